"""Differences between the average predictions at the levels of a factor."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ...combinations import BASELINE_HAZARD
from ...design.catalogue import labelled
from ...errors import MDLError
from ...numerics import Floats
from ...options import check_choice, check_level
from ...record.covariance import critical_value
from ...record.record import Record
from ..estimates import as_ratios
from ..multiplicity import holm
from .average_effects import Averages, averaged, classes_of, grid_of, values_of_by
from .averaged_record import to_average
from .counterfactual import Counterfactual, column_of

_MOST_LEVELS = 100
_MOST_VALUES = 10  # of a number, for them to count as levels


@lru_cache(maxsize=1024)
def _tukey_limit(n_levels: int, df: float, alpha: float) -> float:
    from scipy.stats import studentized_range

    return float(studentized_range.ppf(1 - alpha, n_levels, df)) / math.sqrt(2)


def _adjusted(
    statistics: Floats, dfs: Floats, n_levels: int, adjust: str | None, alpha: float
) -> tuple[Floats, Floats]:
    """The p-values and critical values of one family of pairs.

    Holm's method has no intervals, so they are Bonferroni's.
    """
    pvalues = 2 * stdtr(dfs, -np.abs(statistics))
    if adjust is None or n_levels == 2:
        return pvalues, critical_value(dfs, alpha)
    if adjust == "holm":
        return holm(pvalues), critical_value(dfs, alpha / len(pvalues))
    from scipy.stats import studentized_range

    # Its integral is slow, and loses the far tail, where Bonferroni's bound is nearly exact.
    adjusted = np.clip(
        studentized_range.sf(np.abs(statistics) * math.sqrt(2), n_levels, dfs),
        pvalues,
        len(pvalues) * pvalues,
    )
    return adjusted, np.array([_tukey_limit(n_levels, float(f"{df:.4g}"), alpha) for df in dfs])


def contrasts(
    record: Record, variable: Any, by: Any, adjust: str | None, scale: str, alpha: float
) -> pd.DataFrame:
    check_choice("scale", scale, ("response", "link", "linear"))
    check_level(alpha)
    if adjust is not None:
        check_choice("adjust", adjust, ("tukey", "holm"))
    # Only ratios of hazards are known, since the baseline is not modelled.
    are_ratios = scale == "response" and BASELINE_HAZARD in record.family.traits
    scale = "link" if are_ratios else scale
    record = to_average(record, scale)
    label = column_of(record, variable)
    other = None if by is None else column_of(record, by)
    if other == label:
        raise MDLError(f"by= must be another column than {label!r}.")
    # In a split plot the treatment names the plot too, and another plot's luck is no part of its effect.
    counterfactual = Counterfactual(record, [label] if other is None else [label, other], moves_groups=False)
    levels = grid_of(counterfactual, label, None)
    most = _MOST_LEVELS if counterfactual.is_factor(label) else _MOST_VALUES
    if not 1 < len(levels) <= most:
        raise MDLError(
            f"contrasts() compares from 2 to {_MOST_LEVELS} levels of a factor, or up to {_MOST_VALUES} values of a "
            f"number, and {label!r} has {counterfactual.training(label).nunique():,}. Use effect() or get_margeff()."
        )
    first, second = np.triu_indices(len(levels), 1)
    names: list[Any] = [f"{levels[i]} - {levels[j]}" for i, j in zip(first, second, strict=True)]
    classes = classes_of(record, scale)
    frames = []
    lost = []
    keys: list[tuple[Any, ...]] = []
    for group in [None] if other is None else values_of_by(counterfactual, other):
        fixed = {} if other is None else {other: group}
        found = averaged(counterfactual.affordable(), [fixed | {label: level} for level in levels], scale)
        for k, name in enumerate(classes or [None]):
            differences = Averages(*(part[k, first] - part[k, second] for part in found))
            errors = differences.errors(record)
            lost.append(differences.is_lost)
            statistics = np.divide(differences.means, errors, out=np.zeros(len(errors)), where=errors > 0)
            statistics[lost[-1]] = 0.0  # so that it takes no small p-value's place in Holm's order
            pvalues, limits = _adjusted(statistics, differences.dfs(record), len(levels), adjust, alpha)
            reach = limits * errors
            frames.append(
                [
                    differences.means,
                    errors,
                    statistics,
                    pvalues,
                    differences.means - reach,
                    differences.means + reach,
                ]
            )
            keys += [(*fixed.values(), *[name] * bool(classes), pair) for pair in names]
    titles = [*["by"] * (other is not None), *["class"] * bool(classes), "contrast"]
    index = (
        pd.MultiIndex.from_tuples(keys, names=titles)
        if len(titles) > 1
        else labelled(names).rename("contrast")
    )
    columns = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
    frame = pd.DataFrame(np.concatenate(frames, axis=1).T, index, columns)
    is_lost = np.concatenate(lost)
    frame[is_lost] = np.nan
    counterfactual.warn_of_inestimable(is_lost, "contrasts")
    return as_ratios(record, frame, True).rename_axis(columns="hazard ratio") if are_ratios else frame
