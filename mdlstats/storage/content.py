"""A whole result as the content of format version 4. Versions 2 and 3 lack some of its fields."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..codelength import Codelength
from ..codes import CODES
from ..combinations import ADDITIVE_ERRORS
from ..design.encoders import Variable
from ..families import STORABLE
from ..families.zeros import BesideZeros
from ..options import SEARCHES
from ..record.comparisons import Comparisons, Withheld
from ..record.dependence import correct_df_for_dependence
from ..record.estimability import find_aliases
from ..record.facts import (
    TOPICS,
    Background,
    Note,
    SearchFacts,
    Sizes,
    Sources,
)
from ..record.predictor import Predictor
from ..record.record import Record, count_residual_df
from .comparisons import read_comparisons, write_comparisons
from .encoders import read_variable, write_variable
from .families import read_family, write_family
from .node import LARGEST, Node, Unstorable, maybe, write_array
from .residual_table import read_residual_table, write_residual_table
from .rows import check_rows, read_completed, read_rows, write_rows
from .terms import read_predictor, write_predictor
from .uncertainty import read_jacobian, read_uncertainty, write_jacobian, write_uncertainty
from .values import Objects, read_label, read_labels, write_value

_PARTS = ("data", "parameters", "selection", "outliers", "constant")


def write_content(record: Record, others: Comparisons | Withheld, objects: Objects) -> dict[str, Any]:
    sizes = record.sizes
    sources = record.sources
    return {
        "additive": record.additive,
        "response": {"name": write_value(record.response_name, objects), "formula": record.response_source},
        "family": write_family(record.family, objects),
        "predictor": write_predictor(record.predictor, objects),
        "background": maybe(_write_background, record.background),
        **write_uncertainty(record, objects),
        "residual_table": maybe(write_residual_table, record.residual_table),
        "fit": {"scale": record.scale, "log_likelihood": record.llf, "separated": bool(record.separated)},
        "r_squared": record.explained,
        "digest": {
            "null_log_likelihood": record.known_null_llf,
            "error_sources": write_jacobian(record),
        },
        "roles": record.roles,
        "sizes": {
            "rows": sizes.rows,
            "dropped": sizes.dropped,
            "set_apart": sizes.outliers,
            "observations": sizes.observations,
            "has_frequencies": sizes.has_frequencies,
            "observation_weight": sizes.observation_weight,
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
        "rows": maybe(write_rows, record.rows, objects),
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
    predictor = _with_slopes_of_version3(read_predictor(node["predictor"], equations), node["residual_table"])
    node["predictor"].require(
        predictor.intercept or not family.layout.hides_intercept, "one with an intercept"
    )
    node["predictor"].require(not (equations and predictor.group_counts), "one without random terms")
    node["predictor"].require(
        not predictor.models_autocorrelation or ADDITIVE_ERRORS in family.traits, "one without ar1()"
    )
    has_zeros = isinstance(family, BesideZeros)
    node["spread" if has_zeros else "zeros"].require(
        node["spread" if has_zeros else "zeros"].raw is None, "null"
    )
    second, of_second = (
        _read_second(node["zeros"], "zeros") if has_zeros else node["spread"].maybe(_read_second, "spread")
    ) or (None, None)
    size = predictor.coefficients.size + len(list(family.layout.thresholds)[1:])
    sizes = replace(
        _read_sizes(node["sizes"]),
        has_sampling_weights=node["errors"]["sampling_weights"].flag(),
        imputations=0 if node["imputations"].raw is None else node["imputations"]["count"].count(1),
    )
    residual_df = count_residual_df(family, predictor, sizes)
    name = read_label(node["response"]["name"])
    sources = node["new_rows"]
    record = Record(
        additive=node["additive"].flag(),
        family=family,
        response_name=name,
        response_source=node["response"]["formula"].text(),
        predictor=predictor,
        uncertainty=read_uncertainty(node, size, predictor.coefficients.size, residual_df),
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
        explained=node["r_squared"].maybe(Node.number),
        roles=[role.text() for role in node["roles"].maybe(Node.items) or []],
        background=node["background"].maybe(_read_background),
        rows=node["rows"].maybe(read_rows, name, predictor, sizes, family),
        second=second,
        completed=node["imputations"].maybe(read_completed, name, predictor, sizes, family),
        cross=node["covariance_with_zeros"].floats(size, len(second.uncertainty.covariance))
        if has_zeros and second
        else None,
        residual_table=node["residual_table"].maybe(read_residual_table),
        known_null_llf=node["digest"].maybe(_read_null_llf),
        notes=[Note(note["text"].text(), note["topic"].text(TOPICS)) for note in node["notes"].items()],
    )
    _check(node, record)
    record = correct_df_for_dependence(record, node["digest"].maybe(read_jacobian, size))
    savings = node["savings"].floats(len(predictor.terms)).tolist()
    others = node["comparisons"].maybe(read_comparisons, savings, equations) or Withheld(savings)
    return find_aliases(record), replace(others, second=of_second)


def _with_slopes_of_version3(predictor: Predictor, table: Node) -> Predictor:
    """That version kept the terms' typical slopes in the table of residuals."""
    if table.raw is None or table["slopes"].raw is None:
        return predictor
    slopes = table["slopes"].floats(len(predictor.all_terms), least=0, most=1e150).tolist()
    terms = [
        replace(term, typical_slope=slope) for term, slope in zip(predictor.all_terms, slopes, strict=True)
    ]
    return replace(predictor, terms=terms[: len(predictor.terms)], background=terms[len(predictor.terms) :])


def _check(node: Node, record: Record) -> None:
    """That the parts fit together."""
    node["sizes"].require(record.df_resid > 0, "of more observations than degrees of freedom")
    node["roles"].require(
        len(record.roles) in (0, len(record.predictor.terms)), "empty, or one for each term"
    )
    with np.errstate(all="ignore"):
        node["predictor"].require(np.isfinite(record.parameters.values).all(), "finite")
    if record.zeros is not None:
        rows = [
            (one.rows is None, one.sizes.rows, one.on_all_tables.sizes.rows) for one in (record, record.zeros)
        ]
        node["zeros"].require(rows[0] == rows[1], "a model of the same rows")
    if record.rows is not None:
        check_rows(node["rows"], record)
    if record.on_all_tables is not record:
        check_rows(node["imputations"], record.on_all_tables)


def _read_second(node: Node, family: str) -> tuple[Record, Comparisons | Withheld]:
    node["spread"].require(node["spread"].raw is None, "null")
    node["family"]["name"].text([family])
    node["predictor"]["intercept"].require(node["predictor"]["intercept"].flag(), "true")
    return read_content(node)


def _read_null_llf(digest: Node) -> float | None:
    return digest["null_log_likelihood"].maybe(Node.number)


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
        observations=node["observations"].number(1, LARGEST),
        has_frequencies=node["has_frequencies"].flag(),
        observation_weight=node["observation_weight"].maybe(Node.number, 1 / LARGEST, 1) or 1.0,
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
