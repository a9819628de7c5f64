"""Which columns a default plot shows beyond the chosen terms, and what it says of the rest."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from ..inference.effects.importance import importance
from ..record.record import Record
from .canvas import footnote

_MOST_PANELS = 18
_NO_SHARE = 1e-9  # of the predictions' variance: that of a column whose coefficients were shrunk to nothing


def moving(record: Record) -> list[Hashable]:
    """The columns that move the predictions through the terms or the background, the largest first."""
    predictor = record.predictor
    columns = {*predictor.all_columns, *predictor.background_columns}
    shares = importance(record)["share"]
    return [column for column in shares.index[shares > _NO_SHARE] if column in columns]


def beyond(
    record: Record, covered: Collection[Hashable], n_taken: int, ax: Any, each: int = 1
) -> tuple[list[Hashable], int]:
    """The other columns for which there is room, at ``each`` panels apiece, and the number for which there is none."""
    predictor = record.predictor
    if not predictor.background_columns and set(predictor.all_columns) <= set(covered):
        return [], 0
    others = [column for column in moving(record) if column not in covered]
    room = (max(_MOST_PANELS, each) if ax is None else np.size(ax)) - n_taken
    shown = [column for column in others if record.has_column(column)][: max(room // each, 0)]
    return shown, len(others) - len(shown)


def say_left_out(ax: Any, count: int, is_own_figure: bool) -> None:
    if count:
        what = "variable that moves" if count == 1 else "variables that move"
        footnote(ax, f"Not shown: {count:,} more {what} the predictions.", is_own_figure)
