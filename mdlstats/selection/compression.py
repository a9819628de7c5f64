"""A long table of smooths as a short one with the same weighted means and inner products.

Least squares knows nothing else of its rows, so both codes give the same answer on the short table. No basis is ever
held on the long one, much as in Wood, Li, Shaddick and Augustin (2017); but a spline's sums are exact, and not binned.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..design import Candidates, Response
from ..design.bases.pieces import Pieces
from ..design.encoders import Basis
from ..numerics import Floats
from ..progress import tick

# Least squares on more rows than this, with smooths, works on a short table of the same inner products. Its cost grows
# with the square of the terms, and the columns that are not curves are held in full.
ROWS_FOR_COMPRESSION = 50_000
MOST_COMPRESSED_TERMS = 42
MOST_UNCOMPRESSED_COLUMNS = 300
_RANK = 1e-12  # the squared distance of a unit column from the others' span, below which it lies in that
_NEARLY_PERFECT = 1e-6  # inner products cannot resolve a smaller share of the response's variance

Form = tuple[int, int]  # a term, and its shape; under the mixture code, whether it is rich


class Forms(NamedTuple):
    curves: tuple[Floats, Sequence[Basis]] | None  # if they are bases of one variable: its values, and those
    matrices: Callable[[], list[Floats]]


@dataclass(frozen=True)
class Compression:
    response: Response
    columns: dict[Form, Floats]
    first_rows: dict[Form, Floats]  # each form's columns on the long table's first row


@dataclass(frozen=True)
class _Term:
    forms: list[Form]
    widths: list[int]
    first_row: Floats
    columns: Pieces | Floats


def _stacked(functions: list[Callable[[Floats], Floats]], values: Floats) -> Floats:
    return np.concatenate([function(values) for function in functions])


def _term(term: int, forms: Forms) -> _Term:
    curves = forms.curves
    if curves is not None and all(basis.breaks() is not None for basis in curves[1]):
        values, bases = curves
        breaks = np.unique(np.concatenate([basis.breaks() for basis in bases]))
        parts = [basis.columns(values[:1]) for basis in bases]
        columns: Pieces | Floats = Pieces.of(
            values, breaks, partial(_stacked, [basis.columns for basis in bases])
        )
    else:
        parts = forms.matrices()
        columns = np.concatenate(parts)
    first_row = np.concatenate([part[:, 0] for part in parts])
    return _Term([(term, i) for i in range(len(parts))], list(map(len, parts)), first_row, columns)


def _gram(curves: list[Pieces], dense: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The means and the centred inner products: of the curves, and then of the dense columns, which it overwrites."""
    means = np.average(dense, axis=1, weights=weights)
    dense -= means[:, None]
    weighted = np.column_stack([weights, dense.T * weights[:, None]])
    ends = np.cumsum([0, *(len(one.cubics) for one in curves)])
    gram = np.zeros((ends[-1] + len(dense),) * 2)
    gram[ends[-1] :, ends[-1] :] = dense @ weighted[:, 1:]
    centred: list[Pieces] = []
    own_means = []
    for curve, start, end in zip(curves, ends, ends[1:], strict=False):
        sums = curve.power_sums(weighted)
        own_means.append(curve.times(sums[:, 0]) / weights.sum())
        centred.append(curve.less(own_means[-1]))
        gram[ends[-1] :, start:end] = centred[-1].times(sums[:, 1:]).T
        gram[start:end, :end] = np.hstack([centred[-1].products(other, weights) for other in centred])
        tick()
    return np.concatenate([*own_means, means]), np.tril(gram) + np.tril(gram, -1).T


def _short_columns(means: Floats, gram: Floats, n: float) -> Floats | None:
    """Columns with these means and inner products, when each of their rows counts for an equal share of n."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 0))
    scales = np.where(lengths > 0, lengths, np.inf)
    gram = gram / np.outer(scales, scales)
    factor, pivots, rank, _ = lapack.dpstrf(gram[:-1, :-1], tol=_RANK, lower=1)
    factor = np.tril(factor)[:, :rank]
    explained = solve_triangular(factor[:rank], gram[-1, pivots[:rank] - 1], lower=True)
    left = gram[-1, -1] - explained @ explained
    if left < _NEARLY_PERFECT:
        return None
    size = 2 ** (len(gram) + 1).bit_length()  # so that the shares add up to n exactly
    columns = np.zeros((len(gram), size))
    columns[pivots - 1, 1 : rank + 1] = factor
    columns[-1, 1 : rank + 2] = [*explained, math.sqrt(left)]
    # This reflection takes the first direction, which nothing uses, to that of a constant.
    mirror = np.eye(1, size)[0] - 1 / math.sqrt(size)
    columns -= np.outer(columns @ mirror * (2 / (mirror @ mirror)), mirror)
    return means[:, None] + columns * (lengths[:, None] * math.sqrt(size / n))


def is_compressible(candidates: Candidates, response: Response) -> bool:
    """Precisions would need a second set of means."""
    return (
        len(response.y) > ROWS_FOR_COMPRESSION
        and len(candidates) <= MOST_COMPRESSED_TERMS
        and candidates.screening_width > 1
        and response.precision is None
        and not candidates.parents
    )


def compress(
    candidates: Candidates, response: Response, forms_of: Callable[[int], Forms]
) -> Compression | None:
    """None if the table has too many columns for that to pay, or a fit that is too nearly perfect."""
    terms: list[_Term] = []
    for number in candidates.terms:
        terms.append(_term(number, forms_of(number)))
        dense = [term.columns for term in terms if not isinstance(term.columns, Pieces)]
        if sum(map(len, dense)) > MOST_UNCOMPRESSED_COLUMNS:
            return None
    terms.sort(key=lambda term: not isinstance(term.columns, Pieces))
    curves = [term.columns for term in terms if isinstance(term.columns, Pieces)]
    means, gram = _gram(curves, np.vstack([*dense, response.less_offset]), response.frequencies)
    columns = _short_columns(means, gram, response.n)
    if columns is None:
        return None
    forms = [form for term in terms for form in term.forms]
    ends = np.cumsum([width for term in terms for width in term.widths])
    first_row = np.concatenate([term.first_row for term in terms])
    counts = np.full(columns.shape[1], response.n / columns.shape[1])
    return Compression(
        replace(response, y=columns[-1], counts=counts, offset=None, clusters=None),
        dict(zip(forms, np.split(columns, ends), strict=False)),
        dict(zip(forms, np.split(first_row, ends), strict=False)),
    )
