"""What predictions, effects and reports ask of a component."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ...design import Response, Table
from ...design.encoders import Reader, Variable
from ...families import Family
from ...numerics import Floats, Indices


class Line(NamedTuple):
    """The straight effect of one column."""

    slopes: Floats  # by linear predictor
    standard_error: float  # of each of those
    mean: float  # of the column in training
    span: tuple[float, float]  # its least and greatest value there


class Importance(NamedTuple):
    """One row of ``importance()``, before the variances are turned into shares."""

    name: Hashable
    variance: float
    edf: float


class TrainingSample(NamedTuple):
    """The training rows over which importance is measured."""

    table: Table | None  # the component's columns on all the rows, or None if they were not stored
    rows: Indices
    counts: Floats  # of those rows

    def variance(self, contribution: Floats) -> float:
        """Return the variance of a contribution to all the rows, over the sample."""
        return sum_variances(np.atleast_2d(contribution)[:, self.rows], self.counts)


class Wording(NamedTuple):
    """What a component needs in order to describe itself."""

    family: Family
    is_penalised: bool
    spell: Callable[[Any], str]  # gives a term's name as a reader wants it


class ComponentTable(NamedTuple):
    """A table for the summary, which formats its floats."""

    title: str
    headers: list[str]
    rows: list[list[Any]]


def sum_variances(contributions: Floats, counts: Floats) -> float:
    """Sum the variances of a part of each linear predictor. Among classes, none is the reference."""
    if len(contributions) > 1:
        contributions = np.vstack([np.zeros(contributions.shape[1]), contributions])
        contributions = contributions - contributions.mean(axis=0)
    centred = contributions - np.average(contributions, axis=1, weights=counts)[:, None]
    return float(np.average(centred**2, axis=1, weights=counts).sum())


def columns_of(variables: Iterable[Variable]) -> list[Hashable]:
    """Return the labels of the columns that some variables read, each once."""
    return list(dict.fromkeys(label for variable in variables for label in variable.columns))


class Component(ABC):
    """A part of a linear predictor that has no coefficient in the fit's covariance.

    A new kind needs :attr:`name` and :meth:`predict`, and :attr:`variables` if it reads any. The other members
    suit a function of a few columns, and say nothing where the kind has nothing to say.
    """

    # What the legend of a plot calls it.
    kind_label: ClassVar[str] = "other component"
    # Whether it models how the rows depend on one another, and whether that is in time.
    models_dependence: ClassVar[bool] = False
    models_autocorrelation: ClassVar[bool] = False

    @property
    @abstractmethod
    def name(self) -> str:
        """What messages, ``importance()`` and ``contributions()`` call it."""

    @abstractmethod
    def predict(self, reader: Reader) -> tuple[Floats, Floats | float]:
        """Return what it adds to the linear predictor of new rows, and to the variance of that."""

    @property
    def part_names(self) -> list[Hashable]:
        """The names under which :meth:`split` gives its contribution."""
        return [self.name]

    # What it reads

    @property
    def variables(self) -> tuple[Variable, ...]:
        """Those that it reads from new rows, and whose training columns a result keeps."""
        return ()

    @property
    def effect_columns(self) -> Sequence[Hashable]:
        """The columns whose effect a user may ask for."""
        return columns_of(self.variables)

    @property
    def leading_columns(self) -> list[Hashable]:
        """The columns that plots and marginal effects show unasked."""
        return columns_of(self.variables)

    @property
    def background_columns(self) -> Sequence[Hashable]:
        """The columns that it makes members of the background, and that share its degrees of freedom."""
        return ()

    @property
    def group_counts(self) -> list[int]:
        """For each grouping whose effects are random, the number of its groups."""
        return []

    # Predictions and effects

    def adjust_prediction(self, table: Table, design: Floats, precision: Floats) -> tuple[Floats, Floats]:
        """Return the gradient of new rows' linear predictor along the coefficients, and their responses' precision."""
        return design, precision

    def whiten(self, response: Response, vectors: Floats) -> Floats:
        """Return values on the training rows with any serial correlation taken out."""
        return vectors

    def split(self, reader: Reader) -> Iterator[tuple[Hashable, Floats]]:
        """Give its contribution to new rows in named parts."""
        yield self.name, self.predict(reader)[0]

    def find_columns_to_read(self, changed: list[Hashable]) -> list[Hashable]:
        """Return the columns that it must read when some are set to other values; none if it then stays as it is."""
        own = columns_of(self.variables)
        return [] if set(changed).isdisjoint(own) else own

    def predict_changed(self, changed: Table, groups: Table | None) -> Floats:
        """Return its contribution under other values of those columns. Rows stay in the ``groups``, if given."""
        return self.predict(Reader(changed))[0]

    def find_line(self, label: Hashable) -> Line | None:
        """Return a column's effect, if that is a straight line."""
        return None

    def linear_coefficients(self, labels: pd.Index) -> tuple[Floats | float, Floats | float]:
        """Return, by linear predictor, what its straight lines add to these columns' slopes and to the intercept."""
        return 0.0, 0.0

    def measure_importance(self, sample: TrainingSample) -> Iterator[Importance]:
        """Give the variance and the degrees of freedom of each of its parts."""
        if sample.table is not None:
            yield Importance(
                self.name, sample.variance(self.predict(Reader(sample.table))[0]), self.n_parameters
            )

    # What is reported

    @property
    def n_parameters(self) -> int:
        """The number of its parameters, as AIC counts them."""
        return 0

    @property
    def shown_parameters(self) -> dict[str, float]:
        """Those that head the summary, beside the family's."""
        return {}

    @property
    def formula_terms(self) -> list[str]:
        """How a formula asks for it."""
        return [self.name]

    def name_method(self, is_penalised: bool) -> str | None:
        """Return what the summary should call the method of fitting, if the component decides that."""
        return None

    def tabulate(self, family: Family) -> ComponentTable | None:
        """Return its table for the summary."""
        return None

    def describe(self, wording: Wording) -> list[str]:
        """Return its sentences for the methods section of a report."""
        return []

    def list_standard_deviations(self, family: Family) -> list[tuple[Hashable, float]]:
        """Return its entries of ``random_sd``."""
        return []

    def tabulate_group_effects(self) -> dict[str, pd.DataFrame]:
        """Return its entries of ``random_effects``."""
        return {}

    def is_nested_in(self, other: "Component") -> bool:
        """Say whether another fit's component can do all that this one does."""
        return type(other) is type(self) and other.formula_terms == self.formula_terms

    def without_rows(self, n_rows: int) -> "Component":
        """Return it without anything that gives away one of the training rows, or refuse."""
        return self


Kind = TypeVar("Kind", bound=Component)


def find_component(components: Iterable[Component], kind: type[Kind]) -> Kind | None:
    """Return the component of one kind. Only the code that builds or stores a fit has a reason to ask."""
    return next((component for component in components if isinstance(component, kind)), None)
