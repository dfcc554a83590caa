"""The description of a plot, so that an analysis need not know how one is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gompertz_cli.core.arrays import Floats


@dataclass(frozen=True)
class Series:
    """A band runs from `y` to `y_end`, and so does a whisker. A span and a bar run from `x` to `x_end`.

    A faint line is one of many, and an extent only makes the y axis reach its values.
    Rings are hollow points, and zeros are arrowheads for values below a logarithmic axis.
    Columns rise to `y` between `x` and `x_end`. `thickness` is a bar's, in units of y.

    Colour comes from `temp_c` (one value, or one for each point), or else from `group`.
    `label` names the series' style in the legend, and `end_label` stands at the end of a line.
    """

    kind: Literal[
        "line",
        "dashed",
        "dotted",
        "thin",
        "faint",
        "extent",
        "points",
        "rings",
        "zeros",
        "band",
        "span",
        "bar",
        "columns",
        "whisker",
    ]
    x: Floats
    y: Floats
    x_end: Floats | None = None
    y_end: Floats | None = None
    temp_c: float | Floats | None = None
    group: str | None = None
    label: str = ""
    end_label: str = ""
    thickness: float = 0.8


@dataclass(frozen=True)
class Panel:
    """`levels` are labelled horizontal lines, and `marks` vertical ones. Names replace an axis's numbers.

    With `x_dates`, x is in days from 1970.
    A panel that is `beside` shares the row of the one before it.
    The y axis fits what is drawn, but never reaches past `y_within`.
    """

    x_label: str
    y_label: str
    series: Sequence[Series]
    levels: Mapping[str, float] = field(default_factory=dict)
    y_names: Sequence[str] = ()
    log_x: bool = False
    log_y: bool = False
    y_within: tuple[float, float] | None = None
    height: float = 1.0
    marks: Mapping[str, float] = field(default_factory=dict)
    x_names: Sequence[str] = ()
    x_dates: bool = False
    beside: bool = False
    title: str = ""


@dataclass(frozen=True)
class Figure:
    """Panels are stacked, and share their x axis when its label is the same."""

    title: str
    panels: Sequence[Panel]
    groups_title: str = ""


def agreement_panel(points: Sequence[Series], beside: bool = False) -> Panel:
    """Plot observed against predicted growth, as in Figure 3 of Zenitani and Kono (2012)."""
    values = np.concatenate([one for series in points for one in (series.x, series.y)])
    ends = np.array([values.min(), values.max()])
    series = [Series("dashed", ends, ends, label="observed = predicted"), *points]
    return Panel("Predicted growth (per day)", "Observed growth (per day)", series, beside=beside)
