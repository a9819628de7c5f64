"""A term gives a row the same value in prediction as in training, or says that it cannot."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats  # noqa: F401 (the formulas call it)

from mdlstats import MDLError, MDLWarning, load, mdl_gam, mdl_select
from tests.helpers import dated_table


def centred(values):
    return values - values.mean()


def unit_range(values):
    return ((values - values.min()) / np.ptp(values.to_numpy())).to_numpy()[:, None]


def winsorised(values):
    return values.clip(*values.quantile([0.01, 0.99]))


def log_ratio(values):
    return np.log(np.abs(values) / np.abs(values).mean())


class Shift:
    def memorize_chunk(self, x):
        self.first = float(x.iloc[0])

    def memorize_finish(self):
        pass

    def transform(self, x):
        return np.abs(x - self.first)


def shifted(x):
    raise AssertionError("patsy's protocol goes through the class")


shifted.__patsy_stateful_transform__ = Shift
OWN = {"shifted": shifted}
REMEMBERED = [
    "stats.zscore(x)",
    "centred(x)",
    "unit_range(x)",
    "I(stats.zscore(np.exp(x)) ** 2)",
    "poly(centred(x), 2)",
    "centred(x):g",
    "I((when - when.min()).dt.days)",
    "I((when - when.iloc[0]) / (when.max() - when.min()))",
    "I(g == g.mode()[0])",
    "I(x / x.shape[0] - x[z > 0].mean())",
    "C(np.digitize(x, np.quantile(x, [0.3, 0.6])))",
    "g.map(g.value_counts()).astype(float)",
    "x.clip(x.quantile(0.1), 9)",
    "shifted(x)",
    "bs(x, df=5, include_intercept=True)",
]


@pytest.mark.extended
@pytest.mark.parametrize("term", REMEMBERED)
def test_some_rows_get_their_fitted_values(term, tmp_path):
    data = dated_table()
    result = mdl_select(f"y ~ {term}", data, keep=term)
    result.save(tmp_path / "model.json")
    for model in (result, load(tmp_path / "model.json", functions=OWN), pickle.loads(pickle.dumps(result))):
        for rows in (data.iloc[20:32], data.iloc[[7]]):
            pd.testing.assert_series_equal(model.predict(rows), result.fittedvalues[rows.index], rtol=1e-9)


def test_a_smooth_of_a_z_score():
    data = dated_table()
    result = mdl_gam("y ~ s(stats.zscore(x), df=4)", data)
    np.testing.assert_allclose(result.predict(data.head(12)), result.fittedvalues.head(12))


@pytest.mark.parametrize(
    "term",
    [
        "x.rank()",
        "x.cumsum()",
        "winsorised(x)",
        "log_ratio(x)",
        "C(pd.qcut(x, 3, labels=False))",
        "x.groupby(g).transform('mean')",
    ],
)
def test_a_term_that_needs_the_other_rows_says_so(term):
    data = dated_table()
    with pytest.warns(MDLWarning, match="depends on the other rows") as caught:
        result = mdl_select(f"y ~ {term}", data, keep=term)
    assert result.selected[0] in str(caught[0].message)
    with pytest.warns(MDLWarning, match="depends on the other rows"):
        np.testing.assert_allclose(result.predict(data), result.fittedvalues)


@pytest.mark.parametrize(
    "term",
    [
        "z.apply(lambda x: x**2)",
        "z.apply(lambda x, g=2: max(x, -9) ** g)",
        "I([x**2 for x in z])",
        "I((lambda x: x * x)(z))",
        "I(np.array([scale * scale for scale, x in zip(z, x)]))",
    ],
)
def test_names_follow_pythons_scoping(term):
    data = dated_table()
    result = mdl_select(f"y ~ {term}", data, keep=term)
    np.testing.assert_allclose(result.model.exog[:, 1], data["z"] ** 2)
    np.testing.assert_allclose(result.predict(data.tail(5)), result.fittedvalues.tail(5))


def test_a_lambda_still_sees_the_columns():
    data = dated_table()
    term = "z.apply(lambda v: v - x.mean())"
    result = mdl_select(f"y ~ {term}", data, keep=term)
    np.testing.assert_allclose(result.model.exog[:, 1], data["z"] - data["x"].mean())
    np.testing.assert_allclose(result.predict(data.tail(5)), result.fittedvalues.tail(5))


@pytest.mark.parametrize("dtype", ["int64", "uint64", "Int64", "int64[pyarrow]", object])
@pytest.mark.parametrize("term", ["C(code)", "C(code % 3)", "C(code.astype(str))"])
def test_large_codes_stay_distinct(dtype, term):
    data = dated_table()
    data["code"] = pd.Series([2**60 + "uvw".index(level) for level in data["g"]], dtype=dtype)
    result = mdl_select(f"y ~ x + {term}", data)
    np.testing.assert_allclose(result.predict(data), mdl_select("y ~ x + g", data).fittedvalues)


def test_raw_polynomials():
    data = dated_table()
    result = mdl_select("y ~ poly(x, 2, raw=True)", data)
    np.testing.assert_allclose(result.params, np.polynomial.polynomial.polyfit(data["x"], data["y"], 2))
    with pytest.raises(MDLError, match="Python writes True"):
        mdl_select("y ~ poly(x, 2, raw=TRUE)", data)


@pytest.mark.extended
@pytest.mark.parametrize("width", [400, 1500])
def test_a_long_sum(width, rng, tmp_path):
    data = pd.DataFrame(rng.standard_normal((30, width))).add_prefix("v")
    signs = rng.choice([1, -1], width)
    data["y"] = data.to_numpy() @ signs
    text = "".join(f" {'+' if sign > 0 else '-'} v{j}" for j, sign in enumerate(signs))
    result = mdl_select(f"y ~ I({text})", data)
    result.save(tmp_path / "model.json")
    np.testing.assert_allclose(load(tmp_path / "model.json").predict(data), data["y"])


@pytest.mark.parametrize(
    "right",
    [
        "I(" + " * ".join(["x"] * 900) + ")",
        "I(" + " + ".join(["x"] * 20_000) + ")",
        "(z + " * 3000 + "x" + ")" * 3000,
        "I(" + "-" * 5000 + "x)",
    ],
    ids=["product", "sum", "brackets", "signs"],
)
def test_too_deep_is_our_own_error(right):
    with pytest.raises(MDLError, match="limit"):
        mdl_select(f"y ~ {right}", dated_table())


@pytest.mark.parametrize(
    "right",
    [
        "s(x, knots=np.linspace(-1, 1, 400))",
        "s(x, knots=np.linspace(-1, 1, 199))",
        "s(x, knots=range(10**12))",
        "bs(x, df=100_000)",
        "bs(x, df=50, degree=40)",
        "bs(x, knots=np.linspace(-1, 1, 6000))",
        "cr(x, df=4000)",
        "cc(x, df=10**9)",
        "te(cr(x, df=40), cr(z, df=40), cr(v0, df=40))",
        "poly(x, 10**8, raw=True)",
        "C(g, levels=range(10**12))",
        ":".join(f"v{j}" for j in range(30)),
        "*".join(f"v{j}" for j in range(30)),
        "*".join(f"v{j}" for j in range(19)),
        "/".join(f"v{j}" for j in range(30)),
        ":".join(f"C(v{j} > 0)" for j in range(14)),
        "(" + "+".join(f"v{j}" for j in range(19)) + ")**15",
    ],
    ids=lambda right: right[:24],
)
def test_limits_hold(right, rng):
    data = dated_table().join(pd.DataFrame(rng.standard_normal((120, 30))).add_prefix("v"))
    with pytest.raises(MDLError, match="limit"):
        mdl_gam(f"y ~ {right}", data)


@pytest.mark.parametrize("term", ["I(x + 9**9**9)", "I(x + (1 << 10**11))", "I(x + len('a' * 10**11))"])
def test_endless_arithmetic_is_refused(term):
    with pytest.raises(MDLError, match="too l"):
        mdl_select(f"y ~ {term}", dated_table())


def test_messages_say_what_to_write():
    data = dated_table().set_index("g", append=True)
    for call in (lambda: mdl_select("y ~ x + g", data), lambda: mdl_select("y ~ x", data, weights="g")):
        with pytest.raises(MDLError, match=r"reset_index\('g'\)"):
            call()
    with pytest.raises(MDLError, match="sep="):
        mdl_select("y ~ x", pd.DataFrame({"y;x": ["1;2"] * 5}))
