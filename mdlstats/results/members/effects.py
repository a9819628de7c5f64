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
from .base import ResultBase

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EffectMembers(ResultBase):
    """The members of a result that describe effects."""

    def importance(self) -> pd.DataFrame:
        """How much each column of the table contributes to the predictions, largest first.

        The background and any random effects count too. The columns of an interaction share its part equally.

        Returns
        -------
        pandas.DataFrame
            By column, its ``share`` of the linear predictor's variance, and its effective degrees of freedom, ``edf``.
            The shares sum to 1.

        Examples
        --------
        >>> result.importance().round(2)
                share  edf
        column
        wt       0.57  1.0
        cyl      0.43  1.0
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
        """The average prediction when a column is set to each of some values.

        Every training row is given the value, and keeps its other columns. The effect goes through all the terms that
        use the column, such as its square and its interactions.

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
        alpha : float
            One less the intervals' coverage.

        Returns
        -------
        pandas.DataFrame
            ``x``, any ``by``, and the ``mean`` over the training rows with its ``se``, ``lower`` and ``upper``.
            For classes, the mean is the probability of the one in the column ``class``.

        Examples
        --------
        >>> result.effect("wt", at=[2, 3, 4]).round(1)
           x  mean   se  lower  upper
        0  2  24.0  1.0   21.9   26.1
        1  3  20.8  0.5   19.8   21.8
        2  4  17.6  0.7   16.1   19.1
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
        """Compare every pair of a factor's levels, as R's ``TukeyHSD`` does.

        Each is a difference in :meth:`effect`, the first level less the second.

        Parameters
        ----------
        variable, by, scale, alpha
            As in :meth:`effect`.
        adjust : {"tukey", "holm", None}
            How p-values and intervals allow for the number of pairs, within each level of ``by``.

        Returns
        -------
        pandas.DataFrame
            The columns of :meth:`tidy`.

        Examples
        --------
        >>> looms = mdl_select("breaks ~ wool + tension", data("warpbreaks"), search="none")
        >>> looms.contrasts("tension").round(3)
                  estimate  std_error  statistic  p_value  conf_low  conf_high
        contrast
        H - L      -14.722      3.872     -3.802    0.001   -24.076     -5.369
        H - M       -4.722      3.872     -1.219    0.447   -14.076      4.631
        L - M       10.000      3.872      2.582    0.034     0.647     19.353
        """
        return contrasts(self._record, variable, by, adjust, scale, alpha)

    def get_margeff(self, at: str = "overall", method: str = "dydx", *, dummy: bool = False) -> Margins:
        """The average slope of the prediction in each column, on the scale of the response.

        These marginal effects are given for each column that a chosen term or the background uses. Unlike statsmodels',
        a column's effect goes through all its terms, such as its square and its interactions.

        Parameters
        ----------
        at : {"overall", "mean"}
            Average the effect over the training rows, or take it at the mean of the design.
        method : {"dydx", "eyex", "dyex", "eydx"}
            A slope, an elasticity or a semi-elasticity, as in statsmodels.
        dummy : bool
            For a factor or a 0/1 column, give the change from the first level instead of a slope.

        Returns
        -------
        :class:`~mdlstats.results.Margins`

        Examples
        --------
        A thousand pounds more lowers the chance of a manual gearbox by this much, on average:

        >>> manual = mdl_select("am ~ wt", cars, family="binomial")
        >>> manual.get_margeff().summary_frame().round(2)
            dy/dx  Std. Err.    z  Pr(>|z|)  Conf. Int. Low  Cont. Int. Hi.
        wt  -0.37       0.04 -8.6       0.0           -0.45           -0.29
        """
        effects, covariance, names, dfs, notes = margins(self._record, at, method, dummy)
        return Margins(effects, covariance, names, method, dfs, notes)

    def partial_effect(self, term: Hashable, *, at: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """One term's centred part of the linear predictor, with a pointwise band, as mgcv plots it.

        If other terms use the same column, or the term is a basis such as ``poly``, the effect is that of the column
        through all of them, in its own units. Where the codelength chose a smooth's shape, ``se`` also counts the
        curve's distance from a more flexible fit, as likely bias.

        Parameters
        ----------
        term : label
            One of :attr:`selected`, or the name of its column.
        at : values, optional
            The default is a factor's levels, or a grid over the training range.
        alpha : float
            One less the band's coverage.

        Returns
        -------
        pandas.DataFrame
            ``x``, ``effect``, ``se``, ``lower`` and ``upper``. A smooth of two variables also has the column ``by``,
            for the second one. A multinomial fit has the column ``class``.

        Examples
        --------
        >>> ozone = mdl_gam("Ozone ~ s(Temp) + s(Wind)", data("airquality"))
        >>> ozone.partial_effect("Wind", at=[5, 10, 15]).round(1)
              x  effect   se  lower  upper
        0   5.0    26.2  7.2   11.9   40.4
        1  10.0    -7.2  1.5  -10.1   -4.3
        2  15.0   -14.4  3.2  -20.7   -8.1
        """
        return partial_effects.partial_effect(self._record, term, at, alpha)

    @property
    def shapes(self) -> pd.Series:
        """For each chosen term, whether it is a curve or a line.

        It is ``"smooth"`` for a curve of ``s()``, and ``"linear"`` for every other term.

        Examples
        --------
        >>> mdl_gam("Ozone ~ s(Temp) + s(Wind) + s(Day)", data("airquality")).shapes.to_dict()
        {'s(Temp)': 'linear', 's(Wind)': 'smooth'}
        """
        shapes = [term.shape for term in self._record.predictor.terms]
        return pd.Series(shapes, labelled(self.selected).rename("term"), dtype=object, name="shape")

    def contributions(self, new: Any, *, offset: Any = None) -> pd.DataFrame:
        """What each variable adds to each row's linear predictor, measured from the training average.

        It is like R's ``predict`` with ``type="terms"``. A row sums to its linear predictor.

        Parameters
        ----------
        new, offset
            As in :meth:`predict`.

        Returns
        -------
        pandas.DataFrame
            A column for each variable, for each interaction that stands out, for any joint effects that remain, for any
            offset, and for the ``Intercept``. A multinomial fit has a row for each class but the first.

        Examples
        --------
        >>> result.contributions(cars.loc[["Honda Civic", "Valiant"]]).round(1)
                     cyl   wt  Intercept
        Honda Civic  3.3  5.1       20.1
        Valiant      0.3 -0.8       20.1
        """
        table = new_table(self._record, new)
        return importance.contributions(self._record, table, new_offset(self._record, table, offset))

    def plot_importance(self, ax: Any = None) -> "Figure":
        """Plot the 25 largest shares of :meth:`importance`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> figure = result.plot_importance()
        """
        from ...report import plots

        return plots.importance(self.importance()["share"], self._record, ax)

    def plot_effects(self, variables: Any = None, ax: Any = None, *, scale: str = "response") -> "Figure":
        """Plot :meth:`effect` for each column that moves the predictions, and for each chosen pair.

        The chosen terms come first. The background follows in the order of :meth:`importance`, up to 18 panels in all
        or as far as the axes of ``ax`` go, and the figure says how many columns are left out.

        Parameters
        ----------
        variables : label or labels, optional
            Plot only these columns.
        ax : matplotlib.axes.Axes or several, optional
            One for each panel. The default is a new figure.
        scale : {"response", "link"}
            As in :meth:`effect`.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> figure = result.plot_effects("wt")
        """
        from ...report import average_plots

        return average_plots.effects(self._record, variables, ax, scale)

    def plot_partial(self, terms: Any = None, ax: Any = None, *, residuals: bool = True) -> "Figure":
        """Plot each chosen term's :meth:`partial_effect`, with its band, partial residuals and a rug.

        The other columns that move the predictions follow, as in :meth:`plot_effects`.

        Parameters
        ----------
        terms : label or labels, optional
            Plot only these terms.
        ax : matplotlib.axes.Axes or several, optional
            One for each panel. The default is a new figure.
        residuals : bool
            Show the partial residuals.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> ozone = mdl_gam("Ozone ~ s(Temp) + s(Wind)", data("airquality"))
        >>> figure = ozone.plot_partial()
        """
        from ...report import effect_plots

        return effect_plots.partial(self._record, terms, ax, residuals)
