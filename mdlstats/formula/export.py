"""patsy's description of a design whose columns are ours, so that statsmodels can rebuild them and name their terms."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import patsy


@dataclass(frozen=True)
class PatsyFactor:
    """patsy's protocol for a factor. Equal ones are shared, which tells it what a term contains."""

    label: str
    width: int
    bases: tuple[type, ...]  # a pair centres a variable that its own term does not
    columns: Callable[[Any], Any] = field(compare=False)  # of a table, with a row for each of its rows
    origin: None = None

    def name(self) -> str:
        return self.label

    def eval(self, state: Any, data: Any) -> Any:
        return self.columns(data)


def design_info(column_names: list[str], terms: list[list[PatsyFactor]]) -> Any:
    """Each term is the product of its factors, and the intercept is the term of none."""
    factors = {
        factor: patsy.FactorInfo(factor, "numerical", {}, num_columns=factor.width)
        for term in terms
        for factor in term
    }
    codings = OrderedDict()
    for term in terms:
        width = 1
        for factor in term:
            width *= factor.width
        codings[patsy.Term(term)] = [patsy.SubtermInfo(term, {}, width)]
    return patsy.DesignInfo(column_names, factors, codings)


def constraints(names: list[str], hypotheses: Any) -> Any:
    """The matrix of a linear hypothesis, in any of the forms that statsmodels takes."""
    return patsy.DesignInfo(names).linear_constraint(hypotheses).coefs
