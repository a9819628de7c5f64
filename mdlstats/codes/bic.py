"""Schwarz's (1978) criterion, in nats. It charges nothing for the search."""

from typing import Any

from .base import Code


class Bic(Code):
    name = "bic"

    def selection(self, terms: Any) -> Any:
        return terms * 0.0
