"""``interactions="all"``: offer a joint background of the strongest variables, and search again."""

from dataclasses import replace

import numpy as np

from ...design import Design
from ...design.bases.cosines import Cosines, Ramps
from ...design.bases.kernels import Kernel
from ...design.encoders import Basis, Coding
from ...design.pairs import pairable
from ...design.terms.joints import JointDesign
from ...formula import Joint
from ...numerics import Floats, Indices, sample_of_rows
from ..engine import Working
from ..state import Selection
from . import tuning
from .families import among_families
from .kernel_fit import learnt
from .reshaping import before_rows_are_chosen, with_least_shapes


def _sizes(design: Design, working: Working, shown: list[int]) -> dict[int, float]:
    """By variable, the variance of the effects that it has a part in."""
    catalogue = design.catalogue
    # Among many, only those that are named in any case can be had without naming them.
    is_few = design.candidates.n_written <= tuning.MOST_JOINT_VARIABLES
    terms = design.candidates.terms if is_few else shown
    terms = [term for term in terms if term < catalogue.n_written and term not in design.treatment]
    in_pairs = {part for term in shown if term >= catalogue.n_written for part in catalogue.parts(term)}
    singles = {catalogue.parts(term)[0] for term in pairable(catalogue, terms, tuning.MOST_JOINT_LEVELS)}
    sizes = dict.fromkeys(sorted(singles | in_pairs), 0.0)
    for term, size in working.sizes.items():
        for part in sizes.keys() & catalogue.parts(term):
            sizes[part] += size
    return sizes


def _unit_basis(design: Design, number: int) -> Basis:
    """Two rows lie about as far apart in it as in one standardised number; and again as far in any ramps."""
    variables = design.catalogue.variables
    if n_levels := len(variables.describe(number).levels):
        return Coding(np.eye(n_levels))
    rows = sample_of_rows(len(design.index), tuning.ROWS_FOR_POSITIONS)
    values = variables.owned(number)[rows]
    counts = None if design.response.counts is None else design.response.counts[rows]
    waves = Cosines.of(values, 2, counts)
    knots = np.unique(values)
    if len(knots) > tuning.MOST_RAMPS + 1:
        even = np.interp(np.linspace(0, 1, tuning.MOST_RAMPS + 1), waves.positions, waves.knots)
        knots = np.unique(knots[np.minimum(np.searchsorted(knots, even), len(knots) - 1)])
    positions = np.interp(knots, waves.knots, waves.positions)
    basis = Ramps(knots, positions, np.sqrt(np.diff(positions)) if len(knots) > 2 else np.empty(0))
    columns = basis.columns(values)
    columns -= np.average(columns, axis=1, weights=counts)[:, None]
    variances = np.average(columns**2, axis=1, weights=counts)
    spreads = np.maximum(np.sqrt([variances[0], variances[1:].sum()]), tuning.LEAST_POSITION_SPREAD)
    return _weighted(basis, 1 / spreads)


def _weighted(basis: Basis, weights: Floats) -> Basis:
    """There is a second weight for any ramps."""
    if isinstance(basis, Ramps):
        return Ramps(basis.knots, weights[0] * basis.positions, weights[-1] * basis.heights)
    return Coding(weights[0] * np.eye(basis.n_levels))


def _coordinates(design: Design, numbers: list[int], bases: list[Basis], rows: Indices) -> list[Floats]:
    return [
        basis.columns(design.catalogue.variables.owned(number)[rows])
        for number, basis in zip(numbers, bases, strict=True)
    ]


def _starts(sizes: Floats, variables: Indices) -> list[Floats]:
    """Weights that are equal, or that follow the sizes of the effects. Typical rows lie the same distance apart."""
    shares = sizes / (sizes.max() or 1.0) + tuning.LEAST_JOINT_SHARE
    squares = [(shares**power / np.bincount(variables))[variables] for power in tuning.JOINT_POWERS]
    return [np.log(tuning.FIRST_JOINT_DISTANCE**2 / 2 * own / own.sum()) / 2 for own in squares]


def _prior(variables: Indices, kinds: Indices) -> Floats:
    """The covariance of the weights' logarithms. Each has a variable, and is of a position, of ramps or of levels."""
    return (
        tuning.RANGE_SPREAD**2
        + tuning.WEIGHT_SPREAD**2 * (variables[:, None] == variables)
        + tuning.KIND_SPREAD**2 * (kinds[:, None] == kinds)
        + tuning.OWN_SPREAD**2 * np.eye(len(kinds))
    )


def _landmarks(coordinates: Floats, count: int) -> Floats:
    distinct = np.unique(coordinates, axis=1)
    return distinct[:, sample_of_rows(distinct.shape[1], count)]


def _joint(selection: Selection) -> Joint | None:
    design = selection.design
    problem = selection.best.problem
    fitted = np.arange(len(design.index)) if problem.rows is None else problem.rows
    sample = np.arange(len(fitted))[sample_of_rows(len(fitted), tuning.ROWS_FOR_A_KERNEL)]
    working = selection.best.working_sample(sample)
    sizes = _sizes(design, working, [pick.term for pick in selection.best.model])
    numbers = sorted(sorted(sizes, key=lambda number: -sizes[number])[: tuning.MOST_JOINT_VARIABLES])
    if len(numbers) < 2:
        return None
    bases = [_unit_basis(design, number) for number in numbers]
    parts = _coordinates(design, numbers, bases, fitted[sample])
    # Each run of coordinates that has one weight: its variable, its kind and its length.
    runs = [
        (i, kind, length)
        for i, (basis, part) in enumerate(zip(bases, parts, strict=True))
        for kind, length in enumerate((0, 0, len(part)) if basis.n_levels else (1, len(part) - 1))
        if length
    ]
    variables, kinds, lengths = np.array(runs).T
    starts = _starts(np.array([sizes[number] for number in numbers]), variables)
    found = learnt(working, np.concatenate(parts), lengths, starts, _prior(variables, kinds))
    # All the rows may show what a sample of them only hints at.
    if not found.saving + found.cost * (1 - len(sample) / problem.n_table_rows) > tuning.PROMISING_JOINT:
        return None
    bases = [_weighted(basis, found.weights[variables == i]) for i, basis in enumerate(bases)]
    rows = fitted[sample_of_rows(len(fitted), tuning.ROWS_FOR_POSITIONS)]
    most = max(tuning.MOST_LANDMARK_CELLS // problem.n_table_rows, tuning.LEAST_LANDMARKS)
    most = min(most, tuning.MOST_LANDMARKS) // problem.likelihood.n_predictors
    kernel = Kernel(
        _landmarks(np.concatenate(_coordinates(design, numbers, bases, rows)), most), found.smoothness
    )
    return Joint(tuple(numbers), JointDesign(tuple(bases), kernel, found.variance, found.cost))


def with_joint(selection: Selection) -> Selection:
    task = selection.task
    if task.settings.interactions != "all" or selection.best.is_perfect:
        return selection
    joint = _joint(selection)
    if joint is None:
        return selection
    larger = with_least_shapes(
        before_rows_are_chosen(selection.design.with_pairs([joint]), task.settings), task.needed
    )
    best = selection.best
    analysis = replace(selection.analysis, families=(best.problem.family,))
    found = among_families(analysis, larger, replace(task, candidates=larger.candidates), selection)
    if not found.best.full < best.full:
        return selection
    return replace(
        found,
        analysis=selection.analysis,
        families=selection.families | found.families,
        roles=selection.roles,
    )
