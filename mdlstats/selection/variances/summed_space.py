"""A space whose columns are known only by their sums, under one expansion of the likelihood.

A vector is then a set of coefficients, and a score is its products with the columns.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...families import Family, density
from ...fitting.likelihood import Curvature, Expansion
from ...numerics import Floats, Indices
from ...sums.forms import Form, Linear, places_of
from ...sums.gram import RESOLVED, independent_columns
from ...sums.likelihood import Slope
from ..tall.problem import SummedProblem
from .space import HeldTerm, Space, penalised_terms


@dataclass(frozen=True)
class _Information:
    matrix: Floats
    factor: float

    @property
    def diagonal(self) -> Floats:
        return self.factor * self.matrix.diagonal()

    def times(self, vectors: Floats) -> Floats:
        return self.factor * (vectors @ self.matrix)


def held_by_sums(problem: SummedProblem, terms: list[int], rich: bool) -> dict[int, HeldTerm]:
    if not terms:
        return {}
    penalised = penalised_terms(problem.task, terms, rich)
    forms = tuple(problem.form_of(term, one.bases, kernel=one.kernel) for term, one in penalised.items())
    means, squares = problem.sums.moments(forms)
    means = means * problem.n_intercepts
    variances = squares - means**2
    scales = np.sqrt(np.where(variances > RESOLVED * squares, variances, 0.0))
    parts = zip(
        penalised.items(), forms, *(Linear(forms, own).parts.values() for own in (means, scales)), strict=True
    )
    return {term: HeldTerm(one, form, mean + form.shifts, scale) for (term, one), form, mean, scale in parts}


class SummedSpace(Space):
    problem: SummedProblem
    is_quadratic = True

    def __init__(
        self, problem: SummedProblem, held: dict[int, HeldTerm], members: set[int], slope: Slope
    ) -> None:
        """The slope may be along other forms."""
        ordered = [one for _, one in sorted(held.items())]
        self.forms: tuple[Form, ...] = (*problem.sums.null_forms, *(one.columns for one in ordered))
        first = np.ones(problem.n_intercepts)
        self._means = np.concatenate([0 * first, *(one.means - one.columns.shifts for one in ordered)])
        scales = np.concatenate([first, *(one.scales for one in ordered)])
        self._scales = np.where(scales > 0, scales, np.inf)
        self.slope = problem.sums.extended(slope, self.forms)
        super().__init__(problem, held, members, None)

    def _hold_columns(self) -> None:
        """It holds none."""

    def _standard(self, products: Floats, places: Any = slice(None)) -> Floats:
        """From products with the forms' own columns, along the last axis. The intercept is the first place."""
        return (products - products[..., :1] * self._means[places]) / self._scales[places]

    def _plain_gram(self, places: Indices) -> Floats:
        """Of the columns at some places, among which is any intercept, with each observation counting once."""
        if len(places) <= self.problem.n_intercepts:
            return np.eye(len(places)) * self.problem.response.n
        forms = tuple(form for form in self.forms if np.isin(places_of([form], self.forms), places).any())
        own = np.isin(places_of(forms, self.forms), places)
        gram = self.problem.sums.plain_gram(forms)[np.ix_(own, own)]
        return self._standard(self._standard(gram, places).T, places)

    def _independent(self, places: Indices) -> Indices:
        return places[independent_columns(self._plain_gram(places))]

    @cached_property
    def flat_volume(self) -> float:
        return float(np.linalg.slogdet(self._plain_gram(self.unpenalised))[1] / 2)

    @cached_property
    def _gram(self) -> Floats:
        return self._standard(self._standard(self.slope.gram.matrix).T)

    @property
    def size(self) -> int:
        return self.n_columns

    @property
    def is_wide(self) -> bool:
        return False

    def combined(self, coefficients: Floats) -> Floats:
        return coefficients

    def products(self, vector: Floats) -> Floats:
        return vector

    def gram(self, curvature: Curvature) -> Floats:
        assert isinstance(curvature, _Information)
        return curvature.factor * curvature.matrix

    def carried(self, fitted: Floats) -> Floats:
        """A quadratic is the same about any point."""
        return np.zeros(self.size)

    def null_predictor(self) -> tuple[Family, Floats]:
        return self.slope.family, np.zeros(self.size)

    def mean_square(self, fitted: Floats) -> float:
        return float(fitted @ self._gram @ fitted) / self.slope.total * self.problem.response.mean_precision

    def expand(self, family: Family, fitted: Floats) -> Expansion:
        """Only least squares may change its family, by its scale."""
        slope = self.slope
        pull = self._standard(slope.score + slope.fitted)
        score = pull - self._gram @ fitted
        rise = slope.at_squares + 2 * slope.at_score - fitted @ (pull + score)
        if not self.problem.likelihood.is_exact:
            return Expansion(slope.length + rise / 2, score, _Information(self._gram, 1.0))
        factor = slope.family.noise.reported / family.noise.reported
        squares = factor * max(slope.squares + rise, 0.0)
        length = slope.length + (squares - slope.squares - self.problem.response.n * math.log(factor)) / 2
        return Expansion(length, factor * score, _Information(self._gram, factor), squares)

    def linear(self, coefficients: Floats) -> Linear:
        """In the forms' own columns."""
        own = coefficients / self._scales
        own[: self.problem.n_intercepts] -= own @ self._means
        return Linear(self.forms, own)

    def precisions(self, variances: Floats) -> tuple[Indices, Floats]:
        """The coefficients that a prior leaves free, and its precisions for the forms' own columns."""
        is_shrunk = (variances > 0) & np.isfinite(self._scales)
        precisions = np.zeros(self.size)
        precisions[is_shrunk] = self._scales[is_shrunk] ** 2 / variances[is_shrunk]
        return np.union1d(np.flatnonzero(is_shrunk), self.unpenalised), precisions

    def offset_warning(self, fitted: Floats) -> str | None:
        return self.problem.offset_warning(self.linear(fitted))

    def working(self, fit: Any, rows: Indices) -> tuple[Floats, Floats, Floats]:
        sums = self.problem.sums
        some = sums.passes.on_rows(rows)
        fitted = some.linear(self.linear(fit.point.coefficients))
        parts = density(fit.family).derivatives(some.response, fitted + sums.location + some.response.offsets)
        score, information = (some.response.frequencies * part for part in parts)
        return fitted[None], score[None], information[None]

    def random_fits(self, family: Family, fitted: Floats) -> tuple[()]:
        return ()

    def changed(self, held: dict[int, HeldTerm], members: set[int], problem: Any = None) -> Space:
        return SummedSpace(problem or self.problem, held, members, self.slope)

    def hold(self, terms: list[int], rich: bool, problem: Any = None) -> dict[int, HeldTerm]:
        return held_by_sums(problem or self.problem, terms, rich)

    def null_space(self) -> Space:
        problem = self.problem
        slope = problem.sums.expansion(problem.null_fit.at, problem.null_fit.family, problem.sums.null_forms)
        return SummedSpace(problem.without_forced(), {}, set(), slope)
