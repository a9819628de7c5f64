"""What every group of a result's members starts from."""

from ...errors import MDLError
from ...inference.estimates import Estimates
from ...record.comparisons import Comparisons, Withheld
from ...selection.explorer import Explorer


class ResultBase(Estimates):
    """The record of the chosen model, and what is known of the other models."""

    _others: Explorer | Comparisons | Withheld

    def _explorer(self, method: str) -> Explorer:
        if not isinstance(self._others, Explorer):
            raise MDLError(
                f"{method}() needs the training table, which a stored result does not carry, nor one fitted on Dask. "
                "Fit again."
            )
        self._others.design.check_unchanged()
        return self._others
