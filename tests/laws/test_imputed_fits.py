"""With values missing at random, an imputed fit of a large table is near the complete table's.

That holds whatever the model's family and structure.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import patsy
import pytest
from scipy.optimize import brentq
from scipy.special import expit

from mdlstats import mdl_fit, mdl_gam, mdl_select
from tests import helpers

ROWS = 2000
MISSING = 0.4
IMPUTATIONS = 6
# Under a true model the complete table's estimate is efficient, so its difference from the pooled one has the variance
# that the gaps add: the share fmi of the pooled variance. At an fmi of a half, three pooled errors are 4.2 of the
# difference's own. With the error estimated from six tables, chance passes that once in about 2,500 coefficients.
MOST_ERRORS = 3.0
# A pooled error must not hide a bias by being wide. It is 1 / sqrt(1 - fmi) of the complete table's, and 3 is an fmi
# of 0.89. It cannot be much less than the complete table's either.
ERROR_RATIOS = 0.8, 3.0


@dataclass(frozen=True)
class Structure:
    terms: str
    signal: Callable[[pd.DataFrame], pd.Series]
    gappy: str = "x"
    options: dict = field(default_factory=dict)


STRUCTURES = {
    "line": Structure("x + z", lambda d: d.x + 0.5 * d.z),
    "skewed line": Structure("p + z", lambda d: 0.5 * d.p - 0.8, "p"),
    "sharp logarithm": Structure("np.log(p) + z", lambda d: 30 * np.log(d.p), "p"),
    "logarithm": Structure("np.log(p) + z", lambda d: np.log(d.p), "p"),
    "root": Structure("np.sqrt(p) + z", lambda d: 1.5 * np.sqrt(d.p) - 1.5, "p"),
    "square": Structure("x + I(x**2) + z", lambda d: 0.3 * d.x + 0.7 * d.x**2 - 0.7),
    "square of another": Structure("v + I(z**2)", lambda d: 0.7 * d.v - 0.7 * d.z**2, "v"),
    "step": Structure("I(x > 0.5) + z", lambda d: 2.0 * (d.x > 0.5)),
    "spline": Structure(
        "0 + cr(x, knots=[-1, 0, 1], lower_bound=-2, upper_bound=2)",
        lambda d: patsy.cr(d.x, knots=[-1, 0, 1], lower_bound=-2, upper_bound=2) @ [1, -1.5, 0, 1.5, -1],
    ),
    "product": Structure("x * z", lambda d: 0.5 * d.x + 0.7 * d.x * d.z),
    "product of a logarithm": Structure("np.log(p) * z", lambda d: (0.6 + 0.6 * d.z) * np.log(d.p), "p"),
    "product alone": Structure("x:z", lambda d: 0.8 * d.x * d.z),
    "slope by level": Structure("x * g", lambda d: d.x * d.g.map({"a": -1, "b": 0.3, "c": 1})),
    "level by slope": Structure("x * g", lambda d: d.x * d.g.map({"a": -1, "b": 0.3, "c": 1}), "g"),
    "few values": Structure("k + I(k**2) + z", lambda d: 0.4 * (d.k - 2) ** 2 - 0.5, "k"),
    "offset": Structure("x + z + offset(o)", lambda d: 0.7 * d.x + d.o),
    "random intercept": Structure("x + z + (1|id)", lambda d: d.x + d.u),
    "random slope": Structure("x + z + (1 + x|id)", lambda d: (0.5 + 0.8 * d.slope) * d.x + d.u),
    "group's number": Structure("w + z + (1|id)", lambda d: d.w + 0.7 * d.u, "w"),
    "group's factor": Structure("h + z + (1|id)", lambda d: 1.5 * (d.h == "yes") + 0.7 * d.u, "h"),
    "across levels": Structure("w * x + (1|id)", lambda d: 0.5 * d.w + 0.6 * d.w * d.x + 0.7 * d.u, "w"),
    "clusters": Structure("w + z", lambda d: d.w + 0.7 * d.u, "w", {"groups": "id"}),
    "fixed groups": Structure("w2 + C(site)", lambda d: d.w2 - 2 * d.of_site, "w2"),
}
EVERY_FAMILY = "product of a logarithm"
SOME_FAMILIES = {
    "binomial": ("square", "level by slope", "group's number"),
    "poisson": ("line", "offset", "random intercept", "clusters"),
    "cox": ("square", "offset"),
}
QUICK = [("gaussian", "product"), ("poisson", "line")]
FITS = [
    *((family, EVERY_FAMILY) for family in helpers.FAMILIES),
    *(("gaussian", name) for name in STRUCTURES if name != EVERY_FAMILY),
    *((family, name) for family, names in SOME_FAMILIES.items() for name in names),
]


def columns(rng, n=ROWS):
    """``w`` and ``h`` belong to groups of five rows, and every column that may have gaps is related to another."""
    group, site = np.arange(n) // 5, np.arange(n) % 50
    z, noise, other = rng.standard_normal((3, n))
    w, u, slope = rng.standard_normal((3, n // 5))[:, group]
    x = 0.5 * z + 0.85 * noise
    of_site = rng.standard_normal(50)[site]
    return pd.DataFrame(
        {"x": x, "z": z, "p": np.exp(x), "v": 0.7 * z**2 + noise, "o": 0.5 * (x + other)}
        | {
            "g": np.array(list("abc"))[np.digitize(z + 2 * other, [-1, 1])],
            "k": rng.binomial(5, expit(z / 2)),
        }
        | {"id": group, "w": w, "h": np.where(w > 0, "yes", "no"), "u": u, "slope": slope}
        | {"site": site, "of_site": of_site, "w2": of_site + noise}
    )


def with_gaps(data, column, rng, cause="y"):
    """The higher its ``cause``, the likelier a gap. A group's own column is missing for the whole group."""
    by_group = column in ("w", "h")
    causes = data.groupby("id")[cause].transform("mean") if by_group else data[cause]
    odds = 3 * causes.rank(pct=True)
    shift = brentq(lambda shift: expit(odds + shift).mean() - MISSING, -10, 10)
    chances = rng.random(len(data))
    is_gap = (chances[data["id"]] if by_group else chances) < expit(odds + shift)
    return data.assign(**{column: data[column].mask(is_gap)})


def assert_near(formula, data, gappy, **options):
    complete = mdl_select(formula, data, search="none", **options)
    pooled = mdl_select(formula, gappy, search="none", missing="impute", imputations=IMPUTATIONS, **options)
    parts = [(complete, pooled)]
    parts += [
        (getattr(complete, name), getattr(pooled, name)) for name in ("spread", "zeros") if name in options
    ]
    for one, other in parts:
        errors = (other.params - one.params) / other.bse
        assert (errors.abs() < MOST_ERRORS).all(axis=None), errors
        ratios = other.bse / one.bse
        assert ((ERROR_RATIOS[0] < ratios) & (ratios < ERROR_RATIOS[1])).all(axis=None), ratios
    return complete, pooled


@pytest.mark.parametrize(
    ("family", "name"),
    [pytest.param(*fit, marks=() if fit in QUICK else pytest.mark.extended) for fit in FITS],
)
def test_any_family_and_terms(family, name, rng):
    structure = STRUCTURES[name]
    data = columns(rng)
    data["y"] = helpers.response(structure.signal(data).to_numpy(float), family, rng)
    formula = helpers.with_left_side(f"y ~ {structure.terms}", family)
    assert_near(formula, data, with_gaps(data, structure.gappy, rng), family=family, **structure.options)


@pytest.mark.extended
@pytest.mark.parametrize("n_strata", [3, 1000])
def test_strata_that_differ_in_the_column_and_the_hazard(n_strata, rng):
    data = columns(rng).assign(st=np.arange(ROWS) % n_strata)
    level = np.linspace(-1.5, 1.5, n_strata)[data["st"]]
    data["x"] += level
    times = rng.exponential(np.exp(-0.7 * data["x"] + 2 * level))
    data = data.assign(y=np.minimum(times, 3), event=times < 3)
    assert_near("Surv(y, event) ~ x + strata(st)", data, with_gaps(data, "x", rng, "z"), family="cox")


@pytest.mark.extended
@pytest.mark.parametrize("family", helpers.SURVIVAL)
def test_late_entries_with_age_as_the_time(family, rng):
    data = columns(rng).assign(entry=rng.uniform(40, 90, ROWS))
    # A Weibull hazard, of which a row has met far more before its entry than it meets after.
    hazards = (data["entry"] / 40) ** 4 + rng.exponential(np.exp(-0.7 * data["x"]))
    ages = 40 * hazards**0.25
    data = data.assign(y=np.minimum(ages, data["entry"] + 5), event=ages < data["entry"] + 5)
    assert_near("Surv(entry, y, event) ~ x + z", data, with_gaps(data, "x", rng, "event"), family=family)


@pytest.mark.extended
def test_precision_weights(rng):
    data = columns(rng).assign(weight=rng.lognormal(0, 1.5, ROWS))
    data["y"] = data["x"] + rng.standard_normal(ROWS) / np.sqrt(data["weight"])
    assert_near("y ~ x + z", data, with_gaps(data, "x", rng), weights="weight")


@pytest.mark.extended
def test_sampling_weights_on_which_a_slope_depends(rng):
    data = columns(rng).assign(weight=rng.choice([1.0, 5.0], ROWS, p=[0.7, 0.3]))
    data["y"] = 0.3 * data["weight"] * data["x"] + 0.7 * rng.standard_normal(ROWS)
    assert_near("y ~ x + z", data, with_gaps(data, "x", rng), sampling_weights="weight")


@pytest.mark.extended
def test_a_predictor_of_the_scale(rng):
    data = columns(rng)
    data["y"] = data["x"] + np.exp(0.6 * data["x"]) * rng.standard_normal(ROWS)
    assert_near("y ~ x + z", data, with_gaps(data, "x", rng), spread="~ x + z")


@pytest.mark.extended
def test_a_high_quantile_whose_slope_is_not_the_medians(rng):
    data = columns(rng)
    data["y"] = data["x"] + (1 + 0.25 * data["x"]) * rng.standard_normal(ROWS)
    assert_near("y ~ x + z", data, with_gaps(data, "x", rng), family="quantile", quantile=0.9)


@pytest.mark.extended
@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "gamma"])
def test_a_predictor_of_the_zeros(family, rng):
    data = columns(rng)
    data["y"] = helpers.response(1 + data["x"].to_numpy(), family, rng) * (
        rng.random(ROWS) > expit(data["x"] - 1)
    )
    assert_near("y ~ x + z", data, with_gaps(data, "x", rng), family=family, zeros="~ x + z")


@pytest.mark.extended
def test_two_columns_of_a_product_that_both_have_gaps(rng):
    data = columns(rng)
    data["y"] = np.log(data["p"]) * (0.5 + 0.7 * data["z"]) + 0.7 * rng.standard_normal(ROWS)
    assert_near("y ~ np.log(p) * z", data, with_gaps(with_gaps(data, "p", rng), "z", rng, "u"))


@pytest.mark.extended
@pytest.mark.parametrize(
    ("fit", "terms", "options", "name"),
    [
        (mdl_fit, "s(x) + z", {}, "spline"),
        (mdl_gam, "s(x, by=g) + g", {}, "slope by level"),
        (mdl_gam, "s(x, z)", {}, "product"),
        (mdl_select, "x + z + k", {"interactions": True}, "product"),
        (mdl_select, "w + z + (1|id)", {}, "group's number"),
        (mdl_select, "w + z", {"groups": "id"}, "clusters"),
        (mdl_fit, "s(x) + s(z)", {}, "square"),
        (mdl_fit, "w + z + (1|id)", {}, "group's number"),
        (mdl_fit, "w + z", {"groups": "id"}, "clusters"),
        (mdl_fit, "x + z + (1|id)", {}, "random intercept"),
    ],
)
def test_a_search_predicts_as_on_the_complete_table(fit, terms, options, name, rng):
    structure = STRUCTURES[name]
    data = columns(rng)
    data["y"] = helpers.response(structure.signal(data).to_numpy(float), "gaussian", rng)
    gappy = with_gaps(data, structure.gappy, rng)
    new = data.query("abs(x) < 2 and abs(z) < 2").drop(columns="id").head(300)
    complete = fit(f"y ~ {terms}", data, **options)
    pooled = fit(f"y ~ {terms}", gappy, missing="impute", imputations=IMPUTATIONS, **options).get_prediction(
        new
    )
    errors = (pooled.predicted_mean - complete.predict(new)) / pooled.se_mean
    # The root mean square of many such differences varies less than one does, so two errors are bound enough.
    assert np.sqrt(np.mean(errors**2)) < 2
