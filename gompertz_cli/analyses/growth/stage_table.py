"""Days to each egg stage and length, across temperatures or start dates."""

from dataclasses import KW_ONLY, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gompertz_cli.advice import FLAG, mention
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth import grids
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
from gompertz_cli.analyses.rows import Rows
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, nan_if_undefined
from gompertz_cli.core.development import Development, Moment
from gompertz_cli.core.stages import FERTILIZATION, FIRST_FEEDING, HATCH, event_words
from gompertz_cli.core.thermal import ConstantHistory
from gompertz_cli.errors import listing
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Figure, Panel, Series, confidence_label
from gompertz_cli.results.narrative import Narrative, rounded, with_interval
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import RowNotes, answered
from gompertz_cli.results.table import Table

if TYPE_CHECKING:
    from gompertz_cli.inputs.temperature_series import SeriesFile

_TITLE = "Development of eggs and larvae"
# The rows of Zweifel and Hunter 1983, Table 5.
_PAPER_LENGTHS_MM = "2.6:4:0.2,4.2:5:0.2,6:20:1,25:40:5"
_POINTS = 600


def _rows(growth: GrowthSet, lengths_mm: Floats) -> tuple[Labels, Floats]:
    """List the stages, and then the lengths. First feeding stands among the lengths, as in the paper."""
    development = growth.development
    stages = growth.stage_names()
    sized = [("", length_mm) for length_mm in lengths_mm.tolist()]
    is_on_curve = FIRST_FEEDING in stages and development.events[FIRST_FEEDING].factor == development.factor
    if is_on_curve and development.curve:
        stages.remove(FIRST_FEEDING)
        feeding_mm = float(development.length_mm(0.0, growth.typical_temp_c, FIRST_FEEDING))
        longer = np.flatnonzero(lengths_mm > feeding_mm)
        sized.insert(longer.min(initial=len(sized)), (FIRST_FEEDING, feeding_mm))
    rows = [(stage, np.nan) for stage in stages] + sized
    return text_column(stage for stage, _ in rows), np.array([length_mm for _, length_mm in rows])


def _origins(growth: GrowthSet, asked: str | None, sized: Mask) -> tuple[GrowthSet, str, str]:
    """Settle where stages and lengths count from. The paper counts lengths from hatch."""
    events = growth.development.events
    of_stages = asked or (FERTILIZATION if FERTILIZATION in events else growth.origin)
    of_lengths = asked or growth.origin
    if asked is None and growth.development.curve:
        # A set that is only about eggs keeps its own origin.
        longest_mm = growth.parameters.valid.get("length_mm", (0, np.inf))[1]
        if longest_mm > 1.01 * landmarks_mm(growth).get(HATCH, np.inf):
            of_lengths = HATCH
    statement = ""
    if sized.any() and not sized.all() and of_stages != of_lengths:
        statement = f"Stages count from {event_words(of_stages)}, and lengths from {event_words(of_lengths)}"
    return growth.counting_from(of_lengths if sized.any() else of_stages, statement), of_stages, of_lengths


class _Grid:
    """The days to each stage and then each length (rows), in each thermal history (columns).

    `start` is the event that a start date dates. `ages_d` count from each row's origin, `since_d` from the
    start, and `mean_temps_c` are over that time. The `notes` run across the cells and then down.
    """

    def __init__(
        self,
        growth: GrowthSet,
        origin: str | None,
        rows: tuple[Labels, Floats],
        columns: Rows,
        series: "SeriesFile | None",
    ) -> None:
        self.stages, self.lengths_mm = rows
        self.sized = np.isfinite(self.lengths_mm)
        self.width = columns.size
        check_grid(len(self.stages) * self.width, "The table")
        self.growth, self.start, length_origin = _origins(growth, origin, self.sized)
        self.origins = text_column(length_origin if is_sized else self.start for is_sized in self.sized)
        if series:
            self.temps_c: Floats = np.full(self.width, np.nan)
            self.history = thermal_history(columns, series, self.growth)
        else:
            self.temps_c = columns.given("temp")
            calendar, undated = start_dates(columns)
            self.history = ThermalHistory(ConstantHistory(self.temps_c), None, calendar, False, undated)
        RowNotes(self.width, self.history.notes).report(columns.place, strict=True)
        roles = filter(columns.is_given, ("station", START))
        self.keys = {role.replace("-", "_"): columns.given(role) for role in roles}
        # A column is named by its temperature, and by its station or start date where those vary.
        parts = [] if np.isnan(self.temps_c[0]) else [list(map(grids.temperature_header, self.temps_c))]
        parts += [values.tolist() for values in self.keys.values() if len(set(values)) > 1 or not parts]
        self.headers = [" ".join(words) for words in zip(*parts, strict=True)] or [""]
        self.column_of_cell = np.tile(np.arange(self.width), len(self.stages))
        self._fill_cells()

    def since_start_d(self, moment: Moment, columns: Indices) -> Floats:
        start = self.growth.development.events[self.start]
        return self.history.temperatures.take(columns).time_of(moment, start)

    @nan_if_undefined
    def age_d(self, moment: Moment, columns: Indices, origin: str) -> Floats:
        origin_d = self.since_start_d(self.growth.development.events[origin], columns)
        return self.since_start_d(moment, columns) - origin_d

    def _fill_cells(self) -> None:
        growth, width = self.growth, self.width
        columns = self.column_of_cell
        cell_mm = np.repeat(self.lengths_mm, width)
        by_length = np.repeat(self.stages == "", width)
        targets = [
            (growth.development.events[self.stages[row]], np.arange(width) + row * width, self.origins[row])
            for row in np.flatnonzero(self.stages != "")
        ]
        moment, notes = growth.at_lengths(cell_mm, by_length) if by_length.any() else (None, [])
        if moment:
            of_lengths = Moment(moment.thermal_d[by_length], moment.factor)
            targets.append((of_lengths, np.flatnonzero(by_length), self.origins[-1]))
        ages_d, self.since_d, typical_d = np.full((3, len(columns)), np.nan)
        for target, cells, origin in targets:
            ages_d[cells] = self.age_d(target, columns[cells], origin)
            self.since_d[cells] = self.since_start_d(target, columns[cells])
            typical_d[cells] = growth.development.age_d(target, growth.typical_temp_c, self.start)
        history = self.history.take(columns)
        temp_c = history.temperatures.mean_temp_c(0.0, self.since_d)
        notes += history.gaps(~np.isfinite(ages_d) & answered(len(columns), notes), typical_d < 0)
        notes += history.excursions(growth, 0.0, self.since_d)
        notes += growth.before_hatch(moment, temp_c, by_length) if moment else []
        notes += growth.extrapolations({"temp_c": temp_c, "length_mm": cell_mm}, np.isfinite(cell_mm))
        notes += growth.extrapolations({"temp_c": temp_c}, ~np.isfinite(cell_mm), of_stages=True)
        self.ages_d = ages_d.reshape(-1, width)
        self.mean_temps_c = temp_c.reshape(-1, width)
        self.notes = RowNotes(len(columns), notes)

    def row_name(self, row: int) -> str:
        return self.stages[row] or mention("length", f"{self.lengths_mm[row]:g}")

    def stage_limits_d(self) -> Floats | None:
        """Return both confidence limits of the days to each stage, from the fit that timed it."""
        stage_fit = self.growth.parameters.stage_fit
        limits_d = np.full((2, *self.ages_d[~self.sized].shape), np.nan)

        def age_d(row: int, development: Development) -> Floats:
            moment = development.events[self.stages[row]]
            return development.age_d(moment, self.mean_temps_c[row], self.origins[row])

        for row, stage in enumerate(self.stages[~self.sized].tolist()):
            fit = self.growth.parameters
            if stage_fit and {stage, self.origins[row]} <= stage_fit.development.events.keys():
                fit = stage_fit
            if bands := fitted_bands(fit):
                was_fitted = fit.model.has_stages and self.origins[row] == fit.origin
                at_mean_d = np.array(bands.limits_of(partial(age_d, row), was_fitted))
                centre_d = age_d(row, fit.development)
                limits_d[:, row] = at_mean_d + self.ages_d[row] - centre_d
                end_d = self.since_d.reshape(-1, self.width)[row]
                span = self.origins[row], end_d - self.ages_d[row], end_d, self.mean_temps_c[row]
                ratio = self.history.error_ratio(fit, stage, *span) if fit.model.has_stages else None
                if ratio is not None and centre_d.all():
                    limits_d[:, row] = self.ages_d[row] * (1 + ratio * (at_mean_d / centre_d - 1))
        return limits_d if np.isfinite(limits_d).any() else None


def _view(grid: _Grid, rows: Mask, of_lengths: bool) -> Table:
    """Show a reader the stages, or else the lengths."""
    labels = grid.stages[rows]
    if of_lengths:
        lengths = iter(grids.aligned(grid.lengths_mm[rows][labels == ""]))
        pairs = zip(labels, grid.lengths_mm[rows], strict=True)
        labels = text_column(f"feeding {mm:.2f}" if stage else next(lengths) for stage, mm in pairs)
    header, noun = ("mm", "length") if of_lengths else ("stage", "stage")
    columns = grids.named_columns(grid.headers, grid.ages_d[rows], "days")
    title = (
        f"Days from {event_words(grid.origins[rows][0])} to each {noun}{grids.by_temperature(grid.temps_c)}"
    )
    places = 1 if of_lengths and np.nanmax(grid.ages_d[rows], initial=0) >= 10 else 2
    return Table("grid", title, {header: labels, **columns}, decimals=dict.fromkeys(columns, places))


def _tables(grid: _Grid) -> list[Table | None]:
    labels = {"stage": grid.stages, "length_mm": grid.lengths_mm}
    wide = {**labels, "origin": grid.origins, **grids.named_columns(grid.headers, grid.ages_d, "age_d")}
    parts = (~grid.sized, False), (grid.sized, True)
    views = [_view(grid, rows, of_lengths) for rows, of_lengths in parts if rows.any()]
    long = {key: np.repeat(values, grid.width) for key, values in labels.items()}
    long["temp_c"] = grid.mean_temps_c.ravel()
    long |= {"origin": np.repeat(grid.origins, grid.width), "age_d": grid.ages_d.ravel()}
    long |= {key: values[grid.column_of_cell] for key, values in grid.keys.items()}
    dates = None
    if calendar := grid.history.take(grid.column_of_cell).calendar:
        long["date"] = calendar.column(grid.since_d)
        title = f"When each stage or length is reached, with {event_words(grid.start)} on the start date"
        by_column = grids.named_columns(grid.headers, long["date"].reshape(-1, grid.width), "date")
        dates = Table("dates", title, labels | by_column)
    long["note"] = grid.notes.column()
    return [
        Table("grid", "", wide, views=views),
        Table("long", "Days to each stage and length", long, decimals={"age_d": 2}, shown=False),
        dates,
    ]


def _narrative(grid: _Grid) -> Narrative:
    """State the days to hatch, or else to the last stage, and to the greatest length that is reached."""
    reached = (np.isfinite(grid.ages_d) & (grid.ages_d != 0)).any(axis=1)
    stages = np.flatnonzero(reached & (grid.stages == HATCH)).tolist() or np.flatnonzero(
        reached & ~grid.sized
    )
    limits_d = grid.stage_limits_d()
    mean = "a mean of " if grid.history.series else ""
    answer = []
    for row in [*stages[-1:], *np.flatnonzero(reached & grid.sized)[-1:]]:
        ages_d = np.where(np.isfinite(grid.ages_d[row]), grid.ages_d[row], np.nan)
        times = []
        for column in dict.fromkeys([np.nanargmax(ages_d), np.nanargmin(ages_d)]):
            days = f"{rounded(ages_d[column])} days"
            if limits_d is not None and not grid.sized[row]:
                days = with_interval(ages_d[column], "days", limits_d[:, row, column], 0.95)
            temp_c = grid.mean_temps_c[row, column]
            times.append(f"{days} at {mean}{temp_c:.3g} °C" if np.isfinite(temp_c) else days)
        end = (
            f"a length of {grid.lengths_mm[row]:.4g} mm" if grid.sized[row] else event_words(grid.stages[row])
        )
        answer.append(f"The time from {event_words(grid.origins[row])} to {end} is {listing(times)}.")
    methods = [water_methods(grid.history, grid.growth), interval_methods(grid.growth)]
    return Narrative(_TITLE, answer, set_methods(grid.growth, stages=True) + methods)


def _stage_panel(grid: _Grid, colours: list[dict[str, Any]]) -> Panel:
    names = grid.stages[~grid.sized].tolist()
    heights = np.arange(len(names), dtype=float)
    lines = zip(grid.ages_d[~grid.sized].T, colours, strict=True)
    series = [Series("line", ages_d, heights, label="estimate", **colour) for ages_d, colour in lines]
    series += [replace(line, kind="points", label="") for line in series]
    limits_d = grid.stage_limits_d()
    if limits_d is not None:
        for lower_d, upper_d, colour in zip(limits_d[0].T, limits_d[1].T, colours, strict=True):
            series.append(Series("band", lower_d, heights, upper_d, label=confidence_label(0.95), **colour))
    x_label = age_label(grid.origins[0])
    return Panel(x_label, "Stage", series, y_names=names, height=0.8, title="Time to each stage")


def _length_panel(grid: _Grid, colours: list[dict[str, Any]]) -> Panel:
    growth = grid.growth
    origin = grid.origins[-1]
    lengths_mm = grid.lengths_mm[grid.sized]
    series = []
    for column, colour in enumerate(colours):
        cells_d = grid.ages_d[grid.sized, column]
        reached_mm = lengths_mm[np.isfinite(cells_d)]
        columns = np.full(_POINTS, column)
        if grid.history.series and len(reached_mm):
            line_mm = np.linspace(reached_mm.min(), reached_mm.max(), _POINTS)
            moment = growth.development.at_length(line_mm)
            ages_d = grid.age_d(moment, columns, origin)
            line_c = grid.history.temperatures.take(columns).mean_temp_c(
                0.0, grid.since_start_d(moment, columns)
            )
        else:
            ages_d = np.linspace(np.nanmin(cells_d, initial=0), np.nanmax(cells_d, initial=0), _POINTS)
            line_mm = growth.development.length_mm(ages_d, grid.temps_c[column], origin)
            line_c = grid.temps_c[columns]
        series.append(Series("line", ages_d, line_mm, label="estimate", **colour))
        series += length_band(fitted_bands(growth.parameters), growth, ages_d, line_mm, line_c, **colour)
        if len(cells_d) <= 12:
            series.append(Series("points", cells_d, lengths_mm, **colour))
    return Panel(age_label(origin), "Length (mm)", series, landmarks_mm(growth), title="Growth in length")


def _figure(grid: _Grid) -> Figure:
    colours: list[dict[str, Any]] = [
        {"group": header or None} if grid.history.series else {"temp_c": temp_c}
        for header, temp_c in zip(grid.headers, grid.temps_c.tolist(), strict=True)
    ]
    panels = (_stage_panel, ~grid.sized), (_length_panel, grid.sized)
    return Figure(_TITLE, [panel(grid, colours) for panel, rows in panels if rows.any()])


class StageTableOptions(WaterOptions):
    usage = "The tables are grid, long and dates."
    main_flags = ("temp", "length", "params")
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
    temps_c = None
    if options.temp is not None or not options.temp_series:
        temps_c = grids.grid_temperatures(growth, options.temp, options.reading)
    rows = _rows(growth, grids.grid_lengths(growth, options.length, _PAPER_LENGTHS_MM))
    read = partial(read_rows, None, {"temp": temps_c}, options, growth)
    if options.reading.inspect:
        return inspection(options.reading, read)
    grid = _Grid(growth, options.origin, rows, *read())

    # A series may end before any of the default lengths is reached. Otherwise, to reach none is an error.
    of_lengths = grid.notes.answered[np.repeat(grid.stages == "", grid.width)]
    needs_a_length = len(of_lengths) > 0 and (options.length is not None or not options.temp_series)
    strict = options.strict or (needs_a_length and not of_lengths.any())
    routine = not options.changed("temp", "length", "temp_series")
    grids.report_cells(grid.notes, grid.row_name, grid.width, strict, routine)
    figure, narrative = partial(_figure, grid), partial(_narrative, grid)
    return Result(_tables(grid), grid.growth.meta(), figure, narrative, needs={"dates": FLAG.start_date})
