"""``save(data=False)`` holds nothing of a single row, whichever way it came into the model."""

import numpy as np
import pandas as pd
import pytest

from mdlstats import MDLError, load, mdl_select
from tests.storage.test_privacy import contents

N = 120
IDS = [f"patient{i}" for i in range(N)]
SECRETS = np.random.default_rng(5).uniform(1, 2, N)
other = pd.DataFrame({"x": SECRETS})
columns = {"x": SECRETS, "list": SECRETS.tolist()}
by_id = dict(zip(IDS, SECRETS.tolist(), strict=True))
site_of = {name: i % 6 for i, name in enumerate(IDS)}
series = pd.Series(by_id | {"patient to come": 0.0})
chosen = IDS[:8]
region = {site: site % 2 for site in range(6)}


def looked_up(ids, table):
    return ids.map(table)


@pytest.fixture
def data(rng):
    x = rng.standard_normal(N)
    frame = pd.DataFrame({"x": x, "id": IDS, "g": np.arange(N) % 6, "k": rng.poisson(np.exp(1 + x))})
    frame["pair"] = [IDS[i // 2] for i in range(N)]
    frame["nearly"] = [IDS[min(i, 90)] for i in range(N)]
    return frame.assign(y=x + frame["g"] + rng.standard_normal(N), time=rng.exponential(np.exp(-x)))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ('y ~ x + (other["x"]|g)', {}),
        ('y ~ x + (0 + columns["x"]|g)', {}),
        ('y ~ columns["x"]', {}),
        ('y ~ x + offset(other["x"])', {}),
        ("y ~ x", {"spread": '~ other["x"]'}),
        ("I(y + id.map(by_id)) ~ x", {}),
        ("cbind(k, id.map(site_of) + 1) ~ x", {"family": "binomial"}),
        ("Surv(time, k > 0) ~ x + strata(pair)", {"family": "cox"}),
        ("Surv(time, k > 0) ~ x + strata(nearly)", {"family": "cox"}),
        ("Surv(time, k > 0) ~ x + strata(id.map(site_of))", {"family": "cox"}),
        ("y ~ x + g.map(region) + g.isin([1, 4])", {}),
    ],
)
def test_what_can_be_left_out(formula, options, data, tmp_path):
    result, path = mdl_select(formula, data, search="none", **options), tmp_path / "model.json"
    result.save(path, data=False)
    text, numbers = contents(path)
    assert "patient" not in text and len(numbers & set(SECRETS)) <= 2
    restored, new = load(path), data.assign(**{"other['x']": SECRETS, "columns['x']": SECRETS})
    assert restored.formula == result.formula
    assert str(restored.summary()).split("Notes:")[0] == str(result.summary()).split("Notes:")[0]
    pd.testing.assert_series_equal(restored.predict(new), result.predict(new))


@pytest.mark.extended
@pytest.mark.filterwarnings("ignore:.*depends on the other rows")
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ id.map(by_id)", {}),
        ("y ~ id.map(series)", {}),
        (f"y ~ id.map({by_id})", {}),
        ("y ~ id.isin(chosen)", {}),
        ("y ~ looked_up(id, by_id)", {}),
        ('y ~ I(x + columns["list"])', {}),
        ("y ~ C(id.map(site_of))", {}),
        ("y ~ x + (id.map(by_id)|g)", {}),
        ("y ~ x + offset(id.map(by_id))", {}),
        ("y ~ x", {"spread": "~ id.map(by_id)"}),
        ("y ~ x + C(nearly)", {}),
        ("y ~ x + nearly", {"criterion": "mixture"}),
        ("y ~ x + (1|nearly)", {}),
        ("k ~ x + (1|id)", {"family": "poisson"}),
    ],
    ids=lambda value: str(value)[:40],
)
def test_what_cannot(formula, options, data, tmp_path):
    result = mdl_select(formula, data, search="none", **options)
    result.save(tmp_path / "whole.json")
    for some in (result, load(tmp_path / "whole.json", functions={"looked_up": looked_up})):
        with pytest.raises(MDLError, match="Cannot save with data=False"):
            some.save(tmp_path / "model.json", data=False)
    assert not (tmp_path / "model.json").exists()


def test_a_lookup_is_refused_though_rows_were_dropped(data, tmp_path):
    result = mdl_select("y ~ id.map(by_id)", data.assign(y=data["y"].mask(data.index < 30)), search="none")
    with pytest.raises(MDLError, match="Cannot save with data=False"):
        result.save(tmp_path / "model.json", data=False)
