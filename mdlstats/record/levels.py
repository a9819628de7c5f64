"""A Wald statistic of thousands of levels, without factorising their covariance."""

import numpy as np

from ..numerics import Floats, Indices

_MANY_LEVELS = 200
_ROWS_TRIED = 5
_DIAGONAL = 1e-7  # a smaller correlation is rounding error


def squares_of_levels(values: Floats, covariance: Floats, places: Indices, levels: Indices) -> float | None:
    """The chi-squared statistic of the parameters at some places, among which are a factor's ``levels``.

    Given all the other parameters, the levels' estimates are independent under a model's own errors. So the
    information is a diagonal with a narrow border. None if that is not so, as under robust errors.
    """
    others = np.setdiff1d(np.arange(len(values)), levels)
    if len(levels) < max(_MANY_LEVELS, 2 * len(others)):
        return None
    sizes = np.sqrt(covariance.diagonal())
    if not (sizes > 0).all():
        return None
    border = covariance[others] / sizes[others, None] / sizes
    z = values / sizes
    try:
        slopes = np.linalg.solve(border[:, others], border[:, levels])
    except np.linalg.LinAlgError:
        return None
    variances = 1 - np.einsum("ij,ij->j", slopes, border[:, levels])
    tried = np.linspace(0, len(levels) - 1, _ROWS_TRIED).astype(int)
    left = (covariance[levels[tried]] / sizes[levels[tried], None] / sizes)[:, levels]
    left -= border[:, levels[tried]].T @ slopes
    left[np.arange(_ROWS_TRIED), tried] = 0.0
    if variances.min() <= _DIAGONAL or np.abs(left).max() > _DIAGONAL:
        return None
    # The parameters that are not tested move to where they make the whole quadratic least.
    is_tested = np.isin(others, places)
    inverse = np.linalg.inv(border[:, others])
    start = z[others] * is_tested
    rest = z[levels] - start @ slopes
    pull = (slopes @ (rest / variances) - inverse @ start)[~is_tested]
    information = (inverse + (slopes / variances) @ slopes.T)[np.ix_(~is_tested, ~is_tested)]
    return float(
        start @ inverse @ start + rest @ (rest / variances) - pull @ np.linalg.solve(information, pull)
    )
