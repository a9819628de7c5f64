"""The mixture codelength against a multivariate normal density, and against quadrature."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import linalg, optimize, stats
from scipy.special import logsumexp

from mdlstats import MDLRegression, mdl_gam, mdl_select
from mdlstats.families import FAMILIES
from mdlstats.selection.variances.factors import ByColumns, CachedGram, Dense, LowRank
from mdlstats.selection.variances.standing import priced
from tests.helpers import response, table, with_left_side


def marginal_length(result):
    """The codelength without the prices of naming and of variances."""
    fit = result._others.outcome.fit
    cost = fit.space.problem.likelihood.parameter_cost(fit.family)
    return result.codelength.full - priced(fit.space, fit.prior, family_cost=cost).total


def contrasts_length(y, covariance, fixed):
    contrasts = linalg.null_space(fixed)
    return -stats.multivariate_normal.logpdf(y @ contrasts, cov=contrasts.T @ covariance @ contrasts)


@pytest.mark.extended
@pytest.mark.parametrize(("n", "p"), [(80, 12), (40, 90), (50, 700)], ids=["tall", "wide", "streamed"])
@pytest.mark.parametrize("weighted", [False, True])
def test_lines_against_the_normal_density_and_its_posterior(n, p, weighted, rng):
    x = rng.standard_normal((n, p)) + 0.7 * rng.standard_normal((n, 3)) @ rng.standard_normal((3, p))
    x += 2 * rng.standard_normal((n, 8)) @ rng.standard_normal((8, p)) * (p > 500)
    weights = rng.uniform(0.5, 2, n) if weighted else np.ones(n)
    y = (
        30 * x[:, 0]
        + x[:, 1]
        + x @ rng.normal(0, 3 / np.sqrt(p), p)
        + 0.5 * rng.standard_normal(n) / np.sqrt(weights)
    )
    result = MDLRegression(y, x, criterion="mixture", keep="x2", weights=weights if weighted else None).fit()
    prior = result._others.outcome.fit.prior
    assert "x1" in result.selected and prior.backgrounds and prior.own
    centred, fixed = x - x.mean(axis=0), np.array([np.ones(n), x[:, 1]])

    def variances(background, own):
        found = np.full(p, background)
        found[[key.term for key in prior.own]] += own
        found[1] = 0
        return found / x.var(axis=0)

    def length(logs):
        covariance = (centred * variances(np.exp(logs[0]), np.exp(logs[2:]))) @ centred.T + np.diag(
            np.exp(logs[1]) / weights
        )
        return contrasts_length(y, covariance, fixed)

    ours = np.log([prior.backgrounds["lines"], result.scale, *(own.variance for own in prior.own.values())])
    assert marginal_length(result) == pytest.approx(length(ours), abs=1e-6)
    bounds = [
        (None, None),
        (ours[1] if p > n else None, None),
        *[(None, None)] * len(prior.own),
    ]  # the noise's floor
    assert optimize.minimize(length, ours, method="Nelder-Mead", bounds=bounds).fun > length(ours) - 0.5

    design = np.column_stack([np.ones(n), x])
    prior_variances = variances(np.exp(ours[0]), np.exp(ours[2:]))
    precisions = np.r_[0, np.divide(1, prior_variances, out=np.zeros(p), where=prior_variances > 0)]
    posterior = np.linalg.inv((design.T * weights) @ design / result.scale + np.diag(precisions))
    mean = posterior @ design.T @ (weights * y) / result.scale
    shown = [int(name[1:]) for name in result.selected]
    np.testing.assert_allclose(result.params.iloc[1:], mean[shown], rtol=1e-5)
    np.testing.assert_allclose(
        result.cov_params().iloc[1:, 1:], posterior[np.ix_(shown, shown)], rtol=1e-4, atol=1e-9
    )
    np.testing.assert_allclose(result.fittedvalues, design @ mean, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(result.predict(x), design @ mean, rtol=1e-5, atol=1e-6)
    assert result.edf.sum() + 1 == pytest.approx(
        np.trace(posterior @ (design.T * weights) @ design) / result.scale
    )
    if p < 500:
        errors = np.sqrt(np.einsum("ij,jk,ik->i", design, posterior, design))
        np.testing.assert_allclose(result.get_prediction(x).se_mean, errors, rtol=1e-5)


def test_curves_and_factors_against_the_normal_density():
    data = table(n=90).assign(y=lambda d: d["y"] + 2 * np.sin(2 * d["c"]))
    result = mdl_gam("y ~ s(.)", data, criterion="mixture")
    fit = result._others.outcome.fit
    columns = fit.space.columns
    covariance = (columns.T * fit.space.variances(fit.prior)) @ columns + result.scale * np.eye(90)
    assert result.shapes["s(c)"] == "smooth" and "g" in result.selected
    assert marginal_length(result) == pytest.approx(
        contrasts_length(data["y"].to_numpy(), covariance, np.ones((1, 90)))
    )


@pytest.mark.extended
@pytest.mark.parametrize(
    "family", [name for name in FAMILIES if name not in ("gaussian", "ordinal", "multinomial", "cox")]
)
def test_other_families_against_quadrature(family, rng):
    x = stats.zscore(rng.standard_normal(150))
    data = pd.DataFrame({"x": x, "y": response(x, family, rng)})
    result = mdl_select(with_left_side("y ~ x", family), data, family=family, criterion="mixture")
    outcome = result._others.outcome
    (own,) = outcome.fit.prior.own.values()
    steps = np.linspace(-7, 7, 81)
    levels, slopes = (result.params.iloc[j] + result.bse.iloc[j] * steps for j in range(2))
    lengths = np.array(
        [
            [outcome.fit.family.lengths(outcome.problem.response, a + b * x).sum() for b in slopes]
            for a in levels
        ]
    )
    cell = (
        np.diff(levels)[0] * np.sqrt(150) * np.diff(slopes)[0]
    )  # the flat prior is on a column of unit length
    exact = -logsumexp(stats.norm.logpdf(slopes, 0, np.sqrt(own.variance)) - lengths) - np.log(cell)
    assert marginal_length(result) == pytest.approx(
        exact, abs=1.0 if family in ("laplace", "t", "quantile") else 0.03
    )


def test_a_frequency_is_a_repeated_row(rng):
    data = table().assign(k=rng.integers(1, 4, 241))
    counted = mdl_gam("y ~ s(.)", data, criterion="mixture", freq_weights="k")
    repeated = mdl_gam("y ~ s(.) - k", data.loc[data.index.repeat(data["k"])], criterion="mixture")
    assert counted.codelength.total == pytest.approx(repeated.codelength.total, abs=1e-4)
    np.testing.assert_allclose(counted.predict(data), repeated.predict(data), atol=1e-5)


def nearly_perfect(n, p, noise, rng):
    data = pd.DataFrame(rng.standard_normal((n, p))).add_prefix("x")
    data["x1"] += data["x0"]
    return data.assign(y=data["x0"] + 2 * data["x1"] - data["x2"] + noise * rng.standard_normal(n))


@pytest.mark.extended
@pytest.mark.parametrize(("n", "p"), [(100, 6), (100, 600), (20_000, 6)])
@pytest.mark.parametrize("noise", [1e-2, 1e-4])
def test_a_nearly_perfect_fit_has_the_errors_and_savings_of_least_squares(n, p, noise, rng):
    data = nearly_perfect(n, p, noise, rng)
    result = mdl_select("y ~ .", data, criterion="mixture")
    assert result.selected == ["x0", "x1", "x2"]
    plain = smf.ols("y ~ x0 + x1 + x2", data).fit()
    np.testing.assert_allclose(result.bse, plain.bse, rtol=0.02)
    robust = mdl_select("y ~ .", data, criterion="mixture", cov_type="HC0")
    np.testing.assert_allclose(robust.bse, plain.HC0_se, rtol=0.02)
    lost = plain.llf - smf.ols("y ~ x0 + x2", data).fit().llf
    assert result.term_table().loc["x1", "nats_lost"] == pytest.approx(lost, rel=0.08)
    assert result.alternatives()["extra_nats"].min() == 0
    assert result.credible_sets()["terms"].tolist() == [["x0"], ["x1"], ["x2"]]


@pytest.mark.parametrize("family", ["gaussian", "laplace", "t"])
@pytest.mark.parametrize("cov_type", [None, "HC3"])
def test_a_perfect_fit_rests_on_a_floor_that_can_be_resolved(family, cov_type, rng):
    data = nearly_perfect(100, 6, 1e-9, rng)
    result = mdl_select("y ~ .", data, family=family, criterion="mixture", cov_type=cov_type)
    np.testing.assert_allclose(result.edf[["x0", "x1", "x2"]], 1, rtol=1e-3)
    assert result.bse.max() < 1e-5
    assert result.term_table().query("selected")["nats_lost"].min() > 500
    assert "exact but for rounding" in str(result.summary())


@pytest.mark.parametrize("k", [0, 1, 10])
def test_each_factorisation_against_the_inverse(k, rng):
    columns, vectors = rng.standard_normal((14, 80)), rng.standard_normal((80, 3))
    variances = np.r_[np.geomspace(1e-3, 1e3, k), np.zeros(14 - k)]
    part = columns[:k] * np.sqrt(variances[:k, None])
    inverse = np.linalg.inv(np.eye(80) + part.T @ part)
    information = columns @ inverse @ columns.T
    by_columns = ByColumns(columns, CachedGram(columns @ columns.T), variances)
    for factor in (LowRank(part, columns), Dense(part.T @ part, columns), by_columns):
        assert factor.log_determinant == pytest.approx(-np.linalg.slogdet(inverse)[1])
        np.testing.assert_allclose(factor.solve(vectors), inverse @ vectors, atol=1e-9)
        np.testing.assert_allclose(factor.inverse, inverse, atol=1e-9)
        np.testing.assert_allclose(
            factor.information(slice(None), np.arange(5, 14)), information[:, 5:], atol=1e-8
        )
        np.testing.assert_allclose(
            factor.own_information(np.arange(k)), information.diagonal()[:k], rtol=1e-6
        )
        _, squares, scores = factor.explain(vectors[:, 0])
        assert squares == pytest.approx(vectors[:, 0] @ inverse @ vectors[:, 0])
        np.testing.assert_allclose(scores, columns @ inverse @ vectors[:, 0], atol=1e-8)
