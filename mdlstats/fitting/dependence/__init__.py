"""Ways in which rows depend on one another. Each wraps the likelihood of independent rows."""

from typing import TYPE_CHECKING

from ...design import Response
from ..likelihood import Likelihood
from .random_effects import with_random_effects
from .serial import Serial

if TYPE_CHECKING:
    from ...families import Family


def bind(family: "Family", response: Response, coarse: bool = False) -> Likelihood:
    """The likelihood of a response, with any dependence that it has."""
    rows = family.bind(response, coarse)
    return with_random_effects(rows) if response.series is None else Serial(rows)
