"""Finding what a fit's rows cannot determine, and saying why."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..numerics import Floats, chunks
from .aliases import Aliases
from .record import Record

_MOST_WORK = (
    3e10  # rows times squared columns, beyond which the aliased columns are not regressed on the others
)


def _runs(record: Record, places: list[tuple[int, int]]) -> Iterator[tuple[Floats, Floats]]:
    """Yield the design and the aliased columns on a run of the fitted rows at a time."""
    fitted = np.flatnonzero(record.inliers)
    for run in chunks(len(fitted)):
        rows = fitted[run]
        columns = {
            i: record.predictor.terms[i].encoder.combine([some[..., rows] for some in record.values[i]])
            for i in {term for term, _ in places}
        }
        yield record.design_on(rows), np.array([columns[term][column] for term, column in places])


def find_aliases(record: Record) -> Record:
    """Give a record the relations between its aliased columns and the others, if it has any and has its rows."""
    predictor = record.predictor
    second = record.second and find_aliases(record.second)
    places = [(i, column) for i, term in enumerate(predictor.terms) for column in term.aliased_columns]
    work = record.sizes.rows * (predictor.coefficients.shape[-1] + len(places)) ** 2
    if places and predictor.aliases is None and record.rows is not None and work <= _MOST_WORK:
        terms, columns = np.array(places).T
        predictor = replace(
            predictor, aliases=Aliases.of(terms, columns, _runs(record.on_all_tables, places))
        )
    if predictor is record.predictor and second is record.second:
        return record
    return replace(record, predictor=predictor, second=second)
