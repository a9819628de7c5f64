"""The public members of a result, one file for each of the reader's questions. ``results.py`` joins them."""
