"""Length and growth rate at an age, at a constant temperature or through a series."""

import itertools
from collections.abc import Callable
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth.growth_set import GrowthSet, bands_for, interval_columns
from gompertz_cli.analyses.growth.narrative import interval_methods, limit_pairs, set_methods, water_methods
from gompertz_cli.analyses.growth.plots import curve_temperatures, growth_panel, landmarks_mm, length_band
from gompertz_cli.analyses.growth.thermal_history import (
    DATING,
    START,
    ThermalHistory,
    WaterOptions,
    read_rows,
    thermal_history,
)
from gompertz_cli.analyses.growth.weights import is_weight_set, predict_weight, weight_set, weights_mg
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Option
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.rows import RowDraft, Rows
from gompertz_cli.core.ageing import constant_equivalent, curve_time_d
from gompertz_cli.core.arrays import Floats, Labels, Numeric
from gompertz_cli.core.bands import Bands
from gompertz_cli.core.stages import HATCH, event_words
from gompertz_cli.core.thermal import SeriesHistory
from gompertz_cli.errors import InputError, listing
from gompertz_cli.inputs.origins import choose_origin, stated_origin
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.narrative import Narrative, row_answer
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import RowNotes, answered

_MOST_LINES, _POINTS = 40, 400
# It gives length and growth for ages, temperatures and percentiles, and the origin of the ages.
_Cohort: TypeAlias = Callable[[Floats, Numeric, Numeric, str], tuple[Floats, Floats]]


def _cohort(growth: GrowthSet, percentiles: Floats, sigma: float | None) -> _Cohort:
    """Return how to find a percentile: by the set's spread of length, or as in the 1983 paper."""
    if (wrong := percentiles[(percentiles <= 0) | (percentiles >= 100)]).size:
        raise InputError(
            f"{FLAG.percentiles}: {wrong[0]:g} is not between 0 and 100. Write them like 10,50,90."
        )
    if (percentiles < 1).all():
        warn(f"{FLAG.percentiles} run from 0 to 100, and these are all below 1. The median is 50.")
    development, spread = growth.development, growth.parameters.spread
    if (sigma := growth.parameters.cohort_sigma if sigma is None else sigma) is not None:
        growth.require_event(HATCH, "which is where a cohort starts to spread")
        return lambda age_d, temp_c, percentile, origin: development.cohort(
            age_d, temp_c, percentile, sigma, origin
        )
    advice = f"Or fit single larvae, or means with their SDs. Or give the spread with {FLAG.cohort_sigma}."
    growth.require(
        lambda p: p.spread or p.cohort_sigma is not None, "does not say how much a cohort varies", advice
    )
    assert spread
    return lambda age_d, temp_c, percentile, origin: spread.percentile(
        development.length_mm(age_d, temp_c, origin),
        development.growth_mm_d(age_d, temp_c, origin),
        percentile,
    )


def _bias_factor(growth: GrowthSet) -> float:
    uncertainty = growth.parameters.uncertainty
    if uncertainty is None or uncertainty.error != "log":
        raise InputError(
            f"{FLAG.bias_correction} needs a set saved by a fit with log error, and {growth.name} is not."
        )
    return uncertainty.bias_factor


def _percentile_lines(
    growth: GrowthSet, age_d: Floats, temp_c: Floats, levels: Floats, cohort: _Cohort
) -> list[Series]:
    ages_d = np.linspace(0, 1.15 * max(np.nanmax(age_d, initial=0), 1), 400)
    levels = levels[levels != 50][:20]
    label = f"percentiles {', '.join(f'{level:g}' for level in levels)}"
    lines = []
    for one_c, level in itertools.product(curve_temperatures(temp_c).tolist(), levels):
        line_mm, _ = cohort(ages_d, one_c, level, growth.origin)
        lines.append(Series("dashed", ages_d, line_mm, temp_c=one_c, label=label))
    return lines


def _series_panels(
    growth: GrowthSet,
    history: ThermalHistory,
    start_d: Floats,
    age_d: Floats,
    length_mm: Floats,
    bands: Bands | None,
) -> list[Panel]:
    """Plot growth along the series, for the oldest row of each start and station."""
    water, development, series = history.temperatures, growth.development, []
    assert isinstance(water, SeriesHistory)
    if not len(known := np.flatnonzero(np.isfinite(age_d))):
        return [Panel("Days", "Length (mm)", [])]
    known = known[np.argsort(-age_d[known], kind="stable")]
    oldest = known[np.unique(np.round(water.anchor_d + start_d, 3)[known], return_index=True)[1]]
    zero_d = water.time_d + start_d
    for row in oldest[:: len(oldest) // _MOST_LINES + 1].tolist():
        rows, ages_d = np.full(_POINTS, row), np.linspace(0, age_d[row], _POINTS)
        thermal_d = curve_time_d(
            development, growth.origin, water.take(rows), start_d[rows], start_d[rows] + ages_d
        )
        line_mm, station = development.growth_curve.length_mm(thermal_d), history.station_of(water.run[row])
        series.append(
            Series(
                "line" if len(oldest) < 12 else "thin",
                zero_d[row] + ages_d,
                line_mm,
                group=station,
                label="growth curve",
            )
        )
        mean_c = water.take(rows).mean_temp_c(start_d[rows], start_d[rows] + ages_d)
        series += length_band(bands, growth, zero_d[row] + ages_d, line_mm, mean_c, group=station)
    for run in np.unique(water.run[known]).tolist():
        rows = known[water.run[known] == run]
        times_d, station = (zero_d + age_d)[rows], history.station_of(run)
        series.append(Series("points", times_d, length_mm[rows], group=station, label="predicted"))
    below, levels = history.panel(start_d, start_d + age_d), landmarks_mm(growth, growth.typical_temp_c)
    return [Panel(below.x_label, "Length (mm)", series, levels, x_dates=below.x_dates), below]


def _choose(rows: RowDraft) -> None:
    rows.need("age")
    choose_origin(rows.draft)


class PredictOptions(WaterOptions, arg.Reading):
    usage = "Give --age and --temp, or a file with those columns."
    examples = (
        "predict --age 10,20,30 --temp 16",
        "predict larvae.csv --params mine.yaml -o lengths.csv",
        "predict --age 0:30:5 --temp-series simulated_temperatures.csv --start-date 2024-03-10",
    )

    data: arg.OptionalData = Option("A row for each larva, with its age and its temperature or date.")
    _: KW_ONLY
    age: arg.Numbers = arg.AGE
    temp: arg.Numbers = arg.TEMP
    percentiles: arg.Numbers = Option(
        "Give these percentiles of the cohort, as 10,50,90, in place of its median."
    )
    cohort_sigma: arg.Number[float | None] = Option(
        "The SD of ln growth rate between larvae, if it is not the set's own.",
        check=arg.bounded(0, 1),
        metavar="SD",
    )
    params: arg.Params = arg.GROWTH_PARAMS
    origin: arg.Origin = arg.ORIGIN
    level: arg.Number[float] = arg.LEVEL
    bias_correction: arg.Switch = Option(
        "Give the mean length, not the median, from a saved fit with log-normal error."
    )
    strict: arg.Switch = arg.STRICT
    length: arg.Numbers = replace(
        arg.LENGTH,
        help=f"Standard lengths (mm) to give predicted_mg for, if {FLAG.params} is a length-weight fit.",
        after="params",
    )
    length_weight: arg.OptionalParams = Option(
        "A length-weight fit, which adds the weight (mg) at each predicted length.", after="length"
    )


@analysis(PredictOptions)
def predict(options: PredictOptions) -> Result:
    """Length (mm) and growth rate (mm/day) at an age and temperature.

    A saved fit adds intervals. In a series of temperatures, each row is followed from its start date.

    Returns
    -------
    Result
        The table `predictions` has the columns of `data`, `predicted_mm`, `growth_mm_d`, `phase` and,
        with a fitted set, confidence and prediction limits.

    Notes
    -----
    Each argument that is a list is crossed with the rows of `data` and with the other lists. To pair
    values row by row, give them as columns of `data`.

    References
    ----------
    Zweifel and Hunter (1983), eqs. 7 to 7d and Table 8.

    Examples
    --------
    >>> import gompertz_cli as gz
    >>> gz.predict(age=[10, 20], temp=16).tables["predictions"]["predicted_mm"].round(2)
    array([4.95, 9.64])
    """
    growth = GrowthSet(options.params)
    if is_weight_set(growth):
        by_age = ("age", "temp", "percentiles", "cohort_sigma", "origin", "length_weight")
        if unused := options.changed(*by_age, *WaterOptions.keywords):
            raise InputError(
                f"{growth.name} gives weight from {FLAG.length}, and has no use for "
                f"{listing(unused, 'or')}. For weight at an age, give it to {FLAG.length_weight}."
            )
        weights, bias = (
            weight_set(options.params, FLAG.params),
            _bias_factor(growth) if options.bias_correction else 1.0,
        )
        read_lengths = partial(
            Rows,
            options.data,
            options.reading,
            {"length": options.length},
            lambda draft: draft.need("length"),
        )
        if options.reading.inspect:
            return inspection(options.reading, read_lengths)
        return predict_weight(weights, read_lengths(), options.level, bias, options.strict)
    if options.length is not None:
        raise InputError(
            f"{FLAG.length} is for a length-weight set in {FLAG.params}. For the age at a length, use age."
        )
    growth.require_curve()
    if options.percentiles is None and options.cohort_sigma is not None:
        raise InputError(
            f"{FLAG.cohort_sigma} only matters with {FLAG.percentiles}. Add some, like "
            f"{Fix('percentiles', '10,50,90')}."
        )
    if options.percentiles is not None and options.bias_correction:
        raise InputError(f"{FLAG.bias_correction} gives a mean, which {FLAG.percentiles} are not. Keep one.")
    cohort = (
        None if options.percentiles is None else _cohort(growth, options.percentiles, options.cohort_sigma)
    )
    bias = _bias_factor(growth) if options.bias_correction else 1.0

    given = {"age": options.age, "temp": options.temp, "percentiles": options.percentiles}
    read = partial(read_rows, options.data, given, options, growth, options.reading, _choose, options.origin)
    if options.reading.inspect:
        return inspection(options.reading, read)
    rows, series = read()
    growth = growth.counting_from(stated_origin(options.origin, rows.column("age"), rows.file))
    development, origin = growth.development, growth.origin
    age_d, notes = rows.numbers("age", growth.expected("age_d"), sign="non-negative")
    history = thermal_history(rows, series, growth)
    if history.from_capture:
        notify("Each row's age is taken as that on its date.")
    start_d = -age_d if history.from_capture else np.broadcast_to(0.0, rows.size)
    steady = constant_equivalent(growth.parameters, origin, history.temperatures, start_d, age_d)
    notes += history.notes
    if isinstance(history.temperatures, SeriesHistory):
        end_covered = np.isfinite(history.temperatures.covered(end_d := start_d + age_d))
        notes += history.gaps(np.isnan(steady.age_d) & answered(rows.size, notes), end_covered)
        notes += history.excursions(growth, start_d, end_d)

    moment, length_mm, off_curve = growth.at_ages(steady.age_d, steady.mean_temp_c)
    if cohort is None:
        length_mm *= bias
        growth_mm_d = bias * development.growth_mm_d(steady.age_d, steady.mean_temp_c, origin)
    else:
        length_mm, growth_mm_d = cohort(steady.age_d, steady.mean_temp_c, rows.given("percentiles"), origin)
    notes += off_curve + growth.extrapolations(
        {"temp_c": steady.mean_temp_c, "age_d": age_d, "length_mm": length_mm}
    )
    of_weight = {}
    if options.length_weight:
        weight_mg, _, doubts = weights_mg(weight_set(options.length_weight, FLAG.length_weight), length_mm)
        of_weight["predicted_mg"] = weight_mg
        notes += [note._replace(text=f"the weight is {note.text}") for note in doubts]
    settled = RowNotes(rows.size, notes + growth.before_hatch(moment, steady.mean_temp_c))

    results: dict[str, Labels] = (
        {"temp_c": steady.mean_temp_c, "temp_at_age_c": steady.temp_c} if series else {}
    )
    results |= {"predicted_mm": length_mm, "growth_mm_d": growth_mm_d * steady.rate_ratio}
    results["phase"] = steady.phases
    if bands := bands_for(growth.parameters, options.level) if options.percentiles is None else None:
        limits = partial(bands.lengths, origin=origin)
        results |= interval_columns(limits, steady.age_d, steady.mean_temp_c, settled.answered, "mm")
        results["lower_mm"] *= bias
        results["upper_mm"] *= bias
        if not bands.has_curve_error:
            del results["lower_mm"], results["upper_mm"]
    if history.calendar and not history.from_capture:
        has_own_date = rows.file and rows.file.candidates("date") and not rows.is_given(START)
        results["reached_date" if has_own_date else "date"] = history.calendar.column(age_d, brief=True)
    title, inputs = f"Length at age from {event_words(origin)}", {"age": age_d, **DATING, **history.inputs}
    keys = None if options.percentiles is None else {"percentile": rows.given("percentiles")}
    table = rows.table(
        "predictions", title, inputs, results | of_weight, settled, options.strict, keys=keys, origin=origin
    )

    def figure() -> Figure:
        title, ages_d = "Predicted length at age", settled.only_answered(age_d)
        if series:
            return Figure(
                title, _series_panels(growth, history, start_d, ages_d, length_mm, bands), "Station"
            )
        temps_c = settled.only_answered(steady.temp_c)
        lines = (
            _percentile_lines(growth, ages_d, temps_c, options.percentiles, cohort)
            if cohort and options.percentiles is not None
            else []
        )
        return Figure(title, [growth_panel(growth, ages_d, length_mm, temps_c, "predicted", bands, lines)])

    def narrative() -> Narrative:
        answer = row_answer(
            "predicted length"
            + (
                ""
                if options.percentiles is None
                else f" at the percentiles {listing((f'{one:g}' for one in options.percentiles), most=6)}"
            ),
            settled.only_answered(length_mm),
            "mm",
            options.level,
            *limit_pairs(results, "mm"),
        )
        methods = [
            *set_methods(growth),
            f"Ages count from {event_words(origin)}.",
            water_methods(history, growth),
        ]
        methods.append("Lengths are means, corrected for log-normal error." * options.bias_correction)
        if cohort is None:
            methods.append(interval_methods(growth))
        elif (
            sigma := growth.parameters.cohort_sigma if options.cohort_sigma is None else options.cohort_sigma
        ) is None:
            methods.append("Percentiles follow from the fitted spread of length at age.")
        else:
            methods.append(
                f"Percentiles follow Zweifel and Hunter (1983), with an SD of {sigma:g} in ln growth from "
                "hatch."
            )
        if options.length_weight:
            methods.append(f"Weights follow from the lengths by the set {options.length_weight.name}.")
        return Narrative("Predicted length at age", answer, methods)

    return Result([table], growth.meta() | {"level": options.level}, figure, narrative)
