"""The ages that the classes of a catch curve span."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FILE, FLAG, Fix
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.core.age_distribution import age_steps, length_mixture
from gompertz_cli.core.arrays import Floats, Numeric
from gompertz_cli.core.development import Development, Moment
from gompertz_cli.core.estimates import Perturbation
from gompertz_cli.core.spread import Spread
from gompertz_cli.core.stages import FERTILIZATION, HATCH, stage_numbers
from gompertz_cli.core.tow_mortality import TowClasses
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.catch import Catch
from gompertz_cli.inputs.catches.classes import Classes
from gompertz_cli.inputs.checks import warn_of_other_unit
from gompertz_cli.inputs.formats.cells import looks_numeric
from gompertz_cli.inputs.parameter_files import load_parameters
from gompertz_cli.inputs.parameter_kinds import builtin_names
from gompertz_cli.inputs.roles import ROLES
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import warn
from gompertz_cli.results.row_notes import Note, refusal

ALL_EGGS = "all eggs"
# A spread of length is worked out for up to this many temperatures, and else for each tenth of a degree.
_MOST_TEMPERATURES = 100


def aged_column(table: InputTable) -> Column | None:
    """Return the column of ages that `age` added, if it did."""
    return next((column for column in table.columns if column.header == "estimated_age_d"), None)


def check_same_ages(table: InputTable, growth: GrowthSet, temp_c: Numeric) -> None:
    """Warn if the classes, which are aged afresh, get other ages than `age` gave them."""
    column = aged_column(table)
    lengths = table.require("length")
    # Ages that allow for mortality are not those of the curve, which then have a column of their own.
    column = next(iter(table.with_header("curve_age_d")), column)
    if column is None or not looks_numeric(lengths.cells[0]):
        return
    development = growth.development
    moment = development.at_length(table.numbers(lengths, table.roles["length"]).values)
    stated_d = table.numbers(column).values
    afresh_d = development.age_d(moment, temp_c, growth.origin)
    if np.any(np.abs(stated_d - afresh_d) > 0.1 + 0.01 * np.abs(afresh_d)):
        warn(
            f"{table.name}: the ages of the classes were recalculated, and differ from those in "
            f"{quoted(column.label)}. To match that column, give the {FLAG.params}, {FLAG.origin} and "
            f"{FLAG.temp} that were used to make it."
        )


def class_edges(name: str, classes: Classes | None, role: str) -> Floats:
    if classes is None or len(classes.middle) < 2:
        raise InputError(
            f"{name}: too few classes are usable. There is one {role}, and a mortality rate needs 3."
        )
    if np.isnan(classes.width).any():
        raise InputError(
            f"{name}: the {role}s are unevenly spaced, so the width of each class is unknown. Give "
            f"{FLAG.width}, or write each class as a range such as 4-6."
        )
    return np.maximum(classes.middle + np.outer([-0.5, 0.5], classes.width), 0)


def _spanning(from_d: Floats, to_d: Floats) -> TowClasses:
    """Return classes with these ages at each tow. An estimator fills in their densities."""
    return TowClasses(np.zeros(from_d.shape), from_d, to_d)


@dataclass(frozen=True)
class LengthClasses:
    """Length classes, whose edges are the two rows of `edges_mm`, and the growth that ages them.

    Each tow is `warmer_c` than the typical `temp_c`.
    """

    edges_mm: Floats
    growth: GrowthSet
    temp_c: float
    warmer_c: Floats
    spread: Spread | None

    @cached_property
    def _steps_d(self) -> Floats:
        assert self.spread
        return age_steps(self.growth.development, self.spread, self.temp_c, float(self.edges_mm.max()))

    @property
    def hatch_d(self) -> float:
        """The age at hatch, which is 0 unless that is known to come later."""
        development = self.growth.development
        if HATCH not in development.events:
            return 0.0
        return max(float(development.age_d(development.events[HATCH], self.temp_c, self.growth.origin)), 0.0)

    def ages(self, development: Development | None = None, spread_factor: float = 1.0) -> TowClasses:
        """Return the ages at which the median larva enters and leaves each class, and any mixture of ages."""
        growing = development or self.growth.development
        origin = self.growth.origin

        def at_tows(moment: Moment, warmer_c: Floats) -> Floats:
            temps_c = self.temp_c + warmer_c[:, None]
            return growing.age_d(moment, temps_c, origin) * np.ones(temps_c.shape)

        classes = _spanning(*(at_tows(growing.at_length(edge), self.warmer_c) for edge in self.edges_mm))
        if self.spread is None:
            return classes
        spread = self.spread.scaled(spread_factor)
        mixture = length_mixture(growing, spread, self._steps_d, self.edges_mm, self.temp_c, origin)
        digits = 3 if len(np.unique(self.warmer_c)) <= _MOST_TEMPERATURES else 1
        levels_c, level = np.unique(self.warmer_c.round(digits), return_inverse=True)
        steps = Moment(growing.thermal_d(mixture.edges_d, self.temp_c, origin), growing.factor)
        steps_d = np.maximum(at_tows(steps, levels_c), 0)
        return replace(classes, shares=mixture.shares, steps_d=steps_d, level=level)

    def perturbed(self) -> list[Perturbation[TowClasses]]:
        """Return the ages with the growth parameters, and then the spread, perturbed along their errors."""
        perturbed = [pair.map(self.ages) for pair in self.growth.parameters.widened]
        if self.spread and np.isfinite(self.spread.degrees_of_freedom):
            # An SD's standard error is 1 / sqrt(2 df) of it.
            up, down = (self.ages(spread_factor=factor) for factor in (1.01, 0.99))
            perturbed.append(Perturbation(up, down, 0.01 * np.sqrt(2 * self.spread.degrees_of_freedom)))
        return perturbed

    def notes(self) -> list[Note]:
        development = self.growth.development
        edges_d = development.age_d(development.at_length(self.edges_mm), self.temp_c, self.growth.origin)
        notes = []
        if HATCH in development.events:
            hatch_mm = float(development.length_mm(0.0, self.temp_c, HATCH))
            notes += refusal(
                self.edges_mm[0] < hatch_mm * (1 - 1e-9),
                f"the class starts below the length at hatch, {hatch_mm:.3g} mm",
            )
        notes += refusal(~(edges_d[1] > edges_d[0]), "the growth curve does not pass through the whole class")
        notes += refusal(edges_d[0] < -1e-9, "the class starts before age 0")
        middle_d = edges_d.mean(axis=0)
        temps_c = np.full(edges_d.shape[1], self.temp_c)
        return notes + self.growth.extrapolations(
            {"temp_c": temps_c, "length_mm": self.edges_mm.mean(axis=0), "age_d": middle_d}
        )


class AgedClasses(NamedTuple):
    """The classes' `ages` at each temperature, the same with the growth fit perturbed, and notes on them."""

    ages: TowClasses
    perturbed: Sequence[Perturbation[TowClasses]] = ()
    notes: Sequence[Note] = ()
    lengths: LengthClasses | None = None


def _aged_lengths(catch: Catch, growth: GrowthSet, temps_c: Floats) -> AgedClasses:
    growth.require_curve()
    edges_mm = class_edges(catch.name, catch.classes, "length")
    if expected_mm := growth.expected("length_mm"):
        warn_of_other_unit(catch.names, ROLES["length"], expected_mm)
    typical_c = float(np.median(temps_c))
    warmer_c = np.nan_to_num(temps_c - typical_c)
    lengths = LengthClasses(edges_mm, growth, typical_c, warmer_c, growth.parameters.spread)
    return AgedClasses(lengths.ages(), lengths.perturbed(), lengths.notes(), lengths)


def _stage_span(development: Development, stage: str) -> tuple[Moment, Moment] | None:
    """Return the moments at which a stage begins and ends, if they are known."""
    if stage == ALL_EGGS:
        return development.events[FERTILIZATION], development.events[HATCH]
    span = development.stage_span(stage) if development.stage(stage) else None
    return span if span and np.isfinite(span[0].thermal_d + span[1].thermal_d) else None


def _aged_stages(stages: list[str], growth: GrowthSet, temps_c: Floats) -> AgedClasses:
    def ages(development: Development) -> TowClasses:
        ends_d = np.full((2, len(temps_c), len(stages)), np.nan)
        for index, stage in enumerate(stages):
            for end, moment in enumerate(_stage_span(development, stage) or ()):
                ends_d[end, :, index] = development.age_d(moment, temps_c, growth.origin)
        return _spanning(*ends_d)

    notes = list[Note]()
    if stages != [ALL_EGGS]:
        notes = growth.at_stages(stages, np.arange(len(stages)), np.ones(len(stages), bool))[1]
        growth.report_spans()
    return AgedClasses(
        ages(growth.development), [pair.map(ages) for pair in growth.parameters.widened], notes
    )


def aged_classes(catch: Catch, growth: GrowthSet | None, temps_c: Floats) -> AgedClasses:
    """Age the classes at each of the temperatures: one for each tow, or one for a pooled catch."""
    if growth:
        if catch.role == "length":
            return _aged_lengths(catch, growth, temps_c)
        return _aged_stages(catch.names.tolist(), growth, temps_c)
    if "age_from_d" not in catch.rows:
        edges_d = class_edges(catch.name, catch.classes, "age")
        return AgedClasses(_spanning(*edges_d[:, None] * np.ones((len(temps_c), 1))))
    ends_d = np.array([catch.ages_d("age_from_d"), catch.ages_d("age_to_d")])
    return AgedClasses(_spanning(*(ends_d if len(temps_c) > 1 else ends_d.mean(axis=1, keepdims=True))))


def _sets_with_egg_stages() -> str:
    """Name the built-in sets that can age staged eggs, each with the number of stages that it knows."""
    names = []
    for name in builtin_names():
        development = load_parameters(name).development
        stages = [
            stage for stage in development.events if stage_numbers(stage) and _stage_span(development, stage)
        ]
        if stages:
            names.append(f"{name} ({counted(len(stages), 'stage')})")
    return listing(names)


def with_known_stages(catch: Catch, growth: GrowthSet, is_z_given: bool) -> Catch:
    """Stop unless the set can age some of the stages, or else join them all if the mortality is known.

    Eggs of all stages together last from fertilization to hatch, which far more sets know.
    """
    development = growth.development
    stages = catch.names.tolist()
    if any(_stage_span(development, stage) for stage in stages):
        return catch
    is_egg = np.array([bool(stage_numbers(stage)) for stage in stages], bool)
    is_whole = not picks_stages(catch) and (not stages or is_egg.sum() > 1)
    may_join = is_whole and growth.origin == FERTILIZATION and HATCH in development.events
    if may_join and is_z_given:
        subject = f"Stages {stages[0]} to {catch.names[is_egg][-1]} are" if stages else "The catch is"
        warn(
            f"{subject} taken as all the eggs from fertilization to hatch, with the incubation time from "
            f"{growth.name}. If any stage was not counted, production is too low."
        )
        which = np.where(np.append(is_egg, not stages)[catch.which], 0, np.where(catch.which < 0, -1, 1))
        kept = np.flatnonzero(which < 1)
        joined = replace(catch, which=which, role="stage", names=np.array([ALL_EGGS], object), notes=[])
        return joined.part(np.ones(len(catch), bool), kept)
    total = ""
    if may_join:
        total = f" With a known mortality, {FLAG.z} finds production from all the eggs together."
    if not stages:
        raise InputError(f"{catch.name} holds nothing that was measured or staged.{total}")
    raise InputError(
        f"{growth.name} does not say when stage {quoted(stages[0])} begins and ends. The built-in sets that "
        f"can age staged eggs are {_sets_with_egg_stages()}. For another species, give {FLAG.params} a fit "
        "to your own incubation, or add a table with the columns stage, age_from and age_to by "
        f"{Fix('join', FILE)}.{total}"
    )


def picks_stages(catch: Catch) -> bool:
    """Return whether --where or --exclude has left some stages out."""
    table = catch.table
    return any(table.called(condition.name) == table.find_all("stage") for condition in table.selected_by)
