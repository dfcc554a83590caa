"""The plot of back-calculated lengths and growth, with the mean of the fish at each increment."""

import numpy as np

from gompertz_cli.analyses.growth.plots import age_label
from gompertz_cli.analyses.otoliths.histories import Histories
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.stages import HATCH
from gompertz_cli.core.statistics import t_quantile
from gompertz_cli.inputs.feeding.otoliths import Otoliths
from gompertz_cli.results.figure import Figure, Panel, Series, confidence_label
from gompertz_cli.results.row_notes import RowNotes

_MOST_DRAWN, _MOST_NAMED, _LEAST_FOR_MEAN = 300, 7, 3


@nan_if_undefined
def means_by_ring(x: Floats, y: Floats) -> Floats:
    """Return each x that several fish reach, with their mean y and its 95% confidence limits."""
    known = np.isfinite(x + y)
    along, which, n = np.unique(x[known], return_inverse=True, return_counts=True)
    mean = np.bincount(which, y[known]) / n
    se = np.sqrt(np.bincount(which, (y[known] - mean[which]) ** 2) / (n * (n - 1)))
    half = se * np.array([t_quantile(0.95, max(count - 1, 1)) for count in n.tolist()])
    return np.array([along, mean, mean - half, mean + half])[:, n >= _LEAST_FOR_MEAN]


def histories_figure(fish: Otoliths, by_fish: RowNotes, found: Histories) -> Figure:
    good = np.flatnonzero(by_fish.answered)
    drawn = good[:: -(-len(good) // _MOST_DRAWN) or 1]
    x = found.age_d / found.rings.interval_d
    x_label = age_label(HATCH) if found.rings.daily else "Age (years)"
    if not fish.numbered[drawn].all():
        x, x_label = -found.before_capture_d, "Days from capture"
    ends = np.searchsorted(fish.fish, [drawn, drawn + 1]).T
    panels = []
    for y, y_label, height in (
        (found.length_mm, "Length (mm)", 1.0),
        (
            found.growth_mm_d * found.rings.interval_d,
            f"Growth (mm per {'day' if found.rings.daily else 'year'})",
            0.6,
        ),
    ):
        series = [
            Series("line", x[start:end], y[start:end], group=str(fish.names[one]))
            if len(drawn) <= _MOST_NAMED
            else Series("faint", x[start:end], y[start:end], label="one fish")
            for one, (start, end) in zip(drawn, ends, strict=True)
        ]
        if len(drawn) > _MOST_NAMED:
            along, mean, lower, upper = means_by_ring(x, np.where(by_fish.answered[fish.fish], y, np.nan))
            series.append(
                Series("band", along, lower, y_end=upper, group="mean", label=confidence_label(0.95))
            )
            series.append(Series("line", along, mean, group="mean"))
        panels.append(Panel(x_label, y_label, series, height=height))
    some = (
        f": the mean of {len(good):,} fish, of which {len(drawn)} are drawn" if len(drawn) < len(good) else ""
    )
    return Figure(f"Growth back-calculated from otoliths{some}", panels, "Fish" * (len(drawn) <= _MOST_NAMED))
