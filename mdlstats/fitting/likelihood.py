"""A family bound to a response: what the searches ask of it.

The two-part search gives it an orthonormal ``basis``, whose rows are design columns times the square root of the
weights. So every fit is well conditioned and free of units, and one factorisation serves all families. The mixture
search asks only for an :class:`Expansion` about a linear predictor.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from ..design import Response
from ..design.response import Grouping
from ..numerics import Floats, Indices

if TYPE_CHECKING:
    from ..families.interface.family import Density, Family


WHOLE_CHAIN = 10**6  # fits, for the families whose averages were released, and so must not change
_CELLS_AT_ONCE = 100_000  # of weighted columns; small products are quicker together, and these fit in a cache
_COLUMNS_FOR_SYMMETRY = 100  # with fewer, sorting the rows costs more than a symmetric product saves
_STEP = 1e-4  # of a central difference along the linear predictor


class Curvature(Protocol):
    """The second derivative of a length along the rows' predictors. It need not be diagonal."""

    @property
    def diagonal(self) -> Floats:
        """What it would be if the rows were independent, which bounds it."""

    def times(self, vectors: Floats) -> Floats:
        """Its product with each vector along the last axis."""


@dataclass(frozen=True)
class Diagonal:
    diagonal: Floats

    def times(self, vectors: Floats) -> Floats:
        return vectors * self.diagonal


@dataclass(frozen=True)
class Scaled:
    """Another curvature with each row multiplied by a factor, on both sides."""

    curvature: Curvature
    factors: Floats

    @property
    def diagonal(self) -> Floats:
        return self.curvature.diagonal * self.factors**2

    def times(self, vectors: Floats) -> Floats:
        return self.curvature.times(vectors * self.factors) * self.factors


@dataclass(frozen=True)
class Blocks:
    """For several linear predictors: a small matrix for each row."""

    blocks: Floats  # by predictor, by predictor and by row

    @property
    def diagonal(self) -> Floats:
        return np.einsum("aai->ai", self.blocks).ravel()

    def times(self, vectors: Floats) -> Floats:
        parts = vectors.reshape(-1, *self.blocks.shape[1:])
        return np.einsum("abi,vbi->vai", self.blocks, parts).reshape(vectors.shape)

    def between(self, left: Floats, right: Floats) -> Floats:
        """The curvature between columns, each taken along every predictor in turn. Leading axes are kept."""
        m = len(self.blocks)
        *leading, size, _ = left.shape
        if left is right and not leading and size >= _COLUMNS_FOR_SYMMETRY:
            return self._within(left)
        products = np.empty((*leading, size, m, right.shape[-2], m))
        pairs = np.array(np.triu_indices(m))
        at_once = max(_CELLS_AT_ONCE // max(left.size, 1), 1)
        for start in range(0, pairs.shape[1], at_once):
            a, b = pairs[:, start : start + at_once]
            weights = self.blocks[a, b].reshape(len(a), *[1] * (left.ndim - 1), -1)
            products[..., a, :, b] = products[..., b, :, a] = (weights * left) @ right.swapaxes(-1, -2)
        return products.reshape(*leading, size * m, right.shape[-2] * m)

    def _within(self, columns: Floats) -> Floats:
        """The same among one set of columns, in half of the work: the rows of each sign give a symmetric product."""
        m, size = len(self.blocks), len(columns)
        rows = np.ascontiguousarray(columns.T)
        products = np.empty((size, m, size, m))
        for a, b in zip(*np.triu_indices(m), strict=True):
            weights = self.blocks[a, b]
            order = np.argsort(weights < 0, kind="stable")
            scaled = rows[order]
            scaled *= np.sqrt(np.abs(weights[order]))[:, None]
            plus, minus = np.split(scaled, [len(weights) - np.count_nonzero(weights < 0)])
            products[:, a, :, b] = products[:, b, :, a] = plus.T @ plus - minus.T @ minus
        return products.reshape(size * m, size * m)


@dataclass(frozen=True)
class Expansion:
    """The negative log-likelihood near a linear predictor: ``length - score @ d + d @ curvature.times(d) / 2``."""

    length: float
    score: Floats
    curvature: Curvature
    # The sum of squared standardised residuals, if the expansion is exact and its scale may be estimated from that.
    squares: float | None = None


@dataclass(frozen=True)
class Fit:
    """A maximum of the likelihood, and the quadratic that approximates the data codelength around it.

    Moving the weighted predictor by d changes the length by about
    ``(d @ curvature.times(d) - 2 * score @ d) / (2 * dispersion)``.
    """

    family: "Family"  # with its parameters fitted
    coordinates: Floats  # in the basis
    predictor: Floats  # coordinates @ basis
    data: float
    score: Floats
    dispersion: float
    curvature: Curvature | None = None  # None: the identity
    scale: float = 1.0
    parameter_cost: float = 0.0  # nats for sending the family's own parameters
    # How far ``data`` lies above the least that this design or a part of it could reach.
    bound_gap: float = 0.0
    # What gives a similar fit a quick start, such as the rows that this one passes through.
    hints: Indices | None = None


@dataclass(frozen=True)
class RandomFit:
    """One random term: its effects' covariance, and by group their predictions and conditional covariances."""

    covariance: Floats
    effects: Floats
    uncertainties: Floats

    def contribution(self, grouping: Grouping) -> Floats:
        """To the linear predictor. A row of an unknown group has none."""
        effects = np.vstack([self.effects, np.zeros(len(self.covariance))])
        return np.einsum("ji,ij->i", grouping.columns, effects[grouping.codes])

    def variances(self, grouping: Grouping) -> Floats:
        blocks = np.concatenate([self.uncertainties, self.covariance[None]])
        return np.einsum("ji,ijk,ki->i", grouping.columns, blocks[grouping.codes], grouping.columns)


@dataclass(frozen=True)
class Estimate:
    """The fit that is reported."""

    family: "Family"
    coordinates: Floats
    covariance: Floats  # of the coordinates
    scale: float  # as statsmodels reports it
    llf: float
    notes: tuple[str, ...] = ()
    penalised: bool = False
    random: tuple[RandomFit, ...] = ()
    # Of the coordinates and then the free thresholds, where the rows alone do not give the thresholds' errors.
    joint_covariance: Floats | None = None


class Likelihood:
    # Whether a fit's quadratic is the length itself, as in least squares. Bounds are then cheap, and rows may rotate.
    is_exact = False
    # Nats by which the quadratic may misprice a move, and so within which a move deserves an exact fit.
    approximation_error = 5.0
    # The factor by which the code raises the price of a term, and so part of every length.
    price_factor = 1.0
    # With several, a fit's vectors have a row for each, and an expansion's run through one after another.
    n_predictors = 1
    # The different models after which the chain behind an average ends. The default keeps a save within ten fits' time.
    averaged_fits = 60
    # Whether rows depend on one another, so that a fit's curvature is not diagonal in them.
    is_dependent = False

    def __init__(self, family: "Family", response: Response) -> None:
        self.family = family
        self.response = response
        self.n = response.n
        self.n_informative = response.n  # the observations by which a coefficient is priced
        self.target = response.y  # what least squares would fit, in the basis's weighted rows
        self.location = 0.0  # taken from the response, and to be added to the intercept
        self.constant = 0.0  # the negative log-likelihood less ``Fit.data``
        self.rounding = 0.0  # a scale this small is rounding error
        self.least_scale = 0.0  # the floor under the scale
        self.n_steps = 0  # of Newton's method so far, by which a search knows its own work

    @property
    def fit_cost(self) -> float:
        """The time of a fit, as a multiple of that of least squares on the same columns."""
        return 1.0 if self.is_exact else 6.0

    def fit(self, basis: Floats, near: Fit | None = None) -> Fit:
        """Maximise the likelihood. ``near``, the fit of a similar model, only saves time."""
        raise NotImplementedError

    def estimate(self, basis: Floats, fit: Fit) -> Estimate:
        """Standard errors and the rest, for the chosen model."""
        raise NotImplementedError

    def estimable(self, columns: Floats) -> list[int] | slice:
        """Those of some columns that could have a coefficient, if that asks more than that they be independent."""
        return slice(None)

    def reported(self, basis: Floats, fit: Fit) -> Fit:
        """The fit whose coefficients the user sees, where the code rests on another."""
        return fit

    def screening_target(self, fit: Fit) -> Floats:
        """What candidates are first ranked against."""
        return self.comparable(fit.score)

    def comparable(self, score: Floats) -> Floats:
        """A score as residuals whose sums of squares add, if it is that of several linear predictors."""
        return score

    def by_class(self, score: Floats, information: Curvature) -> tuple[Floats, Floats]:
        """The rows' scores and information, as rows that treat any classes alike."""
        return score[None], information.diagonal[None]

    @property
    def prior_root(self) -> Floats:
        """A root of the covariance, across the linear predictors, of one column's coefficients."""
        return np.eye(self.n_predictors)

    def robust_residuals(self, fit: Fit) -> Floats | None:
        """Residuals to order columns by robust LARS, or None to order them by the lasso."""
        return None

    def overstatement(self, fit: Fit) -> float:
        """The factor by which this length may overstate the evidence for a term. Only the margin allows for it."""
        return 1.0

    def offset_warning(self, columns: Floats, fit: Fit) -> str | None:
        """A sentence, if the offset seems to be on the wrong scale."""
        return None

    def first_predictor(self, null: Fit) -> Floats:
        """About which a mixture search first expands, given the fit without terms."""
        return (null.predictor / self.response.sqrt_weights).ravel()

    def expand(self, family: "Family", linear: Floats) -> Expansion:
        """At the parameters of ``family``, and a linear predictor that includes any offset."""
        response = self.response
        density = cast("Density", family)
        score, information = density.derivatives(response, linear)
        length = float(response.frequencies @ density.lengths(response, linear))
        return Expansion(length, response.frequencies * score, Diagonal(response.frequencies * information))

    def expand_observed(self, family: "Family", linear: Floats) -> Expansion:
        """Expand with the observed information, holding every parameter of ``family``."""
        density = cast("Density", family)
        above, below = (density.derivatives(self.response, linear + step)[0] for step in (_STEP, -_STEP))
        information = self.response.frequencies * (below - above) / (2 * _STEP)
        return replace(self.expand(family, linear), curvature=Diagonal(information))

    def count_stretched_parameters(self, family: "Family") -> int:
        """Count the family's positive parameters that :meth:`stretch_parameters` can move."""
        return int(family.rescaled(2.0) != family and family.noise.residual > self.rounding)

    def stretch_parameters(self, family: "Family", factors: Floats) -> "Family":
        """Multiply each of the family's positive parameters, such as a dispersion, by its factor."""
        return family.rescaled(max(float(factors[0]), self.least_scale / family.noise.unit))

    def variants(self, family: "Family") -> list["Family"]:
        """The families to choose among, each of which may still be rescaled."""
        return [family]

    def tuned(self, family: "Family", linear: Floats, edf: float) -> "Family":
        """The family's parameters for a linear predictor that used ``edf`` degrees of freedom."""
        return family

    def narrowed(self) -> "Likelihood | None":
        """The likelihood without it, if this one may send the rows with a wider code."""
        return None

    def reports_narrowed(self, is_penalised: bool) -> bool:
        """Whether a fit with random effects is that of :meth:`narrowed`."""
        return False

    def narrowing_notes(self, coded: "Family") -> tuple[str, ...]:
        """For such a fit, whose rows were sent as ``coded``."""
        return ()

    def profiled(self, family: "Family", linear: Floats) -> "Family":
        """The family with any parameters that :meth:`expand` fits for itself."""
        return family

    def with_covariances(self, family: "Family", linear: Floats, unpenalised: Floats) -> "Family":
        """The family with the covariances of any random effects fitted, allowing for the ``unpenalised`` columns."""
        return family

    def random_fits(self, family: "Family", linear: Floats) -> tuple[RandomFit, ...]:
        return ()

    def refocus(self, basis: Floats) -> bool:
        """Fit to this model any parameters that are held through a search. Returns whether to search again."""
        return False

    def parameter_cost(self, family: "Family") -> float:
        """Nats for sending the parameters that :meth:`tuned` chose."""
        return 0.0
