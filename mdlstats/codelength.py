"""A codelength in its parts, and the one place that adds them up. Lengths are in nats."""

from dataclasses import dataclass

import pandas as pd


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
        return pd.Series(self._parts(), name="nats").to_frame()

    def _parts(self) -> dict[str, float]:
        names = ["data", "parameters", "selection", *(["outliers"] if self.outliers else []), "total"]
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return "Codelength(" + ", ".join(f"{k}={v:.2f}" for k, v in self._parts().items()) + ")"
