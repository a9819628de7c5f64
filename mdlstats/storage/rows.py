"""The training rows, and those of any imputations."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..design import Response
from ..design.encoders import Variable
from ..design.response import Partner
from ..design.series import Series
from ..families import Family
from ..numerics import Floats
from ..record.components import find_component
from ..record.components.forecast import Forecast
from ..record.facts import (
    CompletedTables,
    Rows,
    Sizes,
)
from ..record.predictor import Predictor
from ..record.record import Record
from .node import LARGEST, Node, Unstorable, maybe, write_array
from .values import Objects, read_index, write_index


def _write_inputs(inputs: dict[Any, pd.Series], objects: Objects) -> list[dict[str, Any]]:
    """A column of values that the format has no form for is left out, and only its effect cannot be shown."""
    written = []
    for label, column in inputs.items():
        with suppress(Unstorable):
            written.append(write_index(pd.Index(column.array, name=label, tupleize_cols=False), objects))
    return written


def write_rows(rows: Rows, objects: Objects) -> dict[str, Any]:
    return {
        "index": write_index(rows.index, objects),
        "response": write_array(rows.response.y),
        "weights": maybe(write_array, rows.response.precision),
        "frequencies": maybe(write_array, rows.response.counts),
        "offset": maybe(write_array, rows.response.offset),
        "set_apart": write_array(rows.outliers),
        "clusters": maybe(write_array, rows.response.clusters),
        "events": maybe(write_array, rows.response.events),
        "strata": maybe(write_array, rows.response.strata),
        "series": rows.response.series
        and write_array(np.array([rows.response.series.times, rows.response.series.codes])),
        "other_predictor": rows.response.partner and write_array(rows.response.partner.linear),
        "entries": maybe(write_array, rows.response.entries),
        "columns": _write_inputs(rows.inputs, objects),
        "beyond_terms": maybe(write_array, rows.of_components),
        "variables": [list(map(write_array, values)) for values in rows.values],
    }


def _read_variable_values(node: Node, variable: Variable, n_rows: int) -> Floats:
    values = node.floats(*((n_rows,) if variable.width == 1 else (variable.width, n_rows)))
    if variable.kind in ("factor", "flag"):
        node.require(
            np.isin(values, np.arange(len(variable.levels) or 2)).all(), "positions among the levels"
        )
    return values


def _read_weights(node: Node, n_rows: int) -> Floats:
    return node.floats(n_rows, least=1 / LARGEST, most=LARGEST)


def _read_series(node: Node, n_rows: int, step: float) -> Series:
    times, codes = node.floats(2, n_rows, least=-LARGEST, most=LARGEST)
    series = Series(times, np.unique(codes, return_inverse=True)[1], step)
    node.require(series.gaps.all(), "times that differ within a series")
    return series


def read_rows(node: Node, name: Any, predictor: Predictor, sizes: Sizes, family: Family) -> Rows:
    forecast = find_component(predictor.components, Forecast)
    n = sizes.rows
    response = Response(
        name,
        node["response"].floats(n, least=-LARGEST, most=LARGEST),
        node["weights"].maybe(_read_weights, n),
        node["frequencies"].maybe(_read_weights, n),
        node["offset"].maybe(Node.floats, n),
        predictor.intercept,
        clusters=node["clusters"].maybe(Node.floats, n),
        is_sampled=sizes.has_sampling_weights,
        classes=family.layout.outcomes,
        events=node["events"].maybe(Node.floats, n),
        strata=node["strata"].maybe(Node.floats, n),
        partner=None
        if node["other_predictor"].raw is None
        else Partner.held(node["other_predictor"].floats(n)),
        series=_read_series(node["series"], n, forecast.step) if forecast else None,
        entries=node["entries"].maybe(Node.floats, n),
    )
    node["entries"].require(
        response.entries is None or (response.entries < response.y).all(), "before the times"
    )
    node["events"].require(
        response.events is None or np.isin(response.events, [0, 1]).all(), "zeros and ones"
    )
    values = []
    for term, stored in zip(
        predictor.all_terms, node["variables"].items(len(predictor.all_terms)), strict=True
    ):
        pairs = zip(stored.items(len(term.variables)), term.variables, strict=True)
        values.append([_read_variable_values(one, variable, n) for one, variable in pairs])
    columns = (read_index(column, n) for column in node["columns"].maybe(Node.items) or [])
    inputs = {column.name: column.to_series().reset_index(drop=True) for column in columns}
    outliers = node["set_apart"].positions(n)
    node["set_apart"].require(len(outliers) == sizes.outliers, f"{sizes.outliers} positions")
    return Rows(
        response,
        read_index(node["index"], n),
        values,
        outliers,
        node["beyond_terms"].maybe(Node.floats, predictor.n_equations + 1, n),
        inputs,
    )


def write_completed(completed: CompletedTables | None, objects: Objects) -> dict[str, Any]:
    if completed is None:
        return {"rows": None, "copies_of": None}
    return {"rows": write_rows(completed.rows, objects), "copies_of": write_array(completed.origin)}


def read_completed(
    node: Node, name: Any, predictor: Predictor, sizes: Sizes, family: Family
) -> CompletedTables | None:
    if node["rows"].raw is None:
        return None
    origin = node["copies_of"].floats(None, least=0, most=sizes.rows - 1).astype(int)
    node["copies_of"].require(len(np.unique(origin)) == sizes.rows, "positions of all the rows")
    rows = read_rows(node["rows"], name, predictor, replace(sizes, rows=len(origin)), family)
    return CompletedTables(rows, origin)


def check_rows(node: Node, record: Record) -> None:
    node.require(
        np.isclose(record.inlier_response.n, record.sizes.observations), "as many as the observations"
    )
    with np.errstate(all="ignore"):
        parts = chain(
            record.predictor.designs(record.values, record.sizes.rows), [record.linear, record.mean]
        )
        largest = np.max([np.abs(part).max(initial=0) for part in parts])
    node.require(largest <= LARGEST, "rows on which the predictor is finite")
    record.family.bind(record.inlier_response)
