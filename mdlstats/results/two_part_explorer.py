"""The models around the winner of a two-part search: its path, its rivals, and their average."""

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..codelength import Codelength
from ..errors import TableChanged
from ..numerics import Floats, standardise
from ..options import as_names
from ..search import Pick, rivals
from ..search.chain import tempered_draws
from ..search.leftover import holds_more_signal
from ..search.path import follow_path
from ..search.workspace import Workspace
from .explorer import NEAREST_MISSES, Explorer, Terms
from .record import Predictor, Term
from .recording import Refitter

_SIGNAL_LEFT = (
    "The terms that were not chosen still hold signal together, though none pays for itself. "
    "criterion='mixture' would use it, and should predict better."
)


class TwoPartExplorer(Explorer):
    def __init__(self, refitter: Refitter) -> None:
        super().__init__(refitter.design, refitter.outcome)
        self.refitter = refitter
        self.outcome = refitter.outcome
        self.model = refitter.outcome.model

    @cached_property
    def advice(self) -> list[str]:
        try:
            self.design.check_unchanged()
        except TableChanged:  # a summary can do without this note
            return []
        return [_SIGNAL_LEFT] if holds_more_signal(self.outcome) else []

    def _workspace(self) -> Workspace:
        self.design.check_unchanged()
        return self.outcome.resume()

    def codelength_of(self, names: Any) -> Codelength:
        """Smooths take their best shapes, found one term at a time from those of the chosen model."""
        terms = sorted({self.catalogue.find(name, "codelength_of") for name in as_names(names)})
        chosen = dict(self.model)
        candidates = self.design.candidates
        model = tuple(Pick(t, chosen.get(t, candidates.screening_shape(t))) for t in terms)
        best = self.refitter.codelength(model)
        previous = None
        while model not in (previous, self.model):
            previous = model
            for i, term in enumerate(terms):
                for shape in set(range(len(candidates.widths(term)))) - {model[i].shape}:
                    trial = (*model[:i], Pick(term, shape), *model[i + 1 :])
                    if sum(candidates.widths(t)[s] for t, s in trial) <= self.outcome.problem.cap.columns:
                        length = self.refitter.codelength(trial)
                        if length.total < best.total:
                            model = trial
                            best = length
        return best

    @cached_property
    def path(self) -> pd.DataFrame:
        workspace = self._workspace()
        models = self.outcome.path or follow_path(workspace, complete=False).models
        lengths = list(map(self.outcome.completed, workspace.codelengths(models)))
        return self._path_frame([{pick.term for pick in model} for model in models], lengths)

    @cached_property
    def savings(self) -> list[float]:
        """Nats lost by dropping each chosen term, with the interactions that need it."""
        total = self.refitter.codelength(self.model).total
        parents = self.design.candidates.parents
        without = (
            tuple(pick for pick in self.model if term not in (pick.term, *parents.get(pick.term, ())))
            for term, _ in self.model
        )
        return [self.refitter.codelength(model).total - total for model in without]

    def _replacements(self, term: int) -> dict[int, float]:
        return rivals.replacements(self._workspace(), self.model, term)

    def _misses(self) -> dict[int, float]:
        workspace = self._workspace()
        misses = rivals.nearest_misses(workspace, self.model, NEAREST_MISSES)
        total = workspace.visited[self.model].total
        return {term: workspace.visited[model].total - total for term, model in misses.items()}

    def _rival_lengths(self) -> dict[Terms, list[float]]:
        self.design.check_unchanged()
        visited = self.outcome.rivals
        if visited is None:
            workspace = self.outcome.resume()
            rivals.explore(workspace, self.model)
            visited = workspace.visited
        margin = self.problem.task.options.margin
        if (
            self.outcome.passed_over > margin
        ):  # the rule for heavy tails has disqualified these, as the summary says
            least = visited[self.model].total - margin
            visited = {model: score for model, score in visited.items() if score.total >= least}
        lengths = defaultdict(list)
        for model, score in visited.items():
            lengths[tuple(pick.term for pick in model)].append(self.outcome.completed(score).total)
        return lengths

    @cached_property
    def average(self) -> Predictor:
        """The mean of the drawn models' linear predictors, which is itself one."""
        sums: dict[Pick, Floats] = {}
        problem = self.outcome.problem
        intercept = problem.response.intercept
        equations = problem.null.score.shape[:-1]
        level = np.zeros((*equations, problem.n_intercepts))
        for model, drawn in tempered_draws(self._workspace(), self.model).items():
            found = self.refitter.fit(model, drawn.fit)
            coefficients = drawn.weight * found.coefficients(
                problem.likelihood.reported(found.basis, found.fit).coordinates
            )
            level += coefficients[..., : problem.n_intercepts]
            ends = np.cumsum(
                [0, *(len(self.refitter.encoded(pick)[0].column_names) for pick in model)]
            ).tolist()
            slopes = np.zeros((*equations, ends[-1]))
            slopes[..., found.independent] = coefficients[..., problem.n_intercepts :]
            for pick, start, end in zip(model, ends, ends[1:], strict=False):
                sums[pick] = sums.get(pick, 0.0) + slopes[..., start:end]
        picks = sorted(sums)
        sqrt_weights = problem.response.sqrt_weights
        means = {pick: standardise(self.refitter.columns(pick), sqrt_weights, intercept)[1] for pick in picks}
        terms = [
            Term(self.refitter.encoded(pick)[0], list(range(len(means[pick]))), means[pick]) for pick in picks
        ]
        return Predictor(terms, intercept, np.concatenate([level, *(sums[pick] for pick in picks)], axis=-1))

    @cached_property
    def dependent(self) -> list[Hashable]:
        try:
            workspace = self._workspace()
        except TableChanged:  # a summary can do without this one note
            return []
        return [self.catalogue.name(term) for term in rivals.dependent_terms(workspace, self.model)]
