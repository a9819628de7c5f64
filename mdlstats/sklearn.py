"""scikit-learn estimators, for pipelines and cross-validation."""

from collections.abc import Hashable, Iterable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import expit

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils.multiclass import check_classification_targets, type_of_target
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "mdlstats.sklearn needs scikit-learn 1.7 or later. Install it with: pip install -U scikit-learn"
    ) from error

from .errors import MDLError, OptionError
from .models import MDLAdditive, MDLRegression
from .numerics import Floats, Mask
from .options import as_names
from .results.prediction import new_table

__all__ = ["MDLAdditiveRegressor", "MDLClassifier", "MDLRegressor"]

_ACCEPTED: dict[str, Any] = {"accept_sparse": ["csc", "csr"], "dtype": [np.float64, np.float32]}


class _Estimator(BaseEstimator):
    _model: ClassVar[type[MDLRegression] | type[MDLAdditive]] = MDLRegression
    # Estimators that were pickled before these options existed fall back on them.
    interactions = False
    missing = "drop"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing == "fill"
        return tags

    def _names(self) -> list[str]:
        """The names that the result uses for the features."""
        if self._labelled:
            return list(self.feature_names_in_)
        return [f"x{j + 1}" for j in range(self.n_features_in_)]

    def _table(self, X: Any) -> Any:
        return pd.DataFrame(X, columns=self.feature_names_in_, copy=False) if self._labelled else X

    def _fit(self, X: Any, y: Floats, sample_weight: Any, **fixed: Any) -> None:
        self._labelled = hasattr(self, "feature_names_in_") and isinstance(X, np.ndarray)
        options = {**self.get_params(), **fixed}
        options.pop("average", None)
        names = self._names()
        given = list(getattr(self, "feature_names_in_", []))
        kept = [given.index(name) if name in given else name for name in as_names(options["keep"])]
        if kept and all(isinstance(flag, bool | np.bool_) for flag in kept):
            if len(kept) != len(names):
                raise OptionError(
                    f"keep is a mask of {len(kept)} values, and there are {len(names)} features."
                )
            kept = [j for j, flag in enumerate(kept) if flag]
        if any(isinstance(j, int | np.integer) and not 0 <= j < len(names) for j in kept):
            raise OptionError(
                f"keep={options['keep']!r} must hold names, or positions from 0 to {len(names) - 1}."
            )
        options["keep"] = [names[j] if isinstance(j, int | np.integer) else j for j in kept]
        weights = None if sample_weight is None else np.asarray(sample_weight)
        self.results_ = self._model(y, self._table(X), freq_weights=weights, progress=False, **options).fit()
        chosen = {
            label
            for term in self.results_._record.predictor.terms
            for v in term.variables
            for label in v.columns
        }
        self.support_ = np.array([name in chosen for name in names])

    def _linear_coefficients(self) -> tuple[Floats, float]:
        """The slope of each feature's own line, the background's too. Pairs and indicators of gaps have none."""
        predictor = self.results_._record.predictor
        slopes = pd.Series(0.0, self._names())
        intercept = float(predictor.coefficients[0])
        for term, place in zip(predictor.all_terms, predictor.all_places, strict=True):
            if term.has_curve and term.independent and term.variables[0].expression is None:
                slopes[term.variables[0].name] += predictor.coefficients[place][0]
                intercept -= float(predictor.coefficients[place][0] * term.means[0])
        if predictor.lines is not None:
            slopes[predictor.lines.labels] += predictor.lines.slopes
            intercept -= float(predictor.lines.slopes @ predictor.lines.means)
        return slopes.to_numpy(), intercept

    def _accepted(self) -> dict[str, Any]:
        return _ACCEPTED | {"ensure_all_finite": "allow-nan" if self.missing == "fill" else True}

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, **self._accepted())


class _Regressor(RegressorMixin, _Estimator):
    average: bool

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any:
        """Choose and fit the model. A ``sample_weight`` of 2 equals the row repeated."""
        X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=3, **self._accepted())
        self._fit(X, y, sample_weight)
        return self

    def predict(self, X: Any) -> Floats:
        """The fitted mean; for the robust families, the median."""
        table = self._table(self._checked(X))
        return self.results_.predict(table, average=self.average).to_numpy(copy=True)


class MDLRegressor(SelectorMixin, _Regressor):
    """A linear model chosen by minimum description length. It is also a feature selector.

    Parameters
    ----------
    family, search, margin, criterion, max_terms, outliers, interactions, missing
        As in :func:`mdlstats.mdl_select`. Gaps need ``missing="fill"``.
    keep : names or positions of features, or a boolean mask
        Features that are always in. Positions count from 0.
    average : bool
        Predict with the average over models instead of the chosen one.

    Attributes
    ----------
    results_ : mdlstats.MDLResults
    support_ : numpy.ndarray
        Whether each feature was chosen.
    coef_, intercept_
        Of each feature's own line, with zeros for unused features. The mixture code uses its background too.

    Examples
    --------
    >>> from mdlstats.datasets import simulate_linear
    >>> data = simulate_linear(n=100, p=200).data
    >>> MDLRegressor().fit(data.drop(columns="y"), data["y"]).get_feature_names_out().tolist()
    ['x1', 'x2', 'x3']
    """

    def __init__(
        self,
        *,
        family: str = "gaussian",
        search: str = "auto",
        margin: float = 3.0,
        criterion: str = "mdl",
        keep: Iterable[Hashable] = (),
        max_terms: int | None = None,
        interactions: bool = False,
        missing: str = "drop",
        outliers: bool = False,
        average: bool = False,
    ) -> None:
        self.family = family
        self.search = search
        self.margin = margin
        self.criterion = criterion
        self.keep = keep
        self.max_terms = max_terms
        self.interactions = interactions
        self.missing = missing
        self.outliers = outliers
        self.average = average

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "MDLRegressor":
        """Choose and fit the model. A ``sample_weight`` of 2 equals the row repeated."""
        super().fit(X, y, sample_weight)
        self.coef_, self.intercept_ = self._linear_coefficients()
        return self

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class MDLAdditiveRegressor(_Regressor):
    """An additive model of every feature, chosen by minimum description length.

    Parameters
    ----------
    df, knots
        As in :func:`mdlstats.mdl_gam`.
    family, search, margin, criterion, keep, max_terms, outliers, interactions, missing, average
        As in :class:`MDLRegressor`.

    Attributes
    ----------
    results_, support_
        As in :class:`MDLRegressor`.
    """

    _model = MDLAdditive

    def __init__(
        self,
        *,
        df: int | str = "auto",
        knots: str | None = None,
        family: str = "gaussian",
        search: str = "auto",
        margin: float = 3.0,
        criterion: str = "mdl",
        keep: Iterable[Hashable] = (),
        max_terms: int | None = None,
        interactions: bool = False,
        missing: str = "drop",
        outliers: bool = False,
        average: bool = False,
    ) -> None:
        self.df = df
        self.knots = knots
        self.family = family
        self.search = search
        self.margin = margin
        self.criterion = criterion
        self.keep = keep
        self.max_terms = max_terms
        self.interactions = interactions
        self.missing = missing
        self.outliers = outliers
        self.average = average


class MDLClassifier(ClassifierMixin, _Estimator):
    """Logistic regression for two classes, chosen by minimum description length.

    For more classes, wrap it in ``sklearn.multiclass.OneVsRestClassifier``.

    Parameters
    ----------
    search, margin, criterion, keep, max_terms, interactions, missing
        As in :class:`MDLRegressor`.

    Attributes
    ----------
    classes_ : numpy.ndarray
    results_, support_, coef_, intercept_
        As in :class:`MDLRegressor`, for the log-odds of the second class.
    """

    def __init__(
        self,
        *,
        search: str = "auto",
        margin: float = 3.0,
        criterion: str = "mdl",
        keep: Iterable[Hashable] = (),
        max_terms: int | None = None,
        interactions: bool = False,
        missing: str = "drop",
    ) -> None:
        self.search = search
        self.margin = margin
        self.criterion = criterion
        self.keep = keep
        self.max_terms = max_terms
        self.interactions = interactions
        self.missing = missing

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "MDLClassifier":
        """Choose and fit the model. A ``sample_weight`` of 2 equals the row repeated."""
        X, y = validate_data(self, X, y, ensure_min_samples=3, **self._accepted())
        check_classification_targets(y)
        if (kind := type_of_target(y, input_name="y")) != "binary":
            raise MDLError(
                f"Only binary classification is supported. The target is {kind}: use OneVsRestClassifier."
            )
        self.classes_, codes = np.unique(y, return_inverse=True)
        self._fit(X, codes.astype(float), sample_weight, family="binomial")
        coefficients, intercept = self._linear_coefficients()
        self.coef_ = coefficients[None]
        self.intercept_ = np.array([intercept])
        return self

    def decision_function(self, X: Any) -> Floats:
        """The log-odds of the second class."""
        table = self._table(self._checked(X))
        record = self.results_._record
        return record.predictor.on(new_table(record, table))[1]

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each class."""
        log_odds = self.decision_function(X)
        return expit(np.column_stack([-log_odds, log_odds]))

    def predict(self, X: Any) -> Floats:
        """The likelier class."""
        second = self.decision_function(X) > 0
        return self.classes_[second.astype(int)]
