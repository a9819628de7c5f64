"""A test of each term that respects the interactions which contain it."""

import math

import numpy as np
import pandas as pd

from ..design.encoders import Basis, Variable
from ..errors import OptionError
from ..numerics import RANK_TOLERANCE, Floats
from ..record.aliases import is_departed
from ..record.predictor import Term
from ..record.record import Record
from .hypotheses import Test, edf_of, frame_of, joint_test, picking


def _sources(term: Term) -> set[str]:
    return {variable.source for variable in term.variables}


def _relatives(record: Record, i: int) -> list[int]:
    """The terms that contain this one."""
    terms = record.predictor.terms
    return [j for j, other in enumerate(terms) if _sources(terms[i]) < _sources(other) and other.independent]


def _metric(record: Record) -> Floats:
    """Under which a hypothesis is made orthogonal to others. With random effects lmerTest's is that of the design."""
    parameters = record.parameters
    if record.rows is None or not record.predictor.group_counts or record.is_penalised:
        return parameters.covariance
    design = record.design / np.linalg.norm(record.design, axis=1)[:, None]
    matrix = parameters.matrix[:, : len(design)] / np.linalg.norm(record.design, axis=1)
    return (
        matrix @ np.linalg.pinv((design * record.response.frequencies) @ design.T, hermitian=True) @ matrix.T
    )


def _type_2(record: Record, i: int) -> Floats:
    places = record.parameters.of_terms
    rows = picking(record, places[i])
    if relatives := _relatives(record, i):
        others = np.concatenate([places[j] for j in relatives])
        metric = _metric(record)
        sizes = np.sqrt(metric.diagonal()[others])
        inverse = np.linalg.pinv(
            metric[np.ix_(others, others)] / np.outer(sizes, sizes), RANK_TOLERANCE**1.5, hermitian=True
        )
        rows[:, others] = -(metric[np.ix_(places[i], others)] / sizes) @ inverse / sizes
    return rows


def _levels(variable: Variable, basis: Basis) -> Floats | None:
    """A factor's columns at each of its levels, by level."""
    if variable.kind not in ("factor", "flag"):
        return None
    codes = [
        code for code, level in enumerate(variable.levels or (False, True)) if level not in variable.unfitted
    ]
    return basis.columns(np.array(codes, dtype=float)).T


def _averaged(term: Term, other: Term, centred: set[str]) -> Floats | None:
    """What each column of ``other`` adds to the cells of ``term``, averaged over its further factors, or None."""
    margins = {}
    for variable, basis in zip(other.variables, other.encoder.bases, strict=True):
        levels = _levels(variable, basis)
        if variable.source not in _sources(term):
            margins[variable.source] = None if levels is None else levels.mean(axis=0, keepdims=True)
        elif levels is None:
            own = term.encoder.bases[[v.source for v in term.variables].index(variable.source)]
            is_same = type(own) is type(basis) and own.width(variable) == basis.width(variable)
            margins[variable.source] = np.eye(basis.width(variable)) if is_same else None
        else:
            margins[variable.source] = levels - levels.mean(axis=0) * (variable.source in centred)
    found = [margin for margin in margins.values() if margin is not None]
    if len(found) < len(margins):
        return None
    product = np.ones((1, 1))
    for margin in found:  # the first variable's columns vary fastest
        product = np.kron(margin, product)
    order = [
        list(margins)[::-1].index(source)
        for source in sorted(margins, key=lambda s: (s in _sources(term), s))
    ]
    cells = product.reshape(*(len(margin) for margin in found[::-1]), -1).transpose(*order, len(order))
    return cells.reshape(math.prod(cells.shape[:-1]), -1)


def _type_3(record: Record, i: int) -> Floats | None:
    """Return None if the average over the other factors' levels takes in a cell that is not estimable."""
    predictor = record.predictor
    term = predictor.terms[i]
    places = record.parameters.of_terms
    rows = picking(record, places[i])
    present = [*map(_sources, predictor.terms), *([set()] if predictor.intercept else [])]
    centred = {source for source in _sources(term) if _sources(term) - {source} in present}
    relatives = _relatives(record, i)
    own = _averaged(term, term, centred) if relatives else None
    whole = {}
    for j in relatives:
        cells = _averaged(term, predictor.terms[j], centred)
        if own is not None and cells is not None:
            whole[j] = np.linalg.pinv(own[:, term.independent]) @ cells
            fitted = whole[j][:, predictor.terms[j].independent]
            rows[:, places[j]] = np.kron(fitted, np.eye(predictor.n_equations))
    aliases = predictor.aliases
    if aliases is None or not whole:
        return rows
    wanted = np.zeros((len(aliases.terms), len(term.independent)))
    for k, (j, column) in enumerate(zip(aliases.terms, aliases.columns, strict=True)):
        wanted[k] = whole[j][:, column] if j in whole else 0.0
    departures = aliases.departures(wanted, _on_design(record, rows))
    return None if is_departed(departures[np.isin(aliases.terms, list(whole))]).any() else rows


def _on_design(record: Record, rows: Floats) -> Floats:
    """Return a hypothesis as columns that combine the design's, for one of its linear predictors."""
    m = record.predictor.n_equations
    return (rows @ record.parameters.matrix)[::m, : record.predictor.coefficients.size : m].T


def _given_aliased(record: Record, i: int, rows: Floats) -> Floats:
    """Keep the part of a term's hypothesis that the aliased columns of unrelated terms could not stand in for."""
    aliases = record.predictor.aliases
    if aliases is None or not len(rows):
        return rows
    is_unrelated = ~np.isin(aliases.terms, [i, *_relatives(record, i)])
    # Each combination leads with one of the term's coefficients, so that column's size is its unit.
    sizes = aliases.sizes[record.predictor.places[i]]
    overlap = aliases.departures(np.zeros(1), _on_design(record, rows) * sizes)[is_unrelated]
    if not is_departed(overlap).any():
        return rows
    _, lengths, directions = np.linalg.svd(overlap)
    free = directions[np.count_nonzero(lengths > 1) :] * sizes
    return np.kron(free, np.eye(record.predictor.n_equations)) @ rows


def _test(record: Record, i: int, kind: int) -> Test:
    term = record.predictor.terms[i]
    edf = edf_of(record, term)
    places = record.parameters.of_terms
    if kind == 2 and edf is None and (relatives := _relatives(record, i)):
        # The hypothesis is made orthogonal to the interactions', so their covariance must be known too.
        involved = np.concatenate([places[j] for j in (i, *relatives)])
        if obstacle := record.uncertainty.find_obstacle(
            record.parameters.covariance[np.ix_(involved, involved)]
        ):
            return Test.impossible(len(places[i]), record.uncertainty.df, obstacle)
    rows = _type_2(record, i) if kind == 2 else _type_3(record, i)
    if rows is None:
        obstacle = (
            f"type 3 averages over cells that are not estimable, since {record.predictor.reason_for_aliases}"
        )
        return Test.impossible(len(places[i]), record.uncertainty.df, f"{obstacle}. Use type 2")
    return joint_test(record, _given_aliased(record, i, rows), edf)


def anova(record: Record, kind: int) -> pd.DataFrame:
    if isinstance(kind, bool) or kind not in (2, 3):
        raise OptionError(
            f"type must be 2 or 3, not {kind!r}. For tests in sequence, fit the models and use compare()."
        )
    return frame_of(
        record, {term.name: _test(record, i, kind) for i, term in enumerate(record.predictor.terms)}
    )
