"""Why this model: its codelength, its rivals, and the candidates that were left out."""

import copy
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...codelength import Codelength
from ...design.catalogue import labelled
from ...errors import MDLError
from ...inference import candidates
from ...options import check_count
from .base import ResultBase

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ChoiceMembers(ResultBase):
    """The members of a result that explain the selection."""

    @property
    def codelength(self) -> Codelength:
        """The score by which the model was chosen, in its parts. Shorter is better.

        It is a :class:`Codelength`, in nats, which are the units of a log-likelihood.

        Examples
        --------
        >>> result.codelength
        Codelength(data=28.60, parameters=3.47, selection=4.61, total=36.67)
        """
        return self._record.codelength

    def codelength_of(self, terms: Iterable[Hashable] | str) -> Codelength:
        """The codelength of a model of your own choice, to set beside :attr:`codelength`.

        It is fitted under the same family and on the same rows. Under the mixture code, the named terms stand out and
        the others are in the background.

        Parameters
        ----------
        terms : name or names of terms
            The model has exactly these, from among the formula's candidates.

        Returns
        -------
        :class:`Codelength`

        Examples
        --------
        >>> result.codelength_of(["wt", "hp"])
        Codelength(data=28.92, parameters=3.47, selection=4.61, total=36.99)
        """
        return self._explorer("codelength_of").codelength_of(terms)

    def term_table(self) -> pd.DataFrame:
        """How much worse the model would be without each chosen term, or with each near miss.

        It is like R's ``drop1`` and ``add1`` together. A loss of 3 nats is odds of about 20 to 1 against the change.

        Returns
        -------
        pandas.DataFrame
            By term: whether it was ``selected``, and the ``nats_lost``, by which the codelength grows if it is dropped
            or added.

        Examples
        --------
        >>> result.term_table().head(4).round(1)
              selected  nats_lost
        term
        wt        True        3.6
        cyl       True        2.0
        hp       False        2.8
        carb     False        2.8
        """
        return self._others.term_table.copy()

    def alternatives(self, k: int = 10) -> pd.DataFrame:
        """The chosen model and its closest rivals.

        Parameters
        ----------
        k : int
            The number of models, the chosen one included. At most 200 are kept.

        Returns
        -------
        pandas.DataFrame
            Each model's ``terms``, its ``size`` in terms, its ``total`` codelength, and the ``extra_nats`` by which
            that exceeds the chosen model's. Those are negative for a shorter rival that was passed over, as by
            ``margin``. ``weight`` is like an Akaike weight: it is proportional to ``exp(-total)``, and sums to 1 over
            all the models that the search visited.

        Examples
        --------
        >>> result.alternatives(3).round(2)
                terms  size  total  extra_nats  weight
        0   [cyl, wt]     2  36.67        0.00    0.28
        1    [hp, wt]     2  36.99        0.32    0.20
        2  [wt, qsec]     2  37.03        0.36    0.19
        """
        check_count("k", k, 1)
        frame = self._others.alternatives.head(k)
        return frame.assign(terms=frame["terms"].map(copy.copy))

    @property
    def inclusion(self) -> pd.Series:
        """For each term, the total weight of the models that hold it, from 0 to 1.

        The weights are those of :meth:`alternatives`, over all the models that the search visited. A term that is in
        none of them is not listed.

        Examples
        --------
        >>> result.inclusion.head(4).round(2).to_dict()
        {'wt': 0.96, 'cyl': 0.37, 'hp': 0.29, 'qsec': 0.29}
        """
        return self._others.inclusion.copy()

    def credible_sets(self, level: float = 0.95) -> pd.DataFrame:
        """For each chosen term, the candidates that could be carrying its effect instead.

        Among correlated columns, the data may show that one matters without showing which. So each candidate is put in
        the chosen term's place, and weighted by ``exp(-codelength)``. A term that was forced in, as by ``keep``, has no
        row.

        Parameters
        ----------
        level : float
            The share of the weight that a set must reach.

        Returns
        -------
        pandas.DataFrame
            By chosen term, the fewest ``terms`` that reach the level, and their total ``weight``.

        Examples
        --------
        >>> result.credible_sets().round(2)
                            terms  weight
        term
        cyl   [cyl, hp, qsec, vs]    0.97
        wt                   [wt]    0.99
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

    def candidates(self, alpha: float = 0.05, exponentiate: bool = False) -> pd.DataFrame:
        """Estimates of chosen and unchosen terms alike, with intervals that hold after selection.

        Where all the candidates fit easily, the estimates are those of the model that holds them all. Otherwise each
        chosen term, and each of the 20 nearest others, is estimated as a ``treatment`` would be.

        Parameters
        ----------
        alpha, exponentiate
            As in :meth:`tidy`.

        Returns
        -------
        pandas.DataFrame
            By coefficient, the columns of :meth:`tidy`; whether its term was ``selected``; and the term's
            ``p_adjusted``, which by Holm's method allows for all the candidates.

        Examples
        --------
        >>> table = result.candidates().head(5).round(2)
        >>> table[["estimate", "conf_low", "conf_high", "selected"]]
              estimate  conf_low  conf_high  selected
        cyl      -0.11     -2.28       2.06      True
        disp      0.01     -0.02       0.05     False
        hp       -0.02     -0.07       0.02     False
        drat      0.79     -2.61       4.19     False
        wt       -3.72     -7.65       0.22      True
        """
        found = self._others.estimates or candidates.estimated(self._record, self._explorer("candidates"))
        return candidates.frame_of(self._record, found, alpha, exponentiate)

    @property
    def path(self) -> pd.DataFrame:
        """The codelength as terms enter one at a time, as in forward selection.

        It is a frame of the ``term`` that entered, the model's ``size`` in terms, and the parts of its
        :class:`Codelength`. The first row is the model of the intercept and any kept terms. With ``search="path"`` the
        rows run to ``max_terms``; otherwise they end some way past the shortest.

        Examples
        --------
        >>> result.path.head(4).round(1)
                term  size  data  parameters  selection  total
        0  Intercept     0  57.0         0.0        0.0   57.0
        1         wt     1  34.6         1.7        2.3   38.6
        2        cyl     2  28.6         3.5        4.6   36.7
        3         hp     3  27.3         5.2        6.9   39.4
        """
        return self._others.path.copy()

    def plot_path(self, ax: Any = None) -> "Figure":
        """Plot the parts of the codelength along :attr:`path`, with the chosen model marked.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> figure = result.plot_path()
        """
        from ...report import plots

        return plots.path(self.path, self._record, ax)

    def plot_inclusion(self, ax: Any = None, *, top: int = 20) -> "Figure":
        """Plot the largest weights of :attr:`inclusion`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The default is a new figure.
        top : int
            The most terms to show.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> figure = result.plot_inclusion(top=5)
        """
        from ...report import plots

        check_count("top", top, 1)
        return plots.inclusion(self.inclusion.head(top), self.selected, ax)
