"""The `stage-table` command line, and its rows."""

import numpy as np
import typer

from gompertz_cli.commands.shared import grids, options
from gompertz_cli.commands.shared.growth_plots import landmarks_mm
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.commands.shared.origins import event_words
from gompertz_cli.commands.shared.registration import add_command
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.commands.shared.water import Water, WaterOptions
from gompertz_cli.commands.stage_table.columns import Columns
from gompertz_cli.commands.stage_table.views import Grid, grid_figure, grid_views
from gompertz_cli.core.arrays import Floats, Labels, Mask
from gompertz_cli.core.development import Moment
from gompertz_cli.core.stages import FERTILIZATION, FIRST_FEEDING, HATCH
from gompertz_cli.inputs.values import check_grid
from gompertz_cli.results.table import Table, text_column

# The rows of Zweifel and Hunter 1983, Table 5.
_PAPER_LENGTHS_MM = "2.6:4:0.2,4.2:5:0.2,6:20:1,25:40:5"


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
    growth.require(lambda p: p.model.y.role != "weight", "has no stages and no curve of length against age")
    in_series = temp is None and water_options.temp_series
    temps_c = None if in_series else grids.grid_temperatures(growth, temp, reading)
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

    grid = Grid(stages, lengths_mm, origins, columns, ages_d.reshape(len(stages), -1))
    labels = {"stage": stages, "length_mm": lengths_mm, "origin": origins}
    tables = [Table("grid", "", {**labels, **columns.named(grid.ages_d, "age_d")}, views=grid_views(grid))]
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
    return Result(tables, growth.meta(water.rows), lambda: grid_figure(growth, grid), absent=absent)


def register(app: typer.Typer) -> None:
    examples = "stage-table", "stage-table --temp 14:18:0.5 --length 4,8,12 -o table.xlsx"
    add_command(app, "stage-table", stage_table, *examples)
