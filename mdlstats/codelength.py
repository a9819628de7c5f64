"""The criteria, and the breakdown of a codelength. Logarithms are natural, so lengths are in nats."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

CRITERIA = ("mdl", "nml", "bic", "ebic")


@dataclass(frozen=True, repr=False)
class Codelength:
    """The length, in nats, of a message that sends a model and then the response.

    Attributes
    ----------
    data : float
        The response given the fit: ``n/2 log(RSS/n)`` for the Gaussian family, ``n log(SAE/n)`` for the
        Laplace, and the negative log-likelihood for the others.
    parameters : float
        The coefficients: ``log(n)/2`` for each column but the intercept.
    selection : float
        Which terms are in: ``log(p)`` for each term that was not forced, and the name of each shape.
    outliers : float
        Which rows are set apart, and their responses.
    constant : float
        What the published criteria leave out because it is the same for all models of one family.
    """

    data: float
    parameters: float
    selection: float
    outliers: float = 0.0
    constant: float = 0.0

    @property
    def total(self) -> float:
        """The length that compares models of one family."""
        return self.data + self.parameters + self.selection + self.outliers

    @property
    def full(self) -> float:
        """The length that also compares families: ``total + constant``."""
        return self.total + self.constant

    def to_frame(self) -> pd.DataFrame:
        """The parts and their total, in one column named ``nats``."""
        return pd.DataFrame({"nats": self._parts()})

    def _parts(self) -> dict[str, float]:
        names = ["data", "parameters", "selection", *(["outliers"] if self.outliers else []), "total"]
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return "Codelength(" + ", ".join(f"{k}={v:.2f}" for k, v in self._parts().items()) + ")"


@dataclass(frozen=True)
class Criterion:
    """The price of a model. Methods take numbers or arrays, so that a search prices many moves at once.

    ``total`` never falls when ``data`` rises or the model grows; the searches' bounds rely on that.
    """

    name: str
    n_rows: float
    n_candidates: int
    intercept: bool
    null_data: float  # of the model without terms

    def parameters(self, data: Any, columns: Any) -> Any:
        """Nats for the coefficients of ``columns`` columns."""
        if self.name == "nml":
            return self._normalised_likelihood(data, columns)
        return columns * (0.5 * math.log(self.n_rows))

    def selection(self, terms: Any) -> Any:
        """Nats for naming ``terms`` of the candidates."""
        p = max(self.n_candidates, 1)
        if self.name == "bic":
            return terms * 0.0
        if self.name == "ebic":  # Chen and Chen (2008), with gamma = 1
            terms = np.minimum(terms, p)
            return gammaln(p + 1) - gammaln(terms + 1) - gammaln(p - terms + 1)
        return terms * math.log(p)

    def total(self, data: Any, columns: Any, terms: Any) -> Any:
        """The sum of the three parts."""
        return data + self.parameters(data, columns) + self.selection(terms)

    def lower_bound(self, data: float, columns: int, fewest: int, most: int) -> float:
        """No model with at least this ``data`` and ``columns``, and a count of terms in range, is shorter."""
        # log C(p, k) rises and then falls, so its least value over a range is at one end.
        return data + self.parameters(data, columns) + min(self.selection(fewest), self.selection(most))

    def _normalised_likelihood(self, data: Any, columns: Any) -> Any:
        """Rissanen's (2000) code for least squares, less ``n/2 log(RSS/n)`` and the null model's constant.

        The explained sum of squares is held at or above its chance level, as in Hansen and Yu's (2001)
        gMDL; otherwise a term that explains nothing would earn an unbounded discount.
        """
        n = self.n_rows - self.intercept
        k = np.clip(columns, 1, n - 1)
        explained = np.expm1(np.minimum(2 * (self.null_data - data) / self.n_rows, 700.0))
        ratio = np.maximum(explained, k / (n - k))
        volume = k / 2 * np.log(ratio) + gammaln(n / 2) - gammaln((n - k) / 2) - gammaln(k / 2)
        return (volume + 0.5 * math.log(self.n_rows)) * (np.asarray(columns) > 0)


def shape_length(shape: int, n_shapes: int) -> float:
    """Nats for naming a smooth's shape: one bit for line (shape 0) or curve, then which size of curve."""
    if n_shapes == 1:
        return 0.0
    return math.log(2 if shape == 0 else 2 * (n_shapes - 1))


def subset_length(size: float, chosen: Any) -> Any:
    """Nats for naming ``chosen`` of ``size`` rows: how many, and then which."""
    return np.log1p(chosen) + gammaln(size + 1) - gammaln(chosen + 1) - gammaln(size - chosen + 1)
