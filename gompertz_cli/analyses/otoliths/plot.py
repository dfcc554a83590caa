"""The plot of back-calculated lengths and growth, with the mean of the fish at each increment."""

import math

import numpy as np

from gompertz_cli.analyses.growth.plots import age_label, confidence_band
from gompertz_cli.analyses.otoliths.histories import Histories
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.estimates import margin_of_error
from gompertz_cli.core.stages import HATCH
from gompertz_cli.results.figure import Figure, Panel, Series

_MOST_DRAWN = 300
_MOST_NAMED = 7
_LEAST_FOR_MEAN = 3


@nan_if_undefined
def means_by_ring(x: Floats, y: Floats) -> Floats:
    """Return each x that several fish reach, with their mean y and its 95% confidence limits."""
    known = np.isfinite(x + y)
    along, which, n = np.unique(x[known], return_inverse=True, return_counts=True)
    mean = np.bincount(which, y[known]) / n
    se = np.sqrt(np.bincount(which, (y[known] - mean[which]) ** 2) / (n * (n - 1)))
    margin = margin_of_error(se, 0.95, np.maximum(n - 1, 1))
    return np.array([along, mean, mean - margin, mean + margin])[:, n >= _LEAST_FOR_MEAN]


def histories_figure(histories: Histories) -> Figure:
    fish, rings = histories.fish, histories.rings
    usable = np.flatnonzero(histories.by_fish.answered)
    drawn = usable[:: math.ceil(len(usable) / _MOST_DRAWN) or 1]
    is_named = len(drawn) <= _MOST_NAMED
    x = histories.age_d / rings.interval_d
    x_label = age_label(HATCH) if rings.daily else "Age (years)"
    if not fish.numbered[drawn].all():
        x = -histories.before_capture_d
        x_label = "Days from capture"
    spans = [slice(*ends) for ends in np.searchsorted(fish.fish, [drawn, drawn + 1]).T]

    def panel(y: Floats, y_label: str, height: float) -> Panel:
        if is_named:
            named = zip(spans, fish.names[drawn], strict=True)
            series = [Series("line", x[span], y[span], group=str(name)) for span, name in named]
        else:
            series = [Series("faint", x[span], y[span], label="one fish") for span in spans]
            along, mean, lower, upper = means_by_ring(x, y)
            series += [
                confidence_band(along, lower, upper, group="mean"),
                Series("line", along, mean, group="mean"),
            ]
        return Panel(x_label, y_label, series, height=height)

    panels = [
        panel(histories.length_mm, "Length (mm)", 1.0),
        panel(histories.growth_mm_d * rings.interval_d, f"Growth ({rings.growth_unit})", 0.6),
    ]
    title = "Growth back-calculated from otoliths"
    if len(drawn) < len(usable):
        title += f": the mean of {len(usable):,} fish, of which {len(drawn)} are drawn"
    return Figure(title, panels, "Fish" if is_named else "")
