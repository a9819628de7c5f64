"""The predicted effects of groups, and their covariance."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ...combinations import LEAST_SQUARES
from ...data.identifiers import is_identifier
from ...design import Table
from ...design.catalogue import labelled
from ...design.encoders import Reader, Variable
from ...design.groupings import RandomTerm
from ...families import Family
from ...fitting.likelihood import RandomFit
from ...numerics import TINY, Floats
from ..privacy import private_encoder, private_variables, refusal
from .base import Component, ComponentTable, Importance, TrainingSample, Wording, columns_of, find_component


class FittedRandomTerm(NamedTuple):
    term: RandomTerm
    fit: RandomFit

    @property
    def variables(self) -> tuple[Variable, ...]:
        return *(slope.variables[0] for slope in self.term.slopes), *self.term.factors

    @property
    def edf(self) -> float:
        """The effective degrees of freedom: the number of effects, less the share by which each is shrunk."""
        precision = np.linalg.pinv(self.fit.covariance, hermitian=True)
        rank = float(np.trace(precision @ self.fit.covariance))
        shrinkage = float(np.einsum("ij,gji->", precision, self.fit.uncertainties))
        return max(len(self.fit.effects) * rank - shrinkage, 0.0)


@dataclass(frozen=True)
class RandomEffects(Component):
    """All of a formula's random terms. A row of an unknown group has the population's mean, and its variance."""

    terms: tuple[FittedRandomTerm, ...]

    kind_label: ClassVar[str] = "random effect"
    models_dependence: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return " + ".join(self.formula_terms)

    def predict(self, reader: Reader) -> tuple[Floats, Floats]:
        mean, variance = np.zeros((2, reader.table.n_rows))
        for term, fit in self.terms:
            grouping = term.encode(reader.table)
            mean += fit.contribution(grouping)
            variance += fit.variances(grouping)
        return mean, variance

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(variable for fitted in self.terms for variable in fitted.variables)

    @property
    def part_names(self) -> list[Hashable]:
        return [term.name for term, _ in self.terms]

    @property
    def effect_columns(self) -> Sequence[Hashable]:
        return columns_of(slope.variables[0] for term, _ in self.terms for slope in term.slopes)

    @property
    def leading_columns(self) -> list[Hashable]:
        return []

    @property
    def group_counts(self) -> list[int]:
        return [len(term.groups) for term, _ in self.terms]

    def split(self, reader: Reader) -> Iterator[tuple[Hashable, Floats]]:
        for term, fit in self.terms:
            yield term.name, fit.contribution(term.encode(reader.table))

    def predict_changed(self, changed: Table, groups: Table | None) -> Floats:
        mean = np.zeros(changed.n_rows)
        for term, fit in self.terms:
            grouping = term.encode(changed)
            if groups is not None:
                grouping = replace(grouping, codes=term.encode(groups).codes)
            mean += fit.contribution(grouping)
        return mean

    def measure_importance(self, sample: TrainingSample) -> Iterator[Importance]:
        for fitted in self.terms:
            term, fit = fitted
            if sample.table is None:
                variance = float(fit.effects[:, 0].var())
            else:
                variance = sample.variance(fit.contribution(term.encode(sample.table)))
            yield Importance(term.name, variance, fitted.edf)

    @property
    def n_parameters(self) -> int:
        widths = [len(fit.covariance) for _, fit in self.terms]
        return sum(width * (width + 1) // 2 for width in widths)

    @property
    def formula_terms(self) -> list[str]:
        return [term.source for term, _ in self.terms]

    def name_method(self, is_penalised: bool) -> str:
        return "mixed model"

    def tabulate(self, family: Family) -> ComponentTable:
        rows: list[list[Any]] = []
        for term, fit in self.terms:
            sds = np.sqrt(fit.covariance.diagonal())
            correlations = fit.covariance / np.maximum(np.outer(sds, sds), TINY)
            for i, name in enumerate(term.column_names):
                grouping = ["", ""] if i else [term.name, len(term.groups)]
                with_earlier = " ".join(f"{value:.2f}" for value in correlations[i, :i])
                rows.append([*grouping, str(name), float(sds[i]), with_earlier])
        if family.noise.additive is not None:
            rows.append(["Residual", "", "", float(family.noise.additive), ""])
        return ComponentTable("Random effects", ["", "groups", "effect", "std dev", "correlation"], rows)

    def describe(self, wording: Wording) -> list[str]:
        sentences = []
        for term, _ in self.terms:
            effects = ["a random intercept"] if term.intercept else []
            effects += [f"a random slope for {wording.spell(slope.name)}" for slope in term.slopes]
            levels = f"{len(term.groups):,} levels of {wording.spell(term.name)}"
            sentences.append(f"Each of the {levels} has {' and '.join(effects)}.")
        if LEAST_SQUARES not in wording.family.traits:
            sentences.append("The random effects were integrated out by Laplace's approximation.")
        elif not wording.is_penalised:
            sentences.append("Their variances were estimated by restricted maximum likelihood (REML).")
        return sentences

    def list_standard_deviations(self, family: Family) -> list[tuple[Hashable, float]]:
        entries: list[tuple[Hashable, float]] = []
        for term, fit in self.terms:
            names = [
                term.name if name == "Intercept" else f"{name}|{term.name}" for name in term.column_names
            ]
            entries += zip(names, np.sqrt(fit.covariance.diagonal()).tolist(), strict=True)
        if family.noise.additive is not None:
            entries.append(("Residual", family.noise.additive))
        return entries

    def tabulate_group_effects(self) -> dict[str, pd.DataFrame]:
        frames: dict[str, pd.DataFrame] = {}
        for term, fit in self.terms:
            groups = labelled(term.labels).rename(term.name)
            frame = pd.DataFrame(fit.effects, groups, labelled(term.column_names), copy=True)
            frames[term.name] = (
                pd.concat([frames[term.name], frame], axis=1) if term.name in frames else frame
            )
        return frames

    def is_nested_in(self, other: Component) -> bool:
        if not isinstance(other, RandomEffects):
            return False
        offered = [(term.name, set(term.column_names)) for term, _ in other.terms]
        return all(
            any(term.name == name and set(term.column_names) <= columns for name, columns in offered)
            for term, _ in self.terms
        )

    def without_rows(self, n_rows: int) -> Component:
        private = []
        for term, fit in self.terms:
            if is_identifier(len(term.groups), n_rows):
                raise refusal(
                    term.source, "has an effect for most training rows", "Leave it out of the formula"
                )
            slopes = tuple(private_encoder(slope, n_rows) for slope in term.slopes)
            term = replace(term, factors=private_variables(term.factors, n_rows), slopes=slopes)
            private.append(FittedRandomTerm(term, fit))
        return RandomEffects(tuple(private))


def find_random_terms(components: Sequence[Component]) -> tuple[FittedRandomTerm, ...]:
    """Return the random terms among a predictor's components, which may be none."""
    component = find_component(components, RandomEffects)
    return () if component is None else component.terms
