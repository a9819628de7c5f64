"""The last pass before a fit: the rows that are lost, and the formula's variables on those that are used."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..design.encoders import Variable
from ..numerics import Floats, Mask
from .distributions import QuantileSketch
from .partitions import Partitions, hash_labels, is_numeric
from .plan import Plan, mark_any_gap, mark_gaps, read_variable
from .sampling import RowSample

_SKETCHED_VALUES = 2**14  # of each variable; more than a factor may have levels


@dataclass(frozen=True)
class SurveyedColumns:
    """What a survey reads."""

    variables: dict[Hashable, Variable]  # by their numbers in the formula, or the names of options
    inputs: tuple[Hashable, ...]  # the columns of expressions
    fixed: tuple[Hashable, ...]  # the variables that are never filled: the response and the offsets
    unfillable: tuple[Hashable, ...]  # their columns
    has_pairs: bool  # whether the search may join any two factors

    def locate(self, key: Hashable) -> slice:
        """Find a variable's columns among the values of a sample, and among the distributions."""
        widths = [variable.width for variable in self.variables.values()]
        place = list(self.variables).index(key)
        return slice(sum(widths[:place]), sum(widths[: place + 1]))


@dataclass(frozen=True)
class FrameSurvey:
    """Counts over the whole frame, and a sample of the rows used."""

    n_weighted: int
    n_used: int
    n_unfillable: int  # rows with a gap in the response or the offset
    total: float  # of the rows used, each as often as it counts
    gaps: Counter[Hashable]  # by column, in the rows that have weight
    undefined: Counter[Hashable]  # this and the next two are by variable
    filled: Counter[Hashable]
    infinite: Counter[Hashable]
    distributions: list[QuantileSketch]
    columns: dict[Hashable, QuantileSketch]  # of the table's own numbers, with each row counted once
    sample: RowSample


def _watch_inputs(frame: pd.DataFrame, labels: tuple[Hashable, ...]) -> list[Floats]:
    """Give the labels of expressions' columns, on which their warnings depend, or else the gaps."""
    columns = (frame[label] for label in labels)
    return [mark_gaps(column) * 1.0 if is_numeric(column) else hash_labels(column) for column in columns]


def _watch_cells(values: dict[Hashable, Floats], scope: SurveyedColumns, n_rows: int) -> Floats:
    """Hash the levels of all the factors together. If their cells are few enough, each then has sampled rows."""
    kinds = ("factor", "flag") if scope.has_pairs else ()
    factors = [values[key][0] for key, variable in scope.variables.items() if variable.kind in kinds]
    cells = pd.DataFrame(np.array([np.zeros(n_rows), *factors]).T)
    return pd.util.hash_pandas_object(cells, index=False).to_numpy(dtype=float)


def _tally_numbers(frame: pd.DataFrame, scope: SurveyedColumns, used: Mask) -> dict[Hashable, QuantileSketch]:
    read = dict.fromkeys(label for variable in scope.variables.values() for label in variable.columns)
    labels = [label for label in read if frame[label].dtype.kind in "fiu"]
    columns = {label: frame[label].to_numpy(float, na_value=np.nan)[used] for label in labels}
    finite = {label: values[np.isfinite(values)] for label, values in columns.items()}
    return {
        label: QuantileSketch.of(own, np.ones(len(own)), _SKETCHED_VALUES) for label, own in finite.items()
    }


def _read_partition(raw: pd.DataFrame, number: int, plan: Plan, scope: SurveyedColumns) -> FrameSurvey:
    frame = plan.convert(raw)
    weighted, settled = plan.settle_rows(frame)
    values: dict[Hashable, Floats] = {}
    undefined: dict[Hashable, Mask] = {}
    for key, variable in scope.variables.items():
        values[key], undefined[key] = read_variable(variable, frame, settled)
    required = {variable.name for variable in plan.required}
    lost = [undefined[key] for key, variable in scope.variables.items() if variable.name in required]
    used = ~np.any([~settled, *lost], axis=0)

    def count(masks: dict[Hashable, Mask], among: Mask) -> Counter[Hashable]:
        return Counter({key: int(np.count_nonzero(mask & among)) for key, mask in masks.items()})

    unfillable = [mark_any_gap(frame, scope.unfillable), *(undefined[key] for key in scope.fixed)]
    counts = plan.read_counts(frame)
    columns = np.vstack(list(values.values()))
    others = [*_watch_inputs(frame, scope.inputs), _watch_cells(values, scope, len(frame))]
    is_factor = [one.kind == "factor" for one in scope.variables.values() for _ in range(one.width)]
    return FrameSurvey(
        int(weighted.sum()),
        int(used.sum()),
        int(np.count_nonzero(weighted & np.any(unfillable, axis=0))),
        float(counts[used].sum()),
        count({label: mark_gaps(frame[label]) for label in plan.needed}, weighted),
        count(undefined, settled),
        count({key: np.any(np.isnan(own), axis=0) for key, own in values.items()}, used),
        count({key: np.any(np.isinf(own), axis=0) for key, own in values.items()}, used),
        [QuantileSketch.of(column[used], counts[used], _SKETCHED_VALUES) for column in columns],
        _tally_numbers(frame, scope, used),
        RowSample.draw(
            plan.unite_categories(raw),
            number,
            used,
            np.vstack([columns, *others]),
            np.r_[is_factor, np.ones(len(others), bool)],
            counts,
        ),
    )


def _merge(parts: list[FrameSurvey]) -> FrameSurvey:
    def add(name: str) -> object:
        return sum((getattr(part, name) for part in parts[1:]), getattr(parts[0], name))

    counted = ("n_weighted", "n_used", "n_unfillable", "total", "gaps", "undefined", "filled", "infinite")
    by_column = zip(*(part.distributions for part in parts), strict=True)
    labels = dict.fromkeys(label for part in parts for label in part.columns)
    return replace(
        parts[0],
        distributions=[QuantileSketch.merge(list(column)) for column in by_column],
        columns={
            label: QuantileSketch.merge([part.columns[label] for part in parts if label in part.columns])
            for label in labels
        },
        sample=RowSample.merge([part.sample for part in parts]),
        **{name: add(name) for name in counted},  # type: ignore[arg-type]
    )


def survey(partitions: Partitions, plan: Plan, scope: SurveyedColumns) -> FrameSurvey:
    return partitions.reduce(_read_partition, _merge, plan, scope)
