"""A fit of given columns in their own units, from which coefficients follow."""

from dataclasses import dataclass

import numpy as np

from ..families import Family, Fit
from ..numerics import Floats, orthonormal_extension, standardise


@dataclass(frozen=True)
class Refit:
    """``centred @ fit.coordinates`` are the coefficients of the intercept and the centred, kept columns."""

    fit: Fit
    basis: Floats
    kept: list[int]  # the columns that added rank
    means: Floats  # of the kept columns
    centred: Floats
    location: float
    intercept: bool

    def coefficients(self, coordinates: Floats) -> Floats:
        coefficients = self.centred @ coordinates
        coefficients[: self.intercept] += self.location
        return coefficients

    def covariance(self, of_coordinates: Floats) -> Floats:
        """The covariance of :meth:`coefficients`."""
        return self.centred @ of_coordinates @ self.centred.T

    def predictor(self, columns: Floats) -> Floats:
        """The linear predictor, without any offset, on any rows."""
        coefficients = self.coefficients(self.fit.coordinates)
        level = coefficients[0] if self.intercept else 0.0
        return level + coefficients[self.intercept :] @ (columns[self.kept] - self.means[:, None])


def refit(family: Family, columns: Floats) -> Refit:
    """Fit columns on the family's rows. Centring and scaling first keeps ill-conditioned designs accurate."""
    root, intercept = family.response.root, family.response.intercept
    scaled, means, lengths = standardise(columns, root, intercept)
    size = np.sqrt(root @ root)
    empty = (root / size)[None][: int(intercept)]
    directions, kept = orthonormal_extension(empty, scaled)
    centred = np.zeros((intercept + len(kept),) * 2)
    centred[:intercept, :intercept] = 1 / size
    centred[intercept:, intercept:] = (
        np.linalg.inv(np.triu(directions @ scaled[kept].T)) / lengths[kept, None]
    )
    basis = np.concatenate([empty, directions])
    return Refit(family.fit(basis), basis, kept, means[kept], centred, family.location, intercept)
