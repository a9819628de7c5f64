"""The margin. A harder search also finds more chance fits, so what it finds must save that many nats."""

from ...families import refit
from ..problem import Problem, terms_of
from . import tuning
from .best_first import reshape
from .workspace import State, Workspace


def _hidden(problem: Problem, published: State, shortest: State) -> float:
    """Nats of fit that the shortest model may lose beyond what its length shows."""
    lost = shortest.fit.data - published.fit.data
    if lost <= 0 or problem.n_table_rows >= tuning.AMPLE_ROWS_PER_TERM * len(problem.candidates):
        return 0.0
    fit = refit(problem.likelihood, problem.columns(published.model)).fit
    return lost * max(1 / problem.likelihood.overstatement(fit) - 1, 0.0)


def within_margin(workspace: Workspace, published: State, shortest: State, margin: float) -> State:
    """Of the models within ``margin`` of the shortest, the one that owes least to the search.

    That is the path's winner, or else the part of the shortest with the fewest terms that the path's winner lacks.
    Where the likelihood overstates the evidence, the empty model comes before both. Where it understates it, a
    shorter model may simply lack real terms, so any loss of fit counts for that much more.
    """
    if not margin:
        return shortest
    limit = shortest.length + margin
    problem = workspace.problem
    is_overstated = problem.likelihood.overstatement(problem.null) > 1
    if is_overstated and (empty := reshape(workspace, workspace.start())).length < limit:
        return empty
    if shortest.length > published.length - workspace.tie:
        return shortest
    if published.length <= limit + _hidden(problem, published, shortest):
        return published
    limit = min(limit, published.length - margin)  # what is kept must still save the margin
    found = terms_of(shortest.model)
    new = found - terms_of(published.model)
    parts = [
        (len(terms_of(model) & new), length.total, model)
        for model, length in workspace.visited.items()
        if length.total < limit and terms_of(model) <= found
    ]
    model = min(parts)[2] if parts else shortest.model
    return shortest if terms_of(model) == found else workspace.updated(shortest, model)
