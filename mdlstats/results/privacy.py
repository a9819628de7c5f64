"""A result without its rows, for people who may not share them."""

from dataclasses import replace

from ..design.encoders import Variable
from ..errors import MDLError
from ..numerics import shape_of
from .advice import advice_from_rows
from .predictor import Term
from .record import Note, Record


def _private_variable(variable: Variable, n_rows: int) -> Variable:
    expression = variable.expression
    if expression is None:
        return replace(variable, unfitted=())
    shapes = [shape_of(value) for _, value in expression.constants]
    if any(shape and shape[0] >= n_rows for shape in shapes):
        raise MDLError(
            f"Cannot save with data=False: {expression.name} needs a value for each training row. "
            "Compute it as a column first."
        )
    return replace(variable, unfitted=(), expression=replace(expression, supplied={}))


def _private_term(term: Term, n_rows: int) -> Term:
    variables = tuple(_private_variable(variable, n_rows) for variable in term.variables)
    return replace(term, encoder=replace(term.encoder, variables=variables), larger_basis=None)


def without_rows(record: Record) -> Record:
    if record.rows is None:
        return record
    terms = [_private_term(term, record.sizes.rows) for term in record.predictor.terms]
    background = [_private_term(term, record.sizes.rows) for term in record.predictor.background]
    random = [
        (replace(term, factors=tuple(_private_variable(v, record.sizes.rows) for v in term.factors)), fit)
        for term, fit in record.predictor.random
    ]
    sources = record.sources

    def private(variables: tuple[Variable, ...]) -> tuple[Variable, ...]:
        return tuple(_private_variable(variable, record.sizes.rows) for variable in variables)

    notes = [note for note in record.notes if not note.topic.startswith("table")]
    notes += [Note(text, "advice") for text in advice_from_rows(record)]
    return replace(
        record,
        predictor=replace(record.predictor, terms=terms, background=background, random=random),
        sources=replace(
            sources,
            offsets=private(sources.offsets),
            strata=private(sources.strata),
            trials=private(sources.trials),
        ),
        spread=record.spread and without_rows(record.spread),
        rows=None,
        notes=notes,
    )
