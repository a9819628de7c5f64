"""Where weights count outcomes, no scale absorbs their unit, and so survey weights overstate the evidence."""

import numpy as np

from ...design import Response
from ...numerics import median

# So many rows, each one outcome with so large a weight, are more likely people with survey weights than a table.
_MANY_ROWS = 200
_LARGE_WEIGHT = 30


def look_like_counts(response: Response, are_single_outcomes: bool) -> bool:
    weights = response.precision
    if weights is None:
        return True
    is_survey = (
        are_single_outcomes and response.n > _MANY_ROWS and median(weights, response.counts) > _LARGE_WEIGHT
    )
    return np.allclose(weights, np.round(weights), atol=0) and not is_survey


def survey_advice(response: Response) -> str:
    """Random effects take no sampling weights, and a fit takes only one set of them."""
    if response.groupings:
        remedy = "pass them as sampling_weights=, with groups= in place of the random terms"
    elif response.is_sampled:
        remedy = "multiply them into sampling_weights="
    else:
        remedy = "pass them as sampling_weights="
    return f"Survey weights read so overstate the evidence: {remedy}."


def counted_rows_warning(family: str, response: Response) -> str | None:
    if look_like_counts(response, are_single_outcomes=True):
        return None
    return (
        f"family={family!r} reads weights as numbers of rows, and these do not look like that. "
        f"{survey_advice(response)}"
    )
