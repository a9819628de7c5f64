"""Advice names only the remedies that the fit at hand would accept."""

import re

from ... import combinations, features
from ...codes import CODES
from ...families import AUTOMATIC, FAMILIES
from ...record.record import Record

# As advice spells them, with the features that each would add to the call.
_REMEDIES = {
    "outliers=True": {"outliers=True"},
    "spread=": {"spread="},
    "ar1(time)": {combinations.SERIES},
    "zeros='": {"zeros="},
    "missing='impute'": {combinations.IMPUTED},
    "groups=": {"groups="},
    "sampling_weights=": {"sampling_weights="},
    "cov_type='HAC'": {"cov_type='HAC'", "cov_type=", combinations.SANDWICH},
    "split_inference()": {combinations.RESAMPLING},
    "stability()": {combinations.RESAMPLING},
}


def _is_workable(record: Record, sentence: str) -> bool:
    names = re.findall(r"family='(\w+)'", sentence)
    named = [
        one
        for name in names
        for one in (AUTOMATIC if name == "auto" else [FAMILIES.get(name, record.family)])
    ]
    code = next((code for name, code in CODES.items() if f"criterion='{name}'" in sentence), None)
    own = record.search.features | (code or CODES[record.search.criterion]).traits
    own = own.union(*(added for spelling, added in _REMEDIES.items() if spelling in sentence))
    if named:
        own -= {"quantile="}
    return not any(
        combinations.broken_rule(own | features.of_family(one)) for one in named or [record.family]
    )


def workable(record: Record, advice: str) -> str:
    """The advice without any sentence that names a remedy which would be refused."""
    return " ".join(
        sentence for sentence in re.split(r"(?<=\.) (?=\w)", advice) if _is_workable(record, sentence)
    )
