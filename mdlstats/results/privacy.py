"""A result without its rows, for people who may not share them."""

from contextlib import suppress
from dataclasses import replace

from ..design.encoders import Variable
from ..errors import MDLError
from ..formula import Expression
from ..inference.checks.advice import advice_from_rows
from ..inference.effects.importance import background_notes
from ..record.predictor import Predictor, Term
from ..record.privacy import private_encoder, private_variables
from ..record.record import Note, Record, Sources


def _private_term(term: Term, n_rows: int) -> Term:
    return replace(term, encoder=private_encoder(term.encoder, n_rows), larger_basis=None)


def _private_predictor(predictor: Predictor, n_rows: int) -> Predictor:
    return replace(
        predictor,
        terms=[_private_term(term, n_rows) for term in predictor.terms],
        background=[_private_term(term, n_rows) for term in predictor.background],
        components=tuple(component.without_rows(n_rows) for component in predictor.components),
    )


def _unlabelled(stratum: Variable) -> Variable:
    """Only survival curves read a stratum, and they need the rows. The formula still needs its text."""
    text_only = Expression(str(stratum.name), stratum.source, "_c0", stratum.columns)
    return Variable(stratum.name, stratum.kind, tuple(range(len(stratum.levels))), text_only)


def _private_sources(sources: Sources, n_rows: int) -> Sources:
    trials: tuple[Variable, ...] = ()
    with suppress(MDLError):  # they only save new rows a weights=
        trials = private_variables(sources.trials, n_rows)
    offsets = private_variables(sources.offsets, n_rows)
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
