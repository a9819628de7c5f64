"""The constants that steer the search over subsets. Changing one may change answers: run the benchmarks."""

from typing import NamedTuple


class Budget(NamedTuple):
    """Whichever is more."""

    work: float  # in small least-squares fits, of which a second holds about 4,000
    fits: int  # of the best model so far


# The path
# Its screened columns are held in full: at most this many numbers, or 1 GB.
MOST_SCREENED_CELLS = 125_000_000
# A path that will be refined screens no more terms than this, and ends this many terms after its winner.
ENOUGH_SCREENED = 300
PATIENCE = 20
# From this many rows each step is slow, and a useless term loses almost its whole price.
ROWS_FOR_A_SHORT_PATH = 10_000
SHORT_PATIENCE = 6
# The same for smooths that choose their shape, for which every step is a small search.
ENOUGH_SHAPED = 30
PATIENCE_WITH_SHAPES = 4
# The path ends after passing over this many terms that would break the cap on columns.
MOST_TOO_WIDE = 3
# The pool
# A smooth arrives with its shapes up to the screening size. Larger ones come this many beyond the one in use.
SHAPES_AHEAD = 4
# Above this many rows every basis is large, so the pool holds as few shapes as the search can work with.
ROWS_FOR_A_LEAN_POOL = 50_000
# Least squares on a table this tall, and this many times taller than wide, rotates it into a square.
ROWS_FOR_ROTATING = 1000
ROWS_PER_ROTATED_COLUMN = 8
MOST_ROTATED_TERMS = 1000
MOST_ROTATED_CELLS = 250_000_000
# The best-first search
# Models within this many nats of the best are expanded by every kind of move; beyond, a weight is under 1%.
CLOSE = 5.0
# Those within the price of this many terms still take their best addition.
REACH = 2.0
# Moves of each kind that get an exact fit: at the least, and where they are worth more.
TRIES = 3
MOVES_OF_EACH_KIND = 10
TERMS_BETWEEN_SCREENINGS = 3
# For a search since its best model last changed, and for the proof under search="auto".
SEARCH_BUDGET = Budget(work=2500, fits=15)
PROOF_BUDGET = Budget(work=800, fits=50)
MOST_IMPROVEMENTS = 10_000  # of the best model, each of which renews the search's budget
MOST_RESHAPINGS = 1000  # changes of one model's shapes
MOST_SHAPE_SWEEPS = 20  # over a named model's smooths
CELLS_PER_WORK = 24_000
SWAPS_PER_WORK = 200  # to price a large model's moves takes longer than to fit a few of them
USUAL_STEPS = 4  # of Newton's method; a fit that takes more, as under separation, counts for more
# With this many rows for each candidate heavy tails hide no real term, and to allow for them only keeps false ones.
AMPLE_ROWS_PER_TERM = 8
# Lengths that differ by fewer nats than this are equal but for rounding.
TIE = 1e-7
TIE_PER_ROW = 1e-11
# The exhaustive search
# Limits on the free terms, for least squares and for a family that needs a fit at every node. A smooth that
# chooses its shape counts as three, and its shapes are enumerated without a bound.
MOST_TERMS = 30
MOST_TERMS_REFITTED = 16
MOST_SHAPED = 4
# search="auto" is exhaustive up to these.
FEW_TERMS = 20
FEW_TERMS_REFITTED = 8
FEW_SHAPED = 2
# Above this many rows a fit at every node is slow.
ROWS_FOR_FEWER_PROOFS = 20_000
FEW_TERMS_ON_MANY_ROWS = 3
# Rivals and the average
# A model is listed as a rival if it is predicted within this many nats of the best.
WORTH_SCORING = 12.0
MOST_EXPANSIONS = 40
MOST_EXPANSIONS_WITH_GROUPS = 5
# Candidates that are fitted in a chosen term's place, for its credible set.
MOST_CARRIERS = 60
# They come in the order of their predicted lengths, so the list ends when so many running were not worth scoring.
HOPELESS_CARRIERS = 5
# Prediction gains from many small effects that no single short model can afford, so the average draws models
# with weights exp(-length / TEMPERATURE). docs/figures.md measures the gain.
TEMPERATURE = 2.0
DRAWS = 1000
DRAWS_BETWEEN_SCREENINGS = 100
REMEMBERED_CELLS = 30_000_000
# On tables with more rows than this there is little left to average over, and each fit is slow.
ROWS_FOR_FULL_EFFORT = 2000
# Searches that are repeated while the covariances of many random effects move.
MOST_REFOCUSINGS = 3
# Signal left over: random signs that calibrate its test, and the standard deviations that it must reach.
SIGN_FLIPS = 40
SIGNAL_LEFT = 3.0
# By sums: up to this many columns, or half as many for a lean pool, every shape is on offer at once.
# And the most searches, each about the winner of the last.
COLUMNS_FOR_EVERY_SHAPE = 2000
MOST_EXPANSIONS_OF_A_SUBSET = 6


def shapes_ahead(n_rows: int) -> int:
    return 1 if n_rows > ROWS_FOR_A_LEAN_POOL else SHAPES_AHEAD
