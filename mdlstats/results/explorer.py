"""Comparisons with other models, worked out from the training table when first asked for."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..codelength import Codelength
from ..design.catalogue import INTERCEPT, labelled
from ..errors import TableChanged
from ..numerics import Floats
from ..options import as_names
from ..search import Pick, rivals
from ..search.path import follow_path
from ..search.workspace import Workspace
from .record import Comparisons, Predictor, Term
from .recording import Refitter

MOST_ALTERNATIVES = 200
_NEAREST_MISSES = 5


class Explorer:
    """Has the attributes of :class:`Comparisons`, each computed on first use."""

    def __init__(self, refitter: Refitter) -> None:
        self.refitter = refitter
        self.outcome = refitter.outcome
        self.design = refitter.design
        self.model = refitter.outcome.model
        self.catalogue = refitter.design.catalogue

    def _workspace(self) -> Workspace:
        self.design.check_unchanged()
        return self.outcome.resume()

    def frozen(self) -> Comparisons:
        return Comparisons(**{field.name: getattr(self, field.name) for field in fields(Comparisons)})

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
        terms = [{pick.term for pick in model} for model in models]
        entered = [
            self.catalogue.name((now - before).pop()) for before, now in zip(terms, terms[1:], strict=False)
        ]
        first: Hashable = INTERCEPT if self.outcome.problem.response.intercept else "(none)"
        parts = ["data", "parameters", "selection", *(["outliers"] if self.outcome.outliers else []), "total"]
        frame = {part: [getattr(length, part) for length in lengths] for part in parts}
        return pd.DataFrame({"term": labelled([first, *entered]), "size": list(map(len, models)), **frame})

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

    @cached_property
    def term_table(self) -> pd.DataFrame:
        workspace = self._workspace()
        misses = rivals.nearest_misses(workspace, self.model, _NEAREST_MISSES)
        total = workspace.visited[self.model].total
        order = np.argsort(-np.array(self.savings), kind="stable")
        terms = [self.model[i].term for i in order] + list(misses)
        lost = [self.savings[i] for i in order] + [
            workspace.visited[m].total - total for m in misses.values()
        ]
        frame = {"selected": np.arange(len(terms)) < len(order), "nats_lost": np.array(lost, dtype=float)}
        return pd.DataFrame(frame, index=self.catalogue.names(terms).rename("term"))

    @cached_property
    def _weighted_sets(self) -> list[tuple[tuple[int, ...], float, float]]:
        """Sets of terms with their least length and their weight over all shapes; the chosen set first."""
        workspace = self._workspace()
        rivals.explore(workspace, self.model)
        lengths = defaultdict(list)
        for model, score in workspace.visited.items():
            lengths[tuple(pick.term for pick in model)].append(self.outcome.completed(score).total)
        least = min(map(min, lengths.values()))
        masses = {terms: np.exp(least - np.array(some)).sum() for terms, some in lengths.items()}
        whole = sum(masses.values())
        chosen = tuple(pick.term for pick in self.model)
        lengths[chosen] = [self.outcome.codelength.total]
        found = [(terms, min(lengths[terms]), mass / whole) for terms, mass in masses.items()]
        return sorted(found, key=lambda item: (item[0] != chosen, item[1]))

    @cached_property
    def alternatives(self) -> pd.DataFrame:
        sets, lengths, weights = zip(*self._weighted_sets[:MOST_ALTERNATIVES], strict=True)
        totals = np.array(lengths)
        names = pd.Series([[self.catalogue.name(term) for term in terms] for terms in sets], dtype=object)
        frame = {
            "terms": names,
            "size": list(map(len, sets)),
            "total": totals,
            "extra_nats": totals - totals[0],
        }
        return pd.DataFrame({**frame, "weight": weights})

    @cached_property
    def inclusion(self) -> pd.Series:
        shares: dict[int, float] = defaultdict(float)
        for terms, _, weight in self._weighted_sets:
            for term in terms:
                shares[term] += weight
        ranked = sorted(shares, key=lambda term: (-round(shares[term], 12), term))
        values = np.minimum([shares[term] for term in ranked], 1.0)
        return pd.Series(values, index=self.catalogue.names(ranked).rename("term"), name="inclusion")

    @cached_property
    def average(self) -> Predictor:
        """The mean of the drawn models' linear predictors, which is itself one."""
        sums: dict[Pick, Floats] = {}
        means: dict[Pick, Floats] = {}
        level = 0.0
        intercept = self.outcome.problem.response.intercept
        likelihood = self.outcome.problem.likelihood
        for model, weight in rivals.tempered_weights(self._workspace(), self.model).items():
            found = self.refitter.fit(model)
            coefficients = weight * found.coefficients(
                likelihood.reported(found.basis, found.fit).coordinates
            )
            predictor = Predictor(self.refitter.terms(model, found), intercept, coefficients)
            level += coefficients[: predictor.n_intercepts].sum()
            for pick, term, place in zip(model, predictor.terms, predictor.places, strict=True):
                if pick not in sums:
                    sums[pick], means[pick] = np.zeros((2, len(term.encoder.column_names)))
                sums[pick][term.independent] += coefficients[place]
                means[pick][term.independent] = term.means
        picks = sorted(sums)
        terms = [
            Term(self.refitter.encoded(pick)[0], list(range(len(sums[pick]))), means[pick]) for pick in picks
        ]
        return Predictor(
            terms, intercept, np.concatenate([[level] if intercept else [], *(sums[pick] for pick in picks)])
        )

    @cached_property
    def dependent(self) -> list[Hashable]:
        try:
            workspace = self._workspace()
        except TableChanged:  # a summary can do without this one note
            return []
        return [self.catalogue.name(term) for term in rivals.dependent_terms(workspace, self.model)]
