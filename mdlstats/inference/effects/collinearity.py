"""A warning for an effect that leaves the data, because another column nearly determines its own."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...errors import warn
from ...numerics import sample_of_rows
from .counterfactual import Counterfactual

_NEARLY_DETERMINED = 0.995  # a correlation of ranks, which is a variance inflation factor of 100
_MOST_ROWS = 2000
_FEWEST_ROWS = 10


def warn_if_determined(counterfactual: Counterfactual, label: Hashable) -> None:
    """Warn if setting a number, while another keeps its values, makes rows unlike any that were fitted."""
    record = counterfactual.record
    if not record.has_column(label) or record.column(label).dtype.kind not in "fiu":
        return
    rows = counterfactual.rows[sample_of_rows(len(counterfactual.rows), _MOST_ROWS)]
    others = [one for one in record.predictor.all_columns if one != label and record.has_column(one)]
    columns = {one: record.column(one).iloc[rows] for one in (label, *others)}
    ranks = pd.DataFrame({one: own for one, own in columns.items() if own.dtype.kind in "fiu"}).rank()
    own = ranks.pop(label)
    with np.errstate(all="ignore"):  # a column may be constant on these rows
        correlations = {one: own.corr(other, min_periods=_FEWEST_ROWS) for one, other in ranks.items()}
    for other, correlation in correlations.items():
        if abs(correlation) > _NEARLY_DETERMINED:
            warn(
                f"{other} nearly determines {label}: their ranks have a correlation of {correlation:.4f}. Setting "
                f"{label} alone leaves the data, so its effect rests on the model's form. Leave one of them out."
            )
            return
