"""``spread=`` and ``zeros=``: the design of a second predictor, on the same rows as the first."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import MDLError, OptionError, collected, warn
from ..numerics import Mask
from .build import Request, build_design, read_formula
from .design import Design
from .imputed import SubstantiveFitter, imputed


def _used(design: Design) -> Mask:
    used = np.zeros(design.catalogue.table.n_rows, bool)
    used[design.positions] = True
    return used


def designs_of(
    request: Request, variables: Mapping[str, Any], fitter: SubstantiveFitter
) -> tuple[Design, Design | None]:
    """Of each predictor, on the table as it is or on its imputations."""

    def build(request: Request) -> list[Design]:
        return (
            [build_design(request)]
            if request.options.second is None
            else [*_both_designs(request, variables)]
        )

    if request.options.missing != "impute":
        first, *others = build(request)
    else:
        with collected():  # the imputed designs give the warnings
            designs = build(replace(request, options=replace(request.options, missing="fill")))
        first, *others = imputed(designs, fitter)
    return first, next(iter(others), None)


def _both_designs(request: Request, variables: Mapping[str, Any]) -> tuple[Design, Design]:
    """A row with a gap in either formula is in neither."""
    options = request.options
    name = options.second
    assert name is not None
    text = getattr(options, name)
    with collected() as warnings:
        design = build_design(request)
    try:
        formula = read_formula(f"{design.response_source} {text}", request.table, variables, options)
    except MDLError as error:
        raise type(error)(f"In {name}={text!r}: {error}") from None
    if formula.random or formula.strata or formula.series or not formula.intercept:
        raise OptionError(
            f"{name}= takes fixed terms and always has an intercept. Leave out any (1|g), ar1(), strata(), 0 or -1."
        )
    if formula.offsets and name == "zeros":
        raise OptionError("zeros= takes no offset(). Write that variable as a term.")
    with collected() as others:
        second = build_design(
            replace(request, formula=formula, options=options.of_second, weightless=~_used(design))
        )
    if second.n_dropped:
        with collected() as warnings:
            design = build_design(replace(request, gaps={name: _used(design) & ~_used(second)}))
    for message in dict.fromkeys([*warnings, *others]):
        warn(message)
    return design, replace(second, notes=tuple(note for note in second.notes if "weight zero" not in note))
