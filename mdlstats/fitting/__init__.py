"""Maximising a likelihood: what a search asks of one, and the solvers."""
