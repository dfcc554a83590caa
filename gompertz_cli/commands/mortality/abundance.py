"""The number of larvae in each class, how well it is known, and which classes to leave out."""

from dataclasses import dataclass

import numpy as np

from gompertz_cli.commands.shared.catch_options import doubt_notes
from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.core.arrays import Floats, Mask, fill_gaps, nan_if_undefined
from gompertz_cli.core.nets.selection import ReliabilityRule, Selection
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.catches.classes import Binning
from gompertz_cli.inputs.catches.counts import Sample, read_sample, reliable_rows
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.notices import notify


@dataclass(frozen=True)
class Abundance:
    """A number's variance is `scale × mean + noise × mean²`. Unless `calibrated`, only up to a factor.

    `log_errors` has a row of shared errors in ln number for each resample of the net curves.
    """

    middle: Floats
    width: Floats
    number: Floats
    scale: Floats
    noise: Floats
    notes: Notes
    calibrated: bool
    corrected: bool
    log_errors: Floats | None


def _by_class(sample: Sample, values: Floats) -> Floats:
    """Sums, with NaN for a class that has an empty cell."""
    return np.where(
        sample.classes.sums(np.isnan(values)) > 0, np.nan, sample.classes.sums(np.nan_to_num(values))
    )


def _variances(table: InputTable, sample: Sample, number: Floats, reliable: Mask) -> Floats | None:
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


def _check_same_curves(table: InputTable, ours: Floats, theirs: Floats) -> None:
    known = np.isfinite(theirs)
    if not np.allclose(ours[known], theirs[known], rtol=1e-3, atol=1e-3):
        raise InputError(
            f"--curves: {table.name} was corrected with other curves, since its p_capture differs from "
            "theirs. Give the file that the same net-correct run saved."
        )


@nan_if_undefined
def read_abundance(
    table: InputTable, role: str, binning: Binning, selection: Selection | None, trust: ReliabilityRule
) -> Abundance:
    corrected, reliable = table.find("corrected") is not None, reliable_rows(table)
    has_variance = bool(table.find("variance") or table.find("se"))
    has_counts = bool(table.find("count")) or not corrected
    if corrected and binning.bin:
        raise InputError(
            f"--bin: the classes of {table.name} are already corrected. Give --bin to net-correct."
        )
    sample = read_sample(
        table,
        role,
        binning,
        "count" if has_counts else "corrected",
        may_bin=not (corrected or has_variance),
        usable=reliable | has_counts,
    )
    classes, number, scale = sample.classes, sample.raised, sample.scale
    notes, noise, log_errors = Notes(len(number)), np.zeros(len(number)), None
    notes.refuse(~sample.known, "the file has no row for it")
    notes.refuse(classes.sums(~reliable) > 0, "marked unreliable")
    calibrated = has_counts and not (sample.count % 1).any()
    stated_chance = np.full(len(number), np.nan)
    if table.find("capture"):
        stated_chance = _by_class(sample, amounts(table, "capture", "chance", False)) / classes.sums(
            np.array(True)
        )
    if corrected:
        number = np.nan_to_num(
            _by_class(
                sample, amounts(table, "corrected", "corrected number", reliable, among=reliable | has_counts)
            )
        )
        if has_counts:
            scale = np.where((sample.count > 0) & (number > 0), number / sample.count, scale / stated_chance)
            scale = np.exp(fill_gaps(np.log(np.where(notes.answered, scale, np.nan))))
    if (variance := _variances(table, sample, number, reliable)) is not None:
        variance = (
            variance if corrected or not sample.subsampled else variance * (sample.raised / sample.count) ** 2
        )
        own = np.where((number > 0) & notes.answered, variance / number, np.nan)
        if corrected and has_counts:
            # What counting does not explain grows with the square of the number.
            noise, scale = fill_gaps(np.maximum(own - scale, 0) / number), np.fmin(scale, own)
        else:
            scale = np.exp(fill_gaps(np.log(own)))
        calibrated = True
    if selection:
        chance = selection.chance(classes.middle)
        errors = np.log(chance / np.maximum(selection.chance(classes.middle, resampled=True), 1e-100))
        # As in the paper, a few wild resamples must not set the variance.
        log_errors = np.nan_to_num(np.clip(errors, *np.quantile(errors, [0.005, 0.995], axis=0)))
        if corrected:
            _check_same_curves(table, chance, stated_chance)
        else:
            notify(f"{table.name}: the counts are corrected with the net curves.")
            number, scale, noise = number / chance, scale / chance, log_errors.var(axis=0)
        doubts = doubt_notes(selection, classes.middle, trust)
        for reason in (
            dict.fromkeys(doubts[doubts != ""])
            if trust != ReliabilityRule() or not table.find("reliable")
            else ()
        ):
            notes.refuse(doubts == reason, reason)
    elif trust != ReliabilityRule():
        raise InputError("--min-capture and --max-spread need --curves here. Or give them to net-correct.")
    return Abundance(
        classes.middle,
        classes.width,
        number,
        scale,
        noise,
        notes,
        calibrated,
        corrected or bool(selection),
        log_errors,
    )
