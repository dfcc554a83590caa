"""Each fish's growth history."""

import numpy as np

from gompertz_cli.analyses.growth.plots import age_label
from gompertz_cli.commands.backcalc.histories import Histories
from gompertz_cli.commands.backcalc.otoliths import Otoliths
from gompertz_cli.core.stages import HATCH
from gompertz_cli.results.figure import Figure, Panel, Series

_MOST_DRAWN, _MOST_NAMED = 300, 10


def histories_figure(name: str, fish: Otoliths, found: Histories) -> Figure:
    good = np.flatnonzero(fish.notes.answered)
    drawn = good[:: -(-len(good) // _MOST_DRAWN) or 1]
    x, x_label = (found.age_d / found.ring_d, age_label(HATCH) if found.ring_d == 1 else "Age (years)")
    if not fish.numbered[drawn].all():
        x, x_label = -found.before_capture_d, "Days from capture"
    ends = np.searchsorted(fish.fish, [drawn, drawn + 1]).T
    panels = []
    for y, y_label, height in (
        (found.length_mm, "Length (mm)", 1.0),
        (found.growth_per_d, "Growth in weight (per day)", 0.6),
    ):
        series = [
            Series("line", x[start:end], y[start:end], group=str(fish.names[one]))
            if len(drawn) <= _MOST_NAMED
            else Series("faint", x[start:end], y[start:end])
            for one, (start, end) in zip(drawn, ends, strict=True)
        ]
        panels.append(Panel(x_label, y_label, series, height=height))
    some = f" ({len(drawn)} of {len(good):,} fish)" if len(drawn) < len(good) else ""
    return Figure(f"Growth histories: {name}{some}", panels, "Fish")
