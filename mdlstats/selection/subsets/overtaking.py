"""A last look around a refined model, so that its result lists no rival that beats it by more than the margin."""

from dataclasses import replace
from typing import TYPE_CHECKING

from . import tuning
from .refine import apply_margin, refine
from .rivals import explore

if TYPE_CHECKING:
    from .outcome import SubsetOutcome


def overtaken(outcome: "SubsetOutcome") -> "SubsetOutcome":
    """The outcome with its rivals scored, after the search has gone on from any that is that much shorter."""
    margin = outcome.problem.settings.margin
    for _ in range(tuning.MOST_OVERTAKINGS if outcome.may_be_overtaken else 0):
        workspace = outcome.resume()
        explore(workspace, outcome.model)
        visited = workspace.visited
        best = min(visited, key=lambda model: visited[model].total)
        limit = visited[outcome.model].total - max(margin, outcome.passed_over) - workspace.tie
        if visited[best].total >= limit:
            # A nearly perfect fit can depend on its start, and the winner's must be the one that its rivals met.
            own = {outcome.model: visited[outcome.model]}
            return replace(outcome, visited=outcome.visited | own, rivals=visited)
        shortest = refine(workspace, workspace.state_of(best))
        chosen = apply_margin(workspace, workspace.state_of(outcome.model), shortest, margin)
        outcome = replace(
            outcome,
            chosen=chosen.model,
            visited=visited,
            pooled=sorted(workspace.pool.terms),
            scale=chosen.fit.scale,
            passed_over=max(chosen.length - shortest.length, 0.0),
        )
    return outcome
