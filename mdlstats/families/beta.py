"""Proportions strictly between 0 and 1 that are not counts of trials: beta regression (Ferrari and Cribari-Neto 2004).

The variance is ``mean (1 - mean) / (1 + precision)``, and a precision weight multiplies its row's precision.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import betaln, digamma, logit, ndtr, stdtrit

from ..combinations import FREE_SCALE
from ..design import Response
from ..errors import MDLError
from ..fitting.likelihood import Diagonal, Expansion, Likelihood
from ..fitting.newton import Slopes
from ..numerics import EPS, TINY, Floats
from .interface.checks import Checks
from .interface.export import Export, Exportable, no_counterpart
from .interface.family import Family, parameter
from .interface.links import CLOGLOG, LOGIT, PROBIT, Quantiles
from .interface.protocols import WithSpread
from .shared.beta_shapes import shapes_of, trigamma
from .shared.joint_scale import JointScale, JointScaleLikelihood, LocationScaleDerivatives
from .spread import Spread

# Of a row of average weight. Beyond it the density loses its digits, and the fit is as good as perfect.
_MOST_PRECISION = 1e8
_INWARDS = 0.01  # the share of the way to their average that the responses are moved for a first guess
_STEPS_TO_BEST = 10
_NODES = 15  # of the quadrature over the error of a linear predictor


@dataclass(frozen=True)
class Beta(JointScale, WithSpread, Exportable):
    """Its precision is the sum of the two shapes, which glmmTMB calls the dispersion."""

    name = "beta"
    title = "beta regression"
    traits = frozenset({FREE_SCALE})
    links = (LOGIT, PROBIT, CLOGLOG)

    link: Quantiles = LOGIT
    precision: float = parameter(10.0)

    def bind(self, response: Response, coarse: bool = False) -> Likelihood:
        _check_range(response)
        return _BetaLikelihood(self, response)

    @property
    def log_scale(self) -> float:
        return -math.log(self.precision) / 2

    def rescaled(self, factor: float) -> Family:
        return replace(self, precision=self.precision / factor)

    def _shapes(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        sizes = self.precision * response.precisions
        return shapes_of(self.link.mean(linear), self.link.complement(linear), sizes)

    def lengths(self, response: Response, linear: Floats) -> Floats:
        first, second = self._shapes(response, linear)
        return betaln(first, second) - (first - 1) * np.log(response.y) - (second - 1) * np.log1p(-response.y)

    def derivatives(self, response: Response, linear: Floats) -> tuple[Floats, Floats]:
        first, second = self._shapes(response, linear)
        slope = self.precision * response.precisions * self.link.slope(linear)
        score = slope * (logit(response.y) - digamma(first) + digamma(second))
        return score, slope**2 * (trigamma(first) + trigamma(second))

    def expected_rows(self, response: Response, linear: Floats) -> LocationScaleDerivatives:
        """With the expected information, which is always positive."""
        first, second = self._shapes(response, linear)
        sizes = first + second
        slope = sizes * self.link.slope(linear)
        of_first = np.log(response.y) - digamma(first)
        of_second = np.log1p(-response.y) - digamma(second)
        bends = trigamma(first), trigamma(second)
        return LocationScaleDerivatives(
            self.lengths(response, linear),
            slope * (of_first - of_second),
            -2 * (first * of_first + second * of_second + sizes * digamma(sizes)),
            slope**2 * (bends[0] + bends[1]),
            -2 * slope * (first * bends[0] - second * bends[1]),
            4 * (first**2 * bends[0] + second**2 * bends[1] - sizes**2 * trigamma(sizes)),
        )

    def rows(self, response: Response, linear: Floats) -> LocationScaleDerivatives:
        rows = self.expected_rows(response, linear)
        return rows._replace(
            information=rows.information - rows.score * self.link.log_slope(linear),
            across=rows.across + 2 * rows.score,
            scale_information=rows.scale_information + 2 * rows.scale_score,
        )

    def distribution(self, mean: Any, precision: Any) -> tuple[Any, Any]:
        from scipy import stats

        return stats.beta(*shapes_of(mean, 1 - mean, self.precision * precision)), 1.0

    def quantile_of(
        self, level: float, linear: Floats, variance: Floats, precision: Any, df: float
    ) -> Floats:
        """Of the beta distribution with the mean and variance that the predictor's error leaves the response."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
        weights = weights / weights.sum()
        means = self.link.mean(linear + nodes[:, None] * np.sqrt(variance))
        mean = weights @ means
        unshared = weights @ (means * (1 - means))
        within = unshared / (1 + self.precision * precision)
        sizes = (unshared - within) / np.maximum(within + weights @ (means - mean) ** 2, TINY)
        widened = ndtr(stdtrit(df, level))  # the precision is estimated too
        return self.distribution(mean, sizes / self.precision)[0].ppf(widened)

    def spread_family(self) -> Family:
        return Spread()

    def spread_sizes(self, response: Response, linear: Floats) -> Floats:
        return np.sqrt(self.checks.deviances(response, linear) / self.precision)

    def to_statsmodels(self, export: Export) -> Any:
        from statsmodels.genmod.families import links
        from statsmodels.othermod.betareg import BetaModel

        response = export.response
        if any(part is not None for part in (response.precision, response.counts, response.offset)):
            raise no_counterpart("the beta family with weights, an offset or spread=")
        link = {LOGIT: links.Logit, PROBIT: links.Probit, CLOGLOG: links.CLogLog}[self.link]
        model = BetaModel(export.endog, export.exog, link=link())
        return model.fit(np.r_[export.params, math.log(self.precision)], method="newton")

    @property
    def shown_parameters(self) -> dict[str, float]:
        return {"precision": self.precision}

    @property
    def checks(self) -> "BetaChecks":
        return BetaChecks(self)


def _check_range(response: Response) -> None:
    y = response.y
    needs = f"family='beta' needs {response.name!r} to lie strictly between 0 and 1"
    if (outside := (y < 0) | (y > 1)).any():
        raise MDLError(
            f"{needs}, but it has the value {y[outside][0]:g}. Divide a percentage by 100, or a score by its "
            "greatest possible value."
        )
    if (on_edge := (y == 0) | (y == 1)).any():
        raise MDLError(
            f"{needs}, but it is exactly {y[on_edge][0]:g} in {np.count_nonzero(y == y[on_edge][0]):,} row(s). If it "
            "is a share of trials, use family='binomial' with the trials as weights=. If it was rounded, move every "
            f"value inwards, as (y * {len(y) - 1} + 0.5) / {len(y)} does for {len(y):,} rows. If such "
            "rows are of another kind, leave them out and describe them apart."
        )


class BetaChecks(Checks):
    family: Beta

    def deviances(self, response: Response, linear: Floats) -> Floats:
        """Against each row's best mean, which lies nearer to a half than its response does."""
        family = replace(self.family, link=LOGIT)
        # The digamma function of a shape is near the logarithm of that shape less a half.
        sizes = family.precision * response.precisions
        best = np.log((sizes * response.y + 0.5) / (sizes * (1 - response.y) + 0.5))
        for _ in range(_STEPS_TO_BEST):
            score, information = family.derivatives(response, best)
            best = best + np.clip(score / information, -1, 1)
        return 2 * np.maximum(self.family.lengths(response, linear) - family.lengths(response, best), 0)

    def pearson_residuals(self, response: Response, mean: Floats) -> Floats:
        variances = np.maximum(mean * (1 - mean), EPS) / (1 + self.family.precision * response.precisions)
        return (response.y - mean) / np.sqrt(variances)

    def working_residuals(self, response: Response, linear: Floats) -> Floats:
        score, information = self.family.derivatives(response, linear)
        return score / np.maximum(information, TINY)

    def row_weights(self, response: Response, linear: Floats) -> Floats:
        return self.family.derivatives(response, linear)[1]


class _BetaLikelihood(JointScaleLikelihood):
    family: Beta

    def __init__(self, family: Beta, response: Response) -> None:
        super().__init__(family, response)
        self._least_log_scale = -math.log(_MOST_PRECISION / response.mean_precision) / 2

    def family_at(self, log_scale: float) -> Beta:
        return replace(self.family, precision=math.exp(-2 * max(log_scale, self._least_log_scale)))

    def expand_observed(self, family: Family, linear: Floats) -> Expansion:
        assert isinstance(family, Beta)
        rows = family.rows(self.response, linear)
        counts = self.response.frequencies
        return Expansion(
            float(counts @ rows.lengths), counts * rows.score, Diagonal(counts * rows.information)
        )

    def stretch_parameters(self, family: Family, factors: Floats) -> Family:
        assert isinstance(family, Beta)
        return self.family_at(family.log_scale + math.log(factors[0]) / 2)

    def slopes_at(self, columns: Floats, linear: Floats, log_scale: float) -> Slopes:
        family = self.family_at(log_scale)
        counts = self.response.frequencies
        slopes = family.rows(self.response, linear).summed(columns, counts)
        if np.linalg.eigvalsh(slopes.information)[0] <= 0:
            slopes = family.expected_rows(self.response, linear).summed(columns, counts)
        if log_scale <= self._least_log_scale and slopes.score[-1] < 0:  # the scale stays on its floor
            slopes.score[-1] = slopes.information[-1, :-1] = slopes.information[:-1, -1] = 0.0
        return slopes

    def cold_start(self, basis: Floats) -> Floats:
        """Least squares on the link's scale, with the responses drawn in so that none is far out there."""
        response = self.response
        link = self.family.link
        average = np.average(response.y, weights=response.weights)
        target = link.linear(response.y + _INWARDS * (average - response.y)) - response.offsets
        coordinates = basis @ (target * response.sqrt_weights)
        mean = link.mean(coordinates @ basis / response.sqrt_weights + response.offsets)
        ratio = (response.weights @ (response.y - mean) ** 2) / (response.frequencies @ (mean * (1 - mean)))
        return np.r_[coordinates, max(math.log(max(ratio, TINY)) / 2, self._least_log_scale)]
