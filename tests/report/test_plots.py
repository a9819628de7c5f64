import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

from mdlstats import MDLError, mdl_gam, mdl_select
from tests.helpers import table

PLOTS = {"plot_path": 1, "plot_inclusion": 1, "plot_diagnostics": 4, "plot_partial": 3}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.extended
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("family", ["t", "binomial"])
@pytest.mark.parametrize("plot", PLOTS)
def test_plots_draw_with_awkward_names(plot, family):
    data = table(family).rename(columns={"a": "a very long name " * 8, "b": r"$\cost_{$"})
    figure = getattr(mdl_gam("y ~ s(.)", data, family=family), plot)()
    figure.canvas.draw()
    assert len(figure.axes) == PLOTS[plot] and all(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)
    assert all(ax.get_window_extent().width > 150 for ax in figure.axes)


@pytest.mark.parametrize("plot", PLOTS)
def test_plots_use_the_callers_axes(plot):
    figure, axes = plt.subplots(1, PLOTS[plot])
    assert getattr(mdl_select("y ~ .", table()), plot)(ax=axes) is figure
    assert all(ax.has_data() for ax in np.ravel(axes)) and len(plt.get_fignums()) == 1


def test_what_is_drawn_is_the_result():
    result = mdl_gam("y ~ s(.)", table())
    line = result.plot_partial("a").axes[0].lines[0]
    np.testing.assert_allclose(line.get_xydata(), result.partial_effect("s(a)")[["x", "effect"]])
    star = next(line for line in result.plot_path().axes[0].lines if line.get_label() == "chosen")
    np.testing.assert_allclose(
        star.get_xydata()[0], [3, result.codelength.total - result.codelength_of([]).total]
    )
    with pytest.raises(MDLError, match="needs 4 axes"):
        result.plot_diagnostics(ax=plt.gca())
    with pytest.raises(MDLError, match="not among the chosen"):
        result.plot_partial("c")


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        mdl_select("y ~ .", table()).plot_path()
