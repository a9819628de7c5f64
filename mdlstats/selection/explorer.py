"""Comparisons with other models, worked out from the training table when first asked for."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ..codelength import Codelength
from ..design import Design
from ..design.catalogue import INTERCEPT, labelled
from ..design.terms import Screening
from ..numerics import largest, orthonormal_extension, rest_of, standardise
from ..record.comparisons import Comparisons, CredibleSet

if TYPE_CHECKING:
    from .engine import Outcome

MOST_ALTERNATIVES = 200
NEAREST_MISSES = 5
_LEAST_WEIGHT = 1e-6

Terms = tuple[int, ...]


class Explorer:
    """Has the attributes of :class:`Comparisons`, each computed on first use. A subclass prices the models."""

    has_table: ClassVar[bool] = True

    path: Any
    savings: Any
    average: Any
    dependent: Any
    analysis: Any  # the call that was made, which resampling makes again
    estimate: Any  # the chosen model's, with the model's own covariance
    estimates: Any = None  # of every candidate, once they have been worked out
    second: "Explorer | None" = None  # of a second predictor

    def __init__(self, design: Design, outcome: "Outcome") -> None:
        self.design = design

        self.catalogue = design.catalogue
        self.problem = outcome.problem
        self.model = outcome.model
        self.chosen = tuple(pick.term for pick in outcome.model)
        self.codelength = outcome.codelength

    def frozen(self) -> Comparisons:
        values = {field.name: getattr(self, field.name) for field in fields(Comparisons)}
        return replace(Comparisons(**values), second=self.second.frozen() if self.second else None)

    @property
    def advice(self) -> list[str]:
        """Notes that take a further look at the table."""
        return []

    @property
    def shown_savings(self) -> list[float]:
        """As ``savings``, but those that no summary shows may be 0."""
        return self.savings

    @cached_property
    def credible(self) -> list[CredibleSet]:
        """A copy that was left out could carry an effect just as well as the column that stood for it."""
        found = []
        for term in self.chosen:
            lengths = {} if term in self.design.forced else self._replacements(term)
            lengths |= {
                copy: lengths[first]
                for copy, first in self.design.assembly.copied.items()
                if first in lengths
            }
            ranked = sorted(lengths, key=lambda other: (round(lengths[other], 6), other != term, other))
            weights = np.exp(
                min(lengths.values(), default=0) - np.array([lengths[other] for other in ranked])
            )
            weights /= weights.sum() or 1.0
            count = min(int(np.count_nonzero(weights > _LEAST_WEIGHT)), MOST_ALTERNATIVES)
            found.append(
                CredibleSet(
                    [self.catalogue.name(other) for other in ranked[:count]], weights[:count].tolist()
                )
            )
        return found

    def _replacements(self, term: int) -> dict[int, float]:
        """The total with each candidate in a chosen term's place, that term among them."""
        raise NotImplementedError

    def codelength_of(self, names: Any) -> Codelength:
        raise NotImplementedError

    def nearest(self, count: int) -> list[int]:
        """The terms that would explain most of what the fit leaves, one at a time."""
        problem = self.problem.for_screening
        response = problem.response
        columns = standardise(problem.columns(self.model), response.sqrt_weights, response.intercept)[0]
        basis = np.concatenate([response.null_basis, orthonormal_extension(response.null_basis, columns)[0]])
        residual = rest_of(problem.likelihood.comparable(problem.likelihood.fit(basis).score), basis)
        screening = Screening(response, basis, residual, len(self.model), problem.orthonormal_block)
        terms, gains = problem.gains(screening)
        is_new = ~np.isin(terms, self.chosen)
        return terms[is_new][largest(gains[is_new], count)].tolist()

    def _misses(self) -> dict[int, float]:
        """The terms that came closest to joining, with the nats that each would lose."""
        raise NotImplementedError

    def _rival_lengths(self) -> dict[Terms, list[float]]:
        """Sets of terms, the chosen one among them, with their totals in each shape that was tried."""
        raise NotImplementedError

    def _path_frame(self, terms: list[set[int]], lengths: list[Codelength]) -> pd.DataFrame:
        entered = [
            self.catalogue.name((now - before).pop()) for before, now in zip(terms, terms[1:], strict=False)
        ]
        first: Hashable = INTERCEPT if self.problem.response.intercept else "(none)"
        parts = {
            part: [getattr(length, part) for length in lengths] for part in self.codelength.to_frame().index
        }
        return pd.DataFrame({"term": labelled([first, *entered]), "size": list(map(len, terms)), **parts})

    @cached_property
    def term_table(self) -> pd.DataFrame:
        misses = self._misses()
        order = np.argsort(-np.array(self.savings), kind="stable")
        terms = [*(self.chosen[i] for i in order), *misses]
        lost = np.array([*(self.savings[i] for i in order), *misses.values()], dtype=float)
        frame = {"selected": np.arange(len(terms)) < len(order), "nats_lost": lost}
        return pd.DataFrame(frame, index=self.catalogue.names(terms).rename("term"))

    @cached_property
    def _weighted_sets(self) -> list[tuple[Terms, float, float]]:
        """Sets of terms with their least length and their weight over all shapes; the chosen set first."""
        lengths = self._rival_lengths()
        least = min(map(min, lengths.values()))
        masses = {terms: np.exp(least - np.array(some)).sum() for terms, some in lengths.items()}
        whole = sum(masses.values())
        lengths[self.chosen] = [self.codelength.total]
        found = [(terms, min(lengths[terms]), mass / whole) for terms, mass in masses.items()]
        return sorted(found, key=lambda item: (item[0] != self.chosen, item[1]))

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
