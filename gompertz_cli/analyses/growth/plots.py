"""Plots of a growth set's curves, with an analysis's answers on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.bands import Bands, Intervals, has_intervals
from gompertz_cli.core.models.variables import AGE
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.core.stages import FIRST_FEEDING, HATCH, event_words
from gompertz_cli.results.figure import Panel, Series, confidence_label

_MOST_CURVES = 12


def age_label(origin: str) -> str:
    return AGE.label.format(origin=event_words(origin))


def curve_temperatures(temp_c: Floats) -> Floats:
    """Return each temperature in use, five across their range if there are many, or one NaN if none."""
    distinct = np.unique(temp_c[np.isfinite(temp_c)])
    if len(distinct) > _MOST_CURVES:
        return np.linspace(distinct[0], distinct[-1], 5)
    return distinct if len(distinct) else np.array([np.nan])


def confidence_band(x: Floats, lower: Floats, upper: Floats, level: float = 0.95, **colour: Any) -> Series:
    return Series("band", x, lower, y_end=upper, label=confidence_label(level), **colour)


def band_series(
    x: Floats,
    band: Intervals,
    level: float,
    with_prediction: bool,
    temp_c: float | None,
    group: str | None = None,
) -> list[Series]:
    """Return a shaded confidence band and, if they would not clutter the plot, prediction limits."""
    label = f"{100 * level:g}% prediction limits"
    limits = (band.prediction_lower, band.prediction_upper) if with_prediction else ()
    dotted = [Series("dotted", x, limit, temp_c=temp_c, group=group, label=label) for limit in limits]
    return [confidence_band(x, band.lower, band.upper, level, temp_c=temp_c, group=group), *dotted]


def _least_banded_mm(growth: GrowthSet) -> float:
    # Far below the smallest larva measured, a band is so wide that it would hide the rest.
    return -np.inf if growth.is_signed else 0.9 * growth.parameters.valid.get(growth.size.column, (0, 0))[0]


def fitted_bands(parameters: ParameterSet, level: float = 0.95) -> Bands | None:
    """Return the bands of a set that was fitted, for an analysis whose tables have no limits."""
    return Bands(parameters, level) if has_intervals(parameters) else None


def length_band(
    bands: Bands | None, growth: GrowthSet, x: Floats, length_mm: Floats, mean_temp_c: Floats, **colour: Any
) -> list[Series]:
    """Return the confidence band of a curve through any water, worked out at its mean temperature so far."""
    if bands is None or not bands.has_curve_error:
        return []
    development = growth.development
    age_d = development.age_d(development.at_length(length_mm), mean_temp_c)
    band = bands.lengths(age_d, mean_temp_c)
    lower = np.where(length_mm >= _least_banded_mm(growth), band.lower, np.nan)
    return [confidence_band(x, lower, band.upper, bands.level, **colour)]


def landmarks_mm(growth: GrowthSet) -> dict[str, float]:
    """Return the lengths at hatch and first feeding, where the set knows them."""
    development = growth.development
    events = [event for event in (HATCH, FIRST_FEEDING) if event in development.events]
    lengths_mm = {event: float(development.length_mm(0.0, growth.typical_temp_c, event)) for event in events}
    return {event_words(event): mm for event, mm in lengths_mm.items() if np.isfinite(mm)}


def growth_panel(
    growth: GrowthSet,
    age_d: Floats,
    length_mm: Floats,
    temp_c: Floats,
    label: str,
    bands: Bands | None = None,
    extra: Sequence[Series] = (),
) -> Panel:
    """Plot length against age at each temperature, to a little past the answers, which are marked."""
    if growth.drawn is not growth:
        growth = growth.drawn
        bands = bands and Bands(growth.parameters, bands.level)
    development, origin = growth.development, growth.origin
    known = np.isfinite(age_d) & np.isfinite(length_mm)
    age_d, length_mm, temp_c = age_d[known], length_mm[known], temp_c[known]
    temp_c = temp_c if development.uses_temperature else np.full(len(temp_c), np.nan)
    ages_d = np.linspace(age_d.min(initial=0), 1.15 * max(age_d.max(initial=0), 1), 400)
    least_mm = _least_banded_mm(growth)
    temps_c = curve_temperatures(temp_c).tolist()
    series = []
    for curve_c in temps_c:
        line_mm = development.length_mm(ages_d, curve_c, origin)
        series.append(Series("line", ages_d, line_mm, temp_c=curve_c, label="growth curve"))
        if bands:
            banded_d = ages_d[line_mm >= least_mm] if (length_mm >= least_mm).any() else ages_d
            band = bands.lengths(banded_d, curve_c, origin)
            shaded, *dotted = band_series(banded_d, band, bands.level, len(temps_c) <= 3, curve_c)
            series += [shaded, *dotted] if bands.has_curve_error else dotted
    series += [*extra, Series("points", age_d, length_mm, temp_c=temp_c, label=label)]
    return Panel(age_label(origin), growth.size.label, series, levels=landmarks_mm(growth))
