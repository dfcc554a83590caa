"""Tables with a row for each length, stage or age, and a column for each temperature."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.growth.plots import landmarks_mm
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.stages import HATCH
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.read_options import ReadOptions, water_temperatures_c
from gompertz_cli.inputs.typed_values import parse_list
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.row_notes import RowNotes


def _round_values(low: float, high: float, most: int) -> Floats:
    """Return at most about `most` evenly spaced round numbers from `low` to `high`."""
    if high <= low:
        return np.array([low])
    decade = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(decade * size for size in (1, 2, 5, 10) if (high - low) / (decade * size) <= most)
    return np.round(step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1), 12)


def grid_temperatures(growth: GrowthSet, given: Floats | None, reading: ReadOptions | None = None) -> Floats:
    """Return the temperatures given, or round ones across the set's range, or one NaN if it ignores them."""
    if not growth.development.uses_temperature:
        if given is not None:
            growth.warn_temperature_ignored()
        return np.array([np.nan])
    if given is None:
        valid = {**(growth.parameters.stage_fit or growth.parameters).valid, **growth.parameters.valid}
        if "temp_c" not in valid:
            raise InputError(f"{growth.name} states no range of temperatures. Give some with {FLAG.temp}.")
        low_c, high_c = valid["temp_c"]
        return _round_values(low_c, high_c, 11 if high_c - low_c > 5 else 5)
    temps_c = water_temperatures_c(given, FLAG.temp, reading)
    return np.array(list(dict.fromkeys(temps_c.tolist())))


def grid_lengths(growth: GrowthSet, given: Floats | None, in_paper: str) -> Floats:
    """Return the lengths given, or the paper's for a fish of the anchovy's size, or else round ones."""
    if given is not None:
        growth.require_curve()
        return given
    curve = growth.development.curve
    if curve is None:
        return np.empty(0)
    start_mm = float(curve.length_mm(0.0))
    limit_mm = float(curve.asymptote_mm)
    whole_mm = sorted((start_mm, limit_mm if math.isfinite(limit_mm) else 10 * start_mm))
    low_mm, high_mm = growth.parameters.valid.get("length_mm", whole_mm)
    hatch_mm = landmarks_mm(growth).get(HATCH, math.nan)
    # The grid is of larvae, unless the set is only about eggs.
    low_mm = hatch_mm if low_mm < hatch_mm < 0.99 * high_mm else low_mm
    lengths_mm = parse_list(in_paper, "")
    if not (2 <= low_mm <= 3 and 30 <= high_mm <= 45):
        lengths_mm = _round_values(low_mm, high_mm, 25)
    return lengths_mm[np.isfinite(curve.thermal_d(lengths_mm))]


def aligned(values: Sequence[float] | Floats) -> Labels:
    """Return numbers as text with their decimal points in line."""
    places = max((len(f"{value:.10g}".partition(".")[2]) for value in values), default=0)
    return text_column(f"{value:.{min(places, 4)}f}" for value in values)


def named_columns(headers: Sequence[str], cells: Labels, plain: str) -> dict[str, Labels]:
    """Split a grid's cells into its columns. The one column of a grid with no headers is called `plain`."""
    return {header or plain: cells[:, column] for column, header in enumerate(headers)}


def temperature_header(temp_c: float) -> str:
    return "" if np.isnan(temp_c) else f"{temp_c:.10g}"


def by_temperature(temps_c: Floats) -> str:
    """Return the end of the title of a grid whose columns are these temperatures."""
    return "" if np.isnan(temps_c[0]) else ", by temperature (°C)"


def report_cells(
    notes: RowNotes, row_name: Callable[[int], str], width: int, strict: bool, routine: bool
) -> None:
    """Warn of the notes on a grid's cells, which run across its `width` and then down."""
    notes.report(lambda cell, _: row_name(cell // width), strict or not notes.answered.any(), "cell", routine)
