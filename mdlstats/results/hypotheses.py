"""Tests of linear hypotheses, through statsmodels' own machinery."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ..design.catalogue import INTERCEPT, labelled
from ..errors import MDLError
from ..numerics import Floats
from .covariance import wald_test
from .record import Record


def tested(
    record: Record, params: pd.Series, covariance: Floats, method: str, hypotheses: Any, **options: Any
) -> Any:
    from statsmodels.base.model import LikelihoodModelResults

    names = list(map(str, params.index))
    model = SimpleNamespace(
        data=SimpleNamespace(cov_names=names, param_names=names, xnames=names), exog_names=names
    )
    results = LikelihoodModelResults(
        model, params.to_numpy(), covariance, scale=1.0, use_t=record.statistic == "t"
    )
    results.df_resid = record.df_reference if record.statistic == "t" else record.df_resid
    try:
        return getattr(results, method)(hypotheses, **options)
    except Exception as error:  # patsy's and NumPy's, of several classes
        raise MDLError(
            f"Cannot test {hypotheses!r}: {error}\nThe coefficients are {', '.join(names[:20])}."
        ) from error


def term_tests(record: Record, params: Floats, covariance: Floats, skip_single: bool) -> Any:
    from statsmodels.stats.contrast import WaldTestResults

    predictor = record.predictor
    parts = [(INTERCEPT, slice(0, 1))] if predictor.intercept else []
    rows = {}
    uses_f = record.statistic == "t"
    for name, place in [
        *parts,
        *((term.name, place) for term, place in zip(predictor.terms, predictor.places, strict=True)),
    ]:
        if not skip_single or place.stop - place.start > 1:
            statistic, pvalue, rank = wald_test(params[place], covariance[place, place], record.df_reference)
            rows[name] = statistic * (1 if uses_f else rank), pvalue, rank
    values = np.array(list(rows.values())).reshape(-1, 3)
    table = pd.DataFrame(values, labelled(list(rows)), ["statistic", "pvalue", "df_constraint"]).astype(
        {"df_constraint": int}
    )
    if uses_f:
        table["df_denom"] = record.df_reference
    return WaldTestResults(None, "F" if uses_f else "chi2", None, table=table)
