"""The training rows with one column set to other values, through every term that uses it."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..design import Table
from ..design.encoders import Reader, Variable
from ..errors import MDLError, suggestion
from ..numerics import Floats, Indices
from .record import Record

# Averages over a taller table use an evenly spaced sample of this many rows.
_MOST_ROWS = 20_000


def column_of(record: Record, name: Any) -> Hashable:
    """The label of a column that the model uses."""
    labels = list(dict.fromkeys(label for term in record.predictor.all_terms for label in term.columns))
    for label in labels:
        if str(label) == str(name):
            return label
    raise MDLError(f"{name!r} is not a column that the model's terms use. {suggestion(name, labels)}")


class Counterfactual:
    def __init__(self, record: Record, labels: list[Hashable]) -> None:
        self.record = record
        rows = np.flatnonzero(record.inliers)
        self.rows: Indices = rows[:: len(rows) // _MOST_ROWS + 1]
        self.shares = record.response.frequencies[self.rows] / record.response.frequencies[self.rows].sum()
        self.design = record.design[:, self.rows]
        self.linear = record.linear[..., self.rows]
        predictor = record.predictor
        self.positions = [i for i, term in enumerate(predictor.all_terms) if set(labels) & set(term.columns)]
        self.places = np.concatenate(
            [np.arange(len(self.design))[predictor.all_places[i]] for i in self.positions]
        )
        self.held: dict[Hashable, int] = {}

    def training(self, label: Hashable, everywhere: bool = False) -> pd.Series:
        """A column's values on the rows that are averaged over, or on all."""
        rows = slice(None) if everywhere else self.rows
        record = self.record
        inputs = record.inputs
        if label in inputs:
            return inputs[label].iloc[rows].reset_index(drop=True)
        for term, values in zip(record.predictor.all_terms, record.values, strict=True):
            for variable, some in zip(term.variables, values, strict=True):
                if variable.expression is None and variable.name == label:
                    return _as_column(variable, some[rows])
        raise MDLError(
            f"This result was stored without the values of {label!r} itself. Fit it again to see its effect."
        )

    def is_factor(self, label: Hashable) -> bool:
        """Whether it holds labels, or is used as if it did."""
        column = self.training(label)
        uses = [
            v
            for i in self.positions
            for v in self.record.predictor.all_terms[i].variables
            if label in v.columns
        ]
        is_coded = any(variable.kind == "factor" for variable in uses) and column.nunique() <= max(
            len(v.levels) for v in uses
        )
        return is_coded or column.dtype.kind not in "fiumM"

    def levels(self, label: Hashable) -> list[Any]:
        column = self.training(label).dropna()
        for i in self.positions:
            for variable in self.record.predictor.all_terms[i].variables:
                if variable.expression is None and variable.name == label and variable.levels:
                    return [level for level in variable.levels if level not in variable.unfitted]
        return pd.Series(pd.Categorical(column).remove_unused_categories().categories).tolist()

    def changed(self, settings: dict[Hashable, Any]) -> Floats:
        """The design's rows at :attr:`places`, with each of these columns set to a value or to one for each row."""
        record = self.record
        parts = []
        values: dict[str, Floats] = {}
        for i in self.positions:
            term = record.predictor.all_terms[i]
            for variable, stored in zip(term.variables, record.values[i], strict=True):
                if variable.source not in values:
                    is_moved = not settings.keys().isdisjoint(variable.columns)
                    values[variable.source] = (
                        self._read(variable, settings) if is_moved else stored[..., self.rows]
                    )
            parts.append(
                term.centred(term.encoder.combine([values[variable.source] for variable in term.variables]))
            )
        return np.concatenate(parts)

    def _read(self, variable: Variable, settings: dict[Hashable, Any]) -> Floats:
        is_single = all(
            label in settings and not isinstance(settings[label], pd.Series) for label in variable.columns
        )
        size = 1 if is_single else len(self.rows)
        columns = {}
        for label in variable.columns:
            value = settings[label] if label in settings else self.training(label)
            columns[label] = (
                value
                if isinstance(value, pd.Series)
                else pd.Series([value]).repeat(size).reset_index(drop=True)
            )
        reader = Reader(Table.of(pd.DataFrame(columns)))
        values = reader.read(variable)
        self.held |= reader.held
        return np.broadcast_to(values, (*values.shape[:-1], len(self.rows)))

    def linear_with(self, changed: Floats) -> Floats:
        return self.linear + self.record.predictor.coefficients[..., self.places] @ (
            changed - self.design[self.places]
        )

    def gradient(self, changed: Floats, weights: Floats) -> Floats:
        """Along all parameters, from weights by class, linear predictor and row, with the changed rows in place."""
        products = weights @ self.design.T
        products[..., self.places] = weights @ changed.T
        return self.record.family.along_parameters(products.swapaxes(-1, -2))


def _as_column(variable: Variable, values: Floats) -> pd.Series:
    if variable.kind == "factor":
        return pd.Series([variable.levels[int(code)] for code in values], dtype=object)
    return pd.Series(values.astype(bool) if variable.kind == "flag" else values)
