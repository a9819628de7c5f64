"""Pickled a release's other objects than results, and wrote down what each answered in that release.

It was run once with each release installed, as in ``python -m tests.released.record_parts fc70565``. Never run it again
for those.
"""

import json
import pickle
import sys
import warnings

import numpy as np

import mdlstats
from mdlstats import MDLAdditive, MDLRegression, mdl_gam, mdl_select
from tests.helpers import table
from tests.released.stored_cases import FOLDERS

RELEASES = ("00b837a", "fc70565")


def _of_second_release():
    data = table(n=40)
    gappy = data.assign(a=data["a"].mask(data["b"] > 1))
    result = mdl_gam("y ~ s(a) + b", data, criterion="mixture", search="none")
    return {
        "model": MDLAdditive.from_formula(
            "y ~ s(a) + np.log(b + 9) + g", gappy, missing="fill", search="none"
        ),
        "arrays": MDLRegression(data["y"], data[["a", "b"]].to_numpy(), family="t", spread="~ ."),
        "chosen": result.model,
        "margins": result.get_margeff(),
        "diagnostics": result.diagnostics(),
        "prediction": result.get_prediction(),
    }


def _of_third_release():
    from mdlstats import sklearn

    data = table(n=40).assign(site=np.arange(40) % 8, t=np.arange(40), count=table("poisson", n=40)["y"])
    gappy = data.assign(a=data["a"].mask(data["b"] > 1))
    result = mdl_select("y ~ a + b + g", data)
    x = data[["a", "b", "c"]]
    as_written = MDLRegression.from_formula
    return _of_second_release() | {
        "model of pairs": MDLAdditive.from_formula("y ~ s(a) + g * b + s(c, d)", data, criterion="mixture"),
        "model of groups": as_written("y ~ a + (1|site) + ar1(t|site)", data, search="none"),
        "model of zeros": as_written("count ~ a + b", data, family="poisson", zeros="~ 1", search="none"),
        "model of gaps": as_written("y ~ a + b", gappy, missing="impute", imputations=2, search="none"),
        "model of a survey": as_written("y ~ a + b", data, groups="site", sampling_weights=data["t"] + 9),
        "comparison": mdlstats.compare(result, mdl_select("y ~ a", data)),
        "validation": result.validate(folds=2),
        "codelength": result.codelength,
        "automatic prediction": mdlstats.mdl_fit("y ~ s(a) + g", data).get_prediction(data.head()),
        "class prediction": mdl_select("g ~ y", data, family="multinomial").get_prediction(data.head()),
        "regressor": sklearn.MDLRegressor().fit(x, data["y"]),
        "automatic regressor": sklearn.MDLFitRegressor().fit(x, data["y"]),
        "automatic classifier": sklearn.MDLFitClassifier().fit(x, data["y"] > 0),
        "unfitted estimator": sklearn.MDLAdditiveRegressor(df=4),
    }


def numbers_of(name, one):
    """What a user would ask of it."""
    data = table(n=40)
    x = data[["a", "b", "c"]]
    if name == "unfitted estimator":
        found = one.fit(x, data["y"]).predict(x)
    elif hasattr(one, "predict"):
        found = getattr(one, "predict_proba", one.predict)(x)
    elif name == "model of gaps":  # its draws are random, but not the terms that it fits
        found = len(one.fit().params)
    elif hasattr(one, "fit"):
        found = one.fit().params
    elif hasattr(one, "summary_frame"):
        found = one.summary_frame()
    else:
        member = {"chosen": "exog", "diagnostics": "rows", "validation": "scores", "codelength": "total"}
        found = one.tests if name == "comparison" else getattr(one, member[name])
    found = found.select_dtypes("number") if hasattr(found, "select_dtypes") else found
    return np.ravel(np.asarray(found, dtype=float)).tolist()


def path_of(release, name):
    return FOLDERS[release] / "parts" / name


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    release = sys.argv[1]
    path = path_of(release, "objects.pickle")
    if not path.exists():
        path.parent.mkdir()
        objects = _of_second_release() if release == RELEASES[0] else _of_third_release()
        path.write_bytes(pickle.dumps(objects, protocol=4))
    answers = {name: numbers_of(name, one) for name, one in pickle.loads(path.read_bytes()).items()}
    path_of(release, "answers.json").write_text(json.dumps(answers) + "\n")
