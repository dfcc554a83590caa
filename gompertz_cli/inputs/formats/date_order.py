"""Deciding whether dates have the day, the month or the year first."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Indices, Labels
from gompertz_cli.inputs.formats.dates import Dates

ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_YEAR_D = 360


class AmbiguousDates(ValueError):
    """The order cannot be decided.

    `rows` holds either one row whose date is valid in all the `orders`, or a row that needs each of them.
    """

    def __init__(self, orders: list[str], *rows: int) -> None:
        self.orders, self.rows = orders, rows


class Order(NamedTuple):
    """The order to read dates in. `by_sequence` is true if it took the readings' sequence to show it.

    `rival` is another order that fits the dates as well, and would put them closer together.
    """

    name: str
    by_sequence: bool = False
    rival: str | None = None


def _first_difference(readings: Mapping[str, Dates], orders: list[str]) -> AmbiguousDates:
    first, second = (readings[order].times for order in orders[:2])
    return AmbiguousDates(orders, int(np.argmax((first != second) & ~np.isnat(first))))


def _day_or_month_first(readings: Mapping[str, Dates]) -> str:
    """Settle it by a date that is valid in only one of the two orders."""
    if readings["dmy"] is readings["mdy"]:
        return "dmy"
    unread_dmy, unread_mdy = np.isnat(readings["dmy"].times), np.isnat(readings["mdy"].times)
    day_first, month_first = unread_mdy & ~unread_dmy, unread_dmy & ~unread_mdy
    if day_first.any() != month_first.any():
        return "dmy" if day_first.any() else "mdy"
    if day_first.any():
        raise AmbiguousDates(["dmy", "mdy"], int(day_first.argmax()), int(month_first.argmax()))
    raise _first_difference(readings, ["dmy", "mdy"])


def _days(times: Labels) -> Labels:
    return np.unique(times[~np.isnat(times)].astype("datetime64[D]")).astype(float)


def _read_counts(readings: Mapping[str, Dates]) -> dict[str, int]:
    return {order: int(np.sum(~np.isnat(dates.times))) for order, dates in readings.items()}


def order_of_dates(readings: Mapping[str, Dates]) -> Order:
    """Decide the order of dates that follow no sequence, such as those of capture."""
    counts = _read_counts(readings)
    if counts["ymd"] > 2 * max(counts["dmy"], counts["mdy"]):
        return Order("ymd")
    order = _day_or_month_first(readings)
    if readings["ymd"] is readings[order] or counts["ymd"] < max(counts[order], 1):
        return Order(order)
    # Year-first dates that are read with the year last are scattered over decades.
    days, year_first = _days(readings[order].times), _days(readings["ymd"].times)
    if np.ptp(days) <= max(5 * np.ptp(year_first), 2 * _YEAR_D):
        return Order(order)
    if len(days) > 2:
        raise _first_difference(readings, [order, "ymd"])
    return Order(order, rival="ymd")


class _Spacing(NamedTuple):
    """How a series looks in one order. `sparseness` is its mean step over its usual one."""

    in_sequence: bool
    usual_step_d: float
    sparseness: float
    is_regular: bool

    def is_likelier(self, other: "_Spacing") -> bool:
        """Return whether something speaks for this order, against the other."""
        steady = self.usual_step_d < 1 or self.is_regular
        return (
            (self.in_sequence and not other.in_sequence)
            or self.usual_step_d < _YEAR_D <= other.usual_step_d
            or (steady and 4 * self.sparseness <= other.sparseness)
        )


def _spacing(times: Labels, station: Indices) -> _Spacing:
    rows = np.flatnonzero(~np.isnat(times))
    rows = rows[np.argsort(station[rows], kind="stable")]
    moves = np.diff(times[rows].astype("datetime64[D]")).astype(float)[np.diff(station[rows]) == 0]
    steps_d = np.sort(np.diff(np.unique(times[rows])) / np.timedelta64(1, "D"))
    if not len(steps_d):
        return _Spacing(True, 0.0, 1.0, False)
    usual_d = float(steps_d[(len(steps_d) - 1) // 2])
    # Months differ in length by a tenth.
    is_regular = len(steps_d) > 2 and steps_d[-1] <= 1.15 * steps_d[0]
    in_sequence = bool((moves >= 0).all() or (moves <= 0).all())
    return _Spacing(in_sequence, usual_d, float(steps_d.mean()) / usual_d, bool(is_regular))


def order_of_series(readings: Mapping[str, Dates], station: Indices) -> Order:
    """Decide the order of a logger's dates, which run in sequence and at steady steps in the right one.

    An order may leave a few dates unread, so that one mistyped date does not decide for all the others.
    """
    counts = _read_counts(readings)
    distinct = {id(dates): order for order, dates in reversed(list(readings.items()))}.values()
    orders = [
        order for order in readings if order in distinct and counts[order] >= 0.9 * max(counts.values())
    ]
    if len(orders) == 1 and counts[orders[0]] == len(station):
        return Order(orders[0])
    spacings = {order: _spacing(readings[order].times, station) for order in orders}
    likely = [
        order
        for order, own in spacings.items()
        if not any(other.is_likelier(own) and not own.is_likelier(other) for other in spacings.values())
    ]
    if len(likely) == 1 and (len(orders) > 1 or likely == ["ymd"]):
        return Order(likely[0], by_sequence=len(orders) > 1)
    year_last = [order for order in likely if order != "ymd"]
    order = year_last[0] if len(year_last) == 1 < len(likely) else _day_or_month_first(readings)
    is_closer = "ymd" in likely and np.ptp(_days(readings["ymd"].times)) <= np.ptp(
        _days(readings[order].times)
    )
    return Order(order, rival="ymd" if is_closer else None)
