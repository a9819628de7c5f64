"""The record over whose rows and predictors an effect is averaged."""

from ...record.both import overall
from ...record.record import Record


def to_average(record: Record, scale: str = "response") -> Record:
    """It has the rows of every completed table. With ``zeros=`` the mean of the response moves with both predictors."""
    if record.zeros is None or scale != "response":
        return record.on_all_tables
    return overall(record.on_all_tables, record.zeros.on_all_tables)
