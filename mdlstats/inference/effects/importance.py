"""How the linear predictor divides among the table's columns, the background included."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...design import Table
from ...design.bases.cosines import Cosines
from ...design.catalogue import INTERCEPT, labelled
from ...design.encoders import Reader
from ...errors import collected, listing
from ...numerics import Floats, Indices, sample_of_rows, standardise
from ...record.components import Importance, TrainingSample
from ...record.components.base import sum_variances
from ...record.facts import Note
from ...record.predictor import Predictor, Term
from ...record.record import Record

JOINT = "(other joint effects)"
OFFSET = "(offset)"
_MOST_NAMED = 5
# Shares are taken over 100,000 rows, or over fewer if the columns are many.
_MOST_CELLS = 10_000_000
_FEW_COLUMNS = 100
_ROWS_SHUFFLED = 300
_BROAD_WAVES = 5
_JOINT_RIDGE = 0.03

_ByColumns = dict[frozenset[Hashable], Floats]
_Sizes = dict[frozenset[Hashable], float]


def contributions(record: Record, table: Table, offset: Floats | float) -> pd.DataFrame:
    predictor = record.predictor
    coefficients = np.atleast_2d(predictor.coefficients)
    shape = len(coefficients), table.n_rows
    reader = Reader(table)
    parts: dict[Hashable, Floats] = defaultdict(lambda: np.zeros(shape))
    for label in predictor.all_columns:
        parts[label] += 0.0
    standing_out = {frozenset(term.columns) for term in predictor.terms}
    completed = None if predictor.moments is None else predictor.design_on(reader)[0]
    for term, place in zip(predictor.all_terms, predictor.all_places, strict=True):
        labels = frozenset(term.columns)
        shown = next((one.name for one in predictor.terms if frozenset(one.columns) == labels), JOINT)
        is_named = labels in standing_out and not term.encoder.kernel
        name = term.columns[0] if len(labels) == 1 else shown if is_named else JOINT
        columns = term.centred(term.encoder.encode(table, reader)) if completed is None else completed[place]
        parts[name] += coefficients[:, place] @ columns
    level = coefficients[:, : predictor.n_intercepts].sum(axis=1, keepdims=True) + np.zeros(shape)
    if (excess := predictor.warn_of_excess(level + sum(parts.values()))).any():
        parts[JOINT] -= excess
    for component in predictor.components:
        for name, part in component.split(reader):
            parts[name] += part
    reader.warn_of_held()
    if record.sources.offsets or record.sources.needs_offset:
        parts[OFFSET] += offset
    index = table.index
    if classes := list(record.family.layout.equations):
        rows = index.repeat(len(classes))
        by_class = labelled(classes * table.n_rows).rename("class")
        index = pd.MultiIndex.from_arrays([*map(rows.get_level_values, range(rows.nlevels)), by_class])
    values = np.column_stack([part.T.ravel() for part in (*parts.values(), level)])
    return pd.DataFrame(values, index, labelled([*parts, INTERCEPT]))


def _explained(part: Floats, spans: _ByColumns, counts: Floats, ridge: float) -> _ByColumns:
    """What each span has of one regression of the part on all of them. Their columns are standardised."""
    if not spans:
        return {}
    columns = np.concatenate(list(spans.values()))
    gram = columns @ columns.T
    gram[np.diag_indices_from(gram)] *= 1 + ridge
    slopes = np.linalg.lstsq(gram, columns @ (part * np.sqrt(counts)).T, rcond=1e-12)[0]
    pieces = np.split(slopes, np.cumsum([len(span) for span in spans.values()])[:-1])
    return {
        key: own.T @ span / np.sqrt(counts) for (key, span), own in zip(spans.items(), pieces, strict=True)
    }


def _broad_spans(term: Term, values: list[Floats], counts: Floats) -> _ByColumns:
    """A few columns for each variable of a joint background. With many, they could explain each other."""
    spans = {}
    for variable, basis, some in zip(term.variables, term.encoder.bases, values, strict=True):
        if len(variable.columns) == 1:
            columns = (
                basis.columns(some)
                if basis.n_levels
                else Cosines.of(some, _BROAD_WAVES, counts).columns(some)
            )
            spans[frozenset(variable.columns)] = standardise(columns, np.sqrt(counts), True)[0]
    return spans


def _parts_by_columns(record: Record, rows: Floats, counts: Floats) -> _ByColumns:
    """A joint term gives what its columns' own terms could explain of it to those, so their origins do not matter."""
    predictor = record.predictor
    coefficients = np.atleast_2d(predictor.coefficients)
    parts: _ByColumns = defaultdict(float)  # type: ignore[arg-type]
    spans: dict[frozenset[Hashable], list[Floats]] = defaultdict(list)
    joint: _ByColumns = {}
    for term, place, whole in zip(predictor.all_terms, predictor.all_places, record.values, strict=True):
        values = [some[..., rows] for some in whole]
        columns = term.centred(term.encoder.combine(values))
        part, labels = coefficients[:, place] @ columns, frozenset(term.columns)
        if term.encoder.kernel:
            joint = _explained(part, _broad_spans(term, values, counts), counts, _JOINT_RIDGE)
            joint[labels] = part - sum(joint.values())
            continue
        parts[labels] += part
        if len(labels) == 1 and coefficients[:, place].any():
            spans[labels].append(standardise(columns, np.sqrt(counts), True)[0])
    for labels in [labels for labels in parts if len(labels) > 1]:
        own = {key: np.concatenate(span) for key, span in spans.items() if key < labels}
        for key, moved in _explained(parts[labels], own, counts, 0.0).items():
            parts[key] = parts[key] + moved
            parts[labels] = parts[labels] - moved
    for labels, part in joint.items():
        parts[labels] = parts[labels] + part
    return parts


def _edfs(
    record: Record, of_joint: dict[Hashable, float], of_components: list[Importance]
) -> dict[Hashable, float]:
    predictor: Predictor = record.predictor
    edfs: dict[Hashable, float] = defaultdict(float)
    for term in predictor.all_terms:
        for label in term.columns:
            edfs[label] += (
                predictor.n_equations
                * term.df
                * (of_joint[label] if term.encoder.kernel else 1 / len(term.columns))
            )
    for name, _, edf in of_components:
        edfs[name] += edf
    if predictor.background_columns and record.background is not None:
        held = predictor.n_equations * sum(term.df for term in predictor.background)
        for label in predictor.background_columns:
            edfs[label] += max(record.background.edf - held, 0.0) / len(predictor.background_columns)
    return edfs


def _rows(record: Record) -> Indices:
    """Over which shares are taken."""
    fitted = np.flatnonzero(record.inliers)
    return fitted[
        sample_of_rows(len(fitted), _MOST_CELLS // max(record.predictor.coefficients.shape[-1], _FEW_COLUMNS))
    ]


def _sizes(record: Record) -> _Sizes:
    rows = _rows(record)
    counts = record.response.frequencies[rows]
    return {
        labels: sum_variances(part, counts)
        for labels, part in _parts_by_columns(record, rows, counts).items()
    }


def _joint_shares(record: Record, term: Term, place: slice) -> dict[Hashable, float]:
    """By column, what shuffling it changes of a joint background, beyond what its own main effect could."""
    rows = _rows(record)
    rows = rows[sample_of_rows(len(rows), _ROWS_SHUFFLED)]
    values = [some[rows] for some in record.values[record.predictor.all_places.index(place)]]
    coefficients = np.atleast_2d(record.predictor.coefficients)[:, place]
    order = np.random.default_rng(0).permutation(len(rows))
    weights = record.response.frequencies[rows] * record.response.frequencies[rows[order]]
    whole = term.combined(values, coefficients)
    sizes: dict[Hashable, float] = defaultdict(float)
    for i, variable in enumerate(term.variables):
        # Two rows exchange their values of this variable. What a main effect adds to one, it takes from the other.
        first = term.combined(
            [some[order] if j == i else some for j, some in enumerate(values)], coefficients
        )
        second = term.combined(
            [some if j == i else some[order] for j, some in enumerate(values)], coefficients
        )
        for label in variable.columns:
            sizes[label] += float(np.mean(weights * (whole + whole[:, order] - first - second) ** 2)) / len(
                variable.columns
            )
    total = sum(sizes.values())
    return {label: size / total if total else 1 / len(sizes) for label, size in sizes.items()}


def _measure_components(record: Record) -> list[Importance]:
    rows = _rows(record)
    counts = record.response.frequencies[rows]
    measured: list[Importance] = []
    with collected():  # the training rows gave their warnings in the fit
        for component in record.predictor.components:
            sample = TrainingSample(record.table_of(component.variables), rows, counts)
            measured += component.measure_importance(sample)
    return measured


def name_components(record: Record) -> dict[Hashable, str]:
    """Return the rows of ``importance()`` that are components outside the background, each with its kind."""
    named = [one for one in record.predictor.components if not one.background_columns]
    return {name: component.kind_label for component in named for name in component.part_names}


def importance(record: Record, by_columns: _Sizes | None = None) -> pd.DataFrame:
    """The columns of a pair share its variance equally, and those of a joint background by their parts in it."""
    predictor = record.predictor
    of_joint = _joint_shares(record, *predictor.joint) if predictor.joint else {}
    sizes: dict[Hashable, float] = defaultdict(float)
    for labels, size in (_sizes(record) if by_columns is None else by_columns).items():
        for label in labels:
            sizes[label] += size * (of_joint[label] if labels == of_joint.keys() else 1 / len(labels))
    of_components = _measure_components(record)
    for name, variance, _ in of_components:
        sizes[name] += variance
    edfs = _edfs(record, of_joint, of_components)
    shares = np.array([sizes[label] for label in edfs], dtype=float)
    frame = pd.DataFrame(
        {"share": shares / (shares.sum() or 1.0), "edf": np.array(list(edfs.values()), dtype=float)}
    )
    return frame.set_axis(labelled(list(edfs)).rename("column")).sort_values(
        "share", ascending=False, kind="stable"
    )


def background_notes(record: Record) -> list[Note]:
    if record.rows is None or not record.predictor.has_background:
        return []
    sizes = _sizes(record)
    return [*_on_members(record, sizes), *_on_joint(record, sizes)]


def _on_joint(record: Record, sizes: _Sizes) -> list[Note]:
    if record.predictor.joint is None:
        return []
    term = record.predictor.joint[0]
    share = sum(size for labels, size in sizes.items() if len(labels) > 1) / (sum(sizes.values()) or 1.0)
    text = (
        f"Joint effects of two or more columns carry {share:.0%} of the predictions' variance. They include a joint "
        f"background of {listing(list(term.columns), _MOST_NAMED)}, with {term.df:.1f} degrees of freedom. Effects and "
        "importance() include it."
    )
    return [Note(text, "model")]


def _on_members(record: Record, sizes: _Sizes) -> list[Note]:
    """For the summary, the columns that move the predictions most without standing out."""
    predictor = record.predictor
    shares = importance(record, sizes)["share"]
    named = [*predictor.shown_columns, *name_components(record)]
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
