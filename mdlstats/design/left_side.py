"""A formula's left side, read as the kind of response that a family asks for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.cells import Cells
from ..data.text import unknowns, unreadable
from ..errors import MDLError, listing
from ..formula import reference_level
from ..limits import MOST_CLASSES
from ..numerics import Floats
from .response import Response

# A response, and a sentence if its numbers are codes.
Reading = tuple[Response, str | None]

_FAMILIES_OF_PAIRS = {"cbind": "family='binomial' or 'beta_binomial'", "Surv": "family='cox'"}


@dataclass(frozen=True)
class LeftSide:
    """One variable, or those of ``cbind()`` or ``Surv()``, on the rows used."""

    name: Any
    pairing: str | None
    names: list[Any]
    parts: list[Cells]
    contrast: Any = None  # as given to C()

    def _single(self) -> Cells:
        if self.pairing is not None:
            raise MDLError(f"The response {self.name} needs {_FAMILIES_OF_PAIRS[self.pairing]}.")
        return self._part(0)

    def _from_reference(self, in_order: bool = False) -> Cells:
        """With the reference of a contrast such as ``Treatment("b")`` as its first level."""
        cells = self._single()
        if self.contrast is None or len(cells.levels) < 2:
            return cells
        first = reference_level(str(self.name), list(cells.levels), self.contrast)
        if in_order and first != 0:
            raise MDLError(
                f"The response {self.name} has ordered classes, which take no reference or contrast. Give their "
                "order as C(y, levels=[...]), or use family='multinomial'."
            )
        if first is None:
            raise MDLError(
                f"The classes of the response {self.name} are each compared with one of them, so the only contrast "
                f"that applies is a reference, as in Treatment({cells.levels[0]!r})."
            )
        order = [first, *(i for i in range(len(cells.levels)) if i != first)]
        codes = np.argsort(order)[cells.values.astype(int)]
        return replace(cells, values=codes.astype(float), levels=tuple(cells.levels[i] for i in order))

    def _part(self, i: int) -> Cells:
        cells = self.parts[i]
        if cells.values.ndim > 1 or cells.kind == "date":
            days = " For a length of time, use .dt.days." if cells.kind == "date" else ""
            if cells.kind == "date" and self.pairing == "Surv":
                days = " For the time between two dates, write Surv(end - start, event)."
            if cells.kind == "date" and len(self.parts) > 2:
                days = " Count from an origin, such as the date of birth: Surv(start - origin, stop - origin, event)."
            raise MDLError(f"The response {self.names[i]!r} must be one column of numbers.{days}")
        return cells

    def _holds_labels(self, labels: tuple[Any, ...]) -> MDLError:
        advice = (
            "With exactly two levels, use family='binomial'."
            if len(labels) <= 2
            else "For more than two levels use family='multinomial', or 'ordinal' if they have an order."
        )
        if words := unknowns(labels):
            advice = (
                f"If {words[0]!r} means unknown, make it a gap with .replace({words[0]!r}, None). {advice}"
            )
        return MDLError(
            f"The response {self.name!r} holds labels ({listing(list(map(repr, labels)))}), not numbers. {advice}"
        )

    def _columns(self) -> list[Floats]:
        for i, name in enumerate(self.names):
            if levels := self._part(i).levels:
                raise MDLError(
                    f"{self.name} needs numbers, and {name!r} holds labels ({listing(list(map(repr, levels)))}). "
                    + self._advice_on_labels(i)
                )
        return [part.values for part in self.parts]

    def _advice_on_labels(self, i: int) -> str:
        levels = self.parts[i].levels
        words = unknowns(levels)
        are_numbers = not unreadable([str(level) for level in levels if level not in words])
        if are_numbers or (self.pairing, i) != ("Surv", len(self.parts) - 1):
            return "Convert it with pandas.to_numeric(column, errors='coerce'), which makes a gap of any other text."
        return self._advice_on_events("label", len(levels) > 2 or bool(words))

    def _advice_on_events(self, noun: str, has_others: bool) -> str:
        """It names no value, since only the user knows which is the event."""
        *times, event = self.names
        time = ", ".join(map(str, times))
        others = (
            f" Every other {noun} then counts as censored, so first make a gap of any that means unknown."
        )
        return f"Say which one is the event: Surv({time}, {event} == <that {noun}>).{others if has_others else ''}"

    def numbers(self) -> Reading:
        cells = self._single()
        if cells.levels and cells.from_text and (bad := unreadable(list(map(str, cells.levels)))):
            raise MDLError(
                f"The response {self.name!r} must hold numbers, but it has the value {bad[0]!r}. "
                "Convert it with pandas.to_numeric."
            )
        if cells.levels:
            raise self._holds_labels(cells.levels)
        return Response(self.name, cells.values), None

    def proportions(self) -> Reading:
        """Two values as 0 and 1, or ``cbind(yes, no)`` as a share of its trials. Proportions stand as they are."""
        if self.pairing == "cbind":
            return self._trials(), None
        cells = self._from_reference()
        distinct = np.unique(cells.values)
        if cells.levels and len(cells.levels) != 2:
            raise self._holds_labels(cells.levels)
        if len(distinct) != 2 or (cells.kind == "number" and distinct[0] >= 0 and distinct[1] <= 1):
            return Response(self.name, cells.values), None
        zero, one = cells.levels or ([False, True] if cells.kind == "flag" else distinct.tolist())
        coding = f"{self.name} is coded 1 for {one!r} and 0 for {zero!r}."
        return Response(self.name, (cells.values == distinct[1]).astype(float)), coding

    def _trials(self) -> Response:
        yes, no = self._columns()
        for name, counts in zip(self.names, (yes, no), strict=True):
            if (bad := (counts < 0) | (counts % 1 != 0)).any():
                raise MDLError(
                    f"{self.name} needs counts of successes and of failures, but {name!r} has the value "
                    f"{counts[bad][0]:g}. For shares of known totals, give the share and weights=."
                )
        return Response(self.name, yes / np.maximum(yes + no, 1), yes + no)

    def classes(self, in_order: bool) -> Reading:
        """Positions among the classes that occur."""
        cells = self._from_reference(in_order)
        if in_order and len(cells.levels) > 2 and not cells.is_ordered:
            raise MDLError(
                f"The levels of {self.name!r} ({listing(list(map(repr, cells.levels)))}) have no order. Give them one, "
                "from lowest to highest, with pandas.Categorical(column, categories=[...], ordered=True); or use "
                "family='multinomial'."
            )
        distinct, codes = np.unique(cells.values, return_inverse=True)
        is_whole = not (distinct % 1).any()
        labels = cells.levels or tuple(
            distinct.astype({"flag": bool}.get(cells.kind, int if is_whole else float)).tolist()
        )
        if len(labels) > min(MOST_CLASSES, max(len(codes) / 2, 2)):
            raise MDLError(
                f"{self.name!r} has {len(labels):,} classes in {len(codes):,} rows. The limit is {MOST_CLASSES}, "
                "with two "
                "rows a class on average. Merge classes, or for a measurement use family='gaussian'."
            )
        coding = f"The order of {self.name} is {' < '.join(map(str, labels))}." if in_order else None
        return Response(self.name, codes.astype(float), classes=labels), coding

    def times(self) -> Reading:
        """As in R, events are true and false, 1 and 0, or 2 and 1."""
        if self.pairing != "Surv":
            self._single()
            raise MDLError(
                f"family='cox' needs a response such as Surv({self.name}, event), where event is 1 if it was seen "
                "and 0 "
                "if the time is censored. For durations without censoring, family='gamma' suits too."
            )
        *starts, times, events = self._columns()
        if times.min() < 0:
            raise MDLError(
                f"The time {self.names[-2]!r} cannot be negative, but it has the value {times.min():g}."
            )
        seen = 2 if events.max() == 2 else 1
        if not np.isin(events, [seen - 1, seen]).all():
            raise MDLError(
                f"The event {self.names[-1]!r} must be 0 or 1, but its values are "
                f"{listing([f'{v:g}' for v in np.unique(events)])}. "
                + self._advice_on_events("value", len(np.unique(events)) > 2)
            )
        coding = f"{self.names[-1]} is 2 for an event and 1 for a censored time." if seen == 2 else None
        entries = starts[0] if starts else None
        response = Response(self.name, times, events=(events == seen).astype(float), entries=entries)
        self.check_intervals(response)
        return response, coding

    def check_intervals(self, response: Response, doubt: str = "") -> None:
        """``doubt`` qualifies the comparison, where times that nearly tie were made equal."""
        if response.entries is None or not (bad := np.flatnonzero(response.entries >= response.y)).size:
            return
        start, stop, _ = self.names
        raise MDLError(
            f"The start {start!r} must come before the stop {stop!r}, and in {len(bad):,} row(s) it does not{doubt}: "
            f"one runs from {response.entries[bad[0]]:g} to {response.y[bad[0]]:g}. A row is at risk after its start "
            "and up to its stop. Leave out a row of no length or, if it ends in an event, move its start a little "
            "earlier."
        )
