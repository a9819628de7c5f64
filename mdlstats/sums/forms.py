"""Columns that are known by how they are made, and linear predictors of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..design.bases.kernels import Kernel
from ..design.encoders import Basis
from ..numerics import Floats, Indices, Mask

_MANY_LEVELS = 200


@dataclass(frozen=True, eq=False)
class Form:
    """A term in one shape: the row-wise product of a basis for each of its variables. With none, the intercept."""

    variables: tuple[int, ...]  # by their numbers in the formula
    bases: tuple[Basis, ...]
    width: int
    used: Mask | None = None  # if some columns are zero
    shifts: Floats | float = 0.0  # what was taken from the term's own columns, to keep their sums accurate
    kernel: Kernel | None = None  # whose whitened columns it has, in the place of the product

    @property
    def marks_many_levels(self) -> bool:
        """Whether it is a factor of so many levels that its part of a Gram matrix, a diagonal, is kept as such."""
        is_factor = len(self.bases) == 1 and getattr(self.bases[0], "is_indicators", False)
        return is_factor and self.width >= _MANY_LEVELS


Forms = tuple[Form, ...]


def width_of(forms: Iterable[Form]) -> int:
    return sum(form.width for form in forms)


def places_of(forms: Sequence[Form], among: Sequence[Form]) -> Indices:
    """The positions of some forms' columns among those of others."""
    starts = dict(zip(among, np.cumsum([0, *(form.width for form in among)]).tolist(), strict=False))
    return np.concatenate([np.empty(0, int), *(starts[form] + np.arange(form.width) for form in forms)])


@dataclass(frozen=True, eq=False)
class Linear:
    """A linear predictor, without the offset and the likelihood's location."""

    forms: Forms
    coefficients: Floats

    @cached_property
    def parts(self) -> dict[Form, Floats]:
        ends = np.cumsum([form.width for form in self.forms], dtype=int)
        return dict(zip(self.forms, np.split(self.coefficients, ends), strict=False))

    def along(self, forms: Sequence[Form]) -> Floats:
        """The coefficients of some forms, with zeros for those that it lacks."""
        return np.concatenate([np.empty(0), *(self.parts.get(form, np.zeros(form.width)) for form in forms)])

    def in_use(self) -> "Linear":
        forms = tuple(form for form, own in self.parts.items() if own.any())
        return Linear(forms, self.along(forms))
