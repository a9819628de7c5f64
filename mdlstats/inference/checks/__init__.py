"""What the residuals show, and what to do about it."""
