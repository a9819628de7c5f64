"""``spread=``: a second model, of the logarithm of the scale. The two are fitted in turn, from a constant scale."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...codes import TWO_PART
from ...errors import collected
from ...families.interface.protocols import WithSpread
from ...families.spread import Spread
from ...numerics import TINY, median
from ...record.leverage import leverage
from ...record.record import Note, Record
from ..explorer import Explorer
from ..recording import recorded
from ..state import Analysis, Recorded, Selection

_MOST_ROUNDS = 6
_CONVERGED = 0.05  # nats
# Each residual counts as at least this share of the typical one, or rows that are fitted exactly would get no scale.
_LEAST_SIZE = 0.02
_MOST_LEVERAGE = 0.9

Pipeline = Callable[[Analysis], Selection]


class _Fit(NamedTuple):
    selection: Selection
    record: Record
    explorer: Explorer
    warnings: list[str]


class _Alternation:
    def __init__(self, analysis: Analysis, pipeline: Pipeline) -> None:
        assert analysis.of_scale is not None
        self._pipeline = pipeline
        self.analysis = replace(analysis, of_scale=None)
        self.design = analysis.design
        self.of_scale = analysis.of_scale

    def _fit(self, **changes: Any) -> _Fit:
        with collected() as warnings:
            selection = self._pipeline(replace(self.analysis, **changes))
        record, explorer, more = recorded(selection)
        return _Fit(selection, record, explorer, [*warnings, *more])

    def mean(self, scale: Record | None) -> _Fit:
        if scale is None:
            return self._fit()
        response = self.design.response
        response = replace(response, precision=response.precisions * scale.precisions_at(scale.linear))
        return self._fit(design=self.design.with_response(response), spread=scale.codelength)

    def scale(self, mean: Record, last: Record | None, is_constant: bool = False) -> _Fit:
        assert isinstance(mean.family, WithSpread)
        family = mean.family.spread_family()
        assert isinstance(family, Spread)
        response = self.design.response
        sizes = mean.family.spread_sizes(response, mean.linear) / np.sqrt(
            1 - np.minimum(leverage(mean), _MOST_LEVERAGE)
        )
        typical = median(sizes, response.counts) or float(sizes.mean()) or mean.family.noise.residual or TINY
        sizes = np.maximum(sizes, _LEAST_SIZE * typical)
        own = replace(
            self.of_scale.response, name=f"scale of {response.name}", y=sizes, precision=None, classes=()
        )
        options = self.analysis.options.of_spread
        if is_constant:
            options = replace(options, max_terms=0, criterion=TWO_PART.name, search="refine")
        if last is None:
            # About a constant, a scale that changes looks like heavy tails; and a first fit explains heavy tails away.
            first = self._fit(
                design=self.of_scale.with_response(own), options=options, families=(family,)
            ).record.linear
            constant = family.bind(own).fit(own.null_basis).predictor / own.sqrt_weights + own.offsets
            factor = math.sqrt(family.overstatement(own, first) * family.overstatement(own, constant))
        else:
            factor = family.overstatement(own, last.linear)
        own = replace(own, precision=np.full(len(sizes), 1 / factor))
        return self._fit(design=self.of_scale.with_response(own), options=options, families=(family,))


def _varies(scale: Record) -> bool:
    return bool(np.ptp(scale.linear))


def with_spread(analysis: Analysis, pipeline: Pipeline) -> Selection:
    """A search keeps the scale's terms only if the two models together are then shorter."""
    rounds = _Alternation(analysis, pipeline)
    mean = rounds.mean(None)
    length = (
        math.inf
        if analysis.options.search == "none" or rounds.of_scale.response.offset is not None
        else mean.record.codelength.full
    )
    scale: _Fit | None = None
    for _ in range(_MOST_ROUNDS):
        next_scale = rounds.scale(mean.record, scale.record if scale else None)
        if not _varies(next_scale.record):
            scale = scale or next_scale
            break
        next_mean = rounds.mean(next_scale.record)
        saved = length - next_mean.record.codelength.full
        if saved > 0:
            mean = next_mean
            scale = next_scale
            length = mean.record.codelength.full
        if saved < _CONVERGED:
            break
    scale = scale or rounds.scale(mean.record, None, is_constant=True)
    warnings = [*mean.warnings, *(f"In the model of the spread: {text}" for text in scale.warnings)]
    scale.explorer.analysis = scale.selection.analysis
    mean.explorer.spread = scale.explorer
    note = Note(
        "The coefficients add to the logarithm of the scale. The response is each residual's size.", "model"
    )
    spread = replace(scale.record, response_source="", notes=[note, *scale.record.notes])
    both = Recorded(replace(mean.record, spread=spread), mean.explorer, warnings)
    return replace(mean.selection, recorded=both)
