"""The coefficients of a mixture fit, and their covariance at the fitted variances."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ...numerics import Floats, Indices
from .space import LINES

if TYPE_CHECKING:
    from .outcome import MixtureOutcome

_STRONG = 100.0  # the data's information on a coefficient, over its prior's


class Posterior:
    """Of the held columns' coefficients. A streamed line that is shown takes its share of the background with it."""

    def __init__(self, outcome: "MixtureOutcome") -> None:
        self.fit = fit = outcome.fit
        space = fit.space
        self.variances = space.variances(fit.prior)
        self.coefficients = fit.point.coefficients.copy()
        self.streamed = fit.point.streamed.copy()
        self.line_variance = fit.prior.backgrounds.get(LINES, 0.0) if space.lines else 0.0
        self._share = self.line_variance / space.copies  # of each copy of a line
        self.is_shown = space.own_variances(fit.prior) > 0
        self.is_shown[space.unpenalised] = True
        for key in outcome.clear_blocks:
            self.is_shown[space.blocks[key].places] |= self.variances[space.blocks[key].places] > 0
        self.drawn = np.empty(0, int)
        if space.lines and self.line_variance:
            terms = np.intersect1d(outcome.terms, space.lines.terms)
            self.drawn = np.array([space.places[term][: space.copies] for term in terms], dtype=int).ravel()
            self.variances[np.setdiff1d(self.drawn, space.unpenalised)] += self._share
            shares = self._share * (space.columns[self.drawn] @ fit.point.dual)
            self.coefficients[self.drawn] += shares
            self.streamed -= shares @ space.columns[self.drawn]

    def _noise(self, weak: Indices) -> Floats:
        """The target's covariance, given every coefficient but the ``weak`` ones and those of the streamed lines."""
        solution = self.fit.solution
        rotation = solution.quadratic.rotation
        part = rotation.whole[weak] * np.sqrt(self.variances[weak])[:, None]
        noise = part.T @ part
        if self.line_variance:
            drawn = rotation.whole[self.drawn]
            noise += self.line_variance * rotation.line_kernel - self._share * drawn.T @ drawn
        noise[np.diag_indices(len(noise))] += solution.dispersion
        return noise

    def covariance(self, places: Indices) -> tuple[Floats, Floats]:
        """Of the coefficients in use, which are at ``places``, and each one's degrees of freedom.

        A prior's variance less what the data explain of it needs no matrix larger than the rows, but it cancels to
        rounding error where the data explain nearly all. Those strong coefficients invert their information instead.
        """
        solution = self.fit.solution
        columns = solution.quadratic.rotation.whole[places]
        prior = np.where(np.isin(places, self.fit.space.unpenalised), np.inf, self.variances[places])
        is_strong = np.einsum("ij,ij->i", columns, columns) >= _STRONG * solution.dispersion / prior
        strong, weak = np.flatnonzero(is_strong), np.flatnonzero(~is_strong)
        white = solve_triangular(cholesky(self._noise(places[weak]), lower=True), columns.T, lower=True)
        factor = np.linalg.qr(np.vstack([white[:, strong], np.diag(prior[strong] ** -0.5)]), mode="r")
        root = np.empty((len(places), len(strong)))
        root[strong] = solve_triangular(factor, np.eye(len(strong)))
        crossed = white[:, weak] * prior[weak]
        root[weak] = -(crossed.T @ white[:, strong]) @ root[strong]
        covariance = root @ root.T
        covariance[np.ix_(weak, weak)] += np.diag(prior[weak]) - crossed.T @ crossed
        return covariance, 1 - covariance.diagonal() / prior
