"""A fit of given columns in their own units, from which coefficients follow."""

from dataclasses import dataclass

import numpy as np

from ..design import Response
from ..numerics import Floats, orthonormal_extension, standardise
from .likelihood import Fit, Likelihood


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
        """The covariance of :meth:`coefficients`."""
        centred = np.kron(self.centred, np.eye(len(np.atleast_2d(self.fit.coordinates))))
        return centred @ of_coordinates @ centred.T

    def predictor(self, columns: Floats) -> Floats:
        """The linear predictor, without any offset, on any rows."""
        levels, slopes = np.split(self.coefficients(self.fit.coordinates), [self.n_intercepts], axis=-1)
        return levels.sum(axis=-1, keepdims=True) + slopes @ (columns[self.independent] - self.means[:, None])


def _estimable_directions(response: Response, columns: Floats, scaled: Floats) -> tuple[Floats, list[int]]:
    """A column adds nothing if earlier ones determine it. For survival times, the strata count among those."""
    if response.events is None:
        return orthonormal_extension(response.null_basis, scaled)
    kept = orthonormal_extension(columns[:0], response.contrasts_at_risk(columns))[1]
    directions, independent = orthonormal_extension(response.null_basis, scaled[kept])
    return directions, [kept[i] for i in independent]


def refit(likelihood: Likelihood, columns: Floats) -> Refit:
    """Fit columns on the likelihood's rows. Centring and scaling first keeps ill-conditioned designs accurate."""
    response = likelihood.response
    scaled, means, lengths = standardise(columns, response.sqrt_weights, response.intercept)
    directions, independent = _estimable_directions(response, columns, scaled)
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
