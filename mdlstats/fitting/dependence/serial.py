"""Additive errors that follow an AR(1) process. The family describes the whitened rows, which are independent.

The last of ``family.theta`` is the correlation of errors one step apart.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ...design import Response
from ...design.series import Whitening
from ...numerics import TINY, Floats, solve
from ..likelihood import Curvature, Diagonal, Estimate, Expansion, Fit, Likelihood, RandomFit
from .random_effects import Mixed, with_random_effects
from .sparse_algebra import standardiser

if TYPE_CHECKING:
    from ...families import Family

# The correlation is searched as its inverse hyperbolic tangent: within this reach, and to these tolerances.
_REACH = math.atanh(0.9999)
_ROUGH = 2e-3
_FINE = 1e-6
_NEARBY = 0.75  # how far a robust fit's correlation may lie from that of least squares, in one round
_ROBUST_ROUNDS = 2
_WORTH_ANOTHER_SEARCH = 0.1  # nats


@dataclass(frozen=True)
class Whitened:
    """The curvature along the rows, from that along the whitened rows."""

    whitening: Whitening
    white: Curvature

    @property
    def diagonal(self) -> Floats:
        return self.whitening.diagonal(self.white.diagonal)

    def times(self, vectors: Floats) -> Floats:
        return self.whitening.transposed(self.white.times(self.whitening(vectors)))


def whitening_of(response: Response, correlation: float) -> Whitening:
    assert response.series is not None
    return Whitening(response.series, correlation, response.sqrt_weights)


def whitened(response: Response, whitening: Whitening, residuals: Floats) -> tuple[Response, list[Floats]]:
    """Independent rows of unit precision, and the transform that has standardised each random term's columns."""
    transforms = [standardiser(grouping.columns) for grouping in response.groupings]
    pairs = zip(response.groupings, transforms, strict=True)
    groupings = tuple(replace(one, columns=whitening(transform @ one.columns)) for one, transform in pairs)
    return Response(response.name, whitening(residuals), intercept=False, groupings=groupings), transforms


class _White(NamedTuple):
    """The likelihood at one correlation."""

    correlation: float
    whitening: Whitening
    likelihood: Likelihood
    transforms: list[Floats]

    def joined(self, family: Family) -> Family:
        return replace(family, theta=(*family.theta, self.correlation))

    def in_own_units(self, fits: tuple[RandomFit, ...]) -> tuple[RandomFit, ...]:
        return tuple(
            RandomFit(back.T @ fit.covariance @ back, fit.effects @ back, back.T @ fit.uncertainties @ back)
            for fit, back in zip(fits, self.transforms, strict=True)
        )


def _of_rows(family: Family) -> Family:
    return replace(family, theta=family.theta[:-1])


class Serial(Likelihood):
    averaged_fits = 40
    is_dependent = True

    def __init__(self, rows: Likelihood) -> None:
        """``rows`` is the family's likelihood of independent rows."""
        super().__init__(rows.family, rows.response)
        assert rows.response.series is not None
        self.rows = rows
        self.constant = rows.constant
        self.rounding = rows.rounding
        self.least_scale = rows.least_scale
        self.location = rows.location
        self._base = rows.response.offsets + rows.location
        self._sqrt_weights = rows.response.sqrt_weights
        self._range = (-_REACH if rows.response.series.is_regular else 0.0, _REACH)
        self._last: _White | None = None
        # Beside random effects the correlation is too costly to fit for every model, and is held through a search.
        self._held: _White | None = None

    @property
    def fit_cost(self) -> float:
        return 100.0 if self.response.groupings else 20 * self.rows.fit_cost**0.5

    def _at(self, correlation: float) -> _White:
        if self._last is None or self._last.correlation != correlation:
            whitening = whitening_of(self.response, correlation)
            response, transforms = whitened(self.response, whitening, self.response.y - self._base)
            rows = self.family.bind(response)
            rows.least_scale = max(rows.least_scale, self.least_scale)
            self._last = _White(correlation, whitening, with_random_effects(rows), transforms)
        return self._last

    def _best(self, length: Callable[[float], float], tolerance: float, near: float | None = None) -> float:
        from scipy.optimize import minimize_scalar

        low, high = self._range
        if near is not None:
            low, high = max(low, math.atanh(near) - _NEARBY), min(high, math.atanh(near) + _NEARBY)
        found = minimize_scalar(
            lambda x: length(math.tanh(x)), bounds=(low, high), method="bounded", options={"xatol": tolerance}
        )
        # Beside random effects or uneven gaps there may be a second minimum, at or near no correlation.
        if near is None and length(0.0) < found.fun - _WORTH_ANOTHER_SEARCH:
            return min(0.0, self._best(length, tolerance, 0.0), key=length)
        return math.tanh(found.x)

    def _squares_length(
        self, columns: Floats, residuals: Floats, is_restricted: bool
    ) -> Callable[[float], float]:
        """By correlation, that of generalised least squares."""
        vectors = np.vstack([columns, residuals])
        n = self.n - is_restricted * len(columns)

        def length(correlation: float) -> float:
            whitening = whitening_of(self.response, correlation)
            white = whitening(vectors)
            gram = white @ white.T
            left = white[-1] - solve(gram[:-1, :-1], gram[-1, :-1]) @ white[:-1]
            volume = np.linalg.slogdet(gram[:-1, :-1])[1] if is_restricted else 0.0
            return (
                n * math.log(max(left @ left, n * self.least_scale**2, TINY)) + volume
            ) / 2 + whitening.cost

        return length

    def _fit_at(self, white: _White, basis: Floats, near: Fit | None = None) -> tuple[Fit, Floats, Floats]:
        """The fit of the whitened rows, its basis, and what takes its coordinates to those of ``basis``."""
        own, factor = np.linalg.qr(white.whitening(basis / self._sqrt_weights).T)
        if near is not None:
            is_same = near.family.theta[-1] == white.correlation or not self.response.groupings
            predictor = white.whitening(near.predictor / self._sqrt_weights)
            near = replace(near, family=_of_rows(near.family), predictor=predictor) if is_same else None
        own = np.ascontiguousarray(own.T)
        back = solve_triangular(factor, np.eye(len(factor))) if len(factor) else factor
        return white.likelihood.fit(own, near), own, back

    def _fit(self, white: _White, basis: Floats, near: Fit | None = None) -> Fit:
        fit, _, back = self._fit_at(white, basis, near)
        coordinates = back @ fit.coordinates
        assert self.response.series is not None
        weighted = Whitening(self.response.series, white.correlation, np.ones(len(self._base)))
        return replace(
            fit,
            family=white.joined(fit.family),
            coordinates=coordinates,
            predictor=coordinates @ basis,
            data=fit.data + weighted.cost,
            score=weighted.transposed(fit.score),
            curvature=Whitened(weighted, fit.curvature or Diagonal(np.ones(len(self._base)))),
            parameter_cost=fit.parameter_cost + math.log(self.n) / 2,
        )

    def _maximum(self, basis: Floats, near: Fit | None, tolerance: float) -> Fit:
        if self.response.groupings:
            correlation = self._best(lambda one: self._fit(self._at(one), basis).data, tolerance)
            return self._fit(self._at(correlation), basis)
        length = self._squares_length(basis / self._sqrt_weights, self.response.y - self._base, False)
        fit = self._fit(self._at(self._best(length, tolerance)), basis, near)
        for _ in range(0 if self.rows.is_exact else _ROBUST_ROUNDS):
            other = self._fit(self._at(self._given_residuals(fit, tolerance)), basis, fit)
            saved = fit.data - other.data
            fit = other if saved > 0 else fit
            if saved < _WORTH_ANOTHER_SEARCH:
                break
        return fit

    def _given_residuals(self, fit: Fit, tolerance: float) -> float:
        """The correlation under a robust family. Its scale is held in proportion to the mean size of a residual."""
        residuals = self.response.y - self._base - fit.predictor / self._sqrt_weights
        now = fit.family.theta[-1]
        size = max(float(np.abs(whitening_of(self.response, now)(residuals)).mean()), TINY)

        def length(correlation: float) -> float:
            whitening = whitening_of(self.response, correlation)
            white = whitening(residuals)
            family = fit.family.rescaled(max(np.abs(white).mean(), self.least_scale) / size)
            return float(family.lengths(Response("", white), 0 * white).sum()) + whitening.cost  # type: ignore[attr-defined]

        return self._best(length, tolerance, now)

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        if self._held is not None and len(basis) > len(self.response.null_basis):
            return self._fit(self._held, basis, near)
        fit = self._maximum(basis, near, _ROUGH)
        if self.response.groupings and self._held is None:
            self._held = self._at(fit.family.theta[-1])
        return fit

    def refocus(self, basis: Floats) -> bool:
        if self._held is None:
            return False
        best = self._maximum(basis, None, _ROUGH)
        is_moved = best.data < self.fit(basis).data - _WORTH_ANOTHER_SEARCH
        if is_moved:
            self._held = self._at(best.family.theta[-1])
        return is_moved

    def _estimate_at(self, correlation: float, basis: Floats) -> tuple[Estimate, float]:
        """And its restricted length."""
        white = self._at(correlation)
        fit, own, back = self._fit_at(white, basis)
        found = white.likelihood.estimate(own, fit)
        covariance = back @ found.covariance @ back.T
        length = white.likelihood.expand(found.family, found.coordinates @ own).length + white.whitening.cost
        return replace(
            found,
            family=white.joined(found.family),
            coordinates=back @ found.coordinates,
            covariance=covariance,
            random=white.in_own_units(found.random),
        ), length - np.linalg.slogdet(covariance)[1] / 2

    def _estimate_robustly(self, basis: Floats) -> Estimate:
        """Estimate a robust family with random effects, whose quick fit is not at the likelihood's maximum."""

        @cache
        def length(correlation: float) -> float:
            white = self._at(correlation)
            assert isinstance(white.likelihood, Mixed)
            fit, own, _ = self._fit_at(white, basis)
            llf = white.likelihood.find_llf(own, fit)
            return white.whitening.cost + self.constant - white.likelihood.constant - llf

        correlation = self._best(length, _ROUGH)
        return replace(self._estimate_at(correlation, basis)[0], llf=-length(correlation))

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        """For least squares by restricted maximum likelihood, as in R's nlme. ``llf`` is the maximum itself."""
        if self.response.groupings and not self.rows.is_exact:
            return self._estimate_robustly(basis)
        best = self._maximum(basis, fit, _FINE if self.rows.is_exact else _ROUGH)
        correlation = best.family.theta[-1]
        if self.response.groupings:
            correlation = self._best(lambda one: self._estimate_at(one, basis)[1], _FINE**0.75, correlation)
        else:
            vectors = basis / self._sqrt_weights, self.response.y - self._base
            plain, restricted = (
                self._best(self._squares_length(*vectors, one), _FINE) for one in (False, True)
            )
            # A robust fit has no restricted likelihood, and takes the correction of least squares.
            moved = math.atanh(correlation) + math.atanh(restricted) - math.atanh(plain)
            correlation = math.tanh(np.clip(moved, *self._range))
        return replace(self._estimate_at(correlation, basis)[0], llf=-best.data - self.constant)

    def _in_white(self, family: Family, linear: Floats) -> tuple[_White, Family, Floats]:
        white = self._at(family.theta[-1])
        return white, _of_rows(family), white.whitening(linear - self._base)

    def expand(self, family: Family, linear: Floats) -> Expansion:
        white, own, about = self._in_white(family, linear)
        found = white.likelihood.expand(own, about)
        return Expansion(
            found.length + white.whitening.cost + self.constant - white.likelihood.constant,
            white.whitening.transposed(found.score),
            Whitened(white.whitening, found.curvature),
            found.squares,
        )

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        white, own, about = self._in_white(family, linear)
        return white.joined(white.likelihood.tuned(own, about, edf))

    def with_covariances(self, family: Family, linear: Floats, unpenalised: Floats) -> Family:
        """The correlation is fitted with the scale, since the two trade off closely."""

        def tuned(correlation: float) -> Family:
            white = self._at(correlation)
            about = white.whitening(linear - self._base)
            own = white.likelihood.with_covariances(_of_rows(family), about, white.whitening(unpenalised))
            return white.joined(white.likelihood.tuned(own, about, len(unpenalised)))

        def length(correlation: float) -> float:
            found = self.expand(tuned(correlation), linear)
            return found.length + np.linalg.slogdet(found.curvature.times(unpenalised) @ unpenalised.T)[1] / 2

        now = family.theta[-1]
        best = tuned(self._best(length, _ROUGH, now))
        return best.rescaled(family.noise.unit / tuned(now).noise.unit)

    def random_fits(self, family: Family, linear: Floats) -> tuple[RandomFit, ...]:
        white, own, about = self._in_white(family, linear)
        return white.in_own_units(white.likelihood.random_fits(own, about))

    def parameter_cost(self, family: Family) -> float:
        return self._at(family.theta[-1]).likelihood.parameter_cost(_of_rows(family)) + math.log(self.n) / 2

    def overstatement(self, fit: Fit) -> float:
        return max(self.rows.overstatement(fit), 1.0)
