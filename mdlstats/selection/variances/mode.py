"""A mixture fit of any likelihood: the mode under a prior, and Laplace's approximation about it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from ...codelength import Codelength
from ...families import Family, with_scale_at_least
from ...fitting.likelihood import Expansion
from ...numerics import Floats
from ...progress import tick
from . import tuning
from .newton import fit_variances, total_edf
from .quadratic import Quadratic, Solution
from .space import LINES, Prior, Space
from .standing import priced

Improvement = Callable[[Solution], Solution]


@dataclass(frozen=True)
class Point:
    """Coefficients, with all that is linear in them, so that a line search can mix two points."""

    coefficients: Floats
    streamed: Floats  # the streamed lines' part of the linear predictor
    fitted: Floats  # all of it but the offset and the location
    dual: Floats  # of the streamed lines: their slopes are their variance times their products with this

    def towards(self, other: "Point", share: float) -> "Point":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Point(*(mine + share * (theirs - mine) for mine, theirs in pairs))

    def penalty(self, variances: Floats) -> float:
        active = variances > 0
        return float(self.coefficients[active] ** 2 @ (1 / variances[active]) + self.dual @ self.streamed) / 2


@dataclass(frozen=True)
class MixtureFit:
    space: Space
    family: Family
    point: Point
    expansion: Expansion
    solution: Solution
    codelength: Codelength

    @property
    def prior(self) -> Prior:
        return self.solution.prior


def least_scale(space: Space, point: Point) -> float:
    return math.sqrt(tuning.LEAST_NOISE_TO_SIGNAL * space.mean_square(point.fitted))


def _point(solution: Solution, whole_target: Floats) -> Point:
    """The mode of the quadratic with this target."""
    rotation = solution.quadratic.rotation
    space = rotation.space
    residual, scores = solution.explain(rotation.projected(whole_target))
    coefficients = space.variances(solution.prior) * scores
    rest = whole_target - coefficients @ rotation.whole
    streamed = dual = np.zeros(space.size)
    if space.lines and LINES in solution.prior.backgrounds:
        residual = rotation.projected(residual)
        dual = rotation.to_rows(residual)
        streamed = solution.prior.backgrounds[LINES] * (space.lines.kernel @ dual)
        rest = rest - solution.prior.backgrounds[LINES] * (rotation.line_kernel @ residual)
    if len(space.unpenalised):
        coefficients[space.unpenalised] = solve_triangular(rotation.flat_factor, rotation.flat.T @ rest)
    return Point(coefficients, streamed, space.combined(coefficients) + streamed, dual)


def _mode(family: Family, solution: Solution, last: Point) -> tuple[Point, Expansion]:
    """Newton steps that all use the solution's curvature, each as far as it lowers the penalised length."""
    quadratic = solution.quadratic
    rotation = quadratic.rotation
    space = rotation.space
    variances = space.variances(solution.prior)
    proposal = _point(solution, quadratic.whole_target)
    if quadratic.misfit is not None or space.is_quadratic:
        return proposal, space.expand(family, proposal.fitted)
    point = _null_point(space, last.fitted)
    expansion = space.expand(family, point.fitted)
    length = expansion.length
    for _ in range(tuning.MOST_MODE_STEPS):
        best = None
        for share in 0.5 ** np.arange(tuning.MOST_HALVINGS):
            trial = point.towards(proposal, share)
            expanded = space.expand(family, trial.fitted)
            trial_length = expanded.length + trial.penalty(variances)
            if best is not None and not trial_length < best[0]:
                break
            if trial_length < length:
                best = trial_length, trial, expanded
        if best is None:
            break
        saved = length - best[0]
        length, point, expansion = best
        if saved < tuning.MODE_FOUND:
            break
        weighted = quadratic.dispersion * expansion.score + rotation.curvature.times(point.fitted)
        proposal = _point(solution, rotation.target(weighted))
    return _pull_back(space, family, variances, point, expansion)


def _pull_back(
    space: Space, family: Family, variances: Floats, point: Point, expansion: Expansion
) -> tuple[Point, Expansion]:
    """Shrink a point while that lowers the penalised length.

    Under separation a step can overshoot to where the likelihood is flat, and has no curvature to lead it back.
    """
    origin = _null_point(space, np.zeros(len(point.fitted)))
    for _ in range(tuning.MOST_HALVINGS):
        trial = point.towards(origin, tuning.PULL_BACK)
        expanded = space.expand(family, trial.fitted)
        if not expanded.length + trial.penalty(variances) < expansion.length + point.penalty(variances):
            break
        point, expansion = trial, expanded
    return point, expansion


def _solution(
    space: Space, family: Family, expansion: Expansion, fitted: Floats, prior: Prior, last: Solution | None
) -> Solution:
    floor = (max(space.problem.likelihood.least_scale, space.least_scale) / family.noise.unit) ** 2
    quadratic = Quadratic.of(space, expansion, fitted, last.quadratic.rotation if last else None, floor)
    solution = Solution(quadratic, prior, quadratic.dispersion)
    for _ in range(tuning.MOST_SHRINKINGS):
        if np.isfinite(solution.length):
            break
        # The variances are too large for this curvature to resolve.
        own = {key: one._replace(variance=one.variance / 10) for key, one in prior.own.items()}
        prior = Prior({name: variance / 10 for name, variance in prior.backgrounds.items()}, own)
        solution = Solution(quadratic, prior, quadratic.dispersion)
    return solution


def _measured(
    space: Space, family: Family, point: Point, expansion: Expansion, solution: Solution
) -> MixtureFit:
    """The unpenalised coefficients are integrated out under a flat prior, so for least squares this is REML."""
    problem = space.problem
    information = np.log(np.abs(solution.quadratic.rotation.flat_factor.diagonal())).sum() - space.flat_volume
    information -= len(space.unpenalised) / 2 * math.log(2 * math.pi * solution.dispersion)
    coefficients = point.penalty(space.variances(solution.prior)) + solution.log_determinant / 2
    data = expansion.length + information - problem.code.constant
    codelength = priced(
        space, solution.prior, float(data), coefficients, problem.likelihood.parameter_cost(family)
    )
    return MixtureFit(space, family, point, expansion, solution, codelength)


def first_fit(space: Space, family: Family, fitted: Floats, prior: Prior) -> MixtureFit:
    """A start, whose codelength means nothing until :func:`improve` has run."""
    fitted = space.carried(fitted)
    expansion = space.expand(family, fitted)
    solution = _solution(space, family, expansion, fitted, space.adopted(prior), None)
    zeros = np.zeros(len(fitted))
    return MixtureFit(
        space,
        family,
        Point(np.zeros(space.n_columns), zeros, fitted, zeros),
        expansion,
        solution,
        Codelength(np.inf, 0, 0),
    )


def _null_point(space: Space, fitted: Floats) -> Point:
    """The intercept alone, from which a line search can set out under any prior."""
    coefficients = np.zeros(space.n_columns)
    if space.problem.n_intercepts:
        levels = np.average(fitted.reshape(space.copies, -1), axis=1, weights=space.problem.response.weights)
        coefficients[: space.copies] = np.linalg.solve(space.problem.likelihood.prior_root, levels)
    zeros = np.zeros(len(fitted))
    return Point(coefficients, zeros, space.combined(coefficients), zeros)


def improve(fit: MixtureFit, first: Improvement, later: Improvement) -> MixtureFit:
    """Improve the prior under the quadratic, move to its mode, and expand there again, until the length stands."""
    space = fit.space
    likelihood = space.problem.likelihood
    best = None
    for round_ in range(tuning.MOST_EXPANSIONS_OF_A_MIXTURE):
        solution = (later if round_ else first)(fit.solution)
        quadratic = solution.quadratic
        is_exact = quadratic.misfit is not None
        family = (
            fit.family.rescaled(math.sqrt(solution.dispersion / quadratic.dispersion))
            if is_exact
            else fit.family
        )
        point, expansion = _mode(family, solution, fit.point)
        if space.is_quadratic or (is_exact and not space.problem.response.is_dependent):
            return _measured(space, family, point, expansion, solution)
        linear = space.base + point.fitted
        if not is_exact:
            edf = min(total_edf(solution), tuning.MOST_EDF_PER_ROW * likelihood.n)
            family = with_scale_at_least(likelihood.tuned(family, linear, edf), least_scale(space, point))
        family = likelihood.with_covariances(family, linear, space.columns[space.unpenalised])
        if family != fit.family:
            expansion = likelihood.expand(family, linear)
        solution = _solution(space, family, expansion, point.fitted, solution.prior, solution)
        before = fit.codelength.total
        fit = _measured(space, family, point, expansion, solution)
        tick()
        if best is None or fit.codelength.total < best.codelength.total:
            best = fit
        if round_ and before - fit.codelength.total < tuning.MIXTURE_CONVERGED:
            break
    assert best is not None
    return best


def in_space(fit: MixtureFit, space: Space) -> MixtureFit:
    return first_fit(space, fit.family, fit.point.fitted, fit.prior)


def with_prior(fit: MixtureFit, prior: Prior) -> MixtureFit:
    solution = Solution(fit.solution.quadratic, prior, fit.solution.dispersion)
    return replace(fit, solution=solution, codelength=Codelength(np.inf, 0, 0))


def start_of(space: Space) -> MixtureFit:
    return first_fit(space, *space.null_predictor(), Prior())


def null_fit(space: Space) -> MixtureFit:
    """The intercept alone."""
    return improve(start_of(space.null_space()), fit_variances, fit_variances)
