"""Days to each egg stage and length, across temperatures or start dates."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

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
from gompertz_cli.analyses.growth.narrative import interval_methods, set_methods, water_methods
from gompertz_cli.analyses.growth.plots import age_label, fitted_bands, landmarks_mm, length_band
from gompertz_cli.analyses.growth.thermal_history import (
    START,
    ThermalHistory,
    WaterOptions,
    read_rows,
    start_dates,
    thermal_history,
)
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Option
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, nan_if_undefined
from gompertz_cli.core.development import Development, Moment
from gompertz_cli.core.stages import FERTILIZATION, FIRST_FEEDING, HATCH, event_words
from gompertz_cli.core.thermal import ConstantHistory
from gompertz_cli.errors import listing
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.results.figure import Figure, Panel, Series, confidence_label
from gompertz_cli.results.narrative import Narrative, rounded, with_interval
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import Note, RowNotes, answered
from gompertz_cli.results.table import Table, text_column

_TITLE = "Development of eggs and larvae"
# The rows of Zweifel and Hunter 1983, Table 5.
_PAPER_LENGTHS_MM = "2.6:4:0.2,4.2:5:0.2,6:20:1,25:40:5"


def _rows(growth: GrowthSet, lengths_mm: Floats) -> tuple[Labels, Floats]:
    """List the stages, and then the lengths. First feeding stands among the lengths, as in the paper."""
    development, stages = growth.development, growth.stage_names()
    sized = [("", length_mm) for length_mm in lengths_mm.tolist()]
    if (
        FIRST_FEEDING in stages
        and development.curve
        and development.events[FIRST_FEEDING].factor == development.factor
    ):
        stages.remove(FIRST_FEEDING)
        feeding_mm = float(development.length_mm(0.0, growth.typical_temp_c, FIRST_FEEDING))
        place = next((at for at, (_, length_mm) in enumerate(sized) if length_mm > feeding_mm), len(sized))
        sized.insert(place, (FIRST_FEEDING, feeding_mm))
    rows = [(stage, np.nan) for stage in stages] + sized
    return text_column(stage for stage, _ in rows), np.array([length_mm for _, length_mm in rows])


def _origins(growth: GrowthSet, asked: str | None, sized: Mask) -> tuple[GrowthSet, str, str]:
    """Settle where stages and lengths count from. The paper counts lengths from hatch."""
    events = growth.development.events
    stage_origin = asked or (FERTILIZATION if FERTILIZATION in events else growth.origin)
    length_origin = asked or growth.origin
    if asked is None and HATCH in events and growth.development.curve:
        hatch_mm = landmarks_mm(growth, growth.typical_temp_c).get(HATCH, np.inf)
        # A set that is only about eggs keeps its own origin.
        longest_mm = growth.parameters.valid.get("length_mm", (0, np.inf))[1]
        length_origin = HATCH if longest_mm > 1.01 * hatch_mm else growth.origin
    mixed = sized.any() and not sized.all() and stage_origin != length_origin
    both = f"Stages count from {event_words(stage_origin)}, and lengths from {event_words(length_origin)}"
    growth = growth.counting_from(length_origin if sized.any() else stage_origin, both if mixed else "")
    return growth, stage_origin, length_origin


@dataclass(frozen=True)
class _Grid:
    """The days to each stage and then each length (rows), in each thermal history (columns)."""

    growth: GrowthSet
    stages: Labels
    lengths_mm: Floats
    origins: Labels
    history: ThermalHistory
    start: str
    temps_c: Floats
    headers: list[str]

    @property
    def sized(self) -> Mask:
        return np.isfinite(self.lengths_mm)

    def since_start_d(self, moment: Moment, columns: Indices) -> Floats:
        """Return the days from the event `start`, which is the one that has a date."""
        return self.history.temperatures.take(columns).time_of(
            moment, self.growth.development.events[self.start]
        )

    @nan_if_undefined
    def age_d(self, moment: Moment, columns: Indices, origin: str) -> Floats:
        origin_d = self.since_start_d(self.growth.development.events[origin], columns)
        return self.since_start_d(moment, columns) - origin_d


def _headers(temps_c: Floats, keys: Mapping[str, Labels]) -> list[str]:
    """Name each column by its temperature, and by its station or start date where those vary."""
    parts = [] if np.isnan(temps_c[0]) else [list(map(temperature_header, temps_c))]
    parts += [values.tolist() for values in keys.values() if len(set(values)) > 1 or not parts]
    return [" ".join(words) for words in zip(*parts, strict=True)] or [""]


def _cells(grid: _Grid) -> tuple[Floats, Floats, Floats, list[Note]]:
    """Return each cell's age, its days since the start and its mean temperature, and the notes on them."""
    growth, development, width = grid.growth, grid.growth.development, len(grid.headers)
    columns = np.tile(np.arange(width), len(grid.stages))
    cell_mm, by_length = np.repeat(grid.lengths_mm, width), np.repeat(grid.stages == "", width)
    parts = [
        (development.events[grid.stages[row]], np.arange(width) + row * width, grid.origins[row])
        for row in np.flatnonzero(grid.stages != "")
    ]
    moment, notes = growth.at_lengths(cell_mm, by_length) if by_length.any() else (None, [])
    if moment:
        parts.append(
            (Moment(moment.thermal_d[by_length], moment.factor), np.flatnonzero(by_length), grid.origins[-1])
        )
    ages_d, since_d, typical_d = np.full((3, len(columns)), np.nan)
    for target, cells, origin in parts:
        ages_d[cells] = grid.age_d(target, columns[cells], origin)
        since_d[cells] = grid.since_start_d(target, columns[cells])
        typical_d[cells] = development.age_d(target, growth.typical_temp_c, grid.start)
    history = grid.history.take(columns)
    temp_c, sized = history.temperatures.mean_temp_c(0.0, since_d), np.isfinite(cell_mm)
    notes += history.gaps(~np.isfinite(ages_d) & answered(len(columns), notes), typical_d < 0)
    notes += history.excursions(growth, 0.0, since_d)
    notes += growth.before_hatch(moment, temp_c, by_length) if moment else []
    notes += growth.extrapolations({"temp_c": temp_c, "length_mm": cell_mm}, sized)
    notes += growth.extrapolations({"temp_c": temp_c}, ~sized, of_stages=True)
    return ages_d, since_d, temp_c, notes


def _views(grid: _Grid, ages_d: Floats) -> list[Table]:
    views, unit = [], "" if np.isnan(grid.temps_c[0]) else ", by temperature (°C)"
    for rows, header, what in ((~grid.sized, "stage", "stage"), (grid.sized, "mm", "length")):
        if rows.any():
            labels = grid.stages[rows]
            if header == "mm":
                lengths = iter(aligned(grid.lengths_mm[rows][labels == ""]))
                pairs = zip(labels, grid.lengths_mm[rows], strict=True)
                labels = text_column(f"feeding {mm:.2f}" if stage else next(lengths) for stage, mm in pairs)
            columns = named_columns(grid.headers, ages_d[rows], "days")
            title = f"Days from {event_words(grid.origins[rows][0])} to each {what}{unit}"
            places = 2 if header == "stage" or np.nanmax(ages_d[rows], initial=0) < 10 else 1
            views.append(
                Table("grid", title, {header: labels, **columns}, decimals=dict.fromkeys(columns, places))
            )
    return views


def _stage_limits_d(grid: _Grid, ages_d: Floats, mean_temps_c: Floats) -> tuple[Floats, Floats] | None:
    """Return the confidence limits of the days to each stage, from whichever fit timed it."""
    parameters, limits_d = grid.growth.parameters, np.full((2, *ages_d[~grid.sized].shape), np.nan)
    for row, stage in enumerate(grid.stages[~grid.sized].tolist()):
        origin, temps_c = grid.origins[row], mean_temps_c[row]
        timed = parameters.stage_fit and {stage, origin} <= parameters.stage_fit.development.events.keys()
        own = parameters.stage_fit if parameters.stage_fit and timed else parameters
        if bands := fitted_bands(own):

            def age_d(
                one: Development, stage: str = stage, temps_c: Floats = temps_c, origin: str = origin
            ) -> Floats:
                return one.age_d(one.events[stage], temps_c, origin)

            limits_d[:, row] = (
                np.array(bands.limits_of(age_d, own.model.has_stages and origin == own.origin))
                + ages_d[row]
                - age_d(own.development)
            )
    return (limits_d[0], limits_d[1]) if np.isfinite(limits_d).any() else None


def _narrative(grid: _Grid, ages_d: Floats, mean_temps_c: Floats) -> Narrative:
    """State the days to hatch, or else to the last stage, and to the greatest length that is reached."""
    reached, answer = (np.isfinite(ages_d) & (ages_d != 0)).any(axis=1), []
    staged, sized = np.flatnonzero(reached & ~grid.sized), np.flatnonzero(reached & grid.sized)
    limits_d = _stage_limits_d(grid, ages_d, mean_temps_c)
    for row in [*(np.flatnonzero(reached & (grid.stages == HATCH)).tolist() or staged[-1:]), *sized[-1:]]:
        what = (
            f"a length of {grid.lengths_mm[row]:.4g} mm" if grid.sized[row] else event_words(grid.stages[row])
        )
        known, times = np.flatnonzero(np.isfinite(ages_d[row])), []
        for at in dict.fromkeys(known[[ages_d[row, known].argmax(), ages_d[row, known].argmin()]].tolist()):
            days = f"{rounded(ages_d[row, at])} days"
            if limits_d and not grid.sized[row]:
                days = with_interval(ages_d[row, at], "days", (end[row, at] for end in limits_d), 0.95)
            water = f" at {'a mean of ' * bool(grid.history.series)}{mean_temps_c[row, at]:.3g} °C"
            times.append(days + water * bool(np.isfinite(mean_temps_c[row, at])))
        answer.append(f"The time from {event_words(grid.origins[row])} to {what} is {listing(times)}.")
    methods = [
        *set_methods(grid.growth, stages=True),
        water_methods(grid.history, grid.growth),
        interval_methods(grid.growth),
    ]
    return Narrative(_TITLE, answer, methods)


def _figure(grid: _Grid, cell_ages_d: Floats, mean_temps_c: Floats) -> Figure:
    growth, panels, staged = grid.growth, [], ~grid.sized
    colours: list[dict[str, Any]] = [
        {"group": header or None} if grid.history.series else {"temp_c": temp_c}
        for header, temp_c in zip(grid.headers, grid.temps_c.tolist(), strict=True)
    ]
    if staged.any():
        heights = np.arange(staged.sum(), dtype=float)
        series = [
            Series("line", cell_ages_d[staged, at], heights, label="estimate", **colour)
            for at, colour in enumerate(colours)
        ]
        series += [replace(line, kind="points", label="") for line in series]
        if limits_d := _stage_limits_d(grid, cell_ages_d, mean_temps_c):
            series += [
                Series(
                    "band",
                    limits_d[0][:, at],
                    heights,
                    limits_d[1][:, at],
                    label=confidence_label(0.95),
                    **colour,
                )
                for at, colour in enumerate(colours)
            ]
        panels.append(
            Panel(
                age_label(grid.origins[0]),
                "Stage",
                series,
                y_names=grid.stages[staged].tolist(),
                height=0.8,
                title="Time to each stage",
            )
        )
    if grid.sized.any():
        series, origin, lengths_mm = [], grid.origins[-1], grid.lengths_mm[grid.sized]
        for at, colour in enumerate(colours):
            cells_d = cell_ages_d[grid.sized, at]
            ages_d = np.linspace(np.nanmin(cells_d, initial=0), np.nanmax(cells_d, initial=0), 600)
            line_mm = growth.development.length_mm(ages_d, grid.temps_c[at], origin)
            line_c = np.full(600, grid.temps_c[at])
            if grid.history.series and np.isfinite(cells_d).any():
                line_mm = np.linspace(
                    lengths_mm[np.isfinite(cells_d)].min(), lengths_mm[np.isfinite(cells_d)].max(), 600
                )
                moment, column = growth.development.at_length(line_mm), np.full(600, at)
                ages_d = grid.age_d(moment, column, origin)
                line_c = grid.history.temperatures.take(column).mean_temp_c(
                    0.0, grid.since_start_d(moment, column)
                )
            series.append(Series("line", ages_d, line_mm, label="estimate", **colour))
            series += length_band(fitted_bands(growth.parameters), growth, ages_d, line_mm, line_c, **colour)
            if len(cells_d) <= 12:
                series.append(Series("points", cells_d, lengths_mm, **colour))
        levels = landmarks_mm(growth, growth.typical_temp_c)
        panels.append(
            Panel(age_label(grid.origins[-1]), "Length (mm)", series, levels=levels, title="Growth in length")
        )
    return Figure(_TITLE, panels)


class StageTableOptions(WaterOptions, arg.Reading):
    usage = "The tables are grid, long and dates."
    examples = ("stage-table", "stage-table --temp 14:18:0.5 --length 4,8,12 -o table.xlsx")

    _: KW_ONLY
    temp: arg.Numbers = arg.TEMP
    length: arg.Numbers = arg.LENGTH
    params: arg.Params = arg.GROWTH_PARAMS
    origin: arg.Origin = Option("Count all the days from this event: fertilization, hatch or first-feeding.")
    strict: arg.Switch = arg.STRICT


@analysis(StageTableOptions)
def stage_table(options: StageTableOptions) -> Result:
    """Days to each egg stage and length, by temperature or through a series.

    With no options this is Table 5 of Zweifel and Hunter (1983), which counts stages from fertilization
    and lengths from hatch. A start date is that of spawning, or of the origin if one is given.

    Returns
    -------
    Result
        The table `grid` has a column for each temperature, `long` a row for each cell, and `dates` the
        date of each cell if there is a `start_date`.

    References
    ----------
    Zweifel and Hunter (1983), Table 5, which the defaults give.
    """
    growth = GrowthSet(options.params)
    growth.require(
        lambda p: p.model.has_curve or p.model.has_stages, "has no stages and no curve of length against age"
    )
    temps_c = (
        None
        if options.temp is None and options.temp_series
        else grid_temperatures(growth, options.temp, options.reading)
    )
    stages, lengths_mm = _rows(growth, grid_lengths(growth, options.length, _PAPER_LENGTHS_MM))
    read = partial(read_rows, None, {"temp": temps_c}, options, growth, options.reading)
    if options.reading.inspect:
        return inspection(options.reading, read)
    columns, series = read()
    width, sized = columns.size, np.isfinite(lengths_mm)
    check_grid(len(stages) * width, "The table")
    growth, stage_origin, length_origin = _origins(growth, options.origin, sized)

    if series:
        temps_c, history = np.full(width, np.nan), thermal_history(columns, series, growth)
    else:
        temps_c, (calendar, undated) = columns.given("temp"), start_dates(columns)
        history = ThermalHistory(ConstantHistory(temps_c), None, calendar, False, undated)
    RowNotes(width, history.notes).report(columns.place, strict=True)
    keys = {key.replace("-", "_"): columns.given(key) for key in ("station", START) if columns.is_given(key)}
    origins = text_column(length_origin if has_length else stage_origin for has_length in sized)
    grid = _Grid(growth, stages, lengths_mm, origins, history, stage_origin, temps_c, _headers(temps_c, keys))

    ages_d, since_d, cell_c, notes = _cells(grid)
    settled, by_length = RowNotes(len(ages_d), notes), np.repeat(stages == "", width)
    no_length = bool(by_length.any() and not settled.answered[by_length].any()) and not (
        series and options.length is None
    )
    routine = options.temp is None and options.length is None and not series
    report_cells(
        settled,
        lambda row: stages[row] or f"{mention('length', format(lengths_mm[row], 'g'))}",
        width,
        options.strict or no_length,
        routine,
    )

    by_column, across = ages_d.reshape(len(stages), width), np.tile(np.arange(width), len(stages))
    labels = {"stage": stages, "length_mm": lengths_mm}
    wide = {**labels, "origin": origins, **named_columns(grid.headers, by_column, "age_d")}
    long = {key: np.repeat(values, width) for key, values in labels.items()}
    long |= {"temp_c": cell_c, "origin": np.repeat(origins, width), "age_d": ages_d}
    long |= {key: values[across] for key, values in keys.items()}
    dates = None
    if calendar := history.take(across).calendar:
        long["date"] = calendar.column(since_d)
        title = f"When each is reached, from {event_words(stage_origin)} at the start date"
        dates = Table(
            "dates", title, labels | named_columns(grid.headers, long["date"].reshape(-1, width), "date")
        )
    long["note"] = settled.column()
    tables = [
        Table("grid", "", wide, views=_views(grid, by_column)),
        Table("long", "Days to each stage and length", long, decimals={"age_d": 2}, shown=False),
        dates,
    ]
    found = grid, by_column, cell_c.reshape(-1, width)
    return Result(
        tables,
        growth.meta(),
        partial(_figure, *found),
        partial(_narrative, *found),
        needs={"dates": FLAG.start_date},
    )
