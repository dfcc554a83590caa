"""The ages at which larvae enter and leave each class."""

from dataclasses import dataclass, field

import numpy as np

from gompertz_cli.commands.mortality.abundance import Abundance
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.options import parse_temperature_c
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.development import Development
from gompertz_cli.core.stages import HATCH
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.cells import looks_numeric
from gompertz_cli.inputs.checks import temperatures_c, unit_hint
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import warn


@dataclass(frozen=True)
class Ages:
    """`edges_d` has a row of entries and a row of exits. `hatch_d` is 0 if hatch is not known to come later.

    `nudged` holds the edges with the growth fit moved each way along each direction of its error, and by how
    many standard errors.
    """

    edges_d: Floats
    hatch_d: float = 0.0
    nudged: list[tuple[Floats, Floats, float]] = field(default_factory=list)


def aged_column(table: InputTable) -> Column | None:
    """The ages that the command `age` added, if it did."""
    return next((column for column in table.columns if column.header == "estimated_age_d"), None)


def _check_same_ages(table: InputTable, growth: GrowthSet, temp_c: float) -> None:
    """The classes are aged afresh, perhaps not as the user aged them."""
    column, lengths = aged_column(table), table.require("length")
    if column is None or not looks_numeric(lengths.cells[0]):
        return
    development = growth.development
    moment = development.at_length(table.numbers(lengths, table.roles["length"]).values)
    theirs_d, ours_d = table.numbers(column).values, development.age_d(moment, temp_c, growth.origin)
    if np.any(np.abs(theirs_d - ours_d) > 0.1 + 0.01 * np.abs(ours_d)):
        warn(
            f"{table.name}: the classes are aged afresh, and not as in {quoted(column.label)}. Give the "
            "--params, --origin and --temp that made it."
        )


def class_edges(table: InputTable, abundance: Abundance, role: str) -> Floats:
    if np.isnan(abundance.width).any():
        raise InputError(
            f"{table.name}: the {role}s are unevenly spaced, so how wide each class is cannot be told. Give "
            "--width, or write each class as a range such as 4-6."
        )
    return np.maximum(abundance.middle + np.outer([-0.5, 0.5], abundance.width), 0)


def temperature_c(table: InputTable, text: str | None, growth: GrowthSet) -> float:
    if not growth.development.uses_temperature:
        if text is not None:
            growth.warn_temperature_ignored()
        return np.nan
    if text is not None:
        table.warn_overridden("--temp", "temp")
        return parse_temperature_c(text, "--temp", table.options)
    if lived := next((one for one in table.columns if one.header == "life_mean_temp_c"), None):
        raise InputError(
            f"{table.name}: its length classes were aged in changing water, but the days spent in a class "
            f"need one temperature. Give --temp, such as the mean of {quoted(lived.label)}."
        )
    column = table.require("temp", ", or give the temperature with --temp")
    temps_c = temperatures_c(table, column)
    known_c = temps_c[np.isfinite(temps_c)]
    if not len(known_c) or np.ptp(known_c) > 1e-9:
        span = f"runs from {known_c.min():g} to {known_c.max():g} °C" if len(known_c) else "is empty"
        raise InputError(
            f"{table.name}, column {quoted(column.label)}: it {span}. Give one temperature with --temp, or "
            "pipe `gompertz age` into this command, with a row for each larva and no counts."
        )
    return float(known_c[0])


def ages_of_lengths(table: InputTable, abundance: Abundance, growth: GrowthSet, temp_c: float) -> Ages:
    growth.require_curve()
    _check_same_ages(table, growth, temp_c)
    edges_mm, notes, development = (
        class_edges(table, abundance, "length"),
        abundance.notes,
        growth.development,
    )
    expected_mm = growth.expected("length_mm")
    if expected_mm and (hint := unit_hint(abundance.middle, table.roles["length"], expected_mm)):
        warn(f"The length is mostly outside {expected_mm[0]:g} to {expected_mm[1]:g} mm. {hint}")

    def ages_d(one: Development) -> Floats:
        return one.age_d(one.at_length(edges_mm), temp_c, growth.origin)

    edges_d, hatch_d = ages_d(development), 0.0
    if HATCH in development.events:
        hatch_d = float(development.age_d(development.events[HATCH], temp_c, growth.origin))
        hatch_mm = float(development.length_mm(0.0, temp_c, HATCH))
        notes.refuse(
            edges_mm[0] < hatch_mm * (1 - 1e-9), f"it starts below the length at hatch, {hatch_mm:.3g} mm"
        )
    notes.refuse(~(edges_d[1] > edges_d[0]), "the growth curve does not pass through all of it")
    notes.refuse(edges_d[0] < -1e-9, "it starts before age 0")
    middle_d = edges_d.mean(axis=0)
    growth.note_ranges(
        notes, {"temp_c": np.full(len(middle_d), temp_c), "length_mm": abundance.middle, "age_d": middle_d}
    )
    nudged = [(ages_d(up), ages_d(down), step) for up, down, step in growth.parameters.perturbed]
    return Ages(np.maximum(edges_d, 0), max(hatch_d, 0.0), nudged)
