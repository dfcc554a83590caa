"""The `stage-table` command line, and its rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import typer

from gompertz_cli.commands.shared import grids, options
from gompertz_cli.commands.shared.growth_plots import age_label, landmarks_mm
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.commands.shared.origins import event_words
from gompertz_cli.commands.shared.water import Water, WaterOptions
from gompertz_cli.commands.stage_table.columns import Columns
from gompertz_cli.core.arrays import Floats, Labels, Mask
from gompertz_cli.core.development import Moment
from gompertz_cli.core.stages import FERTILIZATION, FIRST_FEEDING, HATCH
from gompertz_cli.inputs.values import check_grid
from gompertz_cli.output.figure import Figure, Panel, Series
from gompertz_cli.output.result import Result, Table, text_column

# The rows of Zweifel and Hunter 1983, Table 5.
_PAPER_LENGTHS_MM = "2.6:4:0.2,4.2:5:0.2,6:20:1,25:40:5"


@dataclass(frozen=True)
class _Grid:
    """Stages first, then lengths. First feeding stands among the lengths, as in the paper."""

    stages: Labels
    lengths_mm: Floats
    origins: Labels
    columns: Columns
    ages_d: Floats

    @property
    def sized(self) -> Mask:
        return np.isfinite(self.lengths_mm)


def _rows(growth: GrowthSet, lengths_mm: Floats) -> tuple[Labels, Floats]:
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


def _views(grid: _Grid) -> list[Table]:
    views, unit = [], "" if np.isnan(grid.columns.temps_c[0]) else ", by temperature (°C)"
    for rows, header, what in ((~grid.sized, "stage", "stage"), (grid.sized, "mm", "length")):
        if rows.any():
            labels = grid.stages[rows]
            if header == "mm":
                lengths = iter(grids.aligned(grid.lengths_mm[rows][labels == ""]))
                pairs = zip(labels, grid.lengths_mm[rows], strict=True)
                labels = text_column(f"feeding {mm:.2f}" if stage else next(lengths) for stage, mm in pairs)
            columns = grid.columns.named(grid.ages_d[rows], "days")
            title = f"Days from {event_words(grid.origins[rows][0])} to each {what}{unit}"
            places = 2 if header == "stage" or np.nanmax(grid.ages_d[rows], initial=0) < 10 else 1
            views.append(
                Table("grid", title, {header: labels, **columns}, decimals=dict.fromkeys(columns, places))
            )
    return views


def _figure(growth: GrowthSet, grid: _Grid) -> Figure:
    panels, columns, staged = [], grid.columns, ~grid.sized
    colours: list[dict[str, Any]] = [
        {"group": header or None} if columns.lives else {"temp_c": temp_c}
        for header, temp_c in zip(columns.headers, columns.temps_c.tolist(), strict=True)
    ]
    if staged.any():
        heights = np.arange(staged.sum(), dtype=float)
        series = [
            Series("line", grid.ages_d[staged, at], heights, **colour) for at, colour in enumerate(colours)
        ]
        series += [replace(line, kind="points") for line in series]
        panels.append(
            Panel(
                age_label(grid.origins[0]), "Stage", series, y_names=grid.stages[staged].tolist(), height=0.8
            )
        )
    if grid.sized.any():
        series, origin, lengths_mm = [], grid.origins[-1], grid.lengths_mm[grid.sized]
        for at, colour in enumerate(colours):
            cells_d = grid.ages_d[grid.sized, at]
            ages_d = np.linspace(np.nanmin(cells_d, initial=0), np.nanmax(cells_d, initial=0), 600)
            line_mm = growth.development.length_mm(ages_d, columns.temps_c[at], origin)
            if columns.lives and np.isfinite(cells_d).any():
                line_mm = np.linspace(
                    lengths_mm[np.isfinite(cells_d)].min(), lengths_mm[np.isfinite(cells_d)].max(), 600
                )
                ages_d = columns.age_d(growth.development.at_length(line_mm), np.full(600, at), origin)
            series.append(Series("line", ages_d, line_mm, **colour))
            if len(cells_d) <= 12:
                series.append(Series("points", cells_d, lengths_mm, **colour))
        levels = landmarks_mm(growth, growth.typical_temp_c)
        panels.append(Panel(age_label(grid.origins[-1]), "Length (mm)", series, levels=levels))
    return Figure(f"Development: {growth.name}", panels)


def _origins(growth: GrowthSet, asked: str | None, sized: Mask) -> tuple[str, str]:
    """Where stages and lengths count from."""
    events = growth.development.events
    stage_origin = asked or (FERTILIZATION if FERTILIZATION in events else growth.origin)
    length_origin = asked or growth.origin
    if asked is None and HATCH in events and growth.development.curve:
        hatch_mm = landmarks_mm(growth, growth.typical_temp_c).get(HATCH, np.inf)
        # A set that is only about eggs keeps its own origin.
        length_origin = (
            HATCH
            if growth.parameters.valid.get("length_mm", (0, np.inf))[1] > 1.01 * hatch_mm
            else growth.origin
        )
    mixed = sized.any() and not sized.all() and stage_origin != length_origin
    both = f"Stages count from {event_words(stage_origin)}, and lengths from {event_words(length_origin)}"
    growth.count_from(length_origin if sized.any() else stage_origin, both if mixed else "")
    return stage_origin, length_origin


def stage_table(
    water_options: WaterOptions,
    reading: options.Reading,
    temp: options.Temps = None,
    length: options.Lengths = None,
    params: options.Params = "anchovy",
    origin: options.Origin = None,
    strict: options.Strict = False,
) -> Result:
    """Days to each egg stage and length, by temperature or through a series.

    With no options this is Table 5 of Zweifel and Hunter (1983), which counts stages from fertilization
    and lengths from hatch. --start-date is the date of spawning, or of --origin. Tables: grid, long, dates.
    """
    growth, asked = GrowthSet(params), options.parse_origin(origin)
    development, events = growth.development, growth.development.events
    growth.require(lambda p: p.model.y_role != "weight", "has no stages and no curve of length against age")
    temps_c = None if temp is None and water_options.temp_series else grids.grid_temperatures(growth, temp)
    stages, lengths_mm = _rows(growth, grids.grid_lengths(growth, length, _PAPER_LENGTHS_MM))
    sized, water = np.isfinite(lengths_mm), Water(water_options, growth, None, reading, {"temp": temps_c})
    check_grid(len(stages) * water.rows.size, "The table")
    stage_origin, length_origin = _origins(growth, asked, sized)
    columns = Columns(growth, water, stage_origin)

    across, notes = columns.across(len(stages)), Notes(len(stages) * columns.size)
    origins = text_column(length_origin if has_length else stage_origin for has_length in sized)
    cell_mm, by_length = np.repeat(lengths_mm, columns.size), np.repeat(stages == "", columns.size)
    parts = [
        (events[stages[row]], np.arange(columns.size) + row * columns.size, origins[row])
        for row in np.flatnonzero(stages != "")
    ]
    moment = growth.at_lengths(notes, cell_mm, by_length) if by_length.any() else None
    if moment:
        parts.append(
            (Moment(moment.thermal_d[by_length], moment.factor), np.flatnonzero(by_length), length_origin)
        )
    ages_d, since_d, typical_d = np.full((3, len(across)), np.nan)
    for target, cells, own_origin in parts:
        ages_d[cells], since_d[cells] = (
            columns.age_d(target, across[cells], own_origin),
            columns.since_start_d(target, across[cells]),
        )
        typical_d[cells] = development.age_d(target, growth.typical_temp_c, stage_origin)
    cell_c = columns.cell_temperatures(notes, across, since_d, ages_d, typical_d < 0)
    if moment:
        growth.note_before_hatch(notes, moment, cell_c, by_length)
    cell_sized = np.isfinite(cell_mm)
    growth.note_ranges(notes, {"temp_c": cell_c, "length_mm": cell_mm}, cell_sized)
    growth.note_ranges(notes, {"temp_c": cell_c}, ~cell_sized, of_stages=True)
    no_length_answered = (
        bool(by_length.any()) and not notes.answered[by_length].any() and not (water.file and length is None)
    )
    note = grids.report_cells(
        notes,
        lambda row: stages[row] or f"--length {lengths_mm[row]:g}",
        columns.temps_c,
        strict or no_length_answered,
        temp is None and length is None and not water.file,
    )

    grid = _Grid(stages, lengths_mm, origins, columns, ages_d.reshape(len(stages), -1))
    labels = {"stage": stages, "length_mm": lengths_mm, "origin": origins}
    tables = [Table("grid", "", {**labels, **columns.named(grid.ages_d, "age_d")}, views=_views(grid))]
    long = {"stage": np.repeat(stages, columns.size), "length_mm": cell_mm, "temp_c": cell_c}
    long |= {"origin": np.repeat(origins, columns.size), "age_d": ages_d}
    long |= {key: values[across] for key, values in columns.keys.items()}
    if (dates := columns.dates(across, since_d)) is not None:
        long["date"] = dates
        by_column = columns.named(dates.reshape(len(stages), -1), "date")
        title = f"When each is reached, from {event_words(stage_origin)} at the start date"
        tables.append(Table("dates", title, {"stage": stages, "length_mm": lengths_mm, **by_column}))
    tables.insert(
        1,
        Table(
            "long",
            "Days to each stage and length",
            {**long, "note": note},
            decimals={"age_d": 2},
            shown=False,
        ),
    )
    absent = {"dates": "--start-date"} if dates is None else {}
    return Result(tables, growth.meta(water.rows), lambda: _figure(growth, grid), absent=absent)


def register(app: typer.Typer) -> None:
    examples = "stage-table", "stage-table --temp 14:18:0.5 --length 4,8,12 -o table.xlsx"
    options.add_command(app, "stage-table", stage_table, *examples)
