"""Drawing a `Figure` with matplotlib. This module is slow to import, so it is loaded only for a plot."""

import io
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.output.messages import printable
from gompertz_cli.output.plot_options import PlotOptions
from gompertz_cli.output.plot_style import catching_warnings, styled
from gompertz_cli.output.plot_text import EndLabel, label_ends, label_levels, label_marks, thin_x_ticks
from gompertz_cli.progress import Progress
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.notices import warn

# `plot_style` must be the first to import matplotlib.
# isort: split
import matplotlib.figure
from matplotlib import colormaps, colors, dates, rcParams, ticker
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.transforms import offset_copy

# No date is recorded, so that the same input gives the same bytes.
_SAVING: Any = {"png": {}, "svg": {"metadata": {"Date": None}}, "pdf": {"metadata": {"CreationDate": None}}}
_SAVING |= {kind: {"pil_kwargs": {"compression": "tiff_lzw"}} for kind in ("tif", "tiff")}
_DASHES: Any = {"line": "-", "thin": "-", "dashed": "--", "dotted": ":"}
_MARKERS: Any = {
    "points": {"linestyle": "", "marker": "o"},
    "rings": {"linestyle": "", "marker": "o", "markerfacecolor": "none", "markersize": 5},
    "zeros": {"linestyle": "", "marker": "v", "markersize": 5},
    "diamonds": {"linestyle": "", "marker": "D", "markersize": 7, "markerfacecolor": "#d55e00"},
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
_HUES = ("#0072b2", "#e69f00", "#222222", "#d55e00", "#56b4e9", "#009e73", "#cc79a7")
# Beside the first hue, black stands out most.
_OTHER_HUES = (_HUES[2], _HUES[1], *_HUES[3:])
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_SHAPES = "os^DvP<X>"
_MOST_IN_LEGEND = 20
_MANY_POINTS = 15
_TALLEST = 5.0
_MOST_SIDE_BY_SIDE = 4
_MOST_TEMPERATURES = 10
# A figure under this many inches wide has one panel in a row, and its whole legend at the foot.
_NARROW_IN = 5.0
_LONGEST_NARROW_NAME = 20
_MOST_LEGEND_COLUMNS = 6
_LAND: Any = {"facecolor": "#e4dfd3", "edgecolor": "0.6", "linewidth": 0.4}
_OUTLINES: Any = {"facecolor": "#dcebf566", "edgecolor": "#7fa6bf", "linewidth": 0.4}


class _Colours:
    """Chooses colours: a scale from dark and cold to light and warm, and a hue and a shape for each group."""

    def __init__(self, all_series: list[Series]) -> None:
        temps_c = np.unique(
            np.hstack([[], *(series.temp_c for series in all_series if series.temp_c is not None)])
        )
        self.temps_c = temps_c[np.isfinite(temps_c)]
        self.has_shifted_points = False
        self.groups = list(dict.fromkeys(series.group for series in all_series if series.group is not None))
        # Lightness rises all along these scales, so their order holds in grey. Their palest ends are cut off.
        self.scale = colors.ListedColormap(colormaps["plasma"](np.linspace(0, 0.86, 256)))
        self.norm = colors.Normalize(*(self.temps_c[[0, -1]] if len(self.temps_c) else (0, 1)))
        # The first hue is kept for whatever has no group, if the legend will name that.
        ungrouped = any(
            series.group is None and series.label and not self.by_temperature(series) for series in all_series
        )
        self._hues: Any = _OTHER_HUES if ungrouped or len(self.temps_c) == 1 else _HUES
        if len(self.groups) > 2 and all(map(_NUMBER.fullmatch, self.groups)) and not len(self.temps_c):
            # Groups such as temperatures or years have an order, which the scale keeps.
            ranks = np.argsort(np.argsort([float(group) for group in self.groups]))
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


def _bubble_areas(size: Any) -> Any:
    # A figure shrinks faster than its text does, and the bubbles follow the figure.
    scale = rcParams["font.size"] / 10
    return np.maximum(900 * size * min(scale, 1) ** 2, 3) * scale**2


def _show_through(axes: Any, points: Any, series: Series, colours: _Colours) -> None:
    """Keep one group's points from hiding another's. Groups that were sampled together stand side by side."""
    points.set(alpha=0.6, sizes=0.6 * points.get_sizes(), linewidths=0)
    count = len(colours.groups)
    if count <= _MOST_SIDE_BY_SIDE and len(np.unique(series.x)) < len(series.x) / 3:
        shift_pt = (colours.groups.index(str(series.group)) - (count - 1) / 2) * 0.4 * rcParams["font.size"]
        colours.has_shifted_points = True
        points.set_offset_transform(offset_copy(axes.transData, axes.figure, shift_pt, units="points"))


def _draw_geography(axes: Any, series: Series) -> Any:
    points = np.column_stack([series.x, series.y])
    is_break = np.isnan(series.x)
    look = _LAND if series.kind == "land" else _OUTLINES
    codes = np.where(np.r_[True, is_break[:-1]], Path.MOVETO, Path.LINETO)
    return axes.add_patch(PathPatch(Path(points[~is_break], codes[~is_break]), zorder=1, **look))


def _draw_points(axes: Any, series: Series, colours: _Colours, look: dict[str, Any]) -> Any:
    scale = rcParams["font.size"] / 10
    crowded = len(series.x) > 2000
    size, edge = (5, 0) if crowded else (26 * scale**2, 0.5 * scale)
    look = look | {"edgecolors": "white", "linewidths": edge, "marker": colours.shape(series.group)}
    points = axes.scatter(series.x, series.y, size, zorder=3, rasterized=crowded, **look)
    if series.group is not None and len(colours.groups) > 1 and len(series.x) > _MANY_POINTS:
        _show_through(axes, points, series, colours)
    return points


def _draw_series(axes: Any, series: Series, colours: _Colours) -> Any:
    colour = colours.of(series.temp_c, series.group)
    scale = rcParams["font.size"] / 10
    look = {"color": colour, "alpha": _OPACITY.get(series.kind)}
    if series.kind == "points":
        return _draw_points(axes, series, colours, look)
    if series.size is not None:
        look |= {"linewidths": 0.5, "rasterized": len(series.x) > 2000}
        return axes.scatter(series.x, series.y, _bubble_areas(series.size), zorder=4, **look)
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
    width = (1.6 if series.kind == "line" else 1.0) * scale
    # A line through a single point would not show.
    marker = "o" if len(series.x) == 1 else ""
    return axes.plot(series.x, series.y, _DASHES[series.kind], color=colour, linewidth=width, marker=marker)


def _end_labels(panel: Panel, colours: _Colours) -> Iterator[EndLabel]:
    for series in panel.series:
        text = series.end_label
        # A colour bar is too coarse to read a curve's temperature from.
        if not text and colours.has_bar and series.kind == "line" and isinstance(series.temp_c, float):
            text = f"{series.temp_c:.3g} °C"
        for last in np.flatnonzero(np.isfinite(series.x + series.y))[-1:] if text else ():
            yield EndLabel(series.y[last], series.x[last], text, is_optional=not series.end_label)


def _set_log_ticks(axis: Any) -> None:
    """Label a logarithmic axis with plain numbers, and more of them if it spans few powers of ten."""
    low, high = axis.get_view_interval()
    if high > 8 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1,) if high > 3e3 * low else (1, 2, 5)))
    else:
        axis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.8g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _set_scales(axes: Any, panel: Panel) -> None:
    axes.use_sticky_edges = not any(series.kind == "bar" for series in panel.series)
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    if panel.extent:
        axes.set(xlim=panel.extent[::2], ylim=panel.extent[1::2], aspect=panel.aspect)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(lambda east, _: f"{180 - (180 - east) % 360:.6g}".replace("-", "−"))
    if panel.x_whole:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        axes.xaxis.set_major_formatter("{x:.0f}")
    if panel.y_within:
        axes.set_ylim(*np.clip(axes.get_ylim(), *panel.y_within))
    if panel.log_x:
        _set_log_ticks(axes.xaxis)
    if panel.log_y:
        _set_log_ticks(axes.yaxis)


def _levels_in_view(axes: Any, panel: Panel) -> dict[str, float]:
    low, high = axes.get_ylim()
    return {label: level for label, level in panel.levels.items() if low <= level <= high}


def _draw_reference_lines(axes: Any, panel: Panel) -> None:
    for label, level in _levels_in_view(axes, panel).items():
        axes.axhline(level, color="0.55", linewidth=0.8, linestyle=_LABELLED if label else "-", zorder=1)
    for label, mark in panel.marks.items():
        axes.axvline(mark, color="0.35", linewidth=0.8, linestyle=_LABELLED if label else "-", zorder=2)


def _place_text(axes: Any, panel: Panel, colours: _Colours) -> None:
    label_ends(axes, _end_labels(panel, colours))
    label_levels(axes, {label: level for label, level in _levels_in_view(axes, panel).items() if label})
    label_marks(axes, {label: mark for label, mark in panel.marks.items() if label})
    thin_x_ticks(axes, are_names=bool(panel.x_names))


def _y_names(panel: Panel, narrow: bool) -> list[str]:
    """Return the names down a panel's side. In a narrow figure, a contrast takes two lines."""
    names = [printable(name) for name in panel.y_names]
    if narrow and max(map(len, names), default=0) > _LONGEST_NARROW_NAME:
        return [name.replace(" − ", "\n− ", 1) for name in names]
    return names


def _label_axes(axes: Any, panel: Panel) -> None:
    if panel.x_dates:
        calendar: Any = dates
        ticks = calendar.AutoDateLocator(minticks=3, maxticks=9)
        formatter = calendar.ConciseDateFormatter(ticks, **_DATE_FORMATS)
        axes.xaxis.set(major_locator=ticks, major_formatter=formatter)
    if panel.x_names:
        axes.set_xticks(range(len(panel.x_names)), [printable(name) for name in panel.x_names])
    if panel.y_names:
        axes.set_yticks(range(len(panel.y_names)), _y_names(panel, axes.figure.get_figwidth() < _NARROW_IN))
    axes.set(xlabel=printable(panel.x_label), ylabel=printable(panel.y_label))


def _draw_panel(axes: Any, panel: Panel, colours: _Colours, letter: str, progress: Progress) -> None:
    for series in panel.series:
        progress.advance()
        if series.kind in ("land", "outlines"):
            _draw_geography(axes, series)
        else:
            _draw_series(axes, series, colours)
    _set_scales(axes, panel)
    _draw_reference_lines(axes, panel)
    # Wrapping measures text as mathematics whatever the style says, unless its dollar signs are escaped.
    title = f"{letter} {printable(panel.title)}".strip().replace("$", r"\$")
    axes.set_title(title, fontsize="medium", loc="left", wrap=True, parse_math=True)
    _label_axes(axes, panel)


def _rows(panels: Sequence[Panel], narrow: bool) -> list[list[Panel]]:
    rows: list[list[Panel]] = []
    for panel in panels:
        if rows and panel.beside and not narrow:
            rows[-1].append(panel)
        else:
            rows.append([panel])
    return rows


def _draw_panels(canvas: "Canvas", rows: list[list[Panel]], colours: _Colours, progress: Progress) -> None:
    panels = [panel for row in rows for panel in row]
    column_count = max(map(len, rows))
    grid = canvas.add_gridspec(len(rows), column_count, height_ratios=[row[0].height for row in rows])
    shares_x = column_count == 1 and len({panel.x_label for panel in panels}) == 1
    coloured = []
    for row_index, row in enumerate(rows):
        for column, panel in enumerate(row):
            # The last panel of a row fills the rest of it.
            cell = grid[row_index, column:] if column == len(row) - 1 else grid[row_index, column]
            letter = f"({chr(ord('a') + len(canvas.axes))})" if len(panels) > 1 else ""
            axes = canvas.add_subplot(cell, sharex=canvas.axes[0] if shares_x and row_index else None)
            _draw_panel(axes, panel, colours, letter, progress)
            if shares_x:
                axes.label_outer()
            if column and panel.y_names and panel.y_names == row[0].y_names:
                axes.tick_params(labelleft=False)
            if any(map(colours.by_temperature, panel.series)):
                coloured.append(axes)
    if colours.has_bar:
        bar = ScalarMappable(colours.norm, colours.scale)
        canvas.colorbar(bar, ax=coloured, label="Temperature (°C)", shrink=0.9, aspect=25)


def _swatch(kind: str, colour: Any) -> Any:
    """Return the legend's sample of one kind of series."""
    if kind in ("band", "span", "bar", "columns"):
        return Patch(
            facecolor=colour, edgecolor=colour, alpha=_OPACITY.get(kind), linewidth=float(kind == "columns")
        )
    if kind in ("land", "outlines"):
        return Patch(**(_LAND if kind == "land" else _OUTLINES))
    if kind == "whisker":
        return Line2D([], [], color=colour, linestyle="", marker="|", markersize=10)
    look = {
        "linestyle": _DASHES.get(kind),
        "alpha": _OPACITY.get(kind),
        "linewidth": 1.6 if kind == "line" else 1,
    }
    return Line2D([], [], color=colour, **look | _MARKERS.get(kind, {}))


def _colour_key(all_series: list[Series], colours: _Colours) -> list[tuple[Any, str]]:
    """Return a sample for each temperature and each group, unless there are too many."""
    key = [
        (Line2D([], [], color=colours.of(temp_c), linewidth=3), f"{temp_c:.4g} °C")
        for temp_c in (() if colours.has_bar else colours.temps_c[::-1])
    ]
    if len(colours.groups) > _MOST_IN_LEGEND:
        return key
    by_group = [series for series in all_series if not colours.by_temperature(series)]
    for group in colours.groups:
        if kinds := {series.kind for series in by_group if series.group == group}:
            marker = colours.shape(group) if "points" in kinds else ""
            # A group with neither lines nor points has bars or bands, which a thick line stands for.
            width = 1.6 if kinds & _DASHES.keys() else (0 if marker else 6)
            sample = Line2D([], [], color=colours.of(group=group), linewidth=width, marker=marker)
            key.append((sample, printable(group)[:30]))
    return key


def _style_key(all_series: list[Series], colours: _Colours) -> list[tuple[Any, str]]:
    """Return a sample for each label. It is grey if the label's series have several colours."""
    key = []
    for label in dict.fromkeys(series.label for series in all_series if series.label):
        labelled = [series for series in all_series if series.label == label]
        first = labelled[0]
        varied = len({series.group for series in labelled}) > 1 or any(map(colours.by_temperature, labelled))
        colour = "0.35" if varied or first.kind == "crosses" else colours.of(group=first.group)
        remark = " (groups side by side)" if first.kind == "points" and colours.has_shifted_points else ""
        key.append((_swatch(first.kind, colour), printable(label) + remark))
    return key


def _draw_foot_legend(canvas: Any, key: Sequence[tuple[Any, str]]) -> None:
    """Draw a legend at the foot, in the most columns that fit across the figure."""
    samples, labels = zip(*key, strict=True)
    for column_count in range(min(len(key), _MOST_LEGEND_COLUMNS), 0, -1):
        legend = canvas.legend(samples, labels, loc="outside lower center", ncols=column_count)
        if column_count == 1 or legend.get_window_extent().width < 0.96 * canvas.bbox.width:
            return
        legend.remove()


def _draw_legends(canvas: Any, all_series: list[Series], colours: _Colours, title: str) -> None:
    colour_key = _colour_key(all_series, colours)
    below = _style_key(all_series, colours)
    title = printable(title)
    if canvas.get_figwidth() < _NARROW_IN:
        # The legend at the foot has no title, so a group that is a bare number needs it in its label.
        named = [
            (sample, f"{title} {text}" if _NUMBER.fullmatch(text) else text) for sample, text in colour_key
        ]
        below = named + below
    elif colour_key:
        samples, labels = zip(*colour_key, strict=True)
        canvas.legend(samples, labels, title=title if colours.groups else "", loc="outside right center")
    if below:
        _draw_foot_legend(canvas, below)


def _draw_size_key(canvas: Any, figure: Figure) -> None:
    # Any key to the groups has the middle of that side.
    place = "outside right lower" if len(canvas.legends) > 1 else "outside right center"
    look = _MARKERS["bubbles"] | {"color": _HUES[0], "markeredgewidth": 0.5}
    sizes = figure.size_key.values()
    samples = [Line2D([], [], **look | {"markersize": np.sqrt(_bubble_areas(size))}) for size in sizes]
    spacing = {"labelspacing": 1.8, "handletextpad": 1.5, "borderpad": 1.2, "title_fontsize": "small"}
    canvas.legend(samples, figure.size_key, title=figure.size_title, loc=place, **spacing)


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
        content = io.BytesIO()
        self.savefig(content, format=kind, **_SAVING[kind])
        return content.getvalue()

    def _repr_png_(self) -> bytes:
        return self.as_bytes("png")


def draw(figure: Figure, options: PlotOptions, progress: Progress | None = None) -> Canvas:
    narrow = (options.width_in or np.inf) < _NARROW_IN
    panels = []
    for panel in options.applied(figure.panels):
        # A panel of names needs room for each line, and a gap between names of two lines.
        lines = sum(2 * name.count("\n") + 1 for name in _y_names(panel, narrow))
        panels.append(replace(panel, height=max(panel.height, min(lines / 16 + 0.15, _TALLEST))))
    all_series = [series for panel in panels for series in panel.series]
    colours = _Colours(all_series)
    rows = _rows(panels, narrow)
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
        _draw_panels(canvas, rows, colours, progress or Progress("Drawing", len(all_series)))
        _draw_legends(canvas, all_series, colours, figure.groups_title)
        if figure.size_key:
            _draw_size_key(canvas, figure)
        if title := options.heading(figure.title):
            canvas.suptitle(
                textwrap.fill(printable(title), int(_letters_across(canvas) / 1.35)), fontweight="bold"
            )
        # Text can be placed only when the size of each panel is known.
        layout: Any = canvas.get_layout_engine()
        layout.execute(canvas)
        for axes, panel in zip(canvas.axes, panels, strict=False):
            _place_text(axes, panel, colours)
    return canvas


def plot(figure: Figure, kind: str, options: PlotOptions) -> Iterator[bytes]:
    """Yield the figure as a png, tiff, svg or pdf file."""
    # Saving takes about as long as adding the series does.
    steps = 2 * sum(len(panel.series) for panel in figure.panels)
    with catching_warnings() as caught, Progress("Drawing", steps) as progress:
        content = draw(figure, options, progress).as_bytes(kind)
    messages = " ".join(caught)
    if "missing from" in messages:
        warn(
            "No font here has all the characters in the plot's labels. Install Noto Sans CJK, or rename them."
        )
    if "collapsed to zero" in messages and options.width_in:
        warn(f"The figure is too small for its labels, so they overlap. Give a larger {FLAG.plot_size}.")
    yield content
