"""Tests of linear hypotheses, through statsmodels' own machinery."""

import re
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ..design.catalogue import INTERCEPT, labelled
from ..errors import MDLError
from ..numerics import Indices
from ..record.covariance import wald_test
from ..record.record import Record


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
        use_t=record.statistic == "t",
    )
    results.df_resid = record.df_reference if record.statistic == "t" else record.df_resid
    try:
        return getattr(results, method)(_with_plain_names(hypotheses, names), **options)
    except Exception as error:  # patsy's and NumPy's, of several classes
        reason = str(error).partition("\n")[0]
        raise MDLError(
            f"Cannot test {hypotheses!r}: {reason}\nThe coefficients are {', '.join(names[:20])}."
        ) from error


def term_tests(record: Record, skip_single: bool) -> Any:
    from statsmodels.stats.contrast import WaldTestResults

    parameters = record.parameters
    m = record.predictor.n_equations
    parts: list[tuple[Any, Indices, float | None]] = [
        (term.name, places, None if term.edf is None else m * term.edf)
        for term, places in zip(record.predictor.terms, parameters.of_terms, strict=True)
    ]
    if len(parameters.of_baseline) and not record.family.layout.thresholds:
        parts.insert(0, (INTERCEPT, parameters.of_baseline, None))
    rows = {}
    uses_f = record.statistic == "t"
    for name, places, edf in parts:
        if not skip_single or len(places) > 1:
            covariance = parameters.covariance[np.ix_(places, places)]
            statistic, pvalue, rank = wald_test(
                parameters.values[places], covariance, record.df_reference, edf
            )
            rows[name] = statistic * (1 if uses_f else rank), pvalue, rank
    values = np.array(list(rows.values())).reshape(-1, 3)
    table = pd.DataFrame(values, labelled(list(rows)), ["statistic", "pvalue", "df_constraint"]).astype(
        {"df_constraint": int}
    )
    if uses_f:
        table["df_denom"] = record.df_reference
    return WaldTestResults(None, "F" if uses_f else "chi2", None, table=table)
