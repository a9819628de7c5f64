"""The information about some forms' coefficients, and its factorisation.

The part of a factor of many levels is diagonal. It is kept so, with a border, and is eliminated first.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..numerics import Floats, Indices, Mask
from .forms import Form, Forms, places_of, width_of

# Sums cannot resolve a smaller squared distance of a unit column from the others' span.
RESOLVED = 1e-11
_NO_PART = 1e-6  # of a level in a dependence among columns, beside the largest


def absorbed(forms: Forms) -> tuple[Form | None, Forms]:
    """The form whose part is kept as a diagonal, and the others."""
    levels = max(
        (form for form in forms if form.marks_many_levels), key=lambda form: form.width, default=None
    )
    return levels, tuple(form for form in forms if form is not levels)


@dataclass(frozen=True)
class Gram:
    forms: Forms
    total: float  # about a constant
    inner: Floats  # among all the forms but any that is absorbed
    diagonal: Floats  # of that one
    border: Floats  # its products with the others

    @classmethod
    def whole(cls, forms: Forms, total: float, matrix: Floats) -> "Gram":
        is_level = _is_level(forms)
        if not is_level.any():
            return cls(forms, total, matrix, np.empty(0), matrix[:0])
        others = matrix[:, ~is_level]
        return cls(forms, total, others[~is_level], matrix.diagonal()[is_level], others[is_level])

    @cached_property
    def is_level(self) -> Mask:
        return _is_level(self.forms)

    @cached_property
    def matrix(self) -> Floats:
        if not len(self.diagonal):
            return self.inner
        levels, others = np.flatnonzero(self.is_level), np.flatnonzero(~self.is_level)
        matrix = np.zeros((len(self.is_level),) * 2)
        matrix[np.ix_(others, others)] = self.inner
        matrix[np.ix_(levels, others)] = self.border
        matrix[np.ix_(others, levels)] = self.border.T
        matrix[levels, levels] = self.diagonal
        return matrix

    @property
    def squares(self) -> Floats:
        """The whole diagonal."""
        return self._joined(self.inner.diagonal(), self.diagonal)

    def _joined(self, others: Floats, levels: Floats) -> Floats:
        joined = np.empty(len(self.is_level))
        joined[~self.is_level], joined[self.is_level] = others, levels
        return joined

    def times(self, vector: Floats) -> Floats:
        others, levels = vector[~self.is_level], vector[self.is_level]
        return self._joined(
            self.inner @ others + levels @ self.border, self.border @ others + self.diagonal * levels
        )

    def only(self, forms: Forms) -> "Gram":
        if forms == self.forms:
            return self
        levels, others = absorbed(self.forms)
        places = places_of([form for form in forms if form is not levels], others)
        inner = self.inner[np.ix_(places, places)]
        if levels in forms:
            return Gram(forms, self.total, inner, self.diagonal, self.border[:, places])
        return Gram.whole(forms, self.total, inner)

    def scaled_to(self, total: float) -> "Gram":
        factor = total / self.total
        return (
            self
            if factor == 1
            else Gram(self.forms, total, self.inner * factor, self.diagonal * factor, self.border * factor)
        )

    def with_prior(self, precisions: Floats) -> "Gram":
        inner = self.inner + np.diag(precisions[~self.is_level])
        return replace(self, inner=inner, diagonal=self.diagonal + precisions[self.is_level])

    def independent(self) -> Indices:
        """The columns that add rank to those before them."""
        if not len(self.diagonal):
            return independent_columns(self.inner)
        levels, others = np.flatnonzero(self.is_level), np.flatnonzero(~self.is_level)
        before = independent_columns(self.inner[: levels[0], : levels[0]])
        is_free = self._free_levels(before)
        later = np.r_[before, np.arange(levels[0], len(others))]
        border = self.border[np.ix_(is_free, later)]
        left = self.inner[np.ix_(later, later)] - (border.T / self.diagonal[is_free]) @ border
        kept = np.union1d(before, later[independent_columns(left, self.inner.diagonal()[later])])
        return np.union1d(others[kept], levels[is_free])

    def _free_levels(self, before: Indices) -> Mask:
        """Each combination of earlier columns that is the same within every level costs the last level that it uses."""
        is_free = self.diagonal > 0
        lengths = np.sqrt(self.inner.diagonal()[before])
        means = self.border[:, before] / lengths / np.where(is_free, self.diagonal, 1.0)[:, None]
        within = (
            self.inner[np.ix_(before, before)] / np.outer(lengths, lengths)
            - (means.T * self.diagonal) @ means
        )
        values, vectors = np.linalg.eigh(within)
        dependences = (means @ vectors[:, values < RESOLVED]).T
        while len(dependences):
            dependences /= np.abs(dependences).max(axis=1, keepdims=True)
            last = np.flatnonzero(np.abs(dependences).max(axis=0) > _NO_PART)[-1]
            pivot = np.abs(dependences[:, last]).argmax()
            is_free[last] = False
            dependences -= np.outer(dependences[:, last] / dependences[pivot, last], dependences[pivot])
            dependences = np.delete(dependences, pivot, axis=0)
        return is_free


def _is_level(forms: Forms) -> Mask:
    levels = absorbed(forms)[0]
    is_level = np.zeros(width_of(forms), bool)
    is_level[places_of([] if levels is None else [levels], forms)] = True
    return is_level


def unit_diagonal(gram: Floats, squares: Floats | None = None) -> tuple[Floats, Floats]:
    """And the columns' lengths, which are infinite for columns of zeros. ``squares`` may give other lengths."""
    lengths = np.sqrt(np.maximum(gram.diagonal() if squares is None else squares, 0))
    lengths[lengths == 0] = np.inf
    return gram / lengths / lengths[:, None], lengths


def _n_resolved(factor: Floats) -> int:
    """Count the leading columns of a Cholesky factor whose distances from the earlier ones exceed rounding error.

    A distance is a combination of the sums, whose errors grow with its coefficients. Those, over the distance, are a
    row of the factor's inverse.
    """
    size = int(np.argmax(np.r_[factor.diagonal() ** 2 <= RESOLVED, True]))
    inverse = lapack.dtrtri(factor[:size, :size], lower=1)[0] if size else factor[:0]
    return int(np.argmax(np.r_[RESOLVED * np.einsum("ij,ij->i", inverse, inverse) >= 1, True]))


def independent_columns(gram: Floats, squares: Floats | None = None) -> Indices:
    """Those that add rank to the ones before them. ``squares`` are their sizes, if some parts have been taken out."""
    rest = unit_diagonal(gram, squares)[0]
    waiting = np.arange(len(gram))
    found = [waiting[:0]]
    while (is_clear := rest.diagonal() > RESOLVED).any():
        waiting = waiting[is_clear]
        rest = rest[np.ix_(is_clear, is_clear)]
        factor, failed = lapack.dpotrf(rest, lower=1)
        if failed:  # what it leaves is then not to be relied on
            factor = lapack.dpotrf(rest[: failed - 1, : failed - 1], lower=1)[0]
        size = max(_n_resolved(factor), 1)
        found.append(waiting[:size])
        along = solve_triangular(
            factor[:size, :size], rest[:size, size + 1 :], lower=True, check_finite=False
        )
        rest = rest[size + 1 :, size + 1 :] - along.T @ along
        waiting = waiting[size + 1 :]
    return np.concatenate(found)


class CholeskyFactor:
    """Of the information about the ``free`` coefficients. The others stay at zero."""

    def __init__(self, gram: Gram, free: Indices) -> None:
        self._size = len(gram.is_level)
        self._is_level = gram.is_level[free]
        self._levels, self._others = free[self._is_level], free[~self._is_level]
        levels = (np.cumsum(gram.is_level) - 1)[self._levels]
        others = (np.cumsum(~gram.is_level) - 1)[self._others]
        self._diagonal = np.maximum(gram.diagonal[levels], np.finfo(float).tiny ** 0.5)
        self._means = gram.border[np.ix_(levels, others)] / self._diagonal[:, None]
        inner = gram.inner if len(others) == len(gram.inner) else gram.inner[np.ix_(others, others)]
        within = inner - (self._means.T * self._diagonal) @ self._means if len(levels) else inner
        self._lower: Any
        self._lower, self._lengths = scaled, _ = unit_diagonal(within, inner.diagonal())
        # Under separation the weights of some rows vanish.
        for ridge in (0.0, RESOLVED, RESOLVED**0.5) if len(others) else ():
            self._lower, failed = lapack.dpotrf(scaled + ridge * np.eye(len(others)), lower=1)
            if not failed:
                break

    @property
    def log_determinant(self) -> float:
        return float(2 * np.log(self._lower.diagonal() * self._lengths).sum() + np.log(self._diagonal).sum())

    def solve(self, vector: Floats) -> Floats:
        solved = np.zeros(self._size)
        if len(self._others):
            pull = (vector[self._others] - vector[self._levels] @ self._means) / self._lengths
            solved[self._others] = lapack.dpotrs(self._lower, pull, lower=1)[0] / self._lengths
        solved[self._levels] = vector[self._levels] / self._diagonal - self._means @ solved[self._others]
        return solved

    def inverse(self, factor: float = 1.0, is_padded: bool = False) -> Floats:
        """Times a factor. It is of the free coefficients, or is padded with zeros for the others."""
        size = self._size if is_padded else len(self._is_level)
        levels, others = (
            (self._levels, self._others)
            if is_padded
            else (np.flatnonzero(self._is_level), np.flatnonzero(~self._is_level))
        )
        root = np.zeros((size, len(others)))
        if len(others):
            root[others] = (lapack.dtrtri(self._lower, lower=1)[0] / self._lengths).T * factor**0.5
            root[levels] = -self._means @ root[others]
        inverse = root @ np.ascontiguousarray(root.T) if len(levels) else root @ root.T
        inverse[levels, levels] += factor / self._diagonal
        return inverse
