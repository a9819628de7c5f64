"""Notes on terms that split the response perfectly, where the fit itself does not meet them as a missing maximum."""

from contextlib import suppress

import numpy as np

from ..combinations import FREE_SCALE
from ..errors import MDLError, listing
from ..families import refit
from ..record.facts import Note
from ..record.record import Record

# The check fits the terms' effects without a penalty, and is made where that is quick.
_MOST_ROWS = 50_000
_MOST_COEFFICIENTS = 60

_SHRUNK = (
    "The chosen terms separate some rows perfectly, so the likelihood has no maximum, and only the shrinkage keeps "
    "their coefficients finite. Check that no column was made from the response."
)


def _is_separated(record: Record) -> bool:
    """Say whether the likelihood rises without bound as the effects of a penalised fit's terms grow."""
    predictor = record.predictor
    n_coefficients = len(predictor.terms) * predictor.n_equations**2
    if not 0 < n_coefficients <= _MOST_COEFFICIENTS or record.sizes.rows > _MOST_ROWS:
        return False
    effects = [
        np.atleast_2d(term.combined(values, predictor.coefficients[..., place]))
        for term, values, place in zip(predictor.terms, record.values, predictor.places, strict=False)
    ]
    with suppress(MDLError):
        return refit(record.family.bind(record.response), np.concatenate(effects)).fit.bound_gap > 0
    return False


def _levels_of_zeros(record: Record) -> list[str]:
    """Return the levels of the model's factors at which the response is always zero."""
    found = []
    for term, values in zip(record.predictor.terms, record.values, strict=False):
        for variable, codes in zip(term.variables, values, strict=True):
            if variable.kind in ("factor", "flag"):
                levels = variable.levels or (False, True)
                for code in np.setdiff1d(codes, codes[record.response.y != 0]).astype(int):
                    found.append(f"{variable.name} is {levels[code]!r}")
    return found


def note_levels_of_zeros(record: Record, of_zeros: Record) -> list[Note]:
    """Name the levels that have nothing but zeros, in either predictor of a fit with ``zeros=``."""
    levels = list(dict.fromkeys([*_levels_of_zeros(record), *_levels_of_zeros(of_zeros)]))
    text = (
        f"{record.response_name} is zero in every row where {listing(levels)}. The mean there is near zero, but the "
        "data cannot say how large a value other than zero would be, so do not read the coefficients for it."
    )
    return [Note(text, "model")] if levels else []


def note_separation(record: Record) -> list[Note]:
    """Say so if the terms of a penalised fit separate the rows. An unpenalised fit says so by itself."""
    has_own_spread = FREE_SCALE in record.family.traits or record.response.partner is not None
    is_checked = record.is_penalised and not record.is_dependent and not has_own_spread
    return [Note(_SHRUNK, "model")] if is_checked and _is_separated(record) else []
