"""A cohort's projection as a figure, and in words."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gompertz_cli.analyses.cohort.inputs import Setup
from gompertz_cli.analyses.cohort.scenario import Scenario
from gompertz_cli.analyses.growth.narrative import set_methods
from gompertz_cli.analyses.growth.plots import age_label, confidence_band
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.cohort import PreySeries
from gompertz_cli.core.stages import event_words
from gompertz_cli.core.thermal import epoch_days
from gompertz_cli.results.figure import Figure, Panel, Series, confidence_label
from gompertz_cli.results.narrative import Narrative, rounded, with_interval
from gompertz_cli.results.table import Table

_TITLE = "A cohort's growth and survival"
_DAILY_LABELS = {"length": "Length (mm)", "survival": "Survival", "food_ratio": "Food ratio"}
_FOOD_RATIO_EXTENT = Series("extent", np.zeros(2), np.array([0, 1.2]))
_POINTS = 2000


def _words(quantity: str, setup: Setup) -> str:
    """Return a quantity of the summary as it reads in a sentence or on an axis."""
    if quantity.startswith("final"):
        return f"{'survival' if 'survival' in quantity else 'length (mm)'} at {setup.model.days:,} days"
    return quantity.replace("_to_length", f" to {setup.model.target_mm or 0:g} mm").replace("_", " ")


def _panels(
    setup: Setup, x_label: str, y_label: str, x: Floats, by_scenario: Sequence[Floats]
) -> list[Panel]:
    """Plot each scenario's values, unless they are unknown. Any rows after the first are their limits."""
    groups = ["baseline", f"{setup.options.warming or 0:+g} °C"] if len(by_scenario) > 1 else [None]
    order = np.argsort(x)
    series = []
    for group, values in zip(groups, by_scenario, strict=True):
        value, *limits = values[:, order]
        series.append(Series("line" if limits else "thin", x[order], value, group=group))
        if np.isfinite(limits).any():
            series.append(confidence_band(x[order], limits[0], limits[1], setup.options.level, group=group))
    is_log = "survival" in y_label.lower() and bool((series[0].y > 0).any())
    height = 0.65 if len(by_scenario[0]) > 1 else 0.4
    panel = Panel(x_label, y_label, series, log_y=is_log, height=height, x_dates=x_label == "Date")
    return [panel] if np.isfinite(series[0].y).any() else []


def _life_panels(setup: Setup, scenarios: Sequence[Scenario]) -> list[Panel]:
    age_d = scenarios[0].age_d[:, 0]
    x_label = age_label(setup.origin)
    target_mm = setup.model.target_mm
    levels = {
        "length": {f"{target_mm:g} mm": target_mm} if target_mm else {},
        "food_ratio": {"starving below this line": 1.0},
    }
    panels = []
    for name, y_label in _DAILY_LABELS.items():
        values = [scenario.with_limits(name)[..., 0] for scenario in scenarios]
        for panel in _panels(setup, x_label, y_label, age_d, values):
            extent = [_FOOD_RATIO_EXTENT] if name == "food_ratio" else []
            panels.append(replace(panel, series=[*panel.series, *extent], levels=levels.get(name, {})))
    if setup.series or not panels:
        fine_d = np.linspace(0, age_d[-1], _POINTS)
        temps_c = [scenario.life.model.water.temp_c(fine_d)[None] for scenario in scenarios]
        panels += _panels(setup, x_label, "Water (°C)", fine_d, temps_c)
    return panels


def _season_panels(setup: Setup, scenarios: Sequence[Scenario]) -> list[Panel]:
    model = setup.model
    assert setup.history.calendar
    start_d = epoch_days(setup.history.calendar.times)
    panels = []
    for name in scenarios[0].quantities[-2:]:
        values = [scenario.with_limits(name) for scenario in scenarios]
        panels += _panels(setup, "Date", _words(name, setup).capitalize(), start_d, values)
    season_d = np.linspace(start_d.min(), (start_d + scenarios[0].last_d).max(), _POINTS)
    if setup.series:
        series = model.water.series
        station = series.station[series.first[model.water.run[0]]]
        temps_c = [
            scenario.life.model.water.series.at(season_d, station).temp_c(0.0)[None] for scenario in scenarios
        ]
        panels += _panels(setup, "Date", "Water (°C)", season_d, temps_c)
    supply = model.food.supply if model.food else None
    if isinstance(supply, PreySeries) and len(supply.cruise_d) > 1:
        first, last = np.searchsorted(supply.cruise_d, season_d[[0, -1]])
        cruises = slice(max(first - 1, 0), last + 1)
        points = supply.cruise_d[cruises], supply.prey.density_per_m3[cruises].sum(axis=1) / 1000
        prey = [Series("thin", *points), Series("points", *points, label="cruise")]
        panels.append(Panel("Date", "Prey per litre", prey, x_dates=True, height=0.4))
    return panels


def figure(setup: Setup, scenarios: Sequence[Scenario], catch: Table | None) -> Figure:
    is_season = len(setup.model.water.time_d) > 1
    panels = (_season_panels if is_season else _life_panels)(setup, scenarios)
    if catch:
        half_mm = setup.options.class_width / 2
        length_mm = catch["length_mm"]
        series = [Series("columns", length_mm - half_mm, catch["count"], x_end=length_mm + half_mm)]
        if np.isfinite(catch["lower"]).any():
            label = f"{confidence_label(setup.options.level)} of the catch"
            series.append(Series("whisker", length_mm, catch["lower"], y_end=catch["upper"], label=label))
        panels.append(Panel("Length (mm)", "Larvae", series, height=0.65, title=catch.title))
    return Figure("Cohorts by start date" if is_season else _TITLE, panels)


def narrative(setup: Setup, summary: Table, of_best: str, limits_sentence: str) -> Narrative:
    options = setup.options

    def stated(row: int, header: str, prefix: str) -> str:
        value, *limits = (summary[key][row] for key in (header, f"{prefix}lower", f"{prefix}upper"))
        return (
            with_interval(value, "", limits, options.level) if np.isfinite(limits).all() else rounded(value)
        )

    count = len(setup.model.water.time_d)
    answer = [f"Of {count:,} start dates, the best cohort is that{of_best}." if count > 1 else ""]
    for row, quantity in enumerate(summary["quantity"].tolist()):
        if np.isfinite(summary["value"][row]) or quantity == "days_to_length":
            verb = "are" if quantity.startswith("days") else "is"
            answer.append(f"The {_words(quantity, setup)} {verb} {stated(row, 'value', '')}.")
            if options.warming is not None and row >= len(summary) - 2:
                ratio = stated(row, "ratio", "ratio_")
                answer.append(f"A change of {options.warming:+g} °C multiplies this value by {ratio}.")
    methods = set_methods(setup.growth, stages=True) if setup.growth else []
    methods.append(f"The cohort was followed from {event_words(setup.origin)}.")
    if setup.series:
        methods.append(
            "Rates responded to temperature with no lag, and temperature was interpolated linearly between "
            "readings."
        )
    elif setup.uses_temperature:
        methods.append(f"The water was held at {setup.model.water.series.temp_c[0]:.4g} °C.")
    methods += setup.methods
    if options.warming:
        methods.append(
            "Warming changed only the temperature. It did not change the food or any given rate of mortality."
        )
    if options.curves:
        methods.append(
            "The catch is the number of larvae alive under steady spawning, times the net's chance of "
            "capture (Somerton and Kobayashi 1989)."
        )
    return Narrative(_TITLE, answer, [*methods, limits_sentence])
