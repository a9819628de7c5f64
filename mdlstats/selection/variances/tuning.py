"""The constants that steer the search over variances. Changing one may change answers: run the benchmarks."""

# Refinement
# Moves of each kind that get an exact fit before a model counts as a local optimum.
TRIES = 3
# Times that the search goes on from a rival that beats its winner by more than the margin.
MOST_OVERTAKINGS = 20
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
FULL_IN_A_BACKGROUND = 0.7
# Newton's method on the logarithms of the variances: its steps, and the nats below which it stops.
MOST_VARIANCE_STEPS = 30
LONGEST_LOG_STEP = 3.0
SMALL_LOG_STEP = 0.03
VARIANCES_CONVERGED = 0.1
# A variance that gives its block fewer degrees of freedom than this does nothing.
IDLE_EDF = 0.02
# The noise is at least this share of a background that spans the rows.
LEAST_NOISE_SHARE = 0.02
SMOOTH_SPREAD = 0.01  # of a joint background, only so much is rough enough to pass for noise
# Below this ratio of variances, the target's covariance has no accurate inverse.
LEAST_NOISE_TO_SIGNAL = 1e-11
# A background starts as if it explained this share of the residual.
FIRST_BACKGROUND_SHARE = 0.2
# If leaving a background out loses under this many nats at once, the other variances may well win them back.
WORTH_REFITTING = 1.0
MOST_SWEEPS = 12
STEPS_IN_A_SWEEP = 100
# A block changes its shape only to save this many nats, and moves at once if it saves this share of the best.
WORTH_RESHAPING = 0.5
NEARLY_BEST = 0.9
REQUIRED = 1e9  # nats credited to a block that must stand out
# The mode of a likelihood that is not quadratic, and the rounds of variances and expansions about it.
MOST_MODE_STEPS = 25
MOST_HALVINGS = 10
MODE_FOUND = 1e-3
PULL_BACK = 0.3  # the share by which a point that has overshot is shrunk at a time
MOST_EXPANSIONS_OF_A_MIXTURE = 10
MIXTURE_CONVERGED = 0.3
# Near separation a quadratic can lead a search astray, so a step that loses this many nats is taken back.
CLEARLY_LONGER = 3.0
FAR_FOR_A_QUADRATIC = 10.0  # the range of a term's effect on a logit or a logarithm
MOST_UNDERSTATED = 4.0  # the factor by which a quadratic may understate the loss of such a term
MOST_EDF_PER_ROW = 0.9
MOST_MIXTURE_RIVALS = 30
# The background part of a term that is shown is shown too if it saves this many nats.
CLEAR_BLOCK = 2.0
# With this many columns, and more rows, the problem is factorised by its columns.
COLUMNS_FOR_WOODBURY = 100
# By sums: the nats to which a mode is found, and how far from its expansion a linear predictor may end.
MODE_BY_SUMS = 0.05
NEAR_ITS_EXPANSION = 0.02
# Beyond this size a step takes so long that it must save more.
SIZE_FOR_FULL_EFFORT = 450
# Terms take their rich forms, the fullest first, until the space has this many columns.
MOST_GROWN_COLUMNS = 1500
# From this many rows a search may go by sums or by rows. A last, finer sweep brings both ways to one answer.
ROWS_FOR_A_FINE_FINISH = 4000
WORTH_RESHAPING_AT_LAST = 0.002
SLACK_AT_LAST = 0.1
# The noise's variance is at least the first share of the leave-one-out error. A fit that falls below that is held to
# the second share, unless that raises its error by more than the third allows.
LEAST_NOISE_TO_ERROR = 0.25
USUAL_NOISE_TO_ERROR = 0.7
CLEARLY_LESS_ERROR = 0.9
# A fit with a smaller mean leverage is not checked.
SLIGHT_LEVERAGE = 0.1
# Tenfold shrinkings of variances that give no finite length. So many span the range of a float.
MOST_SHRINKINGS = 620
