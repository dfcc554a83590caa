"""The two kinds of table that the growth papers share: lengths at age, and times to a stage."""

from collections.abc import Callable, Mapping

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.parameter_files import load_parameters
from gompertz_cli.inputs.source import Source
from gompertz_cli.papers.checks import Printed, Recipe, Recomputed
from gompertz_cli.results.figure import Panel, Series


def growth_set(params: str | Source, *events: str, curve: bool = True) -> ParameterSet:
    """Load a parameter set, or raise `InputError` if it lacks the curve or the events that a table needs."""
    parameters = load_parameters(params)
    if curve and parameters.development.curve is None:
        raise InputError(f"{parameters.name} has no curve of length against age, which this table needs.")
    for event in (event for event in events if event not in parameters.development.events):
        raise InputError(
            f"{parameters.name} does not say when {event} happens, which this table counts from. For your "
            f"own data, give fit {FLAG.stages} or {FLAG.hatch_length}."
        )
    return parameters


def lengths_at_age(name: str, origin: str, by_age: bool = False) -> Recipe:
    """Return the recipe for a table of lengths at age, which is transcribed in the file `name`.

    With `by_age`, the table has a row for each temperature and a group of columns for each age.
    """

    def recompute(params: str | Source) -> Recomputed:
        parameters, printed = growth_set(params, origin), Printed(name)
        development, text = parameters.development, printed.text
        age_key = "age_d" if "age_d" in text else "days_from_hatch"
        age_d, temp_c = printed[age_key], printed["temp_c"]
        ours_mm = development.length_mm(age_d, temp_c, origin)
        values = {"observed_mm": text["length_mm"], "estimated_mm": ours_mm, "printed_mm": text["printed_mm"]}
        if by_age:
            sheet = printed.pivot(["temp_c"], text[age_key] + "d", values)
        else:
            sheet = {key: text[key] for key in text if key not in ("length_mm", "printed_mm")} | values
        series = [Series("points", age_d, printed["length_mm"], temp_c=temp_c, label="observed")]
        for one_c in np.unique(temp_c).tolist():
            ages_d = np.linspace(0, age_d[temp_c == one_c].max(), 400)
            curve_mm = development.length_mm(ages_d, one_c, origin)
            series.append(Series("line", ages_d, curve_mm, temp_c=one_c, label="estimated"))
        panel = Panel(f"Age (days from {origin})", "Length (mm)", series)
        cells = printed.cells(printed.labels(f"{{temp_c}} °C, {{{age_key}}} d"), "printed_mm", ours_mm)
        return Recomputed(sheet, cells, [panel], parameters)

    return recompute


def times_to_stage(
    name: str, spans: Mapping[str, Callable[[ParameterSet, Floats], Floats]] | None = None
) -> Recipe:
    """Return the recipe for a table of hours to each stage, which is transcribed in the file `name`.

    `spans` holds a function that gives the days for each column that does not count from fertilization.
    """

    def recompute(params: str | Source) -> Recomputed:
        parameters, printed = growth_set(params, "fertilization", curve=False), Printed(name)
        development, stages, temp_c = parameters.development, printed.text["stage"], printed["temp_c"]

        def hours(stage: str, at_c: Floats) -> Floats:
            if spans and stage in spans:
                return 24 * spans[stage](parameters, at_c)
            moment = development.stage(stage)
            return at_c * np.nan if moment is None else 24 * development.age_d(moment, at_c, "fertilization")

        time_h, series, text = np.empty(len(stages)), [], printed.text
        for stage in dict.fromkeys(stages):
            rows = stages == stage
            time_h[rows] = hours(stage, temp_c[rows])
            along_c = np.linspace(temp_c[rows].min(), temp_c[rows].max(), 200)
            observed_h = printed["time_h"][rows]
            series.append(Series("points", temp_c[rows], observed_h, group=stage, label="observed"))
            series.append(Series("line", along_c, hours(stage, along_c), group=stage, label="estimated"))
        values = {"observed_h": text["time_h"], "estimated_h": time_h, "printed_h": text["printed_h"]}
        sheet = printed.pivot([key for key in ("temp_c", "species") if key in text], stages, values)
        order = np.argsort(sheet["temp_c"].astype(float), kind="stable")
        sheet = {key: column[order] for key, column in sheet.items()}
        cells = printed.cells(printed.labels("{stage}, {temp_c} °C"), "printed_h", time_h)
        panel = Panel("Temperature (°C)", "Hours", series, log_y=True)
        return Recomputed(sheet, cells, [panel], parameters, "Stage")

    return recompute
