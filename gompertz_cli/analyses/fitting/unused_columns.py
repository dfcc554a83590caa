"""The unused columns of a table, tested against the residuals of its fits."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from gompertz_cli.analyses.fitting.groups import Group, ModelFits
from gompertz_cli.analyses.fitting.sample import Sample
from gompertz_cli.core.arrays import Indices, nan_if_undefined
from gompertz_cli.core.fitting.estimates import gradients
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.models.variables import NO_PREDICTOR
from gompertz_cli.core.regression import level_codes
from gompertz_cli.core.sandwich import Sandwich
from gompertz_cli.inputs.clusters import FISH, cluster_kind
from gompertz_cli.inputs.column_signs import taxon_columns
from gompertz_cli.inputs.plan import GUESSED
from gompertz_cli.inputs.value_checks.residuals import Scatter, check_predictor, check_residuals, sample_of
from gompertz_cli.results.notices import Notice


def _scatter(sample: Sample, groups: Sequence[Group]) -> Scatter:
    """Gather the residuals of the groups' fits. With random effects, they are from the median curve."""
    residuals, fitted = [], []
    for group in groups:
        block = group.block
        residuals.append(group.fit.population_residuals[block.rows])
        fitted.append(block.family.observed - residuals[-1] / block.sqrt_weights)
    rows = np.concatenate([group.rows for group in groups])
    group_of_row = np.repeat(np.arange(len(groups)), [len(group.rows) for group in groups])
    cluster = sample.clusters.which[rows] if sample.clusters else None
    point = sample.data.design_points()[1][rows]
    return Scatter(
        sample.table_rows[rows],
        np.concatenate(residuals),
        np.concatenate(fitted),
        point,
        group_of_row,
        cluster,
    )


def _effect_of_clusters(groups: Sequence[Group], level: Indices) -> str:
    """Say how much the standard errors of a single fit would grow, were these its clusters."""
    fit = groups[0].fit
    if (
        len(fit.problem.blocks) > 1
        or len(groups) > 1
        or fit.sandwich
        or isinstance(fit, MixedFit)
        or len(level) != fit.problem.n
    ):
        return ""
    slopes = np.array([*gradients(fit, 0, False).values()])
    sandwich = Sandwich.of_rows(fit.row_basis, fit.residuals, level_codes(level), fit.sigma)
    clustered = np.linalg.norm(slopes @ fit.decomposition.basis @ sandwich.covariance_root, axis=1)
    ratio = np.nanmax(clustered / np.linalg.norm(slopes @ fit.estimates.covariance_root, axis=1), initial=1)
    return f", which makes the standard errors up to {ratio:.2g} times as large" if ratio >= 1.1 else ""


@nan_if_undefined
def check_unused_columns(sample: Sample, fitted: ModelFits) -> Iterator[Notice]:
    """Test whether the table's unused columns explain the residuals."""
    table, model = sample.table, fitted.model
    if sample.is_counts or not table.unexplained():
        return
    groups = [group for group in fitted.groups if not group.fit.is_exact]
    if not groups:
        return
    scatter = _scatter(sample, groups)
    measured = np.concatenate([group.block.data.y for group in groups])
    places = sample_of(len(measured))
    scatter = scatter.take(places)
    if model.x != NO_PREDICTOR and table.plan.by_role[model.x.role][0].evidence != GUESSED:
        doubts = list(check_predictor(table, model.x.role, scatter, measured[places]))
        if doubts:
            yield from doubts
            return
    # These have a doubt of their own.
    known = [*taxon_columns(table), *table.candidates("temp")]
    known += [column for column in table.columns if sample.clusters and cluster_kind(column) is not None]
    if model.x == NO_PREDICTOR:
        known += table.candidates("age")
    if model.y.is_response:
        # Other measures of size go with this one, and do not explain it.
        known += [*table.candidates("length"), *table.candidates("weight")]
    # What is measured once on each fish, such as its last length, explains that fish's rows by definition.
    covariates = not (sample.clusters and sample.clusters.kind in (FISH, None))
    yield from check_residuals(table, scatter, known, covariates, partial(_effect_of_clusters, groups))
