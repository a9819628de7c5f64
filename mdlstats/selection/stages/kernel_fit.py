"""Learning a joint background's kernel: a weight for each variable, and a smoothness.

They maximise the likelihood of a Gaussian process beside the main effects, by Newton's method on the average
information. The weights' logarithms have a normal prior, under which they are also sent.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, lapack
from scipy.special import expit

from ...design.bases.kernels import distances
from ...numerics import Floats, Indices
from ..engine import Working
from . import tuning

# After the weights come these: the logarithm of the variance, the logit of the smoothness, and the logarithms of
# factors on the main effects' variances and on the noise. Their priors have these standard deviations.
_VARIANCE, _SMOOTHNESS, _MAIN, _NOISE = range(-4, 0)
_SPREADS = np.array([4.0, 1.5, 1.0, 1.0])
_LONGEST_STEP = 1.5


@dataclass(frozen=True)
class Learnt:
    weights: Floats
    smoothness: float
    variance: float
    cost: float  # nats
    saving: float  # on the sample, beside the main effects alone and after the cost


class _KernelProblem:
    def __init__(self, working: Working, coordinates: Floats, lengths: Indices, prior: Floats) -> None:
        self.roots = np.sqrt(working.weights)
        self.both = np.outer(self.roots, self.roots)
        self.target = working.target * self.roots
        self.main = working.covariance * self.both
        self.coordinates = coordinates
        self.repeats = (
            working.observations * len(self.target) - self.target.size
        )  # each is sent with no error of its own
        self.owners = np.repeat(np.arange(len(lengths)), lengths)
        self.n_variables = len(lengths)
        self.precision = block_diag(np.linalg.inv(prior), np.diag(_SPREADS**-2))
        self.precision[_NOISE, _NOISE] *= 1 if working.has_free_scale else 1e12


class _KernelTrial:
    def __init__(self, problem: _KernelProblem, centre: Floats, at: Floats) -> None:
        self.problem = problem
        self.centre = centre
        self.at = at
        self.scaled = problem.coordinates * np.exp(at[problem.owners])[:, None]
        self.apart = distances(self.scaled, self.scaled)
        self.near = np.exp(at[_VARIANCE] - self.apart)
        self.near *= problem.both
        self.smoothness = float(expit(at[_SMOOTHNESS]))
        self.joint = (1 + self.apart * (1 + self.smoothness / 3 * self.apart)) * self.near
        covariance = self.joint + math.exp(at[_MAIN]) * problem.main
        covariance[np.diag_indices(len(covariance))] += math.exp(at[_NOISE])
        self.factor, failed = lapack.dpotrf(covariance.T, lower=1, overwrite_a=1)
        self.penalty = float((at - centre) @ problem.precision @ (at - centre)) / 2
        self.length = math.inf
        if not failed:
            self.residuals = self.solve(problem.target)
            volume = len(problem.target) * np.log(self.factor.diagonal()).sum()
            volume += problem.repeats * at[_NOISE] / 2
            self.length = float(volume + np.vdot(problem.target, self.residuals) / 2) + self.penalty

    def solve(self, vectors: Floats) -> Floats:
        return lapack.dpotrs(self.factor, vectors.T, lower=1)[0].T

    def _by_variable(self, values: Floats) -> Floats:
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.problem.owners, prepend=-1)))

    @cached_property
    def slopes(self) -> tuple[Floats, Floats]:
        """The gradient, and the information without the prior's."""
        problem = self.problem
        x = self.scaled
        lower = lapack.dpotri(self.factor, lower=1)[
            0
        ].T  # a triangle stands for the whole, since all is symmetric
        lower[np.diag_indices(len(lower))] /= 2
        # A variable's logarithm moves the covariance by this, times the squared difference in its coordinates.
        falling = self.near * (2 * self.smoothness / 3 - 1 - self.smoothness / 3 * self.apart)
        others = [
            (1.0, self.joint),
            (self.smoothness * (1 - self.smoothness) / 3, self.apart**2 * self.near),
            (math.exp(self.at[_MAIN]), problem.main),
        ]
        weighted = lower * falling
        of_weights = x**2 @ (weighted.sum(axis=0) + weighted.sum(axis=1)) - 2 * np.einsum(
            "fi,fi->f", x @ weighted, x
        )
        noise = math.exp(self.at[_NOISE])
        traces = np.r_[
            self._by_variable(of_weights),
            [f * np.vdot(lower, part) for f, part in others],
            noise * np.trace(lower),
        ]
        gradient = len(self.residuals) * traces
        gradient[_NOISE] += problem.repeats / 2
        information = np.zeros(problem.precision.shape)
        for residual in self.residuals:
            moved = (
                x**2 * (residual @ falling) - 2 * x * ((x * residual) @ falling) + (x**2 * residual) @ falling
            )
            shares = np.vstack(
                [self._by_variable(moved), *(f * (residual @ part) for f, part in others), noise * residual]
            )
            gradient -= shares @ residual / 2
            information += shares @ self.solve(shares).T / 2
        return gradient + problem.precision @ (self.at - self.centre), information


def _without_joint(problem: _KernelProblem, centre: Floats) -> float:
    """The length of the main effects alone, at the best common scale if the noise is free."""
    factor = np.linalg.cholesky(problem.main + np.eye(len(problem.main)))
    squares = float(np.vdot(problem.target, lapack.dpotrs(factor, problem.target.T, lower=1)[0].T))
    size = problem.target.size + problem.repeats
    is_free = problem.precision[_NOISE, _NOISE] < 1e6 and squares > 0
    fit = size * (1 + math.log(squares / size)) if is_free else squares
    return float(len(problem.target) * np.log(factor.diagonal()).sum() + fit / 2)


def learnt(
    working: Working, coordinates: Floats, lengths: Indices, starts: list[Floats], prior: Floats
) -> Learnt:
    """Runs of coordinates, of these ``lengths``, each have one weight.

    The best of the ``starts`` is the mean of the weights' logarithms, and ``prior`` is their covariance.
    """
    problem = _KernelProblem(working, coordinates, lengths, prior)
    variance = math.log(tuning.FIRST_JOINT_VARIANCE * working.observations / working.weights.sum())
    centres = [np.r_[start, variance, 0.0, 0.0, 0.0] for start in starts]
    point = min((_KernelTrial(problem, centre, centre) for centre in centres), key=lambda one: one.length)
    base = _without_joint(problem, point.centre)
    if not np.isfinite(point.length):
        return Learnt(np.exp(point.at[:_VARIANCE]), point.smoothness, 0.0, 0.0, -math.inf)
    for _ in range(tuning.MOST_KERNEL_STEPS):
        gradient, information = point.slopes
        step = -np.linalg.solve(information + problem.precision, gradient)
        promised = -float(step @ gradient) / 2
        if promised < tuning.KERNEL_CONVERGED or point.length - tuning.HOPE * promised > base:
            break
        step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
        trials = (_KernelTrial(problem, point.centre, point.at + share * step) for share in (1.0, 0.3))
        better = next((trial for trial in trials if trial.length < point.length), None)
        if better is None:
            break
        point = better
    # Laplace's approximation, for the weights and the smoothness. The engine prices the variances.
    sent = np.r_[np.arange(problem.n_variables), _SMOOTHNESS]
    precision = problem.precision[np.ix_(sent, sent)]
    away = (point.at - point.centre)[sent]
    volume = (
        np.linalg.slogdet(np.eye(len(sent)) + np.linalg.solve(precision, information[np.ix_(sent, sent)]))[1]
        / 2
    )
    cost = float(away @ precision @ away / 2 + volume) + math.log(len(starts))
    return Learnt(
        np.exp(point.at[:_VARIANCE]),
        point.smoothness,
        math.exp(point.at[_VARIANCE]),
        cost,
        base - (point.length - point.penalty) - cost,
    )
