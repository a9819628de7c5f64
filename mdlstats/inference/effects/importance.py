"""How the linear predictor divides among the table's columns, the background included."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...design import Table
from ...design.catalogue import INTERCEPT, labelled
from ...design.encoders import Reader
from ...fitting.likelihood import RandomFit
from ...numerics import Floats, sample_of_rows, standardise
from ...record.predictor import Predictor
from ...record.record import Note, Record

JOINT = "(other joint effects)"
OFFSET = "(offset)"
_MOST_NAMED = 5
_MOST_ROWS = 100_000  # over which shares are taken


def contributions(record: Record, table: Table, offset: Floats | float) -> pd.DataFrame:
    predictor = record.predictor
    coefficients = np.atleast_2d(predictor.coefficients)
    shape = len(coefficients), table.n_rows
    reader = Reader(table)
    parts: dict[Hashable, Floats] = defaultdict(lambda: np.zeros(shape))
    for label in predictor.all_columns:
        parts[label] += 0.0
    standing_out = {frozenset(term.columns) for term in predictor.terms}
    for term, place in zip(predictor.all_terms, predictor.all_places, strict=True):
        labels = frozenset(term.columns)
        shown = next((one.name for one in predictor.terms if frozenset(one.columns) == labels), JOINT)
        name = term.columns[0] if len(labels) == 1 else shown if labels in standing_out else JOINT
        parts[name] += coefficients[:, place] @ term.centred(term.encoder.encode(table, reader))
    if (lines := predictor.lines) is not None:
        for some, block in lines.blocks(reader):
            for j, values in zip(some, lines.centred(reader, some, block), strict=True):
                parts[lines.labels[j]] += np.outer(np.atleast_2d(lines.slopes)[:, j], values)
    for random, fit in predictor.random:
        parts[random.name] += fit.contribution(random.encode(table))
    reader.warn_of_held()
    if record.sources.offsets or record.sources.needs_offset:
        parts[OFFSET] += offset
    level = coefficients[:, : predictor.n_intercepts].sum(axis=1, keepdims=True) + np.zeros(shape)
    index = table.index
    if classes := list(record.family.layout.equations):
        rows = index.repeat(len(classes))
        by_class = labelled(classes * table.n_rows).rename("class")
        index = pd.MultiIndex.from_arrays([*map(rows.get_level_values, range(rows.nlevels)), by_class])
    values = np.column_stack([part.T.ravel() for part in (*parts.values(), level)])
    return pd.DataFrame(values, index, labelled([*parts, INTERCEPT]))


def _parts_by_columns(record: Record, rows: Floats, counts: Floats) -> dict[frozenset[Hashable], Floats]:
    """A joint term gives what its columns' own terms could explain of it to those, so their origins do not matter."""
    predictor = record.predictor
    coefficients = np.atleast_2d(predictor.coefficients)
    parts: dict[frozenset[Hashable], Floats] = defaultdict(float)  # type: ignore[arg-type]
    spans: dict[frozenset[Hashable], list[Floats]] = defaultdict(list)
    for term, place, values in zip(predictor.all_terms, predictor.all_places, record.values, strict=True):
        columns = term.centred(term.encoder.combine([some[..., rows] for some in values]))
        parts[frozenset(term.columns)] += coefficients[:, place] @ columns
        if len(term.columns) == 1:
            spans[frozenset(term.columns)].append(standardise(columns, np.sqrt(counts), True)[0])
    for labels in [labels for labels in parts if len(labels) > 1]:
        own = {key: np.concatenate(span) for key, span in spans.items() if key < labels}
        if own:
            slopes = np.linalg.lstsq(
                np.concatenate(list(own.values())).T, (parts[labels] * np.sqrt(counts)).T, rcond=1e-6
            )[0]
            for key, columns in own.items():
                moved = slopes[: len(columns)].T @ columns / np.sqrt(counts)
                slopes = slopes[len(columns) :]
                parts[key] = parts[key] + moved
                parts[labels] = parts[labels] - moved
    return parts


def _variance(part: Floats, counts: Floats) -> float:
    """Summed over the classes, none of which is the reference."""
    if len(part) > 1:
        part = np.vstack([np.zeros(part.shape[1]), part])
        part = part - part.mean(axis=0)
    centred = part - np.average(part, axis=1, weights=counts)[:, None]
    return float(np.average(centred**2, axis=1, weights=counts).sum())


def _random_edf(fit: RandomFit) -> float:
    precision = np.linalg.pinv(fit.covariance, hermitian=True)
    rank = float(np.trace(precision @ fit.covariance))
    return max(len(fit.effects) * rank - float(np.einsum("ij,gji->", precision, fit.uncertainties)), 0.0)


def _edfs(record: Record) -> dict[Hashable, float]:
    predictor: Predictor = record.predictor
    edfs: dict[Hashable, float] = defaultdict(float)
    for term in predictor.all_terms:
        for label in term.columns:
            edfs[label] += predictor.n_equations * term.df / len(term.columns)
    for random, fit in predictor.random:
        edfs[random.name] += _random_edf(fit)
    if predictor.lines is not None and record.background is not None:
        held = predictor.n_equations * sum(term.df for term in predictor.background)
        for label in predictor.lines.labels:
            edfs[label] += max(record.background.edf - held, 0.0) / len(predictor.lines.labels)
    return edfs


def importance(record: Record) -> pd.DataFrame:
    """The columns of a joint effect share its variance equally."""
    predictor = record.predictor
    fitted = np.flatnonzero(record.inliers)
    rows = fitted[sample_of_rows(len(fitted), _MOST_ROWS)]
    counts = record.response.frequencies[rows]
    sizes: dict[Hashable, float] = defaultdict(float)
    for labels, part in _parts_by_columns(record, rows, counts).items():
        for label in labels:
            sizes[label] += _variance(part, counts) / len(labels)
    if predictor.lines is not None:
        for label, variance in zip(predictor.lines.labels, predictor.lines.variances, strict=True):
            sizes[label] += variance
    grouped = record.grouped_response
    for i, (random, fit) in enumerate(predictor.random):
        if grouped is None:  # its rows' groups were not stored
            sizes[random.name] += float(fit.effects[:, 0].var())
        else:
            sizes[random.name] += _variance(
                fit.contribution(random.of_known(grouped.groupings[i]))[None, rows], counts
            )
    edfs = _edfs(record)
    shares = np.array([sizes[label] for label in edfs], dtype=float)
    frame = pd.DataFrame(
        {"share": shares / (shares.sum() or 1.0), "edf": np.array(list(edfs.values()), dtype=float)}
    )
    return frame.set_axis(labelled(list(edfs)).rename("column")).sort_values(
        "share", ascending=False, kind="stable"
    )


def background_notes(record: Record) -> list[Note]:
    """For the summary, the columns that move the predictions most without standing out."""
    predictor = record.predictor
    if record.rows is None or not (predictor.background or predictor.lines):
        return []
    shares = importance(record)["share"]
    named = [*predictor.shown_columns, *(term.name for term, _ in predictor.random)]
    hidden = shares[~shares.index.isin(named) & (shares > 0)]
    if hidden.empty:
        return []
    members = ", ".join(
        f"{name} ({share:.0%})" if share >= 0.01 else f"{name} (<1%)"
        for name, share in hidden.head(_MOST_NAMED).items()
    )
    text = (
        f"Columns that do not stand out carry {hidden.sum():.0%} of the predictions' variance. The background's "
        "largest "
        f"members are {members}: see importance()."
    )
    return [Note(text, "model")]
