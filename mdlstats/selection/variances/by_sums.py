"""The search over variances on a tall table: search a quadratic, pass to its prior's mode, and expand there again."""

from dataclasses import dataclass

import numpy as np

from ...design.bases.penalties import Margin
from ...design.pairs import PairSums
from ...sums.forms import Linear
from ...sums.likelihood import Slope
from ...sums.models import settled, warm_start
from ..engine import Outcome
from ..tall.pairs import pair_sums
from ..tall.problem import SummedProblem
from . import tuning
from .mode import MixtureFit, first_fit, improve, start_of
from .newton import total_edf
from .outcome import MixtureOutcome, after_start, finished, first_terms, from_earlier, polished, settle
from .summed_space import SummedSpace, held_by_sums


@dataclass(frozen=True)
class SummedMixtureOutcome(MixtureOutcome):
    problem: SummedProblem

    def pair_sums(self, margins: dict[int, Margin]) -> PairSums:
        return pair_sums(self.problem, _linear(self.fit), self.fit.family, margins)


def _space(fit: MixtureFit) -> SummedSpace:
    assert isinstance(fit.space, SummedSpace)
    return fit.space


def _linear(fit: MixtureFit) -> Linear:
    return _space(fit).linear(fit.point.coefficients)


def _first_fit(problem: SummedProblem) -> MixtureFit:
    sums = problem.sums
    held, members = first_terms(problem, [], False, lambda terms, rich: held_by_sums(problem, terms, rich))
    forms = tuple(one.columns for _, one in sorted(held.items()))
    at, family = problem.null_fit.at, problem.null_fit.family
    if not problem.likelihood.is_exact:
        at, family = warm_start(sums, problem.null_fit, forms)
    slope = sums.expansion(at, family, (*sums.null_forms, *forms))
    return after_start(start_of(SummedSpace(problem, held, members, slope)), [])


def _distance(slope: Slope, at: Linear) -> float:
    """The root mean square of a linear predictor's distance from that of an expansion."""
    squares = at.coefficients @ (slope.gram.times(at.coefficients) - 2 * slope.fitted) + slope.at_squares
    return float(np.sqrt(max(squares, 0.0) / slope.total))


def _expanded_again(fit: MixtureFit) -> MixtureFit:
    space = _space(fit)
    sums = space.problem.sums
    free, precisions = space.precisions(space.variances(fit.prior))
    edf = total_edf(fit.solution)
    null = Linear(space.forms, space.problem.null_fit.at.along(space.forms))
    start = sums.shortest([_linear(fit), null], fit.family)
    found = settled(sums, start, fit.family, free, space.slope.gram, tuning.MODE_BY_SUMS, precisions, edf)
    family = found.slope.family
    is_known = sums.has_level_information(family)
    slope = sums.expansion(found.at, family, space.forms, space.slope.gram if is_known else None)
    again = SummedSpace(space.problem, space.held, space.members, slope)
    return improve(first_fit(again, family, fit.point.fitted, fit.prior), settle, settle)


def search_by_sums(problem: SummedProblem, earlier: Outcome | None) -> MixtureOutcome:
    fit = from_earlier(problem, earlier.fit) if isinstance(earlier, MixtureOutcome) else _first_fit(problem)
    fit = finished(fit, False)
    for round_ in range(0 if problem.likelihood.is_exact else tuning.MOST_EXPANSIONS_OF_A_MIXTURE):
        fit = _expanded_again(fit)
        if not round_:
            fit = finished(fit, False)
        fit = polished(fit)
        if _distance(_space(fit).slope, _linear(fit)) < tuning.NEAR_ITS_EXPANSION:
            break
    return SummedMixtureOutcome(problem, fit, True)
