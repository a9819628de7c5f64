"""The results that the releases stored, and a call of each public member of a result."""

import copy
import pickle
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import expit

import mdlstats
from mdlstats import MDLResults, load, mdl_gam, mdl_select
from tests.released import cases

HERE = Path(__file__).parent
FOLDERS = {"e9e5ce8": HERE / "files", "00b837a": HERE / "files2", "fc70565": HERE / "files3"}
TABLE = FOLDERS["00b837a"] / "table.csv"
FUNCTIONS = {"halved": cases.halved}

AS_WRITTEN = {"search": "none"}
MIXTURE = {"criterion": "mixture"}
FIRST = {"bases": ("y ~ cr(x, df=4) + poly(z, 2)", {"keep": ["cr(x, df=4)", "poly(z, 2)"]})}
SECOND = {
    "gaussian": ("y ~ x + z + v + g", {"weights": "w"}),
    "laplace": ("y ~ x + z + g", {"family": "laplace", "freq_weights": "k"}),
    "t": ("y ~ x + z + v", {"family": "t", "outliers": True}),
    "quantile": ("y ~ x + z", {"family": "quantile", "quantile": 0.75}),
    "gamma": ("amount ~ x + z", {"family": "gamma"}),
    "tweedie": ("claims ~ x + z", {"family": "tweedie", "keep": "x"}),
    "poisson": ("count ~ x + z + offset(np.log(w))", {"family": "poisson"}),
    "negative_binomial": ("count ~ x + g", {"family": "negative_binomial", "offset": "v", "keep": "x"}),
    "binomial": ("answer ~ x + z", {"family": "binomial", "link": "probit"}),
    "beta_binomial": ("cbind(hits, 10 - hits) ~ x + z", {"family": "beta_binomial"}),
    "ordinal": ("rating ~ x + g", {"family": "ordinal", "keep": "x"}),
    "multinomial": ("kind ~ x + z", {"family": "multinomial", "keep": "x"}),
    "cox": ("Surv(time, event) ~ x + z + strata(g)", {"family": "cox", "keep": "x"}),
    "bases": ("y ~ cr(x, df=4) + poly(z, 2) + bs(w, df=4)", AS_WRITTEN),
    "expressions": ("y ~ C(g, Sum) * center(x) + I(z > 0) + halved(v) + when", AS_WRITTEN),
    "smooths": ("y ~ s(x, df=4) + s(z) + s(w, period=2)", AS_WRITTEN),
    "surfaces": ("y ~ s(x, by=g) + s(z, v)", AS_WRITTEN),
    "pairs": ("y ~ x + z + g", {"interactions": True}),
    "mixture": ("y ~ s(x) + s(z) + g + v", MIXTURE),
    "mixture_classes": ("rating ~ s(x) + z", {"family": "ordinal", "keep": "z", **MIXTURE}),
    "random_slopes": ("y ~ x + z + (x|site)", AS_WRITTEN),
    "random_counts": ("count ~ x + z + (1|site) + (1|g)", {"family": "poisson"}),
    "spread": ("y ~ x + z", {"spread": "~ v + g", **AS_WRITTEN}),
    "treatment": ("y ~ x + z + v + g", {"treatment": "z"}),
    "groups": ("y ~ x + z + v", {"groups": "site"}),
    "sampled": ("answer ~ x + z", {"family": "binomial", "sampling_weights": "w", **AS_WRITTEN}),
    "fill": ("y ~ x + gappy + patchy", {"missing": "fill", **AS_WRITTEN}),
}
AUTOMATIC = {"function": "mdl_fit"}
THIRD = {
    "automatic": (
        "y ~ . - amount - claims - count - answer - hits - rating - kind - time - event",
        AUTOMATIC,
    ),
    "automatic_joint": ("I(np.sin(2 * x) * np.sin(2 * z) * v) ~ x + z + v", AUTOMATIC),
    "automatic_classes": ("kind ~ s(x) + z + patchy", AUTOMATIC),
    "automatic_survival": ("Surv(time, event) ~ s(x) + z + g", AUTOMATIC),
    "beta": ("I((hits + 0.5) / 11) ~ x + z", {"family": "beta"}),
    "weibull": ("Surv(time, event) ~ x + z + g", {"family": "weibull", "keep": "x"}),
    "lognormal": ("Surv(time, event) ~ s(x) + z", {"family": "lognormal", **MIXTURE}),
    "entries": ("Surv(time * (v > 0) / 2, time, event) ~ x + z", {"family": "cox", "keep": "x"}),
    "zeros": ("I(count * (v < 0.5)) ~ x + z", {"family": "poisson", "zeros": "~ v + g", "keep": "x"}),
    "hurdle": ("claims ~ x + z", {"family": "gamma", "zeros": "~ x", **AS_WRITTEN}),
    "imputed": ("y ~ x + gappy + patchy", {"missing": "impute", "imputations": 2, **AS_WRITTEN}),
    "series": ("y ~ x + z + ar1(when|site)", AS_WRITTEN),
    "strata": ("y ~ x + z", {"sampling_strata": "g", "sampling_weights": "w", **AS_WRITTEN}),
    "empty_cell": ("y ~ g * C(site % 3 + (g == 'a') > 0)", AS_WRITTEN),
} | {
    name: SECOND[name]
    for name in ("expressions", "surfaces", "random_slopes", "spread", "treatment", "groups")
}
BY_RELEASE = {"e9e5ce8": FIRST, "00b837a": SECOND, "fc70565": THIRD}
WITHOUT_ROWS = {
    "e9e5ce8": [],  # it had no data=False
    "00b837a": [
        "gaussian",
        "cox",
        "multinomial",
        "expressions",
        "mixture",
        "random_slopes",
        "spread",
        "fill",
    ],
    "fc70565": ["automatic_classes", "weibull", "zeros", "imputed", "series", "random_slopes", "empty_cell"],
}


def simulated(n=48):
    rng = np.random.default_rng(18)
    data = pd.DataFrame(rng.standard_normal((n, 3)), columns=["x", "z", "v"])
    data["g"] = rng.choice(["a", "b", "c"], n)
    data["site"] = np.arange(n) % 8
    signal = data["x"] + 0.5 * data["x"] * data["z"] - 0.7 * data["z"] + (data["g"] == "b")
    signal += rng.normal(0, 0.5, 8)[data["site"]]
    return data.assign(
        w=rng.uniform(0.5, 3, n),
        k=rng.integers(1, 4, n),
        when=pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 700, n), "D"),
        gappy=data["z"].mask(rng.random(n) < 0.2),
        patchy=data["g"].mask(rng.random(n) < 0.2),
        y=signal + 0.5 * rng.standard_normal(n),
        amount=rng.gamma(5, np.exp(0.5 * signal) / 5),
        claims=rng.gamma(2.0 * rng.poisson(np.exp(0.5 + 0.4 * signal)), 0.2),
        count=rng.poisson(np.exp(1 + 0.5 * signal)),
        answer=np.where(rng.random(n) < expit(1.5 * signal), "yes", "no"),
        hits=rng.binomial(10, expit(signal)),
        rating=np.digitize(1.5 * signal + rng.logistic(size=n), [-1, 1]),
        kind=np.array(["p", "q", "r"])[
            (np.outer(signal, [0, 1, -1]) + rng.gumbel(size=(n, 3))).argmax(axis=1)
        ],
        time=rng.exponential(np.exp(-signal)) + 0.01,
        event=(rng.random(n) < 0.8).astype(int),
    )


def table():
    return pd.read_csv(TABLE, parse_dates=["when"])


def fitted(formula, options):
    halved = cases.halved  # noqa: F841 (a formula reads it)
    options = dict(options)
    usual = mdl_gam if " s(" in formula else mdl_select
    return getattr(mdlstats, options.pop("function", usual.__name__))(formula, table(), **options)


def opened(path):
    return load(path, functions=FUNCTIONS) if path.suffix == ".json" else pickle.loads(path.read_bytes())


def stored(release):
    """The paths of a release's files and pickles of whole results."""
    paths = sorted(FOLDERS[release].iterdir())
    return [path for path in paths if path.suffix in (".json", ".pickle") and path.stem != "parts"]


def new_rows(path):
    name = path.stem.replace("_", " ")
    if path.parent != FOLDERS["e9e5ce8"] or name not in cases.CASES:
        return table().head(4)
    data = cases.data_of(name)
    return data[:4, 1:] if isinstance(data, np.ndarray) else data.head(4)


def saved_again(result, **options):
    with tempfile.TemporaryDirectory() as folder:
        result.save(Path(folder) / "again.json", **options)
        return opened(Path(folder) / "again.json").params


def calls(result, new):
    """By name, a function that uses one public member. Those that need no arguments are found by themselves."""

    def plain(name):
        member = getattr(result, name)
        return member() if callable(getattr(MDLResults, name)) else member

    def first():
        return np.eye(len(result.params))[:1]

    found = {name: lambda name=name: plain(name) for name in dir(MDLResults) if not name.startswith("_")}
    found |= {
        "codelength": lambda: result.codelength.total,
        "codelength_of": lambda: result.codelength_of([]),
        "model": lambda: result.model.exog,
        "spread": lambda: result.spread.predict(new),
        "summary": lambda: [str(result.summary()), result.summary().as_html(), result.summary().as_latex()],
        "predict(new)": lambda: result.predict(new),
        "predict(average)": lambda: result.predict(new, average=True),
        "get_prediction": lambda: result.get_prediction().summary_frame(),
        "get_prediction(new)": lambda: result.get_prediction(new).summary_frame(),
        "predict_survival(new)": lambda: result.predict_survival(new, [0.5, 1]),
        "get_survival(new)": lambda: result.get_survival(new, [0.5, 1]),
        "contrasts(g)": lambda: result.contrasts("g", adjust="holm"),
        "contributions(new)": lambda: result.contributions(new),
        "zeros": lambda: result.zeros.predict(new),
        "get_margeff": lambda: result.get_margeff().summary_frame(),
        "to_statsmodels": lambda: result.to_statsmodels().params,
        "t_test": lambda: result.t_test(first()).pvalue,
        "f_test": lambda: result.f_test(first()).pvalue,
        "wald_test": lambda: result.wald_test(first()).pvalue,
        "save": lambda: saved_again(result),
        "save(data=False)": lambda: saved_again(result, data=False),
        "pickle": lambda: pickle.loads(pickle.dumps(result)).params,
        "copy": lambda: copy.deepcopy(result).params,
        "repr": lambda: repr(result),
    }
    del found["partial_effect"]
    for name in ("effect", "contrasts", "contributions", "report"):  # they need arguments
        found.pop(name, None)
    for term in result.selected:
        found[f"partial_effect({term})"] = lambda term=term: result.partial_effect(term)
    for column in ("x", "z", "g", "a", "x1"):
        found[f"effect({column})"] = lambda column=column: result.effect(column)
    return found


def answer(call):
    """The first of a member's numbers, and the sum of them all; or no numbers, if it gives something else."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        value = call()
    plt.close("all")
    if isinstance(value, pd.DataFrame):
        value = value.select_dtypes("number")
    if not isinstance(value, float | pd.DataFrame | pd.Series | np.ndarray):
        return []
    if isinstance(value, pd.Series) and value.dtype.kind not in "fiu":
        return []
    numbers = np.asarray(value, dtype=float).ravel()
    numbers = numbers[np.isfinite(numbers)]
    return [float(f"{number:.9g}") for number in [*numbers[:1], np.abs(numbers).sum()]]
