"""The one table of what does not combine. It makes the refusals, a page of the manual and the fits that are tested.

A call is a set of *features*. Most are spelt as the user writes them. The others are traits, which each family and code
declares, so that no rule names one.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from .errors import OptionError

# Of a formula.
RANDOM = "(1|g)"
SERIES = "ar1()"
STRATA = "strata()"
OFFSET = "offset"
NO_INTERCEPT = "0 +"
KNOTS = "knots="

# Of a family.
ADDITIVE_ERRORS = "a family with additive errors"
FREE_SCALE = "a continuous family"
LEAST_SQUARES = "least squares"
PROPORTIONS = "a family of proportions"
TRIALS = "a family of independent trials"
ANY_QUANTILE = "a family of any quantile"
BASELINE_HAZARD = "a baseline hazard"
THRESHOLDS = "thresholds"
SEVERAL_PREDICTORS = "a predictor for each class"
SUMMABLE = "a family that can be fitted from sums"
BOUNDED_LINK = "a link with a bounded predictor"
EXTRA_ZEROS = "a family that may have extra zeros"
SECOND = "`result.spread` or `result.zeros` on its own"

# Of a code.
VARIANCES = "a code of variances"
SUMS_OF_SQUARES = "a code of sums of squares"

# Of the rows.
FEW_ROWS = "fewer than 10 rows"
FEW_CLUSTERS = "fewer than 6 clusters"
BROKEN_TRIALS = "trials that are not whole"
FILLED_CONTROLS = "a treatment beside filled gaps"

DASK = "a Dask DataFrame"
RESAMPLING = "resampling"
VALIDATION = "validate()"
SANDWICH = "a robust cov_type"
IMPUTED = "missing='impute'"
AS_WRITTEN = "search='none'"


@dataclass(frozen=True)
class Rule:
    """A call is refused if it has all the features of ``when``, and none of ``unless``."""

    when: tuple[str, ...]
    reason: str  # it may name the {family}, its {link} and {default_link}, the {criterion} and the {search}
    unless: tuple[str, ...] = ()

    def forbids(self, features: Collection[str]) -> bool:
        return all(one in features for one in self.when) and not any(one in features for one in self.unless)


def _each(feature: str, others: tuple[str, ...], reason: str, unless: tuple[str, ...] = ()) -> Iterator[Rule]:
    return (Rule((feature, other), reason, unless) for other in others)


_BOUNDED = (
    "Under link={link!r} a random effect could put a mean out of range, and a search with groups= uses one too. "
    "Use link={default_link!r}."
)
_BY_DESIGN = ("groups=", "sampling_weights=", "sampling_strata=", SANDWICH)
_IN_ONE_PLACE = "In place of the Dask DataFrame, pass its .compute(), or that of a .sample()."
_BY_CLASS = (
    "family={family!r} has no random effects, since each class would need its own, and a search with groups= prices "
    "terms under one. Use groups= with search='none', or family='binomial' for each class."
)

RULES = (
    Rule(
        ("cov_type='cluster'",),
        "cov_type='cluster' needs groups=, an array or a column that says which rows go together.",
        unless=("groups=",),
    ),
    *_each(
        "cov_type='HAC'",
        ("freq_weights=", "groups="),
        "cov_type='HAC' needs the rows to be one series in time, so it takes no freq_weights or groups.",
    ),
    Rule(
        ("sampling_weights=", "freq_weights="),
        "sampling_weights and freq_weights each say what a row stands for. Give one of them.",
    ),
    Rule(
        ("sampling_weights=", "cov_type='nonrobust'"),
        "cov_type='nonrobust' does not hold with sampling_weights. For precisions, use weights=.",
    ),
    Rule(
        ("sampling_strata=", "freq_weights="),
        "Under sampling_strata a row is one unit of the sample, so it takes no freq_weights. Give what it stands for "
        "as sampling_weights.",
    ),
    Rule(
        ("sampling_strata=", "cov_type="),
        "With sampling_strata the errors are those of the survey's design. Leave out cov_type.",
        unless=("cov_type='cluster'",),
    ),
    Rule(
        (AS_WRITTEN, "interactions=True"),
        "search='none' fits the formula as written, so it adds no interactions. Write them in it.",
    ),
    Rule(
        ("outliers=True", "spread="),
        "outliers=True and spread= would each explain the other's large residuals. Use family='t' with spread=.",
    ),
    Rule(
        ("outliers=True", ANY_QUANTILE),
        "outliers=True would move a quantile by leaving rows out, and family={family!r} resists outliers in the "
        "response as it is. For a median, use family='laplace' with outliers=True.",
    ),
    Rule(
        ("outliers=True",),
        "outliers=True applies only to a continuous response with additive errors, not to family={family!r}. "
        "Look at diagnostics() for rows that fit badly.",
        unless=(ADDITIVE_ERRORS,),
    ),
    *_each(
        "outliers=True",
        (RANDOM, "groups="),
        "outliers=True sends rows one at a time, and a group's rows are sent together. Use family='t', which resists "
        "outliers in the response.",
    ),
    Rule(("imputations=",), "imputations= applies only with missing='impute'.", unless=(IMPUTED,)),
    Rule(
        (IMPUTED, "freq_weights="),
        "Under missing='impute' each observation needs draws of its own. Repeat the rows in place of freq_weights=, as "
        "in data.loc[data.index.repeat(counts)].",
    ),
    Rule(
        (IMPUTED, "outliers=True"),
        "missing='impute' draws from all the rows, and outliers=True would set other rows apart in each table. Use "
        "family='t', or missing='fill'.",
    ),
    Rule(
        (IMPUTED, "interactions='all'"),
        "Imputed values follow the response, and a joint background would learn that in place of the truth. Use "
        "interactions=True, or missing='fill'.",
    ),
    Rule(
        (IMPUTED, SERIES),
        "missing='impute' draws each row's gaps without regard to its neighbours in time. Under ar1() use "
        "missing='drop', which keeps the spacing of the times.",
    ),
    Rule(
        ("quantile=",),
        "quantile= applies only to family='quantile', not to {family!r}.",
        unless=(ANY_QUANTILE,),
    ),
    Rule(
        ("zeros=",),
        "zeros= applies only to family='poisson', 'negative_binomial' and 'gamma', not to {family!r}.",
        unless=(EXTRA_ZEROS,),
    ),
    Rule(
        ("zeros=", "spread="),
        "zeros= and spread= each add a second predictor, and a fit takes one. Leave one out.",
    ),
    Rule(("zeros=", BOUNDED_LINK), "zeros= needs the log link, not link={link!r}. Leave out link=."),
    Rule(
        ("zeros=", "weights="),
        "A precision weight says nothing of the chance of a zero, so zeros= takes no weights=. For repeated rows use "
        "freq_weights=, and for exposures offset=np.log(exposure).",
    ),
    Rule(
        ("zeros=", RANDOM),
        "zeros= takes no random effects, since a group's low level and its extra zeros would have to be integrated "
        "out together. Give the grouping as groups=, or as a fixed factor.",
    ),
    Rule(
        ("spread=",),
        "spread= applies only to a continuous family without censoring. Under family={family!r} the spread follows "
        "from the mean.",
        unless=(FREE_SCALE,),
    ),
    Rule(
        (STRATA,),
        "strata() gives each level a baseline hazard, so it applies only to family='cox'. Write the factor as a term.",
        unless=(BASELINE_HAZARD,),
    ),
    Rule(
        (NO_INTERCEPT, BASELINE_HAZARD),
        "family={family!r} has a baseline hazard in place of an intercept. Leave out the 0 or -1.",
    ),
    Rule(
        (NO_INTERCEPT, THRESHOLDS),
        "family={family!r} has thresholds in place of an intercept. Leave out the 0 or -1.",
    ),
    Rule((BOUNDED_LINK, RANDOM), _BOUNDED),
    Rule((BOUNDED_LINK, "groups="), _BOUNDED, unless=(AS_WRITTEN,)),
    Rule(
        (SEVERAL_PREDICTORS, OFFSET),
        "An offset is one number a row, and family={family!r} has a linear predictor for each class. "
        "Write it as a term.",
    ),
    Rule((SEVERAL_PREDICTORS, RANDOM), _BY_CLASS),
    Rule((SEVERAL_PREDICTORS, "groups="), _BY_CLASS, unless=(AS_WRITTEN,)),
    *_each(
        RANDOM,
        _BY_DESIGN,
        "Random effects model how the rows depend on one another, and their errors come from that model. Leave out "
        "groups, sampling_weights, sampling_strata and cov_type, or use groups= in place of the random terms.",
    ),
    Rule(
        (SERIES,),
        "ar1() applies only to a continuous response with additive errors, not to family={family!r}. Model a "
        "transform of the response, such as its logarithm, or give stretches of the series as groups=.",
        unless=(ADDITIVE_ERRORS,),
    ),
    Rule(
        (SERIES, ANY_QUANTILE),
        "Under ar1() the family describes each step's new error, whose quantiles are not those of the response. For "
        "a median use family='laplace'; for another quantile, cov_type='HAC' in place of ar1().",
    ),
    *_each(
        SERIES,
        _BY_DESIGN,
        "ar1() models how the rows depend on one another, and their errors come from that model. Leave out groups, "
        "sampling_weights, sampling_strata and cov_type. For a level of each group's own, add (1|g).",
    ),
    Rule(
        (SERIES, "freq_weights="),
        "Under ar1() each row has a time of its own, so none can be repeated by freq_weights.",
    ),
    Rule(
        (SERIES, "outliers=True"),
        "outliers=True sends rows one at a time, and under ar1() each is sent given the last. Use family='t'.",
    ),
    Rule(
        (SUMS_OF_SQUARES,),
        "criterion={criterion!r} applies only to family='gaussian', not {family!r}. Use 'mdl', 'bic' or 'ebic'.",
        unless=(LEAST_SQUARES,),
    ),
    *_each(
        SUMS_OF_SQUARES,
        (RANDOM, SERIES, "groups="),
        "criterion={criterion!r} is for least squares, which dependent rows are not. Use 'mdl' or 'mixture'.",
    ),
    *_each(
        VARIANCES,
        ("search='path'", "search='exhaustive'"),
        "search={search!r} runs over subsets of terms, and criterion={criterion!r} searches over variances. Use "
        "search='auto', or 'none' to fit the formula as written.",
    ),
    Rule(
        ("interactions='all'",),
        "interactions='all' adds a joint background, and criterion={criterion!r} has no backgrounds. Use "
        "criterion='mixture', or interactions=True for pairs alone.",
        unless=(VARIANCES,),
    ),
    Rule(
        (VARIANCES, "margin="),
        "margin= weighs a refinement against the path, and criterion={criterion!r} has no path.",
        unless=("outliers=True",),
    ),
    Rule(
        (VARIANCES, BOUNDED_LINK, NO_INTERCEPT),
        "criterion={criterion!r} shrinks towards a linear predictor of zero, which has no mean under link={link!r}. "
        "Keep the intercept, or use link={default_link!r}.",
    ),
    Rule(
        (VARIANCES, KNOTS),
        "Under criterion={criterion!r} a curve is a penalised sum of cosines, so it has no knots or degree. Leave "
        "those out; df= still bounds its size.",
    ),
    Rule(
        (VARIANCES, "groups=", "cov_type="),
        "With groups=, a mixture fit's errors are those of a random intercept. Leave out cov_type.",
        unless=(AS_WRITTEN, "cov_type='cluster'"),
    ),
    Rule(
        (VARIANCES, "groups=", "sampling_strata="),
        "With groups=, a mixture fit's errors are those of a random intercept, which knows no strata. Use "
        "criterion='mdl', or leave out sampling_strata.",
        unless=(AS_WRITTEN,),
    ),
    Rule(
        (DASK,),
        "family={family!r} needs the rows in one place, since its fit does not follow from sums over them. "
        f"{_IN_ONE_PLACE}",
        unless=(SUMMABLE,),
    ),
    Rule(
        (DASK, BOUNDED_LINK),
        "Under link={link!r} every row's mean must be kept in range, which needs the rows in one place. "
        f"Use link={{default_link!r}}. {_IN_ONE_PLACE}",
    ),
    *_each(
        DASK,
        (RANDOM, SERIES, "groups=", "sampling_strata="),
        "Random effects, ar1(), groups and sampling_strata join rows that may lie in different partitions. "
        f"{_IN_ONE_PLACE}",
    ),
    *_each(
        DASK,
        ("outliers=True", "spread=", "zeros=", "treatment=", "sampling_weights=", SANDWICH),
        "outliers, spread, zeros, treatment, sampling_weights and a robust cov_type each work from single rows' "
        f"residuals, and so need the rows in one place. {_IN_ONE_PLACE}",
    ),
    Rule((DASK, IMPUTED), f"Imputation needs the rows in one place. Use missing='fill'. {_IN_ONE_PLACE}"),
    *_each(
        DASK,
        ("search='path'", "search='exhaustive'"),
        "search={search!r} fits every model exactly, and under family={family!r} each would take several passes over "
        "a Dask DataFrame. Use search='auto'.",
        unless=(LEAST_SQUARES,),
    ),
    *_each(
        RESAMPLING,
        ("cov_type='HAC'", SERIES),
        "Random halves of a series in time are not independent. Use candidates(), or give stretches of it as groups=.",
    ),
    Rule(
        (VALIDATION, SECOND),
        "A model of the scale or of the zeros is fitted beside that of the mean. Call validate() on that whole result.",
    ),
    Rule((DASK, RESAMPLING), f"Resampling needs the rows in one place. {_IN_ONE_PLACE}"),
    Rule(
        (RESAMPLING, IMPUTED),
        "The imputations draw on every row's response, so two halves are not independent. Use candidates() or "
        "validate().",
    ),
    Rule((RESAMPLING, FEW_ROWS), "Splitting the rows in half needs at least 10 of them."),
    Rule((RESAMPLING, FEW_CLUSTERS), "Splitting the clusters in half needs at least 6 of them."),
    Rule(
        (RESAMPLING, BROKEN_TRIALS),
        "Trials are split one by one, so they and the successes must be whole. For survey weights, use "
        "sampling_weights=.",
    ),
)


def broken_rule(features: Collection[str], about: str | None = None) -> Rule | None:
    """The first that refuses a call; or the first of those ``about`` one feature."""
    return next((rule for rule in RULES if about in (None, *rule.when) and rule.forbids(features)), None)


def check(features: Collection[str], about: str | None = None, **names: str) -> None:
    """Refuse a call that breaks a rule. ``names`` fill in the reason."""
    if rule := broken_rule(features, about):
        raise OptionError(rule.reason.format(**names))
