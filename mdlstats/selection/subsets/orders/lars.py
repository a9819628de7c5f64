"""The order in which columns enter the lasso path, by least angle regression (Efron et al. 2004)."""

from collections.abc import Callable, Iterator

from .... import kernels
from ....numerics import Floats, Mask

# The path ends when the active correlation has fallen to this share of its first value.
_EXHAUSTED = 1e-12


def lasso_order(columns: Floats, response: Floats) -> Iterator[int]:
    """Positions of unit-length, centred columns, each at its first entry."""
    return least_angle_order(columns @ response, lambda j, _: columns @ columns[j], lasso=True)


def least_angle_order(
    correlations: Floats, correlations_with: Callable[[int, Mask], Floats], lasso: bool
) -> Iterator[int]:
    """LARS on correlations alone. Only the entering columns' correlations with the waiting ones are needed.

    A column that depends on the active ones, or would make their robust correlations indefinite, never enters.
    """
    state = kernels.LeastAngle(correlations)
    seen = set()
    last = _EXHAUSTED * state.level
    entering = state.first
    for _ in range(8 * len(correlations)):
        if state.level <= last:
            return
        column = entering
        state.offer(correlations_with(column, state.waiting))
        entering = kernels.least_angle_step(state, column, lasso)
        if column not in seen and (state.waiting[column] or column in state.members[: state.size]):
            seen.add(column)
            yield column
