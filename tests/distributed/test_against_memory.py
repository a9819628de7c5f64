"""An awkward table gives the same estimates, notes, warnings and errors on Dask as in memory."""

import warnings
from dataclasses import dataclass, field
from functools import cache

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import patsy
import pytest
from scipy.stats import zscore  # noqa: F401  (formulas use it)

from mdlstats import MDLError, MDLRegression, MDLWarning, mdl_fit, mdl_gam, mdl_select
from mdlstats.distributed import learning

N = 40_000  # four times the rows that are sampled
FIRST = ["0"]
RARE = [21_007, 34_001, 39_990]


@cache
def plain_table():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=N), "z": rng.normal(size=N), "w": rng.lognormal(0, 2, N)})
    data["g"] = rng.choice(list("uvw"), N)
    data["k"] = np.arange(N) * 5 // N
    data["a"] = rng.random(N) < 0.5
    data["n"] = rng.integers(1, 6, N)
    data["yes"] = rng.binomial(data["n"], 1 / (1 + np.exp(-data["x"])))
    data["y"] = data["x"] + data["k"] % 2 + np.log1p(data["w"]) + rng.normal(size=N)
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, N), unit="D")
    return data.set_axis(pd.RangeIndex(N) + 100)


def put(label, value, rows=RARE, source=None):
    """A column, with a value in some rows."""

    def column(data):
        own = data[label] if source is None else source(data)
        return own.mask(np.isin(np.arange(N), np.arange(N)[rows]), value)

    return column


@dataclass
class Case:
    formula: str
    columns: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    on_dask: object = None  # what is done to each partition
    function: object = mdl_select
    errors: float = 1e-3  # the difference allowed, in standard errors

    def tables(self):
        data = plain_table().assign(**self.columns)
        with dask.config.set({"dataframe.convert-string": False}):  # which makes text of any Python object
            frame = dd.from_pandas(data, 5)
        if self.on_dask is None:
            return frame, data
        frame = self.on_dask(frame)
        return frame, frame.compute()

    def run(self, table):
        options = ({"search": "none"} if self.function is mdl_select else {}) | self.options
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MDLWarning)
            try:
                result = self.function(self.formula, table, **options)
            except MDLError as error:
                return error, []
        return result, sorted(str(one.message) for one in caught)


def as_category(*labels):
    return lambda frame: frame.astype(dict.fromkeys(labels, "category"))


def text(data, label):
    return data[label].astype(str)


NOT_A = {"b": put("a", True, source=lambda d: ~d["a"], rows=slice(30_001, 30_007))}
NEVER_A = {"b": lambda d: ~d["a"] & (d["z"] > 0)}
GAPPY = {"z": put("z", np.nan, slice(0, N, 3)), "g": put("g", None)}
SHARE = {"family": "binomial", "weights": "n"}
FILL = {"missing": "fill"}
COUNTED = {"freq_weights": "yes"}

FITTED = {
    "codes cast to category": Case("y ~ x + k", on_dask=as_category("k")),
    "a category in the last partition": Case("y ~ g * x", {"g": put("g", "a")}, on_dask=as_category("g")),
    "a response cast to category": Case(
        "o ~ x",
        {"o": lambda d: np.where(d["k"] < 1, "b", np.where(d["a"], "a", "b"))},
        {"family": "binomial"},
        as_category("o"),
    ),
    "the codes of a category": Case("y ~ I(k.cat.codes)", on_dask=as_category("k")),
    "labels that are numbers in one partition": Case(
        "y ~ h + h.isin(FIRST):x",
        {"h": lambda d: text(d, "k").replace({"2": "a", "3": "b", "4": "c"})},
    ),
    "numbers as text": Case("y ~ t + np.abs(t)", {"t": put("x", "nan", source=lambda d: text(d, "x"))}),
    "a word among a few numbers": Case("y ~ t", {"t": put("k", "5+", source=lambda d: text(d, "k"))}),
    "labels that look alike": Case(
        "y ~ h + I(h == 'low'):x", {"h": put("g", "Low", source=lambda d: d["g"].replace("u", "low"))}
    ),
    "a rare conjunction": Case("y ~ x + I(a & b)", NOT_A),
    "a rare product": Case(
        "y ~ x + c:d", NOT_A | {"c": lambda d: d["a"] * 1.0, "d": lambda d: d["b"] * d["w"]}
    ),
    "a product that is always zero": Case(
        "y ~ x + c:d", NEVER_A | {"c": lambda d: d["a"] * d["x"], "d": lambda d: d["b"] * d["w"]}
    ),
    "a conjunction that is never true": Case("y ~ x + I(a & b)", NEVER_A),
    "a rare level of an expression": Case("y ~ C(k + 10 * (a & b))", NOT_A),
    "a rare number": Case("y ~ C(m)", {"m": put("n", 3, source=lambda d: d["yes"] * 2 + d["k"] * 12)}),
    "a copy": Case("y ~ x + c + g + h", {"c": lambda d: 3 - 2 * d["x"], "h": lambda d: d["g"].str.upper()}),
    "a copy but for a row": Case("y ~ x + c", {"c": put("x", 0.25, RARE[:1])}),
    "a relabelling but for a row": Case("y ~ g + h", {"g": put("g", "v"), "h": put("g", "u")}),
    "center and scale": Case("y ~ standardize(w) + center(x) * scale(np.sqrt(w), ddof=1)"),
    "poly": Case("y ~ poly(w, 2) + poly(center(x), 3)"),
    "bs": Case("y ~ bs(np.log(w), df=6) + bs(x, knots=[0.5], degree=2)"),
    "cr and cc": Case(
        "y ~ cr(w, df=4, constraints='center') + cc(np.round(x, 1), df=4, constraints='center')"
    ),
    "te": Case("y ~ te(cr(x, df=3), cr(z, df=3), constraints='center')"),
    "several columns centred": Case("y ~ center(bs(w, df=4))"),
    "summaries": Case("y ~ I((w - w.mean()) / np.std(w)) + I(x > x.median()) + I(z > np.percentile(z, 99))"),
    "nested summaries": Case("y ~ I(x / (x - x[g == 'u'].mean()).abs().max()) + np.max([x, z], axis=0)"),
    "summaries of dates": Case("y ~ I((day - day.min()).dt.days) + I(day > day.median())"),
    "a mean for gaps": Case("y ~ I(z.fillna(z.mean())) + g", GAPPY),
    "a scaled response and offset": Case("scale(y) ~ x + offset(w / w.sum())"),
    "transforms of the rows used": Case("y ~ z + g + scale(w) + bs(x, df=4)", GAPPY, COUNTED),
    "rows of no trials": Case(
        "cbind(yes, m - yes) ~ scale(w)",
        {"m": lambda d: np.maximum(d["n"] - 1, d["yes"])},
        {"family": "binomial"},
    ),
    "gaps in most rows": Case("y ~ x + z", {"z": lambda d: d["z"].where(d["n"] == 1)}),
    "gaps in all but a few rows": Case("y ~ scale(w) + z", {"z": put("z", np.nan, slice(20, None))}),
    "gaps in the offset": Case("y ~ x + g", GAPPY, {"offset": "z"}),
    "undefined rows": Case("y ~ np.log(x - z) + np.sqrt(x) + g", GAPPY),
    "filled gaps": Case("y ~ z + g + np.log(x)", GAPPY, FILL, errors=0.02),
    "a factor that is mostly gaps": Case(
        "y ~ x + h", {"h": lambda d: ("L" + (d.index % 90).astype(str)).where(d.index < 400)}, FILL
    ),
    "columns that are left out": Case(
        "y ~ . - yes - w", {"e": np.nan, "id": put("x", None, source=lambda d: "P" + text(d, "x"))}
    ),
    "a column with three values": Case("y ~ x + e", {"e": lambda d: d["z"].iloc[RARE]}, FILL),
    "a date": Case("y ~ x + day", {"day": put("day", pd.NaT)}),
    "nullable types": Case(
        "y ~ m + f",
        {
            "m": put("n", pd.NA, source=lambda d: d["n"].astype("Int64")),
            "f": put("a", pd.NA, [5], lambda d: d["a"].astype("boolean")),
        },
    ),
    "empty partitions": Case("y ~ scale(w) + k", on_dask=lambda f: as_category("k")(f[f["k"] % 2 == 0])),
    "a partition of gaps": Case(
        "y ~ poly(z, 2) + g",
        {"z": put("z", np.nan, slice(15_000)), "g": put("g", None, slice(-15_000, None))},
    ),
    "a rare outcome": Case("I(a & b) ~ x", NOT_A, {"family": "binomial"}),
    "shares": Case("I(yes / n) ~ x", options=SHARE),
    "a weight that is no count": Case("a ~ x", {"n": put("n", 2.5, source=lambda d: d["n"] * 1.0)}, SHARE),
    "a bad weight in a dropped row": Case("y ~ g", GAPPY | {"n": put("n", -1)}, {"weights": "n"}),
    "a small table": Case("y ~ poly(w, 2) + g + z", GAPPY, COUNTED, lambda f: f[f["x"] > 2]),
    "objects": Case(
        "y ~ . - yes - w",
        {"l": lambda d: [[1]] * N, "m": put("k", "a", source=lambda d: d["k"].astype(object))},
    ),
    "a code for a gap": Case("y ~ x + z", {"z": put("z", 999.0, slice(0, N, 50))}),
    "a rare code for a gap": Case("y ~ x + np.log(n) + z", GAPPY | {"n": put("n", 999)}, FILL, errors=0.02),
    "a row of totals": Case(
        "y ~ w + n", {name: put(name, plain_table()[name][:-1].sum(), [N - 1]) for name in ("y", "w", "n")}
    ),
    "a row counter": Case("y ~ x + i", {"i": np.arange(N)}),
    "a rare pair": Case(
        "y ~ a + b + x",
        NOT_A | {"y": lambda d: d["y"] + 30 * (d["a"] & d["b"])},
        {"search": "auto", "interactions": True},
    ),
    "a curve with a long tail": Case(
        "y ~ s(w, df=8, knots='quantile') + g", {}, {"search": "none"}, function=mdl_gam, errors=0.1
    ),
    "a curve of a ratio": Case(
        "y ~ s(I(x / w), df=6) + s(day, df=4)", {}, {"search": "none"}, function=mdl_gam, errors=0.1
    ),
}

REFUSED = {
    "a share above 1": Case("I(yes / n) ~ x", {"yes": put("yes", 3), "n": put("n", 2)}, SHARE),
    "more successes than trials": Case(
        "cbind(yes, n - yes) ~ x", {"yes": put("yes", 3), "n": put("n", 2)}, {"family": "binomial"}
    ),
    "a count that is a fraction": Case(
        "I(2 * yes / m) ~ x",
        {"m": put("n", 4, source=lambda d: d["n"] % 2 + 1), "yes": put("yes", 1)},
        {"family": "poisson"},
    ),
    "a third class": Case(
        "I(2 * a + b + 1 - (a & ~b)) ~ x",
        {"b": put("a", True, source=lambda d: d["a"] & False)},
        {"family": "binomial"},
    ),
    "a third label": Case(
        "o ~ x", {"o": put("g", "w", source=lambda d: d["g"].replace("w", "u"))}, {"family": "binomial"}
    ),
    "an amount of zero": Case(
        "np.abs(x - z) ~ w", {"x": put("x", 0.1), "z": put("z", 0.1)}, {"family": "gamma"}
    ),
    "an infinite value": Case("y ~ x", {"x": put("x", np.inf, slice(20_003, None, 1000))}),
    "an infinite ratio": Case("y ~ I(1 / (x - z))", {"x": put("x", 0.1), "z": put("z", 0.1)}),
    "an infinite value that is centred": Case("y ~ center(x)", {"x": put("x", np.inf)}),
    "an infinite offset": Case("y ~ x", {"z": put("z", -np.inf)}, {"offset": "z"}),
    "a logarithm of no exposure": Case(
        "yes ~ x + offset(np.log(n))", {"n": put("n", 0)}, {"family": "poisson"}
    ),
    "a negative weight": Case("y ~ x", {"n": put("n", -1)}, {"weights": "n"}),
    "a gap in the frequencies": Case("y ~ scale(x)", {"n": put("n", np.nan)}, {"freq_weights": "n"}),
    "a word among many numbers": Case("y ~ t", {"t": put("x", "n.a.", source=lambda d: text(d, "x"))}),
    "a level that is not listed": Case("y ~ C(g, levels=['u', 'v', 'w'])", {"g": put("g", "t")}),
    "gaps that must not be": Case("y ~ z + g", GAPPY, {"missing": "raise"}),
    "an empty column": Case("y ~ x + e", {"e": np.nan}),
    "no complete row": Case(
        "y ~ scale(x) + z", {"x": put("x", np.nan, slice(N // 2)), "z": put("z", np.nan, slice(N // 2, None))}
    ),
    "a centre of undefined values": Case("y ~ center(np.log(w))", {"w": put("w", -1.0)}),
    "no rows": Case("y ~ x", on_dask=lambda f: f[f["x"] > 9]),
    "labels that are centred": Case("y ~ center(g)", {"g": "u"}),
    "too high a degree": Case("y ~ poly(k, 5)"),
}


def notes_of(result):
    return [note.text for note in result._record.notes if note.topic != "table advice"]


@pytest.mark.extended
@pytest.mark.parametrize("name", FITTED)
def test_a_fit_is_that_of_the_table_in_memory(name):
    case = FITTED[name]
    frame, data = case.tables()
    (remote, remote_warnings), (local, local_warnings) = case.run(frame), case.run(data)
    assert not isinstance(local, MDLError) and not isinstance(remote, MDLError)
    assert remote_warnings == local_warnings
    assert notes_of(remote) == notes_of(local)
    assert remote._record.sizes == local._record.sizes
    assert list(remote.params.index) == list(local.params.index)
    assert (np.abs(remote.params - local.params) <= case.errors * local.bse).all()
    np.testing.assert_allclose(remote.bse, local.bse, rtol=case.errors)
    assert remote.llf == pytest.approx(local.llf, abs=10 * case.errors)


@pytest.mark.extended
@pytest.mark.parametrize("name", REFUSED)
def test_an_error_is_that_of_the_table_in_memory(name):
    case = REFUSED[name]
    remote, local = (case.run(table)[0] for table in case.tables())
    assert isinstance(local, MDLError) and isinstance(remote, MDLError)
    assert str(remote) == str(local)


def short_frame(n=12_000, partitions=2):
    return dd.from_pandas(plain_table()[:n], partitions)


class Shrunk:
    """A stateful transform of the caller's."""

    def memorize_chunk(self, x):
        self.largest = x.max()

    def memorize_finish(self):
        pass

    def transform(self, x):
        return x / self.largest


shrunk = patsy.stateful_transform(Shrunk)


@pytest.mark.parametrize(
    "term",
    [
        "zscore(w)",
        "shrunk(w)",
        "I(w / w.skew())",
        "I(w - w.iloc[0])",
        "I(w / w.diff().std())",
        "I(w - w.unique().mean())",
        "I(w / w.groupby(g).mean().max())",
        "I(w - w.quantile(0.5, interpolation='lower'))",
        "C(pd.qcut(w, 3))",
    ],
)
def test_what_cannot_be_learnt_by_passes_is_refused(term):
    with pytest.raises(MDLError, match="other partitions. Compute it as a column"):
        mdl_select(f"y ~ {term}", short_frame())


def test_a_frame_that_is_sampled_whole_learns_anything():
    data = plain_table()[:500]
    remote, local = (mdl_select("y ~ zscore(x)", table) for table in (dd.from_pandas(data, 3), data))
    pd.testing.assert_series_equal(remote.params, local.params)


@pytest.mark.extended
def test_transforms_are_close_where_the_values_are_too_many_to_hold(monkeypatch):
    monkeypatch.setattr(learning, "_HELD_VALUES", N // 8)
    case = Case("y ~ poly(w, 2) + bs(x, df=5) + cr(z, df=4, constraints='center')")
    remote, local = (case.run(table)[0] for table in case.tables())
    assert (np.abs(remote.params - local.params) < 0.05 * local.bse).all()


@pytest.mark.parametrize("change", ["sample", "shuffle", "relabel"])
def test_a_frame_that_changes_between_passes_is_refused(change):
    rng = np.random.default_rng(0)
    changes = {
        "sample": lambda part: part.sample(frac=0.5, random_state=rng),
        "shuffle": lambda part: part.assign(y=rng.permutation(part["y"])),
        "relabel": lambda part: part.assign(g=part["g"].sample(frac=1, random_state=rng).array),
    }
    frame = short_frame(600)
    frame = dd.from_delayed([dask.delayed(changes[change])(part) for part in frame.to_delayed()], frame._meta)
    with pytest.raises(MDLError, match=r"persist\(\)"):
        mdl_select("y ~ x + g", frame)
    kept = frame.persist()
    assert mdl_select("y ~ x + g", kept).llf == pytest.approx(mdl_select("y ~ x + g", kept.compute()).llf)


def test_the_order_of_a_partitions_rows_may_change():
    frame = short_frame(600)
    shuffled = frame.map_partitions(lambda part: part.sample(frac=1), meta=frame._meta)
    assert mdl_select("y ~ x + g", shuffled).llf == pytest.approx(mdl_select("y ~ x + g", frame).llf)


@pytest.mark.parametrize(
    ("formula", "passes"),
    [("y ~ x + g + np.log(w)", 2), ("y ~ scale(w) + bs(x, df=4)", 3), ("y ~ poly(center(x), 2)", 4)],
)
def test_a_design_takes_few_passes(formula, passes):
    reads = []

    def read():
        reads.append(1)
        return plain_table()[:12_000]

    MDLRegression.from_formula(formula, dd.from_delayed([dask.delayed(read)()], plain_table()[:0]))
    assert len(reads) == passes


def test_a_factor_of_too_many_levels_is_not_taken_for_an_identifier():
    data = plain_table().assign(firm=lambda d: "F" + (d.index % 15_000).astype(str))
    for table in (dd.from_pandas(data, 2), data):
        with pytest.raises(MDLError, match="5,000 columns"):
            mdl_select("y ~ x + firm", table)


@pytest.mark.extended
def test_mdl_fit_reads_the_family_from_all_the_rows():
    data = plain_table().assign(v=put("w", 0.0))
    assert mdl_fit("np.sign(v * x) ~ a", dd.from_pandas(data, 3)).family == "gaussian"


@pytest.mark.parametrize(
    ("formula", "options"), [("yes ~ a + offset(np.log(n))", {}), ("yes ~ a", {"offset": "o"})]
)
def test_mdl_fit_sees_an_exposure(formula, options):
    data = plain_table()[:2000].assign(o=lambda d: np.log(d["n"]))
    remote, local = (mdl_fit(formula, table, **options) for table in (dd.from_pandas(data, 2), data))
    assert remote.family == local.family != "gaussian"


def test_a_small_frame_of_repeated_rows_is_fitted_as_in_memory():
    data = pd.concat([plain_table()[["y", "x", "z", "w"]].head(100)] * 2, ignore_index=True)
    remote, local = (mdl_fit("y ~ .", table) for table in (dd.from_pandas(data, 2), data))
    assert remote.nobs == 200 and remote.llnull == pytest.approx(local.llnull)
    pd.testing.assert_frame_equal(*(one.get_prediction(data).summary_frame() for one in (remote, local)))
