"""The checks that every listed family, kind of term and code must pass. A new entry in a list is picked up here."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

from mdlstats import MDLError, load, mdl_gam
from mdlstats.codes import CODES
from mdlstats.design import Response
from mdlstats.design.terms import KINDS
from mdlstats.families import FAMILIES, refit
from mdlstats.families.interface.family import Density
from mdlstats.families.shared.survival import Survival
from tests import helpers

# A formula in which each kind of term has something to find.
FORMULAS = {
    "PlainColumns": "a + b + c + a:b",
    "Smooths": "s(a) + s(b, df=4) + s(c)",
    "Groups": "g + poly(a, 2) + c",
    "Surfaces": "s(a, by=g) + s(b, c)",
}


# The families whose rows each have a density of one number. The others have their checks in tests/families.
DENSITIES = [
    name
    for name, family in FAMILIES.items()
    if isinstance(family, Density) and not isinstance(family, Survival)
]


def draw(family, linear, precision, rng):
    distribution, factor = family.distribution(family.link.mean(linear), precision)
    levels = rng.random(len(linear))
    return distribution.ppf(levels) / factor


def table(family, n=200):
    rng = np.random.default_rng(5)
    data = pd.DataFrame(rng.uniform(-1.5, 1.5, (n, 3)), columns=list("abc")).assign(
        g=rng.choice(list("uvw"), n)
    )
    linear = 0.5 + 1.3 * data["a"] - 0.7 * data["b"] + data["g"].map({"u": -0.9, "v": 0.0, "w": 0.9})
    return data.assign(y=helpers.response(1.5 * linear.to_numpy(float), family, rng))


def variants(family):
    """The family, and the same with each link and with each parameter moved."""
    moved = {
        name: not value
        if isinstance(value, bool)
        else value * 1.2
        if name in ("power", "quantile")
        else value + 0.7
        for name, value in family.parameters.items()
        if name != "errors"
    }
    yield from (replace(family, link=link) for link in family.links if not link.domain)
    yield from (replace(family, **{name: value}) for name, value in moved.items())
    yield replace(family, **moved)


@pytest.mark.extended
@pytest.mark.parametrize("name", DENSITIES)
def test_lengths_score_and_information(name, rng):
    linear, precision = rng.uniform(-1, 1, 8000), rng.integers(1, 4, 8000).astype(float)
    precision = np.ones(8000) if name == "negative_binomial" else precision  # it would multiply the length
    for family in variants(FAMILIES[name]):
        response = Response("y", draw(family, linear, precision, rng), precision)
        distribution, factor = family.distribution(family.link.mean(linear), precision)
        step = 1e-6
        slope = (family.lengths(response, linear + step) - family.lengths(response, linear - step)) / (
            2 * step
        )
        score, information = family.derivatives(response, linear)
        smooth = np.abs(response.y - linear) > family.noise.residual / 3  # Laplace's peak is rounded
        np.testing.assert_allclose(score[smooth], -slope[smooth], atol=1e-5)
        # A beta-binomial's is the observed one along the mean, which has the same expectation.
        assert np.mean(slope**2) == pytest.approx(np.mean(information), rel=0.08)

        def density(at, family=family, response=response, factor=factor):
            one = family.distribution(family.link.mean(at), precision)[0]
            if hasattr(one, "pmf"):
                return np.log(one.pmf(np.round(response.y * factor)))
            if hasattr(one, "logpdf"):
                return one.logpdf(response.y)
            return np.log(
                one.cdf(response.y * 1.0001) - np.where(response.y > 0, one.cdf(response.y * 0.9999), 0)
            )

        difference = family.lengths(response, linear + 0.3) - family.lengths(response, linear)
        errors = np.abs(difference - density(linear) + density(linear + 0.3))
        assert (
            np.quantile(errors, 0.99) < 1e-3 if name == "tweedie" else errors.max() < 1e-8
        )  # by differences
        scores = family.checks.quantile_residuals(response, family.link.mean(linear))
        assert abs(scores.mean()) < 0.04 and abs(scores.std() - 1) < 0.04


@pytest.mark.parametrize("name", DENSITIES)
def test_a_fit_maximises_the_familys_own_likelihood(name, rng):
    family, columns = FAMILIES[name], rng.standard_normal((2, 150))
    precision, counts, offset = (
        rng.integers(1, 4, 150).astype(float),
        rng.integers(1, 3, 150).astype(float),
        rng.normal(0, 0.2, 150),
    )
    precision = np.ones(150) if name == "negative_binomial" else precision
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


@pytest.mark.parametrize("name", helpers.SURVIVAL)
def test_the_score_and_curvature_with_late_entries(name, rng):
    entries = rng.exponential(0.5, 100).round(1)
    times = (entries + 0.1 + rng.exponential(1, 100)).round(1)
    events = (rng.random(100) < 0.7).astype(float)
    likelihood = FAMILIES[name].bind(
        Response("t", times, rng.uniform(1, 2, 100), events=events, entries=entries)
    )
    linear, step = rng.standard_normal((2, 100))
    at, below, above = (
        likelihood.expand(likelihood.family, linear + size * step) for size in (0, -1e-5, 1e-5)
    )
    assert at.score @ step == pytest.approx((below.length - above.length) / 2e-5)
    np.testing.assert_allclose(at.curvature.times(step), (below.score - above.score) / 2e-5, atol=1e-6)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("name", "kind", "code"),
    [
        case
        for case in product(FAMILIES, KINDS, CODES)
        if case[0] in ("gaussian", "cox") or case[2] in ("mdl", "mixture")
        if case[1].__name__ != "Joints"  # no formula names one, and the laws fit it under every family
    ],
    ids=lambda v: getattr(v, "__name__", v),
)
def test_every_combination(name, kind, code, tmp_path, monkeypatch):
    monkeypatch.setattr("mdlstats.selection.subsets.tuning.DRAWS", 10)
    data, terms = table(name), FORMULAS[kind.__name__]
    left = helpers.with_left_side("y ~ ", name)
    options = {"family": name, "criterion": code, "search": "refine"}
    if code == "nml" and name != "gaussian":
        with pytest.raises(MDLError, match="applies only to family='gaussian'"):
            mdl_gam(left + terms, data, **options)
        return
    result = mdl_gam(left + terms, data, **options)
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
    other = mdl_gam(left + " + ".join(terms.split(" + ")[::-1]), changed[changed.columns[::-1]], **options)
    assert set(other.selected) == set(result.selected)
    assert other.codelength.total == pytest.approx(length.total, abs=0.5 if code == "mixture" else 1e-3)

    result.save(tmp_path / "model.json")
    for restored in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(
            restored.get_prediction(data).summary_frame(), result.get_prediction(data).summary_frame()
        )
        assert str(restored.summary()) == str(result.summary())
        assert repr(restored.diagnostics()) == repr(result.diagnostics())
