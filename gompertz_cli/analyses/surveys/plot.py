"""The map of a survey's tows, and the distribution of its lengths or stages."""

import numpy as np

from gompertz_cli.analyses.surveys.tables import UNIT_WORDS, means_by_class
from gompertz_cli.core.arrays import Floats
from gompertz_cli.errors import counted
from gompertz_cli.inputs.surveys.survey import Survey
from gompertz_cli.results.figure import Figure, Panel, Series, confidence_label


def _map_panel(survey: Survey) -> Panel:
    values, words = survey.by_tow(survey.unit), UNIT_WORDS[survey.unit]
    if not {"latitude", "longitude"} <= survey.tows.keys():
        known = np.isfinite(values)
        order = np.arange(1, len(survey) + 1, dtype=float)[known]
        series = (
            [Series("columns", order - 0.4, values[known], order + 0.4)]
            if len(survey) < 500
            else [Series("points", order, values[known])]
        )
        unknown = "" if known.all() else f" ({np.sum(~known):,} with no value)"
        return Panel(f"Tow, in the order of the file{unknown}", f"Number {words}", series * bool(known.any()))
    x, y = survey.tows["longitude"], survey.tows["latitude"]
    # A survey across the date line is drawn in one piece.
    x = (
        x % 360
        if np.nanmax(x % 360, initial=0) - np.nanmin(x % 360, initial=360)
        < np.nanmax(x, initial=-180) - np.nanmin(x, initial=180) - 1
        else x
    )
    most, filled = np.nanmax(values, initial=0), np.flatnonzero(values > 0)
    filled = filled[np.argsort(-values[filled])]
    series = [Series("crosses", x[values == 0], y[values == 0], label="empty tow")] * bool(
        (values == 0).any()
    )
    series += [
        Series(
            "bubbles",
            x[filled],
            y[filled],
            size=values[filled] / most,
            label="catch, in proportion to the circle's area",
        )
    ] * bool(most)
    stretch = 1 / max(
        float(np.cos(np.radians(np.mean(y[np.isfinite(y)]) if np.isfinite(y).any() else 0))), 0.1
    )
    title = (
        f"{counted(np.isfinite(values).sum(), 'tow')}. The largest circle is "
        f"{most:,.{(0 if most > 100 else 2)}f} {words}"
    )
    return Panel(
        "Longitude (degrees; west is negative)",
        "Latitude (degrees)",
        series,
        aspect=stretch,
        title=title,
        height=1.4,
    )


def _classes_panel(survey: Survey, estimator: str, level: float) -> Panel:
    weights = survey.area_weights
    known = np.isfinite(grid := survey.grid(survey.unit))
    means = weights @ np.nan_to_num(grid) / np.maximum(weights @ known, 1e-300)
    y_label = f"Mean number {UNIT_WORDS[survey.unit]}"

    def with_whiskers(start: Floats, end: Floats, columns: Floats) -> list[Series]:
        found = means_by_class(survey, columns, estimator)
        lower, upper = np.array([one.limits(level) for one in found]).reshape(-1, 2).T
        bars = Series("columns", start, np.array([one.value for one in found]), end, label="mean")
        return [bars, Series("whisker", (start + end) / 2, lower, y_end=upper, label=confidence_label(level))]

    if survey.role == "stage":
        at = np.arange(len(means), dtype=float)
        return Panel(
            "Stage",
            y_label,
            with_whiskers(at - 0.4, at + 0.4, grid),
            x_names=list(survey.names),
            height=0.6,
        )
    step = float(np.min(np.diff(survey.names), initial=np.ptp(survey.names) or 1))
    half = step / 2 if survey.classes is None else np.nan_to_num(survey.classes.width, nan=step) / 2
    starts, ends, drawn = survey.names - half, survey.names + half, means > 0
    if drawn.sum() > 60:
        width = (
            2 * np.max(half) if survey.classes else step * np.ceil(np.ptp(survey.names[drawn]) / step / 50)
        )
        starts, place = np.unique(np.floor(survey.names / width + 1e-9) * width, return_inverse=True)
        joins = place[:, None] == np.arange(len(starts))
        grid = np.where(known @ joins, np.nan_to_num(grid) @ joins, np.nan)
        ends, means = starts + width, means @ joins
        drawn, y_label = means > 0, f"{y_label}\nin classes of {width:.3g}"
    x_label = "Length (mm)" if survey.role == "length" else "Age (days)"
    return Panel(x_label, y_label, with_whiskers(starts[drawn], ends[drawn], grid[:, drawn]), height=0.6)


def survey_figure(survey: Survey, estimator: str, level: float) -> Figure:
    panels = [_map_panel(survey), *([_classes_panel(survey, estimator, level)] if len(survey.names) else [])]
    return Figure("Abundance in each tow", panels)
