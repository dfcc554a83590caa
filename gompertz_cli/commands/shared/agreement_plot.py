"""Observed against predicted growth, after Figure 3 of Zenitani and Kono 2012."""

from collections.abc import Sequence

import numpy as np

from gompertz_cli.results.figure import Panel, Series


def agreement_panel(points: Sequence[Series], beside: bool = False) -> Panel:
    values = np.concatenate([one for series in points for one in (series.x, series.y)])
    ends = np.array([values.min(), values.max()])
    series = [Series("dashed", ends, ends, label="observed = predicted"), *points]
    return Panel("Predicted growth (per day)", "Observed growth (per day)", series, beside=beside)
