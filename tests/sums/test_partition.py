"""Every product by cells is that of the dense design."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mdlstats.design import Response
from mdlstats.design.bases.cosines import Centred, Cosines, Cycle
from mdlstats.design.bases.splines import shapes
from mdlstats.design.encoders import Coding, Values, product_of
from mdlstats.formula import SmoothOptions
from mdlstats.numerics import orthonormal_extension, standardise
from mdlstats.sums.forms import Form, Linear
from mdlstats.sums.gram import CholeskyFactor, Gram
from mdlstats.sums.partition import Partition

N = 2500
RNG = np.random.default_rng(0)
VALUES = [
    RNG.random(N),
    RNG.lognormal(size=N),
    *(RNG.integers(0, k, N).astype(float) for k in (9, 5, 3, 210)),
]
VALUES.append(RNG.standard_normal((2, N)))


def splines(number):
    return shapes(VALUES[number], SmoothOptions("auto", 3, "quantile"), None, "")[:6:2]


BASES = {
    0: [*splines(0), Values(), Cycle(0.3, 2), Cosines.of(VALUES[0], 5, None)],
    1: [*splines(1), Centred.of(splines(1)[1], VALUES[1], None, True)],
    2: [*splines(2), Cosines.of(VALUES[2], 5, None)],
    3: [Coding.indicators(5), Coding(RNG.standard_normal((5, 4)))],
    4: [Coding.indicators(3, 1)],
    6: [Values()],
}
LEVELS = Form((5,), (Coding.indicators(210, 1),), 209)


def dense(forms):
    return np.concatenate(
        [product_of(f.bases, [VALUES[v] for v in f.variables]) if f.bases else np.ones((1, N)) for f in forms]
    )


@st.composite
def form(draw):
    variables = tuple(draw(st.lists(st.sampled_from(list(BASES)), min_size=1, max_size=3, unique=True)))
    bases = tuple(draw(st.sampled_from(BASES[number])) for number in variables)
    width = len(product_of(bases, [VALUES[number][..., :1] for number in variables]))
    return Form(variables, bases, width, np.arange(width) % 3 > 0 if draw(st.booleans()) else None)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(form(), min_size=2, max_size=5), st.booleans())
def test_against_the_dense_design(forms, has_levels):
    forms = (Form((), (), 1), *forms, *[LEVELS] * has_levels)
    used = np.concatenate([np.ones(f.width) if f.used is None else f.used for f in forms])
    design = dense(forms) * used[:, None]
    rng = np.random.default_rng(1)
    weights, coefficients = rng.random(N), rng.standard_normal(len(design))
    gram = (design * weights) @ design.T
    partition = Partition(Response("y", np.zeros(N)), VALUES.__getitem__)
    first = forms[0].width + forms[1].width
    pairs = [
        (partition.gram(forms[2:], weights, forms[:2]), gram[first:]),
        (partition.linear(Linear(forms, coefficients)), coefficients @ design),
        (partition.products(forms, weights)[0], design @ weights),
        (partition.moments(forms, weights), [design @ weights, gram.diagonal()]),
        (
            partition.quadratic_forms(forms, gram),
            np.einsum("ji,jk,ki->i", design, gram, design, optimize=True),
        ),
        (
            partition.border(LEVELS, forms[:3], weights),
            (dense([LEVELS]) * weights) @ design[: first + forms[2].width].T,
        ),
    ]
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("place", [1, 2, 3])
def test_a_diagonal_with_a_border_is_the_whole_matrix(place):
    """Two of the other columns are the same within each level."""
    rng = np.random.default_rng(0)
    of_level = rng.standard_normal((2, 210))[:, VALUES[5].astype(int)]
    parts = [
        np.ones((1, N)),
        np.vstack([of_level, VALUES[0]]),
        np.vstack([VALUES[1], VALUES[0] + of_level[0]]),
    ]
    forms = [Form((), (), len(part)) for part in parts]
    forms.insert(place, LEVELS)
    design = np.concatenate([*parts[:place], dense([LEVELS]), *parts[place:]])
    gram = Gram.whole(tuple(forms), N, design @ design.T)
    free = gram.independent()
    assert free.tolist() == orthonormal_extension(design[:0], standardise(design, np.ones(N), False)[0])[1]
    own = design[free] @ design[free].T
    factor, vector = CholeskyFactor(gram, free), rng.standard_normal(len(design))
    np.testing.assert_allclose(gram.matrix, design @ design.T)
    np.testing.assert_allclose(gram.times(vector), gram.matrix @ vector)
    np.testing.assert_allclose(factor.inverse(2.0), 2 * np.linalg.inv(own), atol=1e-7)
    np.testing.assert_allclose(factor.solve(vector)[free], np.linalg.solve(own, vector[free]), atol=1e-6)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(own)[1])
