"""The result of cross-validation, as the user holds it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..inference.validation.fits import is_number
from ..inference.validation.run import Validated
from ..inference.validation.scores import has_two_classes
from ..record.record import Record

_NUMBER = "{:.3f}".format


@dataclass(frozen=True, repr=False)
class Validation:
    """How well the whole analysis predicts rows that it has not seen. Print it for a report.

    Attributes
    ----------
    scores : pandas.DataFrame
        Each score on the training rows (``apparent``) and on held-out ones (``validated``), with the latter's ``se``.
    predictions : pandas.Series or pandas.DataFrame
        For each row, what :meth:`~mdlstats.MDLResults.predict` gave when it was held out.
    selection : pandas.DataFrame
        By term, the ``frequency`` with which the folds chose it, and the percentiles of its coefficient, which is zero
        where it was not chosen. A term of several coefficients is followed by a row for each.
    """

    __module__ = "mdlstats.results"  # pickles then name the public path, which never moves

    scores: pd.DataFrame
    predictions: Any
    selection: pd.DataFrame
    _description: str
    # The response, row by row: ``y``, its ``weight`` and, for survival times, the ``event``. A class is its position.
    _observed: pd.DataFrame
    _kind: str  # "number", "two classes", "classes" or "survival"
    _response_name: str

    @classmethod
    def _of(cls, record: Record, found: Validated, folds: int, repeats: int) -> "Validation":
        response = record.response
        family = record.family
        observed = pd.DataFrame(
            {"y": response.y, "weight": response.weights if has_two_classes(family) else response.frequencies}
        )
        if response.events is not None:
            observed["event"] = response.events
        kinds = {
            "number": is_number(family),
            "two classes": has_two_classes(family),
            "classes": family.layout.outcomes,
        }
        kind = next((name for name, is_so in kinds.items() if is_so), "survival")
        times = f", repeated {repeats} times" if repeats > 1 else ""
        description = f"{folds}-fold cross-validation of {found.method}{times}"
        return cls(
            found.scores,
            found.predictions,
            found.selection,
            description,
            observed,
            kind,
            str(record.response_name),
        )

    def __repr__(self) -> str:
        return f"{self._description}\n{self.scores.to_string(float_format=_NUMBER, na_rep='')}"

    def _repr_html_(self) -> str:
        return f"<p><b>{self._description}</b></p>{self.scores.to_html(float_format=_NUMBER, na_rep='')}"
