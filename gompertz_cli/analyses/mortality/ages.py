"""The ages that the classes of a catch curve span."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.core.age_distribution import Mixture, age_steps, length_mixture
from gompertz_cli.core.arrays import Floats, Numeric
from gompertz_cli.core.development import Development
from gompertz_cli.core.estimates import Perturbation
from gompertz_cli.core.spread import Spread
from gompertz_cli.core.stages import HATCH
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.catches.classes import Classes
from gompertz_cli.inputs.checks import warn_of_other_unit
from gompertz_cli.inputs.formats.cells import looks_numeric
from gompertz_cli.inputs.roles import ROLES
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import warn
from gompertz_cli.results.row_notes import Note, refusal


@dataclass(frozen=True)
class Ages:
    """The ages at which larvae enter each class and leave it, as the two rows of `edges_d`.

    With a spread of length, those are the median larva's, and `mixture` has all the ages in each class.
    `hatch_d` is 0 unless hatch is known to come later, and `development` is what gave the ages.
    """

    edges_d: Floats
    hatch_d: float = 0.0
    mixture: Mixture | None = None
    development: Development | None = None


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
            f"{table.name}: the classes are aged afresh, and not as in {quoted(column.label)}. Give the "
            f"{FLAG.params}, {FLAG.origin} and {FLAG.temp} that made it."
        )


def class_edges(name: str, classes: Classes | None, role: str) -> Floats:
    if classes is None or len(classes.middle) < 2:
        raise InputError(
            f"{name}: too few classes are usable. There is one {role}, and a mortality rate needs 3."
        )
    if np.isnan(classes.width).any():
        raise InputError(
            f"{name}: the {role}s are unevenly spaced, so how wide each class is cannot be told. Give "
            f"{FLAG.width}, or write each class as a range such as 4-6."
        )
    return np.maximum(classes.middle + np.outer([-0.5, 0.5], classes.width), 0)


@dataclass(frozen=True)
class LengthClasses:
    """Length classes, whose edges are the two rows of `edges_mm`, and the growth that ages them."""

    edges_mm: Floats
    growth: GrowthSet
    temp_c: float
    spread: Spread | None

    @cached_property
    def _steps_d(self) -> Floats:
        assert self.spread
        return age_steps(self.growth.development, self.spread, self.temp_c, float(self.edges_mm.max()))

    def ages(self, development: Development | None = None, spread_factor: float = 1.0) -> Ages:
        development = development or self.growth.development
        origin = self.growth.origin
        hatch_d = 0.0
        if HATCH in development.events:
            hatch_d = max(float(development.age_d(development.events[HATCH], self.temp_c, origin)), 0.0)
        edges_d = development.age_d(development.at_length(self.edges_mm), self.temp_c, origin)
        if self.spread is None:
            return Ages(edges_d, hatch_d, None, development)
        spread = self.spread.scaled(spread_factor)
        return Ages(
            edges_d,
            hatch_d,
            length_mixture(development, spread, self._steps_d, self.edges_mm, self.temp_c, origin),
            development,
        )

    def perturbed(self) -> list[Perturbation[Ages]]:
        """Return the ages with the growth parameters, and then the spread, perturbed along their errors."""
        perturbed = [pair.map(self.ages) for pair in self.growth.parameters.widened]
        if self.spread and np.isfinite(self.spread.degrees_of_freedom):
            # An SD's standard error is 1 / sqrt(2 df) of it.
            up, down = (self.ages(spread_factor=factor) for factor in (1.01, 0.99))
            perturbed.append(Perturbation(up, down, 0.01 * np.sqrt(2 * self.spread.degrees_of_freedom)))
        return perturbed

    def notes(self) -> list[Note]:
        development = self.growth.development
        edges_d = self.ages().edges_d
        notes = []
        if HATCH in development.events:
            hatch_mm = float(development.length_mm(0.0, self.temp_c, HATCH))
            notes += refusal(
                self.edges_mm[0] < hatch_mm * (1 - 1e-9),
                f"it starts below the length at hatch, {hatch_mm:.3g} mm",
            )
        notes += refusal(~(edges_d[1] > edges_d[0]), "the growth curve does not pass through all of it")
        notes += refusal(edges_d[0] < -1e-9, "it starts before age 0")
        middle_d = edges_d.mean(axis=0)
        temps_c = np.full(edges_d.shape[1], self.temp_c)
        return notes + self.growth.extrapolations(
            {"temp_c": temps_c, "length_mm": self.edges_mm.mean(axis=0), "age_d": middle_d}
        )


def length_classes(name: str, classes: Classes | None, growth: GrowthSet, temp_c: float) -> LengthClasses:
    growth.require_curve()
    edges_mm = class_edges(name, classes, "length")
    if classes and (expected_mm := growth.expected("length_mm")):
        warn_of_other_unit(classes.middle, ROLES["length"], expected_mm)
    return LengthClasses(edges_mm, growth, temp_c, growth.parameters.spread)
