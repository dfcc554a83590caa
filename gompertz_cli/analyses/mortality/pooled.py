"""The estimator that adds up the hauls' counts, which then share one temperature."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.mortality.estimator import AgedCatch, Fitted, Production
from gompertz_cli.analyses.mortality.method import OUTSIDE, NetCorrection
from gompertz_cli.analyses.selectivity.correction import class_ranges
from gompertz_cli.core.age_distribution import Mixture
from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.core.mortality import (
    MODELS,
    AgeClasses,
    MortalityEstimate,
    MortalityFit,
    estimate_mortality,
    fit_mortality,
    larvae_per_count,
    split_variance,
)
from gompertz_cli.core.statistics import overdispersed
from gompertz_cli.core.tow_mortality import TowClasses
from gompertz_cli.errors import InputError, counted
from gompertz_cli.inputs.catches.catch import Catch
from gompertz_cli.inputs.catches.classes import sums_by_haul
from gompertz_cli.inputs.typed_values import bare_number_doubt
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import answered
from gompertz_cli.results.table import Line


@dataclass(frozen=True)
class _Numbers:
    """The number of larvae in each class, with a variance of `scale × mean + squared_cv × mean²`.

    Without `known_variances`, that holds only up to a factor. `by_haul` splits the numbers between the hauls
    or other clusters, which are its rows.
    """

    number: Floats
    scale: Floats
    squared_cv: Floats
    known_variances: bool
    by_haul: Floats | None

    def by_age(self, used: Mask, ages: TowClasses) -> AgeClasses:
        from_d, to_d = np.maximum([ages.from_d[0, used], ages.to_d[0, used]], 0)
        mixture = None
        if ages.shares is not None and ages.steps_d is not None:
            mixture = Mixture(edges_d=ages.steps_d[0], shares=ages.shares[used])
        return AgeClasses(from_d, to_d, self.number[used], self.scale[used], self.squared_cv[used], mixture)


def _by_haul(catch: Catch, by_row: Floats, number: Floats) -> Floats | None:
    """Share each class's number out among the hauls or clusters, as its rows are."""
    if len(catch) == 1 and "cluster" not in catch.tows:
        return None
    cluster = catch.clusters
    cells = sums_by_haul(by_row, cluster[catch.tow], catch.which, cluster.max() + 1, len(number))
    return np.nan_to_num(cells * number / cells.sum(axis=0), posinf=0)


@nan_if_undefined
def _numbers(catch: Catch, net: NetCorrection) -> _Numbers:
    rows = catch.rows
    is_corrected = "corrected" in rows
    has_counts = bool(np.isfinite(rows["count"]).any())
    by_row = np.nan_to_num(rows.get("corrected", rows["raised"])) * catch.area_weights[catch.tow]
    number = catch.class_sums(by_row)
    count = catch.class_sums(rows["count"])
    scale = catch.counting_scale()
    usable = answered(len(number), catch.notes)
    if "reliable" in rows:
        usable &= ~(catch.class_means("reliable") < 1)
    if is_corrected and has_counts:
        stated = catch.class_means("p_capture") if "p_capture" in rows else np.nan
        scale = larvae_per_count(number, count, scale / stated, usable)
    squared_cv = np.zeros(len(number))
    if "variance" in rows:
        variance = catch.class_sums(rows["variance"])
        if "raising" in rows and not is_corrected:
            variance = variance * (number / count) ** 2
        scale, squared_cv = split_variance(
            number, variance, usable, scale if is_corrected and has_counts else None
        )
    if not is_corrected:
        number = number / net.chance
        scale = scale / net.chance
        squared_cv = squared_cv if net.errors is None else net.errors.var(axis=0)
    known_variances = "variance" in rows or (has_counts and not (count % 1).any())
    return _Numbers(number, scale, squared_cv, known_variances, _by_haul(catch, by_row, number))


def _check_enough_classes(ready: AgedCatch, numbers: _Numbers) -> None:
    table, classes = ready.catch.table, ready.catch.classes
    role, asked_range = ready.method.role, ready.method.options.range
    used = ready.notes.answered
    filled = int(np.count_nonzero(numbers.number[used]))
    if used.sum() >= 3 and filled >= 2:
        return
    # Choosing rows often leaves a rare kind with two classes, and raw counts carry their own error.
    if filled == 2 and numbers.known_variances and table.find_all("where", "group", "on", "cluster"):
        warn(
            "Two classes cannot show whether the curve fits, so the interval allows only for counting error."
        )
        return
    advice = "" if used.all() else "The messages above say why classes were left out."
    if classes and asked_range and OUTSIDE in ready.notes.column(str):
        doubt = bare_number_doubt(asked_range, FLAG.range, table.roles[role].standard_unit, classes.unit)
        every = class_ranges(classes.as_written, np.ones(len(used), bool))
        advice = doubt or f"Widen {FLAG.range}: the classes are {every} {classes.unit.suffix}."
    elif classes and len(table.require(role).levels[0]) > len(used):
        advice = f"Try a narrower {FLAG.bin}. {advice}"
    raise InputError(
        (
            f"{table.name}: too few classes are usable: {used.sum()}, with larvae in {filled}. A mortality "
            f"rate and its interval need 3 classes, with larvae in at least 2 of them. {advice}"
        ).strip()
    )


def _report_errors(numbers: _Numbers, estimate: MortalityEstimate) -> None:
    fit, hauls = estimate.fit, estimate.hauls
    if numbers.by_haul is not None and not hauls:
        warn("All the larvae that are used come from one haul, so the intervals hold for that haul alone.")
    if hauls:
        if hauls.misfit:
            warn(
                "The hauls depart from the curve in the same way, and the intervals allow for that too. "
                f"Look at {FLAG.plot}: spawning may not have been steady, or the net may sample some "
                "classes badly."
            )
    elif not numbers.known_variances:
        notify(
            "The numbers are not raw counts and have no variances, so the intervals are based on their "
            "scatter about the curve."
        )
    elif overdispersed(fit.dispersion * fit.degrees_of_freedom, fit.degrees_of_freedom):
        warn(
            f"The classes scatter {fit.dispersion:.3g} times more than their variances allow "
            f"(overdispersion), so the intervals are widened. Look at {FLAG.plot}: {FLAG.range} drops "
            "classes that the net samples badly."
        )


def _estimate(ready: AgedCatch, numbers: _Numbers, model: str) -> MortalityEstimate:
    used = ready.notes.answered
    by_haul = None if numbers.by_haul is None else numbers.by_haul[:, used]
    return estimate_mortality(
        numbers.by_age(used, ready.aged.ages),
        ready.model(model),
        ready.method.options.level,
        numbers.known_variances,
        None if ready.net.errors is None else ready.net.errors[:, used],
        [pair.map(partial(numbers.by_age, used)) for pair in ready.aged.perturbed],
        by_haul if by_haul is not None and by_haul.any(axis=1).sum() > 1 else None,
    )


@nan_if_undefined
def _production(numbers: _Numbers, ages: TowClasses, fit: MortalityFit, used: Mask) -> Production:
    classes = numbers.by_age(np.ones(len(used), bool), ages)
    days = classes.to_d - classes.from_d
    age_d = (classes.from_d + classes.to_d) / 2
    if classes.mixture:
        # A class stands at its larvae's mean age, and lasts as long as gives its number there.
        scaled = -fit.model.in_classes(fit.rate, classes)[1]
        age_d = fit.model.age_d(scaled)
        days = np.where(days > 0, fit.numbers(classes) / np.exp(fit.theta[0] - fit.rate * scaled), np.nan)
    days[~(days > 0)] = np.nan
    fitted, variance = np.full((2, len(used)), np.nan)
    fitted[used] = fit.fitted
    variance[used] = fit.classes.variance(fit.fitted) * (1 if numbers.known_variances else fit.dispersion)
    number = numbers.number
    return Production(age_d, days, number, number / days, np.sqrt(variance) / days, fitted / days, used)


def fit_pooled(ready: AgedCatch) -> Fitted:
    options = ready.method.options
    used = ready.notes.answered
    numbers = _numbers(ready.catch, ready.net)
    _check_enough_classes(ready, numbers)
    by_model = {name: _estimate(ready, numbers, name) for name in MODELS}
    fit = by_model[options.model].fit
    _report_errors(numbers, by_model[options.model])
    summary = [
        Line("empty_classes", int(np.sum(numbers.number[used] == 0)), "among them"),
        Line("dispersion", fit.dispersion, "observed / expected variance; near 1 if the model holds"),
    ]
    pooling = ""
    if numbers.by_haul is not None:
        clusters = len(numbers.by_haul)
        summary.append(Line("clusters", clusters, "hauls or other units on which the intervals are based"))
        pooling = f", pooled over {counted(clusters, 'cluster' if options.cluster else 'haul')}"

    def refit(ages: TowClasses) -> MortalityFit:
        return fit_mortality(numbers.by_age(used, ages), fit.model)

    return Fitted(by_model, _production(numbers, ready.aged.ages, fit, used), refit, summary, pooling)
