"""The catch curve of a catch whose hauls are pooled, and so share one temperature."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.mortality.ages import (
    Ages,
    aged_column,
    check_same_ages,
    class_edges,
    length_classes,
)
from gompertz_cli.analyses.mortality.method import (
    OUTSIDE,
    USUAL_CV,
    Method,
    check_same_curves,
    class_words,
    report_net,
    report_notes,
    sensitivity,
    warn_if_few_hauls,
)
from gompertz_cli.analyses.mortality.report import CatchCurve, Production
from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.core.estimates import Perturbation
from gompertz_cli.core.mortality import (
    MODELS,
    AgeClasses,
    MortalityEstimate,
    MortalityFit,
    MortalityModel,
    estimate_mortality,
    fit_mortality,
    larvae_per_count,
    split_variance,
)
from gompertz_cli.core.statistics import overdispersed
from gompertz_cli.errors import InputError, counted, quoted
from gompertz_cli.inputs.catches.classes import Classes, faulty_outside, sums_by_haul, without_plus_groups
from gompertz_cli.inputs.catches.counts import CatchSample, choose_catch, read_catch, reliable_rows
from gompertz_cli.inputs.catches.other_columns import refuse_classes_across
from gompertz_cli.inputs.checks import amounts, refuse_rows, temperatures_c
from gompertz_cli.inputs.clusters import Clusters, choose_clusters, named_clusters, read_clusters
from gompertz_cli.inputs.column_signs import plain_values
from gompertz_cli.inputs.formats.cells import missing_rows
from gompertz_cli.inputs.groups import group_tables
from gompertz_cli.inputs.origins import choose_origin, stated_origin
from gompertz_cli.inputs.read_options import water_temperature_c
from gompertz_cli.inputs.resolver import Draft, accept, describe_unused, describe_used
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.typed_values import bare_number_doubt
from gompertz_cli.inputs.value_checks.followed import check_followed_tanks
from gompertz_cli.results.notices import Notice, held_back, notify, warn
from gompertz_cli.results.row_notes import Note, RowNotes, answered, refusal
from gompertz_cli.results.table import Line


@dataclass(frozen=True)
class Abundance:
    """The number of larvae in each class, with a variance of `scale × mean + squared_cv × mean²`.

    Without `known_variances`, that holds only up to a factor. `net_errors` has a row of errors in ln
    number, which the classes share, for each resample of the net curves. `by_haul` splits the numbers between
    the hauls or other clusters, which are its rows.
    """

    classes: Classes
    number: Floats
    scale: Floats
    squared_cv: Floats
    notes: list[Note]
    known_variances: bool
    corrected: bool
    net_errors: Floats | None
    by_haul: Floats | None

    def by_age(self, used: Mask, ages: Ages) -> AgeClasses:
        from_d, to_d = np.maximum(ages.edges_d[:, used], 0)
        mixture = ages.mixture and ages.mixture._replace(shares=ages.mixture.shares[used])
        return AgeClasses(from_d, to_d, self.number[used], self.scale[used], self.squared_cv[used], mixture)


def _by_class(sample: CatchSample, values: Floats) -> Floats:
    """Sum values by class, with NaN for a class that has an empty cell."""
    return np.where(
        sample.classes.sums(np.isnan(values)) > 0, np.nan, sample.classes.sums(np.nan_to_num(values))
    )


def _variances(table: InputTable, sample: CatchSample, number: Floats, reliable: Mask) -> Floats | None:
    role = next((role for role in ("variance", "se") if table.find(role)), None)
    if role is None:
        return None
    counted = reliable & (sample.classes.which >= 0) & (number[sample.classes.which] > 0)
    values = amounts(table, role, role, counted)
    variances = sample.classes.sums(np.nan_to_num(values) ** (2 if role == "se" else 1))
    exact = counted & (variances[sample.classes.which] == 0)
    refuse_rows(
        table,
        table.find(role),
        exact,
        f"a {role} of 0 would make this class exact. Correct it, or delete the column.",
    )
    return variances


def _by_haul(clusters: Clusters, classes: Classes, by_row: Floats, number: Floats) -> Floats:
    """Share each class's number out among the clusters, as its rows are."""
    cells = sums_by_haul(by_row, clusters.which, classes.which, len(clusters.labels), len(number))
    return np.nan_to_num(cells * number / cells.sum(axis=0), posinf=0)


def _choose(method: Method, draft: Draft) -> None:
    options = method.options
    draft.give_named("group", options.by, FLAG.by)
    if not draft.is_pinned:
        refuse_classes_across(draft.table)
    needs_temp = method.growth is not None and method.growth.development.uses_temperature
    draft.find("corrected")
    choose_catch(draft, method.role, options.binning)
    for name in ("variance" if draft.candidates("variance") else "se", "reliable", "capture"):
        draft.find(name)
    choose_origin(draft)
    lived = draft.table.with_header("life_mean_temp_c")
    if needs_temp and options.temp is not None:
        draft.overridden(FLAG.temp, "temp")
    elif needs_temp and lived:
        draft.stop(
            f"{draft.name}: its length classes were aged in changing water, but the days spent in a class "
            f"need one temperature. Give {FLAG.temp}, such as the mean of {quoted(lived[0].label)}."
        )
    elif needs_temp:
        draft.need("temp", f", or give the temperature with {FLAG.temp}")
    choose_clusters(draft, named_clusters(draft.table, options.cluster), of_catch=True)
    clusters = draft.chosen("cluster")
    if (
        len(clusters) == 1
        and clusters != draft.chosen("station")
        and not missing_rows(clusters[0].cells).any()
    ):
        draft.take("haul", clusters[0], basis="its being the clusters")


def _check_tanks(method: Method, table: InputTable) -> Iterator[Notice]:
    if method.role != "age" or not (table.find("age") and table.find("count")):
        return
    age_d = table.unit("age").to_standard(plain_values(table.require("age")))
    with held_back():
        is_outside = method.is_outside(age_d, table.unit("age"))
    yield from check_followed_tanks(table, age_d, ~is_outside)


@nan_if_undefined
def _numbers(table: InputTable, method: Method) -> tuple[Abundance, Floats]:
    """Read the numbers by class, raw or corrected, and any chance of capture that the table states."""
    is_corrected = table.find("corrected") is not None
    reliable = reliable_rows(table)
    has_counts = bool(table.find("count")) or not is_corrected
    checked = reliable | has_counts
    clusters = read_clusters(table, is_asked=bool(method.options.cluster))
    may_bin = not (is_corrected or table.find_all("variance", "se"))
    count_role = "count" if has_counts else "corrected"
    sample = read_catch(
        table, method.role, method.options.binning, count_role, may_bin=may_bin, usable=checked
    )
    classes = sample.classes
    number = sample.raised
    scale = sample.scale
    by_row = sample.raised_by_row
    notes = refusal(~sample.known, "its larvae are not all in the table")
    notes += refusal(classes.sums(~reliable) > 0, "marked unreliable")
    usable = answered(len(number), notes)
    stated_chance = np.full(len(number), np.nan)
    if table.find("capture"):
        stated_chance = _by_class(sample, amounts(table, "capture", "chance", False)) / classes.sums(
            np.array(True)
        )
    if is_corrected:
        by_row = np.where(
            checked, amounts(table, "corrected", "corrected number", reliable, among=checked), 0
        )
        number = np.nan_to_num(_by_class(sample, by_row))
        scale = larvae_per_count(number, sample.count, scale / stated_chance, usable) if has_counts else scale
    squared_cv = np.zeros(len(number))
    variance = _variances(table, sample, number, reliable)
    if variance is not None:
        if sample.subsampled and not is_corrected:
            variance = variance * (sample.raised / sample.count) ** 2
        scale, squared_cv = split_variance(
            number, variance, usable, scale if is_corrected and has_counts else None
        )
    known_variances = variance is not None or (has_counts and not (sample.count % 1).any())
    by_haul = _by_haul(clusters, classes, np.nan_to_num(by_row), number) if clusters else None
    return Abundance(
        classes, number, scale, squared_cv, notes, known_variances, is_corrected, None, by_haul
    ), stated_chance


@nan_if_undefined
def _read(table: InputTable, method: Method) -> tuple[InputTable, Abundance]:
    """Return the rows that have a class to fit, and their numbers by class, corrected by any net curves."""
    table = without_plus_groups(table, method.role)
    if method.options.range:
        faulty = faulty_outside(table, method.role, method.options.binning, method.is_outside_range)
        table = table.part(~faulty) if faulty.any() else table
    method.check_net_options(table.name, table.find("corrected") is not None)
    abundance, stated_chance = _numbers(table, method)
    if not method.selection:
        return table, abundance
    length_mm = abundance.classes.middle
    chance = method.selection.chance(length_mm)
    net_errors = method.selection.log_errors(length_mm)
    if abundance.corrected:
        check_same_curves(table.name, chance, stated_chance)
    else:
        notify(f"{table.name}: the counts are corrected with the net curves.")
        by_haul = None if abundance.by_haul is None else np.nan_to_num(abundance.by_haul / chance, posinf=0)
        number, scale = abundance.number / chance, abundance.scale / chance
        abundance = replace(
            abundance, number=number, scale=scale, squared_cv=net_errors.var(axis=0), by_haul=by_haul
        )
    notes = abundance.notes + method.unreliable_notes(length_mm, is_marked=bool(table.find("reliable")))
    return table, replace(abundance, notes=notes, corrected=True, net_errors=net_errors)


def _temperature_c(table: InputTable, temp: float | None, growth: GrowthSet) -> float:
    if not growth.development.uses_temperature:
        if temp is not None:
            growth.warn_temperature_ignored()
        return np.nan
    if temp is not None:
        return water_temperature_c(temp, FLAG.temp, table.options)
    column = table.require("temp")
    temps_c = temperatures_c(table, column)
    known_c = temps_c[np.isfinite(temps_c)]
    if not len(known_c) or np.ptp(known_c) > 1e-9:
        span = f"runs from {known_c.min():g} to {known_c.max():g} °C" if len(known_c) else "is empty"
        raise InputError(
            f"{table.name}, column {quoted(column.label)}: it {span}. Give one temperature with "
            f"{FLAG.temp}, or take each in turn with {Fix('by', column.label)}. If each haul has its own, "
            f"name the hauls with {Fix('col', {'haul': HEADER})}."
        )
    return float(known_c[0])


def _report_classes(table: InputTable, abundance: Abundance, settled: RowNotes, method: Method) -> None:
    notes = settled.column(str)
    used = settled.answered
    unit = abundance.classes.unit
    named = partial(class_words, abundance.classes)
    report_notes(settled, named)
    filled = int(np.count_nonzero(abundance.number[used]))
    if used.sum() >= 3 and filled >= 2:
        return
    # Choosing rows often leaves a rare kind with two classes, and raw counts carry their own error.
    if filled == 2 and abundance.known_variances and table.find_all("where", "group", "on", "cluster"):
        warn(
            "Two classes cannot show whether the curve fits, so the interval allows only for counting error."
        )
        return
    advice = "" if used.all() else "The messages above say why classes were left out."
    if method.options.range and OUTSIDE in notes:
        doubt = bare_number_doubt(
            method.options.range, FLAG.range, table.roles[method.role].standard_unit, unit
        )
        advice = doubt or f"Widen {FLAG.range}: the classes are {named(np.ones(len(used), bool))}."
    elif len(set(table.require(method.role).cells.tolist())) > len(used):
        advice = f"Try a narrower {FLAG.bin}. {advice}"
    raise InputError(
        f"{table.name}: too few classes are usable: {used.sum()}, with larvae in {filled}. A mortality rate "
        f"and its interval need 3, with larvae in 2. {advice}".strip()
    )


def _report_errors(abundance: Abundance, estimate: MortalityEstimate, role: str) -> None:
    fit, hauls = estimate.fit, estimate.hauls
    if abundance.by_haul is not None and not hauls:
        warn("All the larvae that are used come from one haul, so the intervals hold for that haul alone.")
    report_net(abundance.net_errors is not None, abundance.corrected, role)
    warn_if_few_hauls(estimate)
    if hauls:
        if hauls.misfit:
            warn(
                "The hauls depart from the curve in the same way, and the intervals allow for that too. "
                f"Look at {FLAG.plot}: spawning may not have been steady, or the net may sample some "
                "classes badly."
            )
    elif not abundance.known_variances:
        notify(
            "The numbers are not raw counts and have no variances, so the intervals rest on their scatter."
        )
    elif overdispersed(fit.dispersion * fit.degrees_of_freedom, fit.degrees_of_freedom):
        warn(
            f"The classes scatter {fit.dispersion:.3g} times more than their variances allow, and the "
            f"intervals are widened for it. Look at {FLAG.plot}: {FLAG.range} drops classes that the net "
            "samples badly."
        )


def _estimate(
    model: str,
    abundance: Abundance,
    ages: Ages,
    perturbed: Sequence[Perturbation[Ages]],
    used: Mask,
    level: float,
) -> MortalityEstimate:
    by_haul = None if abundance.by_haul is None else abundance.by_haul[:, used]
    return estimate_mortality(
        abundance.by_age(used, ages),
        MortalityModel(model, ages.hatch_d or 1.0),
        level,
        abundance.known_variances,
        None if abundance.net_errors is None else abundance.net_errors[:, used],
        [pair.map(partial(abundance.by_age, used)) for pair in perturbed],
        by_haul if by_haul is not None and by_haul.any(axis=1).sum() > 1 else None,
    )


@nan_if_undefined
def _production(abundance: Abundance, ages: Ages, fit: MortalityFit, used: Mask) -> Production:
    days = np.diff(np.maximum(ages.edges_d, 0), axis=0)[0]
    fitted, variance = np.full((2, len(used)), np.nan)
    age_d = np.maximum(ages.edges_d, 0).mean(axis=0)
    if ages.mixture:
        # A class stands at its larvae's mean age, and lasts as long as gives its number there.
        classes = abundance.by_age(np.ones(len(used), bool), ages)
        scaled = -fit.model.in_classes(fit.rate, classes)[1]
        age_d = fit.model.age_d(scaled)
        days = np.where(days > 0, fit.numbers(classes) / np.exp(fit.theta[0] - fit.rate * scaled), np.nan)
    days[~(days > 0)] = np.nan
    fitted[used] = fit.fitted
    variance[used] = fit.classes.variance(fit.fitted) * (1 if abundance.known_variances else fit.dispersion)
    number = abundance.number
    return Production(age_d, days, number, number / days, np.sqrt(variance) / days, fitted / days, used)


def _catch_curve(table: InputTable, method: Method) -> CatchCurve:
    options, growth = method.options, method.growth
    table, abundance = _read(table, method)
    meta: dict[str, Any]
    if growth:
        temp_c = _temperature_c(table, options.temp, growth)
        growth.require_curve()
        check_same_ages(table, growth, temp_c)
        lengths = length_classes(table.name, abundance.classes, growth, temp_c)
        meta = growth.meta() | {"temp_c": temp_c}
        ages, perturbed, age_notes = lengths.ages(), lengths.perturbed(), lengths.notes()
    else:
        lengths = None
        perturbed = []
        age_notes = []
        ages = Ages(class_edges(table.name, abundance.classes, method.role))
        meta = {"origin": stated_origin(options.origin, table.find("age"), table)}
        if table.find("age") is aged_column(table) and table.candidates("length"):
            warn(
                f"{table.name}: these ages were read from lengths, as if larvae of one age did not differ "
                f"in length, which biases z. Add {FLAG.length_cv}, such as {USUAL_CV}, to fit the lengths "
                "themselves."
            )

    outside = refusal(method.is_outside_range(abundance.classes), OUTSIDE)
    notes = RowNotes(len(abundance.number), [*abundance.notes, *outside, *age_notes])
    _report_classes(table, abundance, notes, method)
    used = notes.answered
    by_model = {name: _estimate(name, abundance, ages, perturbed, used, options.level) for name in MODELS}
    fit = by_model[options.model].fit
    _report_errors(abundance, by_model[options.model], method.role)
    if perturbed:
        notify("The intervals carry the error of the growth fit.")

    summary = [
        Line("empty_classes", int(np.sum(abundance.number[used] == 0)), "among them"),
        Line("dispersion", fit.dispersion, "scatter over variance; near 1 if the model holds"),
    ]
    pooling = ""
    if abundance.by_haul is not None:
        summary.append(
            Line("clusters", len(abundance.by_haul), "hauls or the like, on which the intervals rest")
        )
        pooling = f", pooled over {counted(len(abundance.by_haul), 'cluster' if options.cluster else 'haul')}"
    if lengths:
        summary += sensitivity(
            lengths,
            used,
            fit,
            lambda variant: fit_mortality(abundance.by_age(used, variant.ages()), fit.model),
        )
    labels = {"length_mm": abundance.classes.middle} if method.role == "length" else {}
    return CatchCurve(
        method,
        by_model,
        _production(abundance, ages, fit, used),
        labels,
        notes.column(),
        summary,
        meta,
        pooling,
        water=f"{lengths.temp_c:.4g} °C" if lengths else "",
        is_corrected=abundance.corrected,
        age_unit=None if growth else abundance.classes.unit,
    )


def pooled_analyses(table: InputTable, method: Method) -> dict[str, Callable[[], CatchCurve]]:
    """Plan the table's columns, and return the analysis of each group."""
    # The output of net-correct has columns that are only for a reader.
    describe = [describe_used] if table.candidates("corrected") else [describe_used, describe_unused]
    table = accept(table, partial(_choose, method), partial(_check_tanks, method), describe=describe)
    parts = {"": table} if method.options.by is None else group_tables(table, table.find_all("group"))
    for part in parts.values() if method.options.reading.inspect else ():
        _read(part, method)
    return {label: partial(_catch_curve, part, method) for label, part in parts.items()}
