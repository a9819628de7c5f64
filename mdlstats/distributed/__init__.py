"""Fitting a Dask DataFrame where it lies.

Three kinds of pass over its ``partitions`` come before the fit. ``columns`` finds what each column holds, ``learning``
what the expressions learn from the rows, and ``survey`` the counts and distributions of the formula's variables. From
those, ``stand_in`` makes a small table on which the design is built as in memory. The ``passes`` of the fit then read
each partition through that design. ``analysis`` connects them.
"""
