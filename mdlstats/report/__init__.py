"""Summary tables and plots. They load statsmodels and matplotlib, so results import them on first use."""
