"""Interval columns for the answers of a saved fit."""

from collections.abc import Callable

import numpy as np

from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.core.bands import Bands, Intervals, has_intervals
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.progress import Progress
from gompertz_cli.results.notices import notify, warn

_LIMITS = ("lower", "upper", "prediction_lower", "prediction_upper")
_BLOCK_ROWS = 10_000


def bands_for(parameters: ParameterSet, level: float) -> Bands | None:
    """The set's bands, if it was fitted and its data determined every parameter."""
    if has_intervals(parameters):
        notify(
            f"Intervals are {100 * level:g}%: lower and upper for the curve, prediction for one new "
            "observation."
        )
        return Bands(parameters, level)
    if parameters.uncertainty:
        warn(f"{parameters.name} gives no intervals, because its data left a parameter undetermined.")
    return None


def interval_columns(
    compute: Callable[[Floats, Floats], Intervals], values: Floats, temp_c: Floats, rows: Mask, unit: str
) -> dict[str, Floats]:
    """Intervals for the chosen rows, computed once for each distinct pair of value and temperature."""
    pairs, which = np.unique(values[rows] + 1j * np.nan_to_num(temp_c[rows]), return_inverse=True)
    found = np.empty((len(_LIMITS), len(pairs)))
    with Progress("Intervals", len(pairs)) as progress:
        for start in range(0, len(pairs), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            intervals = compute(pairs[block].real.copy(), pairs[block].imag.copy())
            found[:, block] = [getattr(intervals, limit) for limit in _LIMITS]
            progress.update(block.stop)
    columns = np.full((len(_LIMITS), len(values)), np.nan)
    columns[:, rows] = found[:, which]
    return {f"{limit}_{unit}": column for limit, column in zip(_LIMITS, columns, strict=True)}
