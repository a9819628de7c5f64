"""Fitting a prior's variances, and the dispersion if it is free, by Newton's method on their logarithms.

The curvature is the average information (Gilmour, Thompson and Cullis 1995), which costs one matrix product. Where
its step fails, MacKay's (1992) fixed point is taken instead.
"""

import numpy as np

from ...numerics import TINY, Floats
from . import tuning
from .quadratic import Solution
from .space import OwnVariance, Prior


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
    """A background that spans the rows could take all the noise for signal, and so leave no residuals at all."""
    quadratic = solution.quadratic
    rotation = quadratic.rotation
    if not rotation.is_by_row:
        return quadratic.floor
    spread = sum(
        variance * rotation.traces[name] * (tuning.SMOOTH_SPREAD if name in rotation.space.costs else 1.0)
        for name, variance in prior.backgrounds.items()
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


def fit_variances(solution: Solution, slack: float = 1.0) -> Solution:
    """``slack`` multiplies the tolerances."""
    extra = solution.quadratic.rotation.extra_saving
    for _ in range(tuning.MOST_VARIANCE_STEPS):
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
