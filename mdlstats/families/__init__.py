"""How the response is sent. A new family is one file, and its line in ``_LISTED``."""

from importlib import import_module

from ..fitting.dependence import bind
from ..fitting.likelihood import Estimate, Fit, Likelihood
from ..fitting.refitting import Refit, refit
from ..options import Options, check_choice
from .interface.family import Family, Layout, density, reference_df, trials_of, with_scale_at_least
from .spread import Spread
from .student import CollapsingScale
from .zeros import BESIDE_ZEROS, Zeros

_LISTED = (
    ("gaussian", "Gaussian"),
    ("laplace", "Laplace"),
    ("student", "Student"),
    ("binomial", "Binomial"),
    ("poisson", "Poisson"),
    ("gamma", "Gamma"),
    ("negative_binomial", "NegativeBinomial"),
    ("beta_binomial", "BetaBinomial"),
    ("tweedie", "Tweedie"),
    ("quantile", "Quantile"),
    ("ordinal", "Ordinal"),
    ("multinomial", "Multinomial"),
    ("cox", "Cox"),
    ("weibull", "Weibull"),
    ("lognormal", "LogNormal"),
    ("beta", "Beta"),
)
_CLASSES = [getattr(import_module(f".{file}", __name__), name) for file, name in _LISTED]
FAMILIES: dict[str, Family] = {family.name: family() for family in _CLASSES}
STORABLE = FAMILIES | {Spread.name: Spread(), Zeros.name: Zeros()}
# What family="auto" compares. The first stands wherever the others cannot be told from it.
AUTOMATIC = (FAMILIES["gaussian"], FAMILIES["laplace"], FAMILIES["t"])
LEAST_SQUARES = FAMILIES["gaussian"]
# The search for outliers starts from fits that gross errors cannot swamp.
RESISTANT = FAMILIES["t"]

__all__ = [
    "AUTOMATIC",
    "FAMILIES",
    "LEAST_SQUARES",
    "RESISTANT",
    "STORABLE",
    "CollapsingScale",
    "Estimate",
    "Family",
    "Fit",
    "Layout",
    "density",
    "reference_df",
    "trials_of",
    "with_scale_at_least",
    "Likelihood",
    "Refit",
    "bind",
    "families_for",
    "refit",
]


def families_for(options: Options) -> tuple[Family, ...]:
    """The families to compare, after checking that the other options apply to them."""
    check_choice("family", options.family, [*FAMILIES, "auto"])
    families: tuple[Family, ...] = AUTOMATIC if options.family == "auto" else (FAMILIES[options.family],)
    families = tuple(family.configured(options) for family in families)
    if options.zeros is None or families[0].link.domain:  # the table of combinations refuses such a link
        return families
    return tuple(BESIDE_ZEROS.get(family.name, family).configured(options) for family in families)
