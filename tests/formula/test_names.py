"""Any column label works, and R's dot reads as in R."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf

from mdlstats import MDLError, mdl_gam, mdl_select
from mdlstats.design import Table
from mdlstats.formula import parse
from tests.helpers import assert_same, assert_same_fit, table

AWKWARD = [
    "dose (mg)",
    "GAP-1_at",
    "2020",
    "âge",
    "a:b",
    "x^2",
    'it\'s "x"',
    "a`b",
    "µg",
    "back\\slash",
    "a~b",
]
RESERVED = ["C", "Q", "I", "s", "np", "Intercept", "class", "log", "x.1"]


def terms_of(formula, data):
    """Every term that a formula offers."""
    return mdl_select(formula, data).stability(1).sort_index().index.tolist()


def test_awkward_labels_through_the_dot(fit):
    data, labels = fit.table(), AWKWARD + RESERVED
    labels = labels if fit.family == "gaussian" else labels[::6][:4]
    clean = fit(data)
    assert clean.selected == [fit.name("a"), fit.name("b"), "g"]
    for first, second in zip(labels[::2], labels[1::2], strict=True):
        renamed = data.rename(columns={"a": first, "b": second})
        result = fit(renamed)
        assert result.selected == [fit.name(first), fit.name(second), "g"]
        assert result.params.index.is_unique
        assert_same_fit(result, clean)


@pytest.mark.extended
@pytest.mark.parametrize("label", AWKWARD + RESERVED)
def test_awkward_labels_by_name_and_in_the_chosen_formula(label):
    data = table().rename(columns={"a": label})
    result = mdl_select("y ~ .", data, keep=[label])
    assert_same(mdl_select(result.formula, data), result)
    if "`" not in label:
        assert_same(mdl_select(f"y ~ `{label}` + b + g", data), result)
        assert len(mdl_select(f"y ~ np.tanh(`{label}`) + I(Q({label!r}) ** 3)", data).selected) == 2


def test_columns_named_like_functions_leave_the_functions_working():
    data = table().rename(columns={"y": "yield", "a": "s", "b": "np", "c": "C", "d": "I"})
    assert mdl_select("yield ~ .", data).selected == ["s", "np", "g"]
    assert mdl_gam("yield ~ s(s) + np.add(np, 0) + C(g) + C + I", data).selected == [
        "s(s)",
        "np.add(np, 0)",
        "C(g)",
    ]
    assert mdl_select("I(2 * yield) ~ .", data).selected == ["s", "np", "g"]


def test_integer_labels(fit):
    data = fit.table()
    result = fit(data.set_axis(range(6), axis=1), "Q(0) ~ {.}")
    assert result.selected == [fit.name(1), fit.name(2), 5]
    assert_same_fit(result, fit(data))
    assert fit(data.set_axis(range(6), axis=1), "`0` ~ {`1`}").selected == [fit.name(1)]


def test_repeated_label(fit):
    with pytest.raises(MDLError, match="labelled 'a'"):
        fit(fit.table().rename(columns={"c": "a"}))


def test_response_is_never_a_candidate():
    data = table().assign(y=lambda d: np.exp(d["y"]))
    assert terms_of("np.log(y) ~ .", data) == ["a", "b", "c", "d", "g"]
    assert terms_of("I(y - a) ~ .", data) == ["b", "c", "d", "g"]


@pytest.mark.parametrize(
    ("formula", "spelt_out"),
    [
        ("y ~ . - c", "a + b + d + g"),
        ("y ~ .**2 - c:d", "(a + b + c + d + g)**2 - c:d"),
        ("y ~ (. - g)**3", "(a + b + c + d)**3"),
        ("y ~ . + I(a**2)", "a + b + c + d + g + I(a**2)"),
        ("y ~ .:g", "g + a:g + b:g + c:g + d:g"),
        ("y ~ g / a + b * c", "g / a + b * c"),
        ("y~.-a-(b+c)+a", "d + g + a"),
    ],
)
def test_dot_algebra_matches_patsy(formula, spelt_out):
    expected = [term.name() for term in patsy.ModelDesc.from_formula(spelt_out).rhs_termlist[1:]]
    assert terms_of(formula, table()) == sorted(expected)


@pytest.mark.parametrize(
    "terms",
    ["a * g", "g + a:g", "0 + g + a", "a + C(g, Sum)", "C(g, Treatment('w')) * b", "center(a) + bs(b, df=4)",
     "cr(a, df=3, constraints='center') + standardize(b)", "I(a > 0) * b", "0 + a + b"],
)  # fmt: skip
def test_coding_matches_statsmodels(terms):
    data = table()
    names = [term.name() for term in patsy.ModelDesc.from_formula(terms).rhs_termlist if term.factors]
    result, expected = mdl_select(f"y ~ {terms}", data, keep=names), smf.ols(f"y ~ {terms}", data).fit()
    pd.testing.assert_series_equal(result.params.sort_index(), expected.params.sort_index(), rtol=1e-8)
    np.testing.assert_allclose(result.predict(data[:7]), expected.predict(data[:7]))
    assert result.llf == pytest.approx(expected.llf)


def test_poly_is_orthonormal_and_spans_the_powers():
    data = table()
    result = mdl_select("y ~ poly(a, 3)", data)
    np.testing.assert_allclose(result.model.exog[:, 1:].T @ result.model.exog[:, 1:], np.eye(3), atol=1e-12)
    np.testing.assert_allclose(
        result.predict(data[:5]), np.polyval(np.polyfit(data["a"], data["y"], 3), data["a"][:5])
    )


def test_r_style_names():
    data = table().rename(columns={"y": "Sepal.Length", "a": "Petal.Width", "b": "a.b"})
    assert mdl_select("Sepal.Length ~ Petal.Width + .", data).selected == ["Petal.Width", "a.b", "g"]
    assert mdl_select('Sepal.Length ~ np.tanh(Petal.Width) + Q("a.b")', data).selected == [
        "np.tanh(Petal.Width)",
        "a.b",
    ]


def test_five_thousand_terms_spelt_out(rng):
    data = pd.DataFrame(rng.standard_normal((40, 5000))).add_prefix("v")
    data["y"] = 5 * data["v4321"] + rng.standard_normal(40)
    assert mdl_select("y ~ " + " + ".join(data.columns[:-1]), data).selected == ["v4321"]


def test_callers_variables_and_functions():
    data, power = table(), 3
    outside = data["b"].to_numpy()

    def twice(x):
        return 2 * x

    result = mdl_select("y ~ twice(a) + outside + I(c ** power)", data.drop(columns="b"))
    assert result.selected == ["twice(a)", "outside"]
    np.testing.assert_allclose(result.predict(data.assign(outside=outside)), result.fittedvalues)
    assert power == 3


def test_summaries_inside_a_term_keep_their_training_value():
    data = table()
    result = mdl_select("y ~ I(a - a.mean()) + I(b / np.std(b))", data)
    np.testing.assert_allclose(result.predict(data[:3]), result.fittedvalues[:3])


def test_small_integers_do_not_overflow(rng):
    data = pd.DataFrame({"x": rng.integers(0, 120, 80).astype(np.int8)})
    data["y"] = 3 * data["x"].astype(float) ** 2 + rng.standard_normal(80)
    assert mdl_select("y ~ I(x**2)", data).params.iloc[1] == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ weigth", "Did you mean 'weight'"),
        ("y ~ np.log(weigth)", "Did you mean 'weight'"),
        ("y ~ b + 0.5", "Numbers are allowed only"),
        ("y ~ np.log(.)", "Cannot read"),
        ("y ~ .^2", r"Write \*\* for \^"),
        ("y ~ I(b^2)", "exclusive or"),
        ("b + c", "needs a response"),
        ("y + b ~ c", "left side"),
        ("y ~ y + b", "cannot also be a term"),
        ("y ~ (b + c", "Unmatched|Cannot read|tokeniz"),
        ("y ~ s(b)", "mdl_gam"),
        ("y ~ offset(*b)", "without the"),
        ("y ~ a:offset(b)", "offset"),
        ("y ~ strata(b)", "family='cox'"),
        ("y ~ lgo(b)", "Unknown function lgo"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(MDLError, match=message):
        mdl_select(formula, table().rename(columns={"a": "weight"}))


def test_too_many_interactions_are_refused_before_they_are_made():
    data = pd.DataFrame(np.zeros((3, 20_001))).add_prefix("v")
    with pytest.raises(MDLError, match="199,990,000 interactions and the limit is 1,000,000"):
        parse("v0 ~ .**2", Table.of(data), {})


def test_smooth_dot():
    data = table().assign(k=lambda d: (d["c"] > 0) * 1.0)
    offered = mdl_gam("y ~ s(.) - d + s(a, df=4)", data)
    assert sorted(offered.stability(1).index) == ["g", "k", "s(a)", "s(b)", "s(c)"]
    assert offered.params.index.str.startswith("s(a)").sum() == 4
    for formula, message in [
        ("y ~ s(g)", "without s"),
        ("y ~ s(a):g", "interaction"),
        ("y ~ s(a, k=3)", "df="),
    ]:
        with pytest.raises(MDLError, match=message):
            mdl_gam(formula, data)
