"""The options that both functions share, checked once."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from .errors import OptionError

SEARCHES = ("auto", "path", "refine", "exhaustive", "none")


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
    interactions: bool = False
    missing: str = "drop"
    weights: Any = None
    freq_weights: Any = None
    offset: Any = None
    progress: bool | str = "auto"

    @classmethod
    def of(cls, given: dict[str, Any], others: tuple[str, ...] = ()) -> "Options":
        """Options from keyword arguments, among which ``others`` are allowed and ignored."""
        known = [*(option.name for option in fields(cls)), *others]
        for name in given:
            if name not in known:
                raise OptionError(f"There is no option {name!r}. The options are {', '.join(known)}.")
        own = {name: value for name, value in given.items() if name not in others}
        return cls(**{**own, "keep": as_names(own.get("keep"))})

    def __post_init__(self) -> None:
        check_choice("search", self.search, SEARCHES)
        check_choice("missing", self.missing, ("drop", "raise", "fill"))
        if not isinstance(self.margin, Real) or not self.margin >= 0:
            raise OptionError(f"margin must be a number of nats, zero or more, not {self.margin!r}.")
        if self.max_terms is not None:
            check_count("max_terms", self.max_terms, 0)
        check_flag("outliers", self.outliers)
        check_flag("interactions", self.interactions)
        if self.search == "none" and self.interactions:
            raise OptionError(
                "search='none' fits the formula as written, so it adds no interactions. Write them in it."
            )
        if not isinstance(self.progress, bool) and self.progress != "auto":
            raise OptionError(f"progress must be 'auto', True or False, not {self.progress!r}.")
