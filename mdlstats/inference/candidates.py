"""The table of every candidate, chosen or not."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..design.catalogue import labelled
from ..errors import MDLError
from ..record.comparisons import CandidateEstimates, OtherModels
from ..record.covariance import critical_value
from ..record.record import Record
from ..selection import candidates
from ..selection.explorer import Explorer
from .estimates import as_ratios
from .hypotheses import term_test
from .multiplicity import holm

# A summary lists the candidates, and a file keeps them, up to this many columns in all.
_MOST_LISTED = 100
_MOST_LISTED_CELLS = 20_000_000


def _gathered(parts: list[tuple[list[Record], int]], n_tests: int, is_full: bool) -> CandidateEstimates:
    """From terms, each given by its fit and its position there.

    Robust errors have heavy tails, which matter among thousands of tests. So a term must pass under each kind of
    errors.
    """
    names: list[Hashable] = []
    terms: list[Hashable] = []
    is_smooth: list[bool] = []
    numbers = [np.empty((4, 0))]
    for records, i in parts:
        record = records[0]
        parameters = record.parameters
        places = parameters.of_terms[i]
        term = record.predictor.terms[i]
        names += parameters.names[places].tolist()
        terms += [term.name] * len(places)
        is_smooth += [term.shape == "smooth"] * len(places)
        errors = np.sqrt(parameters.covariance.diagonal()[places])
        pvalues = np.full(len(places), np.max([term_test(one, i).pvalue for one in records]))
        dfs = record.uncertainty.compute_dfs(parameters.matrix[places])
        numbers.append(np.array([parameters.values[places], errors, dfs, pvalues]))
    estimates, errors, dfs, pvalues = np.concatenate(numbers, axis=1)
    return CandidateEstimates(names, terms, estimates, errors, dfs, pvalues, n_tests, is_full, is_smooth)


def estimated(record: Record, explorer: Explorer) -> CandidateEstimates:
    if explorer.estimates is None:
        explorer.design.check_unchanged()
        n_tests = len(explorer.analysis.design.candidates)
        is_as_written = record.search.search == "none" and not record.is_penalised
        if is_as_written or candidates.fits_easily(explorer):
            full = record if is_as_written else candidates.full_model(explorer)
            explorer.estimates = _gathered(
                [([full], i) for i in range(len(full.predictor.terms))], n_tests, True
            )
        else:
            parts = [
                (fits, [term.name for term in fits[0].predictor.terms].index(explorer.catalogue.name(number)))
                for number, fits in candidates.as_treatments(explorer)
            ]
            explorer.estimates = _gathered(parts, n_tests, False)
    return explorer.estimates


def if_easy(record: Record, others: OtherModels) -> CandidateEstimates | None:
    """Those of the full model, where that is small enough to list."""
    if not isinstance(others, Explorer):
        return others.estimates
    size = candidates.n_columns(others)
    if (
        size <= _MOST_LISTED
        and size * record.sizes.rows <= _MOST_LISTED_CELLS
        and candidates.fits_easily(others)
    ):
        with suppress(MDLError):  # the table has changed, or the full model cannot be fitted
            return estimated(record, others)
    return None


def frame_of(record: Record, found: CandidateEstimates, alpha: float, exponentiate: bool) -> pd.DataFrame:
    statistics = np.divide(
        found.estimates, found.errors, out=np.zeros(len(found.errors)), where=found.errors > 0
    )
    reach = critical_value(found.dfs, alpha) * found.errors
    codes = pd.factorize(labelled(found.terms))[0]
    by_term = found.pvalues[np.unique(codes, return_index=True)[1]]
    chosen = [term.name for term in record.predictor.terms]
    columns = {
        "estimate": found.estimates,
        "std_error": found.errors,
        "statistic": statistics,
        "p_value": 2 * stdtr(found.dfs, -np.abs(statistics)),
        "conf_low": found.estimates - reach,
        "conf_high": found.estimates + reach,
        "selected": np.array([term in chosen for term in found.terms], dtype=bool),
        "p_adjusted": holm(by_term, found.n_tests)[codes],
    }
    is_by_class = bool(record.family.layout.equations and found.names)
    index = (
        pd.MultiIndex.from_tuples(found.names, names=["term", "class"])
        if is_by_class
        else labelled(found.names)
    )
    return as_ratios(record, pd.DataFrame(columns, index, copy=True), exponentiate)
