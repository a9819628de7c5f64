"""Yes/no responses, or proportions with their trials as weights: logistic regression."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from ..design import Response
from ..design.cells import Cells
from ..design.response import binary_response
from ..errors import MDLError
from ..numerics import Floats
from .base import Export
from .discrete import Discrete, DiscreteLikelihood
from .likelihood import Likelihood
from .links import LOGIT, Link

_MOST_TRIALS = 1e12  # SciPy's quantiles may never end beyond this
# So many rows of so many trials, each all yes or all no, are more likely people with survey weights than a table.
_MANY_ROWS = 200
_MANY_TRIALS = 30


def _log_orderings(response: Response) -> Floats:
    trials = response.precisions
    return gammaln(trials + 1) - gammaln(trials * response.y + 1) - gammaln(trials * (1 - response.y) + 1)


@dataclass(frozen=True)
class Binomial(Discrete):
    name = "binomial"
    title = "logistic regression"

    link: Link = LOGIT

    def read_response(self, cells: Cells, rows: Any, name: Any) -> tuple[Floats, str | None]:
        return binary_response(cells, rows, name)

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        return _BinomialLikelihood(self, response)

    def kernel(self, y: Floats, linear: Floats) -> Floats:
        return np.logaddexp(0, linear) - y * linear

    def lengths(self, response: Response, linear: Floats) -> Floats:
        if response.precision is None:
            return self.kernel(response.y, linear)
        return response.precision * self.kernel(response.y, linear) - _log_orderings(response)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        trials = np.clip(np.round(precision), 1, _MOST_TRIALS)
        return stats.binom(np.asarray(trials, dtype=np.int64), mean), trials

    def variance_slope(self, mean: Floats) -> Floats:
        return 1 - 2 * mean

    def trials_of(self, response: Response) -> Floats | None:
        return response.precision

    def weights_warning(self, response: Response) -> str | None:
        trials = response.precision
        if trials is None:
            return None
        is_single = not (response.y % 1).any()
        if np.allclose(trials, np.round(trials)) and not (
            is_single and len(trials) > _MANY_ROWS and np.median(trials) > _MANY_TRIALS
        ):
            return None
        return (
            "family='binomial' reads weights as numbers of trials, and these do not look like that. Survey weights "
            "read so overstate the evidence: pass them as sampling_weights=."
        )

    def own_tests(self, response: Response, mean: Floats, df: float) -> dict[str, tuple[float, float]]:
        """Single yes/no outcomes say nothing of their dispersion."""
        return super().own_tests(response, mean, df) if (response.y % 1).any() else {}

    def to_statsmodels(self, export: Export) -> Any:
        import statsmodels.api as sm

        response = export.response
        if response.precision is None:
            return self.fitted_glm(export, sm.families.Binomial())
        # statsmodels counts the orderings of the trials in its likelihood only when it is given both outcomes.
        outcomes = pd.DataFrame({"successes": export.endog, "failures": 1 - export.endog}).mul(
            response.precision, axis=0
        )
        model = sm.GLM(
            outcomes,
            export.exog,
            sm.families.Binomial(),
            offset=response.offset,
            freq_weights=response.counts,
        )
        return model.fit(start_params=export.params)


class _BinomialLikelihood(DiscreteLikelihood):
    def __init__(self, family: Binomial, response: Response) -> None:
        super().__init__(family, response)
        y = self.y
        trials = response.precision
        bad = (y < 0) | (y > 1) | ((y % 1 != 0) & (trials is None))
        if bad.any():
            raise MDLError(
                f"family='binomial' needs {response.name!r} to have two values, or to be a proportion with its "
                f"trials as weights=, but it has the value {y[bad][0]:g}."
            )
        if not y.any() or (y == 1).all():
            raise MDLError(
                f"{response.name!r} has only one class in the rows used; family='binomial' needs both."
            )
        if trials is not None:
            self.normaliser = -float(response.frequencies @ _log_orderings(response))

    def firth_terms(self, mean: Floats, leverage: Floats) -> tuple[Floats, Floats]:
        return leverage * (0.5 - mean), 1 + leverage
