"""What the catch curves of a pooled catch and of a survey share: their arguments and their notices."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.mortality.classes import LengthClasses
from gompertz_cli.analyses.selectivity.correction import class_ranges
from gompertz_cli.core.arrays import Mask, as_span
from gompertz_cli.core.mortality import MortalityEstimate, MortalityFit
from gompertz_cli.core.nets.selection import ReliabilityRule, Selection
from gompertz_cli.core.spread import Spread
from gompertz_cli.errors import AnalysisError, listing
from gompertz_cli.inputs.catches.classes import Binning, Classes
from gompertz_cli.inputs.roles import ROLES
from gompertz_cli.inputs.typed_values import Measure, converted_for_file
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import Note, RowNotes, answered, refusal
from gompertz_cli.results.table import Line

OUTSIDE = f"outside {FLAG.range}"
_FEW_HAULS = 4
# Reared larvae of one age have about this CV. The rate may move by this share before that is worth a warning.
USUAL_CV, _NOTABLE_BIAS = 0.1, 0.05


class Method(NamedTuple):
    """The arguments of `mortality` that hold for every group. `growth` is None if the classes are of age."""

    role: str
    growth: GrowthSet | None
    temp: float | None
    origin: str | None
    selection: Selection | None
    binning: Binning
    rule: ReliabilityRule
    range: tuple[Measure, Measure] | None
    model: str
    level: float
    cluster: Sequence[str] | None
    z: float | None
    spawn_hour: float | None


def outside_range(classes: Classes, method: Method) -> list[Note]:
    if method.range is None:
        return []
    ends = converted_for_file(method.range, ROLES[method.role].units, FLAG.range, classes.unit)
    low, high = as_span(ends, FLAG.range)
    return refusal((classes.named < low - 1e-7) | (classes.named > high + 1e-7), OUTSIDE)


def class_words(classes: Classes, chosen: Mask) -> str:
    return f"{class_ranges(classes.as_written, chosen)} {classes.unit.suffix}"


def report_notes(settled: RowNotes, named: Callable[[Mask], str]) -> None:
    """Say why any classes are left out, and what is doubtful about the others."""
    notes, used = settled.column(str), settled.answered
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


def warn_if_few_hauls(found: MortalityEstimate) -> None:
    if found.hauls and found.hauls.degrees_of_freedom < _FEW_HAULS - 1:
        warn(
            "The rate rests on very few hauls, so how much hauls differ can barely be known. The "
            "intervals are wide, and rough."
        )


def sensitivity(
    lengths: LengthClasses, used: Mask, fit: MortalityFit, refit: Callable[[LengthClasses], MortalityFit]
) -> list[Line]:
    """Say how the rate depends on the spread of length and on the temperature."""

    def mean_z(other: LengthClasses) -> float:
        with suppress(AnalysisError):
            return refit(other).mean_z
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


def is_outside_range(method: Method, classes: Classes) -> Mask:
    return ~answered(len(classes.middle), outside_range(classes, method))
