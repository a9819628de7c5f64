"""What goes into the pipeline, and what passes from stage to stage."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..codelength import Codelength
from ..design import Design, Response, build_design
from ..design.imputed import imputed
from ..families import Family
from ..numerics import Floats, Indices
from ..options import Options
from ..record.record import Record
from .engine import Outcome
from .explorer import Explorer
from .problem import Task
from .substantive import Fitter


@dataclass(frozen=True)
class Analysis:
    """One call of a fit."""

    design: Design
    options: Options
    families: tuple[Family, ...]
    additive: bool
    second: Design | None = None  # the candidates of ``spread=`` or ``zeros=``
    other_length: Codelength | None = None  # of another predictor, which is held while this one is chosen
    follows_residuals: bool = False  # whether prediction intervals do

    def on_rows(self, rows: Indices, response: Response) -> "Analysis":
        """The same call on some of its rows. ``response`` is for all of them, and may count them otherwise."""
        second = self.second
        if second is not None:
            second = second.on_rows(rows, replace(second.response, counts=response.counts))
        return replace(self, design=self.design.on_rows(rows, response), second=second)

    def learning_from(self, counts: Floats) -> "Analysis":
        """The call made afresh from the table, with each row used counting so many times. Nothing is carried over."""
        design = self.design.as_given
        by_row = np.zeros(design.catalogue.table.n_rows)
        by_row[design.positions] = counts

        def rebuilt(design: Design) -> Design:
            options = design.request.options
            if options.freq_weights is not None:
                options = replace(options, freq_weights=by_row)
            return build_design(replace(design.request, options=options, weightless=by_row == 0))

        designs = [rebuilt(one.as_given) for one in (self.design, self.second) if one is not None]
        fitter = Fitter(self.families, self.options)
        first, *others = designs if self.design.imputed is None else imputed(designs, fitter)
        return replace(self, design=first, second=next(iter(others), None))


class Recorded(NamedTuple):
    record: Record
    explorer: Explorer
    warnings: list[str]


@dataclass(frozen=True)
class Selection:
    analysis: Analysis
    design: Design  # with any pairs that were added
    best: Outcome
    outcomes: tuple[Outcome, ...]  # one for each family that could be fitted
    # For each family tried, its full codelength and its number of terms; None where it could not be fitted.
    families: dict[str, tuple[float, int] | None]
    roles: dict[int, str] = field(default_factory=dict)  # with a treatment, what brought each term in
    recorded: Recorded | None = None  # if a stage has had to write it down already

    @property
    def task(self) -> Task:
        return self.best.problem.task

    def with_best(self, best: Outcome) -> "Selection":
        lengths = self.families | {best.problem.family.name: (best.full, len(best.model))}
        return replace(self, best=best, families=lengths)
