"""``interactions="all"``: offer a joint background of the strongest variables, and search again."""

from dataclasses import replace

import numpy as np

from ...design import Design
from ...design.bases.cosines import Cosines, Positions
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


def _sizes(design: Design, working: Working) -> dict[int, float]:
    """By variable, the variance of the effects that it has a part in."""
    catalogue = design.catalogue
    written = [term for term in working.sizes if term < catalogue.n_written]
    terms = design.candidates.terms if len(design.candidates) <= tuning.MOST_JOINT_VARIABLES else []
    terms = [
        term
        for term in dict.fromkeys([*written, *terms])
        if term < catalogue.n_written and term not in design.treatment
    ]
    in_pairs = {
        part for term in working.sizes if term >= catalogue.n_written for part in catalogue.parts(term)
    }
    singles = {catalogue.parts(term)[0] for term in pairable(catalogue, terms, tuning.MOST_JOINT_LEVELS)}
    sizes = dict.fromkeys(sorted(singles | in_pairs), 0.0)
    for term, size in working.sizes.items():
        for part in sizes.keys() & catalogue.parts(term):
            sizes[part] += size
    return sizes


def _unit_basis(design: Design, number: int, weight: float = 1.0) -> Basis:
    """Two rows lie about as far apart in it as in one standardised number."""
    variables = design.catalogue.variables
    if n_levels := len(variables.describe(number).levels):
        return Coding(weight * np.eye(n_levels))
    values = variables.owned(number)
    rows = sample_of_rows(len(values), tuning.ROWS_FOR_POSITIONS)
    counts = design.response.counts
    waves = Cosines.of(values[rows], 2, None if counts is None else counts[rows])
    positions = np.interp(values[rows], waves.knots, waves.positions)
    spread = max(positions.std(), tuning.LEAST_POSITION_SPREAD)
    return Positions(waves.knots, weight * (waves.positions - positions.mean()) / spread)


def _coordinates(design: Design, numbers: list[int], bases: list[Basis], rows: Indices) -> list[Floats]:
    return [
        basis.columns(design.catalogue.variables.owned(number)[rows])
        for number, basis in zip(numbers, bases, strict=True)
    ]


def _starts(sizes: Floats) -> list[Floats]:
    """Weights that are equal, or that follow the sizes of the effects. Typical rows lie the same distance apart."""
    shares = sizes / (sizes.max() or 1.0) + tuning.LEAST_JOINT_SHARE
    squares = [shares**power for power in tuning.JOINT_POWERS]
    return [np.log(tuning.FIRST_JOINT_DISTANCE**2 / 2 * own / own.sum()) / 2 for own in squares]


def _landmarks(coordinates: Floats, count: int) -> Floats:
    distinct = np.unique(coordinates, axis=1)
    return distinct[:, sample_of_rows(distinct.shape[1], count)]


def _joint(selection: Selection) -> Joint | None:
    design = selection.design
    problem = selection.best.problem
    fitted = np.arange(len(design.index)) if problem.rows is None else problem.rows
    sample = np.arange(len(fitted))[sample_of_rows(len(fitted), tuning.ROWS_FOR_A_KERNEL)]
    working = selection.best.working_sample(sample)
    sizes = _sizes(design, working)
    numbers = sorted(sorted(sizes, key=lambda number: -sizes[number])[: tuning.MOST_JOINT_VARIABLES])
    if len(numbers) < 2:
        return None
    parts = _coordinates(design, numbers, [_unit_basis(design, number) for number in numbers], fitted[sample])
    owners = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    found = learnt(
        working, np.concatenate(parts), owners, _starts(np.array([sizes[number] for number in numbers]))
    )
    # All the rows may show what a sample of them only hints at.
    if not found.saving + found.cost * (1 - len(sample) / problem.n_table_rows) > tuning.PROMISING_JOINT:
        return None
    bases = [
        _unit_basis(design, number, weight) for number, weight in zip(numbers, found.weights, strict=True)
    ]
    rows = fitted[sample_of_rows(len(fitted), tuning.ROWS_FOR_POSITIONS)]
    count = tuning.MOST_LANDMARKS // problem.likelihood.n_predictors
    kernel = Kernel(
        _landmarks(np.concatenate(_coordinates(design, numbers, bases, rows)), count), found.smoothness
    )
    return Joint(tuple(numbers), JointDesign(tuple(bases), kernel, found.cost))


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
