"""Wrote ``files2/parts/objects.pickle`` with commit 00b837a installed. Never run it again."""

import pickle
from pathlib import Path

import numpy as np  # noqa: F401  a formula calls it

from mdlstats import MDLAdditive, MDLRegression, mdl_gam
from tests.helpers import table

PATH = Path(__file__).parent / "files2" / "parts" / "objects.pickle"


def objects():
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


if __name__ == "__main__":
    PATH.parent.mkdir(exist_ok=True)
    PATH.write_bytes(pickle.dumps(objects(), protocol=4))
