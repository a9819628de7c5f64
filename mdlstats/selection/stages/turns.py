"""What the second predictors share. The two predictors are chosen in turn, each while the other is held."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ...errors import collected
from ...record.facts import Note
from ...record.record import Record
from ..explorer import Explorer
from ..recording import recorded
from ..state import Analysis, Recorded, Selection

MOST_ROUNDS = 6
CONVERGED = 0.05  # nats

Pipeline = Callable[[Analysis], Selection]


class Turn(NamedTuple):
    selection: Selection
    record: Record
    explorer: Explorer
    warnings: list[str]


class Turns:
    def __init__(self, analysis: Analysis, pipeline: Pipeline) -> None:
        assert analysis.second is not None
        self._pipeline = pipeline
        self.analysis = replace(analysis, second=None)
        self.design = analysis.design
        self.second = analysis.second

    def fit(self, **changes: Any) -> Turn:
        """The whole pipeline for one predictor, with these changes to the call."""
        with collected() as warnings:
            selection = self._pipeline(replace(self.analysis, **changes))
        record, explorer, more = recorded(selection)
        return Turn(selection, record, explorer, [*warnings, *more])


def together(first: Turn, second: Turn, what: str, note: str) -> Selection:
    """The first predictor's selection, whose record holds the second's."""
    warnings = [*first.warnings, *(f"In the model of {what}: {text}" for text in second.warnings)]
    second.explorer.analysis = second.selection.analysis
    first.explorer.second = second.explorer
    own = replace(second.record, response_source="", notes=[Note(note, "model"), *second.record.notes])
    return replace(
        first.selection, recorded=Recorded(replace(first.record, second=own), first.explorer, warnings)
    )
