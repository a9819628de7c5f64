"""A whole result as the content of format version 3, which only adds to version 2."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..codelength import Codelength
from ..codes import CODES
from ..combinations import ADDITIVE_ERRORS
from ..design import Response
from ..design.encoders import Variable
from ..design.response import Partner
from ..design.series import Series
from ..families import STORABLE, Family
from ..families.zeros import BesideZeros
from ..numerics import Floats
from ..options import SEARCHES
from ..record.comparisons import Comparisons, Withheld
from ..record.predictor import Predictor
from ..record.record import (
    TOPICS,
    Background,
    Digest,
    Errors,
    Note,
    Pooling,
    Record,
    Rows,
    SearchFacts,
    Sizes,
    Sources,
)
from .comparisons import read_comparisons, write_comparisons
from .encoders import read_variable, write_variable
from .extras import read_residual_table, write_residual_table
from .families import read_family, write_family
from .node import Node, Unstorable, maybe, write_array
from .terms import read_predictor, write_predictor
from .values import Objects, read_index, read_label, read_labels, write_index, write_value

_PARTS = ("data", "parameters", "selection", "outliers", "constant")
# Squares and their sums over any number of rows stay finite.
_LARGEST = 1e150


def write_content(record: Record, others: Comparisons | Withheld, objects: Objects) -> dict[str, Any]:
    sizes = record.sizes
    sources = record.sources
    return {
        "additive": record.additive,
        "response": {"name": write_value(record.response_name, objects), "formula": record.response_source},
        "family": write_family(record.family, objects),
        "predictor": write_predictor(record.predictor, objects),
        "background": maybe(_write_background, record.background),
        "covariance": write_array(record.covariance),
        "doubt": maybe(write_array, record.doubt),
        "residual_table": maybe(write_residual_table, record.residual_table),
        "fit": {"scale": record.scale, "log_likelihood": record.llf, "separated": bool(record.separated)},
        "errors": {
            "type": record.errors.cov_type,
            "df": record.errors.df,
            "sampling_weights": record.errors.is_sampled,
            "interval_factor": record.errors.inflation,
        },
        "r_squared": record.explained,
        "digest": {
            "null_log_likelihood": record.digest.null_llf,
            "error_sources": maybe(_write_sources, record.digest.sources),
        },
        "roles": record.roles,
        "sizes": {
            "rows": sizes.rows,
            "dropped": sizes.dropped,
            "set_apart": sizes.outliers,
            "observations": sizes.observations,
            "has_frequencies": sizes.has_frequencies,
        },
        "codelength": _write_codelength(record.codelength),
        "null_codelength": _write_codelength(record.null_codelength),
        "savings": write_array(np.array(others.savings, dtype=float)),
        "search": _write_search(record.search, objects),
        "new_rows": {
            "needs_offset": sources.needs_offset,
            "offset_column": write_value(sources.offset, objects),
            "weights_column": write_value(sources.weights, objects),
            "matrix_width": sources.matrix_width,
            "offsets": [write_variable(variable, objects) for variable in sources.offsets],
            "strata": [write_variable(variable, objects) for variable in sources.strata],
            "trials": _write_trials(sources.trials, objects),
        },
        "notes": [{"text": note.text, "topic": note.topic} for note in record.notes],
        "rows": maybe(_write_rows, record.rows, objects),
        "imputations": maybe(_write_pooling, record.pooling, objects),
        "comparisons": write_comparisons(others, objects) if isinstance(others, Comparisons) else None,
        "spread": _write_second(record.spread, others, objects),
        "zeros": _write_second(record.zeros, others, objects),
        "covariance_with_zeros": maybe(write_array, record.cross),
    }


def _write_second(
    record: Record | None, others: Comparisons | Withheld, objects: Objects
) -> dict[str, Any] | None:
    return None if record is None or others.second is None else write_content(record, others.second, objects)


def _write_trials(variables: tuple[Variable, ...], objects: Objects) -> list[dict[str, Any]]:
    """They only save new rows a ``weights=``, so they must not stand in the way."""
    try:
        return [write_variable(variable, objects) for variable in variables]
    except Unstorable:
        return []


def _read_variables(node: Node, kinds: tuple[str, ...]) -> tuple[Variable, ...]:
    variables = tuple(map(read_variable, node.maybe(Node.items) or []))
    node.require(
        all(v.kind in kinds and v.width == 1 for v in variables), f"variables that hold a {kinds[0]}"
    )
    return variables


def read_content(node: Node) -> tuple[Record, Comparisons | Withheld]:
    family = read_family(node["family"], is_as_written=node["search"]["method"].raw == "none")
    equations = (len(family.layout.equations),) if family.layout.equations else ()
    predictor = read_predictor(node["predictor"], equations)
    node["predictor"].require(
        predictor.intercept or not family.layout.hides_intercept, "one with an intercept"
    )
    node["predictor"].require(not (equations and predictor.random), "one without random terms")
    node["predictor"].require(not predictor.forecast or ADDITIVE_ERRORS in family.traits, "one without ar1()")
    has_zeros = isinstance(family, BesideZeros)
    node["spread" if has_zeros else "zeros"].require(
        node["spread" if has_zeros else "zeros"].raw is None, "null"
    )
    second, of_second = (
        _read_second(node["zeros"], "zeros") if has_zeros else node["spread"].maybe(_read_second, "spread")
    ) or (None, None)
    size = predictor.coefficients.size + len(list(family.layout.thresholds)[1:])
    covariance = node["covariance"].floats(size, size)
    node["covariance"].require((covariance.diagonal() >= 0).all(), "a matrix of covariances")
    sizes = _read_sizes(node["sizes"])
    name = read_label(node["response"]["name"])
    sources = node["new_rows"]
    errors = _read_errors(node["errors"])
    record = Record(
        additive=node["additive"].flag(),
        family=family,
        response_name=name,
        response_source=node["response"]["formula"].text(),
        predictor=predictor,
        covariance=covariance,
        scale=node["fit"]["scale"].number(least=0),
        llf=node["fit"]["log_likelihood"].number(),
        separated=node["fit"]["separated"].flag(),
        codelength=_read_codelength(node["codelength"]),
        null_codelength=_read_codelength(node["null_codelength"]),
        search=_read_search(node["search"], family.name, node["background"].raw is not None),
        sources=Sources(
            read_label(sources["offset_column"]),
            read_label(sources["weights_column"]),
            sources["matrix_width"].maybe(Node.count),
            sources["needs_offset"].flag(),
            _read_variables(sources["offsets"], ("number",)),
            _read_variables(sources["strata"], ("factor",)),
            _read_variables(sources["trials"], ("number", "flag")),
        ),
        sizes=sizes,
        errors=errors,
        explained=node["r_squared"].maybe(Node.number),
        roles=[role.text() for role in node["roles"].maybe(Node.items) or []],
        background=node["background"].maybe(_read_background),
        rows=node["rows"].maybe(_read_rows, name, predictor, sizes, family, errors.is_sampled),
        second=second,
        pooling=node["imputations"].maybe(
            _read_pooling, size, sizes, name, predictor, family, errors.is_sampled
        ),
        cross=node["covariance_with_zeros"].floats(size, len(second.covariance))
        if has_zeros and second
        else None,
        doubt=node["doubt"].maybe(Node.floats, None, predictor.coefficients.size),
        residual_table=node["residual_table"].maybe(read_residual_table, len(predictor.all_terms)),
        digest=node["digest"].maybe(_read_digest, size) or Digest(),
        notes=[Note(note["text"].text(), note["topic"].text(TOPICS)) for note in node["notes"].items()],
    )
    node["sizes"].require(record.df_resid > 0, "of more observations than degrees of freedom")
    node["roles"].require(len(record.roles) in (0, len(predictor.terms)), "empty, or one for each term")
    with np.errstate(all="ignore"):
        node["predictor"].require(np.isfinite(record.parameters.values).all(), "finite")
    if record.zeros is not None:
        rows = [
            (one.rows is None, one.sizes.rows, one.on_all_tables.sizes.rows) for one in (record, record.zeros)
        ]
        node["zeros"].require(rows[0] == rows[1], "a model of the same rows")
    if record.rows is not None:
        _check_rows(node["rows"], record)
    if record.on_all_tables is not record:
        _check_rows(node["imputations"], record.on_all_tables)
    savings = node["savings"].floats(len(predictor.terms)).tolist()
    others = node["comparisons"].maybe(read_comparisons, savings, equations) or Withheld(savings)
    return record, replace(others, second=of_second)


def _read_second(node: Node, family: str) -> tuple[Record, Comparisons | Withheld]:
    node["spread"].require(node["spread"].raw is None, "null")
    node["family"]["name"].text([family])
    node["predictor"]["intercept"].require(node["predictor"]["intercept"].flag(), "true")
    return read_content(node)


def _write_sources(sources: Floats) -> dict[str, Any]:
    return write_array(sources.reshape(len(sources), -1))


def _read_digest(node: Node, size: int) -> Digest:
    sources = node["error_sources"].maybe(Node.floats, None, size**2)
    null_llf = node["null_log_likelihood"].maybe(Node.number)
    return Digest(null_llf, None if sources is None else sources.reshape(len(sources), size, size))


def _read_errors(node: Node) -> Errors:
    df = node["df"].maybe(Node.number, 1, _LARGEST)
    return Errors(
        node["type"].text(), df, node["sampling_weights"].flag(), node["interval_factor"].number(0, _LARGEST)
    )


def _write_background(background: Background) -> dict[str, Any]:
    return {"terms": background.n_terms, "edf": background.edf}


def _read_background(node: Node) -> Background:
    return Background(node["terms"].count(), node["edf"].number(0))


def _write_codelength(length: Codelength) -> dict[str, float]:
    parts = (length.data, length.parameters, length.selection, length.outliers, length.constant)
    return dict(zip(_PARTS, map(float, parts), strict=True))


def _read_codelength(node: Node) -> Codelength:
    return Codelength(*(node[part].number() for part in _PARTS))


def _read_sizes(node: Node) -> Sizes:
    rows = node["rows"].count(1)
    return Sizes(
        rows=rows,
        dropped=node["dropped"].count(),
        outliers=node["set_apart"].count(0, rows - 1),
        observations=node["observations"].number(1, _LARGEST),
        has_frequencies=node["has_frequencies"].flag(),
    )


def write_families(families: dict[str, tuple[float, int] | None]) -> list[dict[str, Any]]:
    return [
        {"name": name} | ({} if found is None else {"codelength": float(found[0]), "terms": found[1]})
        for name, found in families.items()
    ]


def _write_search(facts: SearchFacts, objects: Objects) -> dict[str, Any]:
    return {
        "criterion": facts.criterion,
        "method": facts.search,
        "candidates": facts.n_candidates,
        "models_fitted": facts.n_visited,
        "nats_passed_over": float(facts.passed_over),
        "forced": write_value(facts.forced, objects),
        "families": write_families(facts.families),
        "features": sorted(facts.features),
        "stop": facts.stop,
    }


def _read_search(node: Node, family: str, has_background: bool) -> SearchFacts:
    families: dict[str, tuple[float, int] | None] = {}
    for tried in node["families"].items():
        length = tried["codelength"].maybe(Node.number)
        families[tried["name"].text(STORABLE)] = None if length is None else (length, tried["terms"].count())
    node["families"].require(families.get(family), "a list that has the chosen family")
    method = node["method"].text(["variances", *(name for name in SEARCHES if name != "auto")])
    return SearchFacts(
        criterion=node["criterion"].text(CODES),
        search="variances" if has_background and method == "refine" else method,  # as version 2 named it
        n_candidates=node["candidates"].count(),
        n_visited=node["models_fitted"].count(),
        passed_over=node["nats_passed_over"].number(least=0),
        forced=read_labels(node["forced"]),
        families=families,
        features=frozenset(one.text() for one in node["features"].maybe(Node.items) or []),
        stop=node["stop"].maybe(Node.text, ["converged", "budget"]),
    )


def _write_inputs(inputs: dict[Any, pd.Series], objects: Objects) -> list[dict[str, Any]]:
    """A column of values that the format has no form for is left out, and only its effect cannot be shown."""
    written = []
    for label, column in inputs.items():
        with suppress(Unstorable):
            written.append(write_index(pd.Index(column.array, name=label, tupleize_cols=False), objects))
    return written


def _write_rows(rows: Rows, objects: Objects) -> dict[str, Any]:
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
        "beyond_terms": maybe(write_array, rows.beyond),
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
    return node.floats(n_rows, least=1 / _LARGEST, most=_LARGEST)


def _read_series(node: Node, n_rows: int, step: float) -> Series:
    times, codes = node.floats(2, n_rows, least=-_LARGEST, most=_LARGEST)
    series = Series(times, np.unique(codes, return_inverse=True)[1], step)
    node.require(series.gaps.all(), "times that differ within a series")
    return series


def _read_rows(
    node: Node, name: Any, predictor: Predictor, sizes: Sizes, family: Family, is_sampled: bool
) -> Rows:
    n = sizes.rows
    response = Response(
        name,
        node["response"].floats(n, least=-_LARGEST, most=_LARGEST),
        node["weights"].maybe(_read_weights, n),
        node["frequencies"].maybe(_read_weights, n),
        node["offset"].maybe(Node.floats, n),
        predictor.intercept,
        clusters=node["clusters"].maybe(Node.floats, n),
        is_sampled=is_sampled,
        classes=family.layout.outcomes,
        events=node["events"].maybe(Node.floats, n),
        strata=node["strata"].maybe(Node.floats, n),
        partner=None
        if node["other_predictor"].raw is None
        else Partner.held(node["other_predictor"].floats(n)),
        series=_read_series(node["series"], n, predictor.forecast.step) if predictor.forecast else None,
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


def _write_pooling(pooling: Pooling, objects: Objects) -> dict[str, Any]:
    return {
        "count": pooling.count,
        "between": write_array(pooling.between),
        "rows": maybe(_write_rows, pooling.rows, objects),
        "copies_of": maybe(write_array, pooling.origin),
    }


def _read_pooling(
    node: Node, size: int, sizes: Sizes, name: Any, predictor: Predictor, family: Family, is_sampled: bool
) -> Pooling:
    pooling = Pooling(
        node["count"].count(1), node["between"].floats(size, size, least=-_LARGEST, most=_LARGEST)
    )
    if node["rows"].raw is None:
        return pooling
    origin = node["copies_of"].floats(None, least=0, most=sizes.rows - 1).astype(int)
    node["copies_of"].require(len(np.unique(origin)) == sizes.rows, "positions of all the rows")
    rows = _read_rows(node["rows"], name, predictor, replace(sizes, rows=len(origin)), family, is_sampled)
    return replace(pooling, rows=rows, origin=origin)


def _check_rows(node: Node, record: Record) -> None:
    node.require(
        np.isclose(record.inlier_response.n, record.sizes.observations), "as many as the observations"
    )
    with np.errstate(all="ignore"):
        parts = chain(
            record.predictor.designs(record.values, record.sizes.rows), [record.linear, record.mean]
        )
        largest = np.max([np.abs(part).max(initial=0) for part in parts])
    node.require(largest <= _LARGEST, "rows on which the predictor is finite")
    record.family.bind(record.inlier_response)
