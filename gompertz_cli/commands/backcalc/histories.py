"""Lengths, ages and growth at every ring."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from gompertz_cli.commands.backcalc.otoliths import Otoliths
from gompertz_cli.commands.shared.options import option
from gompertz_cli.core import otoliths as methods
from gompertz_cli.core.arrays import Floats, Labels, nan_if_undefined
from gompertz_cli.core.otoliths import ALLOMETRIC, DAHL_LEA, FRASER_LEE, METHODS
from gompertz_cli.errors import InputError, choose, quoted
from gompertz_cli.inputs.cells import numbered
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.units import TIME, Unit
from gompertz_cli.inputs.values import parse_number
from gompertz_cli.results.notices import notify

_METHOD = "Method"
_Text = str | None


@dataclass(frozen=True)
class Method:
    method: Annotated[
        str, option("--method", "NAME", "allometric (the paper's), linear, fraser-lee or dahl-lea.", _METHOD)
    ] = ALLOMETRIC
    intercept_length: Annotated[
        _Text,
        option("--intercept-length", "MM", "Length (mm) at the intercept. Otherwise, the set's.", _METHOD),
    ] = None
    intercept_radius: Annotated[
        _Text,
        option(
            "--intercept-radius",
            "R",
            "Radius there, in the file's unit. Otherwise, the first ring's.",
            _METHOD,
        ),
    ] = None
    by: Annotated[_Text, option("--by", "COL", "Give each group its own Fraser-Lee intercept.", _METHOD)] = (
        None
    )
    first_ring_age: Annotated[
        _Text, option("--first-ring-age", "DAYS", "Age at the first ring. Otherwise, the set's.", _METHOD)
    ] = None
    span: Annotated[
        int | None,
        option("--span", "RINGS", "Rings over which growth is taken. Otherwise, the set's.", _METHOD),
    ] = None

    def first_ring_age_d(self, usual_d: float) -> float:
        return (
            usual_d if self.first_ring_age is None else parse_number(self.first_ring_age, "--first-ring-age")
        )

    @property
    def name(self) -> str:
        return choose(self.method.replace("_", "-"), METHODS, "--method")


def _regressed_mm(table: InputTable, fish: Otoliths, by: str | None) -> Floats:
    labels = table.named(by, "--by").cells[fish.first_row].tolist() if by else [""] * fish.size
    groups, which = numbered(labels)
    intercept_mm = np.full(fish.size, np.nan)
    for at, group in enumerate(groups):
        own = (which == at) & fish.notes.answered
        intercept_mm[own] = found = methods.regression_intercept_mm(
            fish.capture_radius[own], fish.capture_mm[own]
        )
        if np.isfinite(found) and at < 20:
            notify(
                f"The Fraser-Lee intercept{f' of {quoted(group)}' if by else ''} is {found:.7g} mm, from "
                f"{own.sum()} fish."
            )
    if np.isnan(intercept_mm).all() and fish.notes.answered.any():
        raise InputError(
            f"{table.name}: Fraser-Lee's intercept needs three or more fish of different sizes. Give it "
            "with --intercept-length."
        )
    fish.notes.refuse(np.isnan(intercept_mm), "its group has under three fish to give an intercept")
    return intercept_mm


def intercepts(
    table: InputTable, fish: Otoliths, asked: Method, species: FeedingSet, unit: Unit
) -> tuple[Floats, Floats]:
    """Each fish's intercept radius and length."""
    method, zeros = asked.name, np.zeros(fish.size)
    length_mm = (
        None if asked.intercept_length is None else parse_number(asked.intercept_length, "--intercept-length")
    )
    idle = {
        "--intercept-length": method == DAHL_LEA and length_mm is not None,
        "--intercept-radius": method in (DAHL_LEA, FRASER_LEE) and asked.intercept_radius is not None,
        "--by": asked.by is not None and (method != FRASER_LEE or length_mm is not None),
    }
    for flag in (flag for flag, unused in idle.items() if unused):
        raise InputError(f"{flag} would have no effect here, with --method {method}. Leave it out.")
    if method == DAHL_LEA:
        return zeros, zeros
    if method == FRASER_LEE:
        return zeros, _regressed_mm(table, fish, asked.by) if length_mm is None else zeros + length_mm
    length_mm = species.document.otolith.intercept_length_mm if length_mm is None else length_mm
    if asked.intercept_radius is not None:
        radius = zeros + unit.to_standard(parse_number(asked.intercept_radius, "--intercept-radius"))
    else:
        first = fish.at(np.arange(fish.size), zeros + 1)
        radius = fish.per_fish("intercept_radius", "intercept radius")
        radius = np.where(np.isnan(radius) & (first >= 0) & fish.numbered, fish.radius[first], radius)
    if length_mm <= 0 or (
        asked.intercept_radius is not None and (radius[0] < 0 or (radius[0] == 0 and method == ALLOMETRIC))
    ):
        raise InputError("--intercept-length and --intercept-radius must be above 0.")
    where = "the first ring" if asked.intercept_radius is None else f"a radius of {asked.intercept_radius}"
    notify(f"The {method} biological intercept is {length_mm:g} mm at {where}.")
    fish.notes.refuse(np.isnan(radius), "its first ring is not measured, so --intercept-radius is needed")
    fish.notes.refuse(
        radius >= fish.capture_radius, "the intercept's radius is not below its radius at capture"
    )
    return radius, zeros + length_mm


@dataclass(frozen=True)
class Histories:
    """By ring. `ring` and `age_d` are NaN if not all rings were counted. `day` is None without dates."""

    ring: Floats
    age_d: Floats
    before_capture_d: Floats
    day: Labels | None
    length_mm: Floats
    growth_mm_d: Floats
    growth_per_d: Floats
    span: int
    first_ring_age_d: float
    ring_d: float


@nan_if_undefined
def histories(
    fish: Otoliths,
    asked: Method,
    species: FeedingSet,
    intercept: tuple[Floats, Floats],
    annual: bool,
    capture_day: Labels | None,
) -> Histories:
    otolith, of = species.document.otolith, fish.fish
    ring_d = TIME["year"].multiple if annual else 1.0
    span = asked.span if asked.span is not None else 1 if annual else otolith.growth_span_d
    first_d = asked.first_ring_age_d(ring_d if annual else otolith.first_ring_age_d)
    if not 1 <= span <= 100_000 or not 0 <= first_d < 1e5:
        raise InputError("--span must be 1 or more, and --first-ring-age 0 or more, and both under 100,000.")
    rings = "yearly" if annual else "daily"
    notify(
        f"Rings are {rings}, and the first forms {first_d:g} days after hatch. Growth is over the next "
        f"{span * ring_d:g} days."
    )
    fish.notes.refuse(
        intercept[1] >= fish.capture_mm, "the intercept length is not below its length at capture"
    )
    formula = methods.allometric_mm if asked.name == ALLOMETRIC else methods.linear_mm
    length_mm = formula(
        fish.radius, *(values[of] for values in (fish.capture_radius, fish.capture_mm, *intercept))
    )
    length_mm[~(fish.notes.answered[of] & (length_mm > 0))] = np.nan
    later = fish.at(of, fish.place + span)
    later_mm, span_d = np.where(later >= 0, length_mm[later], np.nan), span * ring_d
    ring, before_d = np.where(fish.numbered[of], fish.place, np.nan), (fish.rings[of] - fish.place) * ring_d
    day = None if capture_day is None or annual else capture_day[of] - before_d.astype("timedelta64[D]")
    growth_per_d = methods.specific_growth_per_d(length_mm, later_mm, span_d, species.document.body.exponent)
    age_d = first_d + (ring - 1) * ring_d
    return Histories(
        ring,
        age_d,
        before_d,
        day,
        length_mm,
        (later_mm - length_mm) / span_d,
        growth_per_d,
        span,
        first_d,
        ring_d,
    )
