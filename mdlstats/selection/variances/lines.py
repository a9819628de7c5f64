"""The background of a table too wide to hold: all its lines, as one matrix of inner products between rows."""

from dataclasses import dataclass

import numpy as np

from ...data.sources import Columns
from ...numerics import Floats, Indices, standardise
from ..problem import Problem


def _shared(problem: Problem) -> Floats:
    """The covariance of a line's slopes across the linear predictors, for a unit of variance."""
    root = problem.likelihood.prior_root
    return root @ root.T / len(root)


@dataclass(frozen=True)
class StreamedLines:
    terms: Indices
    sources: tuple[Columns, ...]
    kernel: Floats  # the sum of the standardised columns' outer products

    @classmethod
    def of(cls, problem: Problem) -> "StreamedLines | None":
        found = [lines for some in problem.candidates.offered if (lines := some.lines()) and len(lines[0])]
        if not found:
            return None
        sources = tuple(
            columns if problem.rows is None else columns.on_rows(problem.rows) for _, columns in found
        )
        response = problem.response
        sqrt_counts = np.sqrt(response.frequencies)
        kernel = np.zeros((problem.n_rows, problem.n_rows))
        for columns in sources:
            for _, block in columns.blocks():
                standard = standardise(block, sqrt_counts, response.intercept)[0]
                kernel += standard.T @ standard
        kernel *= response.n / np.outer(sqrt_counts, sqrt_counts)
        return cls(np.concatenate([terms for terms, _ in found]), sources, np.kron(_shared(problem), kernel))

    def slopes(self, problem: Problem, dual: Floats) -> Floats:
        """By line: its column's mean, ends and standard deviation, and its slopes per unit of background variance."""
        response = problem.response
        sqrt_counts = np.sqrt(response.frequencies)
        dual = _shared(problem) @ dual.reshape(-1, problem.n_rows)
        parts = []
        for columns in self.sources:
            for _, block in columns.blocks():
                standard, means, lengths = standardise(block, sqrt_counts, response.intercept)
                slopes = (dual / sqrt_counts) @ standard.T * response.n / lengths
                parts.append(
                    [means, block.min(axis=1), block.max(axis=1), lengths / np.sqrt(response.n), *slopes]
                )
        return np.concatenate(parts, axis=1)
