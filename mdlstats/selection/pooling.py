"""``missing="impute"``: the chosen model is fitted to each completed table, and the fits pooled by Rubin's rules."""

from dataclasses import replace

import numpy as np

from ..design import Response
from ..design.response import Partner
from ..errors import MDLError, collected
from ..families import Estimate, bind, refit
from ..families.interface.family import Family
from ..numerics import Floats, Indices
from ..record.both import with_cross_like
from ..record.components.ridge import Ridge
from ..record.corrections import Rubin
from ..record.covariance import CovarianceSpec, repaired
from ..record.dependence import correct_df_for_dependence
from ..record.facts import CompletedTables
from ..record.record import Record, count_residual_df
from ..record.standard_errors import with_errors
from ..record.uncertainty import ModelBased, WorkingIntercept
from .explorer import Explorer
from .recording import described

_RIDGE = 1e-8  # relative, on the covariance of the design
_FEW_COLUMNS_PER_ROW = 0.2


def _refitted(record: Record, family: Family, response: Response, design: Floats) -> Estimate | None:
    """In the record's own coordinates. None if the table cannot tell some coefficient."""
    first = record.predictor.n_intercepts
    likelihood = bind(family, response)
    found = refit(likelihood, design[first:])
    if len(found.independent) < len(design) - first:
        return None
    estimate = likelihood.estimate(found.basis, found.fit)
    shift = np.eye(len(design))
    if family.layout.n_baselines:  # otherwise the intercept only centres the terms
        shift[:first, first:] = -found.means
    each = np.kron(shift, np.eye(record.predictor.n_equations))
    return replace(
        estimate,
        coordinates=found.coefficients(estimate.coordinates) @ shift.T,
        covariance=each @ found.covariance(estimate.covariance) @ each.T,
    )


def _score(record: Record, explorer: Explorer, response: Response, rows: Indices | slice) -> Floats:
    """Compute the score of the coefficients on some rows, with any random effects integrated out."""
    linear = record.linear[..., rows]
    if record.predictor.group_counts:
        for fit, grouping in zip(explorer.estimate.random, response.groupings, strict=True):
            linear = linear - fit.contribution(grouping)
    family = explorer.estimate.family if response.groupings else record.family
    score = bind(family, response).expand(family, linear.ravel()).score
    return (record.design[:, rows] @ score.reshape(-1, len(response.y)).T).ravel()


def _stepped(record: Record, whole: Estimate, score: Floats) -> Estimate:
    """For a penalised fit, whose prior is the same in every table: one Newton step from the fit of them all."""
    coefficients = record.predictor.coefficients
    step = (whole.covariance @ score).reshape(-1, record.predictor.n_equations)
    return replace(whole, family=record.family, coordinates=coefficients + step.T.reshape(coefficients.shape))


def _on_rows(record: Record, response: Response, rows: Indices) -> Record:
    own = record.training
    training = replace(
        own,
        response=replace(response, groupings=()),
        index=own.index[rows],
        values=[[some[..., rows] for some in values] for values in own.values],
        of_components=None if own.of_components is None else own.of_components[:, rows],
        inputs={label: column.iloc[rows].reset_index(drop=True) for label, column in own.inputs.items()},
    )
    sizes = replace(
        record.sizes, rows=len(rows), observations=response.n, has_frequencies=response.is_sampled
    )
    return replace(record, rows=training, sizes=sizes, second=None, cross=None)


def _by_table(record: Record, explorer: Explorer, spec: CovarianceSpec) -> tuple[Record, list[Record]]:
    """The record on the first table's rows; and each table's own, with the errors that the call asks for."""
    design = explorer.design
    assert design.imputed is not None
    whole = explorer.problem.task.response
    whole = whole if design.random or record.is_penalised else replace(whole, groupings=())
    # At the mode of all the tables, their score balances the prior's.
    of_prior = _score(record, explorer, whole, slice(None)) if record.is_penalised else 0.0
    tables = design.imputed.copies.tables(design.positions)
    counts = (whole.frequencies / design.imputed.copies.shares[design.positions])[tables[0]]
    fits = []
    for rows in tables:
        response = replace(whole.take(rows), counts=counts if whole.is_sampled else None)
        estimate = (
            _stepped(record, explorer.estimate, _score(record, explorer, response, rows) - of_prior)
            if record.is_penalised
            else _refitted(record, explorer.problem.family, response, record.design[:, rows])
        )
        if estimate is None:
            continue
        one = replace(
            _on_rows(record, response, rows),
            family=replace(estimate.family, theta=()),
            predictor=replace(record.predictor, coefficients=estimate.coordinates),
            uncertainty=ModelBased(repaired(estimate.covariance), record.uncertainty.residual_df),
            llf=estimate.llf,
        )
        is_settled = record.is_dependent or isinstance(record.uncertainty, WorkingIntercept)
        fits.append(described(one) if is_settled else with_errors(described(one), spec))
    if len(fits) < min(len(tables), 2):
        raise MDLError(
            "The completed tables cannot tell some coefficient, which rests on imputed values alone. Merge rare "
            "levels, or leave out the interaction that has it."
        )
    first = replace(record.response.take(tables[0]), counts=counts if whole.is_sampled else None)
    return _on_rows(record, first, tables[0]), fits


def _moments(record: Record) -> Floats:
    """Return the covariance of the design's columns. That between terms is shrunk if the rows are too few for it."""
    moments = (record.design * record.response.frequencies) @ record.design.T / record.response.n
    # Shrinking depends on how a factor is coded in its interactions, so there is none while rows are plentiful.
    crowding = max(len(moments) / record.response.n - _FEW_COLUMNS_PER_ROW, 0.0) / (1 - _FEW_COLUMNS_PER_ROW)
    shrunk = moments / (1 + crowding**2)
    for place in record.predictor.all_places:
        shrunk[place, place] = moments[place, place]
    shrunk += np.diag(_RIDGE * np.where(moments.diagonal() > 0, moments.diagonal(), 1.0))
    first = record.predictor.n_intercepts
    return shrunk[first:, first:]


def _pooled_part(record: Record, explorer: Explorer, spec: CovarianceSpec) -> Record:
    with collected():
        first, fits = _by_table(record, explorer, spec)
    count = len(fits)
    cuts = np.array([list(fit.family.layout.thresholds.values()) for fit in fits])
    estimates = np.hstack([np.array([fit.predictor.coefficients.T.ravel() for fit in fits]), cuts[:, 1:]])
    deviations = estimates - estimates.mean(axis=0)
    between = (1 + 1 / count) * deviations.T @ deviations / max(count - 1, 1)
    predictor, family = record.predictor, record.family
    # Without random effects, a penalised fit of all the tables' rows is the mean of the tables' own.
    if not record.is_penalised or explorer.problem.task.response.groupings:
        predictor = replace(
            predictor, coefficients=np.mean([fit.predictor.coefficients for fit in fits], axis=0)
        )
    if not record.is_penalised:
        family = replace(family, cuts=tuple(cuts.mean(axis=0).tolist())) if cuts.size else family  # type: ignore[call-arg]
    # A new row's gap in a column of a wide background is given that column's mean.
    components = [
        replace(one, fills=one.means) if isinstance(one, Ridge) else one for one in predictor.components
    ]
    assert explorer.design.imputed is not None
    origin = explorer.design.imputed.copies.origin[explorer.design.positions]
    uncertainty = replace(
        record.uncertainty,
        covariance=np.mean([fit.uncertainty.covariance for fit in fits], axis=0) + between,
        residual_df=count_residual_df(family, predictor, first.sizes),
    )
    return replace(
        first,
        family=family,
        predictor=replace(predictor, components=tuple(components), moments=_moments(record)),
        uncertainty=uncertainty.corrected_by(Rubin(count, between)),
        sizes=replace(first.sizes, imputations=count),
        llf=float(np.mean([fit.llf for fit in fits])),
        completed=CompletedTables(record.training, np.unique(origin, return_inverse=True)[1]),
    )


def _beside(record: Record, other: Record) -> Record:
    """With the pooled values of the other predictor."""
    assert record.completed is not None
    own, copies = (
        replace(one.training, response=replace(one.response, partner=Partner.held(partner.linear)))
        for one, partner in ((record, other), (record.on_all_tables, other.on_all_tables))
    )
    return replace(record, rows=own, completed=replace(record.completed, rows=copies))


def _pool(record: Record, explorer: Explorer, spec: CovarianceSpec) -> Record:
    """Pool the tables' fits. ``record`` is the fit of all their rows at once, which chose the model."""
    first = _pooled_part(record, explorer, spec)
    if record.second is None or explorer.second is None:
        return first
    second = _pooled_part(record.second, explorer.second, CovarianceSpec.of(explorer.second.analysis.options))
    if record.zeros is None:
        return replace(first, second=second)
    return with_cross_like(record, _beside(first, second), _beside(second, first))


def finish_uncertainty(record: Record, explorer: Explorer, spec: CovarianceSpec) -> Record:
    """Pool the fits of any imputed tables, and then allow for dependent rows in the degrees of freedom."""
    if explorer.design.imputed is not None:
        record = _pool(record, explorer, spec)
    return correct_df_for_dependence(record)
