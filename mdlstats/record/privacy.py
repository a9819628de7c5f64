"""Variables and terms without anything that gives away a training row."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.identifiers import is_identifier
from ..design.encoders import Encoder, Variable
from ..errors import MDLError
from ..formula import Expression, LearntTransform


def refusal(name: Any, reason: str, remedy: str) -> MDLError:
    return MDLError(f"Cannot save with data=False: {name} {reason}. {remedy}, or save with data=True.")


def _longest(value: Any) -> int:
    """The length of the longest collection in a constant. A data frame is stored by name only, and has none."""
    if isinstance(value, LearntTransform):
        return _longest(value.state)
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        cells = np.ravel(value) if value.dtype == object else ()
        return max((*value.shape, *map(_longest, cells)), default=0)
    if isinstance(value, dict):
        return _longest(list(value.values()))
    if isinstance(value, list | tuple | set | frozenset):
        return max((len(value), *map(_longest, value)))
    return 0


def _private_expression(expression: Expression, n_rows: int) -> Expression:
    longest = max((_longest(value) for _, value in expression.constants), default=0)
    if expression.names_rows or is_identifier(longest, n_rows):
        raise refusal(
            expression.name,
            "needs a value for each training row, or for some",
            "Compute it as a column first",
        )
    return replace(expression, supplied={})


def _private_variable(variable: Variable, n_rows: int) -> Variable:
    if is_identifier(len(variable.levels), n_rows):
        raise refusal(variable.name, "has a level for most training rows", "Leave it out of the formula")
    expression = variable.expression and _private_expression(variable.expression, n_rows)
    return replace(variable, unfitted=(), expression=expression)


def private_variables(variables: tuple[Variable, ...], n_rows: int) -> tuple[Variable, ...]:
    return tuple(_private_variable(variable, n_rows) for variable in variables)


def private_encoder(encoder: Encoder, n_rows: int) -> Encoder:
    if encoder.kernel is not None:
        raise refusal("the joint background", "is made of training rows", "Fit with interactions=True")
    return replace(encoder, variables=private_variables(encoder.variables, n_rows))
