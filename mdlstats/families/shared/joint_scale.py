"""Densities whose scale moves the coefficients' maximum, so that Newton's method fits them together."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...design import Response
from ...fitting.likelihood import Fit
from ...fitting.newton import NewtonLikelihood, Slopes, newton
from ...numerics import TINY, Floats
from ..interface.family import Density, Family
from ..interface.protocols import VectorScored


class LocationScaleDerivatives(NamedTuple):
    """For one observation in each row. Scores and information are along its predictor and the scale's logarithm."""

    lengths: Floats
    score: Floats
    scale_score: Floats
    information: Floats
    across: Floats
    scale_information: Floats

    def summed(self, columns: Floats, counts: Floats) -> Slopes:
        """Along some columns' coefficients, and last along the scale's logarithm."""
        score = np.r_[columns @ (counts * self.score), counts @ self.scale_score]
        information = np.zeros((len(score),) * 2)
        information[:-1, :-1] = (columns * (counts * self.information)) @ columns.T
        information[-1, :-1] = information[:-1, -1] = columns @ (counts * self.across)
        information[-1, -1] = counts @ self.scale_information
        return Slopes(float(counts @ self.lengths), score, information)

    def scale_error(self, design: Floats, counts: Floats) -> tuple[Floats, float]:
        """How far the scale's logarithm falls as each coefficient rises, and its variance where those are known."""
        information = max(float(counts @ self.scale_information), TINY)
        return design @ (counts * self.across) / information, 1 / information


@dataclass(frozen=True)
class JointScale(Density, VectorScored):
    @property
    @abstractmethod
    def log_scale(self) -> float:
        """The logarithm of a parameter that grows as the errors' standard deviation does."""

    @abstractmethod
    def rows(self, response: Response, linear: Floats) -> LocationScaleDerivatives:
        """With the observed information."""

    @property
    def n_counted_parameters(self) -> int:
        return 1

    def joint_scores(self, response: Response, design: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """With the part along the scale taken out, since that is estimated too."""
        rows = self.rows(response, linear)
        counts = response.frequencies
        following = rows.scale_error(design, counts)[0]
        whole = rows.summed(design, counts).information
        information = whole[:-1, :-1] - np.outer(following, whole[-1, :-1])
        return design * rows.score - np.outer(following, rows.scale_score), information


class JointScaleLikelihood(NewtonLikelihood):
    """Its last parameter is the logarithm of the scale."""

    def family_at(self, log_scale: float) -> JointScale:
        raise NotImplementedError

    def slopes_at(self, columns: Floats, linear: Floats, log_scale: float) -> Slopes:
        """With an information that is positive, even far from the maximum."""
        raise NotImplementedError

    def slopes(self, columns: Floats, parameters: Floats) -> Slopes:
        return self.slopes_at(columns, parameters[:-1] @ columns + self.response.offsets, parameters[-1])

    def cold_start(self, basis: Floats) -> Floats:
        raise NotImplementedError

    def starts(self, basis: Floats, near: Fit | None) -> list[Floats]:
        cold = self.cold_start(basis)
        return [cold] if near is None else [cold, np.r_[basis @ near.predictor, _log_scale(near.family)]]

    def parameters_of(self, fit: Fit) -> Floats:
        return np.r_[fit.coordinates, _log_scale(fit.family)]

    def fit_at(self, basis: Floats, parameters: Floats) -> Fit:
        family = self.family_at(parameters[-1])
        return self.fit_of(family, basis, parameters[:-1], lambda linear: self.expand(family, linear))

    def tuned(self, family: Family, linear: Floats, edf: float) -> Family:
        """The scale is widened for the degrees of freedom, as that of least squares is."""
        no_columns = np.empty((0, len(linear)))
        found, _, _ = newton(
            lambda at: self.slopes_at(no_columns, linear, at[0]),
            np.array([_log_scale(family)]),
            lambda step: abs(step[0]),
        )
        return self.family_at(found[0] + math.log(self.n / (self.n - edf)) / 2)


def _log_scale(family: Family) -> float:
    assert isinstance(family, JointScale)
    return family.log_scale
