"""The catch curve of a survey, whose tows each have their own temperature and time of day."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix, mention
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.mortality.ages import (
    Ages,
    LengthClasses,
    check_same_ages,
    class_edges,
    length_classes,
)
from gompertz_cli.analyses.mortality.method import (
    OUTSIDE,
    Method,
    check_same_curves,
    class_words,
    report_net,
    report_notes,
    sensitivity,
    warn_if_few_hauls,
)
from gompertz_cli.analyses.mortality.report import CatchCurve, Production
from gompertz_cli.analyses.surveys.tables import means_by_class
from gompertz_cli.core.ageing import since_peak_d
from gompertz_cli.core.arrays import Floats, Labels, Mask, nan_if_undefined
from gompertz_cli.core.development import Development, Moment
from gompertz_cli.core.estimates import Perturbation
from gompertz_cli.core.mortality import EXPONENTIAL, MODELS, MortalityEstimate, MortalityFit, MortalityModel
from gompertz_cli.core.stages import FERTILIZATION
from gompertz_cli.core.tow_mortality import (
    TowClasses,
    class_production,
    daily_cohorts,
    estimate_by_tow,
    pooled_classes,
    tow_production,
    within_one_tow,
)
from gompertz_cli.errors import AnalysisError, InputError, counted, listing, quoted
from gompertz_cli.inputs.column_signs import plain_values
from gompertz_cli.inputs.read_options import water_temperature_c
from gompertz_cli.inputs.surveys.read_survey import read_survey
from gompertz_cli.inputs.surveys.survey import AREAL, VOLUMETRIC, Survey
from gompertz_cli.inputs.surveys.survey_plan import SurveyOptions, SurveyTables
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import Note, RowNotes, refusal
from gompertz_cli.results.table import Line

_PER = {AREAL: "per m² a day", VOLUMETRIC: "per 1,000 m³ a day", "raised": "per tow a day"}
# A stage that lasts longer than this can hold the eggs of two nights.
_LONGEST_STAGE_D = 0.8
_MOST_TEMPERATURES = 100


def _temperatures_c(survey: Survey, temp: float | None, growth: GrowthSet) -> Floats:
    """Return each tow's temperature. One that lacks it takes the median, so that it is not lost."""
    if not growth.development.uses_temperature:
        if temp is not None:
            growth.warn_temperature_ignored()
        return np.full(len(survey), np.nan)
    temps_c = survey.tows.get("temp_c", np.full(len(survey), np.nan))
    if temp is not None:
        if np.isfinite(temps_c).any():
            warn(f"{FLAG.temp} is used in place of the tows' own temperatures.")
        return np.full(len(survey), temp)
    if np.isnan(temps_c).all():
        raise InputError(
            f"{survey.name} gives no temperature for its tows. Name the column with "
            f"{Fix('col', {'temp': HEADER})}, here or in abundance, or give one temperature with "
            f"{FLAG.temp}."
        )
    median_c = float(np.nanmedian(temps_c))
    lacking = np.isnan(temps_c) & (survey.by_tow(survey.unit) > 0)
    if lacking.any():
        labels = listing(map(quoted, survey.tows["haul"][lacking].tolist()), most=5)
        warn(f"Tows that have a catch but no temperature are given the median, {median_c:g} °C: {labels}.")
    return np.where(np.isnan(temps_c), median_c, temps_c)


def _densities(survey: Survey) -> Floats:
    """Return the density by tow and class, raised for catches that were neither measured nor staged."""
    grid = survey.grid(survey.unit)
    weights = survey.area_weights
    classed = weights @ np.nansum(grid, axis=1)
    whole = weights @ np.nan_to_num(survey.by_tow(survey.unit))
    if not classed > 0:
        raise InputError(f"{survey.name} holds nothing that was measured or staged: every such count is 0.")
    if whole > 1.0001 * classed:
        warn(
            f"Tows in which nothing was measured or staged hold {1 - classed / whole:.1%} of the catch. "
            "It is shared out as the rest is."
        )
    return grid * whole / classed / (10 if survey.unit == AREAL else 1)


def _of_stages(
    density: Floats, stages: Labels, temps_c: Floats, origin: str, development: Development
) -> TowClasses:
    from_d, to_d = np.full((2, *density.shape), np.nan)
    for index, name in enumerate(stages):
        if development.stage(name):
            from_d[:, index], to_d[:, index] = (
                development.age_d(end, temps_c, origin) for end in development.stage_span(name)
            )
    return TowClasses(density, from_d, to_d)


def _of_lengths(density: Floats, warmer_c: Floats, lengths: LengthClasses, ages: Ages) -> TowClasses:
    """Carry the ages that the classes have at one temperature over to tows that are each `warmer_c`."""
    origin = lengths.growth.origin
    development = ages.development or lengths.growth.development

    def at_tows(moment: Moment, offsets_c: Floats) -> Floats:
        return development.age_d(moment, lengths.temp_c + offsets_c[:, None], origin) * np.ones(
            (len(offsets_c), 1)
        )

    from_d, to_d = (at_tows(development.at_length(edge), warmer_c) for edge in lengths.edges_mm)
    if ages.mixture is None:
        return TowClasses(density, from_d, to_d)
    digits = 3 if len(np.unique(warmer_c)) <= _MOST_TEMPERATURES else 1
    levels_c, level = np.unique(warmer_c.round(digits), return_inverse=True)
    steps = Moment(development.thermal_d(ages.mixture.edges_d, lengths.temp_c, origin), development.factor)
    return TowClasses(
        density, from_d, to_d, 1.0, ages.mixture.shares, np.maximum(at_tows(steps, levels_c), 0), level
    )


class _AgedTows(NamedTuple):
    """A survey's tows with their ages, the same with the growth fit perturbed, and notes on the classes."""

    tows: TowClasses
    perturbed: list[Perturbation[TowClasses]]
    notes: list[Note]
    lengths: LengthClasses | None = None
    warmer_c: Floats = np.zeros(0)


def _aged_tows(survey: Survey, method: Method, temp_c: float | None) -> _AgedTows:
    density = _densities(survey)
    growth = method.growth
    if growth is None and "age_from_d" in survey.rows:
        return _AgedTows(TowClasses(density, survey.ages_d("age_from_d"), survey.ages_d("age_to_d")), [], [])
    if growth is None:
        from_d, to_d = class_edges(survey.name, survey.classes, "age")[:, None] * np.ones((len(survey), 1))
        return _AgedTows(TowClasses(density, from_d, to_d), [], [])
    temps_c = _temperatures_c(survey, temp_c, growth)
    typical_c = float(np.median(temps_c))
    caught = np.nansum(density, axis=1) > 0
    for note in growth.extrapolations({"temp_c": temps_c}, caught, of_stages=method.role == "stage"):
        warn(f"In {counted(int(np.sum(note.rows)), 'tow')}: {note.text}.")
    if method.role == "stage":
        names = survey.names.tolist()
        notes = growth.at_stages(names, np.arange(len(names)), np.ones(len(names), bool))[1]
        of_stages = partial(_of_stages, density, survey.names, temps_c, growth.origin)
        growth.report_spans()
        perturbed = [pair.map(of_stages) for pair in growth.parameters.widened]
        return _AgedTows(of_stages(growth.development), perturbed, notes)
    lengths = length_classes(survey.name, survey.classes, growth, typical_c)
    warmer_c = np.nan_to_num(temps_c - typical_c)
    with_ages = partial(_of_lengths, density, warmer_c, lengths)
    perturbed = [pair.map(with_ages) for pair in lengths.perturbed()]
    return _AgedTows(with_ages(lengths.ages()), perturbed, lengths.notes(), lengths, warmer_c)


def _net_correction(survey: Survey, method: Method) -> tuple[Floats, Floats | None, list[Note]]:
    """Return the share of each class that the net catches, the errors of that, and the unreliable classes."""
    selection = method.selection
    corrected = "p_capture" in survey.rows
    caught = np.ones(len(survey.names))
    notes = list[Note]()
    method.check_net_options(survey.name, corrected)
    if corrected:
        caught = survey.class_means("p_capture")
        notes = refusal(survey.class_means("reliable") < 1, "marked unreliable")
    if selection is None:
        return caught, None, notes
    chance = selection.chance(survey.names)
    if corrected:
        check_same_curves(
            survey.name, chance, np.where(np.isin(np.arange(len(caught)), survey.which), caught, np.nan)
        )
    notes += method.unreliable_notes(survey.names, is_marked=corrected)
    return chance, selection.log_errors(survey.names), notes


def _time_since_peak_d(survey: Survey, stages: TowClasses, method: Method) -> Floats | None:
    """Return the time from the last peak of spawning to each tow, if the eggs are to go into cohorts."""
    hours = survey.hours()
    is_brief = not np.any(
        np.nanmedian(np.where(stages.used, stages.to_d - stages.from_d, 0), axis=0) > _LONGEST_STAGE_D
    )
    if method.options.spawn_hour is None:
        if survey.role == "stage" and is_brief and np.isfinite(hours).any():
            notify(
                "Spawning is taken as steady through the day. If it peaks at one time, add "
                f"{FLAG.spawn_hour}."
            )
        return None
    if survey.role != "stage" or (method.growth and method.growth.origin != FERTILIZATION):
        raise InputError(f"{FLAG.spawn_hour} needs counts by egg stage, with ages from fertilization.")
    if not is_brief:
        raise InputError(
            f"{FLAG.spawn_hour}: some stages last over {_LONGEST_STAGE_D:g} days, so their eggs cannot be "
            "put down to one night. Leave the option out."
        )
    if np.isnan(hours).all():
        raise InputError(
            f"{FLAG.spawn_hour} needs each tow's time of day, and {survey.name} has none. Name its column "
            f"with {Fix('col', {'clock': HEADER})}, here or in abundance."
        )
    if untimed := int(np.sum(np.isnan(hours) & survey.usable)):
        warn(f"Leaving out {counted(untimed, 'tow')} with no time of day.")
    notify(
        "The eggs go into daily cohorts. Those that are still being spawned, or have begun to hatch, are "
        "left out."
    )
    return since_peak_d(hours, method.options.spawn_hour)


def _estimate(
    survey: Survey,
    tows: TowClasses,
    perturbed: Sequence[Perturbation[TowClasses]],
    net_errors: Floats | None,
    model: MortalityModel,
    method: Method,
    counted_in_use: float,
) -> MortalityEstimate:
    """Fit the tows that have a class in use. If only one has a catch, its classes give the error.

    `counted_in_use` is the number of eggs or larvae that were counted in those classes, or NaN.
    """
    kept = tows.tows_used
    weight = survey.weights(kept)[kept]
    cluster = survey.tows.get("cluster", np.arange(len(survey)))
    tows = tows.take(kept)
    perturbed = [pair.map(lambda tows: tows.take(kept)) for pair in perturbed]
    level, z = method.options.level, method.options.z
    estimate = estimate_by_tow(
        tows, model, weight, survey.strata()[1][kept], cluster[kept], level, z, net_errors, perturbed
    )
    informative = cluster[kept][np.any(tows.density_used > 0, axis=1) | (z is not None)]
    if len(np.unique(informative)) > 1:
        return estimate
    return within_one_tow(estimate.fit, tows, weight, counted_in_use, level, z is not None)


def _production(survey: Survey, tows: TowClasses, all_classes: TowClasses, fit: MortalityFit) -> Production:
    """Return the mean production of `all_classes`. Those that `tows` lacks were left out of the fit."""
    weight = survey.area_weights
    age_d, daily = class_production(all_classes, fit, weight)
    pooled = pooled_classes(all_classes, weight)
    means = means_by_class(survey, daily)
    value = weight @ np.nan_to_num(daily) / (weight @ all_classes.used)
    se = value * np.array([mean.se / mean.value if mean.value else np.nan for mean in means])
    # A cohort is one day's production, at one age.
    scale = tows.caught if np.ndim(tows.caught) == 0 else 1
    days = (pooled.to_d - pooled.from_d) * scale
    number = pooled.number * scale
    used = tows.classes_used
    fitted = np.where(used, np.exp(fit.theta[0] - fit.rate * fit.model.age_scale(age_d)), np.nan)
    return Production(age_d, days, number, value, se, fitted, used)


def _class_notes(survey: Survey, method: Method, aged: _AgedTows, net_notes: list[Note]) -> RowNotes:
    """Settle which classes can be used, and say why any cannot."""
    notes = list(net_notes)
    if survey.classes:
        notes += refusal(method.is_outside_range(survey.classes), OUTSIDE)
    elif method.options.range:
        raise InputError(
            f"{FLAG.range} picks lengths or ages. To leave out stages or ranges of age, use {FLAG.where}."
        )
    notes += aged.notes + refusal(survey.cut, f"{FLAG.where} keeps only part of it")
    notes += refusal(~aged.tows.classes_used, "the ages that it spans are not known")

    def named(chosen: Mask) -> str:
        if survey.classes:
            return class_words(survey.classes, chosen)
        names = listing(map(str, survey.names[chosen]), most=6)
        return f"stage {names}" if survey.role == "stage" else f"age {names}"

    settled = RowNotes(len(survey.names), notes)
    report_notes(settled, named)
    return settled


def _class_labels(
    survey: Survey, notes: RowNotes, cohorts_used: Mask | None
) -> tuple[dict[str, Labels], Labels]:
    """Return the column that names the classes or the daily cohorts, and the note on each."""
    if cohorts_used is not None:
        return {"cohort": np.arange(len(cohorts_used))}, np.where(
            cohorts_used, "", "never wholly sampled"
        ).astype(object)
    header = {"length": "length_mm", "stage": "stage"}.get(str(survey.role))
    return {header: survey.names} if header else {}, notes.column()


@nan_if_undefined
def _catch_curve(survey: Survey, method: Method, temp_c: float | None) -> CatchCurve:
    options = method.options
    aged = _aged_tows(survey, method, temp_c)
    caught, net_errors, net_notes = _net_correction(survey, method)
    notes = _class_notes(survey, method, aged, net_notes)
    since_d = _time_since_peak_d(survey, aged.tows, method)

    def in_use(tows: TowClasses, classes: Mask = notes.answered) -> TowClasses:
        tows = replace(tows, density=np.where(classes, tows.density, np.nan), caught=caught)
        return tows if since_d is None else daily_cohorts(tows, since_d)

    tows = in_use(aged.tows)
    if not np.any(tows.density_used > 0):
        raise InputError(f"{survey.name}: nothing was caught in the classes that can be used.")
    # A daily cohort's age comes from the time of day, so the error of the growth fit does not reach it.
    perturbed = [pair.map(in_use) for pair in aged.perturbed if since_d is None]
    start_d = (aged.lengths.ages().hatch_d if aged.lengths else 0) or 1.0
    # Daily cohorts regroup the stages, so the counts go through the same step as the densities.
    counts = in_use(replace(aged.tows, density=survey.grid("count"))).density[tows.used]
    estimate = partial(
        _estimate, survey, method=method, counted_in_use=np.nan if np.any(counts % 1) else counts.sum()
    )
    chosen = estimate(tows, perturbed, net_errors, MortalityModel(options.model, start_d))
    by_model = {options.model: chosen}
    for name in set(MODELS) - {options.model} if options.z is None and survey.role != "stage" else ():
        with suppress(AnalysisError):
            by_model[name] = estimate(tows, perturbed, net_errors, MortalityModel(name, start_d))
    report_net(net_errors is not None, "p_capture" in survey.rows, method.role)
    tows_used = int(tows.tows_used.sum())
    _report_errors(survey, chosen, tows_used, bool(perturbed), method)

    all_classes = in_use(aged.tows, np.ones(len(caught), bool)) if since_d is None else tows
    production = _production(survey, tows, all_classes, chosen.fit)
    by_tow = {"haul": survey.tows["haul"], "initial_production": tow_production(tows, chosen.fit)}
    by_tow |= {
        header: survey.tows[header] for header in ("temp_c", "latitude", "longitude") if header in survey.tows
    }
    summary = [
        Line("tows", tows_used, "used, including the empty ones"),
        Line("positive", int(np.sum(by_tow["initial_production"] > 0)), "tows with a catch in those classes"),
    ]

    def refit(lengths: LengthClasses) -> MortalityFit:
        reaged = in_use(_of_lengths(aged.tows.density, aged.warmer_c, lengths, lengths.ages()))
        return estimate(reaged, [], None, chosen.fit.model).fit

    if aged.lengths and options.z is None:
        summary += sensitivity(aged.lengths, notes.answered, chosen.fit, refit)
    return CatchCurve(
        method,
        by_model,
        production,
        *_class_labels(survey, notes, None if since_d is None else production.used),
        summary,
        method.growth.meta() if method.growth else {"origin": options.origin},
        pooling=f", keeping the {counted(tows_used, 'tow')} apart",
        water="its own tow's temperature" if temp_c is None else f"{temp_c:.4g} °C",
        is_corrected="p_capture" in survey.rows,
        per=_PER[survey.unit],
        tows=by_tow,
    )


def _report_errors(
    survey: Survey, estimate: MortalityEstimate, tows: int, has_fit: bool, method: Method
) -> None:
    if estimate.hauls:
        clusters = ", in their clusters" if method.options.cluster else ""
        notify(f"The intervals rest on the {counted(tows, 'tow')}{clusters}.")
        warn_if_few_hauls(estimate)
    elif len(survey) > 1:
        warn("All that is used comes from one tow, so the intervals hold for that tow alone.")
    if method.options.z is not None:
        notify("The mortality that was given is taken as exact.")
    if has_fit:
        notify("The intervals carry the error of the growth fit.")


def survey_analyses(
    tables: SurveyTables, asked: SurveyOptions, method: Method
) -> dict[str, Callable[[], CatchCurve]]:
    """Read the survey, and return the analysis of each group."""
    options, table = method.options, tables.catches
    if options.z is not None and options.model != EXPONENTIAL:
        raise InputError(
            f"{FLAG.z} is a constant mortality, so it does not go with {mention('model', 'power')}."
        )
    temp_c = None if options.temp is None else water_temperature_c(options.temp, FLAG.temp, options.reading)
    surveys = read_survey(tables, asked, method.is_outside_range if options.range else None)
    if method.growth and table.find("length") and (temp_c is not None or table.with_header("temp_c")):
        check_same_ages(
            table, method.growth, plain_values(table.with_header("temp_c")[0]) if temp_c is None else temp_c
        )
    return {label: partial(_catch_curve, survey, method, temp_c) for label, survey in surveys.items()}
