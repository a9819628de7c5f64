"""A predictor's components: random effects, a series in time, and a wide background's lines."""

from typing import Any

import numpy as np

from ..design.groupings import RandomTerm
from ..design.periods import PERIOD_DAYS
from ..errors import MDLError
from ..fitting.likelihood import RandomFit
from ..limits import MOST_RANDOM_COLUMNS
from ..record.components import Component, find_component
from ..record.components.forecast import Ends, Forecast
from ..record.components.random_effects import FittedRandomTerm, RandomEffects, find_random_terms
from ..record.components.ridge import Ridge
from .encoders import read_encoder, read_variable, write_encoder, write_variable
from .node import Node, maybe, write_array
from .values import Objects, read_index, write_index


def write_components(components: tuple[Component, ...], objects: Objects) -> dict[str, Any]:
    """Return the predictor's fields ``lines``, ``random`` and ``ar1``."""
    for component in components:
        if not isinstance(component, Ridge | RandomEffects | Forecast):
            raise MDLError(f"Cannot store this result: the format has no form for {component.name}.")
    return {
        "lines": maybe(_write_lines, find_component(components, Ridge), objects),
        "random": [_write_random(term, fit, objects) for term, fit in find_random_terms(components)],
        "ar1": maybe(_write_forecast, find_component(components, Forecast), objects),
    }


def read_components(predictor: Node, equations: tuple[int, ...], size: int) -> tuple[Component, ...]:
    """Read those of a predictor with ``size`` coefficients in each linear predictor."""
    random_terms = tuple(map(_read_random, predictor["random"].maybe(Node.items) or []))
    components = [
        predictor["lines"].maybe(_read_lines, equations),
        RandomEffects(random_terms) if random_terms else None,
        predictor["ar1"].maybe(_read_forecast, size),
    ]
    return tuple(component for component in components if component is not None)


def _write_random(term: RandomTerm, fit: RandomFit, objects: Objects) -> dict[str, Any]:
    return {
        "name": term.name,
        "formula": term.source,
        "factors": [write_variable(factor, objects) for factor in term.factors],
        "groups": write_array(term.groups),
        "intercept": term.intercept,
        "slopes": [write_encoder(slope, objects) for slope in term.slopes],
        "covariance": write_array(fit.covariance),
        "effects": write_array(fit.effects),
        "conditional_covariances": write_array(fit.uncertainties.reshape(len(fit.effects), -1)),
    }


def _read_random(node: Node) -> FittedRandomTerm:
    factors = tuple(map(read_variable, node["factors"].items()))
    node["factors"].require(factors and all(factor.levels for factor in factors), "one factor or more")
    groups = node["groups"].floats(None, len(factors), least=0).astype(int)
    node["groups"].require(
        (groups < [len(factor.levels) for factor in factors]).all() and (groups >= 0).all(),
        "positions among the levels",
    )
    slopes = tuple(map(read_encoder, node["slopes"].items()))
    term = RandomTerm(
        node["name"].text(), node["formula"].text(), factors, groups, node["intercept"].flag(), slopes
    )
    width = len(term.column_names)
    node.require(len(groups) and 0 < width <= MOST_RANDOM_COLUMNS, "of a few effects for each group")
    covariance = node["covariance"].floats(width, width)
    node["covariance"].require((covariance.diagonal() >= 0).all(), "a matrix of covariances")
    blocks = node["conditional_covariances"].floats(len(groups), width**2).reshape(-1, width, width)
    return FittedRandomTerm(term, RandomFit(covariance, node["effects"].floats(len(groups), width), blocks))


def _write_forecast(forecast: Forecast, objects: Objects) -> dict[str, Any]:
    return {
        "formula": forecast.source,
        "variables": [write_variable(variable, objects) for variable in forecast.time_and_group],
        "step": forecast.step,
        "period": forecast.period,
        "correlation": forecast.correlation,
        "latest": forecast.latest,
        "ends": forecast.ends and {name: write_array(part) for name, part in forecast.ends._asdict().items()},
    }


def _read_ends(node: Node, n_series: int, size: int) -> Ends:
    return Ends(
        node["times"].floats(n_series),
        node["residuals"].floats(n_series),
        node["design"].floats(size, n_series),
    )


def _read_forecast(node: Node, size: int) -> Forecast:
    variables = tuple(map(read_variable, node["variables"].items()))
    kinds = [variable.kind for variable in variables if variable.width == 1]
    node["variables"].require(
        len(kinds) == len(variables)
        and kinds[:1] in (["number"], ["date"])
        and kinds[1:] in ([], ["factor"]),
        "a time, and at most one factor",
    )
    return Forecast(
        node["formula"].text(),
        variables,
        node["step"].number(1e-150, 1e150),
        node["correlation"].number(-1 + 1e-9, 1 - 1e-9),
        node["latest"].number(),
        node["ends"].maybe(_read_ends, len(variables[-1].levels) or 1, size),
        node["period"].maybe(Node.text, PERIOD_DAYS),
    )


def _write_lines(lines: Ridge, objects: Objects) -> dict[str, Any]:
    return {
        "labels": write_index(lines.labels, objects),
        "slopes": write_array(lines.slopes),
        "means": write_array(lines.means),
        "ranges": write_array(lines.spans),
        "fills": maybe(write_array, lines.fills),
        "variance": lines.variance,
        "deviations": maybe(write_array, lines.deviations),
    }


def _read_lines(node: Node, equations: tuple[int, ...]) -> Ridge:
    slopes = node["slopes"].floats(*equations, None)
    size = slopes.shape[-1]
    spans = node["ranges"].floats(2, size)
    node["ranges"].require(np.all(spans[0] <= spans[1]), "least values and then greatest")
    labels = read_index(node["labels"], size)
    return Ridge(
        labels,
        slopes,
        node["means"].floats(size),
        spans,
        node["fills"].maybe(Node.floats, size),
        node["variance"].number(0),
        node["deviations"].maybe(Node.floats, size),
    )
