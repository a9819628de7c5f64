"""What each kind of term tells the screening, against least squares."""

import numpy as np
import pytest

from mdlstats import mdl_select
from mdlstats.design.terms import Screening
from mdlstats.numerics import rest_of
from mdlstats.selection.problem import Pick
from tests.helpers import table, with_ones


def test_gains_are_sums_of_squares_beyond_chance():
    data = table().assign(b=lambda d: d["a"] + d["b"], v=lambda d: d["g"] == "v", w=lambda d: d["g"] == "w")
    problem = mdl_select("y ~ a + b + g", data)._others.problem

    def squares(columns):
        return np.linalg.lstsq(with_ones(data, columns), data["y"], rcond=None)[1][0]

    def gains(basis):
        residual = rest_of(data["y"].to_numpy(), basis)
        screening = Screening(problem.response, basis, residual, 0, problem.orthonormal_block)
        return np.concatenate([some.gains(screening) for some in problem.term_sets])

    null = problem.response.null_basis
    assert gains(null)[2] == pytest.approx(squares("") - squares("vw") - 2 * squares("") / 241)
    with_a = np.vstack([null, problem.orthonormal_block(*Pick(0))])
    assert gains(with_a)[1] == pytest.approx(squares("a") - squares("ab") - squares("a") / 241)
