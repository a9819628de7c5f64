"""Log-normal times, whose hazard rises and then falls."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import erfcx, log_ndtr

from ..numerics import Floats
from .shared.accelerated import Accelerated, NegativeLogCurve


@dataclass(frozen=True)
class LogNormal(Accelerated):
    name = "lognormal"
    title = "accelerated failure"

    def of_density(self, z: Floats) -> NegativeLogCurve:
        return NegativeLogCurve((z**2 + math.log(2 * math.pi)) / 2, z, np.ones_like(z))

    def of_survival(self, z: Floats) -> NegativeLogCurve:
        hazard = math.sqrt(2 / math.pi) / erfcx(z / math.sqrt(2))
        return NegativeLogCurve(-log_ndtr(-z), hazard, np.clip(hazard * (hazard - z), 0, 1))

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        return stats.lognorm(self.scale, scale=mean), 1.0
