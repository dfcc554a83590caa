"""What the catch curves of a pooled catch and of a survey share: their options and their notices."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import KW_ONLY, replace
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.mortality.ages import LengthClasses
from gompertz_cli.analyses.options import Option, Required
from gompertz_cli.analyses.selectivity.correction import (
    ClassOptions,
    ReliabilityOptions,
    class_ranges,
    unreliable_reasons,
)
from gompertz_cli.core.arrays import Floats, Mask, as_span
from gompertz_cli.core.mortality import EXPONENTIAL, MODELS, MortalityEstimate, MortalityFit
from gompertz_cli.core.nets.selection import ReliabilityRule, Selection
from gompertz_cli.core.spread import Spread
from gompertz_cli.errors import AnalysisError, InputError, listing
from gompertz_cli.inputs import units
from gompertz_cli.inputs.catches.classes import Classes
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.inputs.roles import ROLES
from gompertz_cli.inputs.typed_values import converted_for_file
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import Note, RowNotes, refusal
from gompertz_cli.results.table import Line

OUTSIDE = f"outside {FLAG.range}"
_FEW_HAULS = 4
# Reared larvae of one age have about this CV. The rate may move by this share before that is worth a warning.
USUAL_CV, _NOTABLE_BIAS = 0.1, 0.05


class MortalityOptions(ClassOptions, ReliabilityOptions, arg.Reading):
    examples = ("mortality simulated_catch.csv --temp 16 --curves net.yaml --plot z.png",)

    data: arg.Data = Required("Counts by length, age or egg stage, or a row for each larva.")
    _: KW_ONLY
    temp: arg.Temperature = Option("The temperature (°C) at which the larvae grew.")
    model: arg.Word[str] = Option(
        "exponential for a constant z, or power for mortality that falls with age.",
        EXPONENTIAL,
        check=arg.Choice(MODELS),
    )
    curves: arg.OptionalParams = replace(
        arg.CURVES, help=f"{arg.CURVES.help} They correct raw counts, and their error enters the intervals."
    )
    range: arg.Span = Option(
        "Use only these lengths (mm) or ages (days), as in 4:10 or 2y:6y.",
        in_python='As a pair, that is (4, 10) or ("2y", "6y"), with None for an open end.',
    )
    by: arg.Headers = Option("Fit each group of rows, as in species,year, and test whether z differs.")
    params: arg.OptionalParams = Option(
        "The growth set that ages the lengths or stages. The default is anchovy."
    )
    length_cv: arg.Number[float | None] = replace(
        arg.LENGTH_CV, help=f"{arg.LENGTH_CV.help} 0 puts every larva on the curve."
    )
    spawn_hour: arg.HourOfDay = Option(f"{arg.SPAWN_HOUR.help} Staged eggs are then put into daily cohorts.")
    z: arg.Number[float | None] = Option(
        "A known mortality per day, so that only production is estimated.",
        check=arg.quantity(units.PER_TIME, arg.bounded(0)),
        metavar="Z",
    )
    origin: arg.Origin = arg.ORIGIN
    cluster: arg.Headers = arg.CLUSTER
    level: arg.Number[float] = arg.LEVEL


class Method(NamedTuple):
    """What holds for every group. The classes are of this `role`, and `growth` ages lengths or stages."""

    options: MortalityOptions
    role: str
    growth: GrowthSet | None
    selection: Selection | None

    @classmethod
    def for_classes(cls, options: MortalityOptions, role: str, name: str) -> "Method":
        if role != "length" and options.curves is not None:
            raise InputError(
                f"{FLAG.curves} corrects by length, and {name} is read by {role}. Give it a length column."
            )
        if role == "age" and options.changed("temp", "params", "length_cv"):
            warn(f"{name} has ages, so {FLAG.temp}, {FLAG.length_cv} and {FLAG.params} change nothing.")
        selection = None if options.curves is None else load_curves(options.curves)
        if role == "age":
            return cls(options, role, None, selection)
        growth = GrowthSet(options.params or arg.ANCHOVY, length_cv=options.length_cv)
        return cls(options, role, growth.counting_from(options.origin), selection)

    def check_net_options(self, name: str, is_corrected: bool) -> None:
        if is_corrected and self.options.binning.bin:
            raise InputError(
                f"{FLAG.bin}: the classes of {name} are already corrected. Give {FLAG.bin} to net-correct."
            )
        if not self.selection and self.options.rule != ReliabilityRule():
            raise InputError(
                f"{FLAG.min_capture} and {FLAG.max_spread} need {FLAG.curves} here. Or give them to "
                "net-correct."
            )

    def unreliable_notes(self, length_mm: Floats, is_marked: bool) -> list[Note]:
        """Refuse the classes that the net samples unreliably, unless net-correct has done so already."""
        if self.selection is None or (is_marked and self.options.rule == ReliabilityRule()):
            return []
        reasons = unreliable_reasons(self.selection, length_mm, self.options.rule)
        return [note for why in filter(None, dict.fromkeys(reasons)) for note in refusal(reasons == why, why)]

    def is_outside_range(self, classes: Classes) -> Mask:
        return self.is_outside(classes.named, classes.unit)

    def is_outside(self, values: Floats, file_unit: units.Unit) -> Mask:
        """Return which lengths or ages, in the standard unit, lie outside the range that was asked for."""
        if self.options.range is None:
            return np.zeros(len(values), bool)
        ends = converted_for_file(self.options.range, ROLES[self.role].units, FLAG.range, file_unit)
        low, high = as_span(ends, FLAG.range)
        return (values < low - 1e-7) | (values > high + 1e-7)


def check_same_curves(name: str, chance: Floats, stated_chance: Floats) -> None:
    known = np.isfinite(stated_chance)
    if not np.allclose(chance[known], stated_chance[known], rtol=1e-3, atol=1e-3):
        raise InputError(
            f"{FLAG.curves}: {name} was corrected with other curves, since its p_capture differs from "
            "theirs. Give the file that the same net-correct run saved."
        )


def class_words(classes: Classes, chosen: Mask) -> str:
    return f"{class_ranges(classes.as_written, chosen)} {classes.unit.suffix}"


def report_notes(settled: RowNotes, named: Callable[[Mask], str]) -> None:
    """Say why any classes are left out, and what is doubtful about the others."""
    notes = settled.column(str)
    used = settled.answered
    for reason in dict.fromkeys(notes[~used]):
        notify(f"Leaving out {named(~used & (notes == reason))}: {reason}.", warning=reason != OUTSIDE)
    for text in dict.fromkeys(notes[used & (notes != "")]):
        warn(f"{named(used & (notes == text))}: {text}.")


def report_net(has_curves: bool, corrected: bool, role: str) -> None:
    if has_curves:
        notify("The intervals carry the error of the net curves, which the classes share.")
    elif corrected:
        warn(
            "Errors in the net curves are shared between classes, but are treated here as independent, so "
            f"the intervals are probably too narrow. Give {FLAG.curves} the file from net-correct "
            f"{FLAG.save}."
        )
    elif role == "length":
        notify("The counts are taken as they are. If the net is selective, run net-correct first.")


def warn_if_few_hauls(estimate: MortalityEstimate) -> None:
    if estimate.hauls and estimate.hauls.degrees_of_freedom < _FEW_HAULS - 1:
        warn(
            "The rate rests on very few hauls, so how much hauls differ can barely be known. The "
            "intervals are wide, and rough."
        )


def sensitivity(
    lengths: LengthClasses, used: Mask, fit: MortalityFit, refit: Callable[[LengthClasses], MortalityFit]
) -> list[Line]:
    """Say how the rate depends on the spread of length and on the temperature."""

    def mean_z(variant: LengthClasses) -> float:
        with suppress(AnalysisError):
            return refit(variant).mean_z
        return np.nan

    if lengths.spread:
        low, high = np.sort(lengths.spread.cv(lengths.edges_mm[:, used].mean(axis=0)))[[0, -1]]
        shown = listing(dict.fromkeys(f"{cv:.1%}" for cv in (low, high)), "to")
        notify(f"Each class is a mixture of ages, since larvae of one age differ in length (CV {shown}).")
    elif lengths.growth.length_cv is None:
        z = mean_z(replace(lengths, spread=Spread.from_cv(USUAL_CV)))
        if abs(fit.mean_z - z) > _NOTABLE_BIAS * abs(z) > 0:
            warn(
                "Every larva is taken to lie on the growth curve. With a usual spread of length at age, z "
                f"would be {z:.3g} and not {fit.mean_z:.3g}, since larvae gather where growth slows, as at "
                "first feeding, and spill into other classes. Give the spread, as in "
                f"{Fix('length_cv', USUAL_CV)}, or a saved fit that has it."
            )
    if np.isnan(lengths.temp_c):
        return []
    colder, warmer = (mean_z(replace(lengths, temp_c=lengths.temp_c + step_c)) for step_c in (-0.5, 0.5))
    if fit.mean_z and np.isfinite(warmer - colder):
        notify(
            f"Water 1 °C warmer would change z by {(warmer - colder) / fit.mean_z:+.0%}. The intervals "
            "take the temperature as exact."
        )
    return [Line("z_per_degree", warmer - colder, "change in z for 1 °C warmer")]
