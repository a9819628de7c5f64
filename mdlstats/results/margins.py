"""Average marginal effects, as statsmodels gives them, but through all of a variable's terms."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..design.catalogue import labelled
from ..errors import MDLError
from ..numerics import TINY, Floats
from ..options import check_choice, check_flag
from .counterfactual import Counterfactual
from .covariance import critical_value
from .record import Record

_STEP = 1e-5  # of a central difference, relative to the variable's spread
_HEADINGS = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}


@dataclass(frozen=True, repr=False)
class Margins:
    """Marginal effects, with the attributes of statsmodels' ``DiscreteMargins``.

    Attributes
    ----------
    margeff : numpy.ndarray
        One for each numeric column, and for each level of a factor but the first; for classes, one for each of those.
    margeff_cov : numpy.ndarray
        Their covariance, by the delta method.
    """

    margeff: Floats
    margeff_cov: Floats
    _names: pd.Index
    _method: str
    _df: float

    @property
    def margeff_se(self) -> Floats:
        """The standard errors."""
        return np.sqrt(np.maximum(self.margeff_cov.diagonal(), 0))

    @property
    def tvalues(self) -> Floats:
        """The effects over their standard errors."""
        return np.divide(
            self.margeff, self.margeff_se, out=np.zeros(len(self.margeff)), where=self.margeff_se > 0
        )

    @property
    def pvalues(self) -> Floats:
        """Two-sided p-values."""
        return 2 * stdtr(self._df, -np.abs(self.tvalues))

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Lower and upper limits."""
        return self.margeff[:, None] + np.outer(self.margeff_se, [-1, 1]) * critical_value(self._df, alpha)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Under statsmodels' column names."""
        names = [_HEADINGS[self._method], "Std. Err.", "z", "Pr(>|z|)", "Conf. Int. Low", "Cont. Int. Hi."]
        values = np.column_stack(
            [self.margeff, self.margeff_se, self.tvalues, self.pvalues, self.conf_int(alpha)]
        )
        return pd.DataFrame(values, self._names, names)

    def summary(self, alpha: float = 0.05) -> Any:
        """A statsmodels ``Summary``."""
        from ..report.summary import summarise_margins

        return summarise_margins(self.summary_frame(alpha), alpha)

    def __repr__(self) -> str:
        return str(self.summary())


class _Direction(NamedTuple):
    """How the design's changed rows move with one variable."""

    name: Hashable
    slopes: Floats
    values: Floats  # of the variable
    ends: tuple[Floats, Floats] | None  # the changed rows at its two values, if it has only two


def _directions(counterfactual: Counterfactual, label: Hashable) -> Iterator[_Direction]:
    column = counterfactual.training(label)
    if counterfactual.is_factor(label):
        first, *others = counterfactual.levels(label)
        reference = counterfactual.changed({label: first})
        for level in others:
            changed = counterfactual.changed({label: level})
            yield _Direction(
                f"{label}[T.{level}]",
                changed - reference,
                (column == level).to_numpy(float, na_value=0),
                (reference, changed),
            )
        return
    # A difference is one-sided at the ends of the range, beyond which a basis may be undefined or held.
    is_time = column.dtype.kind in "mM"
    column = column if is_time else column.astype(float)
    low = column.min()
    high = column.max()
    step = (high - low) * _STEP
    below = (column - step).clip(lower=low)
    above = (column + step).clip(upper=high)
    widths = ((above - below) / (pd.Timedelta(days=1) if is_time else 1)).to_numpy(float)
    slopes = (counterfactual.changed({label: above}) - counterfactual.changed({label: below})) / np.where(
        widths > 0, widths, np.inf
    )
    is_dummy = not is_time and column.dropna().isin([0, 1]).all()
    ends = (counterfactual.changed({label: 0.0}), counterfactual.changed({label: 1.0})) if is_dummy else None
    yield _Direction(
        label, slopes, np.full(len(column), np.nan) if is_time else column.fillna(0).to_numpy(), ends
    )


def _effect(
    counterfactual: Counterfactual, direction: _Direction, at: str, method: str, dummy: bool
) -> tuple[Floats, Floats]:
    """For each class, or for the one mean: the effect, and its gradient along the parameters."""
    family = counterfactual.record.family
    coefficients = counterfactual.record.predictor.coefficients[..., counterfactual.places]
    shares = counterfactual.shares

    def placed(values: Floats) -> Floats:
        return np.broadcast_to((values @ shares)[..., None], values.shape) if at == "mean" else values

    def outcome(linear: Floats) -> Floats:
        mean = np.atleast_2d(family.mean(linear))
        return np.log(mean) if method.startswith("ey") else mean

    def slope(linear: Floats) -> Floats:
        return family.mean_slopes(linear) / (
            np.atleast_2d(family.mean(linear))[:, None] if method.startswith("ey") else 1
        )

    if dummy and direction.ends is not None:
        parts = []
        for changed in direction.ends:
            linear = placed(counterfactual.linear_with(changed))
            parts.append((outcome(linear) @ shares, counterfactual.gradient(changed, shares * slope(linear))))
        return parts[1][0] - parts[0][0], parts[1][1] - parts[0][1]
    linear = placed(counterfactual.linear)
    slopes = placed(direction.slopes) * (placed(direction.values) if method.endswith("ex") else 1)
    moves = coefficients @ slopes
    step = (
        _STEP
        * np.atleast_2d(1 + np.abs(linear)).max(axis=0)
        / np.maximum(np.atleast_2d(np.abs(moves)).max(axis=0), TINY**0.5)
    )
    bend = (slope(linear + step * moves) - slope(linear - step * moves)) / (2 * step)
    weights = shares * slope(linear)
    products = (shares * bend) @ counterfactual.design.T
    products[..., counterfactual.places] += weights @ slopes.T
    gradient = family.along_parameters(products.swapaxes(-1, -2))
    return (weights * moves).sum(axis=(1, 2)), gradient


def margins(record: Record, at: str, method: str, dummy: bool) -> Margins:
    check_choice("at", at, ("overall", "mean"))
    check_choice("method", method, _HEADINGS)
    check_flag("dummy", dummy)
    if method.startswith("ey") and record.mean.min() <= 0:
        raise MDLError(
            f"method={method!r} takes the logarithm of the fitted values, and some are not positive. Use 'dydx'."
        )
    names = []
    effects = [np.empty(0)]
    gradients = [np.empty((0, len(record.covariance)))]
    for label in record.predictor.shown_columns:
        counterfactual = Counterfactual(record, [label])
        for direction in _directions(counterfactual, label):
            effect, gradient = _effect(counterfactual, direction, at, method, dummy)
            names.append(direction.name)
            effects.append(effect)
            gradients.append(gradient)
    jacobian = np.concatenate(gradients)
    covariance = jacobian @ record.inference_covariance @ jacobian.T
    index = labelled(names)
    if classes := list(record.family.outcomes):
        index = pd.MultiIndex.from_arrays(
            [index.repeat(len(classes)), labelled(classes * len(names))], names=["term", "class"]
        )
    return Margins(np.concatenate(effects), covariance, index, method, record.df_reference)
