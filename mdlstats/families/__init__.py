"""Error laws. Each fits a small design and gives its data codelength; a new one is a file and a line here."""

from ..errors import OptionError
from ..options import Options, check_choice
from .base import Estimate, Family, Fit, Law
from .binomial import Binomial
from .gaussian import Gaussian
from .laplace import Laplace
from .poisson import Poisson
from .student import Student

FAMILIES: dict[str, type[Family]] = {
    kind.name: kind for kind in (Gaussian, Laplace, Student, Binomial, Poisson)
}
CONTINUOUS = tuple(kind for kind in FAMILIES.values() if kind.continuous)

__all__ = ["CONTINUOUS", "FAMILIES", "Estimate", "Family", "Fit", "Law", "Student", "families_for"]


def families_for(options: Options) -> tuple[type[Family], ...]:
    """The families to compare, after checking that the other options apply to them."""
    check_choice("family", options.family, [*FAMILIES, "auto"])
    kinds = CONTINUOUS if options.family == "auto" else (FAMILIES[options.family],)
    if options.criterion == "nml" and kinds != (Gaussian,):
        raise OptionError(
            f"criterion='nml' applies only to family='gaussian', not {options.family!r}. Use 'mdl', 'bic' or 'ebic'."
        )
    if options.outliers and not kinds[0].continuous:
        raise OptionError(
            f"outliers=True applies only to a continuous response, not to family={options.family!r}. "
            "Look at diagnostics() for rows that fit badly."
        )
    return kinds
