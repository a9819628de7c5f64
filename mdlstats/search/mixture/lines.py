"""The background of a table too wide to hold: all its lines, as one matrix of inner products between rows."""

from dataclasses import dataclass

import numpy as np

from ...design.sources import Columns
from ...numerics import Floats, Indices, standardise
from ..problem import Problem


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
        return cls(np.concatenate([terms for terms, _ in found]), sources, kernel)

    def slopes(self, problem: Problem, dual: Floats) -> Floats:
        """By line: its slope per unit of background variance, and its column's mean, least and greatest values."""
        response = problem.response
        sqrt_counts = np.sqrt(response.frequencies)
        parts = []
        for columns in self.sources:
            for _, block in columns.blocks():
                standard, means, lengths = standardise(block, sqrt_counts, response.intercept)
                slopes = standard @ (dual / sqrt_counts) * response.n / lengths
                parts.append([slopes, means, block.min(axis=1), block.max(axis=1)])
        return np.concatenate(parts, axis=1)
