"""The table of several models."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from ..design.catalogue import labelled
from ..inference.estimates import Estimates
from .formats import count, is_hidden, number, pvalue
from .tables import Report, Table


def _estimates(results: Estimates) -> dict[Hashable, str]:
    record = results._record
    parameters = record.parameters
    names = [": ".join(map(str, name)) if parameters.names.nlevels > 1 else name for name in parameters.names]
    cells = [
        f"{number(value)} ({number(error)})" for value, error in zip(results.params, results.bse, strict=True)
    ]
    column = {names[i]: cells[i] for i in parameters.of_baseline}
    for term, places in zip(record.predictor.terms, parameters.of_terms, strict=True):
        column |= (
            {term.name: f"{count(term.df)} df"} if is_hidden(term) else {names[i]: cells[i] for i in places}
        )
    return column | {f"sd({name})": number(sd) for name, sd in results.random_sd.items()}


def _fit(results: Estimates) -> dict[Hashable, str]:
    record = results._record
    facts: dict[Hashable, str] = {
        "Response": str(record.response_name),
        "Family": record.family.names.label,
        "Observations": count(results.nobs),
        "Log-likelihood": f"{results.llf:.2f}",
        "AIC": f"{results.aic:.2f}",
        "BIC": f"{results.bic:.2f}",
    }
    return facts if record.rsquared is None else facts | {"R-squared": f"{record.rsquared:.3f}"}


def side_by_side(results: Sequence[Estimates], names: list[Any]) -> pd.DataFrame:
    blocks = []
    for columns in (list(map(_estimates, results)), list(map(_fit, results))):
        rows = list(dict.fromkeys(row for column in columns for row in column))
        cells = [[column.get(row, "") for column in columns] for row in rows]
        blocks.append(pd.DataFrame(cells, labelled(rows).astype(object), labelled(names), dtype=object))
    return pd.concat(blocks)


def report_of(frame: pd.DataFrame, tests: pd.DataFrame, notes: list[str]) -> Report:
    rows = [[name, *cells] for name, cells in zip(frame.index, frame.to_numpy(), strict=True)]
    tables = [Table("Models compared", ["", *map(str, frame.columns)], rows, "l" + "r" * frame.shape[1])]
    rows = [
        [
            f"{name} against {before}",
            *(["", "", ""] if math.isnan(p) else [number(statistic, 2), count(df), pvalue(p)]),
            note,
        ]
        for before, (name, statistic, df, p, note) in zip(frame.columns, tests.itertuples(), strict=False)
    ]
    if rows:
        tables.append(Table("Likelihood-ratio tests", ["", "chi2", "df", "P>chi2", ""], rows, "lrrrl"))
    return Report(tables, notes)
