"""The options that have a value for each row, read from the table and given to the response."""

from dataclasses import dataclass, replace

import numpy as np

from ..data.cells import Cells
from ..data.rows import RowGaps
from ..data.table import Table
from ..errors import MDLError
from ..limits import FEWEST_ROWS
from ..numerics import Floats, Mask
from ..options import Options
from .clusters import effective_counts, read_groups, with_units
from .copies import Copies
from .encoders import finite
from .response import Response, check_weights, read_argument
from .variables import Variables


def _written_offset(variables: Variables, given: Floats | None) -> Floats | None:
    """The argument's, and each ``offset()`` of the formula."""
    parts = [] if given is None else [given]
    for number in variables.formula.offsets:
        if variables.cells[number].kind != "number" or variables.cells[number].values.ndim > 1:
            raise MDLError(f"offset({variables.name(number)}) needs one column of numbers.")
        parts.append(variables.values(number))
    return np.sum(parts, axis=0) if parts else None


@dataclass(frozen=True)
class Arguments:
    """On all the rows of the table."""

    options: Options
    table: Table
    copies: Copies | None
    precision: Floats | None
    counts: Floats | None  # frequencies, or sampling weights
    groups: Cells | None
    strata: Cells | None
    offset: Floats | None

    @classmethod
    def read(cls, options: Options, table: Table, copies: Copies | None) -> "Arguments":
        counted = _counted(options)
        return cls(
            options,
            table,
            copies,
            read_argument(options.weights, "weights", table),
            read_argument(getattr(options, counted), counted, table),
            read_groups(options.groups, "groups", table),
            read_groups(options.sampling_strata, "sampling_strata", table),
            read_argument(options.offset, "offset", table),
        )

    @property
    def _is_sampled(self) -> bool:
        return self.options.sampling_weights is not None

    def rows(self, weightless: Mask | None) -> RowGaps:
        """Without those of no weight, and those with a gap in an argument."""
        weights = [one for one in (self.precision, self.counts) if one is not None]
        weighted = np.all(
            [np.ones(self.table.n_rows), *weights, *([] if weightless is None else [~weightless])], axis=0
        )
        if self.copies is None:
            rows = RowGaps(weighted, self.options.missing, None if self._is_sampled else self.counts)
        else:
            rows = RowGaps(
                weighted, self.options.missing, self.copies.shares * self.copies.count, self.copies.n_rows
            )
        if self.offset is not None:
            rows.note_gaps("offset", np.isnan(self.offset))
        for name, cells in (("groups", self.groups), ("sampling_strata", self.strata)):
            if cells is not None:
                rows.note_gaps(name, cells.gaps)
        return rows

    def weighted(self, response: Response, variables: Variables, complete: Mask) -> Response:
        """With its weights as they were given, and its offset."""
        check_weights(self.precision, complete, "weights", self.table)
        check_weights(self.counts, complete, _counted(self.options), self.table)
        if self.offset is not None:
            finite(np.where(complete, self.offset, 0), "offset", self.table)
        given = (self.precision, self.counts, self.offset)
        precision, counts, offset = (None if one is None else one[variables.used] for one in given)
        return replace(
            response,
            precision=response.precision if precision is None else precision,
            counts=counts,
            offset=_written_offset(variables, offset),
        )

    def sampled(self, response: Response, variables: Variables) -> Response:
        """With what each row is worth, and with its clusters and strata."""
        copies = self.copies
        shares = np.ones(len(response.y)) if copies is None else copies.shares[variables.used]
        if self._is_sampled:
            response = replace(
                response, counts=effective_counts(response.frequencies, shares), is_sampled=True
            )
            if response.n < FEWEST_ROWS:
                raise MDLError(
                    f"sampling_weights are so uneven that they are worth only {response.n:.1f} rows. Trim the largest."
                )
        elif copies is not None and copies.count > 1:
            response = replace(response, counts=shares)
        response = with_units(response, self.groups, self.strata, variables.used, copies, self.options)
        if response.n < FEWEST_ROWS:
            raise MDLError(
                f"freq_weights count rows, and sum to only {response.n:g}. For relative weights, use weights=."
            )
        return response


def _counted(options: Options) -> str:
    return "freq_weights" if options.sampling_weights is None else "sampling_weights"
