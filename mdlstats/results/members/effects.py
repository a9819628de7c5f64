"""What each variable does to the predictions, in numbers and in plots."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...design.catalogue import labelled
from ...inference.effects import average_effects, importance, partial_effects
from ...inference.effects.contrasts import contrasts
from ...inference.effects.margins import margins
from ..margins import Margins
from ..prediction import (
    new_offset,
    new_table,
)
from .base import Parts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EffectMembers(Parts):
    """The members of a result that describe effects."""

    def importance(self) -> pd.DataFrame:
        """By column of the table, largest first: its ``share`` of the linear predictor's variance, and its ``edf``.

        The background and any random effects count too. The columns of an interaction share its part equally.
        """
        return importance.importance(self._record.on_all_tables)

    def effect(
        self,
        variable: Hashable,
        at: Any = None,
        by: Hashable | None = None,
        scale: str = "response",
        *,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The average prediction with a column set to each value, through every term that uses it.

        Parameters
        ----------
        variable : label
            A column of the table, in its own units.
        at : values, optional
            The default is a factor's levels, or a grid over the training range.
        by : label, optional
            A second column, which is set to each of its levels, or to its 10th, 50th and 90th percentiles.
        scale : {"response", "link"}
            Average the mean, or the linear predictor.

        Returns
        -------
        pandas.DataFrame
            ``x``, any ``by``, and the ``mean`` over the training rows with its ``se``, ``lower`` and ``upper``.
            For classes, the mean is the probability of the one in the column ``class``.
        """
        return average_effects.effect(self._record, variable, at, by, scale, alpha)

    def contrasts(
        self,
        variable: Hashable,
        by: Hashable | None = None,
        adjust: str | None = "tukey",
        scale: str = "response",
        *,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The difference in :meth:`effect` between every pair of a factor's levels, the first less the second.

        Parameters
        ----------
        variable, by, scale
            As in :meth:`effect`.
        adjust : {"tukey", "holm", None}
            How p-values and intervals allow for the number of pairs, within each level of ``by``.

        Returns
        -------
        pandas.DataFrame
            The columns of :meth:`tidy`.
        """
        return contrasts(self._record, variable, by, adjust, scale, alpha)

    def get_margeff(self, at: str = "overall", method: str = "dydx", *, dummy: bool = False) -> Margins:
        """Marginal effects on the mean, for each column that a chosen term or the background uses.

        Unlike statsmodels', a column's effect goes through all its terms, such as its square and its interactions.

        Parameters
        ----------
        at : {"overall", "mean"}
            Average the effect over the training rows, or take it at the mean of the design.
        method : {"dydx", "eyex", "dyex", "eydx"}
            A slope, an elasticity or a semi-elasticity, as in statsmodels.
        dummy : bool
            For a factor or a 0/1 column, give the change from the first level instead of a slope.
        """
        effects, covariance, names, dfs, notes = margins(self._record, at, method, dummy)
        return Margins(effects, covariance, names, method, dfs, notes)

    def partial_effect(self, term: Hashable, *, at: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """A term's centred contribution to the linear predictor, with a pointwise band.

        Returns the columns ``x``, ``effect``, ``se``, ``lower`` and ``upper``, for each level of a factor,
        or for the values ``at``, by default a grid over the training range. Where the codelength chose a
        smooth's shape, ``se`` also counts the curve's distance from a more flexible fit, as likely bias.
        If other terms use the same column, or the term is a basis such as ``poly``, the effect is that of
        the column through all of them, in its own units.
        A smooth of two variables also has the column ``by``, for the second one. A multinomial fit has
        the column ``class``.
        """
        return partial_effects.partial_effect(self._record, term, at, alpha)

    @property
    def shapes(self) -> pd.Series:
        """``"smooth"`` for each chosen term that is a curve of ``s()``, and ``"linear"`` for the others."""
        shapes = [term.shape for term in self._record.predictor.terms]
        return pd.Series(shapes, labelled(self.selected).rename("term"), dtype=object, name="shape")

    def contributions(self, new: Any, *, offset: Any = None) -> pd.DataFrame:
        """What each variable adds to each row's linear predictor, measured from the training average.

        There is a column for each variable, for each interaction that stands out, for any joint effects that remain,
        for any offset, and for the ``Intercept``. A row sums to its linear predictor. A multinomial fit has a row for
        each class but the first.
        """
        table = new_table(self._record, new)
        return importance.contributions(self._record, table, new_offset(self._record, table, offset))

    def plot_importance(self, ax: Any = None) -> "Figure":
        """Plot the 25 largest shares of :meth:`importance`."""
        from ...report import plots

        return plots.importance(self.importance()["share"], self._record, ax)

    def plot_effects(self, variables: Any = None, ax: Any = None, *, scale: str = "response") -> "Figure":
        """Plot :meth:`effect` for each column that moves the predictions, and for each chosen pair.

        The chosen terms come first. The background follows in the order of :meth:`importance`, up to 18 panels in all
        or as far as the axes of ``ax`` go, and the figure says how many columns are left out.
        """
        from ...report import average_plots

        return average_plots.effects(self._record, variables, ax, scale)

    def plot_partial(self, terms: Any = None, ax: Any = None, *, residuals: bool = True) -> "Figure":
        """Plot each chosen term's effect with its band, partial residuals and a rug; one axes for each.

        The other columns that move the predictions follow, as in :meth:`plot_effects`.
        """
        from ...report import effect_plots

        return effect_plots.partial(self._record, terms, ax, residuals)
