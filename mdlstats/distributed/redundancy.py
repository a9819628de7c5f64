"""Looking on all the rows for one that shows a term to be neither constant nor a copy, as a sample made it seem.

One variable's constancy needs no such pass, since the sample has its levels and its extremes.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..design import Design
from ..design.encoders import Basis, product_of
from ..numerics import Floats
from .partitions import Partitions
from .passes import PartitionReader, PartitionValues
from .sampling import concatenate_rows

_ROUNDING = 1e-9  # of a column's range
_ROWS_AT_A_TIME = 4096  # of a product of factors, whose columns are multiplied out


@dataclass(frozen=True)
class ConstantProduct:
    """The claim that a product of variables has the same columns in every row."""

    variables: tuple[int, ...]
    bases: tuple[Basis, ...]
    level: Floats

    def measure_departure(self, values: list[Floats]) -> Floats:
        return np.abs(product_of(self.bases, values) - self.level).max(axis=0, initial=0.0)


@dataclass(frozen=True)
class Copy:
    """The claim that the product of the first ``n_own`` variables is a line in the product of the others."""

    variables: tuple[int, ...]
    n_own: int
    slope: float
    centres: tuple[float, float]
    is_exact: bool  # on the sample

    def predict(self, original: Floats) -> Floats:
        return self.centres[0] + self.slope * (original - self.centres[1])

    def measure_departure(self, values: list[Floats]) -> Floats:
        return np.abs(
            np.prod(values[: self.n_own], axis=0) - self.predict(np.prod(values[self.n_own :], axis=0))
        )


@dataclass(frozen=True)
class Relabelling:
    """The claim that one factor is another under other labels."""

    variables: tuple[int, ...]
    codes: Floats  # by level of the second, that of the first

    def measure_departure(self, values: list[Floats]) -> Floats:
        return 1.0 * (self.codes[values[1].astype(int)] != values[0])


Claim = ConstantProduct | Copy | Relabelling


def _claim_copy(design: Design, term: int, original: int) -> Claim:
    catalogue = design.catalogue
    variables = (*catalogue.parts(term), *catalogue.parts(original))
    own, other = (np.prod(catalogue.values(one), axis=0) for one in (term, original))
    if not design.assembly.is_numeric[term]:
        codes = np.zeros(int(other.max()) + 1)
        codes[other.astype(int)] = own
        return Relabelling(variables, codes)
    centred = other - other.mean()
    slope = centred @ (own - own.mean()) / (centred @ centred or 1.0)
    is_exact = np.abs(own - own.mean() - slope * centred).max() <= _ROUNDING * np.ptp(own)
    return Copy(variables, len(catalogue.parts(term)), slope, (own.mean(), other.mean()), is_exact)


def list_claims(design: Design) -> dict[tuple[int, ...], Claim]:
    """List what a design has concluded from several variables at once, by the formula's numbers of the terms."""
    catalogue = design.catalogue
    claims: dict[tuple[int, ...], Claim] = {}
    for term in design.assembly.constant:
        if len(catalogue.parts(term)) > 1 and not catalogue.smooth(term):
            encoder = catalogue.encoder(term)
            level = encoder.combine([values[..., :1] for values in catalogue.values(term)])
            claims[catalogue.numbers[term],] = ConstantProduct(catalogue.parts(term), encoder.bases, level)
    for term, original in design.assembly.copied.items():
        claims[catalogue.numbers[term], catalogue.numbers[original]] = _claim_copy(design, term, original)
    return claims


_Departures = list[tuple[float, pd.DataFrame]]


def _find_departures(
    raw: pd.DataFrame, number: int, reader: PartitionReader, claims: list[Claim]
) -> _Departures | None:
    plan = reader.plan
    frame = plan.convert(raw)
    used = np.flatnonzero(plan.mark_used(frame))
    if not len(used):
        return None
    read = PartitionValues(reader.variables, frame.iloc[used])
    runs = [slice(start, start + _ROWS_AT_A_TIME) for start in range(0, len(used), _ROWS_AT_A_TIME)]
    found = []
    for claim in claims:
        sizes = np.concatenate(
            [claim.measure_departure([read(v)[..., rows] for v in claim.variables]) for rows in runs]
        )
        found.append((float(sizes.max()), plan.unite_categories(raw.iloc[[used[sizes.argmax()]]])))
    return found


def _keep_largest(parts: list[_Departures]) -> _Departures:
    return [max(claim, key=lambda departure: departure[0]) for claim in zip(*parts, strict=True)]


def find_exceptions(
    partitions: Partitions, reader: PartitionReader, claims: list[Claim]
) -> pd.DataFrame | None:
    """Find the row that departs furthest from each claim, or None if no row departs from any."""
    found = partitions.reduce(_find_departures, _keep_largest, reader, claims)
    rows = [row for size, row in found if size > 0]
    return concatenate_rows(rows) if rows else None
