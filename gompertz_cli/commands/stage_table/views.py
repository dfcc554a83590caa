"""The finished grid, as a terminal shows it and as a plot."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gompertz_cli.commands.shared import grids
from gompertz_cli.commands.shared.growth_plots import age_label, landmarks_mm
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.origins import event_words
from gompertz_cli.commands.stage_table.columns import Columns
from gompertz_cli.core.arrays import Floats, Labels, Mask
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.table import Table, text_column


@dataclass(frozen=True)
class Grid:
    """Stages first, then lengths. First feeding stands among the lengths, as in the paper."""

    stages: Labels
    lengths_mm: Floats
    origins: Labels
    columns: Columns
    ages_d: Floats

    @property
    def sized(self) -> Mask:
        return np.isfinite(self.lengths_mm)


def grid_views(grid: Grid) -> list[Table]:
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


def grid_figure(growth: GrowthSet, grid: Grid) -> Figure:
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
