"""The `age` figure."""

from collections.abc import Mapping

import numpy as np

from gompertz_cli.commands.age.clocks import Clock, SeriesClock
from gompertz_cli.commands.shared.growth_plots import age_label, growth_panel
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.observed import Observed
from gompertz_cli.commands.shared.water import Water
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.bands import Bands
from gompertz_cli.core.stages import stage_name
from gompertz_cli.results.figure import Panel, Series


def _stage_panel(
    growth: GrowthSet, observed: Observed, results: Mapping[str, Floats], temp_c: Floats
) -> Panel:
    age_d, height = results["estimated_age_d"], np.full(len(temp_c), np.nan)
    stages = sorted(observed.stages(), key=lambda stage: float(stage[1].age_d(growth.typical_temp_c)))
    names = list(dict.fromkeys(stage_name(name) for name, _, _ in stages))
    for name, _, rows in stages:
        height[rows] = names.index(stage_name(name))
    # Each stage's row is spread by temperature, so that the spans do not hide one another.
    shown = np.isfinite(height + age_d)
    height, temp_c = height[shown], temp_c[shown]
    if np.isfinite(temp_c).any() and np.ptp(temp_c) > 0:
        height += 0.6 * ((temp_c - temp_c.min()) / np.ptp(temp_c) - 0.5)
    begins_d, ends_d = results["stage_begins_d"][shown], results["stage_ends_d"][shown]
    series = [
        Series("span", begins_d, height, x_end=ends_d, temp_c=temp_c, label="span of the stage (inferred)"),
        Series("points", age_d[shown], height, temp_c=temp_c, label="estimated age"),
    ]
    return Panel(age_label(growth.origin), "Stage", series, y_names=names)


def age_panels(clock: Clock, water: Water, ages: Mapping[str, Floats], bands: Bands | None) -> list[Panel]:
    growth, observed, age_d = clock.growth, clock.observed, clock.rows.notes.only_answered(clock.age_d)
    panels = []
    if observed.by_length.any():
        larval_d = np.where(observed.by_length, age_d, np.nan)
        label = "estimated age, by mean temperature" if water.file else "estimated age"
        panels.append(growth_panel(growth, larval_d, observed.length_mm, clock.temp_c, label, bands))
    if observed.has_stages:
        panels.append(_stage_panel(growth, observed, {**ages, "estimated_age_d": age_d}, clock.temp_c))
    if isinstance(clock, SeriesClock) and water.file and np.isfinite(age_d).any():
        from gompertz_cli.commands.shared.lives import series_panel

        panels.append(series_panel(water.file, clock.lives, clock.observed_d - age_d, clock.observed_d))
    return panels
