"""Tests of linear hypotheses, through statsmodels' own machinery."""

import math
import re
import warnings
from collections import defaultdict
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..design.catalogue import INTERCEPT, labelled
from ..errors import MDLError, listing, warn
from ..families.interface.family import INFINITE_DF
from ..formula.export import constraints
from ..numerics import Floats, Indices, orthonormal_extension, standardise
from ..record.covariance import f_pvalue, wald_test
from ..record.levels import squares_of_levels
from ..record.predictor import Term
from ..record.record import Record
from ..record.uncertainty import SINGULAR


def _with_plain_names(hypotheses: Any, names: list[str]) -> Any:
    """patsy would read a name such as ``-1|0`` as arithmetic, so each name becomes ``b`` and its position."""
    if isinstance(hypotheses, str):
        longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        pattern = rf"(?<![\w.])(?:{longest_first})(?![\w.])"
        return (
            re.sub(pattern, lambda found: f"b{names.index(found[0])}_", hypotheses) if names else hypotheses
        )
    if isinstance(hypotheses, list | tuple) and all(isinstance(one, str) for one in hypotheses):
        return [_with_plain_names(one, names) for one in hypotheses]
    if isinstance(hypotheses, dict):
        return {_with_plain_names(name, names): value for name, value in hypotheses.items()}
    return hypotheses


class Test(NamedTuple):
    statistic: float  # F
    df: int
    df_denom: float
    pvalue: float
    obstacle: str | None = None  # a clause that says why there is no test, if the statistic is NaN

    @classmethod
    def impossible(cls, df: int, df_denom: float, obstacle: str) -> "Test":
        return cls(math.nan, df, df_denom, math.nan, obstacle)


ALIASED = "other terms determine its columns"


def _wald_test(
    record: Record, values: Floats, covariance: Floats, df_denom: float, edf: float | None
) -> Test:
    if obstacle := record.uncertainty.find_obstacle(covariance, edf):
        return Test.impossible(len(values), df_denom, obstacle)
    statistic, pvalue, df = wald_test(values, covariance, df_denom, edf)
    if math.isnan(statistic):
        return Test.impossible(df, df_denom, SINGULAR if df else ALIASED)
    return Test(statistic, df, df_denom, pvalue)


def joint_test(record: Record, rows: Floats, edf: float | None = None) -> Test:
    """That these combinations of the parameters are all zero."""
    parameters = record.parameters
    df_denom = record.uncertainty.compute_joint_df(rows @ parameters.matrix)
    return _wald_test(record, rows @ parameters.values, rows @ parameters.covariance @ rows.T, df_denom, edf)


def picking(record: Record, places: Indices) -> Floats:
    """The combinations that are the parameters at these places."""
    return (np.arange(len(record.parameters.values)) == places[:, None]).astype(float)


def edf_of(record: Record, term: Term) -> float | None:
    return None if term.edf is None else record.predictor.n_equations * term.edf


def _test_of(record: Record, places: Indices, edf: float | None) -> Test:
    """That the parameters at some places are all zero."""
    parameters = record.parameters
    longest = max(parameters.of_terms, key=len)
    if edf is None and record.uncertainty.has_common_df and np.isin(longest, places).all():
        squares = squares_of_levels(parameters.values, parameters.covariance, places, longest)
        if squares is not None:
            statistic = squares / len(places)
            return Test(
                statistic,
                len(places),
                record.uncertainty.df,
                f_pvalue(statistic, len(places), record.uncertainty.df),
            )
    if not record.uncertainty.has_common_df:
        return joint_test(record, picking(record, places), edf)
    own = parameters.values[places], parameters.covariance[np.ix_(places, places)]
    return _wald_test(record, *own, record.uncertainty.df, edf)


def term_test(record: Record, i: int) -> Test:
    return _test_of(record, record.parameters.of_terms[i], edf_of(record, record.predictor.terms[i]))


def overall_test(record: Record) -> Test:
    places = np.concatenate([np.empty(0, int), *record.parameters.of_terms])
    if not len(places):
        return Test(math.nan, 0, record.uncertainty.df, math.nan)
    edf = sum(edf_of(record, term) or 0.0 for term in record.predictor.terms) if record.is_penalised else None
    return _test_of(record, places, edf)


def _obstacle_of(record: Record, rows: Floats) -> str | None:
    """Say why the caller's hypotheses have no joint test, if they have none. One that repeats others counts once."""
    independent = rows[
        orthonormal_extension(rows[:0], standardise(rows, np.ones(rows.shape[1]), False)[0])[1]
    ]
    covariance = independent @ record.parameters.covariance @ independent.T
    return record.uncertainty.find_obstacle(covariance, len(covariance) if record.is_penalised else None)


def tested(record: Record, method: str, hypotheses: Any, **options: Any) -> Any:
    from statsmodels.base.model import LikelihoodModelResults

    parameters = record.parameters
    names = list(map(str, parameters.texts))
    plain = [f"b{i}_" for i in range(len(names))]
    model = SimpleNamespace(
        data=SimpleNamespace(cov_names=plain, param_names=plain, xnames=plain), exog_names=plain
    )
    results = LikelihoodModelResults(
        model,
        parameters.values.copy(),
        parameters.covariance.copy(),
        scale=1.0,
        use_t=record.uncertainty.statistic == "t",
    )
    results.df_resid = record.uncertainty.df if record.uncertainty.statistic == "t" else record.df_resid
    try:
        written = _with_plain_names(hypotheses, names)
        if not record.uncertainty.has_common_df:
            rows = constraints(plain, written) @ parameters.matrix
            results.df_resid = (
                np.squeeze(record.uncertainty.compute_dfs(rows))[()]
                if method == "t_test"
                else record.uncertainty.compute_joint_df(rows)
            )
        obstacle = None if method == "t_test" else _obstacle_of(record, constraints(plain, written))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore" if obstacle else "default", "covariance of constraints")
            found = getattr(results, method)(written, **options)
    except Exception as error:  # patsy's and NumPy's, of several classes
        reason = str(error).partition("\n")[0]
        raise MDLError(
            f"Cannot test {hypotheses!r}: {reason}\nThe coefficients are {', '.join(names[:20])}."
        ) from error
    if obstacle:
        warn(f"The test of {hypotheses!r} is NaN: {obstacle}.")
        for name in vars(found).keys() & {"statistic", "fvalue", "pvalue"}:
            setattr(found, name, getattr(found, name) * math.nan)
    return found


def missing_tests(tests: dict[Any, Test]) -> list[str]:
    """Return a sentence for each reason why some of these tests are NaN."""
    names = defaultdict(list)
    for name, test in tests.items():
        if test.obstacle:
            names[test.obstacle].append(name)
    return [f"There is no test of {listing(some)}: {obstacle}." for obstacle, some in names.items()]


def frame_of(record: Record, tests: dict[Any, Test]) -> pd.DataFrame:
    """With chi-squared statistics, where the coefficients have z statistics."""
    for sentence in missing_tests(tests):
        warn(sentence)
    columns = list(Test._fields[:4])
    values = np.array([test[:4] for test in tests.values()], dtype=float).reshape(-1, len(columns))
    frame = pd.DataFrame(values, labelled(list(tests)).rename("term"), columns).astype({"df": int})
    if record.uncertainty.statistic == "z":
        frame["statistic"] *= frame["df"]
    return frame.assign(df_denom=frame["df_denom"].mask(frame["df_denom"] >= INFINITE_DF, np.inf))


def term_tests(record: Record, skip_single: bool) -> Any:
    from statsmodels.stats.contrast import WaldTestResults

    parameters = record.parameters
    parts = [
        (term.name, parameters.of_terms[i], term_test(record, i))
        for i, term in enumerate(record.predictor.terms)
    ]
    if len(parameters.of_baseline) and not record.family.layout.thresholds:
        parts.insert(
            0,
            (INTERCEPT, parameters.of_baseline, joint_test(record, picking(record, parameters.of_baseline))),
        )
    tests = {name: test for name, places, test in parts if not skip_single or len(places) > 1}
    frame = frame_of(record, tests).rename(columns={"df": "df_constraint"}).rename_axis(None)
    uses_f = record.uncertainty.statistic == "t"
    table = frame[["statistic", "pvalue", "df_constraint", *["df_denom"] * uses_f]]
    return WaldTestResults(None, "F" if uses_f else "chi2", None, table=table)
