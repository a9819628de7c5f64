"""The chosen model in statsmodels' terms: its formula, its arrays and an ordinary result."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..design import Encoder, Table
from ..design.encoders import Variable
from ..families.interface.export import Export, Exportable, no_counterpart
from ..formula.export import PatsyFactor, design_info
from ..numerics import Floats
from ..record.predictor import Term
from ..record.record import Record
from .chosen_model import ChosenModel

_SAME_FIT = 1e-2  # standard errors by which statsmodels' own iterations may end elsewhere


def formula_of(record: Record) -> str:
    terms = [term.encoder.source for term in record.predictor.terms]
    terms = terms if record.predictor.intercept else ["0", *terms]
    terms = terms or ["1"]
    terms += [term for component in record.predictor.components for term in component.formula_terms]
    terms += [f"offset({variable.source})" for variable in record.sources.offsets]
    terms += [f"strata({variable.source})" for variable in record.sources.strata]
    return f"{record.response_source} ~ {' + '.join(terms)}".lstrip()


def to_statsmodels(record: Record) -> Any:
    params = record.parameters.values.copy()
    covariance = record.parameters.covariance.copy()
    model = ChosenModel(record)
    index = record.index[record.inliers]
    if not record.uncertainty.is_of_one_likelihood:
        raise no_counterpart("a fit that is pooled over imputations")
    if record.zeros is not None:
        raise no_counterpart("these extra zeros")
    if not isinstance(record.family, Exportable):
        raise no_counterpart(f"the {record.family.name} family")
    if not len(params):
        raise no_counterpart("a model without coefficients")
    if not record.is_plain:
        raise no_counterpart("a mixture fit, these random effects or ar1()")
    if record.separated:
        raise no_counterpart("the penalised fit of separated data")
    endog = pd.Series(model.endog, index, name=model.endog_names)
    exog = pd.DataFrame(
        model.exog, index, record.predictor.names[record.predictor.n_shown - len(model.exog_names) :]
    )
    export = Export(
        record.inlier_response, endog, exog, params, covariance, record.mean[..., record.inliers], record.llf
    )
    result = record.family.to_statsmodels(export)
    link = record.family.link
    if link.domain:
        has_moved = np.abs(result.params - params) > _SAME_FIT * np.sqrt(covariance.diagonal())
        linear = model.exog @ np.asarray(result.params) + export.response.offsets
        if has_moved.any() or link.outside(linear).any():
            raise no_counterpart("this fit, which lies at the end of its link's range")

    if (
        record.family.layout.n_baselines != 1 or record.family.layout.outcomes
    ):  # these results have no formula of ours to take
        if not record.uncertainty.is_model_based:
            raise no_counterpart(f"the {record.family.name} family with {record.uncertainty.name} errors")
        return result
    inner = result._results
    if not record.uncertainty.is_model_based:
        if len(inner.params) > len(params):  # it would need such errors for the family's own parameters too
            raise no_counterpart(f"the {record.family.name} family with {record.uncertainty.name} errors")
        inner.cov_params_default = covariance
        inner.cov_type = record.uncertainty.name
        inner.cov_kwds = {
            "description": f"Standard errors are those of mdlstats ({record.uncertainty.name})."
        }
        inner.use_t = record.uncertainty.statistic == "t"
        inner.df_resid_inference = min(record.uncertainty.df, 1e9)
        for name in ("bse", "tvalues", "pvalues"):
            inner._cache.pop(name, None)
    terms = [*([[]] if record.predictor.intercept else []), *map(_factors, record.predictor.terms)]
    # statsmodels 0.15 renamed the description.
    inner.model.data.design_info = inner.model.data.model_spec = design_info(
        list(map(str, exog.columns)), [t for t in terms if t is not None]
    )
    inner.model.formula = inner.model.data.formula = formula_of(record)
    sources = record.sources
    named = () if sources.offset is None else (Variable(sources.offset, "number"),)
    if record.response.offset is not None:
        offsets = _Offsets(inner, (*sources.offsets, *named), record.inlier_response.offsets)
        inner.predict = offsets.predict
        inner.get_prediction = offsets.get_prediction
    return result


@dataclass(frozen=True)
class _Offsets:
    """Predictions that read the offsets from new rows, which statsmodels would take as zero."""

    result: Any
    variables: tuple[Variable, ...]
    in_training: Floats

    def _call(self, method: str, exog: Any, transform: bool, *args: Any, **options: Any) -> tuple[Any, Any]:
        """statsmodels' answer, and the offset that it still lacks. Only its GLM takes one."""
        offset: Any = self.in_training if exog is None else 0.0
        if exog is not None and transform and options.get("offset") is None:
            table = Table.of(exog.to_frame().T if isinstance(exog, pd.Series) else exog)
            offset = sum((variable.read(table) for variable in self.variables), np.zeros(table.n_rows))
        if hasattr(self.result.model, "family"):
            if exog is not None and options.get("offset") is None:
                options["offset"] = offset
            offset = 0.0
        return getattr(type(self.result), method)(
            self.result, exog, *args, transform=transform, **options
        ), offset

    def predict(self, exog: Any = None, transform: bool = True, **options: Any) -> Any:
        predicted, offset = self._call("predict", exog, transform, **options)
        return predicted + offset

    def get_prediction(self, exog: Any = None, *args: Any, transform: bool = True, **options: Any) -> Any:
        prediction, offset = self._call("get_prediction", exog, transform, *args, **options)
        prediction.predicted = prediction.predicted + offset
        return prediction


def _columns_of(encoder: Encoder, wanted: Any, data: Any) -> Floats:
    return encoder.encode(Table.of(data))[wanted].T


def _factors(term: Term) -> list[PatsyFactor] | None:
    """One for each variable, unless some of their product's columns are left out."""
    encoder = term.encoder
    if len(term.independent) < len(encoder.column_names) or len(term.variables) == 1:
        whole = PatsyFactor(
            str(term.name),
            len(term.independent),
            tuple(map(type, encoder.bases)),
            partial(_columns_of, encoder, term.independent),
        )
        return [whole] if term.independent else None
    return [
        PatsyFactor(
            str(variable.name),
            basis.width(variable),
            (type(basis),),
            partial(_columns_of, replace(encoder, variables=(variable,), bases=(basis,)), slice(None)),
        )
        for variable, basis in zip(encoder.variables, encoder.bases, strict=True)
    ]
