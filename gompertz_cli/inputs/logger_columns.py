"""Naming the columns of a logger's file that has no header row, from its values and its notes."""

import re
from collections.abc import Sequence

from gompertz_cli.inputs.cells import looks_numeric

# Star-Oddi's notes list the channels, as in `#9 Channel 1: Temperature(°C) ...` or `## Series 0 Temp(°C)`.
_CHANNEL = re.compile(r"#[#\d]*[\s;,]+(?:Channel|Series)[\s;,]+(\d+):?[\s;,]+([^\t;,()]+\([^()]*\))")


def date_position(cells: Sequence[str]) -> int | None:
    """Return where a row of readings has its date, or None if the row is not a date with numbers after it."""
    from gompertz_cli.inputs.dates import is_date, is_unix_time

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
