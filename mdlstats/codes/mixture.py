"""The mixture code (Hansen and Yu 2001): coefficients are integrated out, and only their variances are sent.

It inherits the two-part prices, with which its search finds a start.
"""

from ..codelength import Codelength
from ..design import Candidates
from ..errors import OptionError
from ..formula import Formula, Smooth, SmoothOptions
from ..options import Options
from .base import Code

# A variance need only be known to within a small factor. A background also pays for being there at all.
_VARIANCE_COST = 1.0
_BACKGROUND_COST = 2.0


class Mixture(Code):
    name = "mixture"
    shrinks = True

    @classmethod
    def check_options(cls, options: Options, formula: Formula, smooths: SmoothOptions | None) -> None:
        if options.search in ("path", "exhaustive"):
            raise OptionError(
                f"search={options.search!r} runs over subsets of terms, and criterion='mixture' "
                "searches over variances. "
                "Use search='auto', or 'none' to fit the formula as written."
            )
        if options.margin != Options.margin and not options.outliers:
            raise OptionError(
                "margin= weighs a refinement against the path, and criterion='mixture' has no path."
            )
        written = [meaning.options for _, meaning in formula.spelt() if isinstance(meaning, Smooth)]
        if any(own.knots or own.degree for own in [*written, formula.dot_smooth, smooths or SmoothOptions()]):
            raise OptionError(
                "Under criterion='mixture' a curve is a penalised sum of cosines, so it has no knots or degree. "
                "Leave those out; df= still bounds its size."
            )

    @classmethod
    def unpenalised_columns(cls, candidates: Candidates, forced: tuple[int, ...]) -> int:
        return len(forced)

    def integrated(
        self,
        data: float,
        coefficients: float,
        variances: int,
        backgrounds: int,
        terms: int,
        family_cost: float,
        shape_cost: float,
    ) -> Codelength:
        parameters = coefficients + variances * _VARIANCE_COST + backgrounds * _BACKGROUND_COST + family_cost
        return Codelength(data, parameters, self.selection(terms) + shape_cost, 0.0, self.constant)
