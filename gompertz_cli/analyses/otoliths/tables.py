"""The tables of a back-calculation, by ring, by fish, and by fish and cruise, and its plot."""

from dataclasses import replace

import numpy as np

from gompertz_cli.analyses.otoliths.histories import Histories, Intercepts
from gompertz_cli.analyses.rows import beside_users
from gompertz_cli.core.arrays import Indices, Labels, nan_if_undefined
from gompertz_cli.core.stages import HATCH
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet
from gompertz_cli.inputs.feeding.otoliths import Otoliths
from gompertz_cli.inputs.feeding.prey import Cruises
from gompertz_cli.inputs.feeding.ring_layout import Readings
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.results.row_notes import Note, RowNotes, refusal, remark
from gompertz_cli.results.table import Table, date_column, text_column

_ROLES = {
    "fish": "fish",
    "age_d": "age",
    "backcalculated_mm": "length",
    "growth_per_d": "growth",
    "ring_date": "date",
}
_DECIMALS = {"backcalculated_mm": 2, "length_mm": 2, "growth_mm_d": 3, "growth_per_d": 3}


def _ring_notes(species: FeedingSet, found: Histories, at: Indices | slice) -> list[Note]:
    length_mm = found.length_mm[at]
    is_origin = np.isnan(length_mm) & (found.ring[at] == 0)
    unmeasured = np.isnan(length_mm) & ~is_origin
    notes = refusal(unmeasured, "this ring has no radius, or none that gives a length above 0")
    notes += remark(is_origin, "ring 0 is the otolith's origin, and has no length", warning=False)
    notes += species.length_notes(length_mm) if found.rings.daily else []
    return notes + remark(
        np.isnan(found.growth_per_d[at]) & ~is_origin,
        f"no growth, for want of the ring {found.rings.span} further out",
        warning=False,
    )


def lengths_table(
    table: InputTable,
    readings: Readings,
    fish: Otoliths,
    by_fish: RowNotes,
    found: Histories,
    species: FeedingSet,
) -> tuple[Table, RowNotes]:
    notes = RowNotes(
        len(fish.fish), by_fish.inherited_by(fish.fish) + _ring_notes(species, found, slice(None))
    )
    usable = by_fish.answered[fish.fish]
    own: dict[str, Labels] = {"fish": fish.names[fish.fish], "ring": found.ring, "age_d": found.age_d}
    own["backcalculated_mm"] = found.length_mm
    own |= {"growth_mm_d": found.growth_mm_d, "growth_per_d": found.growth_per_d}
    if not fish.numbered.all():
        own["days_before_capture"] = found.before_capture_d
    if found.day is not None:
        own["ring_date"] = date_column(np.where(usable, found.day, np.datetime64("NaT")))
    own["ring_radius"] = np.where(usable, fish.radius / readings.unit.to_standard(1.0), np.nan)
    own |= {"origin": np.broadcast_to(np.array(HATCH, object), usable.shape), "note": notes.column()}
    # The file's own order, which for a long one may differ from that of the rings.
    order = np.argsort(fish.row, kind="stable")
    if (np.diff(fish.row) < 0).any():
        own = {header: column[order] for header, column in own.items()}
    theirs, long = [], not readings.ring_columns
    for column in table.columns:
        repeats = column is table.find("fish") or (
            column is table.find("ring") and np.array_equal(readings.number, own["ring"])
        )
        if column not in readings.ring_columns and not (column.label in own and repeats):
            if not (long and len(order) == len(table)):
                column = column.take(lambda cells: cells[fish.row[order]])
            if long and fish.added.any():
                column = column.with_cells(np.where(fish.added[order], "", column.cells))
            theirs.append(column)
    brief = {header: column for header, column in own.items() if header not in ("ring_radius", "origin")}
    title = "Lengths at each ring, with age from hatch"
    view = Table("", title, brief, decimals=_DECIMALS)
    return beside_users(theirs, Table("lengths", title, own, views=[view], roles=_ROLES), table), notes


@nan_if_undefined
def fish_table(
    fish: Otoliths,
    by_fish: RowNotes,
    found: Histories,
    intercepts: Intercepts,
    capture_day: Labels | None,
    days_from_spawning: float | None,
    scale: float,
) -> Table:
    rings = np.where(fish.numbered & by_fish.answered, fish.rings, np.nan)
    age_d = found.rings.age_d(rings)
    columns = {"fish": fish.names, "rings": rings, "age_d": age_d, "length_mm": fish.capture_mm}
    columns["capture_radius"] = fish.capture_radius / scale
    columns |= {"intercept_radius": intercepts.radius / scale, "intercept_mm": intercepts.length_mm}
    if capture_day is not None and found.day is not None:
        hatch_day = capture_day - np.rint(age_d).astype("timedelta64[D]")
        columns |= {"date": date_column(capture_day), "hatch_date": date_column(hatch_day)}
    columns |= {"origin": text_column([HATCH] * fish.size), "note": by_fish.column()}
    if capture_day is not None and days_from_spawning is not None:
        columns["spawn_date"] = date_column(
            capture_day - np.rint(age_d + days_from_spawning).astype("timedelta64[D]")
        )
    return Table("fish", "Each fish at capture", columns, shown=False)


@nan_if_undefined
def cruises_table(
    fish: Otoliths,
    by_fish: RowNotes,
    found: Histories,
    cruises: Cruises,
    capture_day: Labels,
    species: FeedingSet,
) -> tuple[Table, RowNotes]:
    """Find each fish's ring on the first day of each cruise (eq. 6). A fish with none keeps one row."""
    check_grid(fish.size * len(cruises.names) / 10, "Every fish in every cruise")
    before_d = (capture_day[:, None] - cruises.first_day) / np.timedelta64(1, "D")
    place = fish.rings[:, None] - before_d
    first = fish.place[np.searchsorted(fish.fish, np.arange(fish.size))]
    first = np.where(fish.numbered, np.maximum(first, 1), first)
    alive = (before_d >= 0) & (place >= first[:, None]) & by_fish.answered[:, None]
    who, cruise = np.nonzero(np.column_stack([alive, ~alive.any(axis=1)]))
    met = cruise < len(cruises.names)
    at = fish.at(who, np.where(met, place[who, cruise * met], np.nan))
    unmatched = [
        *refusal(np.isnat(capture_day)[who], "the date of capture is missing"),
        *refusal(~met, "no cruise falls within its rings"),
        *refusal(at < 0, "the ring of that day is not measured"),
    ]
    notes = RowNotes(len(who), by_fish.inherited_by(who) + unmatched + _ring_notes(species, found, at))
    columns: dict[str, Labels] = {
        "fish": fish.names[who],
        "cruise": text_column([*cruises.names, ""])[cruise],
    }
    columns["date"] = date_column(np.append(cruises.first_day, np.datetime64("NaT")))[cruise]
    if np.isfinite(cruises.temp_c).any():
        columns["temp_c"] = np.append(cruises.temp_c, np.nan)[cruise]
    by_ring = ("ring", "age_d", "length_mm", "growth_mm_d", "growth_per_d")
    columns |= {header: notes.only_answered(getattr(found, header)[at]) for header in by_ring}
    title = "Each fish on the first day of each cruise"
    view = Table("", title, {**columns, "note": notes.column()}, decimals=_DECIMALS)
    columns |= {"origin": text_column([HATCH] * len(who)), "note": notes.column()}
    return replace(view, name="cruises", columns=columns, views=[view]), notes
