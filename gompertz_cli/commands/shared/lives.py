"""Rows placed in a temperature series, and what to say where it does not cover them."""

import numpy as np

from gompertz_cli.commands.shared.calendar import Calendar
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.notes import MOST_NAMED, Notes
from gompertz_cli.commands.shared.rows import Rows
from gompertz_cli.core.arrays import Floats, Indices, Mask, Numeric
from gompertz_cli.core.thermal import SeriesHistory
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.cells import label_key
from gompertz_cli.inputs.temperature_series import SeriesFile, epoch_days
from gompertz_cli.results.figure import Panel, Series
from gompertz_cli.results.notices import warn

_MOST_POINTS = 20_000


def row_stations(file: SeriesFile, rows: Rows) -> Indices:
    """Each row's station in the series. A series that names none serves every row."""
    if not file.stations or (len(file.stations) == 1 and not rows.has("station")):
        return np.zeros(rows.size, np.intp)
    if not rows.has("station"):
        raise InputError(
            f"{file.name} has the stations {listing(map(quoted, file.stations), most=6)}. Give each row "
            "one in a column called station, or pick one with --station."
        )
    keys = list(map(label_key, file.stations))
    return np.maximum(rows.notes.look_up(*rows.labels("station"), keys, "station", f"{file.name} has no"), 0)


def from_start(file: SeriesFile, rows: Rows, start: Calendar | None) -> tuple[SeriesHistory, Calendar | None]:
    """Lives anchored at age 0. That is an elapsed series' time 0, or by default the first reading."""
    station = row_stations(file, rows)
    if not file.dated:
        return file.series.at(np.zeros(rows.size), station), start
    if start is None:
        first_d = file.series.time_d[np.searchsorted(file.series.station, station)]
        warn(f"Age 0 is taken as the first reading, {file.when(first_d.min())}. --start-date sets another.")
        start = Calendar(np.rint(first_d * 86_400).astype("datetime64[s]"), np.ones(rows.size, bool))
    return file.series.at(epoch_days(start.times), station), start


def from_capture(file: SeriesFile, rows: Rows, capture: Calendar, start: Calendar | None) -> SeriesHistory:
    """Lives anchored at capture. `start` dates an elapsed series."""
    rows.notes.refuse(np.isnat(capture.times), "the date is missing or unreadable", "date")
    zero_d = 0.0 if file.dated or start is None else epoch_days(start.times)
    return file.series.at(epoch_days(capture.times) - zero_d, row_stations(file, rows))


def refuse_uncovered(
    notes: Notes, file: SeriesFile, lives: SeriesHistory, uncovered: Mask, backward: Mask | bool
) -> None:
    """Name the end or the gap that stops each of these rows. `backward` ones run out at the earlier side."""
    series, uncovered = file.series, uncovered & notes.answered
    early = (backward & np.isfinite(lives.covered(0.0))) | (lives.earliest_d > 0)
    # Each way of running out is the join between two runs of readings, seen from one side.
    sides = 2 * lives.run + ~early
    for side in np.unique(sides[uncovered])[:MOST_NAMED].tolist():
        run, late = divmod(side, 2)
        other = run + (1 if late else -1)
        if (
            0 <= other < len(series.first)
            and series.station[series.first[other]] == series.station[series.first[run]]
        ):
            ends = (
                file.when(series.time_d[at])
                for at in (series.last[min(run, other)], series.first[max(run, other)])
            )
            reason = (
                "the series has a gap from {} to {}, longer than --max-gap".format(*ends)
                + f" ({file.max_gap_d:.4g} days)"
            )
        else:
            edge = file.when(series.time_d[series.last[run] if late else series.first[run]])
            reason = f"the series does not cover its life, since it {'ends' if late else 'starts'} at {edge}"
        notes.refuse(uncovered & (sides == side), reason)
    notes.refuse(uncovered, "the series has a gap longer than --max-gap")


def note_temperatures(
    notes: Notes, growth: GrowthSet, lives: SeriesHistory, from_d: Numeric, to_d: Numeric
) -> None:
    """Even where the mean is within the set's range, part of a life may not be."""
    if valid_c := growth.parameters.valid.get("temp_c"):
        temp_c, mean_c = lives.series.temp_c, lives.mean_temp_c(from_d, to_d)
        partly = (
            lives.meets((temp_c < valid_c[0]) | (temp_c > valid_c[1]), from_d, to_d)
            & (mean_c >= valid_c[0])
            & (mean_c <= valid_c[1])
        )
        notes.remark(
            partly,
            "extrapolated, temperature at times outside the {:.4g} to {:.4g} °C behind the parameters".format(
                *valid_c
            ),
        )


def series_panel(file: SeriesFile, lives: SeriesHistory, from_d: Floats, to_d: Floats) -> Panel:
    """The readings that the answered lives passed through."""
    series, known = file.series, np.isfinite(from_d + to_d)
    times_d = np.concatenate([(lives.time_d + one)[known] for one in (from_d, to_d)])
    lines = []
    for run in np.unique(lives.run[known]).tolist():
        rows = np.arange(series.first[run], series.last[run] + 1)
        first, last = np.searchsorted(series.time_d[rows], [times_d.min(), times_d.max()])
        rows = rows[max(first - 1, 0) : last + 1]
        rows, name = (
            rows[:: len(rows) // _MOST_POINTS + 1],
            file.stations[series.station[rows[0]]] if len(file.stations) > 1 else None,
        )
        lines.append(Series("thin", series.time_d[rows], series.temp_c[rows], group=name))
    return Panel("Date" if file.dated else "Days", "Temperature (°C)", lines, x_dates=file.dated, height=0.45)
