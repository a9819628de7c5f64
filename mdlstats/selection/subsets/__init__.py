"""The engine of the two-part codes: a search over subsets of the terms."""
