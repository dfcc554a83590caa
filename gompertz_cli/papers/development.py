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
    if parameters.model.y.is_response or (curve and parameters.development.curve is None):
        raise InputError(f"{parameters.name} has no curve of length against age, which this table needs.")
    lacking = [event for event in events if event not in parameters.development.events]
    if lacking:
        raise InputError(
            f"{parameters.name} does not say when {lacking[0]} happens, which this table counts from. For "
            f"your own data, give fit {FLAG.stages} or {FLAG.hatch_length}."
        )
    return parameters


def lengths_at_age(name: str, origin: str, by_age: bool = False) -> Recipe:
    """Return the recipe for a table of lengths at age, which is transcribed in the file `name`.

    With `by_age`, the table has a row for each temperature and a group of columns for each age.
    """

    def recompute(params: str | Source) -> Recomputed:
        parameters = growth_set(params, origin)
        development = parameters.development
        printed = Printed(name)
        text = printed.text
        age_key = "age_d" if "age_d" in text else "days_from_hatch"
        age_d = printed[age_key]
        temp_c = printed["temp_c"]
        length_mm = development.length_mm(age_d, temp_c, origin)
        values = {
            "observed_mm": text["length_mm"],
            "estimated_mm": length_mm,
            "printed_mm": text["printed_mm"],
        }
        if by_age:
            sheet = printed.pivot(["temp_c"], text[age_key] + "d", values)
        else:
            sheet = {key: text[key] for key in text if key not in ("length_mm", "printed_mm")} | values
        series = [Series("points", age_d, printed["length_mm"], temp_c=temp_c, label="observed")]
        for curve_temp_c in np.unique(temp_c).tolist():
            ages_d = np.linspace(0, age_d[temp_c == curve_temp_c].max(), 400)
            curve_mm = development.length_mm(ages_d, curve_temp_c, origin)
            series.append(Series("line", ages_d, curve_mm, temp_c=curve_temp_c, label="estimated"))
        panel = Panel(f"Age (days from {origin})", "Length (mm)", series)
        cells = printed.cells(printed.labels(f"{{temp_c}} °C, {{{age_key}}} d"), "printed_mm", length_mm)
        return Recomputed(sheet, cells, [panel], parameters)

    return recompute


def times_to_stage(
    name: str, spans: Mapping[str, Callable[[ParameterSet, Floats], Floats]] | None = None
) -> Recipe:
    """Return the recipe for a table of hours to each stage, which is transcribed in the file `name`.

    `spans` holds a function that gives the days for each column that does not count from fertilization.
    """

    def recompute(params: str | Source) -> Recomputed:
        parameters = growth_set(params, "fertilization", curve=False)
        development = parameters.development
        printed = Printed(name)
        text = printed.text
        stages = text["stage"]
        temp_c = printed["temp_c"]

        def hours(stage: str, temps_c: Floats) -> Floats:
            if spans and stage in spans:
                return 24 * spans[stage](parameters, temps_c)
            moment = development.stage(stage)
            return (
                temps_c * np.nan
                if moment is None
                else 24 * development.age_d(moment, temps_c, "fertilization")
            )

        time_h = np.empty(len(stages))
        series = []
        for stage in dict.fromkeys(stages):
            rows = stages == stage
            time_h[rows] = hours(stage, temp_c[rows])
            grid_c = np.linspace(temp_c[rows].min(), temp_c[rows].max(), 200)
            observed_h = printed["time_h"][rows]
            series.append(Series("points", temp_c[rows], observed_h, group=stage, label="observed"))
            series.append(Series("line", grid_c, hours(stage, grid_c), group=stage, label="estimated"))
        values = {"observed_h": text["time_h"], "estimated_h": time_h, "printed_h": text["printed_h"]}
        sheet = printed.pivot([key for key in ("temp_c", "species") if key in text], stages, values)
        order = np.argsort(sheet["temp_c"].astype(float), kind="stable")
        sheet = {key: column[order] for key, column in sheet.items()}
        cells = printed.cells(printed.labels("{stage}, {temp_c} °C"), "printed_h", time_h)
        panel = Panel("Temperature (°C)", "Hours", series, log_y=True)
        return Recomputed(sheet, cells, [panel], parameters, "Stage")

    return recompute
