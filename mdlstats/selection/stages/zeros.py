"""``zeros=``: a second model, of the log odds of an extra zero. The two are chosen in turn."""

import math
from dataclasses import replace

import numpy as np

from ...codes import CODES, TWO_PART
from ...combinations import VARIANCES
from ...design import Design
from ...design.response import Partner
from ...families.zeros import FIRST_DISPERSION, WALL, BesideZeros, Zeros
from ...numerics import Floats
from ...options import Options
from ...record.both import with_cross_covariance
from ...record.facts import Note
from ...record.record import Record
from ..separation import note_levels_of_zeros
from ..state import Analysis, Selection
from .turns import CONVERGED, MOST_ROUNDS, Pipeline, Turn, Turns, together

_NEEDLESS = "The {family} family explains the zeros as it is, so their own model is empty. Leave out zeros=."


def _partner(record: Record) -> Partner:
    """Only the level of a penalised or separated predictor is free to move."""
    is_free = not (record.is_penalised or record.separated)
    return Partner(
        record.linear, record.design if is_free else record.design[: record.predictor.n_intercepts]
    )


def _constant(design: Design, level: float) -> Partner:
    response = design.response
    return Partner(level + response.offsets, np.ones((int(response.intercept), len(response.y))))


class _ZeroInflatedTurns(Turns):
    @property
    def _is_zero(self) -> Floats:
        return self.design.response.y == 0

    def values(self, options: Options, zeros: Turn | None) -> Turn:
        """Of the counts or the amounts."""
        if zeros is None:
            share = (
                float(np.clip(np.average(self._is_zero, weights=self.design.response.counts), 0.01, 0.99)) / 2
            )
            partner = _constant(self.second, math.log(share / (1 - share)))
        else:
            partner = _partner(zeros.record)
        design = self.design.with_response(replace(self.design.response, partner=partner))
        return self.fit(design=design, options=options, other_length=zeros and zeros.record.codelength)

    def zeros(self, options: Options, values: Turn | None) -> Turn:
        family = self.analysis.families[0] if values is None else values.record.family
        assert isinstance(family, BesideZeros)
        response = self.design.response
        if values is None:
            level = np.mean((np.log(response.y + self._is_zero) - response.offsets)[~self._is_zero])
            partner, dispersion = _constant(self.design, level), FIRST_DISPERSION
        else:
            partner, dispersion = _partner(values.record), family.dispersion
        name = f"{'zero' if family.is_amount else 'extra zero'} of {response.name}"
        design = self.second.with_response(replace(self.second.response, name=name, partner=partner))
        own = Zeros(dispersion=dispersion, is_amount=family.is_amount)
        return self.fit(design=design, options=options.of_second, families=(own,))

    def settled(self, options: Options, zeros: Turn | None) -> tuple[Turn, Turn]:
        """An unpenalised fit is a joint maximum, so the two agree as soon as the terms repeat."""
        values = self.values(options, zeros)
        for _ in range(MOST_ROUNDS):
            zeros = self.zeros(options, values)
            last, values = values, self.values(options, zeros)
            is_same = np.array_equal(last.record.design, values.record.design) and _is_wide(last) == _is_wide(
                values
            )
            saved = last.record.codelength.full - values.record.codelength.full
            if abs(saved) < CONVERGED if values.record.is_penalised else is_same:
                break
        assert zeros is not None
        return values, zeros


def _is_wide(values: Turn) -> bool:
    return bool(values.record.family.n_counted_parameters)


def _beside(turn: Turn, other: Record) -> Record:
    """A record that needs nothing more of the other predictor than its values."""
    record = turn.record
    assert record.rows is not None
    rows = replace(record.rows, response=replace(record.response, partner=Partner.held(other.linear)))
    problem = turn.selection.best.problem
    null = problem.family.bind(problem.response).fit(problem.response.null_basis)
    return replace(record, rows=rows, known_null_llf=-null.data)


def with_zeros(analysis: Analysis, pipeline: Pipeline) -> Selection:
    """A term can stand in for its twin in the other predictor, so each predictor has a turn at going first."""
    parts = _ZeroInflatedTurns(analysis, pipeline)
    options = analysis.options
    if VARIANCES in CODES[options.criterion].traits:
        first = replace(
            options,
            criterion=TWO_PART.name,
            search="refine",
            interactions=False,
            cov_type=None,
            cov_kwds=None,
        )
        starts = [parts.zeros(first, parts.values(first, None)) if options.search != "none" else None]
    else:
        has_choice = (
            options.search != "none" and len(parts.second.candidates) and len(parts.design.candidates)
        )
        starts = [None, *([parts.zeros(options, None)] if has_choice else [])]
    found = [parts.settled(options, start) for start in starts]
    values, zeros = min(found, key=lambda pair: round(pair[0].record.codelength.full, 6))
    family = values.record.family
    assert isinstance(family, BesideZeros)
    of_zeros = replace(_beside(zeros, values.record), llf=values.record.llf)
    record, of_zeros = with_cross_covariance(_beside(values, zeros.record), of_zeros)
    if of_zeros.linear.max() < WALL + 1:
        record = replace(
            record, notes=[*record.notes, Note(_NEEDLESS.format(family=family.names.label), "model")]
        )
    record = replace(record, notes=[*record.notes, *note_levels_of_zeros(record, of_zeros)])
    note = f"The coefficients add to the log odds of {'a' if family.is_amount else 'an extra'} zero."
    return together(values._replace(record=record), zeros._replace(record=of_zeros), "the zeros", note)
