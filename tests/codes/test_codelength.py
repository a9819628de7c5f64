import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import comb, gammaln

from mdlstats import MDLError, mdl_select
from mdlstats.datasets import simulate_linear
from tests.helpers import least_absolute_error, table, with_ones

N, P = 90, 400
DATA = simulate_linear(N, P).data


def rss(columns):
    return sm.OLS(DATA["y"], with_ones(DATA, columns)).fit().ssr


@pytest.mark.parametrize("family", ["gaussian", "laplace"])
def test_published_formula(family):
    def by_hand(columns):
        absolute = least_absolute_error(with_ones(DATA, columns), DATA["y"])
        data = N / 2 * np.log(rss(columns) / N) if family == "gaussian" else N * np.log(absolute / N)
        return [data, len(columns) / 2 * np.log(N), len(columns) * np.log(P)]

    result = mdl_select("y ~ .", DATA, family=family, search="path")
    parts = by_hand(result.selected)
    np.testing.assert_allclose(result.codelength.to_frame()["nats"], [*parts, sum(parts)], rtol=1e-10)
    assert result.codelength.full == pytest.approx(-result.llf + parts[1] + parts[2])
    assert result.codelength_of(["x9", "x1"]).total == pytest.approx(sum(by_hand(["x1", "x9"])))
    path = result.path
    assert len(path) == 1 + int(N / np.log(N)) and path["total"].min() == pytest.approx(
        result.codelength.total
    )
    np.testing.assert_allclose(
        path["total"], [sum(by_hand(path["term"][1 : k + 1])) for k in path["size"]], rtol=1e-9
    )
    for term, row in result.term_table().iterrows():
        assert row["nats_lost"] == pytest.approx(
            sum(by_hand(list({term} ^ set(result.selected)))) - sum(parts)
        )


def test_a_factor_is_named_once_and_a_kept_term_not_at_all():
    result = mdl_select("y ~ .", table(), keep="c")
    assert result.selected == ["a", "b", "c", "g"]
    assert result.codelength.selection == pytest.approx(3 * np.log(5))
    assert result.codelength.parameters == pytest.approx(5 / 2 * np.log(241))


def test_comparison_criteria():
    ebic = mdl_select("y ~ .", DATA, criterion="ebic")
    assert ebic.codelength.selection == pytest.approx(np.log(comb(P, len(ebic.selected))))
    bic = mdl_select("y ~ x1 + x2 + x3 + x4", DATA, criterion="bic")
    assert 2 * bic.codelength.full + np.log(N) == pytest.approx(bic.bic)


def test_nml_differences_are_rissanens():
    result, m = mdl_select("y ~ .", DATA, criterion="nml"), N - 1
    assert (
        result.selected == ["x1", "x2", "x3"] == mdl_select("I(y * 1e9) ~ .", DATA, criterion="nml").selected
    )

    def rissanen(columns):
        k, residual = len(columns), rss(columns)
        fit = (N - k) / 2 * np.log(residual) + k / 2 * np.log(rss([]) - residual)
        return fit - gammaln((m - k) / 2) - gammaln(k / 2) + k * np.log(P)

    difference = result.codelength_of(["x1", "x8"]).total - result.codelength.total
    assert difference == pytest.approx(rissanen(["x1", "x8"]) - rissanen(result.selected))
    with pytest.raises(MDLError, match="applies only to family='gaussian'"):
        mdl_select("y ~ .", DATA, criterion="nml", family="laplace")
