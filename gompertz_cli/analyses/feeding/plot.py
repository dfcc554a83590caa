"""The plot of food ratios: by cruise, against length, and as observed against predicted growth."""

from collections.abc import Sequence

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.feeding.larvae import Larvae, cruises_of
from gompertz_cli.analyses.rows import Rows
from gompertz_cli.core.arrays import Floats, Indices
from gompertz_cli.core.feeding import food_supply
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet
from gompertz_cli.results.figure import Figure, Panel, Series, agreement_panel, confidence_label

_RATIO, _SHORTAGE = "Food available / food needed", {"shortage below this line": 1.0}
_FROM_ZERO = Series("extent", np.zeros(2), np.array([0, 1.2]))
_MOST_NAMED = 25


def _cruise_panel(
    larvae: Larvae, ratio: Floats, rows: Indices, names: Sequence[str], which: Indices
) -> Panel:
    # Spread by a fixed sequence, so that points do not hide one another and the picture repeats.
    x = which[rows] + (np.bincount(which[rows]).max() > 1) * 0.5 * (rows * 0.618034 % 1 - 0.5)
    series = [Series("points", x, ratio[rows], temp_c=larvae.temp_c[rows]), _FROM_ZERO]
    stride = -(-len(names) // _MOST_NAMED)
    labels = [name[:12] * (at % stride == 0) for at, name in enumerate(names)]
    return Panel("Cruise", _RATIO, series, _SHORTAGE, x_names=labels, y_within=(0, np.inf), height=0.8)


def _response_panel(larvae: Larvae, species: FeedingSet, ratio: Floats, rows: Indices, level: float) -> Panel:
    """Plot the rows over curves for the median row's food, in the coldest, middle and warmest water."""
    budget, length_mm, temp_c = species.budget, larvae.length_mm[rows], larvae.temp_c[rows]
    middle = rows[np.argsort(ratio[rows])[len(rows) // 2]]
    along_mm = np.linspace(0.9 * length_mm.min(), 1.1 * length_mm.max(), 300)
    available = larvae.availability_per_d[middle]
    series, title = [], f"The model at an availability of {available:.3g} per day"
    for at_c in np.unique(np.quantile(temp_c, [0, 0.5, 1], method="nearest")):
        if larvae.foraging:
            field, cruise = larvae.foraging.field, int(larvae.foraging.cruise[middle])
            food = food_supply(species.search, field.classes, cruise, along_mm, at_c)
            available = food.total_mgc_d / budget.body.carbon_mg(along_mm)
            title = f"The model with the prey of cruise {field.cruises.names[cruise]}"
        line = budget.food_ratio(along_mm, at_c, available)
        series.append(Series("line", along_mm, line, temp_c=at_c, label="model"))
        if limits := species.ratio_limits(line, np.full(len(line), at_c), level):
            series.append(
                Series(
                    "band", along_mm, limits[0], y_end=limits[1], temp_c=at_c, label=confidence_label(level)
                )
            )
    series += [Series("points", length_mm, ratio[rows], temp_c=temp_c), _FROM_ZERO]
    top = 2 * max(ratio[rows].max(), 1)
    return Panel("Length (mm)", _RATIO, series, _SHORTAGE, y_within=(0, top), height=0.9, title=title)


def food_figure(
    rows: Rows, larvae: Larvae, species: FeedingSet, ratio: Floats, growth_per_d: Floats, level: float
) -> Figure:
    if not len(known := np.flatnonzero(np.isfinite(ratio))):
        raise InputError(f"{FLAG.plot}: no row has an answer to draw.")
    cruises = cruises_of(rows, larvae.foraging)
    panels = [_cruise_panel(larvae, ratio, known, *cruises)] if cruises else []
    panels.append(_response_panel(larvae, species, ratio, known, level))
    if rows.has("growth"):
        observed = rows.unchecked("growth")
        if len(known := known[np.isfinite(observed[known])]):
            points = Series("points", growth_per_d[known], observed[known], temp_c=larvae.temp_c[known])
            panels.append(agreement_panel([points], beside=True))
    return Figure(
        f"Food available against food needed: p = {species.budget.p:.3g}, Q10 = {species.budget.q10:.3g}",
        panels,
    )
