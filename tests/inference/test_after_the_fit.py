import numpy as np
import pandas as pd
import pytest

from mdlstats import MDLWarning, mdl_gam, mdl_select
from mdlstats.inference.checks import advice
from tests.design.test_curves import with_spoilt_end


def test_advice_on_the_family_does_not_refit_hundreds_of_columns(rng, monkeypatch):
    data = pd.DataFrame({"id": np.repeat(np.arange(300), 8), "y": rng.standard_t(3, 2400)})
    result = mdl_select("y ~ C(id)", data, search="none")
    refit = advice.refit

    def refit_of_no_columns(likelihood, columns):
        assert not len(columns)
        return refit(likelihood, columns)

    monkeypatch.setattr(advice, "refit", refit_of_no_columns)
    assert "family='t'" in str(result.summary())


@pytest.mark.parametrize("criterion", ["mdl", "mixture"])
def test_a_partial_effect_ends_with_the_rows_kept(criterion, rng):
    data = with_spoilt_end(rng)
    result = mdl_gam("y ~ s(x)", data, criterion=criterion, outliers=True)
    assert result.partial_effect("s(x)")["x"].max() == data["x"].drop(result.outlier_rows).max()
    with pytest.warns(MDLWarning, match="outside the training range"):
        result.partial_effect("s(x)", at=[3.1])
