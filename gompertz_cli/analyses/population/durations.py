"""The durations of stages from a growth set, and how temperature changes them."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.population.changes import chosen_stages, stage_place, stage_words
from gompertz_cli.analyses.population.scenarios import ConditionOptions
from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.core.development import Development, Moment
from gompertz_cli.core.estimates import central_differences
from gompertz_cli.core.population.life_table import DURATION, LifeTable
from gompertz_cli.core.population.scenarios import RateError
from gompertz_cli.core.temperature import CONSTANT, WATER_RANGE_C
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.population.life_tables import About
from gompertz_cli.inputs.read_options import water_temperatures_c
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.typed_values import as_measure
from gompertz_cli.inputs.units import find_unit
from gompertz_cli.results.notices import held_back, notify, warn

_EARLY_WORDS = {"egg", "eggs", "embryo", "embryos", "yolk", "yolksac"}


def _scaled_stages(asked: ConditionOptions, about: About, stages: tuple[str, ...]) -> Mask:
    if asked.temp_stages is not None:
        return chosen_stages(asked.temp_stages, stages, FLAG.temp_stages)
    if about.temp_stages:
        return np.any([chosen_stages(name, stages, "temp_stages") for name in about.temp_stages], axis=0)
    return np.array([bool(_EARLY_WORDS & set(words(stage))) for stage in stages])


def _moment(growth: GrowthSet, text: str) -> Moment:
    """Return one end of a duration. A number is a length in mm, and anything else is a stage or an event."""
    if (typed := as_measure(text)) is None or (typed.unit and not find_unit(typed.unit, units.LENGTH)):
        if (moment := growth.development.stage(text)) is None:
            known = listing([growth.parameters.origin, *growth.stage_names()], most=20)
            raise InputError(
                f"{FLAG.duration}: {growth.name} has no stage {quoted(text)}. It has {known}, and a number "
                "is a length."
            )
        return moment
    growth.require_curve()
    moment = growth.development.at_length(length_mm := typed.converted(units.LENGTH, FLAG.duration))
    valid_mm = growth.parameters.valid.get("length_mm")
    if np.isnan(moment.thermal_d):
        raise InputError(
            f"{FLAG.duration}: the curve of {growth.name} never has the length {length_mm:g} mm."
        )
    if valid_mm and not valid_mm[0] <= length_mm <= valid_mm[1]:
        warn(
            f"{FLAG.duration}: {length_mm:g} mm is outside the {valid_mm[0]:.4g} to {valid_mm[1]:.4g} mm "
            f"behind {growth.name}."
        )
    return moment


def _span_d(growth: GrowthSet, text: str, temps_c: Floats) -> Floats:
    if text.count(":") != 1:
        raise InputError(
            f"{FLAG.duration}: {quoted(text)} needs two ends, as in fertilization:hatch or 4:10."
        )
    start_d, end_d = (_moment(growth, end.strip()).age_d(temps_c) for end in text.split(":"))
    if (end_d <= start_d).any():
        raise InputError(
            f"{FLAG.duration}: in {quoted(text)} the end does not come after the start. Swap them."
        )
    return end_d - start_d


class Durations(NamedTuple):
    """The life table at the reference temperature, and the `factor` on each duration at each temperature.

    A fitted set gives the durations `errors`, at the reference temperature and then at each of the others.
    """

    table: LifeTable
    factor: Floats
    extrapolated: Mask
    meta: dict[str, Any]
    errors: list[RateError]


def _errors(growth: GrowthSet, spans: Mapping[int, str], scaled: Mask, temps_c: Floats) -> list[RateError]:
    """Carry the errors of a growth fit, and of any stage times, into the logarithm of each duration."""

    def log_durations(development: Development) -> Floats:
        moved = copy.copy(growth)
        moved.development, found = development, np.zeros((len(scaled), len(temps_c)))
        found[scaled] = np.log(development.factor(temps_c[0]) / development.factor(temps_c))
        for at, text in spans.items():
            found[at] = np.log(_span_d(moved, text, temps_c))
        return found

    parameters = growth.parameters
    with held_back():
        shifts = central_differences(log_durations, parameters.widened)
    parts = {
        f"{parameters.fit_key} {parameters.fit_size}": shifts[: parameters.fit_size],
        "stages": shifts[parameters.fit_size :],
    }
    return [RateError(source, DURATION, np.nan_to_num(own)) for source, own in parts.items() if own.any()]


@nan_if_undefined
def stage_durations(asked: ConditionOptions, about: About, table: LifeTable) -> Durations:
    growth = GrowthSet(asked.params)
    growth.report_caveats()
    temps_c = None if asked.temp is None else water_temperatures_c(asked.temp, FLAG.temp)
    spans = {
        stage_place(name, table.stages, FLAG.duration): text for name, text in (asked.duration or {}).items()
    }
    timed = np.isin(np.arange(len(table.stages)), list(spans))
    scaled = _scaled_stages(asked, about, table.stages) & ~timed & (temps_c is not None)
    t_ref_c = about.temp_c if asked.t_ref is None else asked.t_ref
    if t_ref_c is None:
        if temps_c is None or not spans or scaled.any():
            raise InputError(f"Say at what temperature the table's durations hold, as in {Fix('t_ref', 16)}.")
        t_ref_c = float(temps_c[0])
    if not (scaled.any() or spans):
        raise InputError(
            f"{FLAG.temp}: say which stages temperature speeds up, as in "
            f"{Fix('temp_stages', table.stages[0])}."
        )
    all_c = np.append(
        water_temperatures_c(np.array([t_ref_c]), FLAG.t_ref),
        t_ref_c if temps_c is None else temps_c,
    )

    lasting = np.ones((len(table.stages), len(all_c)))
    if scaled.any():
        growth.require(
            lambda p: p.development.factor != CONSTANT,
            "does not depend on temperature",
            f"Leave {FLAG.temp} out, or give {FLAG.params} a set that does.",
        )
        lasting[scaled] = 1 / growth.development.factor(all_c)
        notify(
            f"Durations of {stage_words(scaled, table.stages)} are scaled from {t_ref_c:g} °C by the "
            f"temperature factor of {growth.name}."
        )
    rates = table.stacked()
    for at, text in spans.items():
        lasting[at] = _span_d(growth, text, all_c)
        # The old range was about the old value.
        rates[:, DURATION, at] = lasting[at, 0] / table.step.days, np.nan, np.nan
        water = f" at {t_ref_c:g} °C" * growth.development.uses_temperature
        notify(f"{growth.name} gives {table.stages[at]} {lasting[at, 0]:.4g} days{water}.")
    if not (np.isfinite(lasting) & (lasting > 0)).all():
        raise InputError(
            f"{growth.name} has no development at one of these temperatures. Stay nearer "
            f"{growth.typical_temp_c:g} °C."
        )
    low_c, high_c = growth.parameters.valid.get("temp_c", WATER_RANGE_C)
    outside = (all_c < low_c) | (all_c > high_c)
    extrapolated = outside[1:] | (outside[0] and scaled.any())
    if extrapolated.any():
        warn(f"Durations are extrapolated outside the {low_c:.4g} to {high_c:.4g} °C behind {growth.name}.")
    meta = {
        "temp_c": float(all_c[1]) if len(all_c) == 2 else t_ref_c,
        "t_ref_c": t_ref_c,
        "temp_stages": np.array(table.stages)[scaled | timed].tolist(),
        "growth_set": growth.meta()["parameters"],
    }
    errors = _errors(growth, spans, scaled, all_c)
    return Durations(table.from_stacked(rates), lasting[:, 1:] / lasting[:, :1], extrapolated, meta, errors)
