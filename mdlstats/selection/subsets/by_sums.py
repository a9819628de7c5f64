"""The search over subsets on a tall table: search a short table, fit its winner by passes, and expand there again."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...codelength import Codelength
from ...design import Design
from ...design.bases.penalties import Margin
from ...numerics import Floats
from ...record.predictor import Predictor
from ...sums.forms import Linear
from ...sums.likelihood import Slope
from ...sums.models import SummedFit, estimated, fitted, nearest, optimum, warm_start
from ...sums.newton import ROUGH
from ..engine import Outcome
from ..explorer import Explorer
from ..fitted import Fitted
from ..problem import Model, Pick
from ..tall.pairs import pair_sums
from ..tall.problem import SummedProblem
from ..tall.short import ShortProblem
from . import exhaustive, tuning
from .cautions import cautions
from .explorer import TwoPartExplorer
from .outcome import SubsetOutcome, run_search
from .refitting import Refitter
from .workspace import Workspace

_PRINTED = 1e-4  # nats to which another model's length is found
_ACCURATE = 1e-6  # the least share of the squares that an expansion about another model resolves well


@dataclass(frozen=True)
class SummedOutcome(SubsetOutcome):
    problem: ShortProblem
    fit: SummedFit
    slope: Slope  # the last expansion

    @property
    def is_perfect(self) -> bool:
        return self.fit.family.noise.residual <= self.problem.long.likelihood.rounding

    def pair_sums(self, margins: dict[int, Margin]) -> tuple[Floats, Floats]:
        return pair_sums(self.problem.long, self.fit.at, self.fit.family, margins)

    def explained(self, design: Design) -> tuple[Fitted, Explorer]:
        refitter = _SummedRefitter(design, self)
        return refitter.fitted(), _SummedExplorer(refitter)


def _priced(problem: SummedProblem, model: Model, fit: SummedFit) -> Codelength:
    return problem.code.price(
        fit.length - problem.sums.constant,
        len(fit.free) - problem.n_intercepts,
        problem.n_free(model),
        problem.likelihood.parameter_cost(fit.family),
        problem.shape_cost(model),
    )


def _offered(problem: SummedProblem, model: Model, before: dict[int, int], every: bool) -> dict[int, int]:
    """By term, how many of its shapes the short table holds."""
    candidates = problem.candidates
    widths = {term: candidates.widths(term) for term in candidates.terms}
    room = tuning.COLUMNS_FOR_EVERY_SHAPE // (2 if problem.n_table_rows > tuning.ROWS_FOR_A_LEAN_POOL else 1)
    if every or sum(map(sum, widths.values())) <= room:
        return {term: len(own) for term, own in widths.items()}
    counts = {term: max(candidates.screening_shape(term) + 1, before.get(term, 0)) for term in widths}
    for term, shape in model:
        near = min(shape + 1 + tuning.shapes_ahead(problem.n_table_rows), len(widths[term]))
        if near > counts[term]:  # a curve that needs more room may need much more
            counts[term] = near if shape < candidates.screening_shape(term) else len(widths[term])
    return counts


def _start(short: ShortProblem, slope: Slope, model: Model) -> Linear:
    sums = short.long.sums
    forms = (*sums.null_forms, *map(short.long.form, model))
    if sums.likelihood.is_exact:
        return optimum(sums, slope, forms)
    null = Linear(forms, short.long.null_fit.at.along(forms))
    return sums.shortest(
        [optimum(sums, slope, forms), nearest(sums, slope, slope.at, forms)[0], null], slope.family
    )


def _finds_shorter(
    found: SubsetOutcome, short: ShortProblem, slope: Slope, checked: dict[Model, Codelength]
) -> bool:
    """Fit the winner's closest rivals exactly: a few rows of high leverage can mislead a quadratic by some nats."""
    own = checked[found.model] = found.visited[found.model]
    rivals = sorted((length.total, model) for model, length in found.visited.items() if model not in checked)
    is_shorter = False
    for total, model in rivals[: tuning.TRIES]:
        if total < own.total + tuning.CLOSE:
            fit = fitted(short.long.sums, _start(short, slope, model), slope.family, slope.gram, ROUGH)
            checked[model] = _priced(short.long, model, fit)
            is_shorter |= checked[model].total < own.total < total
    return is_shorter


def search_by_sums(problem: SummedProblem, earlier: Outcome | None) -> SummedOutcome:
    sums = problem.sums
    is_exact = problem.likelihood.is_exact
    search = problem.settings.search
    is_proof = search == "exhaustive" or (search == "auto" and exhaustive.is_quick(problem))
    search = "refine" if search == "auto" and not is_proof else search
    model: Model | None = None
    at, family, known = problem.null_fit.at, problem.null_fit.family, None
    if isinstance(earlier, SummedOutcome):
        model, at, family = earlier.model, earlier.fit.at, earlier.fit.family
        known = earlier.slope.gram if sums.has_level_information(family) else None
    elif not is_exact:
        terms = problem.candidates.terms
        picks = [Pick(term, problem.candidates.screening_shape(term)) for term in terms]
        at, family = warm_start(sums, problem.null_fit, tuple(map(problem.form, picks)))
    checked: dict[Model, Codelength] = {}
    starts = [] if model is None else [model]
    counts = _offered(problem, model or (), {}, is_proof)
    for _ in range(tuning.MOST_EXPANSIONS_OF_A_SUBSET):
        picks = [Pick(term, shape) for term, count in counts.items() for shape in range(count)]
        slope = sums.expansion(at, family, (*sums.null_forms, *map(problem.form, picks)), known)
        short = ShortProblem(problem, slope, picks, checked)
        found = run_search(short, search, also_from=starts)
        if found.model == model and not is_exact and _finds_shorter(found, short, slope, checked):
            found = run_search(short, search, also_from=[*starts, *checked])
        if found.model == model:
            break
        model = found.model
        before, counts = counts, _offered(problem, model, counts, is_proof)
        if is_exact and counts == before and found.scale**2 > _ACCURATE * slope.squares / slope.total:
            break
        rough = fitted(sums, _start(short, slope, model), family, slope.gram, ROUGH)
        at, family = rough.at, rough.family
        known = slope.gram if sums.has_level_information(family) else None
    fit = fitted(sums, _start(short, slope, found.model), family, slope.gram)
    exact = _priced(problem, found.model, fit)
    shift = exact.total - found.visited[found.model].total
    checked.update({model: replace(length, data=length.data + shift) for model, length in checked.items()})
    short.likelihood.shift += shift
    short.null = replace(short.null, data=short.null.data + shift)
    visited = {model: replace(length, data=length.data + shift) for model, length in found.visited.items()}
    found = replace(found, visited=visited | {found.model: exact})
    if found.search == "exhaustive" and not is_exact:  # a proof about a quadratic is none
        found = replace(found, search="refine", stop="converged")
    return SummedOutcome(**vars(found), fit=fit, slope=slope)


class _SummedRefitter(Refitter):
    """Its lengths are exact, though its ``columns`` are the short table's."""

    outcome: SummedOutcome
    problem: ShortProblem

    def __init__(self, design: Design, outcome: SummedOutcome) -> None:
        super().__init__(design, outcome)
        self._long = outcome.problem.long
        self._lengths = {outcome.model: outcome.visited[outcome.model]}

    def _shifts(self, pick: Pick) -> Floats:
        """By which an encoder's columns exceed the form's."""
        encoder, values = self.encoded(pick)
        form = self._long.form(pick)
        if len(form.bases) > 1 or form.bases[0].n_levels:
            return np.zeros(form.width)
        return (encoder.combine([values[0][..., :1]]) - form.bases[0].columns(values[0][..., :1]))[:, 0]

    def columns(self, pick: Pick) -> Floats:
        columns = self.problem.matrix(*pick)
        return columns if pick in self.problem.mixed else columns + self._shifts(pick)[:, None]

    def _exact(self, model: Model) -> SummedFit:
        """It sets out from the nearest that the model comes to the chosen one."""
        sums = self._long.sums
        chosen = self.outcome.fit
        forms = (*sums.null_forms, *map(self._long.form, model))
        start, gram = nearest(sums, self.outcome.slope, chosen.at, forms)
        return fitted(sums, start, chosen.family, gram, _PRINTED)

    def codelength(self, model: Model) -> Codelength:
        if model not in self._lengths:
            self._lengths[model] = _priced(self._long, model, self._exact(model))
        return self.outcome.completed(self._lengths[model])

    def fitted(self) -> Fitted:
        outcome = self.outcome
        long = self._long
        fit = outcome.fit
        first = long.n_intercepts
        estimate = estimated(long.sums, fit)
        free = fit.free[first:]
        means = long.sums.means(fit.at.forms)[free] if first else np.zeros(len(free))
        # The intercept that is stored is that of centred columns.
        coefficients, covariance = estimate.coordinates.copy(), estimate.covariance
        coefficients[:first] += means @ coefficients[first:] + long.sums.location
        covariance[:first] += means @ covariance[first:]
        covariance[:, :first] += (covariance[:, first:] @ means)[:, None]
        shifts = np.concatenate([np.zeros(first), *map(self._shifts, outcome.model)])[free]
        terms = self.terms(outcome.model, (free - first).tolist(), means + shifts)
        return Fitted(
            Predictor(terms, bool(first), coefficients),
            [self.encoded(pick)[1] for pick in outcome.model],
            estimate,
            outcome.codelength,
            outcome.completed(_priced(long, (), long.null_fit)),
            cautions(outcome, len(free), [long.offset_warning(fit.at)]),
            outcome.search,
            len(outcome.visited),
            outcome.passed_over,
            outcome.stop,
        )


class _SummedExplorer(TwoPartExplorer):
    problem: ShortProblem

    def _averaged(self, pick: Pick, means: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        if pick not in self.problem.mixed:
            return means, slopes
        mixing, shares = self.problem.mixed[pick]
        return shares, mixing @ slopes

    @cached_property
    def advice(self) -> list[str]:
        """With so many rows, what is left out could barely improve a prediction."""
        return []

    def _lengths_along(self, workspace: Workspace, models: list[Model]) -> list[Codelength]:
        if self.problem.long.likelihood.is_exact and not self.problem.mixed:
            return super()._lengths_along(workspace, models)
        return list(map(self.refitter.codelength, models))
