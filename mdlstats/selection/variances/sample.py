"""What a mixture fit leaves to a joint background, on some of its rows."""

import numpy as np

from ...combinations import FREE_SCALE
from ...numerics import TINY, Floats, Indices
from ..engine import Working
from .mode import MixtureFit
from .space import LINES

_FLAT = 100.0  # times the noise, the variance that stands for no penalty


def working_sample(fit: MixtureFit, rows: Indices) -> Working:
    """``rows`` are among the problem's."""
    space = fit.space
    problem = space.problem
    fitted, score, information = space.working(fit, rows)
    # The counts of rows that stand in for a larger table are no repeats.
    share = len(problem.response.y) / problem.n_table_rows
    score, information = share * score, share * information
    weights = np.maximum(information.mean(axis=0), TINY**0.5)
    counts = share * problem.response.frequencies[rows]
    count = float(counts.sum())
    flat = _FLAT * count / weights.sum()
    variances = space.variances(fit.prior) * space.copies
    variances[space.unpenalised] = flat
    in_table = rows if problem.rows is None else problem.rows[rows]
    parts: list[Floats] = [np.full((1, len(rows)), flat**0.5)]
    sizes: dict[int, float] = {}
    for term, held in space.held.items():
        places = space.places[term]
        if variances[places].any():
            columns = (held.penalised.columns(in_table) - held.means[:, None]) / np.where(
                held.scales, held.scales, np.inf
            )[:, None]
            part = fit.point.coefficients[places].reshape(-1, space.copies).T @ columns
            part -= np.average(part, axis=1, weights=counts)[:, None]
            sizes[term] = float(np.average(part**2, axis=1, weights=counts).sum())
            if term < problem.candidates.first_pair:
                parts.append(columns * np.sqrt(variances[places[:: space.copies], None]))
    columns = np.concatenate(parts)
    covariance = columns.T @ columns
    if space.lines and LINES in fit.prior.backgrounds:
        covariance += fit.prior.backgrounds[LINES] * space.copies * space.lines.kernel[np.ix_(rows, rows)]
    target = fitted + score / weights
    target -= np.average(target, axis=1, weights=weights)[:, None]
    return Working(target, weights, covariance, sizes, FREE_SCALE in fit.family.traits, count)
