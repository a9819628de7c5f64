"""Fitting a Dask DataFrame where it lies.

A ``survey`` of its columns makes a small table that stands in for it while levels, knots and types are settled. The
``passes`` then read each partition through the variables of that design. ``analysis`` connects the two.
"""
