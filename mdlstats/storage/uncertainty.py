"""The fields of the stored format that hold the covariance and its corrections."""

from typing import Any, TypeVar

from ..errors import MDLError
from ..numerics import Floats
from ..record.corrections import BandInflation, Rubin, Satterthwaite, SmoothingCorrection
from ..record.record import Record
from ..record.uncertainty import (
    Correction,
    ModelBased,
    Overdispersed,
    PowellSandwich,
    Sandwich,
    Uncertainty,
    WorkingIntercept,
)
from .node import LARGEST, Node, write_array
from .rows import write_completed
from .values import Objects

CorrectionType = TypeVar("CorrectionType", bound=Correction)
_NAMED = {kind.name: kind for kind in (ModelBased, Overdispersed, PowellSandwich, WorkingIntercept)}
_STORABLE = (*_NAMED.values(), Sandwich, BandInflation, Rubin, Satterthwaite, SmoothingCorrection)


def _find(uncertainty: Uncertainty, kind: type[CorrectionType]) -> CorrectionType | None:
    return next((one for one in uncertainty.corrections if isinstance(one, kind)), None)


def write_uncertainty(record: Record, objects: Objects) -> dict[str, Any]:
    """Return the content's fields ``covariance``, ``doubt``, ``errors`` and ``imputations``."""
    uncertainty = record.uncertainty
    for part in (uncertainty, *uncertainty.corrections):
        if not isinstance(part, _STORABLE):
            raise MDLError(f"Cannot store this result: the format has no form for {type(part).__name__}.")
    smoothing = _find(uncertainty, SmoothingCorrection)
    inflation = _find(uncertainty, BandInflation)
    imputations = None
    if pooling := _find(uncertainty, Rubin):
        imputations = {"count": pooling.n_tables, "between": write_array(pooling.between)}
        imputations |= write_completed(record.completed, objects)
    return {
        "covariance": write_array(uncertainty.covariance),
        "doubt": write_array(smoothing.factor) if smoothing else None,
        "errors": {
            "type": uncertainty.name,
            "df": uncertainty.design_df,
            "sampling_weights": record.sizes.has_sampling_weights,
            "interval_factor": inflation.factor if inflation else 1.0,
        },
        "imputations": imputations,
    }


def write_jacobian(record: Record) -> dict[str, Any] | None:
    """Write Satterthwaite's Jacobian, unless the file has the rows that give it back."""
    correction = _find(record.uncertainty, Satterthwaite)
    if correction is None or record.rows is not None:
        return None
    return write_array(correction.jacobian.reshape(len(correction.jacobian), -1))


def read_jacobian(digest: Node, size: int) -> Floats | None:
    jacobian = digest["error_sources"].maybe(Node.floats, None, size**2)
    return None if jacobian is None else jacobian.reshape(len(jacobian), size, size)


def _read_corrections(content: Node, size: int, n_coefficients: int) -> tuple[Correction, ...]:
    corrections: list[Correction] = []
    if (inflation := content["errors"]["interval_factor"].number(0, LARGEST)) != 1:
        corrections.append(BandInflation(inflation))
    if content["doubt"].raw is not None:
        corrections.append(SmoothingCorrection(content["doubt"].floats(None, n_coefficients)))
    if (imputations := content["imputations"]).raw is not None:
        between = imputations["between"].floats(size, size, least=-LARGEST, most=LARGEST)
        corrections.append(Rubin(imputations["count"].count(1), between))
    return tuple(corrections)


def read_uncertainty(content: Node, size: int, n_coefficients: int, residual_df: float) -> Uncertainty:
    """Read the uncertainty of ``size`` parameters, which are the coefficients and then any thresholds."""
    covariance = content["covariance"].floats(size, size)
    content["covariance"].require((covariance.diagonal() >= 0).all(), "a matrix of covariances")
    design_df = content["errors"]["df"].maybe(Node.number, 1, LARGEST)
    corrections = _read_corrections(content, size, n_coefficients)
    name = content["errors"]["type"].text()
    if name in _NAMED:
        return _NAMED[name](covariance, residual_df, design_df, corrections)
    return Sandwich(covariance, residual_df, design_df, corrections, cov_type=name)
