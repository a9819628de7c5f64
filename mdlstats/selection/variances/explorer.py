"""The models around a mixture fit."""

from collections import defaultdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...codelength import Codelength
from ...design import Design
from ...errors import MDLError
from ...options import as_names
from ..explorer import NEAREST_MISSES, Explorer, Terms
from .rivals import Neighbours, refitted
from .space import Key, OwnVariance, Prior

if TYPE_CHECKING:
    from .outcome import MixtureOutcome


class MixtureExplorer(Explorer):
    average = None  # the fit is an average already
    dependent: list[Any] = []

    def __init__(self, design: Design, outcome: "MixtureOutcome") -> None:
        super().__init__(design, outcome)
        self.outcome = outcome
        self._free = [term for term in self.chosen if term not in self.problem.forced]

    @property
    def _neighbours(self) -> Neighbours:
        return self.outcome.neighbours

    def _without(self, terms: list[int]) -> Codelength:
        return self.outcome.completed(self._neighbours.left_out(terms))

    def _length(self, own: dict[Key, OwnVariance]) -> Codelength:
        return self.outcome.completed(self._neighbours.checked(own))

    def codelength_of(self, names: Any) -> Codelength:
        terms = sorted({self.catalogue.find(name, "codelength_of") for name in as_names(names)})
        if lacking := set(self.problem.forced) - set(terms):
            raise MDLError(
                f"codelength_of must include {self.catalogue.name(min(lacking))!r}. Under the mixture code a kept term "
                "has no prior, so the lengths with and without it do not compare."
            )
        return (
            self.codelength
            if tuple(terms) == self.chosen
            else self.outcome.completed(refitted(self.outcome.fit, terms).codelength)
        )

    @cached_property
    def savings(self) -> list[float]:
        """Nats lost if each term were left out. A forced line has no price, and is given 0."""
        return [self._without([term]).total - self.codelength.total for term in self.chosen]

    @cached_property
    def path(self) -> pd.DataFrame:
        """From the background alone, the terms in order of their savings."""
        saved = dict(zip(self.chosen, self.savings, strict=True))
        order = sorted(self._free, key=lambda term: -saved[term])
        steps = range(len(order) + 1)
        lengths = [self._without(order[step:]) for step in steps]
        return self._path_frame([{*self.problem.forced, *order[:step]} for step in steps], lengths)

    @cached_property
    def _additions(self) -> dict[int, dict[Key, OwnVariance]]:
        return self._neighbours.additions(self.chosen)

    def _replacements(self, term: int) -> dict[int, float]:
        return self._neighbours.replacements(term, self.chosen)

    def _misses(self) -> dict[int, float]:
        lost = {
            term: self._length(own).total - self.codelength.total for term, own in self._additions.items()
        }
        return {term: lost[term] for term in sorted(lost, key=lost.__getitem__)[:NEAREST_MISSES]}

    def _rival_lengths(self) -> dict[Terms, list[float]]:
        chosen = set(self.chosen)
        rivals = [(chosen - {term}, self._without([term])) for term in self._free]
        had = set(self.outcome.fit.prior.terms)
        for own in [*self._additions.values(), *self._neighbours.swaps(chosen)]:
            rivals.append((chosen - had | set(Prior(own=own).terms), self._length(own)))
        lengths = defaultdict(list, {self.chosen: [self.codelength.total]})
        for terms, length in rivals:
            if np.isfinite(length.total):
                lengths[tuple(sorted(terms))].append(length.total)
        return lengths
