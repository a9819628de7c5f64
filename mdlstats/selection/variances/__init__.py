"""The engine of the mixture code: a search over variances, and over which blocks have one of their own.

``space`` holds the columns, ``quadratic`` reduces a likelihood's expansion to a square problem, ``newton`` and
``standing`` shorten that problem's length, and ``mode`` repeats them until the expansion agrees.
"""
