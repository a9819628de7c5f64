"""The options that both functions share, checked once."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from .errors import OptionError

SEARCHES = ("auto", "path", "refine", "exhaustive", "none")
_SECONDS = ("spread", "zeros")
_LEAST_QUANTILE = 0.001
COV_TYPES = ("nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "HAC")
# The options that have a value for each row.
BY_ROW = ("weights", "freq_weights", "offset", "groups", "sampling_weights", "sampling_strata")


def check_choice(option: str, value: Any, choices: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{option}={value!r} is not known. Choose from {', '.join(map(repr, choices))}.")


def check_count(option: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise OptionError(f"{option} must be a whole number of at least {least}, not {value!r}.")


def check_flag(option: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{option} must be True or False, not {value!r}.")


def check_level(alpha: Any) -> None:
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise OptionError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha!r}.")


def as_names(terms: Any) -> tuple[Hashable, ...]:
    """One name, or several."""
    if terms is None:
        return ()
    return tuple(terms) if isinstance(terms, Iterable) and not isinstance(terms, str) else (terms,)


@dataclass(frozen=True)
class Options:
    """See :func:`mdlstats.mdl_select`."""

    family: str = "gaussian"
    search: str = "auto"
    margin: float = 3.0
    criterion: str = "mdl"
    keep: tuple[Hashable, ...] = ()
    max_terms: int | None = None
    outliers: bool = False
    interactions: bool | str = False
    missing: str = "drop"
    imputations: int = 20
    weights: Any = None
    freq_weights: Any = None
    offset: Any = None
    treatment: tuple[Hashable, ...] = ()
    cov_type: str | None = None
    cov_kwds: Mapping[str, Any] | None = None
    groups: Any = None
    sampling_weights: Any = None
    sampling_strata: Any = None
    link: str | None = None
    quantile: float = 0.5
    spread: str | None = None
    zeros: str | None = None
    progress: bool | str = "auto"

    @classmethod
    def of(cls, given: dict[str, Any], others: tuple[str, ...] = ()) -> "Options":
        """Options from keyword arguments, among which ``others`` are allowed and ignored."""
        known = [*(option.name for option in fields(cls)), *others]
        for name in given:
            if name not in known:
                raise OptionError(f"There is no option {name!r}. The options are {', '.join(known)}.")
        own = {name: value for name, value in given.items() if name not in others}
        return cls(**{**own, "keep": as_names(own.get("keep")), "treatment": as_names(own.get("treatment"))})

    @property
    def columns(self) -> tuple[Any, ...]:
        """The arguments that may name a column, which the dot then leaves out."""
        return tuple(getattr(self, name) for name in BY_ROW)

    @property
    def second(self) -> str | None:
        """The option that gives a second predictor its formula."""
        return next((name for name in _SECONDS if getattr(self, name) is not None), None)

    @property
    def of_second(self) -> "Options":
        """Those of the second predictor. The ones that name terms belong to the first."""
        of_first = {
            "keep": (),
            "treatment": (),
            "max_terms": None,
            "interactions": False,
            "offset": None,
            "link": None,
        }
        return replace(self, **of_first, **dict.fromkeys(_SECONDS))  # type: ignore[arg-type]

    @property
    def called_for(self) -> str | None:
        """The covariance that is asked for, or else that the design calls for."""
        if self.sampling_strata is not None:
            return "stratified survey"
        if self.cov_type is not None:
            is_clustered = self.groups is not None and self.cov_type.startswith("HC")
            return f"cluster {self.cov_type}" if is_clustered else self.cov_type
        if self.groups is not None:  # a formula fitted as written has the errors that its peers print
            return "cluster" if self.search == "none" else "cluster jackknife"
        if self.treatment:
            return "HC3"
        return None if self.sampling_weights is None else "survey"

    def _check_errors(self) -> None:
        if self.cov_type is not None:
            check_choice("cov_type", self.cov_type, COV_TYPES)
        given = self.cov_kwds or {}
        if not isinstance(given, Mapping) or given.keys() - (
            {"maxlags", "use_correction"} if self.cov_type == "HAC" else set()
        ):
            raise OptionError(
                "cov_kwds takes only maxlags and use_correction, for cov_type='HAC'. Give clusters as groups=."
            )
        if self.cov_type == "HAC":
            check_count("cov_kwds['maxlags']", given.get("maxlags"), 0)
            check_flag("cov_kwds['use_correction']", given.get("use_correction", False))

    def __post_init__(self) -> None:
        self._check_errors()
        check_choice("search", self.search, SEARCHES)
        check_choice("missing", self.missing, ("drop", "raise", "fill", "impute"))
        check_count("imputations", self.imputations, 2)
        if not isinstance(self.margin, Real) or not self.margin >= 0:
            raise OptionError(f"margin must be a number of nats, zero or more, not {self.margin!r}.")
        if self.max_terms is not None:
            check_count("max_terms", self.max_terms, 0)
        if not isinstance(self.quantile, Real) or not _LEAST_QUANTILE <= self.quantile <= 1 - _LEAST_QUANTILE:
            raise OptionError(
                f"quantile must be one number from {_LEAST_QUANTILE} to {1 - _LEAST_QUANTILE}, such as 0.9, not "
                f"{self.quantile!r}."
            )
        for name in _SECONDS:
            formula = getattr(self, name)
            if formula is not None and not (isinstance(formula, str) and formula.lstrip().startswith("~")):
                raise OptionError(
                    f"{name} must be a formula without a left side, such as '~ .', not {formula!r}."
                )
        check_flag("outliers", self.outliers)
        if not isinstance(self.interactions, bool | np.bool_) and not (
            isinstance(self.interactions, str) and self.interactions == "all"
        ):
            raise OptionError(f"interactions must be True or False, or 'all', not {self.interactions!r}.")
        if not isinstance(self.progress, bool) and self.progress != "auto":
            raise OptionError(f"progress must be 'auto', True or False, not {self.progress!r}.")
