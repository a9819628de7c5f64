"""One family's mixture search: which terms to hold, where to start, and when to look for more."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...codelength import Codelength
from ...design import Design
from ...design.terms import Screening
from ...families import with_scale_at_least
from ...numerics import Floats, Indices, orthonormal_extension, rest_of, standardise
from ..engine import Outcome, Working
from ..explorer import Explorer
from ..fitted import Fitted
from ..problem import Model, Pick, Problem, Task
from ..subsets.outcome import run_search
from . import tuning
from .explorer import MixtureExplorer
from .fitted import fitted_by_mixture
from .lines import StreamedLines
from .mode import MixtureFit, improve, in_space, least_scale, null_fit, start_of, with_prior
from .newton import fit_variances
from .noise_floor import keep_noise
from .quadratic import Solution
from .rivals import Neighbours
from .sample import working_sample
from .space import HeldTerm, Key, Prior, Space, hold, penalised_terms
from .standing import (
    in_best_shapes,
    stand_out,
    total,
    with_backgrounds,
    with_required,
    without_idle_backgrounds,
)


@dataclass(frozen=True)
class MixtureOutcome(Outcome):
    fit: MixtureFit
    has_backgrounds: bool  # False if the table was too large for one

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.fit)

    @cached_property
    def clear_blocks(self) -> set[Key]:
        return self.neighbours.clear_blocks() if self.fit.prior.backgrounds else set()

    @property
    def terms(self) -> list[int]:
        return sorted({*self.problem.forced, *self.fit.prior.terms, *(key.term for key in self.clear_blocks)})

    @property
    def model(self) -> Model:
        return tuple(Pick(term, self.problem.candidates.screening_shape(term)) for term in self.terms)

    def fits_freely(self, shapes: Mapping[int, int]) -> bool:
        return not shapes

    def reshaped(self, task: Task) -> Outcome:
        if not self.problem.narrows(task.candidates, self.fit.space.held):
            return self
        found = run_mixture(Problem(task, self.problem.family, self.problem.rows))
        return replace(found, outliers=self.outliers, outliers_constant=self.outliers_constant)

    def explained(self, design: Design) -> tuple[Fitted, Explorer]:
        return fitted_by_mixture(design, self), MixtureExplorer(design, self)

    @property
    def codelength(self) -> Codelength:
        return self.completed(self.fit.codelength)

    @property
    def is_perfect(self) -> bool:
        fit = self.fit
        if fit.space.least_scale:  # the rows left out have errors, and the floor is theirs
            return False
        if fit.solution.quadratic.misfit is None:
            is_on_floor = with_scale_at_least(fit.family, 2 * least_scale(fit.space, fit.point)) != fit.family
        else:
            is_on_floor = fit.solution.dispersion <= 2 * fit.solution.quadratic.floor
        return bool(is_on_floor or fit.family.noise.residual <= self.problem.likelihood.rounding)

    def working_sample(self, rows: Indices) -> Working:
        return working_sample(self.fit, rows)

    def working_residuals(self) -> tuple[Floats, Floats]:
        return self.problem.likelihood.by_class(self.fit.expansion.score, self.fit.expansion.curvature)


def _is_short(problem: Problem) -> bool:
    return problem.n_rows * problem.likelihood.n_predictors <= tuning.MOST_ROWS_OF_A_KERNEL


def _is_streamed(problem: Problem) -> bool:
    sets = [some for some in problem.candidates.offered if some.lines()]
    columns = sum(some.penalised_columns() for some in sets) * problem.likelihood.n_predictors
    return columns > tuning.MOST_HELD_COLUMNS or (
        _is_short(problem) and sum(map(len, sets)) > max(tuning.MOST_HELD_LINES, problem.n_rows)
    )


def first_terms(
    problem: Problem,
    start: list[int],
    is_streamed: bool,
    holding: Callable[[list[int], bool], dict[int, HeldTerm]],
) -> tuple[dict[int, HeldTerm], set[int]]:
    """Those that a search holds at first, and the members of the backgrounds."""
    candidates = problem.candidates
    terms = np.concatenate([np.empty(0, int), *(some.terms for some in candidates.offered)])
    if is_streamed:
        terms = np.setdiff1d(
            terms, np.concatenate([own[0] for some in candidates.offered if (own := some.lines())])
        )
    members = {term for term in terms.tolist() if term not in problem.task.without_background}
    held = holding(sorted({*terms.tolist(), *problem.forced, *start}), False)
    growing = [term for term, one in held.items() if one.penalised.can_grow and term < candidates.first_pair]
    if len(growing) <= tuning.FEW_CURVES:
        held |= holding(growing, True)
    return held, members


def settle(solution: Solution) -> Solution:
    return without_idle_backgrounds(stand_out(solution))


def _with_start(solution: Solution, start: list[int]) -> Solution:
    return fit_variances(with_required(solution, start))


def _without_backgrounds(solution: Solution) -> Solution:
    return stand_out(with_required(solution, ()))


def _from_two_starts(solution: Solution, start: list[int]) -> Solution:
    """A background can hide a few strong terms, and a few strong terms a background, so each is tried first."""
    solution = with_required(solution, ())
    sparse = stand_out(_with_start(solution, start))
    found = [sparse]
    if solution.quadratic.rotation.space.backgrounds:
        found.append(settle(with_backgrounds(sparse)))
        found.append(settle(with_backgrounds(solution)))
    return min(found, key=total)


def _promising(fit: MixtureFit) -> list[int]:
    """Terms outside the space that might stand out."""
    space = fit.space
    problem = space.problem
    response = problem.response
    chosen = [space.held[term].columns[:1] for term in {*fit.prior.terms, *problem.forced}]
    columns = standardise(
        np.concatenate([response.null_basis[:0], *chosen]), response.sqrt_weights, response.intercept
    )[0]
    basis = np.concatenate([response.null_basis, orthonormal_extension(response.null_basis, columns)[0]])
    residual = rest_of(problem.likelihood.comparable(fit.expansion.score) / response.sqrt_weights, basis)
    screening = Screening(response, basis, residual, len(chosen), lambda *_: basis[:0])
    return sorted(
        {term for some in problem.term_sets for term in some.promising(screening).tolist()}
        - space.held.keys()
    )


def _fullness(fit: MixtureFit) -> dict[int, float]:
    """Of each term that could grow and is short of room, the degrees of freedom that it has for each column."""
    space = fit.space
    variances = space.variances(fit.prior)
    fullness: dict[int, float] = {}
    keys = [key for key in space.blocks if space.held[key.term].penalised.can_grow]
    for key in keys:
        places = space.blocks[key].places
        if key in fit.prior.own or (key.term in space.members and variances[places].any()):
            edf = variances[places] @ fit.solution.own_information(places)
            least = tuning.FULL_ENOUGH_TO_GROW if key in fit.prior.own else tuning.FULL_IN_A_BACKGROUND
            if edf > max(least * len(places), space.copies):
                fullness[key.term] = max(edf / len(places), fullness.get(key.term, 0.0))
    return fullness


def _grown(fit: MixtureFit) -> Space:
    """The space with the rich form of each term that is short of room."""
    space = fit.space
    fullness = _fullness(fit)
    room = (
        tuning.MOST_GROWN_COLUMNS - space.n_columns
        if space.problem.n_table_rows > tuning.MOST_GROWN_COLUMNS
        else np.inf
    )
    growing = []
    for term, rich in penalised_terms(space.problem.task, list(fullness), rich=True).items():
        growing.append((term, space.copies * (rich.width - len(space.held[term].means))))
    wanted = []
    for term, columns in sorted(growing, key=lambda pair: -fullness[pair[0]]):
        if columns <= room or term < space.problem.candidates.first_pair:
            wanted.append(term)
            room -= columns
    return space.with_terms(wanted, rich=True) if wanted else space


def _refined(fit: MixtureFit, is_streamed: bool) -> MixtureFit:
    for _ in range(tuning.MOST_ENLARGEMENTS):
        space = _grown(fit)
        if is_streamed and (new := _promising(fit)):
            space = space.with_terms(new, rich=False)
        if space is fit.space:
            break
        larger = improve(in_space(fit, space), stand_out, stand_out)
        is_same = larger.prior.own.keys() == fit.prior.own.keys() or _shorter(fit, larger) is fit
        fit = _shorter(fit, larger)
        if is_same:
            break
    return fit


def _overtaken(fit: MixtureFit) -> MixtureFit:
    """Sweeps change one block at a time, and trust a quadratic. Go on from any rival that a reader would be shown."""
    for _ in range(0 if fit.space.problem.settings.search == "none" else tuning.MOST_OVERTAKINGS):
        rival = Neighbours(fit).overtaking()
        if rival is None:
            break
        fit = _shorter(rival, improve(rival, settle, settle))
    if fit.space.problem.forced or _shorter(null_fit(fit.space), fit) is fit:
        return fit
    return improve(start_of(fit.space), fit_variances, fit_variances)


def _shorter(one: MixtureFit, other: MixtureFit) -> MixtureFit:
    """The second, unless it is clearly longer."""
    return one if one.codelength.total < other.codelength.total - tuning.CLEARLY_LONGER else other


def _two_part_start(problem: Problem) -> Outcome | None:
    """Greedy steps find the strong terms of a narrow table, but not with columns to spare, or among gross errors."""
    candidates = problem.candidates
    is_wide = len(candidates) > tuning.TERMS_PER_ROW_FOR_A_START * problem.response.n or _is_streamed(problem)
    forced_columns = sum(candidates.widths(term)[0] for term in problem.forced)
    is_robust = problem.likelihood.robust_residuals(problem.null) is not None
    if (
        not (is_wide or is_robust)
        or problem.settings.search == "none"
        or forced_columns >= problem.cap.columns
    ):
        return None
    return run_search(problem, "refine", is_final=False)


def after_start(fit: MixtureFit, start: list[int]) -> MixtureFit:
    """The search about a fit's expansion, from nothing and from some terms."""
    return _shorter(fit, improve(with_prior(fit, Prior()), partial(_from_two_starts, start=start), settle))


def _with_guesses(solution: Solution, guesses: dict[str, float]) -> Solution:
    """A joint background may add to the pairs or take their place, and each would hide the other. Both are tried."""
    prior = solution.prior
    first_pair = solution.quadratic.rotation.space.problem.candidates.first_pair
    without_pairs = Prior(
        {name: variance for name, variance in prior.backgrounds.items() if name != "pairs"} | guesses,
        {key: own for key, own in prior.own.items() if key.term < first_pair},
    )
    starts = [without_pairs]
    if without_pairs.own != prior.own or "pairs" in prior.backgrounds:
        starts.append(Prior(prior.backgrounds | guesses, prior.own))
    trials = [Solution(solution.quadratic, start, solution.dispersion) for start in starts]
    found = [fit_variances(trial) for trial in trials if np.isfinite(trial.length)]
    return settle(min(found, key=total, default=solution))


def from_earlier(problem: Problem, earlier: MixtureFit) -> MixtureFit:
    """The search of a problem that has further pairs."""
    old = earlier.space
    candidates = problem.candidates
    new = sorted(set(candidates.terms) - set(old.problem.candidates.terms))
    members = old.members | (set(new) - problem.task.without_background)
    # A pair that was offered alone and did not stand out only slows the search.
    idle = old.problem.task.without_background - {*earlier.prior.terms, *problem.forced}
    held = {term: one for term, one in old.held.items() if term not in idle}
    space = old.changed(held | old.hold(new, False, problem), members, problem)
    guesses = {
        block.background: block.first_variance * float(space.held[term].scales @ space.held[term].scales)
        for term in new
        for block in space.held[term].penalised.blocks
        if block.first_variance
    }
    first = (
        partial(_with_guesses, guesses=guesses)
        if guesses
        else lambda solution: settle(with_backgrounds(solution))
    )
    return improve(in_space(earlier, space), first, settle)


def finished(fit: MixtureFit, is_streamed: bool) -> MixtureFit:
    return _overtaken(_refined(fit, is_streamed))


def polished(fit: MixtureFit) -> MixtureFit:
    problem = fit.space.problem
    is_same_either_way = problem.likelihood.is_exact or problem.n_table_rows < tuning.ROWS_FOR_A_FINE_FINISH
    if is_same_either_way or fit.solution.quadratic.rotation.extra_saving:
        return fit
    return improve(fit, in_best_shapes, partial(fit_variances, slack=tuning.SLACK_AT_LAST))


def run_mixture(
    problem: Problem, two_part: Outcome | None = None, earlier: "MixtureOutcome | None" = None
) -> MixtureOutcome:
    """``two_part`` has chosen the rows, if some are set apart. ``earlier`` is the outcome for fewer candidates."""
    is_streamed = _is_streamed(problem)
    if earlier is None:
        two_part = two_part or _two_part_start(problem)
        start = [] if two_part is None else [pick.term for pick in two_part.model]
        lines = StreamedLines.of(problem) if is_streamed and _is_short(problem) else None
        fit = start_of(
            Space(problem, *first_terms(problem, start, is_streamed, partial(hold, problem)), lines)
        )
        # Expand about a fit, since the null model's quadratic may be far off.
        if not problem.likelihood.is_exact:
            step = partial(_with_start, start=start) if start else _without_backgrounds
            fit = improve(fit, step, step)
        fit = after_start(fit, start)
    else:
        fit = from_earlier(problem, earlier.fit)
    fit = keep_noise(polished(finished(fit, is_streamed)), settle)
    rows = earlier or two_part
    has_backgrounds = not is_streamed or fit.space.lines is not None
    return MixtureOutcome(
        problem,
        fit,
        has_backgrounds,
        outliers=rows.outliers if rows else 0.0,
        outliers_constant=rows.outliers_constant if rows else 0.0,
    )
