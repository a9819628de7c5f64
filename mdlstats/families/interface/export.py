"""The protocol of a family that statsmodels has too."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...design import Response
from ...errors import MDLError
from ...numerics import Floats


@dataclass(frozen=True)
class Export:
    """A refit, as statsmodels needs it."""

    response: Response
    endog: pd.Series | pd.DataFrame
    exog: pd.DataFrame
    params: Floats
    covariance: Floats
    fitted: Floats
    llf: float


class Exportable(ABC):
    @abstractmethod
    def to_statsmodels(self, export: Export) -> Any:
        """The same fit as one of statsmodels' results."""


def no_counterpart(reason: str) -> MDLError:
    return MDLError(f"statsmodels has no counterpart of {reason}. This result has the same attributes.")


def with_cached(result: Any, **values: Any) -> Any:
    """A statsmodels result with some of its attributes set."""
    result._results._cache.update(values)
    return result
