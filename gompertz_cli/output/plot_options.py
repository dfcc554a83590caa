"""The size, resolution and title that a user asks of a figure."""

import re
from dataclasses import dataclass
from typing import Any

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.errors import InputError, quoted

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


@dataclass(frozen=True)
class PlotOptions:
    """How a figure is drawn. A side or a title that is None is the figure's own."""

    width_in: float | None = None
    height_in: float | None = None
    dpi: float = _USUAL_DPI
    title: str | None = None
    simulated: bool = False

    @classmethod
    def checked(cls, size: Any = None, dpi: Any = None, title: str | None = None) -> "PlotOptions":
        """Read a size such as `180x120mm` or a pair of inches, and a resolution in dots per inch."""
        if dpi is None:
            dpi = _USUAL_DPI
        elif not (re.fullmatch(_NUMBER, str(dpi).strip()) and 30 <= float(dpi) <= limits.PLOT_DPI):
            raise InputError(
                f"{FLAG.dpi}: {quoted(dpi)} is not a number from 30 to {limits.PLOT_DPI:,}. Journals mostly "
                "ask for 300 or 600."
            )
        width_in, height_in = (None, None) if size is None else _size_in(size)
        return cls(width_in, height_in, float(dpi), None if title is None else str(title))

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
