"""What the ordinal and multinomial families share. A mean is a row of probabilities for each class.

Precision weights multiply the log-likelihood, as in R's ``polr`` and ``multinom``.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from ...design import Response
from ...errors import MDLError
from ...numerics import TINY, Floats
from ..interface.checks import Checks
from ..interface.export import Export, Exportable, no_counterpart
from ..interface.family import Family, Names
from ..interface.protocols import VectorScored
from .weights import counted_rows_warning


@dataclass(frozen=True)
class CategoricalFamily(Family, VectorScored, Exportable):
    classes: tuple[Hashable, ...] = ()

    def indicators(self, response: Response) -> Floats:
        return (np.arange(len(self.classes))[:, None] == response.y).astype(float)

    def check_unweighted(self, export: Export) -> None:
        if export.response.precision is not None or export.response.counts is not None:
            raise no_counterpart(f"the {self.name} family with weights")

    @property
    def names(self) -> Names:
        return super().names._replace(mean="probability")

    @property
    def checks(self) -> "CategoricalChecks":
        return CategoricalChecks(self)


class CategoricalChecks(Checks):
    family: CategoricalFamily

    @property
    def distribution_name(self) -> str:
        return "normal"

    def weights_warning(self, response: Response) -> str | None:
        return counted_rows_warning(self.family.name, response)

    def deviances(self, response: Response, linear: Floats) -> Floats:
        return (
            -2 * response.precisions * np.log(np.maximum(observed(response, self.family.mean(linear)), TINY))
        )

    def residuals(self, response: Response, mean: Floats) -> Floats:
        return self.family.indicators(response) - mean

    def pearson_residuals(self, response: Response, mean: Floats) -> Floats:
        return self.residuals(response, mean) * np.sqrt(response.precisions / np.maximum(mean, TINY))


def observed(response: Response, by_class: Floats) -> Floats:
    """Each row's entry for its own class."""
    return by_class[response.y.astype(int), np.arange(len(response.y))]


def with_present_classes(response: Response, family: str) -> Response:
    """A part of the rows may lack a class, whose probability would then have no finite estimate."""
    present, codes = np.unique(response.y, return_inverse=True)
    if not np.isin(present, np.arange(len(response.classes))).all():
        raise MDLError(f"family={family!r} needs {response.name!r} to hold classes.")
    if len(present) < 2:
        raise MDLError(
            f"{response.name!r} has only one class in the rows used; family={family!r} needs two or more."
        )
    return replace(response, y=codes.astype(float), classes=tuple(response.classes[int(i)] for i in present))
