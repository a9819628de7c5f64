"""How a row's response is distributed in the substantive model, given its linear predictors.

A fit's slopes bear the wrong shape of errors well, and draws do not: they would make up for it. So the shape is learnt
from the rows wherever that is simple.
"""

from dataclasses import replace

import numpy as np

from ...combinations import ADDITIVE_ERRORS, ANY_QUANTILE, BASELINE_HAZARD
from ...data.normal_scores import NormalScores
from ...design import Response
from ...design.response import Partner
from ...design.substantive import Offer, PredictorBlocks, RowColumns, Substantive
from ...families import FAMILIES, LEAST_SQUARES, RESISTANT, CollapsingScale, Family, refit
from ...families.interface.family import Density
from ...families.interface.links import LOG
from ...families.interface.protocols import WithSpread
from ...families.spread import Spread
from ...families.zeros import BesideZeros, Zeros
from ...fitting.risk_sets import Hazards, RiskSets
from ...numerics import TINY, Floats, Indices
from .predictor import GUARDS_WAIT, SubstantivePredictor

_LEAST_SIZE = 0.02  # of a residual, as a share of the mean size
_SCALE = Spread(power=1.0)  # that of Laplace errors, which outliers sway least


class ResponseDistribution:
    """That of a family of one predictor, as it is."""

    def __init__(
        self, family: Family, response: Response, terms: PredictorBlocks, unit: float | None = None
    ) -> None:
        self.response = response
        self.first = SubstantivePredictor(family, response, terms, unit)
        self.predictors = [self.first]

    @property
    def has_one_scale(self) -> bool:
        return self.response.precision is None

    def of_first(self) -> Response:
        """Make the first predictor's response, with what a second one says of it."""
        return self.response

    def draw(self, counts: Floats | None, progress: float, rng: np.random.Generator) -> None:
        """Draw all but the first predictor. ``counts`` weigh the rows, if they are not all fitted yet."""

    def lengths(self, rows: Indices, linear: list[Floats]) -> Floats:
        """Compute the negative log-likelihood of some rows, up to a constant, at other values of the predictors."""
        return self._lengths(self.response.take(rows), linear[0])

    def _lengths(self, response: Response, linear: Floats) -> Floats:
        family = self.first.family
        if isinstance(family, Density):
            return family.lengths(response, linear[0])
        return family.checks.deviances(response, linear if family.layout.equations else linear[0]) / 2


class _BaselineHazard(ResponseDistribution):
    """Given steps of the baseline from their gamma posterior, the rows are independent Poisson counts."""

    def draw(self, counts: Floats | None, progress: float, rng: np.random.Generator) -> None:
        sets = RiskSets(self.response)
        hazards = Hazards.of(sets, self.first.linear[0])
        self._events = sets.events
        self._level = hazards.level
        self._baseline = sets.while_at_risk(rng.gamma(sets.step_weights) / hazards.totals)

    def lengths(self, rows: Indices, linear: list[Floats]) -> Floats:
        own = linear[0][0]
        expected = self._baseline[rows] * np.exp(own - self._level)
        return self.response.precisions[rows] * (expected - self._events[rows] * own)


class _ExtraZeros(ResponseDistribution):
    def __init__(
        self, family: Family, response: Response, first: PredictorBlocks, second: PredictorBlocks
    ) -> None:
        super().__init__(family, replace(response, partner=Partner.held(np.zeros(len(response.y)))), first)
        self._zeros = SubstantivePredictor(self._zeros_family(), self._of_zeros(), second)
        self.predictors.append(self._zeros)

    def _zeros_family(self) -> Family:
        family = self.first.family
        assert isinstance(family, BesideZeros)
        return Zeros(dispersion=family.dispersion, is_amount=family.is_amount)

    def _of_zeros(self) -> Response:
        return replace(self.response, offset=None, partner=Partner.held(self.first.linear[0]))

    def of_first(self) -> Response:
        return replace(self.response, partner=Partner.held(self._zeros.linear[0]))

    def draw(self, counts: Floats | None, progress: float, rng: np.random.Generator) -> None:
        self._zeros.family = self._zeros_family()
        self._zeros.draw(replace(self._of_zeros(), counts=counts), progress, rng)

    def lengths(self, rows: Indices, linear: list[Floats]) -> Floats:
        return self._lengths(replace(self.response.take(rows), partner=Partner.held(linear[1][0])), linear[0])


class _FreeScale(ResponseDistribution):
    """The logarithm of the scale has the terms of ``spread=``, or else is offered those of the mean."""

    def __init__(
        self, family: Family, response: Response, design: Substantive, unit: float | None = None
    ) -> None:
        super().__init__(family, response, design.first, unit)
        self._offset = design.second_offset
        lines: list[Offer] = [[[block]] for block in design.first.blocks if len(block) == 1]
        self._scale = SubstantivePredictor(
            _SCALE, self._sizes(), design.second or PredictorBlocks([], [], lines)
        )
        self._usual = float(self._scale.linear.mean())  # at which the family's own scale holds
        self.predictors.append(self._scale)

    def _sizes(self) -> Response:
        assert isinstance(self.first.family, WithSpread)
        sizes = self.first.family.spread_sizes(self.response, self.first.linear[0])
        return Response("scale", np.maximum(sizes / (sizes.mean() or 1.0), _LEAST_SIZE), offset=self._offset)

    @property
    def _varies(self) -> bool:
        return bool(self._scale.blocks) or self._offset is not None

    @property
    def has_one_scale(self) -> bool:
        return super().has_one_scale and not self._varies

    def _scaled(self, response: Response, linear: Floats) -> Response:
        if not self._varies:
            return response
        return replace(response, precision=response.precisions * np.exp(2 * (self._usual - linear[0])))

    def of_first(self) -> Response:
        return self._scaled(self.response, self._scale.linear)

    def draw(self, counts: Floats | None, progress: float, rng: np.random.Generator) -> None:
        if self._varies or GUARDS_WAIT <= progress < 1:
            sizes = replace(self._sizes(), counts=counts)
            overstatement = _SCALE.overstatement(sizes, self._scale.linear[0])
            self._scale.draw(
                replace(sizes, precision=np.full(len(sizes.y), 1 / overstatement)), progress, rng
            )
            self._usual = float(self._scale.linear.mean())

    def lengths(self, rows: Indices, linear: list[Floats]) -> Floats:
        return self._lengths(self._scaled(self.response.take(rows), linear[1]), linear[0])


class _Additive(_FreeScale):
    """Errors that add to the predictor have the distribution of the residuals. The family only fits it."""

    def __init__(self, family: Family, response: Response, design: Substantive) -> None:
        unit = max(float(response.less_offset.std()), TINY**0.25)
        try:
            super().__init__(family, response, design, unit)
        except CollapsingScale:
            super().__init__(LEAST_SQUARES, response, design, unit)

    def _standardise(self, rows: Indices | slice, linear: list[Floats]) -> Floats:
        residuals = (self.response.y[rows] - linear[0][0]) * self.response.sqrt_weights[rows]
        return residuals * np.exp(-linear[1][0])

    def draw(self, counts: Floats | None, progress: float, rng: np.random.Generator) -> None:
        super().draw(counts, progress, rng)
        errors = self._standardise(slice(None), [one.linear for one in self.predictors])
        self._errors = NormalScores.drawn(errors if counts is None else errors[counts == 1], rng)

    def lengths(self, rows: Indices, linear: list[Floats]) -> Floats:
        return self._errors.lengths(self._standardise(rows, linear)) + linear[1][0]


def _likeliest_times(design: Substantive) -> Family:
    """Choose among the families that give survival times a density."""
    columns = RowColumns.whole(len(design.response.y)).design(design.first.blocks)[1:]
    families = [one for one in FAMILIES.values() if one.pairing == "Surv" and isinstance(one, Density)]
    return min(families, key=lambda family: refit(family.bind(design.response), columns).fit.data)


def distribution_for(family: Family, is_least_squares: bool, design: Substantive) -> ResponseDistribution:
    response, terms = design.response, design.first
    if BASELINE_HAZARD in family.traits:
        return _BaselineHazard(family, response, terms)
    if response.events is not None:
        return ResponseDistribution(_likeliest_times(design), response, terms)
    if isinstance(family, BesideZeros) and design.second is not None:
        return _ExtraZeros(family, response, terms, design.second)
    if not isinstance(family, WithSpread):
        return ResponseDistribution(family, response, terms)
    if family.traits.isdisjoint({ADDITIVE_ERRORS, ANY_QUANTILE}):
        if family.link == LOG and response.y.min() > 0:  # errors that multiply the mean add to its logarithm
            return _Additive(RESISTANT, replace(response, y=np.log(response.y)), design)
        return _FreeScale(family, response, design)
    if len(np.unique(response.y)) == 2:  # a line for a chance has no errors of one shape
        is_high = response.y == response.y.max()
        return ResponseDistribution(
            FAMILIES["binomial"], Response(response.name, is_high.astype(float)), terms
        )
    return _Additive(family if is_least_squares else RESISTANT, response, design)
