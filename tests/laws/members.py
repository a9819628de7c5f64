"""What a result shows through its public members, as values that can be compared."""

import numpy as np
import pandas as pd

from mdlstats import MDLError, MDLResults

NEED_THE_TABLE = {"codelength_of", "split_inference", "stability", "validate"}
PLOTS = {name for name in dir(MDLResults) if name.startswith("plot_")}


def _first_column(result):
    return result._record.predictor.shown_columns[0] if result.selected else "a"


def _hypothesis(result):
    return np.eye(len(result.params))[-1:]


def _tested(test):
    return np.r_[np.ravel(test.statistic), np.ravel(test.pvalue)]


def _export(result):
    other = result.to_statsmodels()
    return np.r_[np.ravel(other.params), np.ravel(other.bse)]


# The members that take arguments, or whose values are objects.
CALLS = {
    "codelength": lambda result, data: result.codelength.to_frame(),
    "candidates": lambda result, data: (
        "too many" if not result._comparisons().estimates else result.candidates()
    ),
    "contrasts": lambda result, data: result.contrasts("g", adjust="holm"),
    "contributions": lambda result, data: result.contributions(data.head(20)),
    "diagnostics": lambda result, data: vars(result.diagnostics()),
    "effect": lambda result, data: result.effect(_first_column(result)).iloc[::7],
    "f_test": lambda result, data: _tested(result.f_test(_hypothesis(result))),
    "get_margeff": lambda result, data: result.get_margeff().summary_frame(),
    "get_prediction": lambda result, data: result.get_prediction(data.head(20)).summary_frame(),
    "get_survival": lambda result, data: result.get_survival(data.head(20), [0.3, 1.0]),
    "model": lambda result, data: {
        name: getattr(result.model, name) for name in ("endog", "exog", "exog_names")
    },
    "partial_effect": lambda result, data: result.partial_effect((result.selected or ["a"])[0]),
    "predict": lambda result, data: {average: result.predict(data, average) for average in (False, True)},
    "predict_survival": lambda result, data: result.predict_survival(data.head(20), [0.3, 1.0]),
    "spread": lambda result, data: result.spread and result.spread.tidy(),
    "zeros": lambda result, data: result.zeros and result.zeros.tidy(),
    "summary": lambda result, data: str(result.summary()),
    "t_test": lambda result, data: _tested(result.t_test(_hypothesis(result))),
    "to_statsmodels": lambda result, data: _export(result),
    "wald_test": lambda result, data: _tested(result.wald_test(_hypothesis(result))),
    "wald_test_terms": lambda result, data: result.wald_test_terms().table,
}
MEMBERS = sorted(
    {name for name in dir(MDLResults) if not name.startswith("_")}
    - NEED_THE_TABLE
    - PLOTS
    - {"save", "report"}
)


def shown(result, name, data):
    """A refusal counts as a value."""
    try:
        if name in CALLS:
            return CALLS[name](result, data)
        value = getattr(result, name)
        return value() if callable(value) else value
    except MDLError as error:
        return str(error)
    except AttributeError as error:
        if not name.startswith("rsquared"):
            raise
        return str(error)


def assert_alike(found, expected, tolerance, name=""):
    """Numbers agree to a share of the largest in their column."""
    if isinstance(expected, dict):
        assert found.keys() == expected.keys(), name
        for key, value in expected.items():
            assert_alike(found[key], value, tolerance, f"{name} {key}")
    elif isinstance(expected, pd.DataFrame):
        assert_alike(dict(found.items()), dict(expected.items()), tolerance, name)
    elif isinstance(expected, pd.Series):
        assert found.index.tolist() == expected.index.tolist(), name
        is_number = expected.dtype.kind == "f"
        assert_alike(
            *(one.to_numpy() if is_number else one.tolist() for one in (found, expected)), tolerance, name
        )
    elif isinstance(expected, np.ndarray | float):
        size = np.abs(np.asarray(expected)[np.isfinite(expected)]).max(initial=1e-6)
        np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance * size, err_msg=name)
    else:
        assert list(found) == list(expected) if isinstance(expected, pd.Index) else found == expected, name
