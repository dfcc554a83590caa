"""Each fish's biological intercept, and its length, age and growth at every ring."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, nan_if_undefined
from gompertz_cli.core.otoliths import (
    ALLOMETRIC,
    allometric_mm,
    linear_mm,
    regression_intercept_mm,
    specific_growth_per_d,
)
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.feeding.otoliths import Otoliths
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import notify
from gompertz_cli.results.row_notes import Note, refusal


class Intercepts(NamedTuple):
    """The radius and length that each fish's line starts from, with refusals for those that have none."""

    radius: Floats
    length_mm: Floats
    notes: list[Note]


def fraser_lee_intercepts(table: InputTable, fish: Otoliths, groups: Mapping[str, Indices]) -> Intercepts:
    """Regress length on radius at capture, within each group. `groups` has the rows of the file in each."""
    intercept_mm = np.full(fish.size, np.nan)
    for at, (group, rows) in enumerate(groups.items()):
        own = np.isin(fish.first_row, rows) & fish.usable
        intercept_mm[own] = found = regression_intercept_mm(fish.capture_radius[own], fish.capture_mm[own])
        if np.isfinite(found) and at < 20:
            of_group = f" of {quoted(group)}" if group else ""
            notify(f"The Fraser-Lee intercept{of_group} is {found:.7g} mm, from {own.sum()} fish.")
    if np.isnan(intercept_mm).all() and fish.usable.any():
        raise InputError(
            f"{table.name}: Fraser-Lee's intercept needs three or more fish of different sizes. Give it "
            f"with {FLAG.intercept_length}."
        )
    notes = refusal(np.isnan(intercept_mm), "its group has under three fish to give an intercept")
    return Intercepts(np.zeros(fish.size), intercept_mm, notes)


def biological_intercepts(
    fish: Otoliths, method: str, length_mm: Floats, radius: float | None, unit: Unit
) -> Intercepts:
    """Put the intercept at the radius given, or else at each fish's own, at its ring 0 or at its ring 1."""
    if (length_mm <= 0).all() or (
        radius is not None and (radius < 0 or (radius == 0 and method == ALLOMETRIC))
    ):
        raise InputError(f"{FLAG.intercept_length} and {FLAG.intercept_radius} must be above 0.")
    where = [] if radius is None else [f"a radius of {radius:g}"]
    radii = (
        fish.per_fish("intercept_radius", "intercept radius")
        if radius is None
        else np.full(fish.size, unit.to_standard(radius))
    )
    where += ["each fish's own radius"] * bool(radius is None and np.isfinite(radii).any())
    lacking = "its first ring is not measured"
    # Ring 0 marks the intercept, such as the hatch check, unless it is just the centre.
    for ring, name in ((0, "ring 0"), (1, "the first ring")):
        at = fish.at(np.arange(fish.size), np.full(fish.size, ring))
        taken = np.isnan(radii) & (at >= 0) & fish.numbered & (fish.radius[at] > 0)
        radii, where = np.where(taken, fish.radius[at], radii), where + [name] * bool(taken.any())
        if ring == 0 and (taken.any() or np.any((at >= 0) & np.isnan(fish.radius[at]) & np.isnan(radii))):
            # The intercept's length is that at ring 0, so ring 1 cannot stand in for it.
            lacking = "its ring 0 is not measured"
            break
    length = f"{length_mm[0]:g} mm" if (length_mm == length_mm[0]).all() else "each fish's own length"
    notify(
        f"The {method} biological intercept is {length} at {listing(where, 'or') or 'the first ring'}.",
        warning=len(where) > 1,
    )
    notes = refusal(np.isnan(radii), f"{lacking}, so {FLAG.intercept_radius} is needed")
    notes += refusal(
        radii >= fish.capture_radius, "the intercept's radius is not below its radius at capture"
    )
    return Intercepts(radii, length_mm, notes)


class Rings(NamedTuple):
    """The days between rings, the age at the first, and the number of rings that growth is taken over."""

    interval_d: float
    first_age_d: float
    span: int

    @property
    def daily(self) -> bool:
        return self.interval_d == 1

    def age_d(self, ring: Floats) -> Floats:
        return self.first_age_d + (ring - 1) * self.interval_d


@dataclass(frozen=True)
class Histories:
    """Values at each ring. `ring` is NaN if not all rings were counted, and `day` is None without dates."""

    rings: Rings
    ring: Floats
    age_d: Floats
    before_capture_d: Floats
    day: Labels | None
    length_mm: Floats
    growth_mm_d: Floats
    growth_per_d: Floats


@nan_if_undefined
def histories(
    fish: Otoliths,
    usable: Mask,
    method: str,
    intercepts: Intercepts,
    rings: Rings,
    weight_exponent: float,
    capture_day: Labels | None,
) -> Histories:
    of, formula = fish.fish, allometric_mm if method == ALLOMETRIC else linear_mm
    length_mm = formula(
        fish.radius,
        fish.capture_radius[of],
        fish.capture_mm[of],
        intercepts.radius[of],
        intercepts.length_mm[of],
    )
    length_mm[~(usable[of] & (length_mm > 0))] = np.nan
    later, span_d = fish.at(of, fish.place + rings.span), rings.span * rings.interval_d
    later_mm = np.where(later >= 0, length_mm[later], np.nan)
    ring = np.where(fish.numbered[of], fish.place, np.nan)
    before_d = (fish.rings[of] - fish.place) * rings.interval_d
    day = (
        capture_day[of] - before_d.astype("timedelta64[D]")
        if capture_day is not None and rings.daily
        else None
    )
    growth_per_d = specific_growth_per_d(length_mm, later_mm, span_d, weight_exponent)
    growth_mm_d = (later_mm - length_mm) / span_d
    return Histories(rings, ring, rings.age_d(ring), before_d, day, length_mm, growth_mm_d, growth_per_d)
