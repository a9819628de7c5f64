"""How numbers and rows of estimates are printed."""

from typing import Any

import pandas as pd

from ..record.predictor import Term

# A term with more coefficients than this takes one line; if they are shrunk, with more than the second.
MOST_ROWS = 30
_MOST_SHRUNK_ROWS = 12


def number(value: float, decimals: int = 4) -> str:
    """Fixed notation where it shows at least two digits and stays short."""
    return (
        f"{value:.{decimals}f}" if value == 0 or 10 ** (1 - decimals) <= abs(value) < 1e5 else f"{value:.2e}"
    )


def pvalue(value: float) -> str:
    return "<0.001" if value < 0.0005 else f"{value:.3f}"


def count(value: float) -> str:
    return f"{value:.0f}" if value % 1 == 0 else f"{value:.1f}"


def is_hidden(term: Term) -> bool:
    """Whether its coefficients mean little one by one, or are too many to read."""
    is_long = len(term.independent) > (MOST_ROWS if term.edf is None else _MOST_SHRUNK_ROWS)
    return term.shape == "smooth" or is_long or (term.is_smooth and len(term.independent) > 1)


def estimate_rows(frame: pd.DataFrame) -> list[list[Any]]:
    """Of a frame with an estimate, its error, statistic and p-value, and two limits."""
    return [
        [
            ": ".join(map(str, name)) if frame.index.nlevels > 1 else name,
            number(value),
            number(error),
            f"{t:.2f}" if abs(t) < 1e5 else f"{t:.1e}",
            pvalue(p),
            *map(number, limits),
        ]
        for name, (value, error, t, p, *limits) in zip(frame.index, frame.to_numpy()[:, :6], strict=True)
    ]


def headers(estimate: str, error: str, letter: str, alpha: float) -> list[str]:
    return ["", estimate, error, letter, f"P>|{letter}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
