"""How little a code needs of the data before a term is worth offering."""

from typing import NamedTuple

from ..data.identifiers import MOST_LEVELS_PER_ROW


class Allowance(NamedTuple):
    levels_per_row: float = MOST_LEVELS_PER_ROW  # with more, a factor is an identifier
    fewest_distinct: int = 5  # values, for the dot to give a column a curve
    holds_every_term: bool = False  # whether a term has a part in the fit without being chosen
    drops_near_copies: bool = False  # whether a copy up to rounding is left out, as an exact one is
    drops_row_labels: bool = False  # whether the dot leaves out a column of numbers that only labels the rows
