"""A family's own parameters, by passes: a scale or a dispersion, and a choice among a few variants.

Each degree of freedom that the linear predictor used hides some of the noise. The length therefore gains half the
logarithm of the information for each (Cox and Reid 1987), which for least squares divides by ``n - edf``.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..families import Family, with_scale_at_least
from ..numerics import EPS
from .forms import Linear
from .likelihood import Slope, Sums

_STEP = 1e-3  # of central differences, in the logarithm
_MOST_STEPS = 40
_FACTORS = (0.05, 4.0)  # the least and the most of one step
_SHORT_STEP = 0.1  # after which the quadratic is trusted
_FAR = 10.0  # the furthest that a logarithm is expected to fall
_WORTH_ALL_ROWS = 15.0  # nats by which a variant may lose on the pilot


@dataclass
class _FamilyTrial:
    family: Family
    length: float = math.inf  # with its cost
    hope: float = math.inf  # the most that further steps could save


def _floored(sums: Sums, family: Family) -> Family:
    likelihood = sums.likelihood
    if family.noise.additive:
        return with_scale_at_least(family, likelihood.least_scale)
    return family.rescaled(max(likelihood.rounding / family.noise.residual, 1.0) ** 2)


def _stepped(sums: Sums, trial: _FamilyTrial, lengths: np.ndarray) -> None:
    """By Newton's method in the parameter itself, in which an overdispersion near zero is nearly quadratic."""
    below, here, above = lengths
    slope = (above - below) / (2 * _STEP)
    curvature = (above - 2 * here + below) / _STEP**2 - slope
    wanted = 1 - slope / curvature if curvature > 0 else 0.0 if slope > 0 else math.inf
    factor = float(np.clip(wanted, *_FACTORS))
    family = _floored(sums, trial.family.rescaled(factor))
    is_inside = factor == wanted
    saving = slope * (1 - factor) / 2 if is_inside else 0.0
    trial.length = here - saving
    trial.hope = 2 * saving if abs(factor - 1) < _SHORT_STEP else _FAR * slope if slope > 0 else math.inf
    if math.isclose(family.noise.residual, trial.family.noise.residual) and family != trial.family.rescaled(
        factor
    ):
        trial.length, trial.hope = here, 0.0  # it is on its floor
    trial.family = family


def _tried(sums: Sums, families: list[Family], at: Linear, edf: float, enough: float) -> list[_FamilyTrial]:
    trials = [_FamilyTrial(family) for family in families]
    waiting = trials
    for _ in range(_MOST_STEPS):
        around = [[one.family.rescaled(math.exp(step)) for step in (-_STEP, 0, _STEP)] for one in waiting]
        distinct = list(dict.fromkeys(family for own in around for family in own))
        lengths = sums.lengths(at, distinct) + list(map(sums.likelihood.parameter_cost, distinct))
        if edf:
            lengths += edf / 2 * np.log(sums.pilot.informations(at, distinct))
        for trial, own in zip(waiting, around, strict=True):
            own_lengths = lengths[list(map(distinct.index, own))]
            if own[0] == own[2]:
                trial.length, trial.hope = own_lengths[1], 0.0
            else:
                _stepped(sums, trial, own_lengths)
        least = min(trial.length for trial in trials)
        waiting = [trial for trial in waiting if trial.hope > enough and trial.length - trial.hope < least]
        if not waiting:
            break
    return trials


def tuned(sums: Sums, slope: Slope, edf: float, enough: float) -> Family:
    """For the linear predictor of a slope. ``enough`` is the saving of a step after which no other is taken."""
    family = slope.family
    if sums.likelihood.is_exact:
        return _floored(sums, family.rescaled(math.sqrt(max(slope.squares / (sums.n - edf), EPS**2))))
    variants = sums.likelihood.variants(family)
    if variants == [family] and family.rescaled(2.0) == family:
        return family
    if len(variants) > 1 and sums.pilot.n < sums.n:
        trials = _tried(sums.pilot, variants, slope.at, 0.0, 1.0)
        least = min(trial.length for trial in trials)
        variants = [
            family if variant == family else trial.family
            for variant, trial in zip(variants, trials, strict=True)
            if trial.length - trial.hope < least + _WORTH_ALL_ROWS
        ]
    return min(_tried(sums, variants, slope.at, edf, enough), key=lambda trial: trial.length).family
