"""The sizes past which a call is refused at once. ``docs/limits.md`` states them for users."""

FEWEST_ROWS = 3
MOST_ROWS = 100_000_000
MOST_COLUMNS = 20_000_000
MOST_INTERACTIONS = 1_000_000
# An interaction of k variables contains 2^k smaller ones, and each must be looked for in the formula.
MOST_VARIABLES_IN_INTERACTION = 16
MOST_CONTAINED_TERMS = 16_000_000
MOST_RANDOM_COLUMNS = 8  # for each group; their covariance has 36 parameters
MOST_SMOOTH_COLUMNS = 200
MOST_TERM_COLUMNS = 5_000
# Factors, bases and their interactions are held as dense columns: this many numbers is 4 GB.
MOST_TERM_CELLS = 500_000_000
# Python's own walks over a syntax tree recurse, three frames a level.
DEEPEST_EXPRESSION = 280
DEEPEST_BRACKETS = 200  # Python's parser stops here
MOST_CLASSES = 101  # a rating from 0 to 100
# Numbers that the mixture code holds for a response of several linear predictors.
MOST_STACKED_CELLS = 250_000_000
# Of all the terms of a model on Dask. Each partition returns a matrix of so many squared.
MOST_REMOTE_COLUMNS = 6_000
# Of all the completed tables of missing="impute" together.
MOST_IMPUTED_CELLS = 200_000_000


# Of each model that candidates() fits for a multinomial response, where it fits some twenty of them.
MOST_CANDIDATE_COEFFICIENTS = 400
