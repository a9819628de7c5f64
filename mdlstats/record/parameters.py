"""The coefficients as a reader sees them: uncentred, by class, and with any thresholds in the intercept's place."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..design.catalogue import labelled
from ..families.interface.family import Layout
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


def name_parameters(columns: pd.Index, layout: Layout) -> pd.Index:
    """Name the parameters from the design's columns: by class too, or with thresholds in the intercept's place."""
    if layout.equations:
        pairs = [columns.repeat(len(layout.equations)), labelled(list(layout.equations) * len(columns))]
        return pd.MultiIndex.from_arrays(pairs, names=["term", "class"])
    return labelled([*columns[1:], *layout.thresholds]) if layout.hides_intercept else columns


def spell_names(names: pd.Index) -> list[Hashable]:
    """Return the parameters' names as a hypothesis spells them."""
    if names.nlevels == 1:
        return list(map(str, names))
    return [f"{label}:{name}" for name, label in names]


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
        names = name_parameters(predictor.names, family.layout)
        baseline = repeated(range(predictor.n_intercepts), m)
        terms = [repeated(range(place.start, place.stop), m) for place in predictor.places]
        if not family.layout.equations and not family.layout.hides_intercept:
            return cls(
                names, *_uncentred(predictor, record.uncertainty.covariance), baseline, terms, predictor
            )
        matrix = np.pad(np.kron(predictor.uncentring, np.eye(m)), [(0, 0), (0, len(cuts[1:]))])
        if not family.layout.equations:
            steps = np.eye(len(cuts), len(stored), len(stored) - len(cuts))
            steps[:1] = 0
            matrix = np.concatenate([matrix[1:], steps - matrix[0]])
            baseline = predictor.n_shown - 1 + np.arange(len(cuts))
            terms = [places - 1 for places in terms]
        return cls(
            names,
            matrix @ stored,
            repaired(matrix @ record.uncertainty.covariance @ matrix.T),
            baseline,
            terms,
            matrix,
        )

    @property
    def texts(self) -> list[Hashable]:
        """The names as a hypothesis spells them."""
        return spell_names(self.names)
