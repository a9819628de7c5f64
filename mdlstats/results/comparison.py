"""Several models side by side."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import MDLError
from ..inference.nesting import RatioTest, ratio_test
from .results import MDLResults

if TYPE_CHECKING:
    from ..report.tables import Report


class Comparison:
    """Models side by side, as in a paper. Print it, or use :meth:`as_text`, :meth:`as_html` or :meth:`as_latex`.

    Attributes
    ----------
    frame : pandas.DataFrame
        The table as text, with a column for each model: each estimate with its standard error, and then the fit.
    tests : pandas.DataFrame
        For each model but the first, the likelihood-ratio test against the one before: ``statistic``, ``df`` and
        ``pvalue``. Where there is no valid test they are NaN, and ``note`` says why.
    """

    __module__ = "mdlstats.results"  # pickles then name the public path, which never moves

    def __init__(self, frame: pd.DataFrame, tests: pd.DataFrame, notes: list[str]) -> None:
        self.frame = frame
        self.tests = tests
        self._notes = notes

    def _report(self) -> "Report":
        from ..report.comparison import report_of

        return report_of(self.frame, self.tests, self._notes)

    def as_text(self) -> str:
        """Plain text."""
        return self._report().as_text()

    def as_html(self) -> str:
        """HTML tables."""
        return self._report().as_html()

    def as_latex(self) -> str:
        """LaTeX tables, which need the ``booktabs`` package."""
        return self._report().as_latex()

    __repr__ = as_text
    _repr_html_ = as_html


def compare(*results: MDLResults, names: Iterable[Any] | None = None) -> Comparison:
    """Put models side by side, and test each against the one before.

    Parameters
    ----------
    *results : MDLResults
        One or more.
    names : labels, optional
        One for each. The default is ``(1)``, ``(2)`` and so on.

    Examples
    --------
    >>> from mdlstats import mdl_select
    >>> from mdlstats.datasets import simulate_linear
    >>> data = simulate_linear(n=100, p=5).data
    >>> fits = [mdl_select(formula, data, search="none") for formula in ("y ~ x1", "y ~ x1 + x2")]
    >>> compare(*fits).tests["df"].tolist()
    [1.0]
    """
    from ..report.comparison import side_by_side

    if not results or not all(isinstance(result, MDLResults) for result in results):
        raise MDLError(
            "compare() takes one result or more, each as an argument of its own: compare(first, second)."
        )
    labels = (
        [f"({i + 1})" for i in range(len(results))]
        if names is None
        else [names]
        if isinstance(names, str)
        else list(names)
    )
    if len(labels) != len(results) or len(set(labels)) != len(labels):
        raise MDLError(
            f"names must give a different name for each of the {len(results)} results, not {names!r}."
        )
    records = [result._record for result in results]
    rows = [ratio_test(before, record) for before, record in zip(records, records[1:], strict=False)]
    tests = pd.DataFrame(rows, labels[1:], list(RatioTest._fields)).astype(
        dict.fromkeys(RatioTest._fields[:3], float)
    )
    notes = ["Standard errors are in brackets."]
    if any(record.search.search != "none" for record in records):
        notes.append(
            "Some of these terms were selected. The errors and tests ignore that, and so overstate the evidence."
        )
    return Comparison(side_by_side(results, labels), tests, notes)
