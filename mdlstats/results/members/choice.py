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
from .base import Parts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ChoiceMembers(Parts):
    """The members of a result that explain the selection."""

    @property
    def codelength(self) -> Codelength:
        """The chosen model's codelength and its parts."""
        return self._record.codelength

    def codelength_of(self, terms: Iterable[Hashable] | str) -> Codelength:
        """The codelength of the model with exactly these terms, under the same family and on the same rows."""
        return self._explorer("codelength_of").codelength_of(terms)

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

    @property
    def path(self) -> pd.DataFrame:
        """The nested models: the ``term`` that entered, the ``size`` in terms, and the codelength's parts.

        The first row is the model of the intercept and any kept terms. With ``search="path"`` the rows run
        to the size cap; otherwise they end some way past the shortest.
        """
        return self._others.path.copy()

    def plot_path(self, ax: Any = None) -> "Figure":
        """Plot the parts of the codelength by model size, with the chosen model marked."""
        from ...report import plots

        return plots.path(self.path, self._record, ax)

    def plot_inclusion(self, ax: Any = None, *, top: int = 20) -> "Figure":
        """Plot the ``top`` inclusion weights."""
        from ...report import plots

        check_count("top", top, 1)
        return plots.inclusion(self.inclusion.head(top), self.selected, ax)
