"""``zeros=``: counts with extra zeros, and amounts with a hurdle. Each of the two predictors has a family of its own.

Both families are one joint likelihood. The other predictor is the response's ``partner``, and an unpenalised fit
moves it too, so that every model is priced at its joint maximum.
"""

from .likelihood import FIRST_DISPERSION, WALL
from .parts import BESIDE_ZEROS, BesideZeros, Overall, Zeros

__all__ = ["BESIDE_ZEROS", "FIRST_DISPERSION", "WALL", "BesideZeros", "Overall", "Zeros"]
