"""The size, resolution, title and axes that a user asks of a figure."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.results.figure import Panel
from gompertz_cli.results.notices import warn

_PER_INCH = {"in": 1.0, "cm": 2.54, "mm": 25.4}
_NUMBER = r"(\d+\.?\d*|\.\d+)"
_SIZE = rf"{_NUMBER}(in|cm|mm)?(?:[x×,]{_NUMBER}(in|cm|mm)?)?"
_USUAL_DPI = 150


def _size_in(given: Any) -> tuple[float, float | None]:
    text = "x".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    match = re.fullmatch(_SIZE, text.lower().replace(" ", ""))
    if not match:
        raise InputError(
            f"{FLAG.plot_size}: {quoted(text)} is not a size. Write it like 180x120mm or 7x5in, or give "
            "only a width, as in 85mm."
        )
    width, width_unit, height, height_unit = match.groups()
    width_in = float(width) / _PER_INCH[width_unit or height_unit or "in"]
    height_in = float(height or "nan") / _PER_INCH[height_unit or width_unit or "in"]
    if any(side < 1 or side > limits.PLOT_INCHES for side in (width_in, height_in)):
        raise InputError(
            f"{FLAG.plot_size}: each side of {quoted(text)} must be from 1 to {limits.PLOT_INCHES} inches. "
            "A bare number is in inches, so add any other unit, as in 180x120mm."
        )
    return width_in, height_in if height else None


class Axis(NamedTuple):
    """What the user asks of an axis. A label or a scale that is None is the figure's own."""

    label: str | None = None
    scale: str | None = None


_OWN_AXIS = Axis()


def _check_logarithmic(panel: Panel, axis: str) -> None:
    """Stop if an axis cannot be logarithmic, and warn if it would hide some points."""
    flag = FLAG.x_scale if axis == "x" else FLAG.y_scale
    values = np.hstack([[], *(getattr(series, axis) for series in panel.series)])
    is_quantity = not (panel.extent or getattr(panel, f"{axis}_names") or (axis == "x" and panel.x_dates))
    if not (is_quantity and np.any(values > 0)):
        raise InputError(
            f"{flag}: this axis has no positive quantity, so it cannot be logarithmic. Leave that out."
        )
    points = (getattr(series, axis) for series in panel.series if series.kind in ("points", "rings"))
    if any(np.any(values <= 0) for values in points):
        warn(f"{flag}: a logarithmic axis has no place for the points at or below 0, so they are not drawn.")


def _with_axis(panels: Sequence[Panel], axis: str, asked: Axis) -> list[Panel]:
    """Change an axis of the first panel, and of every other that shows the same quantity on it."""
    changes: dict[str, Any] = {}
    if asked.label is not None:
        changes[f"{axis}_label"] = asked.label
    if asked.scale is not None:
        changes[f"log_{axis}"] = asked.scale == "log"
    if asked.scale == "log":
        _check_logarithmic(panels[0], axis)
    labels = [getattr(panel, f"{axis}_label") for panel in panels]
    changed = []
    for panel, label in zip(panels, labels, strict=True):
        panel = replace(panel, **changes) if label == labels[0] else panel
        # The user's own label stands as it is written.
        if getattr(panel, f"log_{axis}") and (asked.label is None or label != labels[0]):
            suffixed: dict[str, Any] = {f"{axis}_label": f"{label}, log scale"}
            panel = replace(panel, **suffixed)
        changed.append(panel)
    return changed


@dataclass(frozen=True)
class PlotOptions:
    """How a figure is drawn. A side or a title that is None is the figure's own."""

    width_in: float | None = None
    height_in: float | None = None
    dpi: float = _USUAL_DPI
    title: str | None = None
    simulated: bool = False
    x: Axis = _OWN_AXIS
    y: Axis = _OWN_AXIS

    @classmethod
    def checked(
        cls,
        size: Any = None,
        dpi: Any = None,
        title: str | None = None,
        x: Axis = _OWN_AXIS,
        y: Axis = _OWN_AXIS,
    ) -> "PlotOptions":
        """Read a size such as `180x120mm` or a pair of inches, and a resolution in dots per inch."""
        if dpi is None:
            dpi = _USUAL_DPI
        elif not (re.fullmatch(_NUMBER, str(dpi).strip()) and 30 <= float(dpi) <= limits.PLOT_DPI):
            raise InputError(
                f"{FLAG.dpi}: {quoted(dpi)} is not a number from 30 to {limits.PLOT_DPI:,}. Journals mostly "
                "ask for 300 or 600."
            )
        width_in, height_in = (None, None) if size is None else _size_in(size)
        for flag, axis in ((FLAG.x_scale, x), (FLAG.y_scale, y)):
            if axis.scale not in (None, "linear", "log"):
                raise InputError(f"{flag}: {quoted(axis.scale)} is not linear or log.")
        return cls(width_in, height_in, float(dpi), None if title is None else str(title), x=x, y=y)

    def applied(self, panels: Sequence[Panel]) -> list[Panel]:
        return _with_axis(_with_axis(panels, "x", self.x), "y", self.y)

    def check_pixels(self, width_in: float, height_in: float) -> None:
        if width_in * height_in * self.dpi**2 > limits.PLOT_PIXELS:
            raise InputError(
                f"The figure would pass the limit of {limits.PLOT_PIXELS:,} pixels. Lower {FLAG.dpi} or "
                f"{FLAG.plot_size}."
            )

    def heading(self, usual: str) -> str:
        """Return the title to show. Simulated data are labelled whatever the title is."""
        title = usual if self.title is None else self.title
        if not self.simulated:
            return title
        return f"{title} (simulated data)" if title else "Simulated data"
