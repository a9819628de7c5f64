"""Seeded simulators of the designs in Wei, Wong and Lee (2022), and of harder ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .numerics import Floats
from .options import check_choice, check_count

__all__ = ["Simulation", "simulate_additive", "simulate_correlated", "simulate_linear"]

_ERRORS = ("normal", "laplace", "t3", "t5", "mixture", "cauchy", "gross")


@dataclass(frozen=True)
class Simulation:
    """A simulated table and the truth behind it.

    Attributes
    ----------
    data : pandas.DataFrame
        The response ``y``, then the columns ``x1`` to ``xp``.
    support : list of str
        The columns that matter.
    signal : numpy.ndarray
        The response without its errors.

    Examples
    --------
    >>> from mdlstats.datasets import simulate_linear
    >>> simulation = simulate_linear(n=50, p=200)
    >>> simulation.data.shape, simulation.support
    ((50, 201), ['x1', 'x2', 'x3'])
    """

    data: pd.DataFrame
    support: list[str]
    signal: Floats


def _errors(rng: np.random.Generator, n: int, law: str, wide_sd: float) -> Floats:
    check_choice("errors", law, _ERRORS)
    if law == "laplace":
        return rng.laplace(size=n)
    if law in ("t3", "t5", "cauchy"):
        return rng.standard_t(1 if law == "cauchy" else int(law[1]), size=n)
    errors = rng.standard_normal(n)
    if law == "mixture":
        errors[rng.random(n) < 0.05] *= wide_sd
    elif law == "gross":
        errors[rng.choice(n, n // 10, replace=False)] += rng.choice([-1000.0, 1000.0], n // 10)
    return errors


def _room(n: int, p: int, least_p: int) -> Floats:
    """One row for the response and one for each column, so that the frame needs no copy."""
    check_count("n", n, 1)
    check_count("p", p, least_p)
    return np.empty((p + 1, n))


def _autoregressive(rng: np.random.Generator, columns: Floats, correlation: float) -> None:
    rng.standard_normal(out=columns)
    columns[1:] *= np.sqrt(1 - correlation**2)
    for previous, column in zip(columns, columns[1:], strict=False):
        column += correlation * previous


def _simulation(table: Floats, support: list[int], signal: Floats, errors: Floats) -> Simulation:
    table[0] = signal + errors
    names = ["y", *(f"x{j}" for j in range(1, len(table)))]
    return Simulation(pd.DataFrame(table.T, columns=names, copy=False), [names[j] for j in support], signal)


def simulate_linear(
    n: int = 100, p: int = 1000, *, d: int = 3, signal: float = 3.0, errors: str = "normal", seed: int = 0
) -> Simulation:
    """Simulate a table in which a few of many columns have linear effects.

    It is the design of Wei, Wong and Lee (2022): ``y = signal / sqrt(d) * (x1 + ... + xd) + error``.

    Parameters
    ----------
    n, p : int
        Rows and columns. Columns are standard normal with correlation ``0.5 ** abs(i - j)``.
    d : int
        The number of columns that matter.
    signal : float
        The length of the coefficient vector.
    errors : str
        ``"normal"``, ``"laplace"``, ``"t3"``, ``"t5"``, ``"cauchy"``, ``"mixture"`` (5% have standard
        deviation 7) or ``"gross"`` (10% are moved by 1000, up or down).
    seed : int
        The same seed gives the same table.

    Returns
    -------
    :class:`Simulation`

    Examples
    --------
    >>> from mdlstats import mdl_select
    >>> from mdlstats.datasets import simulate_linear
    >>> simulation = simulate_linear(n=100, p=1000)
    >>> mdl_select("y ~ .", simulation.data).selected, simulation.support
    (['x1', 'x2', 'x3'], ['x1', 'x2', 'x3'])
    """
    check_count("d", d, 0)
    rng = np.random.default_rng(seed)
    table = _room(n, p, max(d, 1))
    _autoregressive(rng, table[1:], 0.5)
    mean = signal / np.sqrt(max(d, 1)) * table[1 : d + 1].sum(axis=0)
    return _simulation(table, list(range(1, d + 1)), mean, _errors(rng, n, errors, 7.0))


def simulate_correlated(
    design: str, n: int = 200, p: int = 2000, *, errors: str = "normal", seed: int = 0
) -> Simulation:
    """Simulate a table whose correlations hide the columns that matter.

    A search that only ranks the columns, such as ``search="path"``, tends to miss them.

    Parameters
    ----------
    design : str
        ``"hidden"``: all correlations are 0.5 and the coefficients are 2, 2, 2, -3, so the fourth column is
        uncorrelated with y. ``"alternating"``: correlation ``0.7 ** abs(i - j)``, and 1.5 with alternating
        sign on six neighbours. ``"many"``: correlation ``0.5 ** abs(i - j)``, and 1 with alternating sign on
        fifteen columns that lie up to 100 apart.
    n, p, errors, seed
        As in :func:`simulate_linear`.

    Returns
    -------
    :class:`Simulation`

    Examples
    --------
    >>> from mdlstats import mdl_select
    >>> from mdlstats.datasets import simulate_correlated
    >>> simulation = simulate_correlated("hidden", n=200, p=500)
    >>> mdl_select("y ~ .", simulation.data).selected, simulation.support
    (['x1', 'x2', 'x3', 'x4'], ['x1', 'x2', 'x3', 'x4'])
    """
    check_choice("design", design, ("hidden", "alternating", "many"))
    rng = np.random.default_rng(seed)
    table = _room(n, p, 15)
    if design == "hidden":
        table[1:] = np.sqrt(0.5) * (rng.standard_normal((p, n)) + rng.standard_normal(n))
        support = [1, 2, 3, 4]
        coefficients = np.array([2.0, 2.0, 2.0, -3.0])
    elif design == "alternating":
        _autoregressive(rng, table[1:], 0.7)
        support = list(range(1, 7))
        coefficients = 1.5 * (-1.0) ** np.arange(6)
    else:
        _autoregressive(rng, table[1:], 0.5)
        support = [1 + j * min(100, p // 15) for j in range(15)]
        coefficients = (-1.0) ** np.arange(15)
    return _simulation(table, support, coefficients @ table[support], _errors(rng, n, errors, 7.0))


def simulate_additive(
    n: int = 400, p: int = 1000, *, t: float = 0.0, errors: str = "normal", seed: int = 0
) -> Simulation:
    """Simulate a table in which four of many columns have effects, three of them curved.

    It is the design of Wei, Wong and Lee (2022): a line, a parabola and two periodic curves of ``x1`` to ``x4``.

    Parameters
    ----------
    n, p : int
        Rows and columns. Every column lies between 0 and 1.
    t : float
        0 makes the columns independent. 1 gives correlation 0.5 among the first four, and among the rest.
    errors, seed
        As in :func:`simulate_linear`, but the wide part of the mixture has standard deviation 5.

    Returns
    -------
    :class:`Simulation`

    Examples
    --------
    >>> from mdlstats import mdl_gam
    >>> from mdlstats.datasets import simulate_additive
    >>> mdl_gam("y ~ s(.)", simulate_additive(n=400, p=20).data).selected
    ['s(x1)', 's(x2)', 's(x3)', 's(x4)']
    """
    rng = np.random.default_rng(seed)
    table = _room(n, p, 4)
    rng.random(out=table[1:])
    table[1:5] += t * rng.random(n)
    table[5:] += t * rng.random(n)
    table[1:] /= 1 + t
    x1, x2, x3, x4 = table[1:5]
    sin3 = np.sin(2 * np.pi * x3)
    sin4 = np.sin(2 * np.pi * x4)
    cos4 = np.cos(2 * np.pi * x4)
    mean = 5 * x1 + 3 * (2 * x2 - 1) ** 2 + 4 * sin3 / (2 - sin3)
    mean += 6 * (0.1 * sin4 + 0.2 * cos4 + 0.3 * sin4**2 + 0.4 * cos4**3 + 0.5 * sin4**3)
    return _simulation(table, [1, 2, 3, 4], mean, _errors(rng, n, errors, 5.0))
