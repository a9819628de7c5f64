"""A result without its rows, for people who may not share them."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.identifiers import is_identifier
from ..design.encoders import Encoder, Variable
from ..design.groupings import RandomTerm
from ..errors import MDLError
from ..formula import Expression, LearntTransform
from ..inference.checks.advice import advice_from_rows
from ..inference.effects.importance import background_notes
from ..record.forecast import Forecast
from ..record.predictor import Predictor, Term
from ..record.record import Note, Record, Sources


def _refusal(name: Any, reason: str, remedy: str) -> MDLError:
    return MDLError(f"Cannot save with data=False: {name} {reason}. {remedy}, or save with data=True.")


def _longest(value: Any) -> int:
    """The length of the longest collection in a constant. A data frame is stored by name only, and has none."""
    if isinstance(value, LearntTransform):
        return _longest(value.state)
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        cells = np.ravel(value) if value.dtype == object else ()
        return max((*value.shape, *map(_longest, cells)), default=0)
    if isinstance(value, dict):
        return _longest(list(value.values()))
    if isinstance(value, list | tuple | set | frozenset):
        return max((len(value), *map(_longest, value)))
    return 0


def _private_expression(expression: Expression, n_rows: int) -> Expression:
    longest = max((_longest(value) for _, value in expression.constants), default=0)
    if expression.names_rows or is_identifier(longest, n_rows):
        raise _refusal(
            expression.name,
            "needs a value for each training row, or for some",
            "Compute it as a column first",
        )
    return replace(expression, supplied={})


def _private_variable(variable: Variable, n_rows: int) -> Variable:
    if is_identifier(len(variable.levels), n_rows):
        raise _refusal(variable.name, "has a level for most training rows", "Leave it out of the formula")
    expression = variable.expression and _private_expression(variable.expression, n_rows)
    return replace(variable, unfitted=(), expression=expression)


def _private_variables(variables: tuple[Variable, ...], n_rows: int) -> tuple[Variable, ...]:
    return tuple(_private_variable(variable, n_rows) for variable in variables)


def _private_encoder(encoder: Encoder, n_rows: int) -> Encoder:
    if encoder.kernel is not None:
        raise _refusal("the joint background", "is made of training rows", "Fit with interactions=True")
    return replace(encoder, variables=_private_variables(encoder.variables, n_rows))


def _private_term(term: Term, n_rows: int) -> Term:
    return replace(term, encoder=_private_encoder(term.encoder, n_rows), larger_basis=None)


def _private_random(term: RandomTerm, n_rows: int) -> RandomTerm:
    if is_identifier(len(term.groups), n_rows):
        raise _refusal(term.source, "has an effect for most training rows", "Leave it out of the formula")
    slopes = tuple(_private_encoder(slope, n_rows) for slope in term.slopes)
    return replace(term, factors=_private_variables(term.factors, n_rows), slopes=slopes)


def _private_forecast(forecast: Forecast, n_rows: int) -> Forecast:
    """A series' last residual is that of one row."""
    return replace(forecast, ends=None, variables=_private_variables(forecast.variables[:1], n_rows))


def _private_predictor(predictor: Predictor, n_rows: int) -> Predictor:
    return replace(
        predictor,
        terms=[_private_term(term, n_rows) for term in predictor.terms],
        background=[_private_term(term, n_rows) for term in predictor.background],
        forecast=predictor.forecast and _private_forecast(predictor.forecast, n_rows),
        random=[(_private_random(term, n_rows), fit) for term, fit in predictor.random],
    )


def _unlabelled(stratum: Variable) -> Variable:
    """Only survival curves read a stratum, and they need the rows. The formula still needs its text."""
    text_only = Expression(str(stratum.name), stratum.source, "_c0", stratum.columns)
    return Variable(stratum.name, stratum.kind, tuple(range(len(stratum.levels))), text_only)


def _private_sources(sources: Sources, n_rows: int) -> Sources:
    trials: tuple[Variable, ...] = ()
    with suppress(MDLError):  # they only save new rows a weights=
        trials = _private_variables(sources.trials, n_rows)
    offsets = _private_variables(sources.offsets, n_rows)
    return replace(sources, offsets=offsets, strata=tuple(map(_unlabelled, sources.strata)), trials=trials)


def without_rows(record: Record) -> Record:
    notes = [note for note in record.notes if not note.topic.startswith("table")]
    notes += [Note(text, "advice") for text in advice_from_rows(record)]
    notes += background_notes(record)
    return replace(
        record,
        predictor=_private_predictor(record.predictor, record.sizes.rows),
        sources=_private_sources(record.sources, record.sizes.rows),
        second=record.second and without_rows(record.second),
        known_null_llf=record.null_llf,
        uncertainty=record.uncertainty.without_rows(),
        rows=None,
        completed=None,
        notes=notes,
    )
