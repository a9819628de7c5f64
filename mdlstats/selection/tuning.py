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

# Least squares on more rows than this, with smooths, works on a short table of the same inner products. Its cost grows
# with the square of the terms, and the columns that are not curves are held in full.
ROWS_FOR_COMPRESSION = 50_000
MOST_COMPRESSED_TERMS = 42
MOST_UNCOMPRESSED_COLUMNS = 300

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
# It gives the proof up after this many times the work of its first search, or after the least work if that is more.
# Work is counted in small least-squares fits, of which a second holds about 4,000.
PROOF_WORK = 2.0
LEAST_PROOF_WORK = 800
CELLS_PER_WORK = 24_000
WORK_OF_AN_ITERATED_FIT = 6
USUAL_STEPS = 4  # of Newton's method; a fit that takes more, as under separation, counts for more
WORK_WITH_GROUPS = 15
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
# Least trimmed squares is tried on up to this many columns, given so many rows for each. With fewer, half of the
# rows can be fitted closely by chance.
MOST_TRIMMED_COLUMNS = 20
ROWS_PER_TRIMMED_COLUMN = 4
# Up to this many rows, those set apart are offered back one at a time.
ROWS_FOR_READMITTING = 30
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
MOST_EXPANSIONS_WITH_GROUPS = 5
# Times that the search goes on from a rival that beats its winner by more than the margin.
MOST_OVERTAKINGS = 20
# Predicted lengths are in doubt if a removal costs less than this share of what was predicted.
TRUSTED_SHARE = 0.5
MOVES_OF_EACH_KIND = 10
# Candidates that are fitted in a chosen term's place, for its credible set.
MOST_CARRIERS = 60
# They come in the order of their predicted lengths, so the list ends when so many running were not worth scoring.
HOPELESS_CARRIERS = 5
# Prediction gains from many small effects that no single short model can afford, so the average draws models
# with weights exp(-length / TEMPERATURE). docs/figures.md measures the gain, and the cost on sparse truths.
TEMPERATURE = 2.0
DRAWS = 1000
DRAWS_BETWEEN_SCREENINGS = 100
REMEMBERED_CELLS = 30_000_000
# On tables with more rows than this there is little left to average over, and each fit is slow.
ROWS_FOR_FULL_EFFORT = 2000

# The mixture code
# Columns and smooths are held in full up to this many columns; a wide table's lines, up to this many.
MOST_HELD_COLUMNS = 2000
MOST_HELD_LINES = 500
# Beyond that, the lines' background is a matrix of rows by rows, and with more rows than this there is none.
MOST_ROWS_OF_A_KERNEL = 3000
# With more terms than this for each row, the two-part search gives the sparse start.
TERMS_PER_ROW_FOR_A_START = 0.4
# Up to this many curves start in their rich form. More get it only once they stand out.
FEW_CURVES = 4
MOST_ENLARGEMENTS = 4
# A term gets its rich form once its degrees of freedom are this share of its small form's columns.
FULL_ENOUGH_TO_GROW = 0.35
# Newton's method on the logarithms of the variances: its steps, and the nats below which it stops.
MOST_VARIANCE_STEPS = 30
LONGEST_LOG_STEP = 3.0
SMALL_LOG_STEP = 0.03
VARIANCES_CONVERGED = 0.1
# A variance that gives its block fewer degrees of freedom than this does nothing.
IDLE_EDF = 0.02
# The noise is at least this share of a background that spans the rows.
LEAST_NOISE_SHARE = 0.02
# Below this ratio of variances, the target's covariance has no accurate inverse.
LEAST_NOISE_TO_SIGNAL = 1e-11
# A background starts as if it explained this share of the residual.
FIRST_BACKGROUND_SHARE = 0.2
# If leaving a background out loses under this many nats at once, the other variances may well win them back.
WORTH_REFITTING = 1.0
MOST_SWEEPS = 12
# A block changes its shape only to save this many nats, and moves at once if it saves this share of the best.
WORTH_RESHAPING = 0.5
NEARLY_BEST = 0.9
OWED = 1e9  # nats credited to a block that must stand out
# The mode of a likelihood that is not quadratic, and the rounds of variances and expansions about it.
MOST_MODE_STEPS = 25
MOST_HALVINGS = 10
MODE_FOUND = 1e-3
MOST_EXPANSIONS_OF_A_MIXTURE = 10
MIXTURE_CONVERGED = 0.3
# Near separation a quadratic can lead a search astray, so a step that loses this many nats is taken back.
CLEARLY_LONGER = 3.0
MOST_EDF_PER_ROW = 0.9
MOST_MIXTURE_RIVALS = 30
# The background part of a term that is shown is shown too if it saves this many nats.
CLEAR_BLOCK = 2.0

# Pairs
ROUNDS_OF_PAIRS = 2
# Each round offers at most this many pairs, of those whose rough saving is this many nats for each round so far.
NEW_PAIRS = 12
PROMISING_PAIR = 2.0
# Residuals are clipped at this many standard deviations while pairs are screened.
LARGEST_PAIRED_RESIDUAL = 2.5
# Under the mixture code, the pairs among the strongest terms also share a background, of this many columns.
MOST_BACKGROUND_PAIR_COLUMNS = 450
WIDEST_BACKGROUND_PAIR = 32
# The two-part code takes pairs only if they save this share of the margin, as any harder search must.
PAIR_MARGIN = 0.5
# Searches that are repeated while the covariances of many random effects move.
MOST_REFOCUSINGS = 3

# Signal left over: random signs that calibrate its test, and the standard deviations that it must reach.
SIGN_FLIPS = 40
SIGNAL_LEFT = 3.0
