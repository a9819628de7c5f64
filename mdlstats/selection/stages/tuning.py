"""The constants that steer the stages. Changing one may change answers: run the benchmarks."""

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
# Pairs
ROUNDS_OF_PAIRS = 2  # and one more where they share no background
# Each round offers at most this many pairs, of those whose rough saving is this many nats for each round so far.
NEW_PAIRS = 12
PROMISING_PAIR = 2.0
# The widest pair that may share a background.
WIDEST_BACKGROUND_PAIR = 32
# With this many rows any pair that matters can pay for a variance of its own, and pairs share no background.
ROWS_FOR_PAIRS_ALONE = 10_000
# The joint background
MOST_JOINT_VARIABLES = 30
MOST_JOINT_LEVELS = 200
MOST_LANDMARKS = 800
# A pass reads every row against every landmark, so a tall table has fewer: so many such cells, but no fewer landmarks.
MOST_LANDMARK_CELLS = 40_000_000
LEAST_LANDMARKS = 100
# Its kernel is learnt on at most the first so many rows, and its variables' scales on the second.
ROWS_FOR_A_KERNEL = 1000
ROWS_FOR_POSITIONS = 20_000
LEAST_POSITION_SPREAD = 0.25  # or a rare flag would set its rows apart from all others
# At first a variable's squared weight follows its effects' variance to one of these powers, with a floor on that.
JOINT_POWERS = (0.0, 0.5)
LEAST_JOINT_SHARE = 0.003
FIRST_JOINT_DISTANCE = 1.5
FIRST_JOINT_VARIANCE = 1.0  # times the noise
MOST_RAMPS = 14
# The standard deviations of the parts of a weight's logarithm: the common one, its variable's, its kind's and its own.
RANGE_SPREAD = 1.0
WEIGHT_SPREAD = 0.7
KIND_SPREAD = 0.7
OWN_SPREAD = 0.3
MOST_KERNEL_STEPS = 8
KERNEL_CONVERGED = 0.5
# Learning ends if this many times the next step's saving would not bring the kernel level with having none.
HOPE = 4.0
# Nats that it must save on the sample to be offered.
PROMISING_JOINT = 0.0
# Repeated rows
# They are discounted if the fit has this many columns for each distinct row. Interactions may bring so many.
FLEXIBLE_COLUMNS_PER_ROW = 0.25
COLUMNS_OF_INTERACTIONS = 2500
