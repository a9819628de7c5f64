"""Pickled an unfitted model of a Dask DataFrame, with the release ``fc70565`` installed. Never run it again.

Dask's own objects do not outlive its releases, so the pickle names each partition by its number.
"""

import pickle

import dask.dataframe as dd
from dask.delayed import Delayed

from mdlstats import MDLAdditive
from tests.helpers import table
from tests.released.record_parts import path_of

PATH = path_of("fc70565", "dask_model.pickle")


def frame():
    return dd.from_pandas(table(n=40), 2)


def model():
    return MDLAdditive.from_formula("y ~ s(a, df=3) + center(b) + g", frame(), search="none")


class Pickler(pickle.Pickler):
    def persistent_id(self, value):
        return value.key[1] if isinstance(value, Delayed) else None


class Unpickler(pickle.Unpickler):
    def persistent_load(self, number):
        return frame().to_delayed()[number]


if __name__ == "__main__":
    with PATH.open("xb") as file:
        Pickler(file, protocol=4).dump(model())
