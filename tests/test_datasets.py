import numpy as np
import pytest

from mdlstats.datasets import simulate_additive, simulate_correlated, simulate_linear

N = 100_000


@pytest.mark.parametrize(
    ("errors", "variance"), [("normal", 1), ("laplace", 2), ("t5", 5 / 3), ("mixture", 3.4)]
)
def test_linear(errors, variance):
    truth = simulate_linear(N, 5, d=4, signal=2, errors=errors)
    np.testing.assert_allclose(np.cov(truth.data.iloc[:, 1:].T)[1], [0.5, 1, 0.5, 0.25, 0.125], atol=0.02)
    np.testing.assert_allclose(truth.signal, truth.data[truth.support].sum(axis=1))
    assert np.var(truth.data["y"] - truth.signal) == pytest.approx(variance, rel=0.06)


def test_the_hidden_column_has_no_marginal_correlation():
    assert abs(simulate_correlated("hidden", N, 15).data.corr()["y"]["x4"]) < 0.01


def test_additive():
    truth = simulate_additive(N, 6, t=1)
    np.testing.assert_allclose(truth.data.corr().iloc[1, [2, 5]], [0.5, 0], atol=0.015)
    # The variances of the four functions of a uniform variable: 25/12, 4/5, and two numerical integrals.
    assert simulate_additive(N, 4).signal.var() == pytest.approx(2.083 + 0.8 + 3.30 + 9.45, rel=0.02)


def test_seeds():
    assert simulate_linear(seed=4).data.equals(simulate_linear(seed=4).data)
    assert not simulate_linear(seed=4).data.equals(simulate_linear(seed=5).data)
