"""The terms that a mixture search holds in full, standardised, and a prior over their coefficients."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...design.bases.penalties import Penalised
from ...errors import MDLError
from ...families import Family, refit
from ...fitting.likelihood import Blocks, Curvature, Diagonal, Expansion, RandomFit
from ...limits import MOST_STACKED_CELLS
from ...numerics import Floats, Indices, orthonormal_extension, repeated, standardise
from ..problem import Problem, Task
from .lines import StreamedLines

LINES = "lines"
_NO_VARIANCE = 1e-9  # a column with a smaller share of a block's variance is left out of that shape


class Key(NamedTuple):
    term: int
    block: int


class OwnVariance(NamedTuple):
    """The shape and the variance of a block that stands out."""

    shape: int
    variance: float


@dataclass(frozen=True)
class Prior:
    backgrounds: dict[str, float] = field(default_factory=dict)
    own: dict[Key, OwnVariance] = field(default_factory=dict)

    @property
    def terms(self) -> list[int]:
        return sorted({key.term for key in self.own})


@dataclass(frozen=True)
class HeldTerm:
    """A term whose columns are given unit variance."""

    penalised: Penalised
    columns: Any  # in the form that its space takes; for this one, on the problem's rows
    means: Floats
    scales: Floats

    @classmethod
    def of(cls, penalised: Penalised, problem: Problem) -> "HeldTerm":
        response = problem.response
        sqrt_counts = np.sqrt(response.frequencies)
        columns = problem.on_rows(penalised.columns())
        columns, means, lengths = standardise(columns, sqrt_counts, response.intercept)
        columns *= np.sqrt(response.n) / sqrt_counts
        return cls(
            penalised, columns, means, np.where(columns.any(axis=1), lengths / np.sqrt(response.n), 0.0)
        )


@dataclass(frozen=True)
class VarianceBlock:
    background: str
    places: Indices  # among the space's columns
    shapes: Floats  # a row for each, of variances that sum to 1
    is_required: bool  # it always has a variance of its own
    may_stand_out: bool


class Space:
    """``columns`` starts with the intercept, if there is one. Those at ``unpenalised`` have no prior.

    With several linear predictors, a vector runs through them one after another. Each column then has as many copies,
    which lie together and are mixed by the likelihood's ``prior_root``.
    """

    is_quadratic = False  # whether its likelihood is the same quadratic about every point
    least_scale = 0.0  # of the noise, where the rows left out call for a floor

    def __init__(
        self, problem: Problem, held: dict[int, HeldTerm], members: set[int], lines: StreamedLines | None
    ) -> None:
        """``members`` are the held terms that share the backgrounds; the ``lines`` are in one as well."""
        self.problem = problem
        self.held = dict(sorted(held.items()))
        self.members = members
        self.lines = lines
        self.copies = problem.likelihood.n_predictors
        first = problem.n_intercepts
        widths = [len(one.means) for one in self.held.values()]
        ends = first + np.cumsum(widths, dtype=int)
        self.places = {
            term: np.arange(end - width, end)
            for term, width, end in zip(self.held, widths, ends, strict=True)
        }
        self.n_columns = (first + sum(widths)) * self.copies
        self._hold_columns()
        lines_forced = [
            self.places[t][line] for t in problem.forced if (line := held[t].penalised.line) is not None
        ]
        plain = [place for term, one in held.items() if one.penalised.is_plain for place in self.places[term]]
        plain += [self.places[term][i] for term, one in held.items() for i in one.penalised.unpenalised]
        wanted = np.array(sorted({*range(first), *lines_forced, *plain}), dtype=int)
        self.unpenalised = self._independent(wanted) if len(wanted) else wanted
        self.blocks = {key: block for term in self.held for key, block in self._blocks_of(term, wanted)}
        if self.copies > 1:
            self._stack()
        self.backgrounds: dict[str, Floats] = {LINES: np.zeros(self.n_columns)} if lines else {}
        for key, block in self.blocks.items():
            if key.term in members and not block.is_required:
                self.backgrounds.setdefault(block.background, np.zeros(self.n_columns))[block.places] += (
                    block.shapes[0]
                )

        self.blocks = {key: block for key, block in self.blocks.items() if block.may_stand_out}
        # What a background costs beyond its variance.
        self.costs = {
            one.penalised.blocks[0].background: one.penalised.cost
            for one in held.values()
            if one.penalised.cost
        }

    def _hold_columns(self) -> None:
        ones = np.ones((self.problem.n_intercepts, self.problem.n_rows))
        self.columns = np.concatenate([ones, *(one.columns for one in self.held.values())])
        self._single_columns = self.columns  # before each is copied for the linear predictors

    def _independent(self, places: Indices) -> Indices:
        response = self.problem.response
        first = self.problem.n_intercepts
        weighted = self.columns[places] * np.sqrt(response.frequencies / response.n)
        if response.events is not None:
            weighted[first:] = response.contrasts_at_risk(self.columns[places[first:]])
        return places[orthonormal_extension(weighted[:0], weighted)[1]]

    def _stack(self) -> None:
        copies = self.copies
        if self.columns.size * copies**2 > MOST_STACKED_CELLS:
            raise MDLError(
                f"criterion='mixture' would hold {len(self.columns):,} columns of {self.problem.n_rows:,} rows "
                "for each pair of "
                f"{copies + 1} classes, which is too many. Use criterion='mdl', or fewer terms or classes."
            )
        root = self.problem.likelihood.prior_root
        self.columns = np.einsum("ci,ba->cabi", self.columns, root).reshape(
            len(self.columns) * copies, self.size
        )
        self.places = {term: repeated(places, copies) for term, places in self.places.items()}
        self.unpenalised = repeated(self.unpenalised, copies)
        self.blocks = {
            key: replace(
                block,
                places=repeated(block.places, copies),
                shapes=np.repeat(block.shapes, copies, axis=1) / copies,
            )
            for key, block in self.blocks.items()
        }

    @property
    def size(self) -> int:
        """The length of a vector."""
        return self.problem.n_rows * self.copies

    @property
    def is_wide(self) -> bool:
        """Whether the rows are the fewer."""
        return self.lines is not None or self.n_columns >= self.size

    def combined(self, coefficients: Floats) -> Floats:
        if self.copies == 1:
            return coefficients @ self.columns
        mixed = self.problem.likelihood.prior_root @ coefficients.reshape(-1, self.copies).T
        return (mixed @ self._single_columns).ravel()

    def products(self, vector: Floats) -> Floats:
        if self.copies == 1:
            return self.columns @ vector
        by_predictor = self._single_columns @ vector.reshape(self.copies, -1).T
        return (by_predictor @ self.problem.likelihood.prior_root).ravel()

    def gram(self, curvature: Curvature) -> Floats:
        if isinstance(curvature, Blocks):
            root = self.problem.likelihood.prior_root
            mixed = Blocks(np.einsum("ca,cdi,db->abi", root, curvature.blocks, root, optimize=True))
            return mixed.between(self._single_columns, self._single_columns)
        if not isinstance(curvature, Diagonal):
            return curvature.times(self.columns) @ self.columns.T
        weighted = self.columns * np.sqrt(curvature.diagonal)
        return weighted @ weighted.T

    @cached_property
    def flat_volume(self) -> float:
        """The logarithm of that which the unpenalised columns span."""
        flat = self.columns[self.unpenalised]
        return float(
            np.linalg.slogdet((flat * np.tile(self.problem.response.frequencies, self.copies)) @ flat.T)[1]
            / 2
        )

    @cached_property
    def base(self) -> Floats:
        """What the linear predictor has beside the part that is fitted."""
        return np.tile(self.problem.response.offsets, self.copies) + self.problem.likelihood.location

    def expand(self, family: Family, fitted: Floats) -> Expansion:
        return self.problem.likelihood.expand(family, self.base + fitted)

    def carried(self, fitted: Floats) -> Floats:
        """What another space of the same problem has fitted, as a point to expand about."""
        return fitted

    def null_predictor(self) -> tuple[Family, Floats]:
        null = self.problem.null
        return null.family, self.problem.likelihood.first_predictor(null)

    def mean_square(self, fitted: Floats) -> float:
        return float(
            np.tile(self.problem.response.weights, self.copies) @ fitted**2 / self.problem.response.n
        )

    def offset_warning(self, fitted: Floats) -> str | None:
        problem = self.problem
        if problem.response.offset is None:
            return None
        columns = (fitted + problem.likelihood.location)[None]
        return problem.likelihood.offset_warning(columns, refit(problem.likelihood, columns).fit)

    def working(self, fit: Any, rows: Indices) -> tuple[Floats, Floats, Floats]:
        """On some rows and by linear predictor, a fit's part of that, its score and its information."""
        parts = fit.point.fitted, fit.expansion.score, fit.expansion.curvature.diagonal
        fitted, score, information = (part.reshape(self.copies, -1)[:, rows] for part in parts)
        return fitted, score, information

    def random_fits(self, family: Family, fitted: Floats) -> tuple[RandomFit, ...]:
        return self.problem.likelihood.random_fits(family, self.base + fitted)

    def _blocks_of(self, term: int, unpenalised: Indices) -> Iterable[tuple[Key, VarianceBlock]]:
        one = self.held[term]
        is_penalised = ~np.isin(self.places[term], unpenalised) if term in self.problem.forced else True
        for i, block in enumerate(one.penalised.blocks):
            shapes = np.where(is_penalised, np.array(block.shapes) * one.scales**2, 0.0)
            if shapes.any(axis=1).all():
                shapes /= shapes.sum(axis=1)[:, None]
                used = (shapes > _NO_VARIANCE * block.may_stand_out).any(axis=0)
                is_required = term in self.problem.forced and one.penalised.line is None
                yield (
                    Key(term, i),
                    VarianceBlock(
                        block.background,
                        self.places[term][used],
                        shapes[:, used],
                        is_required,
                        block.may_stand_out,
                    ),
                )

    def own_variances(self, prior: Prior) -> Floats:
        variances = np.zeros(self.n_columns)
        for key, own in prior.own.items():
            variances[self.blocks[key].places] += own.variance * self.blocks[key].shapes[own.shape]
        return variances

    def variances(self, prior: Prior) -> Floats:
        """Of each column's coefficient, apart from any share of the streamed lines."""
        return self.own_variances(prior) + sum(
            variance * self.backgrounds[name] for name, variance in prior.backgrounds.items()
        )

    def adopted(self, prior: Prior) -> Prior:
        """A prior of another space of the same problem, less what this one lacks."""
        backgrounds = {
            name: variance for name, variance in prior.backgrounds.items() if name in self.backgrounds
        }
        own = {
            key: one
            for key, one in prior.own.items()
            if key in self.blocks and one.shape < len(self.blocks[key].shapes)
        }
        return Prior(backgrounds, own)

    def hold(self, terms: list[int], rich: bool, problem: Problem | None = None) -> dict[int, HeldTerm]:
        return hold(problem or self.problem, terms, rich)

    def changed(
        self, held: dict[int, HeldTerm], members: set[int], problem: Problem | None = None
    ) -> "Space":
        """``problem`` may have further candidates, and its noise then has no floor yet."""
        space = Space(problem or self.problem, held, members, self.lines)
        if problem is None:
            space.least_scale = self.least_scale
        return space

    def with_terms(self, terms: Iterable[int], rich: bool) -> "Space":
        """The space with these terms added, or replaced by their rich forms."""
        return self.changed(self.held | self.hold(list(terms), rich), self.members)

    def null_space(self) -> "Space":
        """Of the intercept alone."""
        return Space(self.problem.without_forced(), {}, set(), None)


def penalised_terms(task: Task, terms: list[int], rich: bool) -> dict[int, Penalised]:
    """What a penalty took from a needed control would go to the treatment, so those have none."""
    found: dict[int, Penalised] = {}
    for some, own in task.candidates.by_set(terms):
        found.update(zip(own.tolist(), some.penalised(own.tolist(), rich), strict=True))
    for term in found.keys() & task.needed.keys() & set(task.forced):
        found[term] = task.candidates.owner(term).unshrunk(term, rich)
    return found


def hold(problem: Problem, terms: list[int], rich: bool) -> dict[int, HeldTerm]:
    forms = penalised_terms(problem.task, terms, rich)
    return {term: HeldTerm.of(penalised, problem) for term, penalised in forms.items()}
