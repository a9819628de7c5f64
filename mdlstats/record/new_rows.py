"""What a record expects of some rows: their mean, its error, and the quantiles of their responses."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from ..design import Table
from ..families.interface.family import Density
from ..numerics import TINY, Floats, Indices
from .covariance import variances
from .record import Record
from .residual_table import ResidualTable


@dataclass(frozen=True)
class Expected:
    design: Floats  # along which the linear predictor follows the coefficients
    linear: Floats
    beyond: Floats  # its variance beyond the design
    precision: Floats  # of a response
    zeros: "Expected | None" = None

    def take(self, rows: Indices) -> "Expected":
        parts: dict[str, Any] = {
            name: part[..., rows] for name, part in vars(self).items() if name != "zeros"
        }
        return Expected(**parts, zeros=self.zeros and self.zeros.take(rows))

    @property
    def chance_of_zero(self) -> Floats | float:
        return 0.0 if self.zeros is None else expit(self.zeros.linear)

    def of_mean(self, record: Record) -> tuple[Floats, Floats]:
        """The mean of a response on the scale of the link, and its variance."""
        variance = variances(self.design, record.uncertainty.corrected_covariance) + self.beyond
        if self.zeros is None or record.zeros is None:
            return self.linear, variance
        chance = self.chance_of_zero
        variance += chance**2 * self.zeros.of_mean(record.zeros)[1]
        variance -= 2 * chance * np.einsum("ij,ij->j", self.design, record.cross @ self.zeros.design)
        return self.linear - np.logaddexp(0, self.zeros.linear), np.maximum(variance, 0)


def in_training(record: Record) -> Expected:
    beyond = record.of_components[-1] + record.predictor.unexplained(record.design)
    zeros = in_training(record.zeros) if record.zeros else None
    return Expected(record.design, record.linear, beyond, record.response.precisions, zeros)


def on_table(record: Record, table: Table) -> Expected:
    """Without offsets, and at unit precision but for what the model itself knows."""
    design, linear, beyond = record.predictor.on(table)
    beyond = beyond + record.predictor.unexplained(design)
    precision = np.ones(table.n_rows)
    if (scale := record.spread) is not None:
        offsets = sum(variable.read(table) for variable in scale.sources.offsets)
        precision *= scale.precisions_at(scale.predictor.linear_on(table) + offsets)
    for component in record.predictor.components:
        design, precision = component.adjust_prediction(table, design, precision)
    return Expected(
        design, linear, beyond, precision, on_table(record.zeros, table) if record.zeros else None
    )


def given(expected: Expected, offset: Any, precision: Any) -> Expected:
    return replace(expected, linear=expected.linear + offset, precision=expected.precision * precision)


def response_quantile(
    family: Density,
    table: ResidualTable | None,
    level: float,
    of_mean: tuple[Floats, Floats],
    precision: Any,
    df: float,
    chance_of_zero: Any,
) -> Floats:
    linear, variance = of_mean
    if table is not None:
        return table.quantile(level, linear, variance, precision)
    if not np.any(chance_of_zero):
        return family.quantile_of(level, linear, variance, precision, df)
    rest = np.maximum(1 - chance_of_zero, TINY)
    levels = np.maximum((level - chance_of_zero) / rest, TINY)
    found = family.quantile_of(levels, linear - np.log(rest), variance, precision, df)
    return np.where(level <= chance_of_zero, 0.0, found)
