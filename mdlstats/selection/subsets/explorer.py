"""The models around the winner of a two-part search: its path, its rivals, and their average."""

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...codelength import Codelength
from ...errors import TableChanged
from ...numerics import Floats, orthonormal_extension, standardise
from ...options import as_names
from ...record.predictor import Predictor, Term
from ..explorer import NEAREST_MISSES, Explorer, Terms
from ..problem import Model, Pick
from . import rivals, tuning
from .chain import average
from .leftover import holds_more_signal
from .path import follow_path
from .refitting import Refitter
from .workspace import Workspace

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
        for _ in range(tuning.MOST_SHAPE_SWEEPS):
            if model in (previous, self.model):
                break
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
        terms = [{pick.term for pick in model} for model in models]
        return self._path_frame(terms, self._lengths_along(workspace, models))

    def _lengths_along(self, workspace: Workspace, models: list[Model]) -> list[Codelength]:
        return list(map(self.outcome.completed, workspace.codelengths(models)))

    @cached_property
    def savings(self) -> list[float]:
        """Nats lost by dropping each chosen term, with the interactions that need it."""
        return list(map(self._saving, self.chosen))

    @cached_property
    def shown_savings(self) -> list[float]:
        return [self._saving(term) if self.catalogue.smooth(term) else 0.0 for term in self.chosen]

    @cached_property
    def _total(self) -> float:
        return self.refitter.codelength(self.model).total

    def _saving(self, term: int) -> float:
        parents = self.design.candidates.parents
        without = tuple(pick for pick in self.model if term not in (pick.term, *parents.get(pick.term, ())))
        return self.refitter.codelength(without).total - self._total

    def _replacements(self, term: int) -> dict[int, float]:
        return rivals.replacements(self._workspace(), self.model, term)

    def _misses(self) -> dict[int, float]:
        workspace = self._workspace()
        misses = rivals.nearest_misses(workspace, self.model, NEAREST_MISSES)
        total = workspace.visited[self.model].total
        return {term: workspace.visited[model].total - total for term, model in misses.items()}

    def _rival_lengths(self) -> dict[Terms, list[float]]:
        workspace = self._workspace()
        rivals.explore(workspace, self.model)
        # A nearly perfect fit can depend on its start, and the winner's length must be the one that it won with.
        visited = workspace.visited | {self.model: self.outcome.visited[self.model]}
        margin = self.problem.settings.margin
        if (
            self.outcome.passed_over > margin
        ):  # the rule for heavy tails has disqualified these, as the summary says
            least = visited[self.model].total - margin
            visited = {model: score for model, score in visited.items() if score.total >= least}
        lengths = defaultdict(list)
        for model, score in visited.items():
            lengths[tuple(pick.term for pick in model)].append(self.outcome.completed(score).total)
        return lengths

    def _standard(self, pick: Pick) -> tuple[Floats, Floats, Floats]:
        """An encoder's columns at unit length, what was taken from them, and their lengths."""
        response = self.problem.response
        columns = self.refitter.columns(pick)
        if response.intercept:
            return standardise(columns, response.sqrt_weights, True)
        searched = self.problem.matrix(*pick)  # from which a centred curve differs by constants
        standard, _, lengths = standardise(searched, response.sqrt_weights, False)
        return standard, columns[:, 0] - searched[:, 0], lengths

    @cached_property
    def average(self) -> Predictor:
        """The mean of the drawn models' linear predictors, which is itself one."""
        problem = self.problem
        response = problem.response
        found = average(self._workspace, self.model)
        picks = sorted(found.picks)
        standard = {pick: self._standard(pick) for pick in picks}
        slopes = {pick: np.zeros((*found.level.shape[:-1], len(standard[pick][0]))) for pick in picks}
        for pick in picks:
            # An interaction's part may also lie along the terms that it needs.
            parts = [*map(Pick, problem.candidates.parents.get(pick.term, ())), pick]
            columns = np.concatenate([standard[part][0] for part in parts])
            directions, independent = orthonormal_extension(response.null_basis, columns)
            fitted = found.picks[pick]
            own = np.zeros((*fitted.shape[:-1], len(columns)))
            own[..., independent] = np.linalg.solve(
                directions @ columns[independent].T, directions @ fitted.T
            ).T
            for part in parts:
                width = len(standard[part][0])
                slopes[part] += own[..., :width] / standard[part][2]
                own = own[..., width:]
        averaged = {pick: self._averaged(pick, standard[pick][1], slopes[pick]) for pick in picks}
        terms = [
            Term(self.refitter.encoded(pick)[0], list(range(len(means))), means)
            for pick, (means, _) in averaged.items()
        ]
        level = found.level / np.linalg.norm(response.sqrt_weights) + problem.likelihood.location
        coefficients = np.concatenate([level, *(own for _, own in averaged.values())], axis=-1)
        return Predictor(terms, response.intercept, coefficients)

    def _averaged(self, pick: Pick, means: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """Those of the encoder's columns, from those of the search's."""
        return means, slopes

    @cached_property
    def dependent(self) -> list[Hashable]:
        try:
            workspace = self._workspace()
        except TableChanged:  # a summary can do without this one note
            return []
        return [self.catalogue.name(term) for term in rivals.dependent_terms(workspace, self.model)]
