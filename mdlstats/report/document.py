"""What a report says, section by section."""

import io
import os
import platform
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..atomic import write_atomically
from ..combinations import DASK
from ..errors import MDLError, TableChanged, collected, listing, warn
from ..families.shared.survival import Survival
from ..inference.checks.residual_tests import is_sorted_by_response
from ..inference.effects.averaged_record import to_average
from ..inference.survival import rows_by_risk, whole_curves
from ..record.record import Record
from . import average_plots, coverage, survival_plots
from .blocks import Block, Document, Grid, Heading, Paragraph, Picture
from .canvas import for_page, pyplot
from .estimate_tables import beside_full, figure, of_summary
from .formats import pvalue
from .labels import readable
from .methods import counted, for_reader, is_selected, methods, treatments
from .writers import writer_for

if TYPE_CHECKING:
    from ..results import MDLResults, Validation

_DPI = 150
_FOLDS = 10
_MOST_EFFECTS = 12
_MOST_ROWS = 25
_LIBRARIES = ("mdlstats", "numpy", "scipy", "pandas", "patsy", "statsmodels", "matplotlib")
_RISKS = {"low risk": 0.1, "median risk": 0.5, "high risk": 0.9}
_SCORES = {
    "log_loss": "Log loss (lower is better)",
    "rmse": "Root mean squared error",
    "r2": "R-squared",
    "coverage": "Coverage of 95% prediction intervals",
    "auc": "Area under the ROC curve (AUC)",
    "brier": "Brier score (lower is better)",
    "accuracy": "Accuracy",
    "concordance": "Concordance",
    "calibration_slope": "Calibration slope (1 is ideal)",
}
_TESTS = {
    "distribution": "The errors have the family's distribution",
    "spread": "The spread does not change with the fitted value",
    "curvature": "No curvature is left",
    "serial": "Neighbouring rows are independent",
    "zeros": "There are no extra zeros",
    "dispersion": "There is no overdispersion",
}
_HELD_OUT = {
    "two classes": "The ROC curve pools the folds, while the AUC compares rows within each. Calibration is by groups "
    "of predicted probability, with 95% limits that take the observations as independent. The decision curve compares "
    "acting on the model with acting on everyone or on no one",
    "number": "Observed against predicted values, and how often each term was chosen",
    "classes": "Calibration of each class, by groups of predicted probability, and how often each term was chosen",
    "survival": "Kaplan-Meier curves by group of predicted risk, and how often each term was chosen",
}


def _picture(drawn: Any, caption: str) -> Picture:
    content = io.BytesIO()
    drawn.savefig(content, format="png", dpi=_DPI, transparent=False)
    return Picture(caption, content.getvalue(), drawn.get_figwidth())


def _left_out(what: str, reason: str) -> Paragraph:
    return Paragraph(f"This report leaves out {what}, because {reason}.")


def _why_no_rows(record: Record) -> str:
    if DASK in record.search.features:
        return "the table was read in parts, as a Dask DataFrame, and the result keeps none of its rows"
    return "the result was saved without its data"


def _why_not(result: "MDLResults", error: MDLError | None = None) -> str:
    """The error's own words are for the analyst, who gets them as a warning."""
    if result._record.rows is None:
        return _why_no_rows(result._record)
    if not result._others.has_table:
        return "it was made from a stored result, which does not carry the whole table"
    warn(f"A part of the report is left out. {error}")
    if isinstance(error, TableChanged):
        return "the table was changed after the fit"
    return "that could not be computed on these data"


def _notes(record: Record, topic: str) -> Iterator[Block]:
    return (Paragraph(for_reader(note.text), is_note=True) for note in record.notes if note.topic == topic)


def _rows(record: Record) -> Iterator[Block]:
    sizes = record.sizes
    counts: dict[str, float] = {
        "Available": sizes.rows + sizes.dropped,
        "Lost to missing values": sizes.dropped,
    }
    if sizes.outliers:
        counts["Set apart as outliers"] = sizes.outliers
    counts["Used for the estimates"] = sizes.rows - sizes.outliers
    yield Heading("Data")
    yield Grid("Rows used and lost", ["", "rows"], [[name, f"{count:,}"] for name, count in counts.items()])
    if record.rows is None:
        yield _left_out(
            "the missing values of each column, and any columns that were unusable", _why_no_rows(record)
        )
    else:
        yield from _outcome(record)
    yield from _notes(record, "table")


def _outcome(record: Record) -> Iterator[Block]:
    response = record.inlier_response
    name = readable(record.response_name)
    rows = counted(len(response.y), "row")
    y = pd.Series(response.y)
    low, middle, high = (figure(one) if one % 1 else f"{one:,.0f}" for one in y.quantile([0, 0.5, 1]))
    if response.events is not None:
        text = f"{response.events.sum():,.0f} end in an event. Times run from {low} to {high}"
        if response.entries is not None:
            text += ". Each row is an interval of follow-up, and is at risk only after its start"
    elif response.classes or y.isin([0, 1]).all():
        counts = y.astype(int).value_counts().sort_index()
        classes = response.classes or (0, 1)
        text = f"{name} is " + listing(
            [f"{classes[i]} in {n:,} ({n / len(y):.0%})" for i, n in counts.items()], 12
        )
    else:
        text = f"{name} has a median of {middle} and runs from {low} to {high}"
    is_weighted = response.counts is not None or response.precision is not None
    yield Paragraph(f"Among the {rows} used{', each counted once' * is_weighted}, {text}.")


def _model(result: "MDLResults") -> Iterator[Block]:
    record = result._record
    ratio = record.family.link.ratio
    yield Heading("The model")
    yield Paragraph(f"The fitted model is {readable(result.formula)}.")
    if record.predictor.has_background:
        yield Paragraph(
            "That formula names only the terms that stand out. The predictions use the background too."
        )
    yield from of_summary(result.summary(exponentiate=ratio is not None).tables)
    if ratio and record.predictor.intercept and not record.family.layout.hides_intercept:
        yield Paragraph(
            "The intercept is exponentiated too: it is a baseline, and not a ratio.", is_note=True
        )
    if any(variable.levels for term in record.predictor.terms for variable in term.variables):
        origin = "average of the levels if it is shrunk, and else from the " * record.is_penalised
        text = f"Under the usual coding, a factor's level, in brackets, is measured from the {origin}level not listed."
        yield Paragraph(text, is_note=True)
    if aliased := [readable(name) for term in record.predictor.terms for name in term.aliased]:
        yield Paragraph(
            f"Without a coefficient, because others determine them: {listing(aliased)}.", is_note=True
        )
    yield from _notes(record, "model")


def _candidates(result: "MDLResults") -> Iterator[Block]:
    record = result._record
    if not (is_selected(record) or record.is_penalised) or not record.search.n_candidates:
        return
    yield Heading("The model beside all the candidates")
    as_ratios = record.family.link.ratio is not None
    try:
        frame = result.candidates(exponentiate=as_ratios)
    except MDLError as error:
        yield _left_out("the estimates of all the candidates", _why_not(result, error))
        return
    found = result._others.estimates
    assert found is not None
    source = (
        "The full model holds all the candidates, with no selection or shrinkage, so its intervals do not depend on "
        "what was chosen."
        if found.is_full
        else "There are too many candidates for one model to hold. Each chosen term, and each of the nearest others, "
        "was therefore estimated by double selection, beside the terms that explain it or the outcome."
    )
    yield Paragraph(
        f"{source} A term that was not chosen may still have an effect, of any size within its interval. The adjusted "
        f"p-value is that of the whole term, and allows for {counted(found.n_tests, 'candidate')} by Holm's method."
    )
    if len(frame):
        yield beside_full(record, result.tidy(exponentiate=as_ratios), frame, found)
    if any("[T." in str(name) for name in found.names):
        yield Paragraph("A factor's level, in brackets, is compared with the level not listed.", is_note=True)


def _effects(result: "MDLResults") -> Iterator[Block]:
    record = result._record
    yield Heading("Importance and effects")
    if record.rows is None:
        yield _left_out("the variables' importance and effects", _why_no_rows(record))
        return
    record = to_average(record)
    if not coverage.moving(record):
        yield Paragraph("The model holds no variable, so there are no effects to show.")
        return
    caption = "Importance: each variable's share of the variance of the linear predictor"
    if not result.importance().empty:
        yield _picture(result.plot_importance(), caption)
    of_interest = {
        label for term in record.predictor.terms if term.name in treatments(record) for label in term.columns
    }
    moving = sorted(coverage.moving(record), key=lambda column: column not in of_interest)
    shown = [column for column in moving if record.has_column(column)][:_MOST_EFFECTS]
    caption = (
        "Effects: the average prediction with a variable set to each value in every row. Bands and bars are 95% "
        f"intervals{', which ignore the selection' * is_selected(record)}. Each panel has its own vertical scale"
    )
    try:
        for page in average_plots.pages(record, shown):
            yield _picture(page, caption)
            caption = "Effects, continued"
    except MDLError as error:  # the oldest files keep a date only as a number
        yield _left_out("some effects", _why_not(result, error))
    if len(shown) < len(moving):
        yield Paragraph(f"Not drawn: the effects of {counted(len(moving) - len(shown), 'more variable')}.")


def _survival(record: Record) -> Iterator[Block]:
    family = record.family
    if not isinstance(family, Survival):
        return
    yield Heading("Survival curves")
    if record.rows is None:
        yield _left_out("the survival curves", _why_no_rows(record))
        return
    risks = _RISKS if np.ptp(record.linear) else {"every row": 0.5}
    rows = rows_by_risk(record, family, np.array(list(risks.values())))
    caption = "Predicted survival"
    if len(risks) > 1:
        caption += " of the rows at the 10th, 50th and 90th percentiles of risk"
    if record.sources.strata:
        caption += ", in the largest stratum"
    if record.response.entries is not None:
        caption += ", with the covariates held at their values"
    caption += f". Bands are pointwise 95% intervals{', which ignore the selection' * is_selected(record)}"
    if record.response.clusters is not None:
        caption += ". They allow for the clusters only through the coefficients, and so may be too narrow"
    yield _picture(
        survival_plots.curves(whole_curves(record, family, rows, 0.05), list(risks), None), caption
    )


def _diagnostics(result: "MDLResults") -> Iterator[Block]:
    yield Heading("Diagnostics")
    if result._record.rows is None:
        yield _left_out("the checks of the residuals", _why_no_rows(result._record))
        return
    found = result.diagnostics()
    yield Paragraph(
        f"The checks flag {counted(found.rows['outlier'].sum(), 'row')} of {len(found.rows):,} as outlying."
    )
    rows = [
        [_TESTS.get(name, readable(name[:1].upper() + name[1:])), figure(statistic), pvalue(p)]
        for name, statistic, p in found.tests.dropna().itertuples()
    ]
    if rows:
        caption = "Tests of the model's assumptions. A small p-value is evidence against one"
        yield Grid(caption, ["assumption", "statistic", "p"], rows)
    if "serial" in found.tests.index and is_sorted_by_response(result._record):
        text = "The rows are sorted by the outcome, so the test of neighbouring rows says nothing about the model."
        yield Paragraph(text, is_note=True)
    yield _picture(result.plot_diagnostics(), "Checks of the residuals")


def _n_folds(record: Record) -> int:
    """Groups stay whole, so there cannot be more folds than groups."""
    clusters = record.response.clusters
    groups = record.predictor.group_counts if clusters is None else [len(set(clusters))]
    return min(_FOLDS, *(groups or [int(record.sizes.observations)]))


def _stability(found: "Validation") -> Iterator[Block]:
    chosen = found._frequencies[found._frequencies > 0]
    if chosen.empty:
        yield Paragraph("No fold chose a term.")
        return
    rows = [[readable(term), f"{share:.0%}"] for term, share in chosen.head(_MOST_ROWS).items()]
    cut = f" (the first {len(rows)} of {len(chosen):,})" if len(rows) < len(chosen) else ""
    yield Grid(
        f"How often each term was chosen{cut}. One that never was is not listed",
        ["", "share of the folds"],
        rows,
    )


def _validation(result: "MDLResults", is_wanted: bool) -> Iterator[Block]:
    record = result._record
    yield Heading("Validation")
    if not is_wanted:
        yield Paragraph(
            "The model was not cross-validated for this report. Its fit to new rows may be worse."
        )
        return
    try:
        found = result.validate(_n_folds(record))
    except MDLError as error:
        yield _left_out("cross-validation", _why_not(result, error))
        return
    steps = "the whole analysis, selection included," if is_selected(record) else "the fit"
    yield Paragraph(
        f"We ran {found._description}, repeating {steps} without each fold. An apparent score is that of the rows "
        "that were fitted, and is optimistic. A validated score is that of the held-out rows."
    )
    if n_lost := int(pd.DataFrame(found.predictions).isna().any(axis=1).sum()):
        yield Paragraph(
            f"The scores leave out {counted(n_lost, 'row')} that could not be predicted when held out."
        )
    rows = [
        [_SCORES.get(name, name), *(figure(one) or "–" for one in values)]
        for name, *values in found.scores.itertuples()
    ]
    yield Grid("Performance", ["", "apparent", "validated", "standard error"], rows)
    yield _picture(found.plot(), f"Held-out predictions. {_HELD_OUT[found._kind]}")
    if is_selected(record):
        yield from _stability(found)
    if is_selected(record) and record.is_penalised:
        yield Paragraph("A term counts as chosen only where it stood out from the background.", is_note=True)


def _software(result: "MDLResults") -> Iterator[Block]:
    versions = ", ".join(f"{name} {import_module(name).__version__}" for name in _LIBRARIES)
    yield Heading("Software")
    yield Paragraph(f"This report was made with {versions} and Python {platform.python_version()}.")
    if not result._others.has_table and DASK not in result._record.search.features:
        yield Paragraph("The model was read from a stored result, which other versions may have fitted.")


def _numbered(blocks: Iterable[Block]) -> Iterator[Block]:
    counts: Counter[str] = Counter()
    for block in blocks:
        if isinstance(block, Grid | Picture):
            kind = "Table" if isinstance(block, Grid) else "Figure"
            counts[kind] += 1
            block = replace(block, caption=f"{kind} {counts[kind]}. {block.caption}.")
        yield block


def document_of(result: "MDLResults", validate: bool) -> Document:
    record = result._record
    with for_page():
        blocks = [
            Heading("Methods"),
            *map(Paragraph, methods(record)),
            *_rows(record),
            *_model(result),
            *_candidates(result),
            *_effects(result),
            *_survival(record),
            *_diagnostics(result),
            *_validation(result, validate),
            *_software(result),
        ]
    return Document(f"A regression model of {readable(record.response_name)}", list(_numbered(blocks)))


def write_report(result: "MDLResults", path: str | os.PathLike[str], validate: bool) -> None:
    writer = writer_for(path)
    pyplot()
    # The analyst is warned once the file exists, so that no filter on warnings can lose the work.
    with collected() as warnings:
        content = writer(document_of(result, validate))
    write_atomically(path, content)
    for message in dict.fromkeys(warnings):
        warn(message)
