"""Daily growth at each length or age, across temperatures."""

from dataclasses import KW_ONLY
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG, mention
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth.grids import (
    aligned,
    grid_lengths,
    grid_temperatures,
    named_columns,
    report_cells,
    temperature_header,
)
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.growth.narrative import interval_methods, set_methods
from gompertz_cli.analyses.growth.plots import age_label, fitted_bands
from gompertz_cli.analyses.options import Option, Options
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.arrays import Floats, Numeric
from gompertz_cli.core.development import Development
from gompertz_cli.core.stages import event_words
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.results.figure import Figure, Panel, Series, confidence_label
from gompertz_cli.results.narrative import Narrative, rounded, with_interval
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import RowNotes, answered, refusal
from gompertz_cli.results.table import Table, text_column

_SPECIFIC = "specific_growth_per_d"
# The rows of Zweifel and Hunter 1983, Table 7.
_PAPER_LENGTHS_MM = "2.6:5:0.1,6:19:1,25:40:5"


class GrowthRatesOptions(Options):
    usage = "The tables are grid and long."
    examples = ("growth-rates", "growth-rates --age 0:60:10 --temp 14,18 --plot rates.png")

    _: KW_ONLY
    temp: arg.Numbers = arg.TEMP
    length: arg.Numbers = arg.LENGTH
    age: arg.Numbers = arg.AGE
    params: arg.Params = arg.GROWTH_PARAMS
    origin: arg.Origin = arg.ORIGIN
    strict: arg.Switch = arg.STRICT
    specific: arg.Switch = Option(
        "Give the specific growth rate, d ln L / dt per day, in the grid and the plot.", after="age"
    )


@analysis(GrowthRatesOptions)
def growth_rates(options: GrowthRatesOptions) -> Result:
    """Growth (mm/day) at each length or age, by temperature.

    With no options this is Table 7 of Zweifel and Hunter (1983).

    Returns
    -------
    Result
        The table `grid` has a column for each temperature, and `long` a row for each cell.

    References
    ----------
    Zweifel and Hunter (1983), Table 7, which the defaults give, and Figure 3 for the specific rate.
    """
    if options.length is not None and options.age is not None:
        raise InputError(f"Give {FLAG.length} or {FLAG.age}, not both.")
    growth = GrowthSet(options.params)
    growth.require_curve()
    growth = growth.counting_from(options.origin)
    development, temps_c = growth.development, grid_temperatures(growth, options.temp)
    role, key = ("length", "length_mm") if options.age is None else ("age", "age_d")
    values = grid_lengths(growth, options.length, _PAPER_LENGTHS_MM) if options.age is None else options.age
    check_grid(size := len(values) * len(temps_c), "The table")

    cells = {key: np.repeat(values, len(temps_c)), "temp_c": np.tile(temps_c, len(values))}
    if options.age is None:
        moment, notes = growth.at_lengths(cells[key])
        rates_mm_d = development.growth_at_length_mm_d(cells[key], cells["temp_c"])
    else:
        moment, length_mm, notes = growth.at_ages(cells[key], cells["temp_c"])
        notes = refusal(cells[key] < 0, "the age is negative") + notes
        cells["length_mm"] = np.where(answered(size, notes), length_mm, np.nan)
        rates_mm_d = development.growth_mm_d(cells[key], cells["temp_c"], growth.origin)
    settled = RowNotes(
        size, notes + growth.extrapolations(cells) + growth.before_hatch(moment, cells["temp_c"])
    )
    routine = options.temp is None and options.length is None and options.age is None
    report_cells(
        settled, lambda row: mention(role, f"{values[row]:g}"), len(temps_c), options.strict, routine
    )

    rates = {"growth_mm_d": settled.only_answered(rates_mm_d)}
    rates[_SPECIFIC] = rates["growth_mm_d"] / np.where(settled.answered, cells["length_mm"], np.nan)
    header, what = (
        (_SPECIFIC, "Specific growth per day")
        if options.specific
        else ("growth_mm_d", "Growth in mm per day")
    )
    by_temp = rates[header].reshape(len(values), -1)
    columns = named_columns(list(map(temperature_header, temps_c)), by_temp, header)
    at = "length" if options.age is None else f"age from {event_words(growth.origin)}"
    title = f"{what} at each {at}" + ("" if np.isnan(temps_c[0]) else ", by temperature (°C)")
    decimals = dict.fromkeys(columns, 2 if np.nanmax(np.abs(by_temp)) >= 0.2 and not options.specific else 4)
    view = Table(
        "grid",
        title,
        {"mm" if options.age is None else "days": aligned(values), **columns},
        decimals=decimals,
    )
    wide = Table("grid", title, {key: values, **columns}, views=[view])
    origins = {} if options.age is None else {"origin": text_column([growth.origin] * size)}
    long_columns = {
        **cells,
        "growth_mm_d": rates["growth_mm_d"],
        **origins,
        "note": settled.column(),
        _SPECIFIC: rates[_SPECIFIC],
    }
    long = Table(
        "long", "Growth in mm per day", long_columns, decimals={"growth_mm_d": 3, _SPECIFIC: 4}, shown=False
    )

    bands = fitted_bands(growth.parameters)

    def rate(one: Development, at: Floats, temp_c: Numeric) -> Floats:
        if options.age is None:
            return one.growth_at_length_mm_d(at, temp_c) / (at if options.specific else 1)
        return one.growth_mm_d(at, temp_c, growth.origin) / (
            one.length_mm(at, temp_c, growth.origin) if options.specific else 1
        )

    def narrative() -> Narrative:
        best, unit = np.array([np.nanargmax(rates[header])]), "per day" if options.specific else "mm per day"
        top, (where,), (temp_c,) = float(rates[header][best[0]]), cells[key][best], cells["temp_c"][best]
        fastest = f"{rounded(top)} {unit}"
        if bands:
            fastest = with_interval(
                top, unit, np.ravel(bands.limits_of(partial(rate, at=cells[key][best], temp_c=temp_c))), 0.95
            )
        place = f"{where:g} {'mm' if options.age is None else 'days'}" + f" and {temp_c:g} °C" * bool(
            np.isfinite(temp_c)
        )
        answer = [
            f"The fastest growth in the table is {fastest}, at {place}.",
            f"The slowest is {rounded(np.nanmin(by_temp))} {unit}." * (size > 1),
        ]
        slope = "ln length" if options.specific else "length"
        return Narrative(
            "Growth rates",
            answer,
            [
                *set_methods(growth),
                f"The growth rate is the slope of {slope} against age.",
                interval_methods(growth),
            ],
        )

    def figure() -> Figure:
        known = values[np.isfinite(by_temp).any(axis=1)]
        low, high = (known.min(), known.max()) if np.ptp(known) else (known[0] / 2, known[0] * 1.5 or 1)
        smooth, series = np.linspace(low, high, 2000), []
        for column, temp_c in enumerate(temps_c.tolist()):
            along = partial(rate, at=smooth, temp_c=temp_c)
            series.append(Series("line", smooth, along(development), temp_c=temp_c, label="growth rate"))
            if bands:
                lower, upper = bands.limits_of(along)
                series.append(
                    Series("band", smooth, lower, y_end=upper, temp_c=temp_c, label=confidence_label(0.95))
                )
            if len(values) <= 12:
                series.append(Series("points", values, by_temp[:, column], temp_c=temp_c))
        x_label = "Length (mm)" if options.age is None else age_label(growth.origin)
        panel = Panel(
            x_label,
            "Specific growth (per day)" if options.specific else "Growth (mm per day)",
            series,
            log_x=options.age is None and high > 8 * low,
        )
        return Figure(f"Growth rate against {role}", [panel])

    return Result([wide, long], growth.meta(), figure, narrative)
