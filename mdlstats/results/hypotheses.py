"""Tests of linear hypotheses, through statsmodels' own machinery."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ..design.catalogue import INTERCEPT, labelled
from ..errors import MDLError
from .covariance import wald_test
from .record import Record


def tested(record: Record, method: str, hypotheses: Any, **options: Any) -> Any:
    from statsmodels.base.model import LikelihoodModelResults

    parameters = record.parameters
    names = list(map(str, parameters.texts))
    model = SimpleNamespace(
        data=SimpleNamespace(cov_names=names, param_names=names, xnames=names), exog_names=names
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
        return getattr(results, method)(hypotheses, **options)
    except Exception as error:  # patsy's and NumPy's, of several classes
        raise MDLError(
            f"Cannot test {hypotheses!r}: {error}\nThe coefficients are {', '.join(names[:20])}."
        ) from error


def term_tests(record: Record, skip_single: bool) -> Any:
    from statsmodels.stats.contrast import WaldTestResults

    parameters = record.parameters
    parts: list[tuple[Any, Any]] = (
        [(INTERCEPT, parameters.of_baseline)]
        if len(parameters.of_baseline) and not record.family.thresholds
        else []
    )
    parts += [
        (term.name, places) for term, places in zip(record.predictor.terms, parameters.of_terms, strict=True)
    ]
    rows = {}
    uses_f = record.statistic == "t"
    for name, places in parts:
        if not skip_single or len(places) > 1:
            covariance = parameters.covariance[np.ix_(places, places)]
            statistic, pvalue, rank = wald_test(parameters.values[places], covariance, record.df_reference)
            rows[name] = statistic * (1 if uses_f else rank), pvalue, rank
    values = np.array(list(rows.values())).reshape(-1, 3)
    table = pd.DataFrame(values, labelled(list(rows)), ["statistic", "pvalue", "df_constraint"]).astype(
        {"df_constraint": int}
    )
    if uses_f:
        table["df_denom"] = record.df_reference
    return WaldTestResults(None, "F" if uses_f else "chi2", None, table=table)
