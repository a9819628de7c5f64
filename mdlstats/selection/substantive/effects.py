"""The substantive model's random effects, which are drawn so that its rows are independent given them."""

from dataclasses import dataclass, replace

import numpy as np

from ...data.chained import sum_by_group
from ...design.substantive import RandomBlock, RowColumns
from ...families import Likelihood
from ...fitting.likelihood import RandomFit
from ...numerics import TINY, Floats, Indices
from .predictor import SubstantivePredictor

_NUDGE = 1e-3  # of a linear predictor, for the slope of a row's information


@dataclass(frozen=True)
class Effects:
    """Those of one grouping."""

    terms: RandomBlock
    fit: RandomFit
    values: Floats  # by group and column
    information: Floats  # of each row, about its linear predictor

    def contribution(self, rows: RowColumns) -> Floats:
        return np.einsum(
            "ji,ij->i", rows.design(self.terms.slopes), self.values[self.terms.codes[rows.places]]
        )

    def absorb(self, rows: RowColumns, changes: Floats) -> tuple[Floats, Floats, Floats]:
        """Move whole groups' effects against some changes in their linear predictor, given by candidate and row.

        Held still, the effects would pin a group's own value where it is. This returns their new values; and by
        candidate and row, what they add to the predictor and each row's share of their negative log-density.
        """
        groups, places = self.groups_of(rows)
        columns = rows.design(self.terms.slopes)
        weighted = changes * self.information[rows.places]
        scores = np.array([sum_by_group(weighted * column, places) for column in columns])
        shifts = -np.einsum("gij,jcg->cgi", self.fit.uncertainties[groups], scores)
        moved = self.values[groups] + shifts
        precision = np.linalg.pinv(self.fit.covariance, hermitian=True)
        lengths = np.einsum("cgi,ij,cgj->cg", moved, precision, moved) / 2
        added = np.einsum("ji,cij->ci", columns, shifts[:, places])
        return moved, added, (lengths / np.bincount(places))[:, places]

    def groups_of(self, rows: RowColumns) -> tuple[Indices, Indices]:
        """List the groups of some rows, and each row's place among them."""
        return np.unique(self.terms.codes[rows.places], return_inverse=True)


def draw_effects(
    random: list[RandomBlock],
    predictor: SubstantivePredictor,
    likelihood: Likelihood,
    rng: np.random.Generator,
) -> list[Effects]:
    """Draw from the normal approximation to their posterior, and add them to the predictor."""
    response, family = likelihood.response, predictor.family
    fits = likelihood.random_fits(family, predictor.linear[0])
    at_mode = predictor.linear[0] + sum(map(RandomFit.contribution, fits, response.groupings))
    independent = likelihood.family.bind(replace(response, groupings=()))
    below, information, above = (
        independent.expand(family, at_mode + step).curvature.diagonal for step in (-_NUDGE, 0.0, _NUDGE)
    )
    # The rows' scores, averaged over the effects, differ from those at the mode by this. Without it the slopes of
    # small groups of yes and no would be too flat, as those of penalised quasi-likelihood are.
    variances = sum(map(RandomFit.variances, fits, response.groupings))
    scores = -variances * (above - below) / (4 * _NUDGE)
    predictor.pulls = scores / np.maximum(information, TINY)
    drawn = []
    for terms, fit, grouping in zip(random, fits, response.groupings, strict=True):
        by_group = sum_by_group(grouping.columns * scores, grouping.codes)
        means = fit.effects + np.einsum("gij,jg->gi", fit.uncertainties, by_group)
        squares, vectors = np.linalg.eigh(fit.uncertainties)
        roots = (vectors * np.sqrt(np.maximum(squares, 0))[:, None]) @ vectors.swapaxes(1, 2)
        values = means + np.einsum("gij,gj->gi", roots, rng.standard_normal(means.shape))
        drawn.append(Effects(terms, fit, values, information))
        predictor.linear += drawn[-1].contribution(RowColumns.whole(len(response.y)))
    return drawn
