"""``missing="fill"``: a number's gap gets the training median and an indicator, and a factor's gap is a level."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..formula import Expression, quoted
from ..numerics import Floats, Indices
from .cells import Cells

GAP_LEVEL = "(missing)"


def typical(values: Floats, kind: str) -> Floats:
    """The median of each of a variable's columns. That of a flag is one of its two values."""
    medians = np.nanmedian(np.atleast_2d(values), axis=1)
    return np.round(medians) if kind == "flag" else medians


def filled(cells: Cells, used: Indices) -> Cells:
    if cells.kind == "factor":
        levels = cells.levels if GAP_LEVEL in cells.levels else (*cells.levels, GAP_LEVEL)
        return replace(
            cells, values=np.where(cells.gaps, levels.index(GAP_LEVEL), cells.values), levels=levels
        )
    medians = typical(cells.values[..., used], cells.kind)
    return replace(
        cells,
        values=np.where(cells.gaps, medians[0] if cells.values.ndim == 1 else medians[:, None], cells.values),
    )


def indicator(label: Any) -> Expression:
    """The term that marks a column's gaps."""
    source = f"{quoted(label)}.isna()"
    return Expression(f"{label}.isna()", source, "_c0.isna()", (label,), handles_gaps=True)
