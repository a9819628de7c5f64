"""``C()`` and the coding of factors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from patsy import PatsyError
from patsy.contrasts import Treatment, code_contrast_matrix

from ..numerics import Floats
from .syntax import FormulaError


@dataclass(frozen=True)
class Categorical:
    """The value of ``C(data, contrast, levels)``."""

    data: Any
    contrast: Any = None
    levels: Any = None


def contrast_coding(name: str, levels: list[Any], contrast: Any, full: bool) -> tuple[Floats, list[str]]:
    """One row of codes for each level, and a suffix for each column. ``full`` also spans the constant."""
    try:
        coding = code_contrast_matrix(full, levels, contrast, default=Treatment)
    except (PatsyError, ValueError, TypeError, IndexError) as error:
        raise FormulaError(f"Cannot apply the contrast of {name} to its levels: {error}") from None
    if len(coding.matrix) != len(levels):
        raise FormulaError(f"The contrast of {name} needs one row for each of its {len(levels)} levels.")
    return np.asarray(coding.matrix, dtype=float), list(coding.column_suffixes)
