"""Local descent: take any addition, removal or swap that shortens the model, until none does."""

from collections.abc import Callable

from ..problem import Model
from . import tuning
from .moves import Move, Moves
from .workspace import State, Workspace


def apply(workspace: Workspace, state: State, move: Move, record: bool = True) -> State:
    """The exact result of a move."""
    return workspace.score(workspace.change(state.span, move.drop, move.add), state, record=record)


def target(workspace: Workspace, state: State, move: Move) -> Model:
    """The model that a move leads to."""
    return workspace.model_of([*(slot for slot in state.span.slots if slot not in move.drop), *move.add])


def _descend(workspace: Workspace, state: State, propose: Callable[[Moves, float], list[Move]]) -> State:
    taken = {state.model}
    while True:
        for move in propose(
            Moves.of(workspace, state), state.length + workspace.likelihood.approximation_error
        ):
            model = target(workspace, state, move)
            known = workspace.visited.get(model)
            if model in taken or (known and not workspace.beats(known.total, model, state)):
                continue
            trial = apply(workspace, state, move)
            if workspace.better(trial, state) is trial:
                state = trial
                taken.add(model)
                break
        else:
            return state


def descend(workspace: Workspace, state: State) -> State:
    """A model that no single move within the pool improves."""
    return _descend(workspace, state, lambda moves, below: moves.best(tuning.TRIES, below))


def reshape(workspace: Workspace, state: State) -> State:
    """The same terms in their best shapes."""
    if not workspace.problem.candidates.has_shape_choice:
        return state
    return _descend(
        workspace, state, lambda moves, below: moves.best_swaps(tuning.TRIES, below, shapes_only=True)
    )
