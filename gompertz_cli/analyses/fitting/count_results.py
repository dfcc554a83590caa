"""What only a fit to counts of events has: its own checks, and the daily mortality from a fit of survival."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.fitting.groups import Group, ModelFits, is_survival
from gompertz_cli.analyses.fitting.options import WALD, FitOptions
from gompertz_cli.analyses.fitting.sample import Sample
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.estimates import margin_of_error
from gompertz_cli.core.fitting.estimates import why_no_error
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.models.event_times import Inspected, log_survival
from gompertz_cli.errors import InputError, listing
from gompertz_cli.results.notices import warn
from gompertz_cli.results.table import Table

# Hatching has stopped short if the fit expects this many more events, and this share of those that occurred.
_MISSING_EVENTS, _MISSING_SHARE = 5, 0.05


def for_counts(options: FitOptions, models: Sequence[Model], sample: Sample) -> list[Model]:
    """Return the models for counts of events, or refuse the options that those have no use for."""
    unused = options.changed("bootstrap", "weights", "bias_correction", "error")
    if options.ci not in (None, WALD):
        unused.append(str(FLAG.ci))
    if options.at is not None and models[0].name == "time-to-event" and not is_survival(sample):
        unused.append(str(FLAG.at))
    if unused:
        raise InputError(f"A fit to these counts does not use {listing(unused, 'or')}. Leave that out.")
    return [model if model.is_binomial else Inspected(model) for model in models]


def warn_of_plateau(sample: Sample, fitted: ModelFits) -> None:
    """Warn if the events stop well before the last inspection, while the fit expects more of them."""
    data, series = sample.data, sample.series
    if series is None or data.end_d is None or data.start_d is None or is_survival(sample):
        return
    last_event_d = np.full(series.max() + 1, np.inf)
    last_event_d[series[data.y > 0]] = 0
    np.maximum.at(last_event_d, series[data.y > 0], data.end_d[data.y > 0])
    is_after = data.start_d >= last_event_d[series]
    is_after &= np.bincount(series, is_after)[series] > 1
    log_staying = np.zeros(len(data))
    for group in fitted.groups:
        log_staying[group.rows] = np.log1p(-np.clip(group.fit.fitted(group.index), 0, 1 - 1e-12))
    remaining = np.zeros(len(last_event_d))
    np.maximum.at(remaining, series[is_after], data.trials[is_after])
    expected = remaining @ -np.expm1(np.bincount(series, log_staying * is_after))
    if expected > max(_MISSING_EVENTS, _MISSING_SHARE * float(data.y @ data.trials)):
        warn(
            f"{sample.name}: {remaining.sum():,.0f} eggs were left well after the last {sample.event} in "
            "their batch. They are treated as alive and yet to have the event, which makes the median and "
            "sigma too large if they were dead. Record them as deaths, or leave the total out with "
            f"{FLAG.ignore}."
        )


@nan_if_undefined
def _observed_mortality_per_d(data: Data, from_d: float, to_d: float) -> float:
    """Average the deaths per day at risk over some ages, with no curve. It is NaN past the inspections."""
    start_d, end_d = data.interval_d
    at_risk = data.trials
    # With a constant rate through an interval, this many are alive on average.
    share = np.clip(data.y, 1e-9, 0.9)
    alive = at_risk * share / -np.log1p(-share)
    edges_d = np.unique(np.clip(np.r_[start_d, end_d, from_d, to_d], from_d, to_d))

    def summed(values: Floats) -> Floats:
        """Sum the rows that cover each span between two edges."""
        changes = [
            np.bincount(np.searchsorted(edges_d, ages_d), values, len(edges_d) + 1)
            for ages_d in (start_d, end_d)
        ]
        return np.cumsum(changes[0] - changes[1])[: len(edges_d) - 1]

    is_covered = summed(np.ones(len(data))) > 0.5
    rates_per_d = np.where(is_covered, summed(at_risk * data.y / (end_d - start_d)) / summed(alive), np.nan)
    return float(np.average(rates_per_d, weights=np.diff(edges_d)))


@nan_if_undefined
def _mortality_rows(group: Group, ages_d: Floats, level: float) -> Iterator[tuple[object, ...]]:
    fit, block = group.fit, group.block
    ln_median, ln_sigma = fit.kernel(group.index)
    log_alive, *by_kernel = log_survival(ages_d, ln_median, np.exp(ln_sigma))
    gradients = np.zeros((len(ages_d), fit.problem.size))
    for column, slopes in zip(by_kernel, block.kernel_slopes(fit.theta), strict=True):
        if slopes is not None:
            gradients[:, block.columns] += np.outer(column, slopes)
    for index, (from_d, to_d) in enumerate(pairwise(ages_d.tolist())):
        z_per_d = (log_alive[index] - log_alive[index + 1]) / (to_d - from_d)
        gradient = (gradients[index] - gradients[index + 1]) / (to_d - from_d)
        (se,) = fit.standard_errors(gradient[None])
        note = group.one_sided.note.partition(",")[0] if group.one_sided else why_no_error(fit, gradient, se)
        se = np.nan if note else se
        factor = np.exp(margin_of_error(se, level, fit.degrees_of_freedom_of(gradient)) / z_per_d)
        limits = z_per_d / factor, z_per_d * factor
        observed_per_d = _observed_mortality_per_d(block.data, from_d, to_d)
        if np.isnan(observed_per_d):
            note = note or "extrapolated"
        elif observed_per_d < limits[0] or observed_per_d > limits[1]:
            note = "the counts depart from the curve here, so prefer the observed rate"
        z_per_d = np.nan if group.one_sided else z_per_d
        survival = np.exp(-z_per_d * (to_d - from_d))
        yield group.label, "z", from_d, to_d, z_per_d, se, *limits, observed_per_d, survival, note


def mortality_table(options: FitOptions, fitted: ModelFits) -> Table:
    """Give the mean rate between the ages of --at, or else over the ages that every group has."""
    starts_d, ends_d = zip(*(group.block.data.interval_d for group in fitted.groups), strict=True)
    common_d = [min(map(np.min, starts_d)), min(map(np.max, ends_d))]
    ages_d = np.unique(common_d if options.at is None else options.at)
    ages_d = np.r_[0, ages_d] if len(ages_d) == 1 else ages_d
    if not ages_d[-1] > 0 or ages_d[0] < 0:
        raise InputError(
            f"{FLAG.at}: give two or more ages of 0 or more. Mortality is reported between each age and the "
            "next."
        )
    rows = [row for group in fitted.groups for row in _mortality_rows(group, ages_d, options.level)]
    headers = [
        "group",
        "parameter",
        "from_d",
        "to_d",
        "estimate",
        "se",
        "lower",
        "upper",
        "observed",
        "survival",
        "note",
        "level",
    ]
    skip = 0 if fitted.groups[0].label else 1
    title = f"Mortality per day, with {100 * options.level:g}% intervals"
    return Table.from_rows(
        "mortality", title, headers[skip:], [(*row[skip:], options.level) for row in rows], implied=["level"]
    )
