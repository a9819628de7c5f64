"""The table of residuals from which prediction intervals are made."""

from typing import Any

import numpy as np

from ..record.residual_table import SCORES, ResidualTable
from .node import Node, write_array


def write_residual_table(table: ResidualTable) -> dict[str, Any]:
    arrays = {name: write_array(getattr(table, name)) for name in ("centres", "quantiles")}
    return {"noise": float(table.noise), **arrays}


def read_residual_table(node: Node) -> ResidualTable:
    centres = node["centres"].floats(None)
    node["centres"].require(len(centres) > 0 and (np.diff(centres) > 0).all(), "one or more rising numbers")
    quantiles = node["quantiles"].floats(len(centres), len(SCORES), least=-1e150, most=1e150)
    return ResidualTable(node["noise"].number(1e-150, 1e150), centres, quantiles)
