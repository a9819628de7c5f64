"""The published two-part code (Wei, Wong and Lee 2022): log(n)/2 for each coefficient, and log(p) for each term."""

from .base import Code


class Mdl(Code):
    name = "mdl"
