"""Each row's date of capture or of age 0, and the dates that follow from it."""

from dataclasses import dataclass

import numpy as np

from gompertz_cli.commands.shared.rows import Rows
from gompertz_cli.core.arrays import Floats, Labels, Mask, Numeric
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.dates import AmbiguousDates, parse_dates
from gompertz_cli.results.table import text_column


def typed_date(text: str, flag: str, order: str | None) -> tuple[np.datetime64, bool]:
    """A date given as an option, and whether it has a time of day."""
    try:
        times, timed = parse_dates([text.strip()], order)
    except AmbiguousDates:
        raise InputError(
            f"{flag}: {quoted(text)} reads both day first and month first. Write it like 2024-03-15, or "
            "add --date-order."
        ) from None
    if np.isnat(times[0]):
        raise InputError(f"{flag}: {quoted(text)} is not a date. Write it like 2024-03-15.")
    return times[0], bool(timed[0])


def date_list(text: str | None) -> Labels | None:
    """Dates parted by commas, unless the comma is part of one, as in March 3, 2024."""
    if text is None:
        return None
    single = not np.isnat(parse_dates([text.strip()], "dmy")[0][0])
    return text_column(item.strip() for item in ([text] if single else text.split(",")))


@dataclass(frozen=True)
class Calendar:
    """`timed` rows get times to the minute. The others move by the nearest whole number of days."""

    times: Labels
    timed: Mask

    def shifted(self, offset_d: Numeric) -> Labels:
        """The times so many days later, or NaT."""
        known = np.abs(offset_d) < 1e5
        minutes = np.round(np.where(known, offset_d, 0) * 1440) + np.where(self.timed, 0, 720)
        moments = (self.times + minutes.astype("timedelta64[m]")).astype("datetime64[m]")
        return np.where(
            known, np.where(self.timed, moments, moments.astype("datetime64[D]")), np.datetime64("NaT")
        )

    def column(self, offset_d: Floats, brief: bool = False) -> Labels:
        """As ISO text. If `brief`, times that are all midnight are left out."""
        moments, which = np.unique(self.shifted(offset_d), return_inverse=True)
        midnight = brief and bool(np.all(np.isnat(moments) | (moments == moments.astype("datetime64[D]"))))

        def written(unit: str) -> Labels:
            return np.where(np.isnat(moments), "", np.datetime_as_string(moments, unit)).astype(object)[which]  # type: ignore[call-overload]

        if midnight or not self.timed.any():
            return written("D")
        return written("m") if self.timed.all() else np.where(self.timed, written("m"), written("D"))


def row_dates(rows: Rows, role: str) -> Calendar:
    """From the role's option, or else its column. Only a date of capture may have a time column."""
    if rows.file and (column := rows.column(role)):
        from gompertz_cli.inputs.dates import read_dates

        return Calendar(
            *(rows.from_file(values) for values in read_dates(rows.file, column, with_clock=role == "date"))
        )
    texts, which = rows.labels(role)
    times, timed = zip(
        *(typed_date(text, f"--{role}", rows.options.date_order) for text in texts), strict=True
    )
    return Calendar(np.array(times)[which], np.array(timed)[which])
