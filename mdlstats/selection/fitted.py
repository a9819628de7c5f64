"""What either engine knows of its chosen model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..codelength import Codelength
from ..families import Estimate
from ..numerics import Floats
from ..record.facts import Background, Note
from ..record.predictor import Predictor
from .problem import Problem

# Why a search that proves nothing ended: no model near the best was left to expand, or its work was spent.
Stop = Literal["converged", "budget"]


@dataclass(frozen=True)
class Fitted:
    """In the user's own units."""

    predictor: Predictor
    values: list[list[Floats]]
    estimate: Estimate  # whose covariance is that of the predictor's coefficients
    codelength: Codelength
    null_codelength: Codelength
    notes: list[Note]
    search: str  # the one that ran
    n_visited: int = 0
    passed_over: float = 0.0
    stop: Stop | None = None
    background: Background | None = None
    rsquared: float | None = None
    keeps_working_errors: bool = False  # those of the random intercept under which clusters were priced
    streamed: Floats | None = None  # the streamed lines' part of the linear predictor
    smoothing_factor: Floats | None = None  # of the correction for uncertain smoothing variances


def perfection(problem: Problem, is_perfect: bool) -> list[Note]:
    if not is_perfect:
        return []
    response = problem.table_response
    what = "The fit is exact but for rounding" if np.ptp(response.y) else f"{response.name} is constant"
    return [Note(f"{what}, so the scale, standard errors and codelength rest on a numerical floor.", "model")]
