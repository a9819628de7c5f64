"""Summaries, plots and reports. They load statsmodels and matplotlib, so results import them on first use."""
