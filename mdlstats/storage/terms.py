"""A linear predictor and its terms."""

from typing import Any

import numpy as np

from ..numerics import Floats
from ..record.aliases import Aliases
from ..record.predictor import Predictor, Term
from .bases import read_basis, write_basis
from .components import read_components, write_components
from .encoders import read_encoder, write_encoder
from .node import LARGEST, Node, maybe, write_array
from .values import Objects


def write_predictor(predictor: Predictor, objects: Objects) -> dict[str, Any]:
    return {
        "intercept": predictor.intercept,
        "terms": [_write_term(term, objects) for term in predictor.terms],
        "coefficients": write_array(predictor.coefficients),
        "background": [_write_term(term, objects) for term in predictor.background],
        **write_components(predictor.components, objects),
        "column_covariance": maybe(write_array, predictor.moments),
        "limits": maybe(write_array, predictor.limits and np.array(predictor.limits)),
        "aliases": maybe(_write_aliases, predictor.aliases),
    }


def read_predictor(node: Node, equations: tuple[int, ...]) -> Predictor:
    """``equations`` holds the number of rows of coefficients, if they are by class."""
    intercept = node["intercept"].flag()
    terms = [_read_term(term) for term in node["terms"].items()]
    background = [_read_term(term) for term in node["background"].maybe(Node.items) or []]
    size = int(intercept) + sum(len(term.independent) for term in [*terms, *background])
    return Predictor(
        terms,
        intercept,
        node["coefficients"].floats(*equations, size),
        background,
        read_components(node, equations, size),
        node["column_covariance"].maybe(_read_moments, size - intercept),
        node["limits"].maybe(_read_limits),
        node["aliases"].maybe(_read_aliases, terms, size),
    )


def _write_aliases(aliases: Aliases) -> dict[str, Any]:
    return {
        name: write_array(getattr(aliases, name))
        for name in ("terms", "columns", "slopes", "tolerances", "sizes")
    }


def _read_aliases(node: Node, terms: list[Term], size: int) -> Aliases:
    owners = node["terms"].floats(None, least=0, most=len(terms) - 1).astype(int)
    columns = node["columns"].floats(len(owners), least=0, most=LARGEST).astype(int)
    is_aliased = [
        column in terms[owner].aliased_columns for owner, column in zip(owners, columns, strict=True)
    ]
    node["columns"].require(is_aliased and all(is_aliased), "columns that were not fitted")
    slopes = node["slopes"].floats(len(owners), size, least=-1e100, most=1e100)
    tolerances = node["tolerances"].floats(len(owners), least=1e-100)
    return Aliases(owners, columns, slopes, tolerances, node["sizes"].floats(size, least=0, most=1e100))


def _read_limits(node: Node) -> tuple[float, float]:
    low, high = node.floats(2).tolist()
    node.require(low <= high, "the least value and then the greatest")
    return low, high


def _read_moments(node: Node, size: int) -> Floats:
    moments = node.floats(size, size, least=-1e150, most=1e150)
    node.require((moments.diagonal() > 0).all(), "a matrix of covariances")
    sizes = np.sqrt(moments.diagonal())
    is_positive = (
        np.allclose(moments, moments.T)
        and np.linalg.eigvalsh(moments / sizes / sizes[:, None]).min(initial=1) > 1e-9
    )
    node.require(is_positive, "positive definite")
    return moments


def _write_term(term: Term, objects: Objects) -> dict[str, Any]:
    return write_encoder(term.encoder, objects) | {
        "fitted_columns": write_array(np.array(term.independent, dtype=int)),
        "column_means": write_array(term.means),
        "larger_basis": maybe(write_basis, term.larger_basis),
        "edf": term.edf,
        "typical_slope": term.typical_slope,
    }


def _read_term(node: Node) -> Term:
    encoder = read_encoder(node)
    independent = node["fitted_columns"].positions(len(encoder.column_names)).tolist()
    larger_basis = node["larger_basis"].maybe(read_basis, encoder.variables[0])
    edf = node["edf"].maybe(Node.number, 0, len(independent) + 1)
    means = node["column_means"].floats(len(independent))
    slope = node["typical_slope"].maybe(Node.number, 0, 1e150) or 0.0
    return Term(encoder, independent, means, larger_basis, edf, slope)
