"""Placing the text of a laid-out figure so that none of it overlaps. Distances are in pixels."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gompertz_cli.output.messages import printable


class EndLabel(NamedTuple):
    """The text at the end of a line. One that `is_optional` is left out if it has no room there."""

    y: float
    x: float
    text: str
    is_optional: bool


def _line_height(axes: Any) -> float:
    return float(axes.xaxis.label.get_fontsize() * axes.figure.dpi / 72)


def label_ends(axes: Any, labels: Iterable[EndLabel]) -> None:
    """Write each label at the end of its line, or as near below it as it fits within the axes."""
    height = _line_height(axes)
    labels = list(labels)
    ends = axes.transData.transform(np.array([(label.x, label.y) for label in labels]).reshape(-1, 2))
    # Lines that end side by side would run through labels on their right, so those go above them.
    is_level = len(labels) > 1 and np.ptp(ends[:, 1]) < height and np.ptp(ends[:, 0]) > 4 * height
    placed: list[tuple[EndLabel, float, float]] = []
    for label in sorted(labels, reverse=True):
        x, y = axes.transData.transform((label.x, label.y))
        above = [placed_y for _, placed_x, placed_y in placed if abs(placed_x - x) < 4 * height]
        free_y = min(y, min(above, default=np.inf) - 1.05 * height)
        if not (label.is_optional and y - free_y > 0.3 * height):
            placed.append((label, x, free_y))
    lift = max([axes.bbox.y0 + height / 2 - y for _, _, y in placed], default=0)
    for label, _, y in placed:
        shift = y + max(lift, 0) - axes.transData.transform((label.x, label.y))[1]
        place = {"xytext": (4, shift * 72 / axes.figure.dpi), "textcoords": "offset points", "va": "center"}
        if is_level and label.is_optional:
            place |= {"xytext": (0, 3), "va": "bottom", "ha": "center"}
        axes.annotate(printable(label.text), (label.x, label.y), color="0.25", fontsize="small", **place)


def _first_free(axes: Any, text: str, places: Iterable[Mapping[str, Any]]) -> None:
    """Write a text at the first of some places that is clear of the other texts, or else at the last."""
    taken = [other.get_window_extent().padded(2) for other in axes.texts]
    label = None
    for place in places:
        if label:
            label.remove()
        label = axes.annotate(
            printable(text), color="0.35", fontsize="small", textcoords="offset points", **place
        )
        box = label.get_window_extent()
        is_inside = box.x1 <= axes.bbox.x1 + 1 and box.y0 >= axes.bbox.y0
        if is_inside and not box.count_overlaps(taken):
            return


def label_levels(axes: Any, levels: Mapping[str, float]) -> None:
    """Name each horizontal line, above it or else below, as far to the right as there is room."""
    for text, level in sorted(levels.items(), key=lambda item: -item[1]):
        places = (
            {
                "xy": (x, level),
                "xycoords": ("axes fraction", "data"),
                "xytext": (0, dy),
                "va": side,
                "ha": "right",
            }
            for x in (1, 0.7, 0.4)
            for dy, side in ((1, "bottom"), (-2, "top"))
        )
        _first_free(axes, text, places)


def label_marks(axes: Any, marks: Mapping[str, float]) -> None:
    """Name each vertical line, on either side of it, as near the top as there is room."""
    for text, mark in marks.items():
        places = (
            {
                "xy": (mark, y),
                "xycoords": ("data", "axes fraction"),
                "xytext": (dx, 0),
                "va": "top",
                "ha": side,
            }
            for y in (1, 0.85, 0.7)
            for dx, side in ((3, "left"), (-3, "right"))
        )
        _first_free(axes, text, places)


def thin_x_ticks(axes: Any, are_names: bool) -> None:
    """Keep every second or third number or date until they stand apart. Names are turned, and all kept."""
    low, high = sorted(axes.get_xlim())
    ticks = axes.get_xticks()
    labels = zip(ticks, axes.get_xticklabels(), strict=False)
    shown = [(tick, label) for tick, label in labels if low <= tick <= high and label.get_text()]
    boxes = [label.get_window_extent() for _, label in shown]

    def is_crowded(step: int) -> bool:
        pairs = zip(boxes[::step], boxes[step::step], strict=False)
        return any(right.x0 - left.x1 < 0.6 * _line_height(axes) for left, right in pairs)

    if not is_crowded(1):
        return
    if are_names:
        spacing = axes.bbox.width / len(shown)
        for _, label in shown:
            is_tight = spacing < 1.7 * _line_height(axes)
            label.set(rotation=90 if is_tight else 45, ha="center" if is_tight else "right")
        return
    step = next(step for step in range(2, len(boxes) + 1) if not is_crowded(step))
    axes.set_xticks([tick for tick, _ in shown[::step]])
