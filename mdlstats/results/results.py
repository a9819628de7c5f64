"""The object that a fit returns, and how it is reported and stored. Its other members are in ``members/``."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..inference import candidates
from ..options import check_flag
from ..record.comparisons import Comparisons, Withheld
from ..record.record import Record
from ..selection.explorer import Explorer
from .members.checks import CheckMembers
from .members.choice import ChoiceMembers
from .members.effects import EffectMembers
from .members.predictions import PredictionMembers
from .privacy import without_rows

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class MDLResults(ChoiceMembers, PredictionMembers, EffectMembers, CheckMembers):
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
    def spread(self) -> "MDLResults | None":
        """With ``spread=``, the results of the model of the scale, whose ``predict`` gives that scale."""
        return self._second(self._record.spread)

    @property
    def zeros(self) -> "MDLResults | None":
        """With ``zeros=``, the results of the model of the zeros, whose ``predict`` gives the chance of one."""
        return self._second(self._record.zeros)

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
