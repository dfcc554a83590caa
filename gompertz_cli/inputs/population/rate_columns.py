"""A table's columns of mortality, survival, duration and fecundity, as checked numbers per step."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.core.population.life_table import DURATION, FECUNDITY, MORTALITY, STEPS, Step
from gompertz_cli.core.population.scenarios import too_short
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.column_signs import ignoring, mentions, plain_values
from gompertz_cli.inputs.formats.cells import is_missing, plus_group
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import WORDS, Role, load_roles, match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import PERCENT, WHOLE_STAGE, Unit
from gompertz_cli.results.notices import Notice, notify

STEP_NAMES = {word: unit.symbol for word, unit in units.PERIODS.items()}
BOUNDS = {"": "", "_min": WORDS["min"], "_max": WORDS["max"]}
RATE_ROLES = {
    role.name + suffix: replace(role, name=role.name + suffix, column=role.name + suffix, needs=needs)
    for role in load_roles("life.mortality life.survival life.duration life.fecundity")
    for suffix, needs in BOUNDS.items()
}
LIFE_TABLE_ROLES = (*load_roles("life.stage life.age survivors"), *RATE_ROLES.values())
# A survival is not proportional to its period, so it is read as a plain share.
SHARE = Role("share", units=units.SHARE)


def _step_of(unit: Unit) -> Step:
    return STEPS[unit.symbol.split()[-1]]


def rate_header(rate: str, step: Step, suffix: str = "") -> str:
    """Return a rate's header in output, such as `mortality_min_per_d`, which the reader also accepts."""
    return f"{rate}{suffix}_{'' if rate == 'duration' else 'per_'}{step.symbol}"


_OPEN = re.compile(r"(?i)\d*\+|∞|\.?inf(inity|inite)?|open([ -]ended)?|unlimited|indefinite")
_NEGATIVE = {
    "mortality": "would make fish multiply. If it is the slope of a catch curve, drop the sign",
    "survival": "is below 0. Give the share that survives, from 0 to 1",
    "duration": "is below 0. Give the time spent in the stage",
    "fecundity": "is below 0. Write 0 for a stage that does not breed",
}
# A survival that is rounded to three decimals can be off by this much.
_SURVIVAL_ROUNDING = 5e-4


def first_ages(ages: Column) -> Column:
    """Return a column of ages with each plus group, such as 5+, written as the age at which it starts."""
    return ages.with_cells(plus_group(cell) or cell for cell in ages.cells.tolist())


def age_gaps(ages: Column | None) -> Column | None:
    """Return the time from each age to the next, as the durations of a textbook table of lx and mx."""
    if ages is None or len(ages.cells) < 2:
        return None
    gaps = np.diff(plain_values(first_ages(ages)))
    durations = ages.with_cells(f"{gap:.12e}" for gap in (*gaps, gaps[-1]))
    return replace(durations, header="duration", unit_text="") if (gaps > 0).all() else None


def _in_percent(column: Column) -> bool:
    heading = f"{column.header} {column.unit_text}"
    return "%" in heading or bool({"percent", "pct"} & set(words(heading)))


def _stated_unit(table: InputTable, name: str, column: Column) -> Unit | None:
    kind = name.partition("_")[0]
    if kind == "mortality" and _in_percent(column):
        raise table.column_error(
            column,
            "mortality is an instantaneous rate, not a percentage. If these are percentages that die, give "
            "the share that survives in a column called survival instead.",
        )
    if kind == "survival" and match(column.header, table.role("survivors")):
        raise table.column_error(
            column,
            f"this is the share of a cohort still alive, not a survival rate. Leave out {FLAG.col} "
            "survival, or rename the column if it is a rate.",
        )
    unit = table.stated_unit(replace(column, unit_text=column.unit_text.replace("%", "")), RATE_ROLES[name])
    if unit is None and name == "survival" and {"stage", "through"} & set(words(column.header)):
        per_stage, per_year = (Fix("unit", {name: period}) for period in ("per-stage", "per-year"))
        raise table.column_error(
            column,
            "this could be survival through the whole stage, or for a day or year of it. Say which, with "
            f"{per_stage} or, for example, {per_year}.",
        )
    return unit


def _choose_with_units(draft: Draft) -> dict[str, Unit | None]:
    """Find the columns of rates, and return the unit of time that each states, or None."""
    table = draft.table
    mortality = draft.candidates("mortality")
    if [column.header for column in mortality] == ["mortality_per_y", "mortality_per_d"]:
        # size-mortality writes one rate in both units.
        per_y, per_d = map(plain_values, mortality)
        if np.allclose(per_y, 365.25 * per_d, rtol=1e-3, equal_nan=True):
            draft.take("mortality", mortality[1])
    stated = {}
    for name in RATE_ROLES:
        if column := draft.find(name):
            draft.state_unit(name, column, None)
            with draft.noting_errors():
                stated[name] = _stated_unit(table, name, column)
                draft.state_unit(name, column, stated[name])
    if draft.chosen("age") and not draft.chosen("duration"):
        stated["age"] = draft.stated_unit("age", draft.chosen("age")[-1])
    return stated


def choose_rates(draft: Draft, unstated: Step | None, step: Step | None) -> None:
    """Find the columns of rates, and settle their units of time.

    `unstated` is the unit of columns that state none, and `step` is the time step of the matrix. Where
    either is None, the headers decide it.
    """
    stated = _choose_with_units(draft)
    table = draft.table
    periods = {_step_of(unit) for unit in stated.values() if unit and unit != WHOLE_STAGE}
    possible = periods | {step} if step else periods
    unitless = [name for name, unit in stated.items() if unit is None and "_" not in name]
    if unitless and len(possible) > 1 and not unstated:
        choices = listing(sorted(f"{period.name}s" for period in possible), "or")
        fix = Fix("unit", {unitless[0]: min(period.name for period in periods)})
        message = f"it could be in {choices}. Say which, as in {fix}."
        draft.stop(table.column_error(draft.chosen(unitless[0])[0], message).message)
    usual = unstated or step or _shortest(periods)
    for name in stated:
        # A bound has the unit of its best estimate.
        draft.assume_unit(name, stated.get(name.partition("_")[0]) or table.role(name).units[usual.name])
    if not (draft.chosen("mortality") or draft.chosen("survival")):
        draft.find("survivors")


def _shortest(steps: Iterable[Step]) -> Step:
    return min(steps, key=lambda step: step.days, default=STEPS["day"])


def check_rates(table: InputTable) -> Iterator[Notice]:
    """Warn of unused columns that may be rates, or may belong in the fecundity."""
    shares = [column for column in table.unread() if mentions(column, "maturity mature sex")]
    if shares := [column for column in shares if column.is_numeric]:
        yield Notice(
            "warning",
            f"{table.name}: the fecundity is taken to allow already for "
            f"{listing(quoted(column.label) for column in shares)}. If it does not, multiply it first. If it "
            f"does, add {ignoring(shares)}.",
        )
    stems = ("mort", "surv", "dur", "fec", "fert")
    used = [column.header for column in table.find_all("mortality")]
    near = [
        column
        for column in table.unused()
        if any(word.startswith(stems) for word in words(column.label))
        and (column.header, used) != ("mortality_per_y", ["mortality_per_d"])
    ]
    if near:
        yield Notice(
            "warning",
            f"{table.name}: not using {listing((quoted(column.label) for column in near), 'or', 8)}. To use "
            f"one, name its role, as in {Fix('col', {'mortality_min': HEADER})}. To ignore it, add "
            f"{ignoring(near)}.",
        )


class RateColumns:
    """Reads the rate columns of a life table, with `unstated` and `step` as for `choose_rates`.

    `assumed` is true if nothing gave the time step, so that days were assumed.
    """

    def __init__(
        self, table: InputTable, stages: Sequence[str], unstated: Step | None, step: Step | None
    ) -> None:
        self.table = table
        self.stages = stages
        self.columns = {name: table.require(name) for name in RATE_ROLES if table.find(name)}
        self._units = {name: table.unit(name) for name in self.columns}
        gaps = None if "duration" in self.columns else age_gaps(table.find("age"))
        if gaps:
            self.columns["duration"] = gaps
            self._units["duration"] = table.unit("age")
        stated = [assignment.unit for assignment in table.plan.assignments if not assignment.unit_is_assumed]
        periods = [_step_of(unit) for unit in stated if unit and unit.symbol not in ("", WHOLE_STAGE.symbol)]
        self.assumed = not (unstated or step or periods)
        self.step = step or _shortest([*periods, unstated] if unstated else periods)

    def error(self, row: int, name: str | None, message: str) -> InputError:
        return InputError(f"{self.table.place(row, self.columns.get(name or ''))}: {message}")

    def _refuse(self, rows: Mask, name: str, complaint: str) -> None:
        for row in np.flatnonzero(rows)[:1]:
            what = f"the {name.replace('_', ' ')} of {quoted(self.stages[row])}"
            raise self.error(row, name, f"{what}, {self.columns[name].cells[row]}, {complaint}.")

    def _period_d(self, name: str) -> float:
        return _step_of(self._units[name]).days

    def _as_written(self, name: str) -> Floats:
        """Return survival as a share, duration in days, or another rate per day. An empty cell is NaN."""
        column = self.columns[name]
        kind = name.partition("_")[0]
        cells = column.cells.tolist()
        is_open = np.array([kind == "duration" and bool(_OPEN.fullmatch(cell)) for cell in cells])
        if all(map(is_missing, column.cells[~is_open].tolist())):
            return np.where(is_open, np.inf, np.nan)
        if kind == "survival":
            bare = Column("", column.label, "", column.cells)
            read = self.table.numbers(bare, SHARE, PERCENT if _in_percent(column) else None)
        else:
            read = self.table.numbers(column, RATE_ROLES[name], self._units[name])
        junk = read.junk[~is_open[read.junk]]
        if len(junk):
            raise self.table.not_a_number(column, junk)
        self._refuse(read.values < 0, name, _NEGATIVE[kind])
        if kind == "survival":
            advice = "is above 1. Give the share that survives, or put % in the header of percentages"
            self._refuse(read.values > 1, name, "is above 100%" if _in_percent(column) else advice)
        return np.where(is_open, np.inf, read.values)

    @nan_if_undefined
    def _per_step(self, name: str, duration: Floats) -> Floats:
        """Return a column converted to the matrix's time step, with survival turned into mortality."""
        if name not in self.columns:
            return np.full(len(self.table), np.nan)
        values = self._as_written(name)
        step = self.step
        if name.startswith("survival"):
            if self._units[name] != WHOLE_STAGE:
                return 0.0 - np.log(values) * step.days / self._period_d(name)
            self._refuse(np.isfinite(values) & ~np.isfinite(duration), name, "needs the stage's duration")
            return 0.0 - np.log(values) / duration
        values = values / step.days if name.startswith("duration") else values * step.days
        # Round, so that converting through days does not turn 127 into 126.99999999999999.
        values = np.array([float(f"{value:.15g}") for value in values])
        if name.startswith("duration"):
            least_d = np.nanmin(values, initial=np.inf) * step.days
            shorter = [choice.name for choice in STEPS.values() if not too_short(least_d / choice.days)]
            advice = f"Use {Fix('time_unit', shorter[-1])}, or merge" if shorter else "Merge"
            self._refuse(
                too_short(values),
                name,
                f"is shorter than the time step of one {step.name}, and no fish can pass through a stage "
                f"faster than that. {advice} the stage with the next",
            )
        return values

    def _with_bounds(self, kind: str, duration: Floats) -> Floats:
        """Return one kind of rate as three rows: the best estimate, the lower bound and the upper bound."""
        values = np.array([self._per_step(kind + suffix, duration) for suffix in BOUNDS])
        values = values[[0, 2, 1]] if kind == "survival" else values
        swapped = values[1] > values[2]
        if swapped.any():
            most = self.columns[f"{kind}_max"].cells[swapped.argmax()]
            self._refuse(swapped, f"{kind}_min", f"is above its max, {most}. Swap them")
        return values

    def _from_survivors(self, duration: Floats) -> Floats:
        """Compute mortality from lx, the number that enter each stage. No fish outlives the last stage."""
        alive = amounts(self.table, "survivors", "number of survivors")
        column = self.table.require("survivors")
        rising = np.diff(alive, prepend=np.inf) > 0
        refuse_rows(self.table, column, rising, "survivors rise to {}. A cohort can only shrink.")
        if plus_group(self.stages[-1]) and not plus_group(self.stages[0]):
            problem = (
                f"mortality cannot be calculated from survivors for the plus group {quoted(self.stages[-1])}"
            )
            raise self.error(len(alive) - 1, "survivors", f"{problem}. Give a column of survival instead.")
        if not duration[-1] <= 1:
            problem = (
                "mortality cannot be calculated from survivors for the last stage, so that stage must last "
                "one step"
            )
            raise self.error(len(alive) - 1, "duration", f"{problem}. Add a row for the next age.")
        notify(
            f"{self.table.name}: survival comes from the fall in {quoted(column.label)}, and no fish "
            "survives beyond the last row."
        )
        return np.where(alive > 0, np.log(alive / np.append(alive[1:], 0)) / duration, np.inf)

    @nan_if_undefined
    def rates(self, known_duration: Floats | None = None) -> Floats:
        """Return the rates by bound (best, low, high), rate and stage. A rate that is not given is NaN."""
        rates = np.full((3, 3, len(self.table)), np.nan)
        rates[:, DURATION] = self._with_bounds("duration", rates[0, DURATION])
        duration = rates[0, DURATION]
        if known_duration is not None:
            duration = np.where(np.isnan(duration), known_duration, duration)
        rates[:, FECUNDITY] = self._with_bounds("fecundity", duration)
        mortality, by_survival = (self._with_bounds(kind, duration) for kind in ("mortality", "survival"))
        for row in np.flatnonzero(np.isfinite(mortality[0]) & ~np.isnan(by_survival[0])).tolist():
            written = self._as_written("survival")[row]
            whole_stage = self._units["survival"] == WHOLE_STAGE
            steps = duration[row] if whole_stage else self._period_d("survival") / self.step.days
            implied = np.exp(-mortality[0, row] * steps)
            if abs(implied - written) > _SURVIVAL_ROUNDING:
                rate = f"the mortality of {quoted(self.stages[row])}, as an instantaneous rate"
                problem = f"{rate}, means a survival of {implied:.4g}, not {written:.4g}"
                raise self.error(row, "survival", f"{problem}. Keep one of the two columns.")
        rates[:, MORTALITY] = np.where(np.isnan(mortality), by_survival, mortality)
        if not {"mortality", "survival"} & set(self.columns) and self.table.find("survivors"):
            rates[0, MORTALITY] = self._from_survivors(duration)
        return rates

    def report(self) -> None:
        """Say in what unit each rate was read."""
        readings = [
            f"{quoted(column.label)} "
            + (f"in {self._units[name].symbol}s" if name == "duration" else self._units[name].symbol)
            for name, column in self.columns.items()
            if "_" not in name
        ]
        advice = f" {FLAG.time_unit} sets another unit." if self.assumed else ""
        notify(f"{self.table.name}: reading {listing(readings)}.{advice}")
