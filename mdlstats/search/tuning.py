"""Every constant that steers a search, with its reason. Changing one may change answers: run the benchmarks."""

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

# Refinement
# Moves of each kind that get an exact fit before a model counts as a local optimum.
TRIES = 3
# Many moderate effects hide one another: each alone costs more than it saves until most are in.
STEPS_AHEAD = 8
# A look ahead is given up once it has lost the price of this many terms.
HOPELESS = 2.5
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

# Families
# A robust family cannot win with more responses tied than the first share; nor, if it finds no term, the second.
MOSTLY_TIED = 0.5
OFTEN_TIED = 0.25

# Outliers
MOST_ROUNDS = 20
FEWEST_ROWS_FOR_OUTLIERS = 8
# Least trimmed squares is tried on up to this many columns, given five rows for each.
MOST_TRIMMED_COLUMNS = 20
ELEMENTAL_FITS = 200
MOST_ROWS_SAMPLED = 1000
# A start is followed further while it is within this many nats of the best.
WORTH_FOLLOWING = 30.0
# Robust standard deviations beyond the typical row at which a row lies far out in X: on average over the
# columns, or in its most extreme one.
FAR_OVERALL = 3.0
FAR_IN_ONE = 4.5
# A value is suspect, for a start only, this many robust standard deviations from its column's median.
SUSPECT = 3.5
# The columns most related to the response, in which suspect values are looked for.
LEADING = 20
# Skewed columns and rare dummies stretch the design by up to this factor, which costs nothing.
ORDINARY_STRETCH = 3.0

# Rivals and the average
# Models within this many nats of the best have their neighbours scored; beyond, a weight is under 1%.
WORTH_EXPANDING = 5.0
WORTH_SCORING = 12.0
MOST_EXPANSIONS = 40
MOVES_OF_EACH_KIND = 10
# Prediction gains from many small effects that no single short model can afford, so the average draws models
# with weights exp(-length / TEMPERATURE). docs/figures.md measures the gain, and the cost on sparse truths.
TEMPERATURE = 2.0
DRAWS = 1000
DRAWS_BETWEEN_SCREENINGS = 100
# On tables with more rows than this there is little left to average over, and each fit is slow.
ROWS_FOR_FULL_EFFORT = 2000
