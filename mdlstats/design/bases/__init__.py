"""How one variable becomes the columns of a curve."""
