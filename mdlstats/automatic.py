"""What :func:`mdlstats.mdl_fit` reads from a formula and its response, so that nothing need be said."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .data.cells import Cells, read_cells
from .data.expressions import Inputs
from .data.intake import as_column
from .design import Table
from .formula import Expression, Formula

_OF_PAIRS = {"cbind": ("binomial", "counts of two outcomes"), "Surv": ("cox", "survival times")}


def defaults(given: dict[str, Any]) -> dict[str, Any]:
    """Each gives way to an option that it would not combine with."""
    has_joint = given.get("criterion", "mixture") == "mixture" and given.get("missing") != "impute"
    interactions = "all" if has_joint else True
    return {
        "criterion": "mixture",
        "missing": "fill",
        "interactions": given.get("search") != "none" and interactions,
    }


def with_curves(formula: Formula) -> Formula:
    """The dot gives every numeric column a curve. One that an interaction contains stays a line."""
    spelt = formula.terms[formula.is_spelt_out(formula.terms)].tolist()
    in_products = [
        part for term in spelt if isinstance(formula.meaning(term), tuple) for part in formula.variables(term)
    ]
    is_dotted = formula.is_column(formula.terms) & ~np.isin(formula.terms, [*formula.named, *in_products])
    return replace(
        formula, terms=pd.unique(np.where(is_dotted, formula.smooth_of(formula.terms), formula.terms))
    )


def _response(formula: Formula, table: Table) -> tuple[Cells, bool]:
    """And whether its levels were given an order."""
    meaning = formula.meaning(formula.response)
    if isinstance(meaning, Expression):
        inputs = Inputs(meaning, table)
        cells = inputs.train(inputs.complete, np.flatnonzero(inputs.complete))[1].cells
        return cells, cells.is_ordered
    column = as_column(table.series(formula.response))
    return read_cells(column, table.label(formula.response)), bool(getattr(column.dtype, "ordered", False))


def family_of(formula: Formula, table: Table) -> tuple[str, str]:
    """Its name, and what the response holds."""
    if formula.pairing is not None:
        return _OF_PAIRS[formula.pairing]
    cells, is_ordered = _response(formula, table)
    if cells.kind == "flag" or len(np.unique(cells.values[~cells.gaps])) == 2:
        return "binomial", "two values"
    if cells.kind == "factor" and not cells.from_text:
        return ("ordinal", "ordered categories") if is_ordered else ("multinomial", "labels")
    return "gaussian", "numbers"
