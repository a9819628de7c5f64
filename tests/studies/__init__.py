"""Gaps, time, zeros and surveys, against the numbers that ``freeze.R`` took from R."""

import json
from pathlib import Path

FROZEN = json.loads((Path(__file__).parent / "frozen.json").read_text())
