"""A survey's figures: maps of its tows, its classes, and the series of its groups."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.analyses.surveys import tables
from gompertz_cli.analyses.surveys.series import GroupSeries, by_kind
from gompertz_cli.core.arrays import Floats
from gompertz_cli.errors import counted
from gompertz_cli.inputs.catches.catch import Catch
from gompertz_cli.inputs.formats.cells import numbered
from gompertz_cli.results.figure import Figure, Panel, Series, confidence_label

if TYPE_CHECKING:
    from gompertz_cli.core.areas import Cells

_MOST_PANELS = 12
# More cells than this would only blacken a map.
_MOST_CELLS = 5000
_MOST_FULL_CIRCLES = 12


def _tows_panel(values: Floats, words: str) -> Panel:
    known = np.isfinite(values)
    order = np.flatnonzero(known).astype(float) + 1
    series = Series("points", order, values[known])
    if len(values) < 500:
        series = Series("columns", order - 0.4, values[known], order + 0.4)
    unknown = "" if known.all() else f" ({np.sum(~known):,} with no value)"
    x_label = f"Tow, in the order of the file{unknown}"
    return Panel(x_label, f"Number {words}", [series] if known.any() else [])


def _has_positions(survey: Catch) -> bool:
    latitude, longitude = (survey.tows.get(header, np.nan) for header in ("latitude", "longitude"))
    is_impossible = (np.abs(latitude) > 90) | (np.abs(longitude) > 360)
    return bool(np.isfinite(latitude + longitude).any() and not is_impossible.any())


def _size_key(most: float, full_size: float) -> dict[str, float]:
    """Return three round numbers up to the largest catch, with the relative area of each one's circle."""
    power = 10 ** np.floor(np.log10(most))
    largest = power * max(step for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))
    return {f"{value:,.10g}": float(value / full_size) for value in (largest / 100, largest / 10, largest)}


def _maps(surveys: Mapping[str, Catch], cells: Mapping[str, "Cells"]) -> tuple[list[Panel], dict[str, float]]:
    """Return a map of each group, all with one extent and one scale of circles, and the key to that."""
    from gompertz_cli.core.areas import outlines, unwrapped
    from gompertz_cli.inputs.surveys.geography import land_within

    edges = {label: cells[label].outlines() for label in surveys if label in cells}
    longitudes = np.concatenate([survey.tows["longitude"] for survey in surveys.values()])
    middle = np.mean(np.nanpercentile(unwrapped(longitudes), [0, 100]))

    def in_one_piece(x: Floats, y: Floats) -> Floats:
        return np.array([(x - middle + 180) % 360 - 180 + middle, y])

    places = {
        label: in_one_piece(survey.tows["longitude"], survey.tows["latitude"])
        for label, survey in surveys.items()
    }
    edges = {label: in_one_piece(*points) for label, points in edges.items()}
    everything = np.hstack([*places.values(), *edges.values()])
    low, high = np.nanmin(everything, axis=1), np.nanmax(everything, axis=1)
    aspect = 1 / max(float(np.cos(np.radians((low[1] + high[1]) / 2))), 0.1)
    span = max(high[0] - low[0], aspect * (high[1] - low[1]), 0.01)
    # A map is at least half as wide as it is high, and the reverse.
    half = np.maximum((high - low) / 2, span / 4 / np.array([1, aspect])) + 0.08 * span / np.array(
        [1, aspect]
    )
    (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
    extent = (west, max(south, -90), east, min(north, 90))
    shore = outlines([land_within(*extent)])
    values = {label: survey.by_tow(survey.unit) for label, survey in surveys.items()}
    most = max(np.nanmax(density, initial=0) for density in values.values())
    # Where many catches are near the largest, smaller circles leave the map to be seen.
    crowding = max(np.nansum(density) for density in values.values()) / (most or 1)
    full_size = (most or 1) * max(crowding / _MOST_FULL_CIRCLES, 1)
    panels = []
    for label, (x, y) in places.items():
        density = values[label]
        series = [Series("land", shore[0], shore[1], label="land")] if shore.size else []
        if label in edges and len(cells[label].polygons) <= _MOST_CELLS:
            series.append(Series("outlines", edges[label][0], edges[label][1], label="area of a cell"))
        if (density == 0).any():
            series.append(Series("crosses", x[density == 0], y[density == 0], label="empty tow"))
        filled = np.flatnonzero(density > 0)
        filled = filled[np.argsort(-density[filled])]
        series.append(Series("bubbles", x[filled], y[filled], size=density[filled] / full_size))
        title = ", ".join(filter(None, [label, counted(np.isfinite(density).sum(), "tow")]))
        x_label = "Longitude (degrees; west is negative)"
        panels.append(
            Panel(
                x_label, "Latitude (degrees)", series, aspect=aspect, title=title, extent=extent, height=1.4
            )
        )
    return panels, _size_key(most, full_size) if most else {}


def _classes_panel(survey: Catch, estimator: str, level: float) -> Panel:
    grid = survey.grid(survey.unit)
    y_label = f"Mean number {tables.UNIT_WORDS[survey.unit]}"

    def with_whiskers(start: Floats, end: Floats, columns: Floats) -> list[Series]:
        means = tables.means_by_class(survey, columns, estimator)
        values, _, lower, upper = tables.mean_columns(means, level)
        whiskers = Series("whisker", (start + end) / 2, lower, y_end=upper, label=confidence_label(level))
        return [Series("columns", start, values, end, label="mean"), whiskers]

    if survey.role == "stage":
        x = np.arange(len(survey.names), dtype=float)
        series = with_whiskers(x - 0.4, x + 0.4, grid)
        return Panel("Stage", y_label, series, x_names=list(survey.names), height=0.6)
    step = float(np.min(np.diff(survey.names), initial=np.ptp(survey.names) or 1))
    half = step / 2 if survey.classes is None else np.nan_to_num(survey.classes.width, nan=step) / 2
    starts, ends = survey.names - half, survey.names + half
    drawn = survey.area_weights @ np.nan_to_num(grid) > 0
    if drawn.sum() > 60:
        # So many columns could not be told apart, so neighbouring classes are joined.
        width = (
            2 * np.max(half) if survey.classes else step * np.ceil(np.ptp(survey.names[drawn]) / step / 50)
        )
        starts, place = np.unique(np.floor(survey.names / width + 1e-9) * width, return_inverse=True)
        joins = place[:, None] == np.arange(len(starts))
        grid = np.where(np.isfinite(grid) @ joins, np.nan_to_num(grid) @ joins, np.nan)
        ends = starts + width
        drawn = drawn @ joins
        y_label += f"\nin classes of {width:.3g}"
    x_label = "Length (mm)" if survey.role == "length" else "Age (days)"
    return Panel(x_label, y_label, with_whiskers(starts[drawn], ends[drawn], grid[:, drawn]), height=0.6)


def survey_figure(survey: Catch, cells: "Cells | None", estimator: str, level: float) -> Figure:
    words = tables.UNIT_WORDS[survey.unit]
    panels, key = [_tows_panel(survey.by_tow(survey.unit), words)], dict[str, float]()
    if _has_positions(survey):
        panels, key = _maps({"": survey}, {"": cells} if cells else {})
    if len(survey.names):
        panels.append(_classes_panel(survey, estimator, level))
    return Figure("Abundance in each tow", panels, size_key=key, size_title=f"Number\n{words}")


def _x_label(catch: Catch, by: Sequence[str]) -> str:
    """Name the columns of --by that describe the tows. Those that describe the catch are in the legend."""
    names = catch.table.split_names(by)
    of_catch = {header.lower() for header in (*catch.kind, catch.role or "")}
    return ", ".join(name for name in names if name.lower() not in of_catch)


def _series_panel(series: GroupSeries, by: Sequence[str], level: float) -> Panel:
    """Plot every group. Labels that are all years stand on a scale, and others in their order."""
    catches = list(series.catches.values())
    is_of_tows = any(catch.tow_group for catch in catches)
    names, place = numbered([catch.tow_group for catch in catches] if is_of_tows else list(series.catches))
    are_years = all(name.isdecimal() and len(name) == 4 for name in names)
    x = np.array(names, float)[place] if are_years else place.astype(float)
    kinds = by_kind(series.catches) if is_of_tows else {"": list(range(len(catches)))}
    drawn = []
    for number, (kind, groups) in enumerate(kinds.items()):
        at = x[groups] + 0.4 * (number - (len(kinds) - 1) / 2) / len(kinds)
        value, group = series.value[groups], kind or None
        interval = confidence_label(level)
        drawn.append(
            Series(
                "whisker", at, series.lower[groups], y_end=series.upper[groups], group=group, label=interval
            )
        )
        if are_years:
            # The line is broken where years were not surveyed.
            breaks = np.flatnonzero(np.diff(at) > 1.5 * np.diff(at).min(initial=np.inf)) + 1
            drawn.append(
                Series("thin", np.insert(at, breaks, np.nan), np.insert(value, breaks, np.nan), group=group)
            )
        drawn.append(
            Series("points", at, value, group=group, label="mean" if series.means is None else "index")
        )
        if series.means is not None:
            drawn.append(Series("rings", at, series.means[groups], group=group, label="mean of the tows"))
    highest = np.nanmax([series.value, series.value if series.means is None else series.means], initial=0)
    # A group of few tows may have an upper limit that would flatten all the others.
    within = (-0.1 * highest, 3 * highest) if highest else None
    y_label = f"Number {tables.UNIT_WORDS[series.unit]}"
    step = -(-len(names) // 40)
    shown = [] if are_years else [name if index % step == 0 else "" for index, name in enumerate(names)]
    return Panel(
        _x_label(catches[0], by) if is_of_tows else ", ".join(by),
        y_label,
        [*drawn, Series("extent", x[:1], np.zeros(1))],
        x_names=shown,
        x_whole=True,
        y_within=within,
        height=0.8,
    )


def series_figure(
    series: GroupSeries, cells: Mapping[str, "Cells"], by: Sequence[str], level: float
) -> Figure:
    """Plot the series of all the groups and, if they are few, the tows of each."""
    surveys = series.catches
    words = tables.UNIT_WORDS[series.unit]
    panels, key = list[Panel](), dict[str, float]()
    if len(surveys) <= _MOST_PANELS and all(map(_has_positions, surveys.values())):
        panels, key = _maps(surveys, cells)
    elif len(surveys) <= _MOST_PANELS:
        for label, survey in surveys.items():
            panels.append(replace(_tows_panel(survey.by_tow(survey.unit), words), title=label))
    panels = [
        replace(panel, beside=bool(index % 2), height=0.7 * panel.height)
        for index, panel in enumerate(panels)
    ]
    title = "Abundance, by group" if series.means is None else "Standardized index of abundance"
    return Figure(
        title, [_series_panel(series, by, level), *panels], size_key=key, size_title=f"Number\n{words}"
    )
