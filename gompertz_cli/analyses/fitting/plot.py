"""The picture of a fit: data, curves with their bands, and residuals."""

from collections.abc import Iterator

import numpy as np

from gompertz_cli.analyses.fitting.groups import Group, ModelFits
from gompertz_cli.analyses.growth.plots import band_series, curve_temperatures
from gompertz_cli.core.bands import intervals_around
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.stages import event_words
from gompertz_cli.results.figure import Figure, Panel, Series, agreement_panel

_POINTS = 300


def _lines(group: Group) -> Iterator[tuple[Data, float | None, str | None]]:
    """Yield the points at which to draw each curve, with the temperature or the name that colours it."""
    data = group.block.data

    def along(rows: Data) -> Data:
        x = np.linspace(rows.x.min(), rows.x.max(), _POINTS)
        return Data(x, x, stage=None if rows.stage is None else np.full(_POINTS, rows.stage[0], dtype=object))

    if data.temp_c is not None:
        temps_c = curve_temperatures(data.temp_c)
        nearest = np.abs(data.temp_c[:, None] - temps_c).argmin(axis=1)
        for at in np.unique(nearest):
            x = np.linspace(data.x[nearest == at].min(), data.x[nearest == at].max(), _POINTS)
            yield Data(x, x, np.full(_POINTS, temps_c[at])), float(temps_c[at]), group.label or None
    elif data.stage is not None:
        for stage in group.block.model.stage_times_d(group.fit.kernel(group.index)):
            yield along(data.take(data.stage == stage)), None, f"{group.label} {stage}".strip()
    else:
        yield along(data), None, group.label or None


def _agreement_panels(chosen: ModelFits) -> list[Panel]:
    """Plot observed against predicted values, for a model with too many predictors for one curve."""
    points, misses = [], []
    for group in chosen.groups:
        data, label = group.block.data, group.label or None
        fitted, temp_c = group.fit.curve_at(data, group.index)[0], None if label else data.temp_c
        points.append(Series("points", fitted, data.y, temp_c=temp_c, group=label))
        misses.append(Series("points", data.x, data.y - fitted, temp_c=temp_c, group=label))
    return [
        agreement_panel(points),
        Panel(chosen.model.x.label, f"Residual ({chosen.model.y.unit})", misses, {"": 0}, height=0.5),
    ]


def fit_figure(chosen: ModelFits, name: str, origin: str, level: float, by: str) -> Figure:
    model, curves, residuals = chosen.model, [], []
    if model.x_axis == "predicted":
        return Figure(f"{model.name} fitted to {name}", _agreement_panels(chosen), by)
    lines = [(group, *line) for group in chosen.groups for line in _lines(group)]
    # With several groups, colour tells the groups apart and not their temperatures.
    by_temperature = len(chosen.groups) == 1
    for group, grid, temp_c, label in lines:
        fitted, variance = group.fit.curve_at(grid, group.index)
        shade_c = temp_c if by_temperature else None
        if np.isfinite(variance).any():
            band = intervals_around(fitted, variance, group.fit.uncertainty(group.index), level)
            curves += band_series(grid.x, band, level, len(lines) == 1, shade_c, label)
        own_c = group.block.data.temp_c
        extreme = not by_temperature and own_c is not None and temp_c in (own_c.min(), own_c.max())
        end = f"{temp_c:.3g} °C" if extreme else ""
        curves.append(
            Series("line", grid.x, fitted, temp_c=shade_c, group=label, label="fitted", end_label=end)
        )
    for group in chosen.groups:
        data = group.block.data
        misses = group.fit.residuals[group.fit.problem.rows[group.index]]
        stages = np.full(len(data), "", dtype=object) if data.stage is None else data.stage
        for stage in np.unique(stages):
            rows, label = stages == stage, f"{group.label} {stage}".strip() or None
            temps_c = data.temp_c if by_temperature else None
            curves.append(
                Series("points", data.x[rows], data.y[rows], temp_c=temps_c, group=label, label="observed")
            )
            residuals.append(Series("points", data.x[rows], misses[rows], temp_c=temps_c, group=label))
    x_label, y_label = (one.label.format(origin=event_words(origin)) for one in (model.x, model.y))
    log_error = chosen.fits[0].problem.settings.error == "log"
    weighted = "Weighted residual" if chosen.groups[0].block.data.weights is not None else "Residual"
    all_y = np.concatenate([group.block.data.y for group in chosen.groups])
    log_y = log_error and all_y.max() > 5 * all_y.min()
    all_x = np.concatenate([group.block.data.x for group in chosen.groups])
    # Yolk-sac larvae are sampled by the hour, and would be lost in the corner of a linear axis.
    crowded = model.x_axis == "log" or np.quantile(all_x, 0.25) < all_x.max() / 10
    log_x = bool(log_y and crowded and all_x.min() > all_x.max() / 300 and model.x_axis != "linear")
    # A band that the data barely limit must not squeeze them out of sight.
    low, high = all_y.min(), all_y.max()
    y_range = (low / 2, high * 2) if log_y else (2 * low - high, 2 * high - low)
    residual_label = f"{weighted} ({'ln' if log_error else model.y.unit})"
    panels = [
        Panel(x_label, y_label, curves, log_x=log_x, log_y=log_y, y_within=y_range),
        Panel(x_label, residual_label, residuals, levels={"": 0}, log_x=log_x, height=0.4),
    ]
    return Figure(f"{model.name} fitted to {name}", panels, by)
