"""The steps from a catch to its catch curve: correcting for the net, ageing, choosing classes and fitting."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.mortality.ages import (
    AgedClasses,
    LengthClasses,
    aged_classes,
    aged_column,
    check_same_ages,
    with_known_stages,
)
from gompertz_cli.analyses.mortality.by_tow import fit_by_tow
from gompertz_cli.analyses.mortality.estimator import AgedCatch, Fitted
from gompertz_cli.analyses.mortality.method import (
    OUTSIDE,
    POOLED,
    TOWS,
    Method,
    NetCorrection,
    net_correction,
)
from gompertz_cli.analyses.mortality.pooled import fit_pooled
from gompertz_cli.analyses.mortality.report import CatchCurve
from gompertz_cli.analyses.selectivity.correction import class_ranges
from gompertz_cli.core.arrays import Floats, Labels, Mask, nan_if_undefined
from gompertz_cli.core.mortality import MortalityEstimate, MortalityFit
from gompertz_cli.core.spread import Spread
from gompertz_cli.core.tow_mortality import TowClasses
from gompertz_cli.errors import AnalysisError, GompertzError, InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.catch import VOLUMETRIC, Catch
from gompertz_cli.inputs.column_signs import plain_values
from gompertz_cli.inputs.origins import stated_origin
from gompertz_cli.inputs.read_options import water_temperature_c
from gompertz_cli.inputs.surveys.survey_plan import is_abundance
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import held_back, notify, warn
from gompertz_cli.results.row_notes import RowNotes, refusal
from gompertz_cli.results.table import Line

_ESTIMATORS = {POOLED: fit_pooled, TOWS: fit_by_tow}
_FEW_HAULS = 4
# Reared larvae of one age have about this CV. The rate may move by this share before that is worth a warning.
_USUAL_CV, _NOTABLE_BIAS = 0.1, 0.05
# The designs disagree if their rates differ by more than this share, and by over half a standard error.
_NOTABLE_GAP = 0.1


def _tow_temperatures_c(catch: Catch, method: Method) -> Floats:
    """Return each tow's temperature. One that lacks it takes the median, so that it is not lost."""
    growth, temp = method.growth, method.options.temp
    if growth is None or not growth.development.uses_temperature:
        if growth and temp is not None:
            growth.warn_temperature_ignored()
        return np.full(len(catch), np.nan)
    temps_c = catch.tows.get("temp_c", np.full(len(catch), np.nan))
    if temp is not None:
        if np.isfinite(temps_c).any():
            warn(f"{FLAG.temp} is used in place of the tows' own temperatures.")
        return np.full(len(catch), water_temperature_c(temp, FLAG.temp, catch.table.options))
    if np.isnan(temps_c).all():
        raise InputError(
            f"{catch.name} gives no temperature for its tows. Name the column with "
            f"{Fix('col', {'temp': HEADER})}, here or in abundance, or give one temperature with "
            f"{FLAG.temp}."
        )
    median_c = float(np.nanmedian(temps_c))
    lacking = np.isnan(temps_c) & (catch.by_tow(catch.unit) > 0)
    if lacking.any() and np.nanmax(temps_c) > np.nanmin(temps_c):
        labels = listing(map(quoted, catch.tows["haul"][lacking].tolist()), most=5)
        warn(f"Tows that have a catch but no temperature are given the median, {median_c:g} °C: {labels}.")
    return np.where(np.isnan(temps_c), median_c, temps_c)


def _pooled_temperature_c(catch: Catch, temps_c: Floats) -> Floats:
    """Return the mean temperature at which the larvae were caught."""
    caught = np.nan_to_num(catch.by_tow("raised"))
    if not (np.ptp(temps_c) > 0 and caught.any()):
        return temps_c[:1]
    mean_c = np.average(temps_c, weights=caught)
    notify(
        f"The hauls are at {temps_c.min():g} to {temps_c.max():g} °C, but all larvae are aged at one "
        f"temperature, the catch-weighted mean of {mean_c:.4g} °C.",
        warning=bool(np.ptp(temps_c) > 1),
    )
    return np.array([mean_c])


def _check_ages(catch: Catch, growth: GrowthSet | None, temps_c: Floats) -> None:
    """Doubt the temperatures that age the classes, and any ages that the table has from `age`."""
    table = catch.table
    if growth is None:
        if table.find("age") and table.find("age") is aged_column(table) and table.candidates("length"):
            warn(
                f"{table.name}: these ages were read from lengths, as if larvae of one age did not differ "
                f"in length, which biases z. Add {FLAG.length_cv}, such as {_USUAL_CV}, to fit the lengths "
                "themselves."
            )
        return
    if table.find("length"):
        growth.require_curve()
        temp_columns = table.with_header("temp_c") if np.ptp(temps_c) > 0 else []
        check_same_ages(table, growth, plain_values(temp_columns[0]) if temp_columns else temps_c[0])
    of_stages = catch.role == "stage"
    if of_stages or np.ptp(temps_c) > 0:
        has_catch = catch.by_tow(catch.unit) > 0
        for note in growth.extrapolations({"temp_c": temps_c}, has_catch, of_stages=of_stages):
            warn(f"In {counted(int(np.sum(note.rows)), 'tow')}: {note.text}.")


def _class_words(catch: Catch, chosen: Mask) -> str:
    if catch.classes:
        return f"{class_ranges(catch.classes.as_written, chosen)} {catch.classes.unit.suffix}"
    names = listing(map(str, catch.names[chosen]), most=6)
    return f"stage {names}" if catch.role == "stage" else f"age {names}"


def _class_notes(catch: Catch, method: Method, net: NetCorrection, aged: AgedClasses) -> RowNotes:
    """Settle which classes can be used. Say why any cannot, and what is doubtful about the others."""
    notes = [*catch.notes, *net.notes]
    if catch.classes:
        notes += refusal(method.is_outside_range(catch.classes), OUTSIDE)
    elif method.options.spawn_hour is None:
        middle_d = np.median(aged.ages.from_d + aged.ages.to_d, axis=0) / 2
        notes += refusal(method.is_outside(middle_d, Unit("d")), OUTSIDE)
    notes += [*aged.notes, *refusal(~aged.ages.classes_used, "the age range of the class is not known")]
    settled = RowNotes(len(catch.names), notes)
    texts, used = settled.column(str), settled.answered
    # Each message names its classes, so reasons that differ only in a stage's name are said together.
    for place, name in enumerate(catch.names):
        texts[place] = texts[place].replace(f"stage {quoted(name)}", "stage")
    named = partial(_class_words, catch)
    for reason in dict.fromkeys(texts[~used]):
        notify(f"Leaving out {named(~used & (texts == reason))}: {reason}.", warning=reason != OUTSIDE)
    for text in dict.fromkeys(texts[used & (texts != "")]):
        warn(f"{named(used & (texts == text))}: {text}.")
    return settled


def _prepared(catch: Catch, method: Method, design: str, temps_c: Floats) -> AgedCatch:
    net = net_correction(catch, method)
    if design == POOLED:
        temps_c = _pooled_temperature_c(catch, temps_c)
    aged = aged_classes(catch, method.growth, temps_c)
    return AgedCatch(catch, method, net, aged, _class_notes(catch, method, net, aged))


def _report_errors(ready: AgedCatch, fitted: Fitted, estimate: MortalityEstimate) -> None:
    if ready.net.errors is not None:
        notify("The intervals include the error of the net curves, which the classes share.")
    elif ready.net.was_corrected:
        warn(
            "Errors in the net curves are shared between classes, but are treated here as independent, so "
            f"the intervals are probably too narrow. Give {FLAG.curves} the file from net-correct "
            f"{FLAG.save}."
        )
    elif ready.method.role == "length":
        notify(
            "The counts are not corrected for net selectivity. If the net is selective, run net-correct "
            "first."
        )
    if estimate.hauls and estimate.hauls.degrees_of_freedom < _FEW_HAULS - 1:
        warn(
            "The rate is based on very few hauls, so the variation between hauls is poorly estimated. The "
            "intervals are wide and approximate."
        )
    if ready.aged.perturbed and not fitted.by_cohort:
        notify("The intervals include the error of the growth fit.")


def _compare_designs(ready: AgedCatch, design: str, temps_c: Floats, estimate: MortalityEstimate) -> None:
    """Name the design of a catch of several hauls, and say if the other would give a different rate."""
    catch, method = ready.catch, ready.method
    if len(catch) < 2:
        return
    how = {POOLED: "adds up the hauls' counts", TOWS: "fits each tow's densities at its own temperature"}
    notify(f"The estimator is {Fix('design', design)}, which {how[design]}.")
    # A survey's staged or weighted tows are never pooled by default.
    is_open = catch.classes and not is_abundance(catch.table) and "corrected" not in catch.rows
    if not is_open or method.options.z is not None:
        return
    other = TOWS if design == POOLED else POOLED
    if catch.unit == "raised" and np.isfinite(catch.rows[VOLUMETRIC]).all():
        catch = replace(catch, unit=VOLUMETRIC)
    try:
        with held_back():
            rival = _prepared(catch, method, other, temps_c)
            # Errors are left out for speed, but those of the net weight a pooled catch's classes.
            net = rival.net if other == POOLED else rival.net._replace(errors=None)
            rival = rival._replace(aged=rival.aged._replace(perturbed=()), net=net)
            other_z = _ESTIMATORS[other](rival).by_model[method.options.model].fit.mean_z
    except GompertzError:
        return
    z, se = estimate.mean_z[:2]
    if abs(other_z - z) > max(_NOTABLE_GAP * abs(z), se / 2):
        notify(
            f"The estimators disagree: z is {z:.3g} per day with {Fix('design', design)}, and {other_z:.3g} "
            f"with {Fix('design', other)}, which {how[other]}. The tows design suits a survey of an area, "
            "and the pooled design suits repeated hauls of one population.",
            warning=method.options.design is None,
        )


def _sensitivity(
    lengths: LengthClasses, used: Mask, fit: MortalityFit, refit: Callable[[TowClasses], MortalityFit]
) -> list[Line]:
    """Say how the rate depends on the spread of length and on the temperature."""

    def mean_z(variant: LengthClasses) -> float:
        with suppress(AnalysisError):
            return refit(variant.ages()).mean_z
        return np.nan

    if lengths.spread:
        low, high = np.sort(lengths.spread.cv(lengths.edges_mm[:, used].mean(axis=0)))[[0, -1]]
        shown = listing(dict.fromkeys(f"{cv:.1%}" for cv in (low, high)), "to")
        notify(f"Each class is a mixture of ages, since larvae of one age differ in length (CV {shown}).")
    elif lengths.growth.length_cv is None:
        z = mean_z(replace(lengths, spread=Spread.from_cv(_USUAL_CV)))
        if abs(fit.mean_z - z) > _NOTABLE_BIAS * abs(z) > 0:
            warn(
                "Every larva is taken to lie on the growth curve. With a usual spread of length at age, z "
                f"would be {z:.3g} and not {fit.mean_z:.3g}, since larvae gather where growth slows, as at "
                "first feeding, and spill into other classes. Give the spread, as in "
                f"{Fix('length_cv', _USUAL_CV)}, or a saved fit that has it."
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


def _class_labels(ready: AgedCatch, fitted: Fitted) -> tuple[dict[str, Labels], Labels]:
    """Return the column that names the classes or the daily cohorts, and the note on each."""
    if fitted.by_cohort:
        used = fitted.production.used
        return {"cohort": np.arange(len(used))}, np.where(used, "", "never wholly sampled").astype(object)
    header = {"length": "length_mm", "stage": "stage"}.get(str(ready.catch.role))
    return {header: ready.catch.names} if header else {}, ready.notes.column()


@nan_if_undefined
def catch_curve(catch: Catch, method: Method, design: str) -> CatchCurve:
    options, growth = method.options, method.growth
    if growth and method.role == "stage":
        catch = with_known_stages(catch, growth, options.z is not None)
    temps_c = _tow_temperatures_c(catch, method)
    _check_ages(catch, growth, temps_c)
    ready = _prepared(catch, method, design, temps_c)
    fitted = _ESTIMATORS[design](ready)
    estimate = fitted.by_model[options.model]
    _report_errors(ready, fitted, estimate)
    _compare_designs(ready, design, temps_c, estimate)
    lengths = ready.aged.lengths
    if lengths and options.z is None:
        lines = _sensitivity(lengths, ready.notes.answered, estimate.fit, fitted.refit)
        fitted = fitted._replace(summary=fitted.summary + lines)

    meta: dict[str, Any] = growth.meta() if growth else {"origin": options.origin}
    water = "its own tow's temperature" if np.ptp(temps_c) > 0 else f"{temps_c[0]:.4g} °C"
    age_unit = None
    if design == POOLED and growth:
        with held_back():
            meta["temp_c"] = float(_pooled_temperature_c(catch, temps_c)[0])
        water = f"{meta['temp_c']:.4g} °C"
    elif design == POOLED and catch.classes:
        meta["origin"] = stated_origin(options.origin, catch.table.find("age"), catch.table)
        age_unit = catch.classes.unit
    labels, notes = _class_labels(ready, fitted)
    return CatchCurve(ready, fitted, labels, notes, meta | {"design": design}, water, age_unit)
