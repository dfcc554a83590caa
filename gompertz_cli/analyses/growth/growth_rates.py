"""Daily growth at each length or age, across temperatures."""

from dataclasses import KW_ONLY
from functools import partial
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, mention
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth import grids
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.growth.narrative import interval_methods, set_methods
from gompertz_cli.analyses.growth.plots import age_label, confidence_band, fitted_bands
from gompertz_cli.analyses.options import Option, Options
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.arrays import Floats, Numeric
from gompertz_cli.core.development import Development
from gompertz_cli.core.stages import event_words
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.narrative import Narrative, rounded, with_interval
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import RowNotes, answered, refusal
from gompertz_cli.results.table import Table

# The rows of Zweifel and Hunter 1983, Table 7.
_PAPER_LENGTHS_MM = "2.6:5:0.1,6:19:1,25:40:5"


class _Rate(NamedTuple):
    """A measure of growth, and the words for it."""

    header: str
    name: str
    unit: str
    slope_of: str
    label: str


_ABSOLUTE = _Rate("growth_mm_d", "Growth in mm per day", "mm per day", "length", "Growth (mm per day)")
_SPECIFIC = _Rate(
    "specific_growth_per_d", "Specific growth per day", "per day", "ln length", "Specific growth (per day)"
)


class GrowthRatesOptions(Options):
    usage = "The tables are grid and long."
    main_flags = ("temp", "length", "age", "params")
    examples = ("growth-rates", "growth-rates --age 0:60:10 --temp 14,18 --plot rates.png")

    _: KW_ONLY
    temp: arg.Numbers = arg.TEMP
    length: arg.Numbers = arg.LENGTH
    age: arg.Numbers = arg.AGE
    specific: arg.Switch = Option(
        "Give the specific growth rate, d ln L / dt per day, in the grid and the plot."
    )
    params: arg.Params = arg.GROWTH_PARAMS
    origin: arg.Origin = arg.ORIGIN
    strict: arg.Switch = arg.STRICT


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
    temps_c = grids.grid_temperatures(growth, options.temp)
    by_length = options.age is None
    role, key, unit = ("length", "length_mm", "mm") if by_length else ("age", "age_d", "days")
    values = (
        grids.grid_lengths(growth, options.length, _PAPER_LENGTHS_MM) if options.age is None else options.age
    )
    size = len(values) * len(temps_c)
    check_grid(size, "The table")

    def rate_at(
        development: Development, x: Floats, temp_c: Numeric, specific: bool = options.specific
    ) -> Floats:
        if by_length:
            return development.growth_at_length_mm_d(x, temp_c) / (x if specific else 1)
        length_mm = development.length_mm(x, temp_c, growth.origin) if specific else 1
        return development.growth_mm_d(x, temp_c, growth.origin) / length_mm

    cells = {key: np.repeat(values, len(temps_c)), "temp_c": np.tile(temps_c, len(values))}
    if by_length:
        moment, notes = growth.at_lengths(cells[key])
    else:
        moment, length_mm, notes = growth.at_ages(cells[key], cells["temp_c"])
        notes = refusal(cells[key] < 0, "the age is negative") + notes
        cells["length_mm"] = np.where(answered(size, notes), length_mm, np.nan)
    notes += growth.extrapolations(cells) + growth.before_hatch(moment, cells["temp_c"])
    settled = RowNotes(size, notes)
    routine = not options.changed("temp", "length", "age")
    grids.report_cells(
        settled, lambda row: mention(role, f"{values[row]:g}"), len(temps_c), options.strict, routine
    )

    growth_mm_d = rate_at(growth.development, cells[key], cells["temp_c"], specific=False)
    cells[_ABSOLUTE.header] = settled.only_answered(growth_mm_d)
    if not by_length:
        cells["origin"] = text_column([growth.origin] * size)
    cells["note"] = settled.column()
    cells[_SPECIFIC.header] = cells[_ABSOLUTE.header] / settled.only_answered(cells["length_mm"])
    long = Table(
        "long", _ABSOLUTE.name, cells, decimals={_ABSOLUTE.header: 3, _SPECIFIC.header: 4}, shown=False
    )

    rate = _SPECIFIC if options.specific else _ABSOLUTE
    by_temp = cells[rate.header].reshape(len(values), -1)
    columns = grids.named_columns(list(map(grids.temperature_header, temps_c)), by_temp, rate.header)
    row = "length" if by_length else f"age from {event_words(growth.origin)}"
    title = f"{rate.name} at each {row}{grids.by_temperature(temps_c)}"
    places = 2 if np.nanmax(np.abs(by_temp)) >= 0.2 and not options.specific else 4
    view = Table(
        "grid", title, {unit: grids.aligned(values), **columns}, decimals=dict.fromkeys(columns, places)
    )
    wide = Table("grid", title, {key: values, **columns}, views=[view])
    bands = fitted_bands(growth.parameters)

    def narrative() -> Narrative:
        best = np.nanargmax(by_temp)
        x, temp_c = cells[key][best], cells["temp_c"][best]
        fastest = f"{rounded(by_temp.flat[best])} {rate.unit}"
        if bands:
            limits = bands.limits_of(partial(rate_at, x=np.array([x]), temp_c=temp_c))
            fastest = with_interval(by_temp.flat[best], rate.unit, np.ravel(limits), bands.level)
        water = f" and {temp_c:g} °C" if np.isfinite(temp_c) else ""
        answer = [f"The fastest growth in the table is {fastest}, at {x:g} {unit}{water}."]
        if size > 1:
            answer.append(f"The slowest is {rounded(np.nanmin(by_temp))} {rate.unit}.")
        definition = f"The growth rate is the slope of {rate.slope_of} against age."
        return Narrative("Growth rates", answer, [*set_methods(growth), definition, interval_methods(growth)])

    def figure() -> Figure:
        known = values[np.isfinite(by_temp).any(axis=1)]
        low, high = (known.min(), known.max()) if np.ptp(known) else (known[0] / 2, known[0] * 1.5 or 1)
        smooth = np.linspace(low, high, 2000)
        series = []
        for column, temp_c in enumerate(temps_c.tolist()):
            along = partial(rate_at, x=smooth, temp_c=temp_c)
            series.append(
                Series("line", smooth, along(growth.development), temp_c=temp_c, label="growth rate")
            )
            if bands:
                series.append(confidence_band(smooth, *bands.limits_of(along), temp_c=temp_c))
            if len(values) <= 12:
                series.append(Series("points", values, by_temp[:, column], temp_c=temp_c))
        x_label = "Length (mm)" if by_length else age_label(growth.origin)
        panel = Panel(x_label, rate.label, series, log_x=by_length and high > 8 * low)
        return Figure(f"Growth rate against {role}", [panel])

    return Result([wide, long], growth.meta(), figure, narrative)
