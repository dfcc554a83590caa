"""`lget`: the laboratory growth equivalent temperature."""

from typing import Annotated

import numpy as np
import typer

from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.growth_plots import age_label, growth_panel
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.observed import Observed
from gompertz_cli.commands.shared.origins import event_words, stated_origin
from gompertz_cli.commands.shared.registration import add_command
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.commands.shared.rows import Rows, optional_list, parse_stages
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.stages import FERTILIZATION
from gompertz_cli.core.temperature import CONSTANT, WATER_RANGE_C
from gompertz_cli.inputs.checks import impossible_temperatures
from gompertz_cli.results.figure import Figure, Panel, Series

_DEFAULT = "anchovy-feeding"


def _explain_unsolved(
    growth: GrowthSet, rows: Rows, age_d: Floats, typical_d: Floats, lget_c: Floats
) -> None:
    """`typical_d` is the age at which each row's length or stage is reached at an ordinary temperature."""
    notes, origin = rows.notes, event_words(growth.origin)
    notes.refuse(typical_d <= 0, f"no LGET: this is reached by {origin}, at any temperature")
    notes.refuse(age_d == 0, "no LGET: at age 0 no temperature has had time to act", "age")
    water = f"from {WATER_RANGE_C[0]:g} to {WATER_RANGE_C[1]:g} °C"
    notes.refuse(
        np.isnan(lget_c) & (age_d < typical_d), f"no LGET: growth this fast is beyond any temperature {water}"
    )
    notes.refuse(np.isnan(lget_c), f"no LGET: growth this slow is beyond any temperature {water}")


def _stage_panel(growth: GrowthSet, observed: Observed, age_d: Floats, lget_c: Floats) -> Panel:
    low_c, high_c = growth.parameters.valid.get("temp_c", (10, 20))
    temps_c = np.linspace(np.nanmin(lget_c, initial=low_c), np.nanmax(lget_c, initial=high_c), 200)
    series = []
    for name, moment, rows in observed.stages():
        series.append(
            Series("line", growth.development.age_d(moment, temps_c, growth.origin), temps_c, group=name)
        )
        series.append(Series("points", age_d[rows], lget_c[rows], group=name, label="observed"))
    return Panel(age_label(growth.origin), "Equivalent temperature (°C)", series)


def lget(
    reading: options.Reading,
    data: options.DataFile = None,
    length: options.Lengths = None,
    stage: options.Stages = None,
    age: options.Ages = None,
    params: Annotated[
        str | None,
        options.option("--params", "NAME|FILE", f"A built-in set or a YAML file. Otherwise {_DEFAULT}."),
    ] = None,
    origin: options.Origin = None,
    strict: options.Strict = False,
) -> Result:
    """The constant temperature (°C) that gives a length at an age.

    This is the laboratory growth equivalent temperature. Give --length (or --stage) and --age, or a file
    with those columns. With the default set, ages count from hatch.
    """
    growth, asked = GrowthSet(_DEFAULT if params is None else params), options.parse_origin(origin)
    growth.require(lambda p: p.development.uses_temperature, "does not depend on temperature")
    given = {
        "length": optional_list(length, "length"),
        "stage": parse_stages(stage),
        "age": optional_list(age, "age"),
    }
    rows = Rows(data, reading, given, asked)
    stated = asked or (rows.file and stated_origin(None, rows.column("age"), rows.file))
    if params is None and stated == FERTILIZATION:
        # The feeding curve starts at hatch, and the whole curve is the same fish.
        growth = GrowthSet("anchovy")
    growth.rows_origin(rows, asked)
    observed, development = Observed(growth, rows), growth.development
    age_d = rows.numbers("age")

    lower_c, upper_c, typical_d = (np.full(rows.size, np.nan) for _ in range(3))
    if observed.by_length.any():
        growth.require(
            lambda p: p.development.factor != CONSTANT, "has growth that does not depend on temperature"
        )
    for moment, chosen in observed.moments():
        lower_c[chosen], upper_c[chosen] = development.equivalent_temperatures_c(
            moment, age_d[chosen], growth.origin
        )
        typical_d[chosen] = development.age_d(moment, growth.typical_temp_c, growth.origin)
    for solution_c in (lower_c, upper_c):
        solution_c[impossible_temperatures(solution_c)] = np.nan
    lget_c = np.where(np.isnan(lower_c), upper_c, lower_c)
    upper_c[~(upper_c > lower_c)] = np.nan
    _explain_unsolved(growth, rows, age_d, typical_d, lget_c)
    observed.note_ranges(age_d, lget_c)
    rows.notes.remark(np.isfinite(upper_c), "lget_above_optimum_c gives the same growth", warning=False)
    results = {"lget_c": lget_c}
    if getattr(development.factor, "optimum", False) or np.isfinite(upper_c).any():
        results["lget_above_optimum_c"] = upper_c
    title = f"Equivalent temperature, with age from {event_words(growth.origin)}"
    table = rows.finish("lget", title, results, strict, dict.fromkeys(results, 2), origin=growth.origin)

    def figure() -> Figure:
        temps_c = rows.notes.only_answered(lget_c)
        panels = [_stage_panel(growth, observed, age_d, temps_c)] if observed.has_stages else []
        if observed.by_length.any():
            ages_d = np.where(observed.by_length & np.isfinite(temps_c), age_d, np.nan)
            panels.insert(0, growth_panel(growth, ages_d, observed.length_mm, temps_c, "observed"))
        return Figure(f"Laboratory growth equivalent temperature: {growth.name}", panels)

    return Result([table], growth.meta(rows), figure)


def register(app: typer.Typer) -> None:
    add_command(app, "lget", lget, "lget --length 27.91 --age 50", "lget otoliths.csv --plot lget.png")
