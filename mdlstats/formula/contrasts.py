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


def reference_level(name: str, levels: list[Any], contrast: Any) -> int | None:
    """The position of the level that each other one is compared with, if the contrast is of that kind."""
    matrix = contrast_coding(name, levels, contrast, full=False)[0]
    reference = int(np.argmin(np.abs(matrix).sum(axis=1)))
    return reference if np.array_equal(matrix, np.delete(np.eye(len(levels)), reference, axis=1)) else None


def contrast_coding(name: str, levels: list[Any], contrast: Any, full: bool) -> tuple[Floats, list[str]]:
    """One row of codes for each level, and a suffix for each column. ``full`` also spans the constant."""
    try:
        coding = code_contrast_matrix(full, levels, contrast, default=Treatment)
    except (PatsyError, ValueError, TypeError, IndexError) as error:
        raise FormulaError(f"Cannot apply the contrast of {name} to its levels: {error}") from None
    if len(coding.matrix) != len(levels):
        raise FormulaError(f"The contrast of {name} needs one row for each of its {len(levels)} levels.")
    return np.asarray(coding.matrix, dtype=float), list(coding.column_suffixes)


def treatment_suffixes(levels: list[Any], full: bool) -> list[str]:
    """Those of :func:`contrast_coding` by default, without the work of its matrix."""
    names = [level if isinstance(level, str) else repr(level) for level in levels]
    return [f"[{name}]" for name in names] if full else [f"[T.{name}]" for name in names[1:]]
