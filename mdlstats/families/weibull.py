"""Weibull times, whose hazard is a power of time. The logarithm of one has an extreme-value error."""

from dataclasses import dataclass
from typing import Any

from ..numerics import Floats
from .interface.links import LOG
from .shared.accelerated import Accelerated, NegativeLogCurve


@dataclass(frozen=True)
class Weibull(Accelerated):
    name = "weibull"
    title = "accelerated failure"

    def of_density(self, z: Floats) -> NegativeLogCurve:
        hazard = LOG.mean(z)
        return NegativeLogCurve(hazard - z, hazard - 1, hazard)

    def of_survival(self, z: Floats) -> NegativeLogCurve:
        hazard = LOG.mean(z)
        return NegativeLogCurve(hazard, hazard, hazard)

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        return stats.weibull_min(1 / self.scale, scale=mean), 1.0
