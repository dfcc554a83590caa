"""The picture of a fit: data, curves with their bands, and residuals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gompertz_cli.analyses.fitting.groups import Group, ModelFits
from gompertz_cli.analyses.growth.plots import band_series, curve_temperatures
from gompertz_cli.core.bands import intervals_around
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.models.stage_times import stages_in_order
from gompertz_cli.core.stages import event_words
from gompertz_cli.results.figure import Figure, Panel, Series, agreement_panel

_POINTS, _MOST_CLUSTERS = 300, 300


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
        for stage in stages_in_order(data.stage, data.x, data.y, data.weight):
            yield along(data.take(data.stage == stage)), None, f"{group.label} {stage}".strip()
    else:
        yield along(data), None, group.label or None


def _cluster_lines(group: Group, fit: MixedFit, by_temperature: bool) -> Iterator[Series]:
    """Yield each cluster's own curve over its own rows, at its median temperature and for its last stage."""
    model, data, values = group.block.model, group.block.data, fit.cluster_values()
    count = len(next(iter(values.values())))
    for at in range(0, count, count // _MOST_CLUSTERS + 1):
        own = data.take(np.flatnonzero(fit.problem.cluster == at))
        middle = own.take(
            np.full(50, own.y.argmax() if own.temp_c is None else own.temp_c.argsort()[len(own) // 2])
        )
        grid = replace(middle, x=np.linspace(own.x.min(), own.x.max(), len(middle)))
        y = model.fitted(model.kernel({name: column[at] for name, column in values.items()}), grid)
        label = f"{group.label} {'' if grid.stage is None else grid.stage[0]}".strip() or None
        temp_c = float(grid.temp_c[0]) if grid.temp_c is not None and by_temperature else None
        yield Series(
            "faint",
            grid.x,
            y,
            temp_c=temp_c,
            group=label,
            label="one cluster",
        )


def _effect_panels(mixed: Sequence[tuple[Group, MixedFit]]) -> list[Panel]:
    """Plot the clusters' own values of the first two random parameters, or of the only one by rank."""
    if not mixed:
        return []
    names, points = [effect.parameters[0] for effect in mixed[0][1].effects][:2], []
    for group, fit in mixed:
        x, *others = (fit.cluster_values()[effect.parameters[0]] for effect in fit.effects)
        x, y = (x, others[0]) if others else (np.sort(x), np.arange(1, len(x) + 1, dtype=float))
        points.append(Series("points", x, y, group=group.label or None))
    unit_of = {one.name: f" ({one.unit})" * bool(one.unit) for one in mixed[0][0].block.model.parameters}
    x_label, y_label = [*(f"Each cluster's {name}{unit_of[name]}" for name in names), "Rank"][:2]
    return [Panel(x_label, y_label, points, height=0.55)]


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


def _frequency_panel(group: Group) -> Panel:
    """Plot each stage's share against thermal time, which puts all the temperatures on one axis."""
    model, data, kernel = group.block.model, group.block.data, group.fit.kernel(group.index)
    thermal_d, series = model.progression(kernel, data), []
    along_d = np.linspace(
        1e-6, min(thermal_d.max(), 1.4 * max(model.stage_times_d(kernel).values())), 2 * _POINTS
    )
    for stage in (model.first_stage, *model.stage_times_d(kernel)):
        grid = Data(along_d, along_d, np.array(model.t_ref_c), np.array(stage, object))
        rows = (data.stage == stage) & (data.y > 0) & (thermal_d <= along_d[-1])
        series.append(Series("line", along_d, model.evaluate(kernel, grid)[0], group=stage, label="fitted"))
        series.append(Series("points", thermal_d[rows], data.y[rows], group=stage, label="observed"))
    return Panel(
        f"Age, as days at {model.t_ref_c:g} °C", model.y.label, series, title=group.label, height=0.8
    )


def fit_figure(chosen: ModelFits, of_larvae: bool, origin: str, level: float, by: str) -> Figure:
    model, curves, residuals = chosen.model, [], []
    title = model.subject
    if model.plot == "agreement":
        return Figure(title, _agreement_panels(chosen), by)
    if model.plot == "shares":
        return Figure(title, list(map(_frequency_panel, chosen.groups[:12])), "Stage")
    lines = [(group, *line) for group in chosen.groups for line in _lines(group)]
    spreads = {
        one.label: one.fit.spread(one.index) if of_larvae and len(lines) == 1 else None
        for one in chosen.groups
    }
    mixed = [(group, group.fit) for group in chosen.groups if isinstance(group.fit, MixedFit)]
    # With several groups, colour tells the groups apart and not their temperatures.
    by_temperature = len(chosen.groups) == 1
    curves += [line for group, fit in mixed for line in _cluster_lines(group, fit, by_temperature)]
    for group, grid, temp_c, label in lines:
        fitted, variance = group.fit.curve_at(grid, group.index)
        shade_c = temp_c if by_temperature else None
        if np.isfinite(variance).any():
            band = intervals_around(
                fitted, variance, group.fit.uncertainty(group.index), level, spreads[group.label]
            )
            curves += band_series(grid.x, band, level, len(lines) == 1, shade_c, label)
        own_c = group.block.data.temp_c
        extreme = not by_temperature and own_c is not None and temp_c in (own_c.min(), own_c.max())
        end = f"{temp_c:.3g} °C" if extreme else ""
        curves.append(
            Series("line", grid.x, fitted, temp_c=shade_c, group=label, label="fitted", end_label=end)
        )
    for group in chosen.groups:
        data = group.block.data
        misses = group.fit.residuals[group.block.rows]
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
    return Figure(title, panels + _effect_panels(mixed), by)
