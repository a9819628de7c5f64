"""Seeded calls that cover every family, search, criterion, kind of term and weight of the first release."""

import re
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

from mdlstats import MDLAdditive, MDLRegression, mdl_gam, mdl_select

TERMS = "bs(a, df=4) + C(g, Sum) + center(c):d + poly(b, 2) + np.abs(c) + flag + I(d - d.mean()) + scale(e)"
SPLINES = (
    "cr(a, df=4, constraints='center') + cc(c, df=4) + te(cr(b, df=3), cr(d, df=3), constraints='center')"
)
DATES = (
    "a + when + when.dt.month + C(code) + np.where(b > b.median(), 1, 0) + g.isin(['u']) + gappy.fillna(0)"
)
NARROW = "a + b + c + d + g"
INDEXES = {
    "offset": lambda n: pd.date_range("2001-01-01", periods=n, freq=pd.DateOffset(months=2)),
    "holidays": lambda n: pd.bdate_range("2020-01-01", periods=n, freq="C", holidays=["2020-01-06"]),
    "dateutil": lambda n: pd.date_range("2020-03-01", periods=n, tz="dateutil/Europe/London"),
    "multi": lambda n: pd.MultiIndex.from_arrays([np.arange(n) % 3, [f"r{i}" for i in range(n)]]),
}


def halved(x):
    return x / 2


def table(response, n, p, seed, index=None):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.standard_normal((n, 5 + p)), columns=[*"abcde", *(f"z{j}" for j in range(p))])
    data["c"] += 0.6 * data["a"]
    data["g"] = rng.choice(["u", "v", "w"], n)
    data["flag"] = rng.random(n) < 0.4
    signal = 1.5 * data["a"] - data["b"] + 0.8 * np.sin(2 * data["c"]) + 0.5 * data["a"] * data["d"]
    signal = (signal + data["g"].map({"u": -1.0, "v": 0.0, "w": 1.0}) + data["flag"]).to_numpy(float)
    extras = {
        "w": rng.uniform(0.5, 3, n),
        "k": rng.integers(1, 4, n),
        "o": rng.normal(0, 0.3, n),
        "when": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 700, n), "D"),
        "code": rng.integers(0, 4, n),
        "gappy": np.where(rng.random(n) < 0.1, np.nan, rng.standard_normal(n)),
    }
    rate = np.exp(0.5 + 0.3 * signal)
    data["y"] = {
        "normal": lambda: signal + rng.standard_normal(n),
        "heavy": lambda: signal + rng.standard_t(2, n),
        "spoilt": lambda: signal + rng.standard_normal(n) + 30 * (np.arange(n) < 5),
        "class": lambda: np.where(rng.random(n) < expit(signal), "yes", "no"),
        "separated": lambda: (data["a"] > 0).astype(float),
        "share": lambda: rng.binomial(extras["k"], expit(signal)) / extras["k"],
        "count": lambda: rng.poisson(rate),
        "wide count": lambda: rng.poisson(rate * rng.gamma(2, 0.5, n)),
    }[response]()
    data = data.assign(**extras)
    return data if index is None else data.set_axis(INDEXES[index](n))


def _cases():
    dot = ". - w - k - o - when - code - gappy"
    smooths = "s(.) - w - k - o - when - code - gappy"
    responses = {"gaussian": "normal", "laplace": "heavy", "t": "heavy", "auto": "heavy"}
    responses |= {"binomial": "class", "poisson": "count"}
    for family, response in responses.items():
        own = {"family": family}
        yield f"{family} wide", (response, 120, 300), dot, own
        yield f"{family} path", (response, 120, 60), dot, own | {"search": "path"}
        yield f"{family} exhaustive", (response, 100, 0), NARROW, own | {"search": "exhaustive"}
        yield f"{family} smooths", (response, 200, 8), smooths, own
        yield f"{family} terms", (response, 150, 0), TERMS, own | {"search": "refine"}
        yield f"{family} counts", (response, 90, 5), dot, own | {"freq_weights": "k", "offset": "o"}
    for family in ("gaussian", "laplace", "t"):
        yield f"{family} weights", ("heavy", 120, 20), dot, {"family": family, "weights": "w"}
        yield f"{family} outliers", ("spoilt", 80, 10), dot, {"family": family, "outliers": True}
    for criterion in ("nml", "bic", "ebic"):
        yield f"{criterion} linear", ("normal", 100, 40), dot, {"criterion": criterion}
        yield f"{criterion} smooths", ("normal", 150, 3), smooths, {"criterion": criterion}
    yield "trials", ("share", 150, 10), dot, {"family": "binomial", "weights": "k"}
    yield "separated", ("separated", 60, 5), dot, {"family": "binomial"}
    yield "overdispersed", ("wide count", 200, 20), dot, {"family": "poisson"}
    yield "poisson weights", ("count", 120, 5), dot, {"family": "poisson", "weights": "w"}
    yield "pairs", ("normal", 200, 0), "(a + b + c + d + e + g + flag)**2", {}
    yield "no intercept", ("normal", 100, 0), "0 + g + a + b + e", {}
    yield "kept", ("normal", 100, 30), dot, {"keep": ["e", "z3"], "max_terms": 5, "margin": 0}
    yield "gaps", ("normal", 120, 3), NARROW + " + gappy", {}
    yield "published smooths", ("normal", 200, 30), smooths, {"df": 9, "search": "path"}
    yield "knots", ("normal", 150, 0), "s(a, df=1) + s(c, knots=[-1, 0, 1]) + s(b, df=4, degree=2) + g", {}
    yield "tall", ("heavy", 3000, 30), dot, {}
    yield "tall laplace", ("heavy", 6000, 3), dot, {"family": "laplace"}
    yield "splines", ("normal", 120, 0, "offset"), SPLINES, {"keep": SPLINES.split(" + ")}
    yield "dates", ("normal", 80, 0, "holidays"), DATES, {"keep": DATES.split(" + ")}
    yield "own function", ("normal", 60, 0, "dateutil"), "halved(a) + b + I(c * knob)", {}
    yield "labels", ("spoilt", 60, 0, "multi"), "s(a) + s(b) + g", {"outliers": True}
    yield "arrays", ("normal", 80, 100), None, {}
    yield "additive arrays", ("normal", 150, 5), None, {"df": "auto"}


CASES = {name: (seed, *rest) for seed, (name, *rest) in enumerate(_cases())}
STORED = ["gaussian terms", "laplace weights", "t smooths", "auto counts", "binomial exhaustive", "trials"]
STORED += ["overdispersed", "separated", "splines", "dates", "own function", "labels", "arrays", "knots"]


def data_of(name):
    seed, (response, n, p, *index), formula, _ = CASES[name]
    data = table(response, n, p, seed, *index)
    return data if formula else data[["y", *data.columns[: 5 + p]]].to_numpy(float)


def fitted(name, **more):
    knob = 2.5  # noqa: F841 (a formula reads it)
    _, _, formula, options = CASES[name]
    data = data_of(name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if formula is None:
            return (MDLAdditive if options else MDLRegression)(data[:, 0], data[:, 1:], **options).fit()
        smooth = formula.startswith("s(")
        return (mdl_gam if smooth else mdl_select)("y ~ " + formula, data, **options, **more)


def answers(result, name, everything):
    """What a user would read off a result. The comparisons, which are slow, come only with ``everything``."""
    data = data_of(name)
    new = data[:8, 1:] if isinstance(data, np.ndarray) else data.head(8)
    diagnostics, length = result.diagnostics(), result.codelength
    found = {
        "selected": result.selected,
        "family": result.family,
        "formula": result.formula,
        "names": result.params.index.tolist(),
        "params": result.params.tolist(),
        "bse": result.bse.tolist(),
        "fit": [result.llf, result.scale, result.nobs, result.df_resid],
        "codelength": [length.data, length.parameters, length.selection, length.outliers, length.constant],
        "outliers": list(map(str, result.outlier_rows)),
        "prediction": result.get_prediction(new).summary_frame().to_numpy().ravel().tolist(),
        "path": result.path["total"].tolist(),
        "rows": diagnostics.rows.head(8).to_numpy(float).ravel().tolist(),
        "tests": diagnostics.tests["statistic"].to_dict(),
    }
    if everything:
        # Later releases may add advice that names a better call.
        found["summary"] = re.sub(
            r"(?s)\n\[\d+\] The terms that were not chosen.*?better\.", "", str(result.summary())
        )
        found["average"] = result.predict(new, average=True).tolist()
        found["alternatives"] = result.alternatives(3)["total"].tolist()
        found["term table"] = result.term_table()["nats_lost"].to_dict()
    return found
