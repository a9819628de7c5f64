"""What the search says about other models: the path, the near misses, the rivals and the average."""

from typing import Any

import numpy as np
import pandas as pd

from ..design.catalogue import labelled
from ..record.comparisons import CandidateEstimates, Comparisons, CredibleSet
from .node import Node, Unstorable, maybe, write_array
from .terms import read_predictor, write_predictor
from .values import Objects, read_labels, write_value

_PATH_PARTS = ("data", "parameters", "selection", "outliers", "total")

_NO_TEST = -1.0  # stands for a p-value of NaN


def write_tables(
    path: pd.DataFrame,
    terms: pd.DataFrame,
    alternatives: pd.DataFrame,
    inclusion: pd.Series,
    objects: Objects,
) -> dict[str, Any]:
    return {
        "path": {
            "terms": write_value(path["term"].tolist(), objects),
            "sizes": write_array(path["size"]),
            **{part: write_array(path[part]) for part in _PATH_PARTS if part in path},
        },
        "nearest": {
            "terms": write_value(terms.index.tolist(), objects),
            "selected": write_array(terms["selected"].to_numpy(bool)),
            "nats_lost": write_array(terms["nats_lost"].to_numpy(float)),
        },
        "alternatives": {
            "terms": write_value(alternatives["terms"].tolist(), objects),
            "totals": write_array(alternatives["total"]),
            "weights": write_array(alternatives["weight"]),
        },
        "inclusion": {
            "terms": write_value(inclusion.index.tolist(), objects),
            "weights": write_array(inclusion),
        },
    }


def write_comparisons(comparisons: Comparisons, objects: Objects) -> dict[str, Any]:
    try:
        average = None if comparisons.average is None else write_predictor(comparisons.average, objects)
    except Unstorable:  # a term that was not chosen must not stand in the way
        average = None
    tables = comparisons.path, comparisons.term_table, comparisons.alternatives, comparisons.inclusion
    return write_tables(*tables, objects) | {
        "average": average,
        "carriers": maybe(_write_carriers, comparisons.credible, objects),
        "advice": comparisons.advice,
        "every_candidate": maybe(_write_candidates, comparisons.estimates, objects),
        "collinear": write_value(comparisons.dependent, objects),
    }


def _write_carriers(credible: list[CredibleSet], objects: Objects) -> list[dict[str, Any]]:
    return [
        {"terms": write_value(own.terms, objects), "weights": write_array(np.array(own.weights, float))}
        for own in credible
    ]


def _read_carriers(node: Node, n_terms: int) -> list[CredibleSet]:
    found = []
    for own in node.items(n_terms):
        terms = read_labels(own["terms"])
        found.append(CredibleSet(terms, own["weights"].floats(len(terms), least=0, most=1).tolist()))
    return found


def _read_path(node: Node) -> pd.DataFrame:
    terms = read_labels(node["terms"])
    node.require(terms, "one model or more")
    present = [part for part in _PATH_PARTS if part != "outliers" or node[part].raw is not None]
    parts = {part: node[part].floats(len(terms)) for part in present}
    sizes = node["sizes"].floats(len(terms), least=0, most=1e9).astype(np.int64)
    return pd.DataFrame({"term": labelled(terms), "size": sizes, **parts})


def _read_nearest(node: Node) -> pd.DataFrame:
    terms = labelled(read_labels(node["terms"])).rename("term")
    selected = node["selected"].array(len(terms)).astype(bool)
    return pd.DataFrame({"selected": selected, "nats_lost": node["nats_lost"].floats(len(terms))}, terms)


def _read_alternatives(node: Node) -> pd.DataFrame:
    models = [read_labels(model) for model in node["terms"].items()]
    node.require(models, "one model or more")
    totals = node["totals"].floats(len(models))
    columns = {"terms": pd.Series(models, dtype=object), "size": list(map(len, models)), "total": totals}
    weights = node["weights"].floats(len(models), least=0)
    return pd.DataFrame(columns | {"extra_nats": totals - totals[0], "weight": weights})


def _read_inclusion(node: Node) -> pd.Series:
    terms = labelled(read_labels(node["terms"])).rename("term")
    return pd.Series(node["weights"].floats(len(terms), least=0, most=1), terms, name="inclusion")


def read_comparisons(node: Node, savings: list[float], equations: tuple[int, ...]) -> Comparisons:
    return Comparisons(
        path=_read_path(node["path"]),
        savings=savings,
        term_table=_read_nearest(node["nearest"]),
        alternatives=_read_alternatives(node["alternatives"]),
        inclusion=_read_inclusion(node["inclusion"]),
        average=node["average"].maybe(read_predictor, equations),
        credible=node["carriers"].maybe(_read_carriers, len(savings)),
        advice=[line.text() for line in node["advice"].maybe(Node.items) or []],
        dependent=read_labels(node["collinear"]),
        estimates=node["every_candidate"].maybe(_read_candidates),
    )


def _write_candidates(found: CandidateEstimates, objects: Objects) -> dict[str, Any]:
    return {
        "names": write_value(found.names, objects),
        "terms": write_value(found.terms, objects),
        "numbers": write_array(
            [found.estimates, found.errors, found.dfs, np.nan_to_num(found.pvalues, nan=_NO_TEST)]
        ),
        "curved": write_array(np.array(found.is_smooth, dtype=bool)),
        "tests": found.n_tests,
    }


def _read_candidates(node: Node) -> CandidateEstimates:
    names = read_labels(node["names"])
    terms = read_labels(node["terms"])
    node["terms"].require(len(terms) == len(names), "one for each name")
    estimates, errors, dfs, pvalues = node["numbers"].floats(4, len(names))
    node["numbers"].require((errors >= 0).all() and (dfs > 0).all(), "errors and degrees of freedom")
    pvalues = np.where(pvalues == _NO_TEST, np.nan, pvalues)
    is_smooth = node["curved"].floats(len(names)).astype(bool).tolist()
    return CandidateEstimates(
        names, terms, estimates, errors, dfs, pvalues, node["tests"].count(), True, is_smooth
    )
