"""Numbers as the series and frames that a result hands out."""

from typing import Any

import numpy as np
import pandas as pd

from ...design.catalogue import labelled
from ...errors import MDLError
from ...families import Family
from ...numerics import Floats
from ...options import check_flag
from ...record.record import Record


def by_row(values: Floats, index: pd.Index, family: Family) -> Any:
    """A series, or a frame with a column for each class."""
    if values.ndim == 1:
        return pd.Series(values, index, copy=True)
    return pd.DataFrame(values.T, index, labelled(list(family.layout.outcomes)), copy=True)


def as_ratios(record: Record, frame: pd.DataFrame, exponentiate: bool) -> pd.DataFrame:
    """A tidy frame, with its estimates and limits exponentiated if that is asked for."""
    check_flag("exponentiate", exponentiate)
    family = record.family
    if exponentiate and family.link.ratio is None:
        raise MDLError(
            "exponentiate=True gives ratios only under a log or logit link, and "
            f"this fit of family={family.name!r} has neither."
        )
    if exponentiate:
        with np.errstate(over="ignore"):
            frame[["estimate", "conf_low", "conf_high"]] = np.exp(
                frame[["estimate", "conf_low", "conf_high"]]
            )
    return frame
