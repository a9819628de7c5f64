"""The coefficients as a reader sees them: uncentred, by class, and with any thresholds in the intercept's place."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..design.catalogue import labelled
from ..numerics import Floats, Indices, repeated
from .covariance import repaired
from .predictor import Predictor

if TYPE_CHECKING:
    from .record import Record


def _uncentred(predictor: Predictor, covariance: Floats) -> tuple[Floats, Floats]:
    """Only the intercept changes, which spares a factor of thousands of levels two products of matrices."""
    shown = slice(predictor.n_shown)
    first = slice(predictor.n_intercepts)
    values = predictor.coefficients[shown].copy()
    covariance = covariance[shown, shown].copy()
    values[first] -= predictor.means @ values
    covariance[first] -= predictor.means @ covariance
    covariance[first, first] -= covariance[first] @ predictor.means
    covariance[:, first] = covariance[first].T
    return values, repaired(covariance)


@dataclass(frozen=True)
class Parameters:
    names: pd.Index
    values: Floats
    covariance: Floats
    of_baseline: Indices  # the positions of the intercepts or thresholds
    of_terms: list[Indices]
    _made_by: Floats | Predictor

    @property
    def matrix(self) -> Floats:
        """That makes them from the stored coefficients."""
        return self._made_by.uncentring if isinstance(self._made_by, Predictor) else self._made_by

    @classmethod
    def of(cls, record: "Record") -> "Parameters":
        predictor = record.predictor
        family = record.family
        m = predictor.n_equations
        cuts = list(family.layout.thresholds.values())
        stored = np.r_[predictor.coefficients.T.ravel(), cuts[1:]]
        names = predictor.names
        baseline = repeated(range(predictor.n_intercepts), m)
        terms = [repeated(range(place.start, place.stop), m) for place in predictor.places]
        if not family.layout.equations and not family.layout.hides_intercept:
            return cls(names, *_uncentred(predictor, record.covariance), baseline, terms, predictor)
        matrix = np.pad(np.kron(predictor.uncentring, np.eye(m)), [(0, 0), (0, len(cuts[1:]))])
        if family.layout.equations:
            pairs = [names.repeat(m), labelled(list(family.layout.equations) * len(names))]
            names = pd.MultiIndex.from_arrays(pairs, names=["term", "class"])
        else:
            steps = np.eye(len(cuts), len(stored), len(stored) - len(cuts))
            steps[:1] = 0
            matrix = np.concatenate([matrix[1:], steps - matrix[0]])
            baseline = len(names) - 1 + np.arange(len(cuts))
            names = labelled([*names[1:], *family.layout.thresholds])
            terms = [places - 1 for places in terms]
        return cls(
            names, matrix @ stored, repaired(matrix @ record.covariance @ matrix.T), baseline, terms, matrix
        )

    @property
    def texts(self) -> list[Hashable]:
        """The names as a hypothesis spells them."""
        if self.names.nlevels == 1:
            return list(map(str, self.names))
        return [f"{label}:{name}" for name, label in self.names]
