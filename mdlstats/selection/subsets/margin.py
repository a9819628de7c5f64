"""The margin. A harder search also finds more chance fits, so what it finds must save that many nats."""

from ..problem import terms_of
from .best_first import reshape
from .workspace import State, Workspace


def within_margin(workspace: Workspace, published: State, shortest: State, margin: float) -> State:
    """Of the models within ``margin`` of the shortest, the one that owes least to the search.

    That is the path's winner, or else the part of the shortest with the fewest terms that the path's winner lacks.
    Where the likelihood overstates the evidence, the empty model comes before both. Where it understates it, a
    shorter model may simply lack real terms, so any loss of fit counts for that much more.
    """
    if not margin:
        return shortest
    limit = shortest.length + margin
    factor = workspace.likelihood.overstatement(published.fit)
    if factor > 1 and (empty := reshape(workspace, workspace.start())).length < limit:
        return empty
    if shortest.length > published.length - workspace.tie:
        return shortest
    lost_fit = max(shortest.fit.data - published.fit.data, 0.0)
    if published.length <= limit + max(1 / factor - 1, 0.0) * lost_fit:
        return published
    found = terms_of(shortest.model)
    new = found - terms_of(published.model)
    parts = [
        (len(terms_of(model) & new), length.total, model)
        for model, length in workspace.visited.items()
        if length.total < limit and terms_of(model) <= found
    ]
    model = min(parts)[2]
    return shortest if terms_of(model) == found else workspace.updated(shortest, model)
