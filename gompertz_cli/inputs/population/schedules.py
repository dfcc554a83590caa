"""Reading the columns of a fecundity schedule, which has a row for each age."""

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.errors import quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.column_signs import mentions
from gompertz_cli.inputs.formats.cells import plus_group
from gompertz_cli.inputs.population.rate_columns import STEP_NAMES, first_ages
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import load_roles, words
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.value_checks.repeats import repeats_earlier_row
from gompertz_cli.results.notices import notify, warn

YEARS = units.TIME["year"]
GRAMS = units.MASS["g"]
SCHEDULE_ROLES = load_roles(
    "schedule.age schedule.weight spawns survivors schedule.survival batch maturity schedule.stage"
)


def choose_schedule(by_weight: bool, has_mortality: bool, has_stages: bool, draft: Draft) -> None:
    """Find a schedule's columns. The three switches say what the arguments give in place of a column."""
    draft.assume_unit("age", YEARS)
    draft.assume_unit("weight", GRAMS)
    draft.need("age")
    draft.need("spawns")
    if by_weight:
        draft.overridden(FLAG.eggs_per_g, "batch")
        draft.need("weight")
    else:
        draft.need("batch", f", or work it out from weight with {FLAG.eggs_per_g}")
    if has_mortality:
        draft.overridden(FLAG.mortality, "survivors", "survival")
    elif draft.candidates("survivors") or not draft.find("survival"):
        draft.need("survivors", f", or give a yearly rate with {FLAG.mortality}")
    draft.find("maturity")
    if not has_stages:
        draft.find("stage")


def read_shares(table: InputTable, role: str, needed: Mask | bool = True) -> Floats:
    values = amounts(table, role, role, needed)
    advice = f"the {role} is {{}}. Give a share from 0 to 1, or put % in the header."
    refuse_rows(table, table.find(role), values > 1, advice)
    return values


def read_ages_y(table: InputTable) -> Floats:
    """Return each row's age, which for a plus group such as 5+ is its first."""
    column = table.require("age")
    age_y = np.round(amounts(table, "age", "age", column=first_ages(column)) / YEARS.multiple, 10)
    advice = f"the age {{}} is repeated. Keep one row for each age, as with {FLAG.where}."
    refuse_rows(table, column, repeats_earlier_row(age_y), advice)
    gaps_y = np.diff(np.sort(age_y))
    if len(gaps_y) > 1 and np.ptp(gaps_y) > 0.05 * gaps_y.min():
        warn(f"{table.name}: the ages are unevenly spaced, but rows are weighted only by their survivors.")
    return age_y


def read_spawns_per_y(table: InputTable) -> Floats:
    column = table.require("spawns")
    periods = {STEP_NAMES.get(word) for word in words(f"{column.header} {column.unit_text}")} - {None, "year"}
    if periods:
        problem = f"spawnings by the {periods.pop()} do not say how long the season is"
        raise table.column_error(column, f"{problem}. Give the number in a year.")
    return amounts(table, "spawns", "number of spawnings")


def read_survivors(table: InputTable, age_y: Floats) -> Floats:
    order = np.argsort(age_y)
    if table.find("survivors") or not table.find("survival"):
        survivors = amounts(table, "survivors", "number of survivors")
        single_ages = order[:-1] if plus_group(table.require("age").cells[order[-1]]) else order
        if (np.diff(survivors[single_ages]) > 0).any():
            warn(
                f"{table.name}: survivors rise with age. They should be the numbers still alive from a "
                "single cohort."
            )
        return survivors
    survival = read_shares(table, "survival", age_y < age_y.max())[order]
    warn(
        f"{table.name}: {quoted(table.require('survival').label)} is read as the share of each age that "
        "lives a further year. If it is the share of the cohort still alive, add "
        f"{table.require('survival').as_role('survivors')}."
    )
    return np.append(1, np.cumprod(survival[:-1] ** np.diff(age_y[order])))[np.argsort(order)]


def with_plus_group(
    table: InputTable, age_y: Floats, survivors: Floats, from_rate: bool
) -> tuple[Floats, Floats]:
    """Return each row's last age, and its survivors with those of every later age added to a plus group.

    `from_rate` says that the survivors come from --mortality.
    """
    column = table.require("age")
    order = np.argsort(age_y)
    if len(order) < 2 or not plus_group(column.cells[order[-1]]) or plus_group(column.cells[order[-2]]):
        return age_y, survivors
    before, last = order[-2:]
    name = quoted(column.cells[last])
    survival = survivors[last] / survivors[before] if survivors[before] else 0.0
    counts = None if from_rate else table.find("survivors")
    if not (from_rate or counts):
        yearly = read_shares(table, "survival", False)[last]
        if np.isfinite(yearly):
            survival = yearly ** (age_y[last] - age_y[before])
    survivors = survivors.copy()
    if counts and (survival >= 1 or mentions(counts, "number numbers abundance")):
        warn(f"{table.name}: {quoted(counts.label)} is taken to hold all the fish of the plus group {name}.")
    elif survival >= 1:
        raise table.column_error(
            column, f"no fish of the plus group {name} would ever die. Give it some mortality."
        )
    else:
        survivors[last] /= 1 - survival
        notify(
            f"{table.name}: the plus group {name} is open-ended, and {100 * survival:.3g}% of it lives to "
            "each later age.",
            warning=counts is not None,
        )
    return np.where(age_y == age_y[last], np.inf, age_y), survivors
