"""The sums from which pairs are priced, by passes."""

from dataclasses import dataclass

import numpy as np

from ...design.bases.penalties import Margin
from ...design.encoders import Basis
from ...design.pairs import winsorised
from ...families import Family, density
from ...numerics import Floats
from ...sums.forms import Form, Forms, Linear
from ...sums.partition import Partition
from ...sums.passes import Totals
from .problem import SummedProblem


@dataclass(frozen=True)
class _Squared(Basis):
    basis: Basis

    is_cubic = False

    @property
    def is_curved(self) -> bool:  # type: ignore[override]
        return self.basis.is_curved

    @property
    def n_levels(self) -> int:  # type: ignore[override]
        return self.basis.n_levels

    def breaks(self) -> Floats | None:
        return self.basis.breaks()

    def columns(self, values: Floats) -> Floats:
        return self.basis.columns(values) ** 2


def _sums(
    partition: Partition,
    at: Linear,
    location: float,
    family: Family,
    typical: float,
    forms: Forms,
    squared: Forms,
) -> Totals:
    response = partition.response
    linear = partition.linear(at) + location + response.offsets
    score, information = np.array(density(family).derivatives(response, linear)) * response.frequencies
    score = winsorised(score, information, response.frequencies, typical)
    return partition.gram(forms, score), partition.gram(squared, information)


def pair_sums(
    problem: SummedProblem, at: Linear, family: Family, margins: dict[int, Margin]
) -> tuple[Floats, Floats]:
    sums = problem.sums
    forms = tuple(
        Form(problem.catalogue.parts(term), (one.basis,), len(one.units)) for term, one in margins.items()
    )
    squared = tuple(Form(form.variables, (_Squared(form.bases[0]),), form.width) for form in forms)
    typical = sums.informations(at, [family])[0] / sums.n
    products, information = sums.passes.total(_sums, at, sums.location, family, typical, forms, squared)
    units = np.concatenate([np.empty(0), *(margin.units for margin in margins.values())])
    return (products * np.sqrt(np.outer(units, units)))[None], (information * np.outer(units, units))[None]
