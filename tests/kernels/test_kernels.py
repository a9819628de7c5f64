"""The C loops against their portable twins, and both against the definitions."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mdlstats import kernels
from mdlstats.kernels import Side, portable, simplex
from mdlstats.numerics import robust_scores, standardise
from mdlstats.selection.subsets.orders.lars import lasso_order
from tests.helpers import least_absolute_error

seeds = st.integers(0, 10**6)


@pytest.mark.skipif(not os.environ.get("CI"), reason="an install without a compiler is supported")
def test_the_loops_were_compiled():
    assert kernels.COMPILED


@pytest.mark.extended
@settings(max_examples=150)
@given(seeds, st.integers(1, 8), st.booleans(), st.booleans())
def test_lad_reaches_the_linear_programme_without_stalling(seed, k, tied, warm):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(k + 3, 70))
    x, y, weights = rng.standard_normal((n, k)), rng.standard_cauchy(n), rng.integers(1, 4, n).astype(float)
    if tied:
        x, y = np.vstack([np.eye(k), rng.integers(0, 2, (n - k, k))]), rng.integers(0, 3, n).astype(float)
    hints = rng.choice(n, k + 1, replace=False)[: warm * (k + 1)]
    best = least_absolute_error(x, y, weights)
    for solver in (portable.lad, kernels.lad, lambda *given: simplex.by_linear_programme(*given[:-1])):
        with pytest.MonkeyPatch.context() as patch:
            if kernels.COMPILED:  # the fallback after a stall
                patch.setattr("mdlstats.kernels.compiled.by_linear_programme", None)
            coef, signs, _ = solver(x.T, y, weights, 1.0, rng.standard_normal(k) * warm, hints)
        assert weights @ np.abs(y - x @ coef) == pytest.approx(best, rel=1e-9, abs=1e-10)
        assert np.abs(x.T @ (weights * signs)).max() < 1e-7 and np.abs(signs).max() <= 1 + 1e-7


@settings(max_examples=30)
@given(seeds, st.sampled_from([1.0, 4.0, 10.0]))
def test_student(seed, df):
    rng = np.random.default_rng(seed)
    x, y, counts = rng.standard_normal((3, 80)), rng.standard_t(3, 80), rng.integers(1, 3, 80).astype(float)
    ours, theirs = (f(x, y, counts, df, 1e-9, np.zeros(3), 1.0) for f in (kernels.student, portable.student))
    np.testing.assert_allclose(np.hstack(ours), np.hstack(theirs), atol=1e-4)


@settings(max_examples=30)
@given(seeds)
def test_winsorised(seed):
    rng = np.random.default_rng(seed)
    columns, counts = rng.standard_t(2, (6, 41)), rng.integers(1, 4, 41)
    columns[1], columns[2] = rng.random(41) < 0.2, columns[0] + 0.3 * columns[2]
    scores, wanted = robust_scores(columns, counts), np.arange(6) != 4
    repeated = robust_scores(columns.repeat(counts, axis=1))
    expected = portable.winsorised(repeated, repeated[0], np.ones(counts.sum()), wanted)
    np.testing.assert_allclose(kernels.winsorised(scores, scores[0], counts, wanted), expected, atol=1e-12)


def test_winsorised_correlation_ignores_bad_points(rng):
    u = rng.standard_normal(2000)
    v = 0.8 * u + 0.6 * rng.standard_normal(2000)
    u[:20], v[:20] = 50, -50
    scores = robust_scores(np.array([u, v]))
    assert 0.7 < kernels.winsorised(scores[:1], scores[1], np.ones(2000), np.ones(1, bool))[0] < 0.82


@settings(max_examples=30)
@given(seeds)
def test_spline_gains(seed):
    rng = np.random.default_rng(seed)
    columns = np.array([rng.random(90), rng.lognormal(size=90), rng.integers(0, 4, 90), np.ones(90)])
    knots = np.quantile(columns, np.linspace(0.02, 0.98, 8), axis=1).T
    arguments = columns, knots, rng.random(90) + 0.5, rng.standard_normal(90)
    np.testing.assert_allclose(kernels.spline_gains(*arguments), portable.spline_gains(*arguments), rtol=1e-6)


SIDES = ["one", "levels", "powers", "numbers", "levels and numbers"]


def side_and_design(kind, rng, n=60):
    """A side, and its rows spelt out by cell and by number."""
    cells = rng.integers(0, 3, n) if kind in ("levels", "powers", "levels and numbers") else None
    local = rng.standard_normal((n, 5)) if "numbers" in kind else np.ones((n, 1))
    side = Side(cells, 1 if cells is None else 3, local if "numbers" in kind else None)
    if kind == "powers":
        shares = rng.random(n)
        side, local = Side(None, 3, cells + shares), np.vander(2 * shares - 1, 4, increasing=True)
    return side, np.eye(side.n_cells)[np.zeros(n, int) if cells is None else cells][:, :, None] * local[
        :, None
    ]


@pytest.mark.parametrize("module", [kernels, portable])
@pytest.mark.parametrize("second", SIDES)
@pytest.mark.parametrize("first", SIDES)
def test_sums_in_cells_and_the_way_back(module, first, second, rng):
    (a, left), (b, right) = side_and_design(first, rng), side_and_design(second, rng)
    weights = rng.standard_normal(60)
    sums, out = np.zeros((a.n_cells, b.n_cells, a.width, b.width)), np.ones(60)
    module.scatter(a, b, weights, sums)
    np.testing.assert_allclose(sums, np.einsum("i,iad,ibe->abde", weights, left, right), atol=1e-12)
    module.gather(a, b, sums, out)
    np.testing.assert_allclose(out, 1 + np.einsum("abde,iad,ibe->i", sums, left, right), atol=1e-10)


@pytest.mark.parametrize("module", [kernels, portable])
@pytest.mark.parametrize("second", ["one", "numbers"])
@pytest.mark.parametrize("first", ["levels", "powers"])
def test_multiply_out(module, first, second, rng):
    (side, design), (others, rest) = side_and_design(first, rng), side_and_design(second, rng)
    table, out = rng.standard_normal((3, side.width, 6)), np.zeros((60, 40))
    module.multiply_out(side, table, others, out, 2)
    expected = np.einsum("iad,adj,ik->ijk", design, table, rest[:, 0]).reshape(60, -1)
    np.testing.assert_allclose(out, np.pad(expected, [(0, 0), (2, 38 - expected.shape[1])]), atol=1e-12)


@pytest.mark.parametrize("function", [kernels.cell_places, portable.cell_places])
@pytest.mark.parametrize("n_cells", [1, 2, 7, 8, 113])
def test_cell_places(function, n_cells, rng):
    breaks = np.sort(rng.standard_cauchy(n_cells + 1))
    values = np.r_[breaks, 3 * rng.standard_cauchy(500), -1e300, 1e300]
    expected = np.minimum(np.interp(values, breaks, np.arange(n_cells + 1)), n_cells - 1e-9)
    np.testing.assert_allclose(function(values, breaks), expected, rtol=0, atol=2e-9)


@pytest.mark.parametrize("function", [kernels.moments, portable.moments])
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, lambda block: block[::-1, ::-1]])
def test_moments(function, layout, rng):
    block, weights = layout(rng.standard_normal((700, 30)) + 1e8), rng.random(30)
    probes = rng.standard_normal((2, 30))
    probes -= probes.mean(axis=1, keepdims=True)
    centred = (block - 1e8) - np.average(block - 1e8, axis=1, weights=weights)[:, None]
    expected = np.column_stack(
        [np.average(block, 1, weights), np.sqrt(centred**2 @ weights), centred @ probes.T]
    )
    np.testing.assert_allclose(
        function(block, np.vstack([weights, probes]), True), expected, rtol=1e-9, atol=1e-10
    )


@settings(max_examples=30)
@given(seeds)
def test_least_angle_step(seed):
    rng = np.random.default_rng(seed)
    columns = standardise(rng.standard_normal((30, 40)) + rng.standard_normal(40), np.ones(40), True)[0]
    y = rng.standard_normal(40)
    compiled = list(lasso_order(columns, y))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels, "least_angle_step", portable.least_angle_step)
        assert list(lasso_order(columns, y)) == compiled


@pytest.mark.extended
def test_the_package_works_without_the_compiled_loops():
    code = """
import sys
if sys.argv[1] == "portable":
    sys.modules["mdlstats.kernels._compiled"] = None
import mdlstats
assert sys.argv[1] != "portable" or not mdlstats.kernels.COMPILED
data = mdlstats.datasets.simulate_additive(200, 12, errors="t5").data
print(mdlstats.mdl_gam("y ~ s(.)", data, family="auto").selected)
print(mdlstats.mdl_select("y ~ .", data, family="laplace").formula)
"""
    runs = [[sys.executable, "-c", code, kind] for kind in ("portable", "as installed")]
    slow, installed = (subprocess.run(run, capture_output=True, text=True, check=True) for run in runs)
    assert slow.stdout == installed.stdout and "s(x4)" in slow.stdout
    assert slow.stderr.count("install a C compiler") == 1
