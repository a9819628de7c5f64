"""The object that a fit returns. Its methods hand the work to the files beside it and to ``report``."""

import copy
import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..codelength import Codelength
from ..design import Table
from ..design.catalogue import labelled
from ..errors import MDLError
from ..inference import candidates, resampling
from ..inference.checks.diagnostics import Diagnostics, diagnose
from ..inference.effects import average_effects, importance, partial_effects
from ..inference.effects.contrasts import contrasts
from ..inference.effects.margins import margins
from ..inference.estimates import Estimates, by_row
from ..inference.survival import survival_family, whole_curves
from ..inference.validation.run import validated
from ..numerics import Floats
from ..options import check_count, check_flag
from ..record.comparisons import Comparisons, Withheld
from ..record.record import Record
from ..selection.explorer import Explorer
from .margins import Margins
from .prediction import (
    Prediction,
    checked_linear,
    new_offset,
    new_rows,
    new_table,
    predict_with_intervals,
    require_new_rows,
)
from .privacy import without_rows
from .survival import curve_names, curve_rows, get_survival, predict_survival
from .validation import Validation

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class MDLResults(Estimates):
    """A chosen model, as returned by :func:`mdl_select`, :func:`mdl_gam` and :func:`load`.

    Notes
    -----
    A result that was saved or pickled no longer has the training table. Everything works on it but
    :meth:`codelength_of`, :meth:`split_inference`, :meth:`stability` and :meth:`validate`, which fit further models,
    and :meth:`candidates` where there are many.
    """

    __module__ = "mdlstats"  # pickles then name the public path, which never moves

    def __init__(self, record: Record, others: Explorer | Comparisons | Withheld) -> None:
        self._record = record
        self._others = others

    def __repr__(self) -> str:
        return f"<MDLResults {self.formula}; {self.family}, {self.codelength.total:.1f} nats>"

    def _explorer(self, method: str) -> Explorer:
        if not isinstance(self._others, Explorer):
            raise MDLError(
                f"{method}() needs the training table, which a stored result does not carry, nor one fitted on Dask. "
                "Fit again."
            )
        self._others.design.check_unchanged()
        return self._others

    def _comparisons(self) -> Comparisons | Withheld:
        if not isinstance(self._others, Explorer):
            return self._others
        return replace(self._others.frozen(), estimates=candidates.if_easy(self._record, self._others))

    def _withheld(self) -> Withheld:
        second = self._second(self._record.second)
        return Withheld(self._others.savings, second=second._withheld() if second else None)

    def _second(self, record: Record | None) -> "MDLResults | None":
        return (
            None if record is None or self._others.second is None else MDLResults(record, self._others.second)
        )

    def __getstate__(self) -> dict[str, Any]:
        from .. import storage

        return storage.pickled(self._record, self._comparisons())

    def __setstate__(self, state: dict[str, Any]) -> None:
        from .. import storage

        self._record, self._others = storage.unpickled(state)

    def __copy__(self) -> "MDLResults":
        return MDLResults(self._record, self._others)

    def __deepcopy__(self, memo: dict[int, Any]) -> "MDLResults":
        # Both parts are immutable and every attribute hands out a copy, so they can be shared.
        return self.__copy__()

    @property
    def codelength(self) -> Codelength:
        """The chosen model's codelength and its parts."""
        return self._record.codelength

    def codelength_of(self, terms: Iterable[Hashable] | str) -> Codelength:
        """The codelength of the model with exactly these terms, under the same family and on the same rows."""
        return self._explorer("codelength_of").codelength_of(terms)

    @property
    def path(self) -> pd.DataFrame:
        """The nested models: the ``term`` that entered, the ``size`` in terms, and the codelength's parts.

        The first row is the model of the intercept and any kept terms. With ``search="path"`` the rows run
        to the size cap; otherwise they end some way past the shortest.
        """
        return self._others.path.copy()

    def term_table(self) -> pd.DataFrame:
        """``nats_lost`` by dropping each chosen term, and by adding each of the nearest misses."""
        return self._others.term_table.copy()

    def alternatives(self, k: int = 10) -> pd.DataFrame:
        """The chosen model and then its shortest rivals, ``k`` in all and at most 200.

        ``weight`` is proportional to ``exp(-total)`` over the models visited. ``extra_nats`` is negative for
        a shorter rival, which the path or the margin passed over.
        """
        check_count("k", k, 1)
        frame = self._others.alternatives.head(k)
        return frame.assign(terms=frame["terms"].map(copy.copy))

    @property
    def inclusion(self) -> pd.Series:
        """By term, the weight of the visited models that hold it. A term in none of them is not listed."""
        return self._others.inclusion.copy()

    @property
    def outlier_rows(self) -> pd.Index:
        """The index labels of the rows that ``outliers=True`` set apart."""
        return self._record.index[self._record.outliers]

    @property
    def shapes(self) -> pd.Series:
        """``"smooth"`` for each chosen term that is a curve of ``s()``, and ``"linear"`` for the others."""
        shapes = [term.shape for term in self._record.predictor.terms]
        return pd.Series(shapes, labelled(self.selected).rename("term"), dtype=object, name="shape")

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

    def candidates(self, alpha: float = 0.05, exponentiate: bool = False) -> pd.DataFrame:
        """Every candidate, chosen or not, with an interval that does not depend on the selection.

        Where all the candidates fit easily, the estimates are those of the model that holds them all. Otherwise each
        chosen term, and each of the 20 nearest others, is estimated as a ``treatment`` would be.

        Returns
        -------
        pandas.DataFrame
            By coefficient, the columns of :meth:`tidy`; whether its term was ``selected``; and the term's
            ``p_adjusted``, which by Holm's method allows for all the candidates.
        """
        found = self._others.estimates or candidates.estimated(self._record, self._explorer("candidates"))
        return candidates.frame_of(self._record, found, alpha, exponentiate)

    def importance(self) -> pd.DataFrame:
        """By column of the table, largest first: its ``share`` of the linear predictor's variance, and its ``edf``.

        The background and any random effects count too. The columns of an interaction share its part equally.
        """
        return importance.importance(self._record.on_all_tables)

    def contributions(self, new: Any, *, offset: Any = None) -> pd.DataFrame:
        """What each variable adds to each row's linear predictor, measured from the training average.

        There is a column for each variable, for each interaction that stands out, for any joint effects that remain,
        for any offset, and for the ``Intercept``. A row sums to its linear predictor. A multinomial fit has a row for
        each class but the first.
        """
        table = new_table(self._record, new)
        return importance.contributions(self._record, table, new_offset(self._record, table, offset))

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

    def credible_sets(self, level: float = 0.95) -> pd.DataFrame:
        """For each effect found, the fewest ``terms`` that could be carrying it, and their total ``weight``.

        Each candidate is put in the chosen term's place, and weighted by ``exp(-codelength)``. A forced term is
        no finding, and has no row.
        """
        if not isinstance(level, float) or not 0 < level < 1:
            raise MDLError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
        credible = self._others.credible
        if credible is None:
            raise MDLError(
                "This result was stored with data=False, or before credible sets were. Fit it again."
            )
        found = {
            name: own.reaching(level) for name, own in zip(self.selected, credible, strict=True) if own.terms
        }
        terms = pd.Series([list(terms) for terms, _ in found.values()], dtype=object).array
        weights = pd.array([weight for _, weight in found.values()], dtype=float).to_numpy()
        return pd.DataFrame({"terms": terms, "weight": weights}, labelled(list(found)).rename("term"))

    def plot_effects(self, variables: Any = None, ax: Any = None, *, scale: str = "response") -> "Figure":
        """Plot :meth:`effect` for each column that moves the predictions, and for each chosen pair.

        The chosen terms come first. The background follows in the order of :meth:`importance`, up to 18 panels in all
        or as far as the axes of ``ax`` go, and the figure says how many columns are left out.
        """
        from ..report import average_plots

        return average_plots.effects(self._record, variables, ax, scale)

    def predict(self, new: Any = None, average: bool = False, *, offset: Any = None, exog: Any = None) -> Any:
        """Predict on the scale of the response. A row with a gap in a needed column gives NaN.

        The result is a series; for ordinal and multinomial responses, a frame of probabilities. A Cox model gives
        the hazard relative to that at the training means.

        Parameters
        ----------
        new : table, dict, list of dicts or Series, optional
            New rows, with at least the chosen columns. The default is the training rows.
        average : bool
            Average the linear predictor over many models, with tempered codelength weights. This predicts
            better when effects are many and small. It needs ``new``, with all the formula's columns.
            A mixture fit is such an average already, so it gives the same either way.
        offset : array or column name, optional
            Needed if the model was fitted with an array as its offset.
        exog : optional
            statsmodels' name for ``new``.
        """
        record = self._record
        new = new_rows(new, exog)
        if new is None:
            require_new_rows(offset=offset, average=average or None)
            return self.fittedvalues
        table = new_table(record, new)
        linear = self._linear_on(table, average) + new_offset(record, table, offset)
        mean = record.family.mean(checked_linear(record, linear))
        if (zeros := self.zeros) is not None:
            mean = mean * zeros._record.family.link.complement(zeros._linear_on(table, average))
        return by_row(mean, table.index, record.family)

    def _linear_on(self, table: Table, average: bool) -> Floats:
        own = self._record.predictor
        predictor = self._others.average if average and not self._record.is_penalised else own
        if predictor is None:
            raise MDLError(
                "The average uses a term whose code could not be saved. Fit again to use average=True."
            )
        linear = replace(predictor, random=own.random, forecast=own.forecast).linear_on(table)
        is_completed = (
            own.moments is not None and np.isnan(linear).any()
        )  # only the chosen model can complete a row
        return np.where(np.isnan(linear), own.linear_on(table), linear) if is_completed else linear

    def predict_survival(self, new: Any = None, times: Any = None, *, offset: Any = None) -> pd.DataFrame:
        """For a response of ``Surv()``, each row's probability of surviving beyond each time.

        Parameters
        ----------
        new, offset
            As in :meth:`predict`.
        times : numbers, optional
            The columns of the frame. The default is every time at which there was an event.
        """
        return predict_survival(self._record, new, times, offset)

    def get_survival(
        self, new: Any, times: Any = None, alpha: float = 0.05, *, offset: Any = None
    ) -> pd.DataFrame:
        """For a response of ``Surv()``, each row's survival curve with a pointwise band.

        A curve is that of someone whose covariates keep the row's values throughout. The band allows for the error of
        the coefficients, and of Cox's baseline or the family's scale, but not for the selection. ``groups`` and
        ``cov_type`` change only the coefficients' part of it, as in R's ``survfit``. So it is too narrow where a
        group's events are strongly related.

        Parameters
        ----------
        new, offset
            As in :meth:`predict`.
        times : numbers, optional
            The default is every time at which there was an event.
        alpha : float
            One less the band's coverage.

        Returns
        -------
        pandas.DataFrame
            For each ``row`` of ``new``, by its index label, and each ``time``: the probability of ``survival`` beyond
            it, and its ``lower`` and ``upper`` limits.

        Examples
        --------
        >>> from mdlstats import mdl_select
        >>> data = {"day": [2, 3, 5, 6, 8, 9, 12, 15], "died": [1, 1, 1, 0, 1, 1, 0, 1]}
        >>> data["dose"] = [0, 0, 1, 0, 0, 1, 1, 1]
        >>> result = mdl_select("Surv(day, died) ~ dose", data, family="cox", search="none")
        >>> result.get_survival({"dose": [0, 1]}, [4, 8]).round(2)
           row  time  survival  lower  upper
        0    0   4.0      0.62   0.31    1.0
        1    0   8.0      0.23   0.04    1.0
        2    1   4.0      0.91   0.74    1.0
        3    1   8.0      0.76   0.44    1.0
        """
        return get_survival(self._record, new, times, alpha, offset)

    def plot_survival(self, new: Any, ax: Any = None, *, alpha: float = 0.05, offset: Any = None) -> "Figure":
        """Plot :meth:`get_survival` for each row, to the end of the follow-up. Up to seven rows get bands.

        Parameters
        ----------
        new, alpha, offset
            As in :meth:`get_survival`. An index of text names the curves.
        ax : matplotlib.axes.Axes, optional
            The default is a new figure.

        Examples
        --------
        >>> from mdlstats import mdl_select
        >>> data = {"day": [2, 3, 5, 6, 8, 9, 12, 15], "died": [1, 1, 1, 0, 1, 1, 0, 1]}
        >>> data["dose"] = [0, 0, 1, 0, 0, 1, 1, 1]
        >>> result = mdl_select("Surv(day, died) ~ dose", data, family="weibull", search="none")
        >>> figure = result.plot_survival({"dose": [0, 1]})
        >>> [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
        ['dose = 0', 'dose = 1']
        """
        from ..report import survival_plots

        record = self._record
        family = survival_family(record, "plot_survival")
        rows, index = curve_rows(record, new, offset)
        return survival_plots.curves(
            whole_curves(record, family, rows, alpha), curve_names(record, new, index), ax
        )

    @property
    def spread(self) -> "MDLResults | None":
        """With ``spread=``, the results of the model of the scale, whose ``predict`` gives that scale."""
        return self._second(self._record.spread)

    @property
    def zeros(self) -> "MDLResults | None":
        """With ``zeros=``, the results of the model of the zeros, whose ``predict`` gives the chance of one."""
        return self._second(self._record.zeros)

    def get_prediction(
        self, new: Any = None, *, offset: Any = None, weights: Any = None, exog: Any = None
    ) -> Prediction:
        """Predictions with confidence and prediction intervals. ``weights`` are the new rows' precisions."""
        return predict_with_intervals(self._record, new_rows(new, exog), offset, weights)

    def diagnostics(self) -> Diagnostics:
        """Residual, leverage, influence and an outlier flag by row, tests of the residuals, and advice."""
        return diagnose(self._record)

    def split_inference(self, n_splits: int = 50, seed: int = 0, n_jobs: int = 1) -> pd.DataFrame:
        """P-values that stay valid after selection, by multi-sample splitting.

        Each split selects on half of the rows and tests on the other half. The ``pvalue`` column, smallest
        first, is corrected for all the candidates; ``frequency`` is the share of splits that selected the
        term. The work runs through joblib, and so on any of its backends.

        References
        ----------
        Meinshausen, Meier and Bühlmann (2009). P-values for high-dimensional regression. JASA 104.
        """
        explorer = self._explorer("split_inference")
        return resampling.split_inference(self._record, explorer, n_splits, seed, n_jobs)

    def stability(self, n_resamples: int = 100, seed: int = 0, n_jobs: int = 1) -> pd.Series:
        """By term, the share of random halves of the rows in which it is selected; the largest first."""
        explorer = self._explorer("stability")
        return resampling.stability(self._record, explorer, n_resamples, seed, n_jobs)

    def validate(self, folds: int = 10, repeats: int = 1, seed: int = 0, n_jobs: int = 1) -> Validation:
        """Repeat the whole analysis inside cross-validation, from filling gaps to choosing terms.

        Clusters and random groups stay whole, and rows with a date index or HAC errors are cut in blocks. The work runs
        through joblib, and so on any of its backends.
        """
        record = self._record
        explorer = self._explorer("validate")
        found = validated(record, explorer, folds, repeats, seed, n_jobs)
        written = explorer.catalogue.names(explorer.analysis.design.candidates.terms)
        return Validation._of(record, found, written, folds, repeats)

    def summary(self, alpha: float = 0.05, exponentiate: bool = False) -> "Summary":
        """A statsmodels ``Summary``, with ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

        ``exponentiate`` shows odds, rate or hazard ratios. The LaTeX leaves out advice to the analyst.
        """
        from ..report.summary import summarise

        return summarise(self, self._record, self._others, alpha, exponentiate)

    def report(self, path: str | os.PathLike[str], validate: bool = True) -> None:
        """Write one self-contained file, atomically, for a reader who has not seen the code.

        It has the methods, the rows used and lost, the model beside the full one, effects, diagnostics, validation and
        the versions. What a stored result cannot give is left out, and the file says so.

        Parameters
        ----------
        path : str or path
            Ending in ``.html``, or in ``.docx``, which needs the ``word`` extra.
        validate : bool
            Run :meth:`validate`, which fits the model ten more times.
        """
        from ..report.document import write_report

        check_flag("validate", validate)
        write_report(self, path, validate)

    def plot_path(self, ax: Any = None) -> "Figure":
        """Plot the parts of the codelength by model size, with the chosen model marked."""
        from ..report import plots

        return plots.path(self.path, self._record, ax)

    def plot_inclusion(self, ax: Any = None, *, top: int = 20) -> "Figure":
        """Plot the ``top`` inclusion weights."""
        from ..report import plots

        check_count("top", top, 1)
        return plots.inclusion(self.inclusion.head(top), self.selected, ax)

    def plot_importance(self, ax: Any = None) -> "Figure":
        """Plot the 25 largest shares of :meth:`importance`."""
        from ..report import plots

        return plots.importance(self.importance()["share"], self._record, ax)

    def plot_diagnostics(self, ax: Any = None) -> "Figure":
        """Plot residuals against fitted values, a Q-Q plot, scale and leverage, on four axes if given."""
        from ..report import residual_plots

        return residual_plots.diagnostics(self._record, self.diagnostics().rows, ax)

    def plot_partial(self, terms: Any = None, ax: Any = None, *, residuals: bool = True) -> "Figure":
        """Plot each chosen term's effect with its band, partial residuals and a rug; one axes for each.

        The other columns that move the predictions follow, as in :meth:`plot_effects`.
        """
        from ..report import effect_plots

        return effect_plots.partial(self._record, terms, ax, residuals)

    def save(self, path: str | os.PathLike[str], data: bool = True) -> None:
        """Write the result to a JSON file, atomically. :func:`load` reads it.

        With ``data=False`` the file holds no rows, row labels or unchosen columns. It still predicts new rows
        and gives the summary.
        """
        from .. import storage

        check_flag("data", data)
        if data:
            storage.save(path, self._record, self._comparisons())
        else:
            storage.save(path, without_rows(self._record), self._withheld())


def load(path: str | os.PathLike[str], *, functions: Mapping[str, Any] | None = None) -> MDLResults:
    """Read a result that :meth:`MDLResults.save` wrote. No code from the file runs beyond known transforms.

    Parameters
    ----------
    path : str or path
        The file.
    functions : dict, optional
        Your own functions that the formula calls, by the names that it uses for them.
    """
    from .. import storage

    return MDLResults(*storage.read(path, functions or {}))
