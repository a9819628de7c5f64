"""Screening: one pass that ranks every candidate by what it would explain of a residual.

Against a model's residual it finds the terms that no marginal ranking shows.
"""

from ...design.terms import Screening
from ...numerics import Floats, largest, rest_of
from ..problem import Pick
from .workspace import State, Workspace


def _screening(workspace: Workspace, state: State, residual: Floats) -> Screening:
    def block(term: int, shape: int) -> Floats:
        return workspace.pool.block(Pick(term, shape))

    return Screening(workspace.problem.response, state.span.basis, residual, len(state.model), block)


def screen(workspace: Workspace, state: State, residual: Floats, count: int) -> list[int]:
    """The ``count`` terms that explain most, after allowing for what their columns explain by chance."""
    terms, gains = workspace.problem.gains(_screening(workspace, state, residual))
    return terms[largest(gains, count)].tolist()


def rescreen(workspace: Workspace, state: State) -> None:
    """Add to the pool the terms most likely to join the model or to replace one of its terms."""
    if workspace.rotated or workspace.holds_every_term:
        return
    screening = _screening(
        workspace, state, rest_of(workspace.likelihood.comparable(state.fit.score), state.span.basis)
    )
    workspace.pool.admit(
        term for some in workspace.problem.term_sets for term in some.promising(screening).tolist()
    )
