"""Unpenalised fits by passes, and a start for any search."""

from dataclasses import dataclass, replace

import numpy as np

from ..families import Estimate, Family
from ..families.shared.glm import SEPARATED
from ..numerics import Floats, Indices
from .forms import Forms, Linear, width_of
from .gram import CholeskyFactor, Gram
from .likelihood import Slope, Sums
from .newton import EXACT, ROUGH, Firth, Maximum, Newton
from .parameters import tuned

_MOST_ROUNDS = 20
_ROUNDS_OF_A_START = 2
_ROWS_OF_A_PRIOR = 10.0


@dataclass(frozen=True)
class SummedFit:
    at: Linear
    family: Family  # with its parameters fitted
    length: float  # the negative log-likelihood
    free: Indices  # the columns that added rank, the intercept among them
    gram: Gram  # from nearby
    is_separated: bool


def settled(
    sums: Sums,
    start: Linear,
    family: Family,
    free: Indices,
    gram: Gram | None,
    enough: float,
    precisions: Floats | None = None,
    edf: float = 0.0,
) -> Maximum:
    """The coefficients and the family's own parameters in turn. A rough fit stops where it finds separation."""
    is_separated = False
    at = start
    for _ in range(_MOST_ROUNDS):
        if is_separated:
            found = Firth(sums, family, free).maximum(at, None, enough)
        else:
            found = Newton(sums, family, free, precisions).maximum(at, gram, enough)
            if is_separated := found.is_separated and enough < ROUGH:
                found = Firth(sums, family, free).from_afar(at.forms, enough)
        at, gram = found.at, found.gram
        better = tuned(sums, found.slope, edf, enough**0.5)
        if _is_near(sums, better, family, at, enough):
            break
        family = better
    return replace(found, is_separated=is_separated)


def _is_near(sums: Sums, one: Family, other: Family, at: Linear, enough: float) -> bool:
    """Whether two families differ only by a change of scale that saves under ``enough`` nats."""
    if one == other:
        return True
    steps = [
        abs(a / b - 1) if b else np.inf
        for a, b in zip(one.parameters.values(), other.parameters.values(), strict=True)
        if a != b
    ]
    return sums.n * max(steps, default=np.inf) ** 2 < enough


def fitted(
    sums: Sums, start: Linear, family: Family, gram: Gram | None = None, enough: float = EXACT
) -> SummedFit:
    """Maximum likelihood on the forms of ``start``, or Firth's fit where there is none."""
    gram = (gram or sums.slope(start, family, with_gram=True).gram).only(start.forms)
    free = gram.independent()
    if len(free) < len(start.coefficients):
        start = Linear(start.forms, CholeskyFactor(gram, free).solve(gram.times(start.coefficients)))
    found = settled(sums, start, family, free, gram, enough)
    return SummedFit(found.at, found.slope.family, found.slope.length, free, found.gram, found.is_separated)


def nearest(sums: Sums, slope: Slope, at: Linear, forms: Forms) -> tuple[Linear, Gram]:
    """The linear predictor of some forms that comes closest to another, under a slope's information. And that."""
    both = tuple(dict.fromkeys((*forms, *at.forms)))
    gram = sums.extended(slope, both).gram
    own = gram.only(forms)
    products = gram.times(at.along(both))[: width_of(forms)]
    return Linear(forms, CholeskyFactor(own, own.independent()).solve(products)), own


def optimum(sums: Sums, slope: Slope, forms: Forms) -> Linear:
    """Of a slope's quadratic, along some of its forms."""
    own = sums.extended(slope, forms)
    return Linear(forms, CholeskyFactor(own.gram, own.gram.independent()).solve(own.score + own.fitted))


def null_fit(sums: Sums) -> SummedFit:
    family, level = sums.likelihood.first_guess()
    return fitted(sums, Linear(sums.null_forms, np.full(len(sums.null_forms), level)), family)


def estimated(sums: Sums, fit: SummedFit) -> Estimate:
    """The fit that is reported. Its coordinates are the coefficients of the free columns."""
    likelihood = sums.likelihood
    family = likelihood.reported_family(fit.family)
    at, length, is_separated = fit.at, fit.length, fit.is_separated
    if family != fit.family:
        found = Newton(sums, family, fit.free).maximum(at, None, EXACT)
        is_separated = found.is_separated
        if is_separated:
            found = Firth(sums, family, fit.free).from_afar(at.forms, EXACT)
        at, length = found.at, found.slope.length
    gram = sums.expansion(at, family, at.forms, fit.gram if sums.has_level_information(family) else None).gram
    noise = likelihood.noise_of(fit.family, sums.row_totals(at, family), len(fit.free))
    covariance = CholeskyFactor(gram, fit.free).inverse(noise.factor)
    notes = (SEPARATED,) * is_separated + noise.notes
    return Estimate(
        noise.family, at.coefficients[fit.free], covariance, noise.scale, -length, notes, is_separated
    )


def warm_start(sums: Sums, null: SummedFit, forms: Forms) -> tuple[Linear, Family]:
    """A ridge fit of every term to the pilot, about which a first expansion is close to the last.

    The penalty on each column is the information of as many rows as there are columns, and for a rare level a few more.
    """
    pilot = sums.pilot
    forms = (*sums.null_forms, *forms)
    at = Linear(forms, null.at.along(forms))
    family = null.family
    gram = pilot.slope(at, family, with_gram=True).gram
    shares = gram.squares / gram.total
    is_one_of_many = np.repeat([form.width > 1 for form in forms], [form.width for form in forms])
    rows = np.where(shares > 0, shares, 1.0) * width_of(forms) + _ROWS_OF_A_PRIOR * is_one_of_many
    rows[: len(sums.null_forms)] = 0.0
    for _ in range(_ROUNDS_OF_A_START):
        precisions = rows * gram.total / pilot.n
        found = Newton(pilot, family, np.arange(len(shares)), precisions).maximum(at, gram, 1.0)
        at, gram, before = found.at, found.gram, family
        family = tuned(pilot, found.slope, 0.0, 1.0)
        if family == before:
            break
    return at, family
