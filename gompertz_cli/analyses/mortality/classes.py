"""The classes of a catch curve: the larvae in each, how well that is known, and the ages that it spans."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.selectivity.correction import unreliable_reasons
from gompertz_cli.core.age_distribution import Mixture, age_steps, length_mixture
from gompertz_cli.core.arrays import Floats, Mask, Numeric, nan_if_undefined
from gompertz_cli.core.development import Development
from gompertz_cli.core.estimates import Perturbation
from gompertz_cli.core.mortality import AgeClasses, larvae_per_count, split_variance
from gompertz_cli.core.nets.selection import ReliabilityRule, Selection
from gompertz_cli.core.spread import Spread
from gompertz_cli.core.stages import HATCH
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.catches.classes import Binning, Classes, sums_by_haul
from gompertz_cli.inputs.catches.counts import CatchSample, choose_catch, read_catch
from gompertz_cli.inputs.catches.row_numbers import reliable_rows
from gompertz_cli.inputs.checks import amounts, refuse_rows, temperatures_c, warn_of_other_unit
from gompertz_cli.inputs.clusters import Clusters, choose_clusters, read_clusters
from gompertz_cli.inputs.formats.cells import looks_numeric, missing_rows
from gompertz_cli.inputs.origins import choose_origin
from gompertz_cli.inputs.read_options import water_temperature_c
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import Note, answered, refusal


@dataclass(frozen=True)
class Abundance:
    """The number of larvae in each class, with a variance of `scale × mean + squared_cv × mean²`.

    Without `known_variances`, that holds only up to a factor. `net_errors` has a row of errors in ln
    number, which the classes share, for each resample of the net curves. `by_haul` splits the numbers between
    the hauls or other clusters, which are its rows.
    """

    classes: Classes
    number: Floats
    scale: Floats
    squared_cv: Floats
    notes: list[Note]
    known_variances: bool
    corrected: bool
    net_errors: Floats | None
    by_haul: Floats | None


def _by_class(sample: CatchSample, values: Floats) -> Floats:
    """Sum values by class, with NaN for a class that has an empty cell."""
    return np.where(
        sample.classes.sums(np.isnan(values)) > 0, np.nan, sample.classes.sums(np.nan_to_num(values))
    )


def _variances(table: InputTable, sample: CatchSample, number: Floats, reliable: Mask) -> Floats | None:
    role = next((role for role in ("variance", "se") if table.find(role)), None)
    if role is None:
        return None
    counted = reliable & (sample.classes.which >= 0) & (number[sample.classes.which] > 0)
    values = amounts(table, role, role, counted)
    variances = sample.classes.sums(np.nan_to_num(values) ** (2 if role == "se" else 1))
    exact = counted & (variances[sample.classes.which] == 0)
    refuse_rows(
        table,
        table.find(role),
        exact,
        f"a {role} of 0 would make this class exact. Correct it, or delete the column.",
    )
    return variances


def _by_haul(clusters: Clusters, classes: Classes, by_row: Floats, number: Floats) -> Floats:
    """Share each class's number out among the clusters, as its rows are."""
    cells = sums_by_haul(by_row, clusters.which, classes.which, len(clusters.labels), len(number))
    return np.nan_to_num(cells * number / cells.sum(axis=0), posinf=0)


def check_same_curves(name: str, ours: Floats, theirs: Floats) -> None:
    known = np.isfinite(theirs)
    if not np.allclose(ours[known], theirs[known], rtol=1e-3, atol=1e-3):
        raise InputError(
            f"{FLAG.curves}: {name} was corrected with other curves, since its p_capture differs from "
            "theirs. Give the file that the same net-correct run saved."
        )


def unreliable_notes(selection: Selection, length_mm: Floats, rule: ReliabilityRule) -> list[Note]:
    reasons = unreliable_reasons(selection, length_mm, rule)
    return [note for why in filter(None, dict.fromkeys(reasons)) for note in refusal(reasons == why, why)]


def choose_pooled(
    draft: Draft,
    role: str,
    binning: Binning,
    cluster: Sequence[str] | None,
    needs_temp: bool,
    temp: float | None,
) -> None:
    """Find the columns of a catch whose hauls are pooled. `needs_temp` says that temperature ages it."""
    draft.find("corrected")
    choose_catch(draft, role, binning)
    for name in ("variance" if draft.candidates("variance") else "se", "reliable", "capture"):
        draft.find(name)
    choose_origin(draft)
    lived = draft.table.with_header("life_mean_temp_c")
    if needs_temp and temp is not None:
        draft.overridden(FLAG.temp, "temp")
    elif needs_temp and lived:
        draft.stop(
            f"{draft.name}: its length classes were aged in changing water, but the days spent in a class "
            f"need one temperature. Give {FLAG.temp}, such as the mean of {quoted(lived[0].label)}."
        )
    elif needs_temp:
        draft.need("temp", f", or give the temperature with {FLAG.temp}")
    choose_clusters(draft, cluster, of_catch=True)
    clusters = draft.chosen("cluster")
    if (
        len(clusters) == 1
        and clusters != draft.chosen("station")
        and not missing_rows(clusters[0].cells).any()
    ):
        draft.take("haul", clusters[0], basis="its being the clusters")


@nan_if_undefined
def read_abundance(
    table: InputTable,
    role: str,
    binning: Binning,
    selection: Selection | None,
    rule: ReliabilityRule,
    is_clustered: bool,
) -> Abundance:
    """Read the numbers by class of `role`. They may be raw counts, or be corrected for the net already."""
    corrected, reliable = table.find("corrected") is not None, reliable_rows(table)
    has_variance = bool(table.find("variance") or table.find("se"))
    has_counts = bool(table.find("count")) or not corrected
    if corrected and binning.bin:
        raise InputError(
            f"{FLAG.bin}: the classes of {table.name} are already corrected. Give {FLAG.bin} to net-correct."
        )
    if not selection and rule != ReliabilityRule():
        raise InputError(
            f"{FLAG.min_capture} and {FLAG.max_spread} need {FLAG.curves} here. Or give them to net-correct."
        )
    checked, count_role = reliable | has_counts, "count" if has_counts else "corrected"
    clusters = read_clusters(table, is_asked=is_clustered)
    sample = read_catch(
        table, role, binning, count_role, may_bin=not (corrected or has_variance), usable=checked
    )
    classes, number, scale = sample.classes, sample.raised, sample.scale
    squared_cv, by_row = np.zeros(len(number)), sample.raised_by_row
    notes = refusal(~sample.known, "its larvae are not all in the table") + refusal(
        classes.sums(~reliable) > 0, "marked unreliable"
    )
    usable, stated_chance = answered(len(number), notes), np.full(len(number), np.nan)
    if table.find("capture"):
        stated_chance = _by_class(sample, amounts(table, "capture", "chance", False)) / classes.sums(
            np.array(True)
        )
    if corrected:
        stated = amounts(table, "corrected", "corrected number", reliable, among=checked)
        number = np.nan_to_num(_by_class(sample, by_row := np.where(checked, stated, 0)))
        scale = larvae_per_count(number, sample.count, scale / stated_chance, usable) if has_counts else scale
    if (variance := _variances(table, sample, number, reliable)) is not None:
        variance = (
            variance if corrected or not sample.subsampled else variance * (sample.raised / sample.count) ** 2
        )
        scale, squared_cv = split_variance(
            number, variance, usable, scale if corrected and has_counts else None
        )

    net_errors = None
    if selection:
        chance, net_errors = selection.chance(classes.middle), selection.log_errors(classes.middle)
        if corrected:
            check_same_curves(table.name, chance, stated_chance)
        else:
            notify(f"{table.name}: the counts are corrected with the net curves.")
            number, scale, squared_cv = number / chance, scale / chance, net_errors.var(axis=0)
        if rule != ReliabilityRule() or not table.find("reliable"):
            notes += unreliable_notes(selection, classes.middle, rule)
    known_variances = variance is not None or (has_counts and not (sample.count % 1).any())
    corrected = corrected or bool(selection)
    by_haul = _by_haul(clusters, classes, np.nan_to_num(by_row), number) if clusters else None
    return Abundance(
        classes, number, scale, squared_cv, notes, known_variances, corrected, net_errors, by_haul
    )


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

    def classes(self, abundance: Abundance, used: Mask) -> AgeClasses:
        from_d, to_d = np.maximum(self.edges_d[:, used], 0)
        mixture = self.mixture and self.mixture._replace(shares=self.mixture.shares[used])
        return AgeClasses(
            from_d, to_d, abundance.number[used], abundance.scale[used], abundance.squared_cv[used], mixture
        )


def aged_column(table: InputTable) -> Column | None:
    """Return the column of ages that `age` added, if it did."""
    return next((column for column in table.columns if column.header == "estimated_age_d"), None)


def check_same_ages(table: InputTable, growth: GrowthSet, temp_c: Numeric) -> None:
    """Warn if the classes, which are aged afresh, get other ages than `age` gave them."""
    column, lengths = aged_column(table), table.require("length")
    # Ages that allow for mortality are not those of the curve, which then have a column of their own.
    column = next(iter(table.with_header("curve_age_d")), column)
    if column is None or not looks_numeric(lengths.cells[0]):
        return
    development = growth.development
    moment = development.at_length(table.numbers(lengths, table.roles["length"]).values)
    theirs_d, ours_d = table.numbers(column).values, development.age_d(moment, temp_c, growth.origin)
    if np.any(np.abs(theirs_d - ours_d) > 0.1 + 0.01 * np.abs(ours_d)):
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


def temperature_c(table: InputTable, temp: float | None, growth: GrowthSet) -> float:
    if not growth.development.uses_temperature:
        if temp is not None:
            growth.warn_temperature_ignored()
        return np.nan
    if temp is not None:
        return water_temperature_c(temp, FLAG.temp, table.options)
    column = table.require("temp")
    temps_c = temperatures_c(table, column)
    known_c = temps_c[np.isfinite(temps_c)]
    if not len(known_c) or np.ptp(known_c) > 1e-9:
        span = f"runs from {known_c.min():g} to {known_c.max():g} °C" if len(known_c) else "is empty"
        raise InputError(
            f"{table.name}, column {quoted(column.label)}: it {span}. Give one temperature with "
            f"{FLAG.temp}, or take each in turn with {Fix('by', column.label)}. If each haul has its own, "
            f"name the hauls with {Fix('col', {'haul': HEADER})}."
        )
    return float(known_c[0])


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
        development, origin, hatch_d = development or self.growth.development, self.growth.origin, 0.0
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
        found = [
            Perturbation(self.ages(up), self.ages(down), step)
            for up, down, step in self.growth.parameters.widened
        ]
        if self.spread and np.isfinite(self.spread.degrees_of_freedom):
            # An SD's standard error is 1 / sqrt(2 df) of it.
            up, down = (self.ages(spread_factor=factor) for factor in (1.01, 0.99))
            found.append(Perturbation(up, down, 0.01 * np.sqrt(2 * self.spread.degrees_of_freedom)))
        return found

    def notes(self) -> list[Note]:
        development, edges_d, notes = self.growth.development, self.ages().edges_d, []
        if HATCH in development.events:
            hatch_mm = float(development.length_mm(0.0, self.temp_c, HATCH))
            notes += refusal(
                self.edges_mm[0] < hatch_mm * (1 - 1e-9),
                f"it starts below the length at hatch, {hatch_mm:.3g} mm",
            )
        notes += refusal(~(edges_d[1] > edges_d[0]), "the growth curve does not pass through all of it")
        notes += refusal(edges_d[0] < -1e-9, "it starts before age 0")
        middle_d, temps_c = edges_d.mean(axis=0), np.full(edges_d.shape[1], self.temp_c)
        return notes + self.growth.extrapolations(
            {"temp_c": temps_c, "length_mm": self.edges_mm.mean(axis=0), "age_d": middle_d}
        )


def length_classes(
    table: InputTable, abundance: Abundance, growth: GrowthSet, temp_c: float
) -> LengthClasses:
    growth.require_curve()
    check_same_ages(table, growth, temp_c)
    edges_mm = class_edges(table.name, abundance.classes, "length")
    if expected_mm := growth.expected("length_mm"):
        warn_of_other_unit(abundance.classes.middle, table.roles["length"], expected_mm)
    return LengthClasses(edges_mm, growth, temp_c, growth.parameters.spread)
