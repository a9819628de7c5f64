"""Fitting a prior's variances, and the dispersion if it is free, by Newton's method on their logarithms.

The curvature is the average information (Gilmour, Thompson and Cullis 1995), which costs one matrix product. Where
its step fails, MacKay's (1992) fixed point is taken instead.
"""

import math

import numpy as np

from ...numerics import TINY, Floats
from . import tuning
from .quadratic import Solution
from .space import OwnVariance, Prior

# A prior is shrunk in at most so many steps, until its degrees of freedom are within this share of their bound.
_MOST_SHRINKING_STEPS = 12
_NEAR_THE_BOUND = 0.02


def _slopes(solution: Solution) -> tuple[Floats, Floats, Floats]:
    """For each variance: its degrees of freedom, its coefficients' squared size, and its share of the target."""
    rotation = solution.quadratic.rotation
    prior = solution.prior
    residual = solution.residual
    edf = list(map(solution.background_edf, prior.backgrounds))
    shares = list(map(solution.background_share, prior.backgrounds))
    if prior.own:
        blocks = [rotation.space.blocks[key] for key in prior.own]
        variances = np.concatenate(
            [
                own.variance * block.shapes[own.shape]
                for own, block in zip(prior.own.values(), blocks, strict=True)
            ]
        )
        sizes = [len(block.places) for block in blocks]
        starts = np.cumsum([0, *sizes[:-1]])
        places = np.concatenate([block.places for block in blocks])
        edf += list(np.add.reduceat(variances * solution.own_information(places), starts))
        coefficients = np.zeros((len(blocks), len(rotation.columns)))
        coefficients[np.repeat(np.arange(len(blocks)), sizes), places] = variances * solution.scores[places]
        shares += list(coefficients @ rotation.columns)
    stacked = np.array(shares).reshape(len(edf), rotation.size)
    return np.array(edf), stacked @ residual, stacked


def total_edf(solution: Solution) -> float:
    return len(solution.quadratic.rotation.space.unpenalised) + float(_slopes(solution)[0].sum())


def _steps(solution: Solution) -> tuple[Floats, Floats, Floats, float]:
    """Newton's step, MacKay's, each variance's degrees of freedom, and the nats that the first step promises.

    The last of each step is the dispersion's.
    """
    quadratic = solution.quadratic
    edf, sizes, shares = _slopes(solution)
    expected = np.r_[edf, quadratic.n_contrasts - edf.sum()]
    observed = np.r_[sizes, solution.squares - sizes.sum()]
    shares = np.vstack([shares, solution.dispersion * solution.residual])
    information = shares @ solution.solve(shares.T)
    information[-1, -1] += (quadratic.misfit or 0.0) / solution.dispersion
    gradient = expected - observed
    information += np.diag(0.4 * np.maximum(gradient, 0) + 1e-6 * np.abs(expected) + 1e-12)
    is_held = quadratic.misfit is None or (
        gradient[-1] > 0 and solution.dispersion <= 1.001 * _least_dispersion(solution, solution.prior)
    )
    free = slice(0, len(edf) if is_held else len(edf) + 1)
    newton, fixed_point = np.zeros((2, len(gradient)))
    newton[free] = -np.linalg.solve(information[free, free], gradient[free])
    fixed_point[free] = np.log(np.maximum(observed, TINY) / np.maximum(expected, TINY**0.5))[free]
    return newton, fixed_point, edf, -float(newton @ gradient) / 4


def _least_dispersion(solution: Solution, prior: Prior) -> float:
    """A background that spans the rows could take all the noise for signal, and so leave no residuals at all.

    A joint background may span the distinct rows of any table, and without noise it swings wildly between them.
    """
    quadratic = solution.quadratic
    rotation = quadratic.rotation
    shares = dict.fromkeys(prior.backgrounds, float(rotation.is_by_row))
    shares |= dict.fromkeys(rotation.space.costs, tuning.SMOOTH_SPREAD)
    spread = sum(
        variance * rotation.traces[name] * shares[name]
        for name, variance in prior.backgrounds.items()
        if shares[name]
    )
    return max(quadratic.floor, tuning.LEAST_NOISE_SHARE * spread / quadratic.n_contrasts)


def _moved(solution: Solution, step: Floats, edf: Floats) -> Solution:
    """A variance that is falling and no longer does anything is dropped, unless it is required."""
    prior = solution.prior
    blocks = solution.quadratic.rotation.space.blocks
    factors = np.exp(np.clip(step, -tuning.LONGEST_LOG_STEP, tuning.LONGEST_LOG_STEP))
    is_idle = (edf * factors[:-1] < tuning.IDLE_EDF) & (factors[:-1] < 1)
    pairs = list(zip(factors, is_idle, strict=False))
    backgrounds = {
        name: variance * factor
        for (name, variance), (factor, idle) in zip(prior.backgrounds.items(), pairs, strict=False)
        if not idle
    }
    own = {
        key: OwnVariance(one.shape, one.variance * (1.0 if idle else factor))
        for (key, one), (factor, idle) in zip(prior.own.items(), pairs[len(prior.backgrounds) :], strict=True)
        if not idle or blocks[key].is_required
    }
    moved = Prior(backgrounds, own)
    dispersion = solution.dispersion
    if solution.quadratic.misfit is not None:
        dispersion = max(dispersion * factors[-1], _least_dispersion(solution, moved))
    return Solution(solution.quadratic, moved, dispersion)


def _scale_prior(prior: Prior, factor: float, first_term: int = 0) -> Prior:
    """Multiply the variances of the backgrounds, and those of the terms from ``first_term`` on, by a factor."""
    own = {
        key: one._replace(variance=factor * one.variance) if key.term >= first_term else one
        for key, one in prior.own.items()
    }
    return Prior({name: factor * variance for name, variance in prior.backgrounds.items()}, own)


def _exceeds_most_edf(solution: Solution) -> bool:
    most_edf = solution.quadratic.rotation.space.most_edf
    return most_edf < np.inf and total_edf(solution) > most_edf


def _shrink_to_most_edf(solution: Solution) -> Solution:
    """Shrink the backgrounds and the pairs alike, until the fit has no more degrees of freedom than it may.

    It takes secant steps on the logarithms of the factor and of the degrees of freedom.
    """
    quadratic = solution.quadratic
    space = quadratic.rotation.space
    target = math.log(space.most_edf) - _NEAR_THE_BOUND / 2
    excess = math.log(total_edf(solution)) - target
    log_factor, slope, shrunk = 0.0, 0.5, solution
    for _ in range(_MOST_SHRINKING_STEPS):
        step = float(np.clip(-excess / slope, -tuning.LONGEST_LOG_STEP, -log_factor / 2))
        log_factor += step
        prior = _scale_prior(solution.prior, math.exp(log_factor), space.problem.candidates.first_pair)
        trial = Solution(quadratic, prior, solution.dispersion)
        if not np.isfinite(trial.length):
            break
        shrunk = trial
        before, excess = excess, math.log(total_edf(shrunk)) - target
        if abs(excess) < _NEAR_THE_BOUND / 2:
            break
        slope = max((excess - before) / step, TINY)
    if quadratic.misfit is None or shrunk.squares <= quadratic.n_contrasts:
        return shrunk
    # A common factor on the dispersion and all the variances moves no fitted value, and this one is the best.
    factor = shrunk.squares / quadratic.n_contrasts
    rescaled = Solution(quadratic, _scale_prior(shrunk.prior, factor), factor * shrunk.dispersion)
    return min(rescaled, shrunk, key=lambda one: one.length)


def fit_variances(solution: Solution, slack: float = 1.0) -> Solution:
    """Fit the variances, within any bound on the degrees of freedom. ``slack`` multiplies the tolerances."""
    found = _descend(solution, slack)
    if not _exceeds_most_edf(found):
        return found
    shrunk = _shrink_to_most_edf(found)
    return shrunk if found is solution or shrunk.length < solution.length else solution


def _descend(solution: Solution, slack: float) -> Solution:
    """Take Newton's steps until they save little, or lead beyond the bound on the degrees of freedom."""
    extra = solution.quadratic.rotation.extra_saving
    for _ in range(tuning.MOST_VARIANCE_STEPS):
        if _exceeds_most_edf(solution):
            break
        newton, fixed_point, edf, promised = _steps(solution)
        if np.abs(newton).max() < slack * tuning.SMALL_LOG_STEP or 0 < promised < extra:
            break
        for step in (newton, fixed_point, newton / 4):
            trial = _moved(solution, step, edf)
            if trial.length < solution.length + tuning.IDLE_EDF:
                break
        else:
            break
        saved = solution.length - trial.length
        solution = trial
        if saved < slack**2 * tuning.VARIANCES_CONVERGED + extra:
            break
    return solution
