"""Drawing a `Figure` with matplotlib. This module is slow to import, so it is loaded only for a plot."""

import io
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.output.plot_options import PlotOptions
from gompertz_cli.output.plot_style import catching_warnings, styled
from gompertz_cli.output.safe_text import printable
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.notices import warn

# `plot_style` must be the first to import matplotlib.
# isort: split
import matplotlib.figure
from matplotlib import colormaps, colors, dates, rcParams, ticker
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

# No date is recorded, so that the same input gives the same bytes.
_SAVING: Any = {"png": {}, "svg": {"metadata": {"Date": None}}, "pdf": {"metadata": {"CreationDate": None}}}
_SAVING |= {kind: {"pil_kwargs": {"compression": "tiff_lzw"}} for kind in ("tif", "tiff")}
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
_OPACITY = {"band": 0.18, "span": 0.45, "columns": 0.45, "faint": 0.3, "whisker": 0.55, "bubbles": 0.45}
# Okabe and Ito's colours, which colour-blind readers can tell apart. The first few differ in grey too.
_HUES = ("#0072b2", "#222222", "#e69f00", "#d55e00", "#56b4e9", "#009e73", "#cc79a7")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_SHAPES = "os^DvP<X>"
_MOST_IN_LEGEND, _MOST_TEMPERATURES = 20, 10
# A figure under this many inches wide has one panel in a row, and its whole legend at the foot.
_NARROW_IN = 5.0


class _Colours:
    """Chooses colours: a scale from dark and cold to light and warm, and a hue and a shape for each group."""

    def __init__(self, series: list[Series]) -> None:
        temps = np.unique(np.hstack([[], *(s.temp_c for s in series if s.temp_c is not None)]))
        self.temps_c = temps[np.isfinite(temps)]
        self.groups = list(dict.fromkeys(s.group for s in series if s.group is not None))
        # Lightness rises all along these scales, so their order holds in grey. Their palest ends are cut off.
        self.scale = colors.ListedColormap(colormaps["plasma"](np.linspace(0, 0.86, 256)))
        self.norm = colors.Normalize(*(self.temps_c[[0, -1]] if len(self.temps_c) else (0, 1)))
        # The first hue is kept for whatever has no group, if the legend will name that.
        ungrouped = any(s.group is None and s.label and not self.by_temperature(s) for s in series)
        self._hues: Any = _HUES[ungrouped or len(self.temps_c) == 1 :]
        if len(self.groups) > 2 and all(map(_NUMBER.fullmatch, self.groups)) and not len(self.temps_c):
            # Groups such as temperatures or years have an order, which the scale keeps.
            ranks = np.argsort(np.argsort([float(one) for one in self.groups]))
            self._hues = self.scale(ranks / ranks.max())
        elif len(self.groups) > len(self._hues):
            self._hues = colormaps["viridis"](np.linspace(0, 0.9, len(self.groups)))

    @property
    def has_bar(self) -> bool:
        return len(self.temps_c) > _MOST_TEMPERATURES

    def by_temperature(self, series: Series) -> bool:
        return series.temp_c is not None and len(self.temps_c) > 1

    def of(self, temp_c: Any = None, group: str | None = None) -> Any:
        if temp_c is not None and len(self.temps_c) > 1:
            return self.scale(self.norm(temp_c))
        return _HUES[0] if group is None else self._hues[self.groups.index(group)]

    def shape(self, group: str | None) -> str:
        return _SHAPES[0 if group is None else self.groups.index(group) % len(_SHAPES)]


def _draw_series(axes: Any, series: Series, colours: _Colours) -> Any:
    colour, scale = colours.of(series.temp_c, series.group), rcParams["font.size"] / 10
    look = {"color": colour, "alpha": _OPACITY.get(series.kind)}
    if series.kind == "points":
        crowded = len(series.x) > 2000
        size, edge = (5, 0) if crowded else (26 * scale**2, 0.5 * scale)
        look |= {"edgecolors": "white", "linewidths": edge, "marker": colours.shape(series.group)}
        return axes.scatter(series.x, series.y, size, zorder=3, rasterized=crowded, **look)
    if series.size is not None:
        areas = np.maximum(900 * series.size, 5) * scale**2
        return axes.scatter(series.x, series.y, areas, linewidths=0.5, zorder=4, **look)
    if series.kind in _MARKERS:
        colour = "0.55" if series.kind == "crosses" else colour
        return axes.plot(series.x, series.y, color=colour, zorder=3, **_MARKERS[series.kind])
    if series.kind == "faint":
        return axes.plot(series.x, series.y, linewidth=0.6, **look)
    if series.kind == "extent":
        return axes.update_datalim([(0, y) for y in series.y], updatex=False)
    if series.kind == "band" and series.x_end is not None:
        return axes.fill_betweenx(series.y, series.x, series.x_end, linewidth=0, **look)
    if series.kind == "band":
        return axes.fill_between(series.x, series.y, series.y_end, linewidth=0, **look)
    if series.kind == "span":
        return axes.hlines(series.y, series.x, series.x_end, linewidth=3, **look)
    if series.kind == "whisker":
        return axes.vlines(series.x, series.y, series.y_end, linewidth=1.1, **look)
    sizes = None if series.x_end is None else series.x_end - series.x
    if series.kind == "bar":
        return axes.barh(series.y, sizes, series.thickness, series.x, color=colour)
    if series.kind == "columns":
        # A column that is far narrower than the axis shows only by its outline.
        return axes.bar(series.x, series.y, sizes, align="edge", edgecolor=colour, linewidth=0.7, **look)
    width, marker = (1.6 if series.kind == "line" else 1.0) * scale, "o" * (len(series.x) == 1)
    return axes.plot(series.x, series.y, _DASHES[series.kind], color=colour, linewidth=width, marker=marker)


def _label_ends(axes: Any, panel: Panel, colours: _Colours) -> None:
    """Write each line's label at its end, moving it down if another is in the way."""
    labels = []
    for one in panel.series:
        # A colour bar is too coarse to read a curve's temperature from.
        has_temp = colours.has_bar and one.kind == "line" and isinstance(one.temp_c, float)
        if text := one.end_label or (f"{one.temp_c:.3g} °C" if has_temp else ""):
            labels += [
                (one.y[end], one.x[end], text) for end in np.flatnonzero(np.isfinite(one.x + one.y))[-1:]
            ]
    placed: list[tuple[float, float]] = []
    for y, x, text in sorted(labels, reverse=True):
        across, up = axes.transData.transform((x, y)) * 72 / axes.figure.dpi
        free = min([up, *(other - rcParams["font.size"] for at, other in placed if abs(at - across) < 30)])
        placed.append((across, free))
        place = {"xytext": (4, free - up), "textcoords": "offset points", "va": "center", "fontsize": "small"}
        axes.annotate(printable(text), (x, y), color="0.25", **place)


def _draw_panel(axes: Any, panel: Panel, colours: _Colours, letter: str) -> None:
    for series in panel.series:
        _draw_series(axes, series, colours)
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
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.8g}"))
            axis.set_minor_formatter(ticker.NullFormatter())
    low, high = axes.get_ylim()
    _label_ends(axes, panel, colours)
    for label, level in panel.levels.items():
        if low <= level <= high:
            axes.axhline(level, color="0.55", linewidth=0.8, linestyle=_LABELLED if label else "-", zorder=1)
            place = {"xycoords": ("axes fraction", "data"), "xytext": (0, 2), "textcoords": "offset points"}
            axes.annotate(printable(label), (1, level), ha="right", color="0.4", fontsize="small", **place)
    for label, mark in panel.marks.items():
        axes.axvline(mark, color="0.35", linewidth=0.8, linestyle=_LABELLED if label else "-", zorder=2)
        place = {"xycoords": ("data", "axes fraction"), "xytext": (3, 0), "textcoords": "offset points"}
        axes.annotate(printable(label), (mark, 1), va="top", color="0.3", fontsize="small", **place)
    # Wrapping measures text as mathematics whatever the style says, unless its dollar signs are escaped.
    title = f"{letter} {printable(panel.title)}".strip().replace("$", r"\$")
    axes.set_title(title, fontsize="medium", loc="left", wrap=True, parse_math=True)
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
    axes.set_xlabel(printable(panel.x_label) + (", log scale" if panel.log_x else ""))
    axes.set_ylabel(printable(panel.y_label) + (", log scale" if panel.log_y else ""))


def _rows(panels: Sequence[Panel], narrow: bool) -> list[list[Panel]]:
    rows: list[list[Panel]] = []
    for panel in panels:
        if rows and panel.beside and not narrow:
            rows[-1].append(panel)
        else:
            rows.append([panel])
    return rows


def _draw_panels(canvas: "Canvas", rows: list[list[Panel]], colours: _Colours) -> None:
    panels, across = [panel for row in rows for panel in row], max(map(len, rows))
    grid = canvas.add_gridspec(len(rows), across, height_ratios=[row[0].height for row in rows])
    shared = across == 1 and len({panel.x_label for panel in panels}) == 1
    for down, row in enumerate(rows):
        for at, panel in enumerate(row):
            cell = grid[down, at:] if at == len(row) - 1 else grid[down, at]
            letter = f"({chr(ord('a') + len(canvas.axes))})" * (len(panels) > 1)
            axes = canvas.add_subplot(cell, sharex=canvas.axes[0] if shared and down else None)
            _draw_panel(axes, panel, colours, letter)
            if shared:
                axes.label_outer()
            if at and panel.y_names and panel.y_names == row[0].y_names:
                axes.tick_params(labelleft=False)
    if colours.has_bar:
        coloured = [
            axes
            for axes, one in zip(canvas.axes, panels, strict=True)
            if any(map(colours.by_temperature, one.series))
        ]
        bar = ScalarMappable(colours.norm, colours.scale)
        canvas.colorbar(bar, ax=coloured, label="Temperature (°C)", shrink=0.9, aspect=25)


def _swatch(kind: str, colour: Any) -> Any:
    """Return the legend's sample of one kind of series."""
    if kind in ("band", "span", "bar", "columns"):
        return Patch(
            facecolor=colour, edgecolor=colour, alpha=_OPACITY.get(kind), linewidth=float(kind == "columns")
        )
    if kind == "whisker":
        return Line2D([], [], color=colour, linestyle="", marker="|", markersize=10)
    look = {
        "linestyle": _DASHES.get(kind),
        "alpha": _OPACITY.get(kind),
        "linewidth": 1.6 if kind == "line" else 1,
    }
    return Line2D([], [], color=colour, **look | _MARKERS.get(kind, {}))


def _colour_key(series: list[Series], colours: _Colours) -> list[tuple[Any, str]]:
    key = [
        (Line2D([], [], color=colours.of(temp_c), linewidth=3), f"{temp_c:.4g} °C")
        for temp_c in (() if colours.has_bar else colours.temps_c[::-1])
    ]
    for group in colours.groups if len(colours.groups) <= _MOST_IN_LEGEND else ():
        if kinds := {one.kind for one in series if one.group == group and not colours.by_temperature(one)}:
            marker, has_line = colours.shape(group) * ("points" in kinds), bool(kinds & _DASHES.keys())
            width = 1.6 if has_line else 0 if marker else 6
            key.append(
                (
                    Line2D([], [], color=colours.of(group=group), linewidth=width, marker=marker),
                    printable(group)[:30],
                )
            )
    return key


def _style_key(series: list[Series], colours: _Colours) -> list[tuple[Any, str]]:
    """Return a sample for each label. It is grey if the label's series have several colours."""
    key = []
    for label in dict.fromkeys(one.label for one in series if one.label):
        own = [one for one in series if one.label == label]
        varied = len({one.group for one in own}) > 1 or any(map(colours.by_temperature, own))
        colour = "0.35" if varied or own[0].kind == "crosses" else colours.of(group=own[0].group)
        key.append((_swatch(own[0].kind, colour), printable(label)))
    return key


def _draw_legends(canvas: Any, series: list[Series], colours: _Colours, title: str) -> None:
    beside, below = _colour_key(series, colours), _style_key(series, colours)
    if canvas.get_figwidth() < _NARROW_IN:
        beside, below = (
            [],
            [(key, f"{printable(title)} {text}" if _NUMBER.fullmatch(text) else text) for key, text in beside]
            + below,
        )
    if beside:
        canvas.legend(
            *zip(*beside, strict=True),
            title=printable(title) * bool(colours.groups),
            loc="outside right center",
        )
    if below:
        widths = np.array([0.8 * len(label) + 7 for _, label in below])
        fitting = (
            n
            for n in range(len(below), 1, -1)
            if sum(one.max() for one in np.array_split(widths, n)) < _letters_across(canvas)
        )
        across = next(fitting, 1)
        canvas.legend(*zip(*below, strict=True), loc="outside lower center", ncols=across)


def _letters_across(canvas: Any) -> float:
    """Return about how many letters of the usual size fit across the figure."""
    return 72 * canvas.get_figwidth() / (0.56 * rcParams["font.size"])


class Canvas(matplotlib.figure.Figure):
    """A matplotlib figure that keeps its style when it is saved, and shows itself in a notebook."""

    font_size = 10.0

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled(self.font_size):
            super().savefig(*arguments, **options)

    def as_bytes(self, kind: str) -> bytes:
        self.savefig(content := io.BytesIO(), format=kind, **_SAVING[kind])
        return content.getvalue()

    def _repr_png_(self) -> bytes:
        return self.as_bytes("png")


def draw(figure: Figure, options: PlotOptions) -> Canvas:
    series = [one for panel in figure.panels for one in panel.series]
    colours, rows = _Colours(series), _rows(figure.panels, (options.width_in or np.inf) < _NARROW_IN)
    usual_in = 5 + 3 * max(map(len, rows))
    width_in = options.width_in or usual_in
    # Text shrinks less than the figure does, since it must still be read in one column of a journal.
    font_size = float(np.clip(10 * (width_in / usual_in) ** 0.5, 6.5, 14))
    height_in = (
        options.height_in or (1.6 + 3.6 * sum(row[0].height for row in rows)) * (font_size / 10) ** 1.3
    )
    options.check_pixels(width_in, height_in)
    with styled(font_size):
        canvas = Canvas(figsize=(width_in, height_in), dpi=options.dpi, layout="constrained")
        canvas.font_size = font_size
        _draw_panels(canvas, rows, colours)
        _draw_legends(canvas, series, colours, figure.groups_title)
        if title := options.heading(figure.title):
            canvas.suptitle(
                textwrap.fill(printable(title), int(_letters_across(canvas) / 1.35)), fontweight="bold"
            )
    return canvas


def plot(figure: Figure, kind: str, options: PlotOptions) -> Iterator[bytes]:
    """Yield the figure as a png, tiff, svg or pdf file."""
    with catching_warnings() as caught:
        content = draw(figure, options).as_bytes(kind)
    messages = " ".join(caught)
    if "missing from" in messages:
        warn(
            "No font here has all the characters in the plot's labels. Install Noto Sans CJK, or rename them."
        )
    if "collapsed to zero" in messages and options.width_in:
        warn(f"The figure is too small for its labels, so they overlap. Give a larger {FLAG.plot_size}.")
    yield content
