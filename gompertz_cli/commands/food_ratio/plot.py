"""The `food-ratio` figure."""

from collections.abc import Sequence

import numpy as np

from gompertz_cli.commands.food_ratio.larvae import Larvae
from gompertz_cli.commands.food_ratio.supply import supply
from gompertz_cli.commands.shared.agreement_plot import agreement_panel
from gompertz_cli.core.arrays import Indices
from gompertz_cli.errors import InputError
from gompertz_cli.results.figure import Figure, Panel, Series

_RATIO, _SHORTAGE = "Food available / food needed", {"shortage below": 1.0}
_FROM_ZERO = Series("extent", np.zeros(2), np.array([0, 1.2]))
_MOST_NAMED = 25


def _cruise_panel(larvae: Larvae, rows: Indices, names: Sequence[str], which: Indices) -> Panel:
    # Spread by a fixed sequence, so that points do not hide one another and the picture repeats.
    x = which[rows] + (np.bincount(which[rows]).max() > 1) * 0.5 * (rows * 0.618034 % 1 - 0.5)
    series = [Series("points", x, larvae.ratio[rows], temp_c=larvae.temp_c[rows]), _FROM_ZERO]
    stride = -(-len(names) // _MOST_NAMED)
    labels = [name[:12] * (at % stride == 0) for at, name in enumerate(names)]
    return Panel("Cruise", _RATIO, series, _SHORTAGE, x_names=labels, y_within=(0, np.inf), height=0.8)


def _response_panel(larvae: Larvae, rows: Indices) -> Panel:
    """The rows, over curves for the median row's food in the coldest, middle and warmest water."""
    budget, foraging, length_mm, temp_c = (
        larvae.budget,
        larvae.foraging,
        larvae.length_mm[rows],
        larvae.temp_c[rows],
    )
    middle = rows[np.argsort(larvae.ratio[rows])[len(rows) // 2]]
    along_mm, available = (
        np.linspace(0.9 * length_mm.min(), 1.1 * length_mm.max(), 300),
        larvae.availability_per_d[middle],
    )
    series, title = [], f"Curves: availability {available:.3g} per day"
    for at_c in np.unique(np.quantile(temp_c, [0, 0.5, 1], method="nearest")):
        if foraging:
            cruise = int(foraging.cruise[middle])
            available = supply(
                larvae.species, foraging.field, cruise, along_mm, at_c
            ).total_mgc_d / budget.body.carbon_mg(along_mm)
            title = f"Curves: the prey of cruise {foraging.field.cruises.names[cruise]}"
        series.append(Series("line", along_mm, budget.food_ratio(along_mm, at_c, available), temp_c=at_c))
    series += [Series("points", length_mm, larvae.ratio[rows], temp_c=temp_c), _FROM_ZERO]
    return Panel(
        "Length (mm)",
        _RATIO,
        series,
        _SHORTAGE,
        y_within=(0, 2 * max(larvae.ratio[rows].max(), 1)),
        height=0.9,
        title=title,
    )


def ratio_figure(larvae: Larvae) -> Figure:
    if not len(rows := np.flatnonzero(np.isfinite(larvae.ratio))):
        raise InputError("--plot: no row has an answer to draw.")
    panels = [_cruise_panel(larvae, rows, *cruises)] if (cruises := larvae.cruises()) else []
    panels.append(_response_panel(larvae, rows))
    if larvae.rows.has("growth"):
        observed = larvae.rows.as_written("growth")
        if len(rows := rows[np.isfinite(observed[rows])]):
            points = Series("points", larvae.growth_per_d[rows], observed[rows], temp_c=larvae.temp_c[rows])
            panels.append(agreement_panel([points], beside=True))
    return Figure(f"Food ratio: {larvae.species.name}", panels)
