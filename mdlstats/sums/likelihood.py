"""A likelihood whose rows are reached only in passes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..families import Family, Likelihood, density
from ..families.interface.summable import Summable, SummableLikelihood
from ..numerics import Floats
from .forms import Form, Forms, Linear, places_of, width_of
from .gram import Gram, absorbed
from .partition import Partition
from .passes import Largest, Passes, Totals

_PROPORTIONAL = 1e-9


@dataclass(frozen=True)
class Slope:
    """The negative log-likelihood at a linear predictor, and its expansion along some forms."""

    at: Linear
    family: Family
    forms: Forms
    length: float
    score: Floats
    total: float  # the information about a constant
    squares: float  # of the standardised residuals
    # The rest come with the Gram matrix. They give the length as a function of the coefficients themselves.
    gram: Any = None
    fitted: Any = None  # the columns' products with the linear predictor, under the information
    at_squares: float = np.nan  # the linear predictor's with itself
    at_score: float = np.nan  # and with the score


def _linear(partition: Partition, at: Linear, location: float) -> tuple[Floats, Floats]:
    own = partition.linear(at)
    return (
        own,
        own + location if partition.response.offset is None else own + location + partition.response.offset,
    )


def _slope(
    partition: Partition,
    at: Linear,
    location: float,
    family: Family,
    forms: Forms,
    new: Forms | None,
    old: Forms,
) -> Totals:
    """The Gram matrix is of the ``new`` forms, with the ``old`` ones and with themselves."""
    response = partition.response
    own, linear = _linear(partition, at, location)
    with np.errstate(over="ignore", invalid="ignore"):  # a trial step may go too far
        length = response.frequencies @ density(family).lengths(response, linear)
        score, information = density(family).derivatives(response, linear)
        squares = response.frequencies @ (score**2 / np.maximum(information, np.finfo(float).tiny))
    if response.counts is not None:
        score, information = score * response.counts, information * response.counts
    if new is None:
        return length, information.sum(), squares, *partition.products(forms, score)
    weighted = information * own
    products = partition.products(forms, score, weighted)
    levels, others = absorbed(forms)
    gram = [partition.gram(new, information, old)]
    if levels is not None:
        gram += [partition.products((levels,), information)[0], partition.border(levels, others, information)]
    return length, information.sum(), squares, *products, own @ weighted, own @ score, *gram


def _lengths(partition: Partition, at: Linear, location: float, families: list[Family]) -> Totals:
    response = partition.response
    linear = _linear(partition, at, location)[1]
    return (np.array([response.frequencies @ density(one).lengths(response, linear) for one in families]),)


def _lengths_at(partition: Partition, points: list[Linear], location: float, family: Family) -> Totals:
    with np.errstate(over="ignore", invalid="ignore"):
        return (np.concatenate([_lengths(partition, at, location, [family])[0] for at in points]),)


def _informations(partition: Partition, at: Linear, location: float, families: list[Family]) -> Totals:
    response = partition.response
    linear = _linear(partition, at, location)[1]
    parts = (density(one).derivatives(response, linear)[1] for one in families)
    return (np.array([response.frequencies @ part for part in parts]),)


def _row_totals(partition: Partition, at: Linear, location: float, family: Any) -> Totals:
    return (family.row_totals(partition.response, _linear(partition, at, location)[1]),)


def _reach(partition: Partition, step: Linear) -> Totals:
    return (Largest(np.abs(partition.linear(step)).max()),)


def _jeffreys(partition: Partition, at: Linear, location: float, family: Any, inverse: Floats) -> Totals:
    linear = _linear(partition, at, location)[1]
    leverage = family.working_weights(linear) * partition.quadratic_forms(at.forms, inverse)
    extra = family.firth_terms(linear, leverage)[0] / family.noise.reported
    return (partition.products(at.forms, partition.response.weights * extra)[0],)


def _plain(partition: Partition, forms: Forms) -> Totals:
    return (partition.gram(forms, partition.response.frequencies),)


def _weighted_sums(partition: Partition, forms: Forms) -> Totals:
    weights = partition.response.weights
    return weights.sum(), partition.products(forms, weights)[0]


def _moments(partition: Partition, forms: Forms) -> Totals:
    return tuple(partition.moments(forms, partition.response.frequencies))


def _left_out(partition: Partition, family: Any) -> Totals:
    return (family.left_out(partition.response),)


class Sums:
    """``likelihood`` is bound to the rows at hand. It has checked the response, and knows its floors."""

    def __init__(self, passes: Passes, likelihood: Likelihood) -> None:
        assert isinstance(likelihood, SummableLikelihood) and isinstance(likelihood.family, Summable)
        self.passes = passes
        self.likelihood = likelihood
        self.location = likelihood.location
        self.n = passes.response.n
        self.null_forms: Forms = (Form((), (), 1),) if passes.response.intercept else ()

    @cached_property
    def pilot(self) -> "Sums":
        pilot = Sums(self.passes.pilot, self.likelihood)
        pilot.null_forms = self.null_forms
        return pilot

    @cached_property
    def constant(self) -> float:
        """What the family leaves out of the data's length."""
        return float(self.passes.total(_left_out, self.likelihood.family)[0])

    def has_level_information(self, family: Family) -> bool:
        """Whether the information is the same at any linear predictor."""
        response = self.passes.pilot.response
        low, high = (
            density(family).derivatives(response, np.full(len(response.y), at))[1] for at in (0.0, 1.0)
        )
        return bool(np.allclose(low, high, rtol=_PROPORTIONAL, atol=0))

    def slope(self, at: Linear, family: Family, with_gram: bool = False) -> Slope:
        """Along the predictor's own forms."""
        forms = at.forms
        if with_gram:
            return self.expansion(at, family, forms)
        length, total, squares, score = self.passes.total(_slope, at, self.location, family, forms, None, ())
        return Slope(at, family, forms, float(length), score, float(total), float(squares))

    def expansion(self, at: Linear, family: Family, forms: Forms, known: Gram | None = None) -> Slope:
        """With the Gram matrix. Of that, only what is not ``known`` up to a factor is summed."""
        others = absorbed(forms)[1]
        old = () if known is None else tuple(form for form in others if form in absorbed(known.forms)[1])
        new = tuple(form for form in others if form not in old)
        found = self.passes.total(_slope, at, self.location, family, forms, new, old)
        length, total, squares, score, fitted, at_squares, at_score, inner, *of_levels = found
        if known is not None and old:
            leading = np.hstack([known.only(old).scaled_to(total).matrix, inner[:, : width_of(old)].T])
            places = places_of(others, (*old, *new))
            inner = np.vstack([leading, inner])[np.ix_(places, places)]
        gram = Gram(forms, float(total), inner, *(of_levels or (np.empty(0), inner[:0])))
        return Slope(
            at,
            family,
            forms,
            float(length),
            score,
            gram.total,
            float(squares),
            gram,
            fitted,
            at_squares,
            at_score,
        )

    def extended(self, slope: Slope, forms: Forms) -> Slope:
        """The same expansion along other forms."""
        if not set(forms) <= set(slope.forms):
            return self.expansion(slope.at, slope.family, forms, slope.gram)
        places = places_of(forms, slope.forms)
        parts = {"score": slope.score[places], "fitted": slope.fitted[places], "gram": slope.gram.only(forms)}
        return replace(slope, forms=forms, **parts)

    def lengths(self, at: Linear, families: list[Family]) -> Floats:
        return self.passes.total(_lengths, at, self.location, families)[0]

    def shortest(self, points: list[Linear], family: Family) -> Linear:
        """Of some starts. Where rows have little weight, the optimum of a quadratic can be far astray."""
        return points[int(np.nanargmin(self.passes.total(_lengths_at, points, self.location, family)[0]))]

    def informations(self, at: Linear, families: list[Family]) -> Floats:
        return self.passes.total(_informations, at, self.location, families)[0]

    def row_totals(self, at: Linear, family: Family) -> Floats:
        return self.passes.total(_row_totals, at, self.location, family)[0]

    def reach(self, step: Linear) -> float:
        """The furthest that a step moves any row."""
        return float(self.passes.total(_reach, step)[0])

    def jeffreys_score(self, at: Linear, family: Family, inverse: Floats) -> Floats:
        """What Jeffreys' prior adds to the score, given the inverse of the information."""
        return self.passes.total(_jeffreys, at, self.location, family, inverse)[0]

    def means(self, forms: Forms) -> Floats:
        """Of the columns, under the weights."""
        total, sums = self.passes.total(_weighted_sums, forms)
        return sums / total

    def moments(self, forms: Forms) -> tuple[Floats, Floats]:
        """The means of the columns and of their squares, with each observation counting once."""
        sums, squares = self.passes.total(_moments, forms)
        return sums / self.n, squares / self.n

    def plain_gram(self, forms: Forms) -> Floats:
        """With each observation counting once."""
        return self.passes.total(_plain, forms)[0]
