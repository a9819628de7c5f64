"""Running a function on every partition of the rows, and adding up what it returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, cached_property, reduce
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..design import Response
from ..numerics import Floats, Indices, sample_of_rows
from ..progress import tick
from .forms import Linear
from .partition import Partition

# The partitions depend on the rows alone, so that the count of cores changes no digit.
_MOST_ROWS = 2**18
_FEWEST_ROWS = 2**14
_PILOT_ROWS = 10_000

Totals = tuple[Any, ...]


class Largest(float):
    """Among totals, one that is the largest of the partitions' and not their sum."""

    def __add__(self, other: float) -> "Largest":
        return Largest(max(self, other))


def added(*parts: Totals) -> Totals:
    return tuple(reduce(lambda total, one: total + one, own) for own in zip(*parts, strict=True))


def runs_of(n: int, at_least: int) -> list[slice]:
    """A power of two of them, which share out evenly among cores."""
    count = 2 ** math.ceil(math.log2(max(n / _MOST_ROWS, at_least)))
    return [slice(n * i // count, n * (i + 1) // count) for i in range(count)]


class Passes(ABC):
    """``response`` and ``values`` are of the rows at hand: all of them, or a table that stands in for them."""

    def __init__(self, response: Response, values: Callable[[int], Floats]) -> None:
        self.response = response
        self.values = values
        self.n_rows = len(response.y)

    @abstractmethod
    def total(self, function: Callable[..., Totals], *arguments: Any) -> Totals:
        """Of ``function(partition, *arguments)``."""

    @cached_property
    def pilot(self) -> "InMemory":
        """A sample of the rows, on which to find a start."""
        return self.on_rows(
            np.arange(len(self.response.y))[sample_of_rows(len(self.response.y), _PILOT_ROWS)]
        )

    def on_rows(self, rows: Indices) -> "InMemory":
        """Some of the rows at hand, which count once on average."""
        response = self.response.take(rows)
        if response.counts is not None:
            response = replace(response, counts=response.counts / response.counts.mean())
        return InMemory(response, _OnRows(self.values, rows))

    def release(self) -> None:
        """Let go of the rows' cells. A later pass makes them again."""
        vars(self).pop("_partitions", None)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("pilot", "_partitions")}


class _OnRows:
    def __init__(self, values: Callable[[int], Floats], rows: Indices | slice) -> None:
        self._values = values
        self._rows = rows

    def __call__(self, number: int) -> Floats:
        return self._values(number)[..., self._rows]


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


class InMemory(Passes):
    """On as many threads as BLAS may use, so that whatever limits those limits these."""

    @cached_property
    def _partitions(self) -> list[Partition]:
        runs = runs_of(self.n_rows, at_least=1 if self.n_rows < 2 * _FEWEST_ROWS else 2)
        return [Partition(self.response.take(rows), _OnRows(self.values, rows)) for rows in runs]

    def linear(self, at: Linear) -> Floats:
        """On every row, without the offset."""
        return np.concatenate([partition.linear(at) for partition in self._partitions])

    def total(self, function: Callable[..., Totals], *arguments: Any) -> Totals:
        partitions = self._partitions
        threads = min(len(partitions), max((one.num_threads for one in _blas().lib_controllers), default=1))
        handling = np.geterr()

        def run(partition: Partition) -> Totals:
            with np.errstate(**handling):
                return function(partition, *arguments)

        if threads == 1:
            return _summed(map(run, partitions))
        with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
            return _summed(pool.map(run, partitions))


def _summed(parts: Iterable[Totals]) -> Totals:
    tick()
    return reduce(added, parts)
