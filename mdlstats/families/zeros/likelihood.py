"""The joint likelihood, as a function of one predictor's columns."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy.linalg import lapack
from scipy.special import logit

from ...design import Response
from ...errors import MDLError
from ...fitting import zero_mixture
from ...fitting.likelihood import Diagonal, Estimate, Expansion, Fit, Likelihood
from ...fitting.newton import NewtonLikelihood, Slopes
from ...fitting.zero_mixture import DISPERSION, MEAN, information_along
from ...numerics import TINY, Floats, orthonormal_extension, standardise
from ..interface.family import Family, wrong_family

if TYPE_CHECKING:
    from .parts import Part

FIRST_DISPERSION = 0.5
# The mean odds of a zero and the dispersion, as logarithms, meet a soft wall here. So they stay finite
# where the data need neither.
WALL = -9.0
_DISPERSION_STEPS = 5
_FLAT = 1e-10  # the least curvature of a step, relative to the largest
_LEAST_FIRST_LOGIT = -2.0  # near the wall the likelihood is so flat that no term would look promising
_LARGE_MEAN = 100.0
_LEAST_INFORMATION = 0.1  # about the level, in all the rows


def _check_response(family: Part, response: Response) -> None:
    y = response.y
    if (bad := (y < 0) | ((y % 1 != 0) & (not family.is_amount))).any():
        raise wrong_family(
            family.name, response, "to be zero or more" if family.is_amount else "to hold counts", y[bad][0]
        )
    if y.all():
        raise MDLError(f"{response.name!r} is never zero in the rows used, so leave out zeros=.")
    if not y.any():
        raise MDLError(f"{response.name!r} is zero in every row used, so there is nothing else to model.")
    if response.partner is None:
        raise MDLError(f"The zeros of {response.name!r} have no model.")


def _beyond_wall(logits: Floats, counts: Floats) -> tuple[float, Floats]:
    """How far the logarithm of the mean odds of a zero lies below the wall, and each row's share in that mean."""
    odds = counts * np.exp(logits - logits.max())
    return max(WALL - logits.max() - math.log(odds.sum() / counts.sum()), 0.0), odds / odds.sum()


def _positive(information: Floats) -> Floats:
    """Far from its maximum a mixture may curve the wrong way. A step then takes the size of that curvature."""
    if not lapack.dpotrf(information)[1]:
        return information
    values, vectors = np.linalg.eigh(information)
    return (vectors * np.maximum(np.abs(values), _FLAT * np.abs(values).max(initial=0))) @ vectors.T


class JointLikelihood(NewtonLikelihood):
    """The family's own parameters are the partner's moves, and then the logarithm of any dispersion."""

    family: Part
    fit_cost = 15.0

    def __init__(self, family: Part, response: Response) -> None:
        super().__init__(family, response)
        _check_response(family, response)
        assert response.partner is not None
        self._partner = response.partner
        scaled = standardise(self._partner.columns, response.sqrt_weights, False)[0]
        self._others = orthonormal_extension(scaled[:0], scaled)[0] * (
            math.sqrt(self.n) / response.sqrt_weights
        )
        if family.is_amount and family.position == MEAN:
            self.n_informative = float(response.frequencies[response.y > 0].sum())
        self._wider = None
        if family.may_widen:
            self._wider = JointLikelihood(replace(family, dispersion=FIRST_DISPERSION), response)

    def _at(self, moves: Floats) -> tuple[Part, Response]:
        shifts, log_dispersion = np.split(moves, [len(self._others)])
        partner = replace(self._partner, linear=self._partner.linear + shifts @ self._others)
        dispersion = math.exp(np.clip(log_dispersion[0], 3 * WALL, -3 * WALL)) if len(log_dispersion) else 0.0
        return replace(self.family, dispersion=dispersion), replace(self.response, partner=partner)

    def estimable(self, columns: Floats) -> list[int] | slice:
        """A zero says nothing of the size of an amount, so only the other rows can give a column a coefficient."""
        if not (self.family.is_amount and self.family.position == MEAN):
            return slice(None)
        response = self.response.take(np.flatnonzero(self.response.y > 0))
        scaled = standardise(columns[:, self.response.y > 0], response.sqrt_weights, response.intercept)[0]
        return orthonormal_extension(response.null_basis, scaled)[1]

    def with_best_partner(self) -> Response:
        """For a predictor that is all offset."""
        return self._at(self.parameters_of(super().fit(self.response.null_basis)))[1]

    def slopes(self, columns: Floats, parameters: Floats) -> Slopes:
        family, response = self._at(parameters[len(columns) :])
        linear = parameters[: len(columns)] @ columns + self.response.offsets
        rows = family.row_slopes(response, linear)
        counts = self.response.frequencies
        columns, kinds = family.columns(columns, self._others)
        length = float(counts @ rows.lengths)
        score = (columns * rows.scores[kinds]) @ counts
        information = information_along(columns, kinds, rows.information * counts)
        beyond, shares = _beyond_wall(family.arguments(response, linear)[2], counts)
        walls = [(beyond, (kinds == zero_mixture.LOGIT) * (columns @ shares))]
        if family.dispersion and not family.is_amount:
            walls.append((max(WALL - parameters[-1], 0.0), 1.0 * (kinds == DISPERSION)))
        for beyond, along in walls:
            length += beyond**2 / 2
            score += beyond * along
            information += (beyond > 0) * np.outer(along, along)
        return Slopes(
            length, score, _positive(information) if np.isfinite(information).all() else information
        )

    def starts(self, basis: Floats, near: Fit | None) -> list[Floats]:
        response = self.response
        is_positive = response.y > 0
        if self.family.position == MEAN:
            level = np.average(np.log(response.y[is_positive]) - response.offsets[is_positive])
        else:
            level = logit(np.average(~is_positive, weights=response.counts) / (2 - self.family.is_amount))
        own = [math.log(self.family.dispersion)] if self.family.dispersion else []
        starts = [np.r_[basis @ (level * response.sqrt_weights), np.zeros(len(self._others)), own]]
        if near is not None and near.hints is not None and len(near.hints) == len(starts[0]) - len(basis):
            starts.append(np.r_[basis @ near.predictor, near.hints])
        return starts

    def parameters_of(self, fit: Fit) -> Floats:
        return np.r_[fit.coordinates, fit.hints]

    def fit_at(self, basis: Floats, parameters: Floats) -> Fit:
        coordinates, moves = np.split(parameters, [len(basis)])
        family, response = self._at(moves)
        moved = Likelihood(family, response)
        fit = self.fit_of(family, basis, coordinates, lambda linear: moved.expand(family, linear))
        return replace(fit, hints=moves, parameter_cost=self.parameter_cost(family))

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        fit = super().fit(basis, near)
        if self._wider is None or not self._may_be_wide(fit):
            return fit
        wide = self._wider.fit(basis, near if near and near.family.n_counted_parameters else None)
        return min(fit, wide, key=lambda one: one.data + one.parameter_cost)

    def _may_be_wide(self, fit: Fit) -> bool:
        """By the score of the dispersion at zero, among the positive counts. It is far cheaper than the wider fit."""
        y = self.response.y
        mean = self.family.mean(fit.predictor / self.response.sqrt_weights + self.response.offsets)
        counts = self.response.frequencies * (y > 0)
        excess = (y - mean) ** 2 - y + mean**2 / np.expm1(np.clip(mean, TINY, _LARGE_MEAN))
        return bool(counts @ excess > math.sqrt(2 * counts @ mean**2))

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        is_wider = self._wider is not None and fit.family.n_counted_parameters
        return self._wider.estimate(basis, fit) if self._wider and is_wider else super().estimate(basis, fit)

    def first_predictor(self, null: Fit) -> Floats:
        linear = super().first_predictor(null)
        return linear if self.family.position == MEAN else np.maximum(linear, _LEAST_FIRST_LOGIT)

    def expand(self, family: Family, linear: Floats) -> Expansion:
        """The zeros' level has the wall, and keeps a little information, so that integrating it out is never free."""
        found = super().expand(family, linear)
        if self.family.position == MEAN:
            return found
        beyond, shares = _beyond_wall(linear, self.response.frequencies)
        information = found.curvature.diagonal + shares * (1.0 if beyond else _LEAST_INFORMATION)
        return Expansion(found.length + beyond**2 / 2, found.score + beyond * shares, Diagonal(information))

    def parameter_cost(self, family: Family) -> float:
        """The first predictor pays for the zeros' intercept, and for any dispersion of counts."""
        return (
            (1 + family.n_counted_parameters) * math.log(self.n) / 2 if self.family.position == MEAN else 0.0
        )

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        """Each degree of freedom hides some of the dispersion, which is raised to match."""
        family = cast("Part", family)
        if self.family.position != MEAN or not (self.family.dispersion or self._wider):
            return self.family
        counts = self.response.frequencies
        wide = replace(family, dispersion=family.dispersion or FIRST_DISPERSION)
        for _ in range(_DISPERSION_STEPS):
            rows = wide.row_slopes(self.response, linear)
            step = (
                counts
                @ rows.scores[DISPERSION]
                / max(abs(counts @ rows.information[DISPERSION, DISPERSION]), TINY)
            )
            least = math.exp(WALL * (1 + 2 * family.is_amount))
            wide = replace(wide, dispersion=max(wide.dispersion * math.exp(np.clip(step, -2, 2)), least))
        if self._wider is not None:
            plain, own = (counts @ one.lengths(self.response, linear) for one in (self.family, wide))
            if plain - own < math.log(self.n) / 2:
                return self.family
        return replace(wide, dispersion=wide.dispersion / max(1 - edf / self.n_informative, 0.1))
