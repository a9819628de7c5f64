"""The substantive model under ``missing="impute"``: the call's own family and terms, fitted as the table is completed.

It comes before any search, so it has every term that the rows can carry. Curves, pairs and a changing scale are on
offer, at a lower price than a search would ask. What it takes shapes the draws, and nothing else.
"""

from .model import Fitter

__all__ = ["Fitter"]
