"""Pickled ``result.model`` of many kinds of fit in release fc70565, each with the arrays that it gave there.

It was run once with that release installed, as ``python -m tests.released.record_chosen_models``. Never run it again.
"""

import pickle
import warnings

import numpy as np
import pandas as pd

from mdlstats import mdl_gam
from tests.helpers import table
from tests.released.record_parts import path_of

PATH = path_of("fc70565", "chosen_models.pickle")


def members_of(model):
    return model.endog, model.exog, model.endog_names, model.exog_names


def results():
    data = table(n=40).assign(site=np.arange(40) % 8, t=np.arange(40), count=table("poisson", n=40)["y"])
    as_written = {"search": "none"}
    rng = np.random.default_rng(0)
    wide = pd.DataFrame(rng.standard_normal((20, 520)) + rng.standard_normal((20, 1)) / 3).add_prefix("x")
    wild = data.assign(y=data["y"].mask(data.index == 3, 50))
    gappy = data.assign(a=data["a"].mask(data["b"] > 1))
    return {
        "groups": mdl_gam("y ~ a + (1|site) + ar1(t|site)", data, **as_written),
        "thresholds": mdl_gam("y ~ a + b", table("ordinal", n=40), family="ordinal", **as_written),
        "classes": mdl_gam("g ~ y", data, family="multinomial", **as_written),
        "zeros": mdl_gam("count ~ a", data, family="poisson", zeros="~ 1", **as_written),
        "imputed": mdl_gam("y ~ a + b", gappy, missing="impute", imputations=2, **as_written),
        "outliers": mdl_gam("y ~ a + b + g", wild, outliers=True),
        "shrunk": mdl_gam("y ~ a + g", data, criterion="mixture", **as_written),
        "wide": mdl_gam("y ~ .", wide.assign(y=9 * wide["x0"] + wide.sum(axis=1) / 9), criterion="mixture"),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    models = {name: result.model for name, result in results().items()}
    with PATH.open("xb") as file:
        pickle.dump({name: (pickle.dumps(one, 4), members_of(one)) for name, one in models.items()}, file, 4)
