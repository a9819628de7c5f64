"""The joint background: a Gaussian process in many variables at once, for effects of any order."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...numerics import Floats, Indices, Mask
from ..bases.kernels import Kernel
from ..bases.penalties import Block, Penalised
from ..encoders import Basis
from .base import Screening, TermSet

if TYPE_CHECKING:
    from ..assembly import Assembly


class JointDesign(NamedTuple):
    bases: tuple[Basis, ...]  # that give each variable's coordinates
    kernel: Kernel
    variance: float  # of the process, as a first guess
    cost: float  # nats for describing them


class Joints(TermSet):
    """It has no unpenalised form, and is never chosen: it is a background of its own."""

    @classmethod
    def claims(cls, assembly: "Assembly") -> Mask:
        return assembly.is_joint

    def __init__(self, assembly: "Assembly", claimed: Indices) -> None:
        self.terms = claimed
        self._penalised = {}
        for term in claimed.tolist():
            joint = assembly.catalogue.joint(term)
            assert joint is not None
            bases, kernel, variance, cost = joint.design
            block = Block("joint", [np.ones(kernel.width)], may_stand_out=False, first_variance=variance)
            values = tuple(assembly.catalogue.values(term))
            self._penalised[term] = Penalised(bases, values, (block,), kernel=kernel, cost=cost)

    def widths(self, term: int) -> list[int]:
        return [self._penalised[term].width]

    def gains(self, screening: Screening) -> Floats:
        return np.full(len(self), -np.inf)

    def penalised(self, terms: list[int], rich: bool) -> list[Penalised]:
        return [self._penalised[term] for term in terms]
