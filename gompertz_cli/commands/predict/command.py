"""The `predict` command line."""

from typing import Annotated

import numpy as np
import typer

from gompertz_cli.commands.predict.course import Course
from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.growth_plots import curve_temperatures, growth_panel
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.intervals import bands_for, interval_columns
from gompertz_cli.commands.shared.options import option
from gompertz_cli.commands.shared.origins import event_words
from gompertz_cli.commands.shared.registration import add_command
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.commands.shared.rows import optional_list
from gompertz_cli.commands.shared.water import Water, WaterOptions
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.stages import HATCH
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.values import parse_number
from gompertz_cli.results.figure import Figure, Series
from gompertz_cli.results.notices import warn


def _cohort_sigma(growth: GrowthSet, percentiles: Floats, text: str | None) -> float:
    if (wrong := percentiles[(percentiles <= 0) | (percentiles >= 100)]).size:
        raise InputError(f"--percentiles: {wrong[0]:g} is not between 0 and 100. Write them like 10,50,90.")
    if (percentiles < 1).all():
        warn("--percentiles run from 0 to 100, and these are all below 1. The median is 50.")
    if text is None:
        lack = "does not say how much a cohort varies"
        growth.require(lambda p: p.cohort_sigma is not None, lack, "Or give the spread with --cohort-sigma.")
    growth.require_event(HATCH, "which is where a cohort starts to spread")
    sigma = (
        parse_number(text, "--cohort-sigma") if text is not None else growth.parameters.cohort_sigma or 0.0
    )
    if not 0 <= sigma <= 1:
        raise InputError(f"--cohort-sigma: {text} is not from 0 to 1. The anchovy's is 0.0455.")
    return sigma


def _bias_factor(growth: GrowthSet) -> float:
    uncertainty = growth.parameters.uncertainty
    if uncertainty is None or uncertainty.error != "log":
        raise InputError(
            f"--bias-correction needs a set saved by a fit with log error, and {growth.name} is not."
        )
    return uncertainty.bias_factor


def _percentile_lines(
    growth: GrowthSet, age_d: Floats, temp_c: Floats, levels: Floats, sigma: float
) -> list[Series]:
    ages_d = np.linspace(0, 1.15 * max(np.nanmax(age_d, initial=0), 1), 400)
    levels = levels[levels != 50][:20]
    label = f"percentiles {', '.join(f'{level:g}' for level in levels)}"
    return [
        Series(
            "dashed",
            ages_d,
            growth.development.cohort(ages_d, one_c, level, sigma, growth.origin)[0],
            temp_c=one_c,
            label=label,
        )
        for one_c in curve_temperatures(temp_c).tolist()
        for level in levels
    ]


def predict(
    water_options: WaterOptions,
    reading: options.Reading,
    data: options.DataFile = None,
    age: options.Ages = None,
    temp: options.Temps = None,
    percentiles: Annotated[
        str | None, option("--percentiles", "LIST", "Percentiles of the cohort, as 10,50,90.")
    ] = None,
    cohort_sigma: Annotated[
        str | None,
        option("--cohort-sigma", "SD", "Spread of ln growth rate in the cohort, if not the set's own."),
    ] = None,
    params: options.Params = "anchovy",
    origin: options.Origin = None,
    level: options.Level = "0.95",
    bias_correction: Annotated[
        bool, option("--bias-correction", None, "Give the mean length, not the median, from a saved fit.")
    ] = False,
    strict: options.Strict = False,
) -> Result:
    """Length (mm) and growth rate (mm/day) at an age and temperature.

    Give --age and --temp, or a file with those columns. A saved fit adds intervals. With --temp-series,
    each row is followed from --start-date through the real temperatures.
    """
    growth, asked, confidence = GrowthSet(params), options.parse_origin(origin), options.parse_level(level)
    growth.require_curve()
    levels = optional_list(percentiles, "percentiles")
    if levels is None and cohort_sigma is not None:
        raise InputError(
            "--cohort-sigma only matters with --percentiles. Add some, like --percentiles 10,50,90."
        )
    if levels is not None and bias_correction:
        raise InputError("--bias-correction gives a mean, which --percentiles are not. Keep one.")
    sigma = 0.0 if levels is None else _cohort_sigma(growth, levels, cohort_sigma)
    bias = _bias_factor(growth) if bias_correction else 1.0
    given = {"age": optional_list(age, "age"), "temp": optional_list(temp, "temp"), "percentiles": levels}
    water = Water(water_options, growth, data, reading, given, asked)
    rows = water.rows
    growth.rows_origin(rows, asked)
    course = Course(growth, water, rows.numbers("age", growth.expected("age_d")))
    age_d, temp_c = course.steady_age_d, course.steady_c

    development, notes = growth.development, rows.notes
    moment, length_mm = growth.at_ages(notes, age_d, temp_c)
    if levels is None:
        length_mm *= bias
        growth_mm_d = bias * development.growth_mm_d(age_d, temp_c, growth.origin)
    else:
        length_mm, growth_mm_d = development.cohort(
            age_d, temp_c, rows.given("percentiles"), sigma, growth.origin
        )
    growth.note_ranges(notes, {"temp_c": temp_c, "age_d": course.age_d, "length_mm": length_mm})
    growth.note_before_hatch(notes, moment, temp_c)
    results: dict[str, Labels] = (
        {"temp_c": course.steady_c, "temp_at_age_c": course.temp_c} if water.file else {}
    )
    results |= {"predicted_mm": length_mm, "growth_mm_d": growth_mm_d * course.pace, "phase": course.phases()}
    bands = bands_for(growth.parameters, confidence) if levels is None else None
    if bands:
        results |= interval_columns(
            lambda ages_d, temps_c: bands.lengths(ages_d, temps_c, growth.origin),
            age_d,
            temp_c,
            notes.answered,
            "mm",
        )
        results["lower_mm"] *= bias
        results["upper_mm"] *= bias
    decimals = dict.fromkeys(results, 2) | {"growth_mm_d": 3}
    title = f"Length at age from {event_words(growth.origin)}"
    also = {} if levels is None else {"percentile": rows.given("percentiles")}
    table = rows.finish("predictions", title, results | course.dates(), strict, decimals, also, growth.origin)

    def figure() -> Figure:
        if water.file:
            return Figure(f"Length at age: {growth.name}", course.panels(length_mm), "Station")
        ages_d, temps_c = notes.only_answered(age_d), notes.only_answered(temp_c)
        lines = [] if levels is None else _percentile_lines(growth, ages_d, temps_c, levels, sigma)
        panel = growth_panel(growth, ages_d, length_mm, temps_c, "predicted", bands, lines)
        return Figure(f"Length at age: {growth.name}", [panel])

    return Result([table], growth.meta(rows) | {"level": confidence}, figure)


def register(app: typer.Typer) -> None:
    examples = "predict --age 10,20,30 --temp 16", "predict larvae.csv --params mine.yaml -o lengths.csv"
    series = "predict --age 0:30:5 --temp-series simulated_temperatures.csv --start-date 2024-03-10"
    add_command(app, "predict", predict, *examples, series)
