"""Rows that depend on one another. Each kind wraps a likelihood, and gives it another curvature."""
