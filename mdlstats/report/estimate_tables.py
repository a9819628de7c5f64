"""A report's tables of estimates: the summary's in a reader's words, and the model beside the full one."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import pandas as pd

from ..record.comparisons import CandidateEstimates
from ..record.record import Record
from .blocks import Grid
from .formats import MOST_ROWS, pvalue
from .labels import readable
from .tables import Table

_HEADS = {
    "coef": "estimate",
    "std err": "standard error",
    "std dev": "standard deviation",
    "se of log": "standard error of its log",
    "P>|z|": "p",
    "P>|t|": "p",
    "P>F": "p",
    "[0.025": "lower 95%",
    "0.975]": "upper 95%",
}
_CAPTIONS = {
    "Codelength (nats)": "Description length, in nats. Shorter is better",
    "Terms that stand out": "Terms that stand out, with their effective degrees of freedom (edf)",
}
_FACTS = {"Df Model": "Model degrees of freedom", "Df Residuals": "Residual degrees of freedom"}
# The methods and the table of rows say these in full.
_NO_SCALE = ("Scale:", "1.0000")  # of a family that has none
_SAID = ("Dep.", "Family", "Link", "Method", "Criterion", "Search", "Covariance", "Rows", "Terms")


def figure(value: float) -> str:
    """To three significant digits, or to the unit."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if value and not 1e-4 <= abs(value) < 1e7:
        return f"{value:.2e}"
    return f"{value:,.{max(2 - math.floor(math.log10(abs(value) or 1)), 0)}f}"


def _facts(overview: Table) -> Grid:
    pairs = [row[start : start + 2] for start in (0, 2) for row in overview.cells]
    rows = [
        [_FACTS.get(name.rstrip(":"), name.rstrip(":")), value]
        for name, value in pairs
        if name and not name.startswith(_SAID) and (name, value) != _NO_SCALE
    ]
    return Grid("The fit", ["", "value"], rows)


def of_summary(tables: list[Table]) -> Iterator[Grid]:
    """The terms that were not chosen are in the table of candidates instead."""
    for table in tables:
        if table.header and not table.heading.startswith("Not chosen"):
            header = [_HEADS.get(head, head) for head in table.header]
            rows = [[readable(name), *cells] for name, *cells in table.cells]
            yield Grid(_CAPTIONS.get(table.heading, table.heading), header, rows)
    yield _facts(tables[0])


def _interval(row: Any) -> str:
    return f"{figure(row['estimate'])} ({figure(row['conf_low'])} to {figure(row['conf_high'])})"


def beside_full(record: Record, chosen: pd.DataFrame, frame: pd.DataFrame, found: CandidateEstimates) -> Grid:
    """``chosen`` is the model's tidy frame, and ``frame`` that of the candidates. A curve takes one row."""
    own = {name: _interval(row) for name, row in chosen.iterrows()}
    terms = {term.name: term for term in record.predictor.terms}
    background = {term.name for term in record.predictor.background}
    background |= set(record.predictor.background_columns)
    rows = []
    for term, group in groupby(range(len(frame)), found.terms.__getitem__):
        places = list(group)
        status = "chosen" if term in terms else "in the background" if term in background else "not chosen"
        adjusted = pvalue(frame["p_adjusted"].iloc[places[0]])
        if found.is_smooth[places[0]] or len(places) > MOST_ROWS:
            size = f"{'curve, ' * found.is_smooth[places[0]]}{len(places)} df"
            rows.append([readable(term), status, size, pvalue(found.pvalues[places[0]]), adjusted])
            continue
        is_comparable = term in terms and terms[term].shape != "smooth"
        for name, row in frame.iloc[places].iterrows():
            text = ": ".join(map(str, name)) if frame.index.nlevels > 1 else name
            in_model = own.get(name, status) if is_comparable else status
            rows.append([readable(text), in_model, _interval(row), pvalue(row["p_value"]), adjusted])
            adjusted = ""
    ratio = record.family.link.ratio
    caption = (
        f"Every candidate{'' if found.is_full else ' that was chosen, or nearly'}: {ratio or 'coefficient'}"
    )
    header = ["", "chosen model", "full model" if found.is_full else "double selection", "p", "adjusted p"]
    return Grid(f"{caption} (95% interval)", header, rows)
