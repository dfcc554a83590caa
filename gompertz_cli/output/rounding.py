"""Numbers as a reader sees them. An estimate, its standard error and its limits are rounded together."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gompertz_cli.core.arrays import Floats

_ERROR_DIGITS = 2
# A number with no error has this many significant digits.
_PLAIN_DIGITS = 4
# A number that is exact to this many digits was probably typed, and is shown whole.
_TYPED_DIGITS = 6
_MOST_DIGITS = 8
# A column has one number of decimal places, unless its rows' needs differ by more than this.
_MOST_SPARE_PLACES = 3
# Beyond these powers of ten, numbers have an exponent.
_LEAST_POWER = -4
_MOST_POWER = 8
_LEAST_P_VALUE = 1e-4
_LOWER = re.compile(r"(?:^|_)lower(?=_|$)")
_ERROR = re.compile(r"(?:^|_)(se|lower|upper)(?=_|$)")


def _powers(values: Floats) -> Floats:
    """Return the power of ten of each number's first digit, or NaN for zero and for a missing number."""
    size = np.where(np.isfinite(values) & (values != 0), np.abs(values), np.nan)
    return np.floor(np.log10(size) + 1e-9)


def _largest(values: Floats) -> float:
    return float(np.fmax.reduce(values, initial=np.nan))


def _text(value: float, places: float, power: float) -> str:
    """Round to decimal places, which are negative for tens. An extreme `power` becomes an exponent."""
    if not math.isfinite(value):
        return ""
    if math.isnan(places):
        return f"{value:z.{_PLAIN_DIGITS}g}"
    if power < _LEAST_POWER or power > _MOST_POWER:
        # Large numbers are easier to read in billions and trillions.
        exponent = power // 3 * 3 if power > 0 else max(power, -307)
        mantissa = value / 10.0**exponent
        if abs(mantissa) < 1e4:
            return f"{mantissa:z.{min(max(int(places + exponent), 0), 16)}f}e{exponent:.0f}"
    if abs(value) >= 10 ** (_MOST_POWER + 1) or places > 20:
        return f"{value:.{_PLAIN_DIGITS - 1}e}".replace("e+", "e")
    return f"{round(value, int(places)):z.{max(int(places), 0)}f}"


def _texts(values: Floats, places: Floats | float, powers: Floats | float) -> list[str]:
    return [_text(*map(float, cell)) for cell in np.broadcast(values, places, powers)]


def _exact_places(values: Floats) -> Floats:
    """Return the fewest decimal places that show each number whole, or NaN if that takes many digits."""
    places = np.where(np.isfinite(values) & (values == np.round(values)), 0.0, np.nan)
    for row in np.flatnonzero(np.isnan(places) & (_powers(values) >= _LEAST_POWER)):
        text = f"{values[row]:.{_TYPED_DIGITS}g}"
        if "e+" not in text and math.isclose(float(text), values[row], rel_tol=1e-12):
            places[row] = len(np.format_float_positional(float(text), trim="-").partition(".")[2])
    return np.where(np.abs(values) < 10 ** (_MOST_POWER + 1), places, np.nan)


def _plain_places(values: Floats) -> Floats:
    powers = _powers(values)
    # An AICc in the thousands still needs a decimal place, and a count is never rounded to tens.
    fewest = np.select([powers < _PLAIN_DIGITS, powers <= _MOST_POWER], [1, 0], -np.inf)
    return np.maximum(_PLAIN_DIGITS - 1 - powers, fewest)


def _each_alone(values: Floats) -> list[str]:
    """Round numbers that have nothing in common."""
    # A rate of increase such as 0.9999962 means nothing until its distance from 1 is seen.
    near_one = np.minimum(_ERROR_DIGITS - 1 - _powers(values - 1), _MOST_DIGITS)
    places = np.fmax(_plain_places(values), np.where(np.abs(values - 1) < 0.1, near_one, np.nan))
    exact = _exact_places(values)
    return _texts(values, np.where(np.isnan(exact), places, exact), _powers(values))


def _as_column(values: Floats) -> list[str]:
    """Round numbers of one quantity to the same decimal place, if the smallest keeps two digits."""
    exact = _exact_places(values)[np.isfinite(values)]
    if not np.isnan(exact).any():
        return _texts(values, exact.max(initial=0), 0)
    powers = _powers(values)
    for_largest = -_largest(-_plain_places(values))
    places = max(for_largest, _ERROR_DIGITS - 1 + _largest(-powers))
    if places - for_largest > _MOST_SPARE_PLACES:
        return _each_alone(values)
    cells = _texts(values, places, _largest(powers))
    return ["0" if value == 0 else cell for value, cell in zip(values, cells, strict=True)]


def _p_values(values: Floats) -> list[str]:
    cells = _texts(values, -math.log10(_LEAST_P_VALUE), 0)
    return [
        f"<{_LEAST_P_VALUE}" if value < _LEAST_P_VALUE else cell
        for value, cell in zip(values, cells, strict=True)
    ]


def _estimate_between(lower: str, upper: str, columns: Mapping[str, Floats]) -> str | None:
    """Return the column that two limits belong to: the one that they name, or else the nearest in value."""
    named = _LOWER.sub("", lower)
    if named in columns:
        return named
    width = columns[upper] - columns[lower]
    rows = np.isfinite(width) & (width > 0)
    earlier = [header for header in list(columns)[: list(columns).index(lower)] if not _ERROR.search(header)]
    offsets = {}
    for header in earlier if rows.any() else ():
        share = (columns[header][rows] - columns[lower][rows]) / width[rows]
        offsets[header] = np.median(np.nan_to_num(np.abs(share - 0.5), nan=1))
    return min(
        (header for header in offsets if offsets[header] <= 0.5), key=offsets.__getitem__, default=None
    )


def _with_errors(columns: Mapping[str, Floats]) -> dict[str, list[str]]:
    """Return the headers of each estimate's standard error and limits, by the estimate's header."""
    errors: dict[str, list[str]] = {}
    for lower in filter(_LOWER.search, columns):
        upper = lower.replace("lower", "upper")
        if upper in columns and (estimate := _estimate_between(lower, upper, columns)):
            headers = (lower.replace("lower", "se"), lower, upper)
            errors.setdefault(estimate, []).extend(header for header in headers if header in columns)
    if "se" in list(columns)[1:] and not any("se" in headers for headers in errors.values()):
        errors.setdefault(list(columns)[list(columns).index("se") - 1], []).append("se")
    return errors


def _error_places(estimates: Floats, errors: Mapping[str, Floats]) -> Floats:
    """Return the decimal places that give each row's smallest error two digits, or NaN if it has none."""
    # A limit lies about two standard errors from its estimate.
    sizes = [
        values if "se" in header.split("_") else (values - estimates) / 2 for header, values in errors.items()
    ]
    places = np.fmax.reduce([_ERROR_DIGITS - 1 - _powers(size) for size in sizes])
    first_digit = -_powers(estimates)
    # An estimate that is far smaller than its error keeps a digit, and a perfect fit does not run on.
    places = np.where(first_digit > places, np.minimum(first_digit, places + 2), places)
    return np.where(places > first_digit + _MOST_DIGITS - 1, first_digit + _MOST_DIGITS - 1, places)


def _together(
    estimates: Floats, errors: Mapping[str, Floats], most_places: int | None, rows_differ: bool
) -> Iterator[list[str]]:
    """Yield the cells of the estimates and then of each of their `errors`, rounded to the same place."""
    places = _error_places(estimates, errors)
    powers = np.fmax(_powers(estimates), _ERROR_DIGITS - 1 - places)
    finest = _largest(places)
    if not rows_differ and most_places is not None:
        places[:] = np.fmin(finest, most_places)
        powers[:] = 0
    elif not rows_differ and finest + _largest(-places) <= _MOST_SPARE_PLACES:
        places[:] = finest
        powers[:] = _largest(powers)
    for values in (estimates, *errors.values()):
        yield np.where(np.isnan(places), _each_alone(values), _texts(values, places, powers)).tolist()


def _significant(values: Floats, digits: int) -> list[str]:
    """Round to significant digits. As in R, the digits before the point are all kept."""
    powers = _powers(np.array([float(f"{value:.{digits}g}") for value in values]))
    places = digits - 1 - powers
    if _largest(powers) > _MOST_POWER:
        return _texts(values, places, _largest(powers))
    return _texts(values, np.where(_exact_places(values) == 0, 0, np.maximum(places, 0)), powers)


def aligned(cells: Sequence[str]) -> list[str]:
    """Pad numbers on the right, so that their decimal points line up when they are set flush right."""
    tails = [len(cell.lstrip("-<0123456789")) for cell in cells]
    longest = max(tails, default=0)
    return [cell and cell + " " * (longest - tail) for cell, tail in zip(cells, tails, strict=True)]


def rounded_columns(
    columns: Mapping[str, Floats], decimals: Mapping[str, int], rows_differ: bool, digits: int | None
) -> dict[str, list[str]]:
    """Return the cells of a table's numeric columns.

    `decimals` has the places that suit a column. `rows_differ` says that each row is a different quantity.
    `digits` replaces every rule with that many significant digits.
    """
    with np.errstate(all="ignore"):
        if digits is not None:
            return {header: _significant(values, digits) for header, values in columns.items()}
        cells: dict[str, list[str]] = {}
        for header, error_headers in _with_errors(columns).items():
            errors = {error: columns[error] for error in error_headers}
            together = _together(columns[header], errors, decimals.get(header), rows_differ)
            cells |= zip((header, *errors), together, strict=True)
        for header, values in columns.items():
            if header in cells:
                continue
            if header in decimals:
                cells[header] = _texts(values, decimals[header], 0)
            elif header.startswith("p_value"):
                cells[header] = _p_values(values)
            else:
                is_mixed = rows_differ and header in ("estimate", "value", "warmed")
                cells[header] = _each_alone(values) if is_mixed else _as_column(values)
    return cells
