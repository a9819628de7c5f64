"""The search under the mixture code: over variances, and over which blocks have one of their own.

``space`` holds the columns, ``quadratic`` reduces a likelihood's expansion to a square problem, ``variances`` and
``standing`` shorten that problem's length, and ``fitting`` repeats them until the expansion agrees.
"""

from .outcome import MixtureOutcome, run_mixture

__all__ = ["MixtureOutcome", "run_mixture"]
