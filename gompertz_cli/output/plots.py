"""Drawing a `Figure` with matplotlib. This module is slow to import, so it is loaded only for a plot."""

import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from gompertz_cli.output.safe_text import printable
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.notices import warn


@contextmanager
def _importing_matplotlib() -> Iterator[None]:
    """Get past a backend that is named in the environment but not installed, and would stop the import.

    Jupyter names its own to every program that it starts. Our figures need no backend.
    """
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        yield
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        sys.modules["matplotlib"].rcParams.update({"backend": backend} if backend else {})


with _importing_matplotlib():
    import matplotlib.figure
    import matplotlib.font_manager
    import matplotlib.style
    from matplotlib import colormaps, colors, dates, ticker
    from matplotlib.cm import ScalarMappable
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

_STYLE: Any = {
    # A user's label is never mathematics, and the same input gives the same bytes.
    "text.parse_math": False,
    "svg.hashsalt": "gompertz",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.93",
    "legend.frameon": False,
}
_METADATA_WITHOUT_DATE: Any = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_DASHES: Any = {"line": "-", "thin": "-", "dashed": "--", "dotted": ":"}
_MARKERS: Any = {
    "points": {"linestyle": "", "marker": "o"},
    "rings": {"linestyle": "", "marker": "o", "markerfacecolor": "none", "markersize": 5},
    "zeros": {"linestyle": "", "marker": "v", "markersize": 5},
    "crosses": {"linestyle": "", "marker": "+", "markersize": 4, "markeredgewidth": 0.6},
    "bubbles": {"linestyle": "", "marker": "o", "markersize": 9, "alpha": 0.45},
}
# Each list has a format for every spacing of ticks, from years down to seconds.
_DATE_FORMATS = {
    "formats": ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"],
    "zero_formats": ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
    "offset_formats": ["", "%Y", "%Y", "%Y", "%d %b %Y", "%d %b %Y"],
}
# A level or mark that has a label is dashed.
_LABELLED = (0, (4, 3))
_DEFAULT_COLOUR = "#1f5f8b"
_MOST_IN_LEGEND = 20
# These fonts supply Japanese characters on Linux, Windows and macOS.
_ASIAN_FONTS = ("Noto Sans CJK JP", "IPAexGothic", "Yu Gothic", "MS Gothic", "Hiragino Sans")


class _Colours:
    """Chooses colours: a scale from cold to warm for temperatures, and distinct hues for groups."""

    def __init__(self, series: list[Series]) -> None:
        temps = np.unique(np.hstack([[], *(s.temp_c for s in series if s.temp_c is not None)]))
        self.temps_c = temps[np.isfinite(temps)]
        self.groups = list(dict.fromkeys(s.group for s in series if s.group is not None))
        self._hues = colormaps["tab10" if len(self.groups) <= 10 else "tab20"]
        self.scale = colors.LinearSegmentedColormap.from_list(
            "water", ["#313695", "#2c8fc9", "#2fa88a", "#d8a91c", "#ec6a2c", "#a50026"]
        )
        self.norm = colors.Normalize(*(self.temps_c[[0, -1]] if len(self.temps_c) else (0, 1)))

    def of(self, temp_c: Any = None, group: str | None = None) -> Any:
        if temp_c is not None and len(self.temps_c) > 1:
            return self.scale(self.norm(temp_c))
        return _DEFAULT_COLOUR if group is None else self._hues(self.groups.index(group) % self._hues.N)


def _draw_series(axes: Any, series: Series, colour: Any) -> Any:
    if series.kind == "points":
        crowded = len(series.x) > 2000
        size, edge = (5, 0) if crowded else (26, 0.5)
        outline = {"edgecolors": "white", "linewidths": edge}
        return axes.scatter(series.x, series.y, size, color=colour, zorder=3, rasterized=crowded, **outline)
    if series.size is not None:
        areas = np.maximum(900 * series.size, 5)
        return axes.scatter(series.x, series.y, areas, color=colour, alpha=0.45, linewidths=0.5, zorder=4)
    if series.kind in _MARKERS:
        colour = "0.55" if series.kind == "crosses" else colour
        return axes.plot(series.x, series.y, color=colour, zorder=3, **_MARKERS[series.kind])
    if series.kind == "faint":
        return axes.plot(series.x, series.y, color=colour, linewidth=0.6, alpha=0.35)
    if series.kind == "extent":
        return axes.update_datalim([(0, y) for y in series.y], updatex=False)
    if series.kind == "band":
        return axes.fill_between(series.x, series.y, series.y_end, color=colour, alpha=0.18, linewidth=0)
    if series.kind == "span":
        return axes.hlines(series.y, series.x, series.x_end, color=colour, alpha=0.45, linewidth=3)
    if series.kind == "whisker":
        return axes.vlines(series.x, series.y, series.y_end, color=colour, alpha=0.55, linewidth=1.1)
    sizes = None if series.x_end is None else series.x_end - series.x
    if series.kind == "bar":
        return axes.barh(series.y, sizes, series.thickness, series.x, color=colour)
    if series.kind == "columns":
        # A column that is far narrower than the axis shows only by its outline.
        narrow = sizes is not None and len(sizes) > 0 and np.ptp(series.x) > 500 * sizes.max()
        outline = {"edgecolor": colour, "linewidth": float(narrow)}
        return axes.bar(series.x, series.y, sizes, align="edge", color=colour, alpha=0.45, **outline)
    width = 1.6 if series.kind == "line" else 1.0
    if series.end_label:
        place = {"xytext": (5, 0), "textcoords": "offset points", "va": "center"}
        axes.annotate(series.end_label, (series.x[-1], series.y[-1]), color=colour, fontsize=8, **place)
    marker = "o" if len(series.x) == 1 else ""
    return axes.plot(series.x, series.y, _DASHES[series.kind], color=colour, linewidth=width, marker=marker)


def _draw_panel(axes: Any, panel: Panel, colours: _Colours) -> None:
    for series in panel.series:
        _draw_series(axes, series, colours.of(series.temp_c, series.group))
    axes.use_sticky_edges = not any(series.kind == "bar" for series in panel.series)
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    if panel.aspect:
        axes.set_aspect(panel.aspect, adjustable="datalim")
    if panel.y_within:
        axes.set_ylim(*np.clip(axes.get_ylim(), *panel.y_within))
    for axis, logarithmic in ((axes.xaxis, panel.log_x), (axes.yaxis, panel.log_y)):
        if logarithmic:
            low, high = axis.get_view_interval()
            steps = (1,) if high > 3e3 * low else (1, 2, 5) if high > 8 * low else None
            locator = ticker.LogLocator(subs=steps) if steps else ticker.MaxNLocator(7, steps=[1, 2, 5, 10])
            axis.set_major_locator(locator)
            axis.set_major_formatter(ticker.FormatStrFormatter("%.8g"))
            axis.set_minor_formatter(ticker.NullFormatter())
    low, high = axes.get_ylim()
    for label, level in panel.levels.items():
        if low <= level <= high:
            axes.axhline(level, color="0.55", linewidth=0.8, linestyle=_LABELLED if label else "-", zorder=1)
            place = {"xycoords": ("axes fraction", "data"), "xytext": (0, 2), "textcoords": "offset points"}
            axes.annotate(printable(label), (1, level), ha="right", color="0.4", fontsize=8, **place)
    for label, mark in panel.marks.items():
        axes.axvline(mark, color="0.35", linewidth=0.8, linestyle=_LABELLED if label else "-", zorder=2)
        place = {"xycoords": ("data", "axes fraction"), "xytext": (3, 0), "textcoords": "offset points"}
        axes.annotate(printable(label), (mark, 1), va="top", color="0.3", fontsize=8, **place)
    axes.set_title(printable(panel.title), fontsize=10, loc="left")
    if panel.x_dates:
        calendar: Any = dates
        ticks = calendar.AutoDateLocator(minticks=3, maxticks=9)
        formatter = calendar.ConciseDateFormatter(ticks, **_DATE_FORMATS)
        axes.xaxis.set(major_locator=ticks, major_formatter=formatter)
    if panel.x_names:
        slanted = sum(map(len, panel.x_names)) > 60
        names = [printable(name) for name in panel.x_names]
        axes.set_xticks(range(len(names)), names, rotation=45 * slanted, ha="right" if slanted else "center")
    if panel.y_names:
        axes.set_yticks(range(len(panel.y_names)), [printable(name) for name in panel.y_names])
    axes.set_xlabel(printable(panel.x_label))
    axes.set_ylabel(printable(panel.y_label))


def _draw_panels(panels: Sequence[Panel], colours: _Colours) -> Any:
    rows: list[list[Panel]] = []
    for panel in panels:
        if rows and panel.beside:
            rows[-1].append(panel)
        else:
            rows.append([panel])
    heights, across = [row[0].height for row in rows], max(map(len, rows))
    canvas = Canvas(figsize=(5 + 3 * across, 1.6 + 3.6 * sum(heights)), layout="constrained")
    grid = canvas.add_gridspec(len(rows), across, height_ratios=heights)
    shared = across == 1 and len({panel.x_label for panel in panels}) == 1
    for down, row in enumerate(rows):
        for at, panel in enumerate(row):
            cell = grid[down, at:] if at == len(row) - 1 else grid[down, at]
            axes = canvas.add_subplot(cell, sharex=canvas.axes[0] if shared and down else None)
            _draw_panel(axes, panel, colours)
            if shared:
                axes.label_outer()
            if at and panel.y_names and panel.y_names == row[0].y_names:
                axes.tick_params(labelleft=False)
    return canvas


def _draw_key(canvas: Any, series: list[Series], colours: _Colours, title: str) -> None:
    keyed = [(f"{temp_c:.4g} °C", colours.of(temp_c)) for temp_c in colours.temps_c[::-1]]
    if len(keyed) > 14:
        scale = ScalarMappable(colours.norm, colours.scale)
        canvas.colorbar(scale, ax=canvas.axes, label="Temperature (°C)", shrink=0.7, aspect=30)
        keyed = []
    by_temperature = len(colours.temps_c) > 1
    own_colour = not by_temperature or any(one.group is not None and one.temp_c is None for one in series)
    if own_colour and len(colours.groups) <= _MOST_IN_LEGEND:
        keyed += [(group, colours.of(group=group)) for group in colours.groups]
    if keyed:
        handles = [Line2D([], [], color=colour, linewidth=3) for _, colour in keyed]
        labels = [printable(label)[:30] for label, _ in keyed]
        canvas.legend(handles, labels, title=printable(title), loc="outside right center")
    kinds = {one.label: one.kind for one in series if one.label}
    samples = [
        Patch(color="0.85", linewidth=0)
        if kind in ("band", "span", "bar", "columns")
        else Line2D(
            [],
            [],
            color="0.75" if kind == "faint" else "0.35",
            **_MARKERS.get(kind, {"linestyle": _DASHES.get(kind)}),
        )
        for kind in kinds.values()
    ]
    if samples:
        labels = [printable(label) for label in kinds]
        canvas.legend(samples, labels, loc="outside lower center", ncols=min(len(samples), 5), fontsize=9)


@contextmanager
def _styled() -> Iterator[None]:
    """Apply the package's style, whatever the user's own matplotlib settings are."""
    installed = set(matplotlib.font_manager.get_font_names())
    fonts = {"font.family": ["DejaVu Sans", *(name for name in _ASIAN_FONTS if name in installed)]}
    with matplotlib.style.context(["default", _STYLE, fonts]):
        yield


class Canvas(matplotlib.figure.Figure):
    """A matplotlib figure that keeps its style when it is saved, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _styled():
            super().savefig(*arguments, **options)

    def as_bytes(self, kind: str) -> bytes:
        self.savefig(content := io.BytesIO(), format=kind, dpi=130, metadata=_METADATA_WITHOUT_DATE[kind])
        return content.getvalue()

    def _repr_png_(self) -> bytes:
        return self.as_bytes("png")


def draw(figure: Figure) -> Canvas:
    series = [one for panel in figure.panels for one in panel.series]
    colours = _Colours(series)
    with _styled():
        canvas = _draw_panels(figure.panels, colours)
        _draw_key(canvas, series, colours, figure.groups_title)
        canvas.suptitle(printable(figure.title), fontweight="bold", wrap=True)
    return canvas


def plot(figure: Figure, kind: str) -> Iterator[bytes]:
    """Yield the figure as a png, svg or pdf file."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        content = draw(figure).as_bytes(kind)
    if any("missing from" in str(warning.message) for warning in caught):
        warn(
            "No font here has all the characters in the plot's labels. Install Noto Sans CJK, or rename them."
        )
    yield content
