"""The models around a mixture fit. Each is priced with the other variances held, up to a common scale."""

import math
from collections.abc import Collection

import numpy as np

from ...codelength import Codelength
from ...combinations import FREE_SCALE
from ...numerics import TINY, largest, solve
from . import tuning
from .mode import MixtureFit, first_fit, improve, in_space
from .newton import fit_variances
from .quadratic import Solution
from .space import Key, OwnVariance, Prior
from .standing import offer, priced, with_backgrounds, with_required, without_idle_backgrounds


class Neighbours:
    def __init__(self, fit: MixtureFit) -> None:
        self.fit = fit
        self.space = fit.space
        self.solution = fit.solution
        self.columns = fit.solution.quadratic.rotation.columns
        self._keys: dict[int, list[Key]] = {}
        for key in self.space.blocks:
            self._keys.setdefault(key.term, []).append(key)

    def without(self, terms: Collection[int]) -> dict[Key, OwnVariance]:
        return {key: own for key, own in self.fit.prior.own.items() if key.term not in terms}

    def _rescaled(self, squares: float) -> float:
        """Twice the length at the best common scale that keeps the dispersion above its floor."""
        quadratic = self.solution.quadratic
        squares = max(squares, 0.0)
        factor = max(squares / quadratic.n_contrasts, quadratic.floor / self.solution.dispersion)
        return quadratic.n_contrasts * math.log(factor) + squares / factor

    def codelength(self, own: dict[Key, OwnVariance], absent: Collection[Key] = ()) -> Codelength:
        """With other blocks standing out, and the ``absent`` ones out of their backgrounds.

        The change of fit counts as data, and that of volume as parameters.
        """
        solution = self.solution
        prior = Prior(self.fit.prior.backgrounds, own)
        step = self.space.own_variances(prior) - self.space.own_variances(self.fit.prior)
        for key in absent:
            block = self.space.blocks[key]
            if key.term in self.space.members and not block.is_required:
                step[block.places] -= prior.backgrounds.get(block.background, 0.0) * block.shapes[0]
        moved = np.flatnonzero(step)
        score = solution.scores[moved]
        matrix = np.eye(len(moved)) + solution.information(moved) * step[moved]
        squares = -float((step[moved] * score) @ solve(matrix, score))
        if solution.quadratic.misfit is not None:
            squares = self._rescaled(solution.squares + squares) - self._rescaled(solution.squares)
        elif (
            FREE_SCALE in self.fit.family.traits and squares > 0
        ):  # its scale is free, and would take up the loss
            squares = solution.quadratic.n_contrasts * math.log1p(squares / solution.quadratic.n_contrasts)
        volume = max(np.linalg.slogdet(matrix)[1], -solution.log_determinant)
        chosen = self.fit.codelength
        coefficients = chosen.parameters - priced(self.space, self.fit.prior).parameters + volume / 2
        return priced(self.space, prior, chosen.data + squares / 2, coefficients)

    def checked(self, own: dict[Key, OwnVariance], absent: Collection[int] = ()) -> Codelength:
        """The same, for ``absent`` terms. A model that seems to beat the fit by the margin is fitted in earnest.

        The quadratic is far off near separation, and an update is rounding error near a perfect fit.
        """
        guess = self.codelength(own, [key for term in absent for key in self._keys.get(term, [])])
        return guess if guess.total >= self._to_beat else self._fitted(own, absent).codelength

    @property
    def _to_beat(self) -> float:
        margin = max(self.space.problem.settings.margin, tuning.MIXTURE_CONVERGED)
        margin += tuning.STEPS_IN_A_SWEEP * self.solution.quadratic.rotation.extra_saving
        return self.fit.codelength.total - margin

    def _fitted(self, own: dict[Key, OwnVariance], absent: Collection[int] = ()) -> MixtureFit:
        space = self.space
        smaller = space.changed(space.held, space.members - set(absent))
        start = first_fit(
            smaller, self.fit.family, self.fit.point.fitted, Prior(self.fit.prior.backgrounds, own)
        )
        return improve(start, fit_variances, fit_variances)

    def overtaking(self) -> MixtureFit | None:
        """A fit with one block added or swapped that is shorter by the margin, if there is one."""
        chosen = {*self.space.problem.forced, *self.fit.prior.terms}
        most = self.space.problem.settings.max_terms
        rivals = self.swaps(chosen)
        if most is None or len(chosen) < most:
            rivals += self.additions(chosen).values()
        guesses = [self.codelength(own).total for own in rivals]
        for i in np.argsort(guesses)[: tuning.TRIES]:
            if (
                guesses[i] < self._to_beat
                and (fit := self._fitted(rivals[i])).codelength.total < self._to_beat
            ):
                return fit
        return None

    def left_out(self, terms: Collection[int]) -> Codelength:
        """With these terms out of the model altogether. An unpenalised line stays."""
        if any(map(self._is_beyond_the_quadratic, terms)):
            return self._fitted(self.without(terms), terms).codelength
        return self.checked(self.without(terms), terms)

    def _is_beyond_the_quadratic(self, term: int) -> bool:
        """Say whether a term moves the predictor so far that the curvature at the fit says little of its worth.

        Near separation that curvature vanishes, and the strongest term would look like the weakest.
        """
        space = self.space
        if FREE_SCALE in self.fit.family.traits or space.is_quadratic or term not in self.fit.prior.terms:
            return False
        places = space.places[term]
        effect = self.fit.point.coefficients[places] @ space.columns[places]
        if np.ptp(effect) <= tuning.FAR_FOR_A_QUADRATIC:
            return False
        expansion = self.fit.expansion
        lost = space.expand(self.fit.family, self.fit.point.fitted - effect).length - expansion.length
        return bool(lost > tuning.MOST_UNDERSTATED * effect @ expansion.curvature.times(effect) / 2)

    def clear_blocks(self) -> set[Key]:
        """The blocks in a background that a reader should see, although a variance of their own would not pay.

        Where most terms matter, their background is large and nothing exceeds it. A term is then still shown if
        the code would lose more without it than naming it would cost.
        """
        prior = self.fit.prior
        total = self.fit.codelength.total
        chosen = {*prior.terms, *self.space.problem.forced}
        clear = set()
        most = self.space.problem.settings.max_terms
        losses = {
            term: self.left_out([term]).total - total
            for term in self.space.members & self._keys.keys() - chosen
        }
        strongest = sorted(losses, key=lambda term: -losses[term])[
            : None if most is None else most - len(chosen)
        ]
        for term in [*(chosen & self.space.members & self._keys.keys()), *strongest]:
            keys = [key for key in self._keys[term] if self.space.blocks[key].background in prior.backgrounds]
            price = priced(self.space, Prior(own=dict.fromkeys(keys[:1], OwnVariance(0, 1.0)))).total
            if keys and (term in chosen or losses[term] > price):
                lost = {key: self.codelength(prior.own, [key]).total - total for key in keys}
                clear |= {key for key in keys if lost[key] > tuning.CLEAR_BLOCK}
                if term not in chosen and not clear.intersection(keys):
                    clear.add(keys[0])
        return clear

    def additions(self, chosen: Collection[int]) -> dict[int, dict[Key, OwnVariance]]:
        """For each held term that does not stand out, the model in which its best block does."""
        best: dict[int, tuple[float, Key, OwnVariance]] = {}
        for key, block in self.space.blocks.items():
            if key.term not in chosen:
                found = offer(
                    block, self.solution.information(block.places), self.solution.scores[block.places], None
                )
                entry = found.saving - math.log(len(block.shapes)), key, found.own
                best[key.term] = max(best.get(key.term, entry), entry)
        ranked = sorted(best.values(), reverse=True)[: tuning.MOST_MIXTURE_RIVALS]
        return {key.term: self.fit.prior.own | {key: own} for _, key, own in ranked}

    def replacements(self, term: int, chosen: Collection[int]) -> dict[int, float]:
        """With the term out, the length after each held candidate's best block stands out, up to a constant."""
        if self._is_beyond_the_quadratic(term):
            return Neighbours(self._fitted(self.without([term]), [term])).replacements(term, chosen)
        places = self.space.places[term]
        step = -self.space.variances(self.fit.prior)[places]
        across = self.solution.information(slice(None), places)
        middle = solve(np.eye(len(step)) + step[:, None] * across[places], np.diag(step))
        scores = self.solution.scores - across @ (middle @ self.solution.scores[places])
        lengths = {term: 0.0} if term not in self._keys else {}
        for key, block in self.space.blocks.items():
            if key.term == term or key.term not in chosen:
                part = across[block.places]
                information = self.solution.information(block.places) - part @ middle @ part.T
                found = offer(block, information, scores[block.places], None)
                length = priced(self.space, Prior(own={key: found.own}), -found.saving).total
                lengths[key.term] = min(length, lengths.get(key.term, np.inf))
        return lengths

    def swaps(self, chosen: Collection[int]) -> list[dict[Key, OwnVariance]]:
        """Each free line that stands out, replaced by the lines most like it."""
        others = [
            key
            for key, block in self.space.blocks.items()
            if key.term not in chosen and len(block.places) == self.space.copies
        ]
        columns = self.columns[[self.space.blocks[key].places[0] for key in others]]
        lengths = np.maximum(np.linalg.norm(columns, axis=1), TINY)
        found = []
        for key, own in self.fit.prior.own.items():
            places = self.space.blocks[key].places
            if len(places) == self.space.copies and key.term not in self.space.problem.forced:
                for i in largest(np.abs(columns @ self.columns[places[0]]) / lengths, tuning.TRIES):
                    found.append(self.without([key.term]) | {others[i]: own})
        return found


def refitted(fit: MixtureFit, terms: list[int]) -> MixtureFit:
    """The fit in which exactly these terms stand out, with every variance fitted again."""
    new = [term for term in terms if term not in fit.space.held]
    start = in_space(fit, fit.space.with_terms(new, rich=True))

    def first(solution: Solution) -> Solution:
        own = {key: one for key, one in solution.prior.own.items() if key.term in terms}
        solution = Solution(solution.quadratic, Prior(solution.prior.backgrounds, own), solution.dispersion)
        return later(with_backgrounds(solution))

    def later(solution: Solution) -> Solution:
        solution = without_idle_backgrounds(fit_variances(with_required(solution, _lacking(solution, terms))))
        return with_required(solution, _lacking(solution, terms))

    return improve(start, first, later)


def _lacking(solution: Solution, terms: list[int]) -> set[int]:
    return set(terms) - {*solution.prior.terms, *solution.quadratic.rotation.space.problem.forced}
