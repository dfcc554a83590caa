"""The picture of a fit: data, curves with their bands, and residuals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gompertz_cli.analyses.file_units import with_ages_in
from gompertz_cli.analyses.fitting.groups import Group, ModelFits, is_survival, response_noun
from gompertz_cli.analyses.fitting.tables import FitReport
from gompertz_cli.analyses.fitting.treatments import Treatments
from gompertz_cli.analyses.growth.plots import band_series, curve_temperatures
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.bands import intervals_around
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.models.event_times import log_survival
from gompertz_cli.core.models.stage_times import stages_in_order
from gompertz_cli.core.models.variables import TIME
from gompertz_cli.core.stages import event_words
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Figure, Panel, Series, agreement_panel, confidence_label

_POINTS, _MOST_CLUSTERS = 300, 300
_MOST_NAMED_CLUSTERS = 30
_MOST_CONTRASTS = 21


def _lines(group: Group) -> Iterator[tuple[Data, float | None, str | None]]:
    """Yield the points at which to draw each curve, with the temperature or the name that colours it."""
    data = group.block.data

    def along(rows: Data) -> Data:
        x = np.linspace(rows.x.min(), rows.x.max(), _POINTS)
        return Data(x, x, stage=None if rows.stage is None else np.full(_POINTS, rows.stage[0], dtype=object))

    if data.temp_c is not None:
        temps_c = curve_temperatures(data.temp_c)
        nearest = np.abs(data.temp_c[:, None] - temps_c).argmin(axis=1)
        for index in np.unique(nearest):
            x = np.linspace(data.x[nearest == index].min(), data.x[nearest == index].max(), _POINTS)
            yield Data(x, x, np.full(_POINTS, temps_c[index])), float(temps_c[index]), group.label or None
    elif data.stage is not None:
        for stage in stages_in_order(data.stage, data.x, data.y, data.weight):
            yield along(data.take(data.stage == stage)), None, f"{group.label} {stage}".strip()
    else:
        yield along(data), None, group.label or None


def _cluster_lines(group: Group, fit: MixedFit, by_temperature: bool) -> Iterator[Series]:
    """Yield the curve of each innermost cluster, at its median temperature and for its last stage."""
    model = group.block.model
    term = fit.model.layout.inner
    values = fit.cluster_values(term)
    cluster = fit.model.clusters[term][group.block.rows]
    indices = np.unique(cluster)
    # A cluster that lies in several treatments has no one curve.
    indices = indices[np.bincount(cluster)[indices] == np.bincount(fit.model.clusters[term])[indices]]
    for index in indices[:: fit.model.layout.counts[term] // _MOST_CLUSTERS + 1]:
        rows = group.block.data.take(np.flatnonzero(cluster == index))
        if model.is_binomial and not np.ptp(rows.x):
            continue
        typical_row = rows.y.argmax() if rows.temp_c is None else rows.temp_c.argsort()[len(rows) // 2]
        grid = replace(rows.take(np.full(50, typical_row)), x=np.linspace(rows.x.min(), rows.x.max(), 50))
        y = model.fitted(model.kernel({name: column[index] for name, column in values.items()}), grid)
        label = f"{group.label} {'' if grid.stage is None else grid.stage[0]}".strip() or None
        temp_c = float(grid.temp_c[0]) if grid.temp_c is not None and by_temperature else None
        yield Series("faint", grid.x, y, temp_c=temp_c, group=label, label="one cluster")


def _effect_panels(report: FitReport) -> list[Panel]:
    """Plot the first term's clusters by their first two random parameters, or in order of the only one."""
    if not report.mixed:
        return []
    first_group, first_fit = report.mixed[0]
    unit_of = {p.name: f" ({p.unit})" if p.unit else "" for p in first_group.block.model.parameters}
    parameters = [effect.parameters[0] for effect in first_fit.effects()][:2]
    labels = [f"Each cluster's {name}{unit_of[name]}" for name in parameters]
    points, names = [], list[str]()
    for group, fit in report.mixed:
        x, *rest = (fit.cluster_values()[effect.parameters[0]] for effect in fit.effects())
        if not rest:
            clusters = report.sample.clusters_of(fit.terms[0])
            order = np.argsort(x)
            x, rest = x[order], [len(names) + np.arange(len(x), dtype=float)]
            names += [clusters.labels[code][:25] for code in np.unique(clusters.which[group.rows])[order]]
        points.append(Series("points", x, rest[0], group=group.label or None))
    if len(labels) > 1 or len(names) > _MOST_NAMED_CLUSTERS:
        return [Panel(labels[0], [*labels, "Clusters, in order"][1], points, height=0.55)]
    return [Panel(labels[0], clusters.name, points, y_names=names, height=0.55)]


def _contrast_panels(report: FitReport) -> list[Panel]:
    """Plot the differences. If they are many, keep to the last age, and then to the first treatment."""
    experiment = report.experiment
    if experiment is None or not experiment.is_asked or not experiment.contrasts:
        return []
    contrasts = experiment.contrasts
    if len(contrasts) > _MOST_CONTRASTS:
        contrasts = [contrast for contrast in contrasts if contrast.x == contrasts[-1].x]
    has_one_age = contrasts[0].x == contrasts[-1].x
    title = f"Contrasts {experiment.where(contrasts[0].x) if has_one_age else ''}".strip()
    if len(contrasts) > _MOST_CONTRASTS:
        contrasts = contrasts[: min(len(report.chosen.groups) - 1, _MOST_CONTRASTS)]
        title += f", the first {len(contrasts)}"
    names = [
        f"{first[:25]} \N{MINUS SIGN} {second[:25]} {'' if has_one_age else experiment.where(x)}".strip()
        for first, second, x, *_ in contrasts[::-1]
    ]
    estimate, _, lower, upper = np.array([contrast.difference[:4] for contrast in contrasts[::-1]]).T
    places = np.arange(len(contrasts), dtype=float)
    series = [
        Series(
            "span",
            lower,
            places,
            x_end=upper,
            label=f"contrast, with {confidence_label(report.options.level)}",
        ),
        Series("points", estimate, places),
        Series("extent", np.zeros(2), np.array([-0.6, len(places) - 0.4])),
    ]
    x_label = experiment.response.titled(f"Difference in {experiment.subject}")
    return [Panel(x_label, "", series, y_names=names, marks={"": 0}, beside=True, title=title)]


def _y_label(report: FitReport) -> str:
    model = report.chosen.model
    if model.is_binomial:
        return model.reported.y.titled(response_noun(report.sample, model))
    return model.y.label.format(origin=event_words(report.origin))


def _level_panel(report: FitReport) -> Panel:
    """Plot a trait that is measured once, for each group beside its mean."""
    groups = report.chosen.groups
    series = []
    for place, group in enumerate(groups):
        data, label = group.extreme or group.block.data, group.label or None
        # Multiples of the golden ratio spread the points evenly, with no random numbers.
        offsets = np.arange(len(data)) * 0.618034 % 1 * 0.4 - 0.3
        fitted, lower, upper = group.band(data.take(np.zeros(1, np.intp)), report.options.level)
        beside = np.array([place + 0.25])
        series += [
            Series("points", place + offsets, data.y, group=label, label="observed"),
            Series(
                "whisker",
                beside,
                lower,
                y_end=upper,
                group=label,
                label=confidence_label(report.options.level),
            ),
            Series(
                "line", np.array([0.17, 0.33]) + place, np.repeat(fitted, 2), group=label, label="fitted mean"
            ),
        ]
    return Panel(
        _legend_title(report), _y_label(report), series, x_names=[group.label or "all" for group in groups]
    )


def _slope_panel(report: FitReport, treatments: Treatments) -> Panel:
    """Plot a trait that is measured once against its one slope, with a line for each level of the factors."""
    whole = report.chosen.whole
    assert whole
    (slope,) = treatments.slope_ranges
    condition = treatments.condition[whole.rows]
    x = treatments.conditions[slope][condition]
    by_condition = zip(*(treatments.conditions[factor] for factor in treatments.levels), strict=True)
    labels = (
        text_column(map(", ".join, by_condition))[condition] if treatments.levels else np.full(len(x), "")
    )
    series = []
    for label in dict.fromkeys(labels.tolist()):
        rows = np.flatnonzero(labels == label)
        rows = rows[np.argsort(x[rows], kind="stable")]
        series += [
            Series("points", x[rows], whole.block.data.y[rows], group=label or None, label="observed"),
            Series("line", x[rows], whole.fit.population_fitted()[rows], group=label or None, label="fitted"),
        ]
    return Panel(slope, _y_label(report), series)


def _agreement_panels(chosen: ModelFits) -> list[Panel]:
    """Plot observed against predicted values, for a model with too many predictors for one curve."""
    points, residuals = [], []
    for group in chosen.groups:
        data = group.block.data
        label = group.label or None
        fitted = group.fit.population_fitted(group.index)
        temp_c = None if label else data.temp_c
        points.append(Series("points", fitted, data.y, temp_c=temp_c, group=label))
        residuals.append(Series("points", data.x, data.y - fitted, temp_c=temp_c, group=label))
    return [
        agreement_panel(points),
        Panel(chosen.model.x.label, chosen.model.y.titled("Residual"), residuals, {"": 0}, height=0.5),
    ]


def _frequency_panel(group: Group) -> Panel:
    """Plot each stage's share against thermal time, which puts all the temperatures on one axis."""
    model = group.block.model
    data = group.block.data
    kernel = group.fit.kernel(group.index)
    thermal_d = model.progression(kernel, data)
    series = []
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


def _fitted_series(report: FitReport) -> Iterator[Series]:
    """Yield the curves of the clusters, and then those of the groups with their bands."""
    groups, level = report.chosen.groups, report.options.level
    # With several groups, colour tells the groups apart and not their temperatures.
    by_temperature = len(groups) == 1
    for group in groups:
        if isinstance(group.fit, MixedFit) and report.chosen.model.plot == "curve":
            yield from _cluster_lines(group, group.fit, by_temperature)
    lines = [(group, *line) for group in groups for line in _lines(group)]
    is_single = len(lines) == 1
    for group, grid, temp_c, label in lines:
        if report.chosen.model.is_binomial:
            fitted, lower, upper = group.band(grid, level)
            yield Series("band", grid.x, lower, y_end=upper, group=label, label=confidence_label(level))
            yield Series("line", grid.x, fitted, group=label, label="fitted")
            continue
        fitted, variance = group.fit.curve_at(grid, group.index)
        shade_c = temp_c if by_temperature else None
        if np.isfinite(variance).any():
            spread = group.fit.spread(group.index) if is_single and report.sample.of_larvae else None
            band = intervals_around(fitted, variance, group.fit.uncertainty(group.index), level, spread)
            yield from band_series(grid.x, band, level, is_single, shade_c, label)
        temps_c = group.block.data.temp_c
        is_extreme = not by_temperature and temps_c is not None and temp_c in (temps_c.min(), temps_c.max())
        end_label = f"{temp_c:.3g} °C" if is_extreme else ""
        yield Series("line", grid.x, fitted, temp_c=shade_c, group=label, label="fitted", end_label=end_label)


def _points(groups: Sequence[Group]) -> Iterator[tuple[Series, Series]]:
    """Yield the observations and the residuals of each group and stage."""
    for group in groups:
        data = group.block.data
        stages = np.full(len(data), "", dtype=object) if data.stage is None else data.stage
        temps_c = data.temp_c if len(groups) == 1 else None
        for stage in np.unique(stages):
            rows = stages == stage
            points = partial(
                Series, "points", data.x[rows], temp_c=temps_c, group=f"{group.label} {stage}".strip() or None
            )
            yield points(data.y[rows], label="observed"), points(group.fit.residuals[group.block.rows][rows])


def _curve_panels(report: FitReport) -> list[Panel]:
    model, groups = report.chosen.model, report.chosen.groups
    observed, residuals = map(list, zip(*_points(groups), strict=True))
    data = Data.concatenate([group.block.data for group in groups])
    low, high = data.y.min(), data.y.max()
    log_y = report.family.logarithmic and high > 5 * low
    # Yolk-sac larvae are sampled by the hour, and would be lost in the corner of a linear axis.
    crowded = model.x_axis == "log" or np.quantile(data.x, 0.25) < data.x.max() / 10
    log_x = bool(log_y and crowded and data.x.min() > data.x.max() / 300 and model.x_axis != "linear")
    # A band that the data barely limit must not squeeze them out of sight.
    y_range = (low / 2, high * 2) if log_y else (2 * low - high, 2 * high - low)
    x_label, y_label = model.x.label.format(origin=event_words(report.origin)), _y_label(report)
    marks = {e.name: e.value for e in groups[0].headline if e.name in model.within_data and len(groups) == 1}
    marks = {name: temp_c for name, temp_c in marks.items() if data.x.min() <= temp_c <= data.x.max()}
    residual_label = "Residual" if data.weights is None else "Weighted residual"
    residual_label = model.y.titled(residual_label, "ln" if report.family.logarithmic else None)
    return [
        Panel(
            x_label,
            y_label,
            [*_fitted_series(report), *observed],
            log_x=log_x,
            log_y=log_y,
            y_within=y_range,
            marks=marks,
        ),
        Panel(x_label, residual_label, residuals, levels={"": 0}, log_x=log_x, height=0.4),
        *(() if report.chosen.whole else _effect_panels(report)),
    ]


def _step_panels(report: FitReport) -> list[Panel]:
    """Plot each batch's observed steps under the fitted curve, and for a law the medians by temperature."""
    sample, model, groups = report.sample, report.chosen.model, report.chosen.groups
    assert sample.series is not None
    steps, curves, medians = [], [], []

    def shown(staying: Floats) -> Floats:
        return staying if is_survival(sample) else 1 - staying

    for group in groups:
        data, label = sample.data.take(group.rows), group.label or None
        start_d, end_d = data.interval_d
        by_temperature = model.has_stages and len(groups) == 1
        series = sample.series[group.rows]
        for batch in np.unique(series)[:: sample.series.max() // _MOST_CLUSTERS + 1]:
            rows = np.flatnonzero(series == batch)[np.argsort(end_d[series == batch])]
            time_d, staying = (
                np.r_[start_d[rows[0]], end_d[rows]],
                np.cumprod(np.r_[1, 1 - data.y[rows]], dtype=float),
            )
            temp_c = float(data.x[rows[0]]) if by_temperature else None
            corners = np.repeat(time_d, 2)[1:], shown(np.repeat(staying, 2)[:-1])
            steps.append(
                Series(
                    "thin" if sample.series.max() < 12 else "faint",
                    *corners,
                    temp_c=temp_c,
                    group=label,
                    label="observed, by batch",
                )
            )
            if staying[-1] <= 0.5:
                median_d = np.interp([0.5], 1 - staying, time_d)
                medians.append(
                    Series(
                        "points",
                        data.x[rows[:1]],
                        median_d,
                        temp_c=temp_c,
                        group=label,
                        label="median of a batch",
                    )
                )
        sigma = group.fit.values(group.index)["sigma"]
        for x in () if group.one_sided else curve_temperatures(data.x).tolist():
            nearest = data.take(np.abs(data.x - x).argmin(keepdims=True))
            ln_median = group.fit.gradient_at(replace(nearest, x=np.array([x])), group.index)[0]
            time_d = np.linspace(start_d.min(), end_d.max(), 2 * _POINTS)
            log_staying = log_survival(time_d, ln_median, sigma)[0]
            curve = time_d, shown(np.exp(log_staying - log_staying[0]))
            curves.append(
                Series("line", *curve, temp_c=x if by_temperature else None, group=label, label="fitted")
            )
    time_label = TIME.label.format(origin=event_words(report.origin))
    share_label = "Share alive" if is_survival(sample) else f"Share of survivors past {sample.event}"
    panels = [Panel(time_label, share_label, [*steps, *curves])]
    if model.has_stages:
        panels.append(Panel(model.x.label, _y_label(report), [*_fitted_series(report), *medians], height=0.8))
    return panels


def _legend_title(report: FitReport) -> str:
    treatments = report.sample.treatments
    return ", ".join(treatments.compared if treatments else report.options.by or ())


def fit_figure(report: FitReport) -> Figure:
    model, treatments = report.chosen.model, report.sample.treatments
    legend_title = _legend_title(report)
    if model.plot == "shares":
        panels = list(map(_frequency_panel, report.chosen.groups[:12]))
        legend_title = "Stage"
    elif model.plot == "steps":
        panels = _step_panels(report)
    elif model.plot == "levels" and treatments and len(treatments.slope_ranges) == 1:
        panels = [_slope_panel(report, treatments)]
        legend_title = ", ".join(treatments.levels)
    elif model.plot == "levels":
        panels = [_level_panel(report)]
    else:
        panels = _curve_panels(report) if model.plot == "curve" else _agreement_panels(report.chosen)
    first, *rest = (with_ages_in(report.sample.file_units.get("d"), panel) for panel in panels)
    return Figure(model.subject, [first, *_contrast_panels(report), *rest], legend_title)
