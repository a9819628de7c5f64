"""A problem whose rows are reached only in passes."""

from functools import cached_property

import numpy as np

from ...design import Design
from ...design.bases.cosines import Centred
from ...design.bases.kernels import Kernel
from ...design.encoders import Basis, product_of
from ...errors import MDLError
from ...families import Family, bind, refit
from ...numerics import Mask
from ...sums.forms import Form, Linear
from ...sums.likelihood import Sums
from ...sums.models import SummedFit, estimated, null_fit
from ...sums.passes import InMemory
from ..problem import Pick, Problem, Task
from .short import ShortProblem

_ROWS_FOR_SHIFTS = 64


class SummedProblem(Problem):
    def __init__(self, design: Design, task: Task, family: Family, earlier: Problem | None) -> None:
        """``earlier`` was the same problem among fewer candidates."""
        self._place(task, family, None)
        self.catalogue = design.catalogue
        self.sums: Sums
        self.null_fit: SummedFit
        self._forms: dict[Pick, Form]
        if isinstance(earlier, SummedProblem):
            self.sums, self.null_fit, self._forms = earlier.sums, earlier.null_fit, dict(earlier._forms)
        else:
            passes = design.passes or InMemory(task.response, self.catalogue.variables.owned)
            self.sums = Sums(passes, bind(family, task.response))
            self.null_fit = null_fit(self.sums)
            self._forms = {}
        self.likelihood = self.sums.likelihood
        self.n_table_rows = self.sums.passes.n_rows
        self._price(self.null_fit.length - self.sums.constant, self.sums.constant)

    @property
    def null_llf(self) -> float:
        return estimated(self.sums, self.null_fit).llf

    def release(self) -> None:
        self.sums.passes.release()

    def form_of(
        self, term: int, bases: tuple[Basis, ...], used: Mask | None = None, kernel: Kernel | None = None
    ) -> Form:
        """Beside an intercept, the columns of one number are shifted to lie about zero."""
        variables = self.catalogue.parts(term)
        if kernel is not None:
            return Form(variables, bases, kernel.width, kernel=kernel)
        values = [self.sums.passes.pilot.values(number)[..., :_ROWS_FOR_SHIFTS] for number in variables]
        if len(bases) > 1 or bases[0].n_levels or not self.response.intercept:
            return Form(variables, bases, len(product_of(bases, [some[..., :1] for some in values])), used)
        shifts = np.median(product_of(bases, values), axis=1)
        return Form(variables, (Centred(bases[0], shifts, False),), len(shifts), used, shifts)

    def form(self, pick: Pick) -> Form:
        """A term in one of its unpenalised shapes."""
        if pick not in self._forms:
            owner = self.candidates.owner(pick.term)
            self._forms[pick] = self.form_of(
                pick.term, *owner.product(self.catalogue, *pick, self.response.intercept)
            )
        return self._forms[pick]

    @cached_property
    def for_screening(self) -> Problem:
        picks = [
            Pick(term, self.candidates.screening_shape(term))
            for term in self.candidates.terms
            if not self.catalogue.joint(term)
        ]
        forms = (*self.sums.null_forms, *map(self.form, picks))
        return ShortProblem(
            self, self.sums.expansion(self.null_fit.at, self.null_fit.family, forms), picks, {}
        )

    def offset_warning(self, at: Linear) -> str | None:
        """As the pilot shows it."""
        if self.response.offset is None:
            return None
        pilot = self.sums.passes.pilot
        columns = pilot.linear(at)[None]
        try:
            likelihood = self.family.bind(pilot.response)
        except MDLError:  # it has none of a rare outcome
            return None
        return likelihood.offset_warning(columns, refit(likelihood, columns).fit)
