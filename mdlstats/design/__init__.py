"""From a table and a formula's terms to checked numbers: the rows, the response and the candidate terms."""

from ..data.table import Table
from .allowance import Allowance
from .build import Request, build_design, formula_of_arrays, read_formula
from .candidates import Candidates
from .design import Design
from .encoders import Encoder
from .response import Response

__all__ = [
    "Allowance",
    "Candidates",
    "Design",
    "Encoder",
    "Request",
    "Response",
    "Table",
    "build_design",
    "formula_of_arrays",
    "read_formula",
]
