"""``spread=``: a second design, of the candidates for the scale, on the same rows as the first."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import MDLError, OptionError, collected, warn
from ..numerics import Mask
from .build import Request, build_design, read_formula
from .design import Design


def _used(design: Design) -> Mask:
    used = np.zeros(design.catalogue.table.n_rows, bool)
    used[design.positions] = True
    return used


def designs_with_spread(request: Request, variables: Mapping[str, Any]) -> tuple[Design, Design]:
    """Of the mean, and of the scale. A row with a gap in either formula is in neither."""
    options = request.options
    with collected() as warnings:
        design = build_design(request)
    try:
        formula = read_formula(
            f"{design.response_source} {options.spread}", request.table, variables, options
        )
    except MDLError as error:
        raise type(error)(f"In spread={options.spread!r}: {error}") from None
    if formula.random or formula.strata or formula.series or not formula.intercept:
        raise OptionError(
            "spread= takes fixed terms and always has an intercept. Leave out any (1|g), strata(), 0 or -1."
        )
    with collected() as others:
        of_scale = build_design(
            replace(request, formula=formula, options=options.of_spread, weightless=~_used(design))
        )
    if of_scale.n_dropped:
        with collected() as warnings:
            design = build_design(replace(request, gaps={"spread": _used(design) & ~_used(of_scale)}))
    for text in dict.fromkeys([*warnings, *others]):
        warn(text)
    return design, replace(
        of_scale, notes=tuple(note for note in of_scale.notes if "weight zero" not in note)
    )
