"""Naming the columns of a logger's file that has no header row, from its values and its notes."""

import re
from collections.abc import Sequence

from gompertz_cli.inputs.formats.cells import looks_numeric

# Star-Oddi's notes list the channels, as in `#9 Channel 1: Temperature(°C) ...` or `## Series 0 Temp(°C)`.
_CHANNEL = re.compile(r"#[#\d]*[\s;,]+(?:Channel|Series)[\s;,]+(\d+):?[\s;,]+([^\t;,()]+\([^()]*\))")
# Sea-Bird's notes list every column, as in `# name 1 = timeK: Time, Instrument [seconds]`.
_NAMED_CHANNEL = re.compile(r"# name \d+ = ([^:]+): *([^\[]*)(?:\[(.*)\])?")
_START_TIME = re.compile(r"# start_time = (\w+ \d+ (\d{4}) [\d:]+)")
# What each of its clocks counts, and from when.
_CLOCKS = {
    **dict.fromkeys(("timeK", "timeQ"), "seconds since 2000-01-01"),
    **dict.fromkeys(("timeY", "timeN"), "seconds since 1970-01-01"),
    **dict.fromkeys(("timeJ", "timeJV2", "timeSCP"), "days since {year_before}-12-31"),
    **{f"time{unit[0].upper()}": unit + " since {start}" for unit in ("seconds", "minutes", "hours")},
}


def listed_channels(lines: Sequence[str]) -> list[tuple[str, str]]:
    """Return the header and the unit of each column that Sea-Bird's notes list."""
    start = next(filter(None, map(_START_TIME.match, lines)), None)
    channels: list[tuple[str, str]] = []
    for name, meaning, unit in (parts.groups("") for parts in map(_NAMED_CHANNEL.match, lines) if parts):
        headers, clock = [header for header, _ in channels], _CLOCKS.get(name, "")
        if clock and "date" not in headers and (start or "{" not in clock):
            epoch = clock.format(start=start[1], year_before=int(start[2]) - 1) if start else clock
            channels.append(("date", epoch))
        elif meaning.strip() == "Temperature" and "temp" not in headers:
            channels.append(("temp", unit.rpartition(",")[2].strip()))
        else:
            channels.append((name, ""))
    return channels


def date_position(cells: Sequence[str]) -> int | None:
    """Return where a row of readings has its date, or None if the row is not a date with numbers after it."""
    from gompertz_cli.inputs.formats.dates import is_date, is_unix_time

    for at, cell in enumerate(cell.strip() for cell in cells[:4]):
        if (
            cell[:1].isdigit()
            and any(map(looks_numeric, cells[at + 1 :]))
            and (is_date(cell) or is_unix_time([cell]))
        ):
            return at
    return None


def inferred_headers(cells: Sequence[str], date_at: int, notes: Sequence[str]) -> tuple[list[str], str]:
    """Return headers for a row of readings, and a warning if the temperature had to be guessed."""
    headers = [f"column_{at}" for at in range(1, len(cells) + 1)]
    headers[date_at], first = "date", date_at + 1
    if re.match(r"\s*\d\d?(:\d\d|\.\d\d\.)", cells[first]):
        headers[first], first = "time", first + 1
    channels = {int(found[1]): found[2] for line in notes if (found := _CHANNEL.match(line))}
    values = [at for at in range(first, len(cells)) if cells[at].strip()]
    if channels:
        for at, number in zip(values, sorted(channels), strict=False):
            headers[at] = channels[number]
    elif len(values) == 1:
        headers[values[0]] = "temp"
        return headers, f"no row names the columns, so column {values[0] + 1} is taken as the temperature"
    return headers, ""
