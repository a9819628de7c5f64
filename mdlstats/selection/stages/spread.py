"""``spread=``: a second model, of the logarithm of the scale. The two are fitted in turn, from a constant scale."""

import math
from dataclasses import replace

import numpy as np

from ...codes import TWO_PART
from ...families.interface.protocols import WithSpread
from ...families.spread import Spread
from ...numerics import TINY, median
from ...record.leverage import leverage
from ...record.record import Record
from ..state import Analysis, Selection
from .turns import CONVERGED, MOST_ROUNDS, Pipeline, Turn, Turns, together

# Each residual counts as at least this share of the typical one, or rows that are fitted exactly would get no scale.
_LEAST_SIZE = 0.02
_MOST_LEVERAGE = 0.9


class _Alternation(Turns):
    def mean(self, scale: Record | None) -> Turn:
        if scale is None:
            return self.fit()
        response = self.design.response
        response = replace(response, precision=response.precisions * scale.precisions_at(scale.linear))
        return self.fit(design=self.design.with_response(response), other_length=scale.codelength)

    def scale(self, mean: Record, last: Record | None, is_constant: bool = False) -> Turn:
        assert isinstance(mean.family, WithSpread)
        family = mean.family.spread_family()
        assert isinstance(family, Spread)
        response = self.design.response
        sizes = mean.family.spread_sizes(replace(response, y=mean.checked.y), mean.linear) / np.sqrt(
            1 - np.minimum(leverage(mean), _MOST_LEVERAGE)
        )
        typical = median(sizes, response.counts) or float(sizes.mean()) or mean.family.noise.residual or TINY
        sizes = np.maximum(sizes, _LEAST_SIZE * typical)
        own = replace(
            self.second.response,
            name=f"scale of {response.name}",
            y=sizes,
            precision=None,
            classes=(),
            series=None,
        )
        options = self.analysis.options.of_second
        if is_constant:
            options = replace(options, max_terms=0, criterion=TWO_PART.name, search="refine")
        if last is None:
            # About a constant, a scale that changes looks like heavy tails; and a first fit explains heavy tails away.
            first = self.fit(
                design=self.second.with_response(own), options=options, families=(family,)
            ).record.linear
            constant = family.bind(own).fit(own.null_basis).predictor / own.sqrt_weights + own.offsets
            factor = math.sqrt(family.overstatement(own, first) * family.overstatement(own, constant))
        else:
            factor = family.overstatement(own, last.linear)
        own = replace(own, precision=np.full(len(sizes), 1 / factor))
        return self.fit(design=self.second.with_response(own), options=options, families=(family,))


def _varies(scale: Record) -> bool:
    return bool(np.ptp(scale.linear))


def with_spread(analysis: Analysis, pipeline: Pipeline) -> Selection:
    """A search keeps the scale's terms only if the two models together are then shorter."""
    rounds = _Alternation(analysis, pipeline)
    mean = rounds.mean(None)
    length = (
        math.inf
        if analysis.options.search == "none" or rounds.second.response.offset is not None
        else mean.record.codelength.full
    )
    scale: Turn | None = None
    for _ in range(MOST_ROUNDS):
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
        if saved < CONVERGED:
            break
    scale = scale or rounds.scale(mean.record, None, is_constant=True)
    note = "The coefficients add to the logarithm of the scale. The response is each residual's size."
    return together(mean, scale, "the spread", note)
