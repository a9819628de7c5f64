"""Outliers as part of the code.

A row may be sent apart from the model, at the price of naming it and of sending its response uniformly
over the range of y, or over the narrower range of its group's other outliers, whose two ends are then sent
too. The receiver knows X, so the rows far out in X form a group of their own, within which naming is cheap.
The search alternates between the terms and the rows, from several robust starts.
"""

import math
from dataclasses import replace

import numpy as np

from ..codelength import subset_length
from ..errors import MDLError
from ..families import Family, Student
from ..families.base import Continuous
from ..families.student import CollapsingScale
from ..numerics import Floats, Mask, largest_tie
from .leverage import leverage_length, survey, trimmed_rows
from .outcome import Outcome, run_search
from .problem import Model, Pick, Problem, Task
from .refitting import refit

_MOST_ROUNDS = 20
# Least trimmed squares is tried on up to this many columns, given five rows for each.
_MOST_TRIMMED_COLUMNS = 20
_FEWEST_ROWS = 8
# The width of the uniform law that has the entropy of a standard normal one.
_NORMAL_WIDTH = math.sqrt(2 * math.pi * math.e)
# A start is followed further while it is within this many nats of the best.
_WORTH_FOLLOWING = 30.0


class OutlierSearch:
    """Shares the survey of X and the robust starts between families."""

    def __init__(self, task: Task) -> None:
        self.task, self.response = task, task.response
        response, self.counts = task.response, task.response.frequencies
        self.y = response.less_offset
        tied = largest_tie(self.y, self.counts)
        if len(self.y) < _FEWEST_ROWS or tied > response.n / 2:
            raise MDLError(
                f"outliers=True needs at least {_FEWEST_ROWS} rows, and fewer than half of the values of "
                f"{response.name!r} tied; otherwise every other row looks like an outlier. Use outliers=False."
            )
        self.value_length = math.log(np.ptp(self.y))
        self._typical_precision = 1.0 if response.precision is None else float(np.median(response.precision))
        self.far, suspect = survey(task)
        self.starts = self._starts(suspect)

    def _columns(self, model: Model) -> Floats:
        return np.vstack(
            [np.empty((0, len(self.y))), *(self.task.candidates.matrix(*pick) for pick in model)]
        )

    def _starts(self, suspect: Mask) -> list[tuple[Model, Mask]]:
        """Models chosen by the t family on rows likely to be clean, each with rows that it fits well."""
        starts, trimmed = [], set()
        subsets = {rows.tobytes(): rows for rows in (np.ones(len(self.y), bool), ~self.far, ~suspect)}
        for rows in subsets.values():
            try:
                model = run_search(Problem(self.task, Student, np.flatnonzero(rows)), "refine").model
            except MDLError:  # too many ties, or too few rows for the kept terms, in this subset
                continue
            columns = self._columns(model)
            fit = refit(Student(self.response.take(np.flatnonzero(rows))), columns[:, rows])
            distance = np.abs(self._residuals(fit.predictor(columns)))
            starts.append((model, rows & (distance <= np.quantile(distance[rows], 0.75))))
            starts.append((model, distance <= 3 * np.median(distance)))
            trimmed.add(model)
        if len(self.task.candidates) <= _MOST_TRIMMED_COLUMNS:
            trimmed.add(tuple(Pick(term) for term in self.task.candidates.terms))
        for model in sorted(trimmed):
            columns = self._columns(model)
            if 0 < len(columns) <= min(_MOST_TRIMMED_COLUMNS, len(self.y) / 5):
                starts.append((model, trimmed_rows(columns, self.y)))
        return starts

    def _residuals(self, predictor: Floats) -> Floats:
        precision = self.response.precision
        return (self.y - predictor) * (1.0 if precision is None else np.sqrt(precision))

    def _price(self, outcome: Outcome, kept: Mask) -> float:
        """Nats for naming the other rows and sending their responses, and for any leverage that is kept."""
        candidates = self.task.candidates
        variables = [term for term, _ in outcome.model if term not in candidates.groups]
        price = leverage_length(candidates.columns.only(variables).read(), kept, self.counts)
        # No narrower than the model's own errors, so that sending a row apart is never the cheaper fit.
        finest = min(
            math.log(_NORMAL_WIDTH * outcome.scale / math.sqrt(self._typical_precision)), self.value_length
        )
        for group in (self.far, ~self.far):
            apart = self.counts[group & ~kept].sum()
            if apart:
                own_length = math.log(max(np.ptp(self.y[group & ~kept]), math.exp(finest)))
                clustered = 2 * (self.value_length - finest) + apart * own_length
                price += subset_length(self.counts[group].sum(), apart) + math.log(2)
                price += min(apart * self.value_length, clustered)
        return float(price)

    def _choose_rows(self, kind: type[Family], model: Model, kept: Mask) -> Mask:
        """Concentration steps: refit, then set apart the rows for which that is shorter, until they settle."""
        columns, seen = self._columns(model), set[bytes]()
        while kept.tobytes() not in seen and len(seen) < _MOST_ROUNDS:
            seen.add(kept.tobytes())
            family = kind(self.response.take(np.flatnonzero(kept)), True)
            assert isinstance(family, Continuous)
            fit = refit(family, columns[:, kept])
            savings = family.row_lengths(self._residuals(fit.predictor(columns)), fit.fit) - self.value_length
            if self.response.precision is not None:
                savings -= 0.5 * np.log(self.response.precision)
            kept = self._keep(savings, len(fit.basis))
        return kept

    def _keep(self, savings: Floats, n_columns: int) -> Mask:
        """The best rows to keep, given what each would save apart. They stay a majority beyond the columns."""
        # A row that the model sends more cheaply stays, even where naming one more far row would cost less.
        order = np.argsort(-savings, kind="stable")[: np.count_nonzero(savings > 0)]
        order = order[np.cumsum(self.counts[order]) <= (self.response.n - n_columns - 1) / 2]
        kept = np.ones(len(savings), bool)
        for group in (self.far, ~self.far):
            rows = order[group[order]]
            apart = np.r_[0, np.cumsum(self.counts[rows])]
            saved = np.r_[0, np.cumsum((savings * self.counts)[rows])] - subset_length(
                self.counts[group].sum(), apart
            )
            kept[rows[: saved.argmax()]] = False
        return kept

    def select(self, problem: Problem) -> Outcome:
        """The shortest choice of terms and rows under the family of ``problem``, which has all rows."""
        kind = type(problem.family)
        whole = run_search(problem, also_from=sorted({model for model, _ in self.starts}))
        whole = replace(whole, outliers=self._price(whole, np.ones(len(self.y), bool)))
        constant, best = whole.problem.family.constant, whole
        searched = {np.ones(len(self.y), bool).tobytes()}
        for model, kept in [*self.starts, (whole.model, np.ones(len(self.y), bool))]:
            try:
                while (kept := self._choose_rows(kind, model, kept)).tobytes() not in searched:
                    searched.add(kept.tobytes())
                    outcome = run_search(Problem(self.task, kind, np.flatnonzero(kept)), also_from=[model])
                    price, theirs = self._price(outcome, kept), constant - outcome.problem.family.constant
                    outcome, model = replace(outcome, outliers=price, their_constant=theirs), outcome.model
                    if outcome.full >= best.full + _WORTH_FOLLOWING:
                        break
                    best = min(best, outcome, key=lambda found: found.full)
            except CollapsingScale:
                continue
        # Rows, like terms, can be found by chance, so they too must save the margin.
        return best if best.full < whole.full - self.task.options.margin else whole
