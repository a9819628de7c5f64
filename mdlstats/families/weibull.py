"""Weibull times, whose hazard is a power of time. The logarithm of one has an extreme-value error."""

from dataclasses import dataclass
from typing import Any

from ..numerics import Floats
from .interface.links import LOG
from .shared.accelerated import Accelerated, Curve


@dataclass(frozen=True)
class Weibull(Accelerated):
    name = "weibull"
    title = "accelerated failure"

    def of_density(self, z: Floats) -> Curve:
        hazard = LOG.mean(z)
        return Curve(hazard - z, hazard - 1, hazard)

    def of_survival(self, z: Floats) -> Curve:
        hazard = LOG.mean(z)
        return Curve(hazard, hazard, hazard)

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        return stats.weibull_min(1 / self.scale, scale=mean), 1.0
