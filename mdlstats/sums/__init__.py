"""Fitting a tall table from sums over its rows, without ever holding its design.

``forms`` names columns, ``groups`` and ``partition`` sum them over some rows, and ``passes`` adds the partitions up.
``newton`` and ``parameters`` fit a model by such passes.
"""
