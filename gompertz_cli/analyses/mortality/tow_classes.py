"""The classes of a survey: their densities, the ages that they span at each tow, and the share caught."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.mortality.classes import (
    Ages,
    LengthClasses,
    check_same_curves,
    class_edges,
    unreliable_notes,
)
from gompertz_cli.analyses.mortality.method import (
    Method,
)
from gompertz_cli.core.ageing import since_peak_d
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.development import Development, Moment
from gompertz_cli.core.estimates import Perturbation
from gompertz_cli.core.nets.selection import ReliabilityRule
from gompertz_cli.core.stages import FERTILIZATION
from gompertz_cli.core.tow_mortality import (
    TowClasses,
)
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.checks import warn_of_other_unit
from gompertz_cli.inputs.roles import ROLES
from gompertz_cli.inputs.surveys.survey import (
    AREAL,
    Survey,
)
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import Note, refusal

# A stage that lasts longer than this can hold the eggs of two nights.
_LONGEST_STAGE_D = 0.8


_MOST_TEMPERATURES = 100


def _temperatures_c(survey: Survey, temp: float | None, growth: GrowthSet) -> Floats:
    """Return each tow's temperature. One that lacks it takes the median, so that it is not lost."""
    if not growth.development.uses_temperature:
        if temp is not None:
            growth.warn_temperature_ignored()
        return np.full(len(survey), np.nan)
    temps_c = survey.tows.get("temp_c", np.full(len(survey), np.nan))
    if temp is not None:
        if np.isfinite(temps_c).any():
            warn(f"{FLAG.temp} is used in place of the tows' own temperatures.")
        return np.full(len(survey), temp)
    if np.isnan(temps_c).all():
        raise InputError(
            f"{survey.name} gives no temperature for its tows. Name the column with "
            f"{Fix('col', {'temp': HEADER})}, here or in abundance, or give one temperature with "
            f"{FLAG.temp}."
        )
    median_c = float(np.nanmedian(temps_c))
    if (lacking := np.isnan(temps_c) & (survey.by_tow(survey.unit) > 0)).any():
        labels = listing(map(quoted, survey.tows["haul"][lacking].tolist()), most=5)
        warn(f"Tows that have a catch but no temperature are given the median, {median_c:g} °C: {labels}.")
    return np.where(np.isnan(temps_c), median_c, temps_c)


def _densities(survey: Survey) -> Floats:
    """Return the density by tow and class, raised for catches that were neither measured nor staged."""
    grid, weights = survey.grid(survey.unit), survey.area_weights
    classed, whole = weights @ np.nansum(grid, axis=1), weights @ np.nan_to_num(survey.by_tow(survey.unit))
    if not classed > 0:
        raise InputError(f"{survey.name} holds nothing that was measured or staged: every such count is 0.")
    if whole > 1.0001 * classed:
        warn(
            f"Tows in which nothing was measured or staged hold {1 - classed / whole:.1%} of the catch. "
            "It is shared out as the rest is."
        )
    return grid * whole / classed / (10 if survey.unit == AREAL else 1)


def _of_stages(
    density: Floats, stages: Labels, temps_c: Floats, origin: str, development: Development
) -> TowClasses:
    from_d, to_d = np.full((2, *density.shape), np.nan)
    for at, name in enumerate(stages):
        if development.stage(name):
            from_d[:, at], to_d[:, at] = (
                development.age_d(end, temps_c, origin) for end in development.stage_span(name)
            )
    return TowClasses(density, from_d, to_d)


def of_lengths(density: Floats, warmer_c: Floats, lengths: LengthClasses, ages: Ages) -> TowClasses:
    """Carry the ages that the classes have at one temperature over to tows that are each `warmer_c`."""
    origin, development = lengths.growth.origin, ages.development or lengths.growth.development

    def at_tows(moment: Moment, offsets_c: Floats) -> Floats:
        return development.age_d(moment, lengths.temp_c + offsets_c[:, None], origin) * np.ones(
            (len(offsets_c), 1)
        )

    from_d, to_d = (at_tows(development.at_length(edge), warmer_c) for edge in lengths.edges_mm)
    if ages.mixture is None:
        return TowClasses(density, from_d, to_d)
    digits = 3 if len(np.unique(warmer_c)) <= _MOST_TEMPERATURES else 1
    levels_c, level = np.unique(warmer_c.round(digits), return_inverse=True)
    steps = Moment(development.thermal_d(ages.mixture.edges_d, lengths.temp_c, origin), development.factor)
    return TowClasses(
        density, from_d, to_d, 1.0, ages.mixture.shares, np.maximum(at_tows(steps, levels_c), 0), level
    )


class AgedTows(NamedTuple):
    """A survey's tows with their ages, the same with the growth fit perturbed, and notes on the classes."""

    tows: TowClasses
    perturbed: list[Perturbation[TowClasses]]
    notes: list[Note]
    lengths: LengthClasses | None = None
    warmer_c: Floats = np.zeros(0)


def aged_tows(survey: Survey, method: Method) -> AgedTows:
    density, growth = _densities(survey), method.growth
    if growth is None and "age_from_d" in survey.rows:
        return AgedTows(TowClasses(density, survey.ages_d("age_from_d"), survey.ages_d("age_to_d")), [], [])
    if growth is None:
        from_d, to_d = class_edges(survey.name, survey.classes, "age")[:, None] * np.ones((len(survey), 1))
        return AgedTows(TowClasses(density, from_d, to_d), [], [])
    temps_c, widened = _temperatures_c(survey, method.temp, growth), growth.parameters.widened
    typical_c = float(np.median(temps_c))
    caught = np.nansum(density, axis=1) > 0
    for note in growth.extrapolations({"temp_c": temps_c}, caught, of_stages=method.role == "stage"):
        warn(f"In {counted(int(np.sum(note.rows)), 'tow')}: {note.text}.")
    if method.role == "stage":
        names = survey.names.tolist()
        notes = growth.at_stages(names, np.arange(len(names)), np.ones(len(names), bool))[1]
        of_stages = partial(_of_stages, density, survey.names, temps_c, growth.origin)
        growth.report_spans()
        return AgedTows(
            of_stages(growth.development),
            [Perturbation(of_stages(up), of_stages(down), step) for up, down, step in widened],
            notes,
        )
    growth.require_curve()
    if expected_mm := growth.expected("length_mm"):
        warn_of_other_unit(survey.names, ROLES["length"], expected_mm)
    lengths = LengthClasses(
        class_edges(survey.name, survey.classes, "length"), growth, typical_c, growth.parameters.spread
    )
    with_ages = partial(of_lengths, density, warmer_c := np.nan_to_num(temps_c - typical_c), lengths)
    perturbed = [Perturbation(with_ages(up), with_ages(down), step) for up, down, step in lengths.perturbed()]
    return AgedTows(with_ages(lengths.ages()), perturbed, lengths.notes(), lengths, warmer_c)


def net_correction(survey: Survey, method: Method) -> tuple[Floats, Floats | None, list[Note]]:
    """Return the share of each class that the net catches, the errors of that, and the unreliable classes."""
    selection, corrected = method.selection, "p_capture" in survey.rows
    caught, notes = np.ones(len(survey.names)), list[Note]()
    if not selection and method.rule != ReliabilityRule():
        raise InputError(
            f"{FLAG.min_capture} and {FLAG.max_spread} need {FLAG.curves} here. Or give them to net-correct."
        )
    if corrected:
        if method.binning.bin:
            raise InputError(
                f"{FLAG.bin}: the classes of {survey.name} are already corrected. Give {FLAG.bin} to "
                "net-correct."
            )
        caught = survey.class_means("p_capture")
        notes = refusal(survey.class_means("reliable") < 1, "marked unreliable")
    if selection is None:
        return caught, None, notes
    chance = selection.chance(survey.names)
    if corrected:
        check_same_curves(
            survey.name, chance, np.where(np.isin(np.arange(len(caught)), survey.which), caught, np.nan)
        )
    if method.rule != ReliabilityRule() or not corrected:
        notes += unreliable_notes(selection, survey.names, method.rule)
    return chance, selection.log_errors(survey.names), notes


def time_since_peak_d(survey: Survey, stages: TowClasses, method: Method) -> Floats | None:
    """Return the time from the last peak of spawning to each tow, if the eggs are to go into cohorts."""
    hours = survey.hours()
    is_brief = not np.any(
        np.nanmedian(np.where(stages.used, stages.to_d - stages.from_d, 0), axis=0) > _LONGEST_STAGE_D
    )
    if method.spawn_hour is None:
        if survey.role == "stage" and is_brief and np.isfinite(hours).any():
            notify(
                "Spawning is taken as steady through the day. If it peaks at one time, add "
                f"{FLAG.spawn_hour}."
            )
        return None
    if survey.role != "stage" or (method.growth and method.growth.origin != FERTILIZATION):
        raise InputError(f"{FLAG.spawn_hour} needs counts by egg stage, with ages from fertilization.")
    if not is_brief:
        raise InputError(
            f"{FLAG.spawn_hour}: some stages last over {_LONGEST_STAGE_D:g} days, so their eggs cannot be "
            "put down to one night. Leave the option out."
        )
    if np.isnan(hours).all():
        raise InputError(
            f"{FLAG.spawn_hour} needs each tow's time of day, and {survey.name} has none. Name its column "
            f"with {Fix('col', {'clock': HEADER})}, here or in abundance."
        )
    if untimed := int(np.sum(np.isnan(hours) & survey.usable)):
        warn(f"Leaving out {counted(untimed, 'tow')} with no time of day.")
    notify(
        "The eggs go into daily cohorts. Those that are still being spawned, or have begun to hatch, are "
        "left out."
    )
    return since_peak_d(hours, method.spawn_hour)
