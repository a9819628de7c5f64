"""Outliers as part of the code.

A row may be sent apart from the model, at the price of naming it and of sending its response uniformly
over the range of y, or over the narrower range of its group's other outliers, whose two ends are then sent
too. The receiver knows X, so the rows far out in X form a group of their own, within which naming is cheap.
The search alternates between the terms and the rows, from several robust starts.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...codes.base import subset_length
from ...errors import MDLError
from ...families import RESISTANT, CollapsingScale, Family, density, refit
from ...numerics import Floats, Mask, largest_tie
from ..problem import Model, Pick, Problem, Task
from ..subsets.outcome import SubsetOutcome, run_search
from . import tuning
from .clean_rows import leverage_length, survey, trimmed_rows

# The width of the uniform distribution that has the entropy of a standard normal one.
_NORMAL_WIDTH = math.sqrt(2 * math.pi * math.e)


class OutlierSearch:
    """Shares the survey of X and the robust starts between families."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.response = task.response
        response = task.response
        self.counts = task.response.frequencies
        self.y = response.less_offset
        tied = largest_tie(self.y, self.counts)
        if len(self.y) < tuning.FEWEST_ROWS_FOR_OUTLIERS or tied > response.n / 2:
            raise MDLError(
                f"outliers=True needs at least {tuning.FEWEST_ROWS_FOR_OUTLIERS} rows, and fewer than half "
                "of the values of "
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
        starts = []
        trimmed = set()
        subsets = {rows.tobytes(): rows for rows in (np.ones(len(self.y), bool), ~self.far, ~suspect)}
        for rows in subsets.values():
            try:
                model = run_search(
                    Problem(self.task, RESISTANT, np.flatnonzero(rows)), "refine", is_final=False
                ).model
            except MDLError:  # too many ties, or too few rows for the forced terms, in this subset
                continue
            columns = self._columns(model)
            fit = refit(RESISTANT.bind(self.response.take(np.flatnonzero(rows))), columns[:, rows])
            distance = np.abs(self._residuals(fit.predictor(columns)))
            starts.append((model, rows & (distance <= np.quantile(distance[rows], 0.75))))
            starts.append((model, distance <= 3 * np.median(distance)))
            trimmed.add(model)
        if len(self.task.candidates) <= tuning.MOST_TRIMMED_COLUMNS:
            trimmed.add(tuple(Pick(term) for term in self.task.candidates.terms))
        for model in sorted(trimmed):
            columns = self._columns(model)
            if (
                0
                < len(columns)
                <= min(tuning.MOST_TRIMMED_COLUMNS, len(self.y) / tuning.ROWS_PER_TRIMMED_COLUMN)
            ):
                starts.append((model, trimmed_rows(columns, self.y)))
        return starts

    def _residuals(self, predictor: Floats) -> Floats:
        precision = self.response.precision
        return (self.y - predictor) * (1.0 if precision is None else np.sqrt(precision))

    def _price(self, outcome: SubsetOutcome, inliers: Mask) -> float:
        """Nats for naming the other rows and sending their responses, and for the leverage of those that stay."""
        variables = self.task.candidates.variables([term for term, _ in outcome.model])
        values = np.vstack([np.empty((0, len(self.y))), *(columns.read() for columns in variables)])
        price = leverage_length(values, inliers, self.counts)
        # No narrower than the model's own errors, so that sending a row apart is never the cheaper fit.
        finest = min(
            math.log(_NORMAL_WIDTH * outcome.scale / math.sqrt(self._typical_precision)), self.value_length
        )
        for group in (self.far, ~self.far):
            n_outliers = self.counts[group & ~inliers].sum()
            if n_outliers:
                own_length = math.log(max(np.ptp(self.y[group & ~inliers]), math.exp(finest)))
                clustered = 2 * (self.value_length - finest) + n_outliers * own_length
                price += subset_length(self.counts[group].sum(), n_outliers) + math.log(2)
                price += min(n_outliers * self.value_length, clustered)
        return float(price)

    def _choose_rows(self, family: Family, model: Model, inliers: Mask) -> Mask:
        """Concentration steps: refit, then set apart the rows for which that is shorter, until they repeat."""
        columns = self._columns(model)
        seen = set[bytes]()
        while inliers.tobytes() not in seen and len(seen) < tuning.MOST_ROUNDS:
            seen.add(inliers.tobytes())
            fit = refit(
                family.bind(self.response.take(np.flatnonzero(inliers)), coarse=True), columns[:, inliers]
            )
            linear = fit.predictor(columns) + self.response.offsets
            savings = density(fit.fit.family).lengths(self.response, linear) - self.value_length
            inliers = self._inliers(savings, len(fit.basis))
        return inliers

    def _inliers(self, savings: Floats, n_columns: int) -> Mask:
        """The best rows to keep, given what each would save apart. They stay a majority beyond the columns."""
        # A row that the model sends more cheaply stays, even where naming one more far row would cost less.
        order = np.argsort(-savings, kind="stable")[: np.count_nonzero(savings > 0)]
        order = order[np.cumsum(self.counts[order]) <= (self.response.n - n_columns - 1) / 2]
        inliers = np.ones(len(savings), bool)
        for group in (self.far, ~self.far):
            rows = order[group[order]]
            n_outliers = np.r_[0, np.cumsum(self.counts[rows])]
            saved = np.r_[0, np.cumsum((savings * self.counts)[rows])] - subset_length(
                self.counts[group].sum(), n_outliers
            )
            inliers[rows[: saved.argmax()]] = False
        return inliers

    def _outcome(
        self, whole: SubsetOutcome, inliers: Mask, start: Model, is_final: bool = False
    ) -> SubsetOutcome:
        """The search on some rows, with the others priced."""
        outcome = run_search(
            Problem(self.task, whole.problem.family, np.flatnonzero(inliers)),
            also_from=[start],
            is_final=is_final,
        )
        theirs = whole.problem.likelihood.constant - outcome.problem.likelihood.constant
        return replace(outcome, outliers=self._price(outcome, inliers), outliers_constant=theirs)

    def _kept(self, outcome: SubsetOutcome) -> Mask:
        rows = outcome.problem.rows
        return np.ones(len(self.y), bool) if rows is None else np.isin(np.arange(len(self.y)), rows)

    def _readmitting(self, whole: SubsetOutcome, best: SubsetOutcome) -> Iterator[SubsetOutcome]:
        """Take rows back, the nearest first. A fit to few rows predicts the others badly, so good ones can stay out."""
        columns = self._columns(best.model)
        inliers = self._kept(best)
        distances = np.abs(
            self._residuals(refit(best.problem.likelihood, columns[:, inliers]).predictor(columns))
        )
        yield whole
        for row in np.flatnonzero(~inliers)[np.argsort(distances[~inliers])][:-1]:
            inliers[row] = True
            with suppress(CollapsingScale):
                yield self._outcome(whole, inliers, best.model)

    def select(self, problem: Problem) -> SubsetOutcome:
        """The shortest choice of terms and rows under the family of ``problem``, which has all rows."""
        family = problem.family
        whole = run_search(problem, also_from=sorted({model for model, _ in self.starts}))
        whole = replace(whole, outliers=self._price(whole, np.ones(len(self.y), bool)))
        best = whole
        searched = {np.ones(len(self.y), bool).tobytes()}
        for model, inliers in [*self.starts, (whole.model, np.ones(len(self.y), bool))]:
            try:
                for _ in range(tuning.MOST_ROUNDS):
                    inliers = self._choose_rows(family, model, inliers)
                    if inliers.tobytes() in searched:
                        break
                    searched.add(inliers.tobytes())
                    outcome = self._outcome(whole, inliers, model)
                    model = outcome.model
                    if outcome.full >= best.full + tuning.WORTH_FOLLOWING:
                        break
                    best = min(best, outcome, key=lambda found: found.full)
            except CollapsingScale:
                continue
        if best is not whole and len(self.y) <= tuning.ROWS_FOR_READMITTING:
            best = min(best, *self._readmitting(whole, best), key=lambda found: found.full)
        # Rows, like terms, can be found by chance, so they too must save the margin.
        if not best.full < whole.full - self.task.settings.margin:
            return whole
        if best.stop is None:  # there is no more to find on these rows
            return best
        final = self._outcome(whole, self._kept(best), best.model, is_final=True)

        return final if final.full <= best.full else best
