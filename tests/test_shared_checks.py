"""The checks that every listed family, kind of term and code must pass. A new entry in a list is picked up here."""

import ast
import pickle
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mdlstats
from mdlstats import MDLError, load, mdl_gam
from mdlstats.codes import CODES
from mdlstats.design import Response
from mdlstats.design.terms import KINDS
from mdlstats.families import FAMILIES, refit

# A formula in which each kind of term has something to find.
FORMULAS = {
    "PlainColumns": "a + b + c + a:b",
    "Smooths": "s(a) + s(b, df=4) + s(c)",
    "Groups": "g + poly(a, 2) + c",
    "Surfaces": "s(a, by=g) + s(b, c)",
}


def draw(family, linear, precision, rng):
    distribution, factor = family.distribution(family.link.mean(linear), precision)
    return distribution.rvs(random_state=rng) / factor


def table(family, n=200):
    rng = np.random.default_rng(5)
    data = pd.DataFrame(rng.uniform(-1.5, 1.5, (n, 3)), columns=list("abc")).assign(
        g=rng.choice(list("uvw"), n)
    )
    linear = 0.5 + 1.3 * data["a"] - 0.7 * data["b"] + data["g"].map({"u": -0.9, "v": 0.0, "w": 0.9})
    return data.assign(y=draw(family, linear.to_numpy(float), 1.0, rng))


def variants(family):
    """The family, and the same with each parameter moved."""
    yield family
    for name, value in family.parameters.items():
        yield type(family)(**{name: not value if isinstance(value, bool) else value + 0.7})
    yield type(family)(**{n: True if isinstance(v, bool) else v + 0.7 for n, v in family.parameters.items()})


@pytest.mark.parametrize("name", FAMILIES)
def test_lengths_score_and_information(name, rng):
    linear, precision = rng.uniform(-1, 1, 40_000), rng.integers(1, 4, 40_000).astype(float)
    for family in variants(FAMILIES[name]):
        response = Response("y", draw(family, linear, precision, rng), precision)
        distribution, factor = family.distribution(family.link.mean(linear), precision)
        step = 1e-6
        slope = (family.lengths(response, linear + step) - family.lengths(response, linear - step)) / (
            2 * step
        )
        score, information = family.derivatives(response, linear)
        smooth = np.abs(response.y - linear) > family.residual_scale / 3  # Laplace's peak is rounded
        np.testing.assert_allclose(score[smooth], -slope[smooth], atol=1e-5)
        assert np.mean(slope**2) == pytest.approx(np.mean(information), rel=0.05)

        def density(at, family=family, response=response, factor=factor):
            one = family.distribution(family.link.mean(at), precision)[0]
            return (
                one.logpdf(response.y)
                if hasattr(one.dist, "pdf")
                else one.logpmf(np.round(response.y * factor))
            )

        difference = family.lengths(response, linear + 0.3) - family.lengths(response, linear)
        np.testing.assert_allclose(difference, density(linear) - density(linear + 0.3), atol=1e-8)
        scores = family.quantile_residuals(response, family.link.mean(linear))
        assert abs(scores.mean()) < 0.02 and abs(scores.std() - 1) < 0.02


@pytest.mark.parametrize("name", FAMILIES)
def test_a_fit_maximises_the_familys_own_likelihood(name, rng):
    family, columns = FAMILIES[name], rng.standard_normal((2, 150))
    precision, counts, offset = (
        rng.integers(1, 4, 150).astype(float),
        rng.integers(1, 3, 150).astype(float),
        rng.normal(0, 0.2, 150),
    )
    response = Response(
        "y", draw(family, 0.5 * columns[0] + offset, precision, rng), precision, counts, offset
    )
    likelihood = family.bind(response)
    found = refit(likelihood, columns)
    linear = found.predictor(columns) + offset
    length = counts @ found.fit.family.lengths(response, linear)
    assert length == pytest.approx(found.fit.data + likelihood.constant)
    for change in np.r_[np.eye(3), -np.eye(3)] * 0.02 @ np.vstack([np.ones(150), columns]):
        assert counts @ found.fit.family.lengths(response, linear + change) > length


@pytest.mark.parametrize(
    ("name", "kind", "code"), list(product(FAMILIES, KINDS, CODES)), ids=lambda v: getattr(v, "__name__", v)
)
def test_every_combination(name, kind, code, tmp_path, monkeypatch):
    monkeypatch.setattr("mdlstats.search.tuning.DRAWS", 10)
    data, terms = table(FAMILIES[name]), FORMULAS[kind.__name__]
    options = {"family": name, "criterion": code, "search": "refine"}
    if code == "nml" and name != "gaussian":
        with pytest.raises(MDLError, match="applies only to family='gaussian'"):
            mdl_gam(f"y ~ {terms}", data, **options)
        return
    result = mdl_gam(f"y ~ {terms}", data, **options)
    candidates = result._others.design.candidates
    assert any(
        isinstance(candidates.owner(result._others.design.catalogue.find(term, "")), kind)
        for term in result.selected
    )
    length = result.codelength
    assert length.to_frame()["nats"].drop("total").sum() == pytest.approx(length.total)
    assert result.codelength_of(result.selected).total == pytest.approx(length.total, abs=0.05)
    np.testing.assert_allclose(result.predict(data), result.fittedvalues, rtol=1e-8, atol=1e-8)

    changed = data.assign(a=7 + 1000 * data["a"], b=data["b"] / 1e6, g=pd.Categorical(data["g"], list("wuv")))
    other = mdl_gam("y ~ " + " + ".join(terms.split(" + ")[::-1]), changed[changed.columns[::-1]], **options)
    assert set(other.selected) == set(result.selected)
    assert other.codelength.total == pytest.approx(length.total, abs=0.5 if CODES[code].shrinks else 1e-3)

    result.save(tmp_path / "model.json")
    for restored in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(
            restored.get_prediction(data).summary_frame(), result.get_prediction(data).summary_frame()
        )
        assert str(restored.summary()) == str(result.summary())
        assert repr(restored.diagnostics()) == repr(result.diagnostics())


@pytest.mark.parametrize(
    ("room", "kinds"),
    [("families", map(type, FAMILIES.values())), ("terms", KINDS), ("codes", CODES.values())],
)
def test_nothing_outside_a_room_names_one_of_its_kinds(room, kinds):
    names = {kind.__name__ for kind in kinds}
    for path in Path(mdlstats.__file__).parent.rglob("*.py"):
        if room not in path.parts:
            used = {
                getattr(node, "id", None) or getattr(node, "name", None)
                for node in ast.walk(ast.parse(path.read_text("utf-8")))
            }
            assert not used & names, path
