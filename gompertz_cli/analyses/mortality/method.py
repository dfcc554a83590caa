"""The options of a catch curve, and what they settle for every group."""

from dataclasses import KW_ONLY, replace
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.options import Option, Required
from gompertz_cli.analyses.selectivity.correction import (
    ClassOptions,
    ReliabilityOptions,
    unreliable_reasons,
)
from gompertz_cli.core.arrays import Floats, Mask, as_span, fill_gaps
from gompertz_cli.core.mortality import EXPONENTIAL, MODELS
from gompertz_cli.core.nets.selection import ReliabilityRule, Selection
from gompertz_cli.errors import InputError
from gompertz_cli.inputs import units
from gompertz_cli.inputs.catches.catch import Catch
from gompertz_cli.inputs.catches.classes import Classes
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.inputs.roles import ROLES
from gompertz_cli.inputs.typed_values import converted_for_file
from gompertz_cli.results.notices import notify
from gompertz_cli.results.row_notes import Note, refusal

OUTSIDE = f"outside {FLAG.range}"
POOLED, TOWS = DESIGNS = ("pooled", "tows")


class MortalityOptions(ClassOptions, ReliabilityOptions, arg.Reading):
    main_flags = ("temp", "params", "curves", "range", "spawn_hour", "by")
    examples = ("mortality simulated_catch.csv --temp 16 --curves net.yaml --plot z.png",)

    data: arg.Data = Required("Counts by length, age or egg stage, or a row for each larva.")
    _: KW_ONLY
    temp: arg.Temperature = Option("The temperature (°C) at which the larvae grew.")
    model: arg.Word[str] = Option(
        "exponential for a constant z, or power for mortality that falls with age.",
        EXPONENTIAL,
        check=arg.Choice(MODELS),
    )
    design: arg.Word[str | None] = Option(
        "pooled to add up the hauls' counts, or tows to fit each tow's densities at its own temperature. "
        "The default is tows for a survey or several temperatures.",
        check=arg.Choice(DESIGNS),
    )
    curves: arg.OptionalParams = replace(
        arg.CURVES, help=f"{arg.CURVES.help} They correct raw counts, and their error enters the intervals."
    )
    range: arg.Span = Option(
        "Use only these lengths (mm), or ages (days) of fish or of egg stages, as in 4:10 or 2y:6y.",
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
        if role == "age":
            options.warn_unused("temp", "params", "length_cv", because=f"{name} has ages")
        elif role == "stage":
            options.warn_unused("length_cv", because=f"{name} is read by stage")
        selection = None if options.curves is None else load_curves(options.curves)
        if role == "age":
            return cls(options, role, None, selection)
        growth = GrowthSet(options.params, length_cv=options.length_cv)
        return cls(options, role, growth.counting_from(options.origin), selection)

    def is_outside_range(self, classes: Classes) -> Mask:
        return self.is_outside(classes.named, classes.unit)

    def is_outside(self, values: Floats, file_unit: units.Unit) -> Mask:
        """Return which lengths or ages, in the standard unit, lie outside the range that was asked for."""
        if self.options.range is None:
            return np.zeros(values.shape, bool)
        ends = converted_for_file(
            self.options.range,
            ROLES["length" if self.role == "length" else "age"].units,
            FLAG.range,
            file_unit,
        )
        low, high = as_span(ends, FLAG.range)
        return (values < low - 1e-7) | (values > high + 1e-7)


class NetCorrection(NamedTuple):
    """The `chance` that the net catches a larva of each class, and the classes that it samples unreliably.

    `errors` has the error in ln of each class's correction (columns), in each resample of the curves (rows).
    """

    chance: Floats
    errors: Floats | None
    notes: list[Note]
    was_corrected: bool


def net_correction(catch: Catch, method: Method) -> NetCorrection:
    """Take the chance of capture from the net's curves, or else from what `net-correct` wrote."""
    options, selection = method.options, method.selection
    was_corrected = catch.table.find("corrected") is not None
    if was_corrected and options.binning.bin:
        raise InputError(
            f"{FLAG.bin}: the classes of {catch.name} are already corrected. Give {FLAG.bin} to net-correct."
        )
    if not selection and options.rule != ReliabilityRule():
        raise InputError(
            f"{FLAG.min_capture} and {FLAG.max_spread} need {FLAG.curves} here. Or give them to net-correct."
        )
    is_marked = "reliable" in catch.rows
    notes = refusal(fill_gaps(catch.class_means("reliable")) < 1, "marked unreliable") if is_marked else []
    stated = np.full(len(catch.names), np.nan)
    if was_corrected and "p_capture" in catch.rows:
        stated = catch.class_means("p_capture")
    is_stated = np.isfinite(stated)
    if selection is None:
        chance = fill_gaps(stated) if is_stated.any() else np.ones(len(stated))
        return NetCorrection(chance, None, notes, was_corrected)
    chance = selection.chance(catch.names)
    if not np.allclose(chance[is_stated], stated[is_stated], rtol=1e-3, atol=1e-3):
        raise InputError(
            f"{FLAG.curves}: {catch.name} was corrected with other curves, since its p_capture differs from "
            "theirs. Give the file that the same net-correct run saved."
        )
    if not was_corrected:
        notify(f"{catch.name}: the counts are corrected with the net curves.")
    if not is_marked or options.rule != ReliabilityRule():
        reasons = unreliable_reasons(selection, catch.names, options.rule)
        for reason in filter(None, dict.fromkeys(reasons)):
            notes += refusal(reasons == reason, reason)
    return NetCorrection(chance, selection.log_errors(catch.names), notes, was_corrected)
