"""How closely two fits of one model must agree, and why."""

# A maximum that Newton's method finds to the last digits, after the rounding of other units or another order.
EXACT = 1e-5
# Variances, a series' correlation and a model of the scale are searched until a step saves under about 0.1 nats, and
# the t and Tweedie families take turns with their scales in the same way. A length that near its least leaves a
# parameter within half its standard error, which moves a prediction or an error by a few per cent of its size.
ITERATED = 2e-2
# Those two are shares of one prediction. The checks of residuals take up to their fourth powers, and divide by one less
# a leverage. A likelihood and its degrees of freedom add up the changes of all the rows.
OF_POWERS = 10
OF_SUMS = 100
# Under a joint background, importance is a mean over rows that are paired at random. On 160 rows that has a relative
# standard error of up to 1 / sqrt(160), and a table that is written otherwise is paired otherwise.
OF_SHUFFLED_SHARES = 0.1


def is_on_edge(case):
    """Some means are then held at the end of their range, where a prediction has a kink and a fit no curvature."""
    return any("at the end of their range" in note.text for note in case.result._record.notes)


def tolerance_of(case):
    choices = case.choices
    is_iterated = choices["criterion"] == "mixture" or any(
        choices[name] for name in ("random", "spread", "groups", "series")
    )
    return ITERATED if is_iterated or is_on_edge(case) or case.result.family in ("t", "tweedie") else EXACT


def has_many_solutions(case):
    """A median's coefficients are not unique under ties, though its length is."""
    return case.result.family in ("laplace", "quantile")
