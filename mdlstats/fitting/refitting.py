"""A fit of given columns in their own units, from which coefficients follow."""

from dataclasses import dataclass

import numpy as np

from ..numerics import Floats, orthonormal_extension, standardise
from .likelihood import Fit, Likelihood


def transform_leading(matrix: Floats, covariance: Floats) -> Floats:
    """Return the covariance once the leading parameters are multiplied by a square matrix. Any others stay."""
    whole = np.eye(len(covariance))
    whole[: len(matrix), : len(matrix)] = matrix
    return whole @ covariance @ whole.T


@dataclass(frozen=True)
class Refit:
    """``centred @ fit.coordinates`` are the coefficients of the intercept and the centred, independent columns."""

    fit: Fit
    basis: Floats
    independent: list[int]  # the columns that added rank
    means: Floats  # of those
    centred: Floats
    location: float
    n_intercepts: int

    def coefficients(self, coordinates: Floats) -> Floats:
        coefficients = (self.centred @ coordinates.T).T
        coefficients[..., : self.n_intercepts] += self.location
        return coefficients

    def covariance(self, of_coordinates: Floats) -> Floats:
        """The covariance of :meth:`coefficients`, and of any parameters that follow the coordinates."""
        centred = np.kron(self.centred, np.eye(len(np.atleast_2d(self.fit.coordinates))))
        return transform_leading(centred, of_coordinates)

    def predictor(self, columns: Floats) -> Floats:
        """The linear predictor, without any offset, on any rows."""
        levels, slopes = np.split(self.coefficients(self.fit.coordinates), [self.n_intercepts], axis=-1)
        return levels.sum(axis=-1, keepdims=True) + slopes @ (columns[self.independent] - self.means[:, None])


def refit(likelihood: Likelihood, columns: Floats) -> Refit:
    """Fit columns on the likelihood's rows. Centring and scaling first keeps ill-conditioned designs accurate."""
    response = likelihood.response
    scaled, means, lengths = standardise(columns, response.sqrt_weights, response.intercept)
    estimable = likelihood.estimable(columns)
    directions, independent = orthonormal_extension(response.null_basis, scaled[estimable])
    independent = np.arange(len(columns))[estimable][independent].tolist()
    first = len(response.null_basis)
    centred = np.zeros((first + len(independent),) * 2)
    centred[:first, :first] = 1 / np.linalg.norm(response.sqrt_weights)
    centred[first:, first:] = (
        np.linalg.inv(np.triu(directions @ scaled[independent].T)) / lengths[independent, None]
    )
    basis = np.concatenate([response.null_basis, directions])
    return Refit(
        likelihood.fit(basis), basis, independent, means[independent], centred, likelihood.location, first
    )
