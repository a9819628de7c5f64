import pytest

from mdlstats import load, mdl_select
from mdlstats.datasets import simulate_correlated
from mdlstats.selection.subsets import tuning


@pytest.mark.parametrize(("work", "words"), [(0, "budget ran out"), (10**6, "no close rival left")])
def test_the_summary_says_why_the_search_stopped(work, words, monkeypatch, tmp_path):
    monkeypatch.setattr(tuning, "SEARCH_BUDGET", tuning.Budget(work, fits=0))
    monkeypatch.setattr(tuning, "DRAWS", 10)
    result = mdl_select("y ~ .", simulate_correlated("alternating").data)
    result.save(tmp_path / "fit.json")
    for one in (result, load(tmp_path / "fit.json")):
        assert words in " ".join(str(one.summary()).split())
