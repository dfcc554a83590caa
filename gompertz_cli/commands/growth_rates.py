"""`growth-rates`: daily growth at each length or age, across temperatures."""

import numpy as np
import typer

from gompertz_cli.commands.shared import grids, options
from gompertz_cli.commands.shared.growth_plots import age_label
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.commands.shared.origins import event_words
from gompertz_cli.commands.shared.registration import add_command
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.values import check_grid, parse_list
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.table import Table, text_column

# The rows of Zweifel and Hunter 1983, Table 7.
_PAPER_LENGTHS_MM = "2.6:5:0.1,6:19:1,25:40:5"


def growth_rates(
    temp: options.Temps = None,
    length: options.Lengths = None,
    age: options.Ages = None,
    params: options.Params = "anchovy",
    origin: options.Origin = None,
    strict: options.Strict = False,
) -> Result:
    """Growth (mm/day) at each length or age, by temperature.

    With no options this is Table 7 of Zweifel and Hunter (1983). Tables: grid, long.
    """
    if length is not None and age is not None:
        raise InputError("Give --length or --age, not both.")
    growth = GrowthSet(params)
    growth.require_curve()
    growth.count_from(options.parse_origin(origin))
    development, temps_c = growth.development, grids.grid_temperatures(growth, temp)
    role, key = ("length", "length_mm") if age is None else ("age", "age_d")
    values = (
        grids.grid_lengths(growth, length, _PAPER_LENGTHS_MM) if age is None else parse_list(age, "--age")
    )
    check_grid(len(values) * len(temps_c), "The table")

    cells = {key: np.repeat(values, len(temps_c)), "temp_c": np.tile(temps_c, len(values))}
    notes = Notes(len(cells[key]))
    if age is None:
        moment = growth.at_lengths(notes, cells[key])
        rates_mm_d = development.growth_at_length_mm_d(cells[key], cells["temp_c"])
    else:
        notes.refuse(cells[key] < 0, "the age is negative")
        moment, cells["length_mm"] = growth.at_ages(notes, cells[key], cells["temp_c"])
        rates_mm_d = development.growth_mm_d(cells[key], cells["temp_c"], growth.origin)
    rates_mm_d = notes.only_answered(rates_mm_d)
    growth.note_ranges(notes, cells)
    growth.note_before_hatch(notes, moment, cells["temp_c"])
    note = grids.report_cells(
        notes, lambda row: f"--{role} {values[row]:g}", temps_c, strict, (temp, length, age) == (None,) * 3
    )

    by_temp = rates_mm_d.reshape(len(values), -1)
    columns = grids.temperature_columns(temps_c, by_temp, "growth_mm_d")
    at = "length" if age is None else f"age from {event_words(growth.origin)}"
    title = f"Growth in mm per day at each {at}" + ("" if np.isnan(temps_c[0]) else ", by temperature (°C)")
    decimals = dict.fromkeys(columns, 2 if np.nanmax(np.abs(by_temp)) >= 0.2 else 4)
    view = Table(
        "grid", title, {"mm" if age is None else "days": grids.aligned(values), **columns}, decimals=decimals
    )
    wide = Table("grid", title, {key: values, **columns}, views=[view])
    origins = {} if age is None else {"origin": text_column([growth.origin] * len(note))}
    long_columns = {**cells, "growth_mm_d": rates_mm_d, **origins, "note": note}
    long = Table("long", "Growth in mm per day", long_columns, decimals={"growth_mm_d": 3}, shown=False)

    def figure() -> Figure:
        answered = values[np.isfinite(by_temp).any(axis=1)]
        low, high = (
            (answered.min(), answered.max())
            if np.ptp(answered)
            else (answered[0] / 2, answered[0] * 1.5 or 1)
        )
        smooth, series = np.linspace(low, high, 2000), []
        for column, temp_c in enumerate(temps_c.tolist()):
            if age is None:
                line = development.growth_at_length_mm_d(smooth, temp_c)
            else:
                line = development.growth_mm_d(smooth, temp_c, growth.origin)
            series.append(Series("line", smooth, line, temp_c=temp_c))
            if len(values) <= 12:
                series.append(Series("points", values, by_temp[:, column], temp_c=temp_c))
        x_label = "Length (mm)" if age is None else age_label(growth.origin)
        panel = Panel(x_label, "Growth (mm per day)", series, log_x=age is None and high > 8 * low)
        return Figure(f"Growth rates: {growth.name}", [panel])

    return Result([wide, long], growth.meta(), figure)


def register(app: typer.Typer) -> None:
    examples = "growth-rates", "growth-rates --age 0:60:10 --temp 14,18 --plot rates.png"
    add_command(app, "growth-rates", growth_rates, *examples)
