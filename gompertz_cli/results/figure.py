"""The description of a plot, so that an analysis need not know how one is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gompertz_cli.core.arrays import Floats


@dataclass(frozen=True)
class Series:
    """One set of points, lines or bars in a panel.

    Attributes
    ----------
    kind : str
        How the series is drawn. "line", "dashed", "dotted" and "thin" are lines, and "faint" is a pale line
        for one of many. "points" are filled markers, "rings" are hollow ones, and "zeros" are arrowheads for
        values below a logarithmic axis. "diamonds" single out an estimate.
        "bubbles" have areas in proportion to `size`, up to 1, and "crosses"
        mark places with nothing. A "whisker" runs from `y` to `y_end`, a "span" and a "bar" from `x` to
        `x_end`, and a "band" either way. "columns" rise to `y` between `x` and `x_end`. An "extent" draws
        nothing, and only makes the y axis reach its values. On a map, "land" and "outlines" are
        polygons, with NaN between their rings.
    x, y : ndarray
        The coordinates, in the units of the axes.
    x_end, y_end : ndarray, optional
        The far ends, for the kinds that have them.
    temp_c : float or ndarray, optional
        The temperature that sets the colour, in °C: one value, or one for each point.
    group : str, optional
        The group that sets the colour if the temperature does not.
    label : str
        The name of the series' style in the legend.
    end_label : str
        The text at the end of a line.
    thickness : float
        The thickness of a bar, in units of y.
    size : ndarray, optional
        The relative area of each bubble.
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
        "diamonds",
        "bubbles",
        "crosses",
        "band",
        "span",
        "bar",
        "columns",
        "whisker",
        "land",
        "outlines",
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
    size: Floats | None = None


@dataclass(frozen=True)
class Panel:
    """One pair of axes in a figure, and what is drawn on them.

    Attributes
    ----------
    x_label, y_label : str
        The labels of the axes.
    series : sequence of Series
        What is drawn, in order.
    levels, marks : mapping of str to float
        Horizontal lines (`levels`) and vertical lines (`marks`), by label.
    x_names, y_names : sequence of str
        Names that replace the numbers 0, 1, 2 and so on along an axis.
    log_x, log_y : bool
        Whether an axis is logarithmic.
    y_within : tuple of float, optional
        Limits that the y axis never passes. Within them, it fits what is drawn.
    height : float
        The height, relative to that of a usual panel.
    x_dates : bool
        Whether x is in days from 1970, and is shown as dates.
    beside : bool
        Whether the panel shares a row with the one before it.
    title : str
        The heading above the panel.
    aspect : float, optional
        For a map, how many times as long a unit of y is drawn as one of x.
    extent : tuple of float, optional
        For a map, its western, southern, eastern and northern limits.
    x_whole : bool
        Whether x is marked only at whole numbers, as years are.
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
    aspect: float | None = None
    extent: tuple[float, float, float, float] | None = None
    x_whole: bool = False


@dataclass(frozen=True)
class Figure:
    """A plot of stacked panels, which share their x axis if they all have the same label for it.

    The `title` says what is shown, and may add a finding after a colon. It never names a file. `size_key`
    gives the relative area of a bubble for each of some labels, under the heading `size_title`.
    """

    title: str
    panels: Sequence[Panel]
    groups_title: str = ""
    size_key: Mapping[str, float] = field(default_factory=dict)
    size_title: str = ""


def confidence_label(level: float) -> str:
    return f"{100 * level:g}% confidence interval"


def agreement_panel(points: Sequence[Series], beside: bool = False) -> Panel:
    """Plot observed against predicted growth, as in Figure 3 of Zenitani and Kono (2012)."""
    values = np.concatenate([axis for series in points for axis in (series.x, series.y)])
    ends = np.array([values.min(), values.max()])
    series = [Series("dashed", ends, ends, label="observed = predicted"), *points]
    return Panel("Predicted growth (per day)", "Observed growth (per day)", series, beside=beside)
