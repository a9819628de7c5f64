"""What :func:`mdlstats.mdl_fit` reads from a formula and its response, so that nothing need be said."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from . import features
from .codes import CODES
from .combinations import broken_rule
from .data.cells import Cells, read_cells
from .data.expressions import Inputs
from .data.intake import as_column
from .design import Table
from .design.response import read_argument
from .families import FAMILIES
from .formula import Expression, Formula
from .options import Options, check_choice

_OF_PAIRS = {"cbind": ("binomial", "counts of two outcomes"), "Surv": ("cox", "survival times")}
_OF_COUNTS = "poisson"  # whose code widens where the counts are overdispersed
_LARGEST_LOGARITHM = 30.0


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


def _cells(formula: Formula, table: Table, number: int) -> tuple[Cells, bool]:
    """Read a variable, and say whether its levels were given an order."""
    meaning = formula.meaning(number)
    if isinstance(meaning, Expression):
        inputs = Inputs(meaning, table)
        cells = inputs.train(inputs.complete, np.flatnonzero(inputs.complete))[1].cells
        return cells, cells.is_ordered
    column = as_column(table.series(number))
    return read_cells(column, table.label(number)), bool(getattr(column.dtype, "ordered", False))


def _has_exposure(formula: Formula, table: Table, options: Options) -> bool:
    """Say whether there is an offset that could be a logarithm. One of whole numbers is a baseline, as of a score."""
    given = read_argument(options.offset, "offset", table)
    offsets = [_cells(formula, table, number)[0].values for number in formula.offsets]
    offsets += [] if given is None else [given]
    known = [values[np.isfinite(values)] for values in offsets]
    return any((values % 1).any() and np.abs(values).max() <= _LARGEST_LOGARITHM for values in known)


def _allows_counts(formula: Formula, options: Options) -> bool:
    called = features.of_options(vars(options)) | features.of_formula(formula, None)
    check_choice("criterion", options.criterion, CODES)
    return not broken_rule(
        called | features.of_family(FAMILIES[_OF_COUNTS]) | CODES[options.criterion].traits
    )


def family_of(formula: Formula, table: Table, options: Options) -> tuple[str, str]:
    """Its name, and what the response holds."""
    if formula.pairing is not None:
        return _OF_PAIRS[formula.pairing]
    cells, is_ordered = _cells(formula, table, formula.response)
    values = cells.values[~cells.gaps]
    if cells.kind == "flag" or len(np.unique(values)) == 2:
        return "binomial", "two values"
    if cells.kind == "factor" and not cells.from_text:
        return ("ordinal", "ordered categories") if is_ordered else ("multinomial", "labels")
    are_counts = cells.kind == "number" and bool(np.all((values >= 0) & (values == np.floor(values))))
    if are_counts and _has_exposure(formula, table, options) and _allows_counts(formula, options):
        return _OF_COUNTS, "counts with an exposure"
    return "gaussian", "numbers"
