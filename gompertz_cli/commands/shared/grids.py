"""Tables with a row for each length, stage or age, and a column for each temperature."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.commands.shared.options import Reading
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.stages import HATCH
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.values import parse_list, water_temperatures_c
from gompertz_cli.results.table import text_column


def round_values(low: float, high: float, most: int) -> Floats:
    """At most about `most` evenly spaced round numbers from `low` to `high`."""
    if high <= low:
        return np.array([low])
    decade = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(decade * size for size in (1, 2, 5, 10) if (high - low) / (decade * size) <= most)
    return np.round(step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1), 12)


def grid_temperatures(growth: GrowthSet, text: str | None, reading: Reading | None = None) -> Floats:
    """The temperatures asked for, or round ones across the set's range. One NaN if it ignores them."""
    if not growth.development.uses_temperature:
        if text is not None:
            growth.warn_temperature_ignored()
        return np.array([np.nan])
    if text is None:
        parameters = growth.parameters
        valid = (
            parameters.valid if "temp_c" in parameters.valid else (parameters.stage_fit or parameters).valid
        )
        if "temp_c" not in valid:
            raise InputError(f"{growth.name} states no range of temperatures. Give some with --temp.")
        low_c, high_c = valid["temp_c"]
        return round_values(low_c, high_c, 11 if high_c - low_c > 5 else 5)
    temps_c = water_temperatures_c(
        parse_list(text, "--temp"), "--temp", reading.options(["temp"]) if reading else None
    )
    return np.array(list(dict.fromkeys(temps_c.tolist())))


def grid_lengths(growth: GrowthSet, text: str | None, in_paper: str) -> Floats:
    """The lengths asked for. Otherwise the paper's, for a set of about the anchovy's size, or round ones."""
    if text is not None:
        growth.require_curve()
        return parse_list(text, "--length")
    development, curve = growth.development, growth.development.curve
    if curve is None:
        return np.empty(0)
    start_mm, limit_mm = float(curve.length_mm(0.0)), float(curve.asymptote_mm)
    whole_mm = sorted((start_mm, limit_mm if math.isfinite(limit_mm) else 10 * start_mm))
    low_mm, high_mm = growth.parameters.valid.get("length_mm", whole_mm)
    hatch_mm = math.nan
    if HATCH in development.events:
        hatch_mm = float(development.length_mm(0.0, growth.typical_temp_c, HATCH))
    # Larvae, unless the set is only about eggs.
    low_mm = hatch_mm if low_mm < hatch_mm < 0.99 * high_mm else low_mm
    lengths_mm = parse_list(in_paper, "")
    if not (2 <= low_mm <= 3 and 30 <= high_mm <= 45):
        lengths_mm = round_values(low_mm, high_mm, 25)
    return lengths_mm[np.isfinite(curve.thermal_d(lengths_mm))]


def temperature_columns(temps_c: Floats, cells: Floats, plain_name: str) -> dict[str, Floats]:
    """`cells` has a column for each temperature."""
    return {plain_name if np.isnan(t) else f"{t:.10g}": cells[:, at] for at, t in enumerate(temps_c)}


def report_cells(
    notes: Notes, row_names: Callable[[int], str], temps_c: Floats, strict: bool, routine: bool
) -> Labels:
    """Count a grid's notes on standard error, and give them as a column of the long table."""
    notes.report(
        lambda cell, _: row_names(cell // len(temps_c)), strict or not notes.answered.any(), "cell", routine
    )
    return notes.column()


def aligned(values: Sequence[float] | Floats) -> Labels:
    """Numbers as text with their decimal points in line."""
    places = max((len(f"{value:.10g}".partition(".")[2]) for value in values), default=0)
    return text_column(f"{value:.{min(places, 4)}f}" for value in values)
