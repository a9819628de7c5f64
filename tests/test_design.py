"""The design's own rules: imports that go one way, one pipeline, and no room that asks for a family or code."""

import ast
import graphlib
import inspect
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mdlstats
from mdlstats import mdl_gam, mdl_select
from mdlstats.codes import CODES
from mdlstats.design.terms import KINDS
from mdlstats.families import FAMILIES, STORABLE, Family
from mdlstats.record.components import Component, find_component
from mdlstats.record.components.random_effects import find_random_terms
from mdlstats.record.uncertainty import Correction, Uncertainty
from mdlstats.selection import pipeline
from mdlstats.selection.engine import Outcome
from mdlstats.selection.engines import ENGINES
from tests import helpers

ROOT = Path(mdlstats.__file__).parent
TREES = {
    path.relative_to(ROOT).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
    for path in ROOT.rglob("*.py")
}


# The fitted model's own room, the files that put it together, and the room that writes it down.
MAKERS_OF_A_FIT = {"record", "recording", "pooling", "storage"}


def own_kinds(base):
    """The package's subclasses of an interface, at any depth."""
    direct = [kind for kind in base.__subclasses__() if kind.__module__.startswith("mdlstats.")]
    return [*direct, *(further for kind in direct for further in own_kinds(kind))]


def imported(module, node):
    """The modules that some code imports when it runs, in functions too."""
    if isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom) and node.level:
        base = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
        for alias in node.names:
            trials = (*base, alias.name), (*base, alias.name, "__init__"), base, (*base, "__init__")
            yield next(trial for trial in trials if trial in TREES)
    for child in ast.iter_child_nodes(node):
        yield from imported(module, child)


@pytest.mark.parametrize("depth", [1, None], ids=["rooms", "files"])
def test_imports_make_no_circle(depth):
    graph = {}
    for module, tree in TREES.items():
        others = {other[:depth] for other in imported(module, tree)} - {module[:depth]}
        graph.setdefault(module[:depth], set()).update(others)
    graphlib.TopologicalSorter(graph).prepare()


def test_reports_import_neither_the_search_nor_the_solvers():
    for module, tree in TREES.items():
        if module[0] == "report":
            rooms = {other[0] for other in imported(module, tree)}
            assert rooms.isdisjoint({"selection", "fitting", "sums", "kernels"}), module


@pytest.mark.parametrize(
    ("rooms", "kinds"),
    [
        ({"families"}, [type(family) for family in FAMILIES.values()]),
        ({"terms"}, KINDS),
        ({"codes"}, CODES.values()),
        ({"subsets", "variances", "engines"}, [type(engine) for engine in ENGINES.values()]),
        ({"subsets", "variances", "outliers"}, Outcome.__subclasses__()),
        (MAKERS_OF_A_FIT, [*own_kinds(Uncertainty), *own_kinds(Correction)]),
        (MAKERS_OF_A_FIT | {"fitted"}, [*own_kinds(Component), find_component, find_random_terms]),
    ],
)
def test_nothing_outside_a_room_names_one_of_its_kinds(rooms, kinds):
    names = {kind.__name__ for kind in kinds}
    for module, tree in TREES.items():
        if rooms.isdisjoint(module):
            used = {getattr(node, "id", None) or getattr(node, "name", None) for node in ast.walk(tree)}
            assert not used & names, module


def test_nothing_compares_the_name_of_an_uncertainty_or_a_component():
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Compare) and MAKERS_OF_A_FIT.isdisjoint(module):
                sides = map(ast.unparse, (node.left, *node.comparators))
                assert not any(side.endswith(("uncertainty.name", "kind_label")) for side in sides), module


def test_no_class_name_has_two_meanings():
    """But for a table of data and a table of the summary, both of which released pickles name."""
    classes = [node for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)]
    counts = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name, count in counts.items() if count > 1] == ["Table"]


def test_a_familys_core_is_small_and_its_required_part_is_abstract():
    members = {name for name in (*dir(Family), *inspect.get_annotations(Family)) if not name.startswith("_")}
    assert len(members) <= 22 and Family.__abstractmethods__


def everything_shown(data, family, name, criterion):
    formula = helpers.with_left_side("y ~ s(a) + b + g + c", family)
    result = mdl_gam(formula, data, family=name, criterion=criterion)
    frames = [result.tidy(), result.codelength.to_frame(), result.effect("a"), result.diagnostics().tests]
    return [*frames, result.get_prediction(data).summary_frame(), result.stability(1).to_frame()]


@pytest.mark.extended
@pytest.mark.parametrize(
    ("family", "criterion"), [*((name, "mdl") for name in FAMILIES), *(("gaussian", name) for name in CODES)]
)
def test_a_family_or_code_under_another_name_gives_the_same_numbers(family, criterion, monkeypatch):
    """So no room can be asking for it by name, or by its class."""
    data = helpers.table(family, n=120)
    expected = everything_shown(data, family, family, criterion)
    kind = type(FAMILIES[family])
    monkeypatch.setattr(kind, "name", "other")
    renamed = dataclass(frozen=True)(type("Other", (kind,), {}))()
    for listing in (FAMILIES, STORABLE):
        monkeypatch.setitem(listing, "other", renamed)
    monkeypatch.setitem(CODES, "other", type("Other", (CODES[criterion],), {"name": "other"}))
    for found, frame in zip(everything_shown(data, family, "other", "other"), expected, strict=True):
        pd.testing.assert_frame_equal(found, frame)


@pytest.mark.extended
@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
@pytest.mark.parametrize(
    "options",
    [{"interactions": True, "treatment": "c"}, {"outliers": True, "family": "auto"}, {"spread": "~ d"}],
    ids=str,
)
def test_a_resample_is_the_fit_of_its_rows(options, criterion, monkeypatch):
    data = helpers.table(n=160)
    data["y"] += 1.5 * data["a"] * data["b"]
    result = mdl_select("y ~ .", data, criterion=criterion, **options)
    halves = []
    select = pipeline.select
    monkeypatch.setattr(pipeline, "select", lambda analysis: halves.append(select(analysis)) or halves[-1])
    shares = result.stability(1)
    (half,) = halves
    fresh = mdl_select("y ~ .", data.loc[half.design.index], criterion=criterion, **options)
    assert len(fresh.resid) == 80 and set(shares.index[shares > 0]) == set(fresh.selected)
    np.testing.assert_allclose(half.best.codelength.total, fresh.codelength.total, atol=1e-3)


@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
def test_a_pair_is_tested_by_splitting(criterion):
    data = helpers.table()
    result = mdl_select(
        "y ~ .", data.assign(y=data["y"] + data["a"] * data["b"]), interactions=True, criterion=criterion
    )
    pvalues = result.split_inference(n_splits=5)["pvalue"]
    assert set(pvalues.index[pvalues < 0.05]) == {"a", "b", "g", "a:b"}
