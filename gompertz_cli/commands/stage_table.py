"""`stage-table`: days to each stage and length, across temperatures."""

from dataclasses import dataclass, replace

import numpy as np
import typer

from gompertz_cli.commands.shared import grids, options
from gompertz_cli.commands.shared.growth_plots import age_label, landmarks_mm
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.commands.shared.origins import event_words
from gompertz_cli.core.arrays import Floats, Labels, Mask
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
    temps_c: Floats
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
    views, unit = [], "" if np.isnan(grid.temps_c[0]) else ", by temperature (°C)"
    for rows, header, what in ((~grid.sized, "stage", "stage"), (grid.sized, "mm", "length")):
        if rows.any():
            labels = grid.stages[rows]
            if header == "mm":
                lengths = iter(grids.aligned(grid.lengths_mm[rows][labels == ""]))
                pairs = zip(labels, grid.lengths_mm[rows], strict=True)
                labels = text_column(f"feeding {mm:.2f}" if stage else next(lengths) for stage, mm in pairs)
            columns = grids.temperature_columns(grid.temps_c, grid.ages_d[rows], "days")
            title = f"Days from {event_words(grid.origins[rows][0])} to each {what}{unit}"
            places = 2 if header == "stage" or np.nanmax(grid.ages_d[rows], initial=0) < 10 else 1
            views.append(
                Table("grid", title, {header: labels, **columns}, decimals=dict.fromkeys(columns, places))
            )
    return views


def _figure(growth: GrowthSet, grid: _Grid) -> Figure:
    panels = []
    temps = list(enumerate(grid.temps_c.tolist()))
    if (staged := ~grid.sized).any():
        heights = np.arange(staged.sum(), dtype=float)
        series = [Series("line", grid.ages_d[staged, at], heights, temp_c=temp_c) for at, temp_c in temps]
        series += [replace(line, kind="points") for line in series]
        panels.append(
            Panel(
                age_label(grid.origins[0]), "Stage", series, y_names=grid.stages[staged].tolist(), height=0.8
            )
        )
    if grid.sized.any():
        series, origin = [], grid.origins[-1]
        for at, temp_c in temps:
            cells_d = grid.ages_d[grid.sized, at]
            ages_d = np.linspace(np.nanmin(cells_d, initial=0), np.nanmax(cells_d, initial=0), 600)
            line_mm = growth.development.length_mm(ages_d, temp_c, origin)
            series.append(Series("line", ages_d, line_mm, temp_c=temp_c))
            if len(cells_d) <= 12:
                series.append(Series("points", cells_d, grid.lengths_mm[grid.sized], temp_c=temp_c))
        levels = landmarks_mm(growth, growth.typical_temp_c)
        panels.append(Panel(age_label(grid.origins[-1]), "Length (mm)", series, levels=levels))
    return Figure(f"Development: {growth.name}", panels)


def stage_table(
    temp: options.Temps = None,
    length: options.Lengths = None,
    params: options.Params = "anchovy",
    origin: options.Origin = None,
    strict: options.Strict = False,
) -> Result:
    """Days to each egg stage and length, by temperature.

    With no options this is Table 5 of Zweifel and Hunter (1983), which counts stages from fertilization
    and lengths from hatch. Tables: grid, long.
    """
    growth, asked = GrowthSet(params), options.parse_origin(origin)
    development, events = growth.development, growth.development.events
    growth.require(lambda p: p.model.y_role != "weight", "has no stages and no curve of length against age")
    temps_c, lengths_mm = (
        grids.grid_temperatures(growth, temp),
        grids.grid_lengths(growth, length, _PAPER_LENGTHS_MM),
    )
    stages, lengths_mm = _rows(growth, lengths_mm)
    check_grid(len(stages) * len(temps_c), "The table")
    sized = np.isfinite(lengths_mm)
    stage_origin = asked or (FERTILIZATION if FERTILIZATION in events else growth.origin)
    length_origin = asked or growth.origin
    if asked is None and HATCH in events and development.curve:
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

    notes = Notes(len(stages) * len(temps_c))
    cell_mm, cell_c = np.repeat(lengths_mm, len(temps_c)), np.tile(temps_c, len(stages))
    by_length = np.repeat(stages == "", len(temps_c))
    ages_d = np.full(len(cell_c), np.nan)
    if by_length.any():
        moment = growth.at_lengths(notes, cell_mm, by_length)
        ages_d = development.age_d(moment, cell_c, length_origin)
        growth.note_before_hatch(notes, moment, cell_c, by_length)
    cells_d = ages_d.reshape(len(stages), -1)
    origins = text_column(length_origin if has_length else stage_origin for has_length in sized)
    for row in np.flatnonzero(stages != ""):
        cells_d[row] = development.age_d(events[stages[row]], temps_c, origins[row])
    notes.refuse(~np.isfinite(ages_d), "development stops at this temperature")
    cell_sized = np.isfinite(cell_mm)
    growth.note_ranges(notes, {"temp_c": cell_c, "length_mm": cell_mm}, cell_sized)
    growth.note_ranges(notes, {"temp_c": cell_c}, ~cell_sized, of_stages=True)
    no_length_answered = bool(by_length.any()) and not notes.answered[by_length].any()
    note = grids.report_cells(
        notes,
        lambda row: stages[row] or f"--length {lengths_mm[row]:g}",
        temps_c,
        strict or no_length_answered,
        temp is None and length is None,
    )

    grid = _Grid(stages, lengths_mm, origins, temps_c, cells_d)
    labels = {"stage": stages, "length_mm": lengths_mm, "origin": origins}
    wide = Table(
        "grid", "", {**labels, **grids.temperature_columns(temps_c, cells_d, "age_d")}, views=_views(grid)
    )
    cells = {"stage": np.repeat(stages, len(temps_c)), "length_mm": cell_mm, "temp_c": cell_c}
    cells |= {"origin": np.repeat(origins, len(temps_c)), "age_d": ages_d, "note": note}
    long = Table("long", "Days to each stage and length", cells, decimals={"age_d": 2}, shown=False)
    return Result([wide, long], growth.meta(), lambda: _figure(growth, grid))


def register(app: typer.Typer) -> None:
    examples = "stage-table", "stage-table --temp 14:18:0.5 --length 4,8,12 -o table.xlsx"
    options.add_command(app, "stage-table", stage_table, *examples)
