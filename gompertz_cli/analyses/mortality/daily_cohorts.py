"""Whether and how a survey's staged eggs go into the nights on which they were spawned."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.analyses.mortality.ages import picks_stages
from gompertz_cli.analyses.mortality.estimator import AgedCatch
from gompertz_cli.core.ageing import since_peak_d, solar_hours
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.stages import FERTILIZATION
from gompertz_cli.core.tow_mortality import TowClasses, daily_cohorts, implied_spawning, stage_gaps_d
from gompertz_cli.errors import InputError, counted
from gompertz_cli.inputs.catches.catch import Catch
from gompertz_cli.results.notices import notify, warn

# A stage that lasts longer than this can hold the eggs of two nights.
_LONGEST_STAGE_D = 0.8
# A stage that none of so many catches holds was more likely not counted than absent.
_MANY_CATCHES = 10
# The stages may put the peak of spawning this far from the one that was given.
_MOST_HOURS_OFF = 4.0


def _local_hours(catch: Catch) -> Floats:
    """Return each tow's time of day. One that states its zone goes to solar time, if it has a longitude."""
    hours, offset_h = catch.clock()
    if not np.isfinite(offset_h).any():
        return hours
    if "longitude" not in catch.tows:
        notify(f"The tows have no longitudes, so {FLAG.spawn_hour} is read as clock time in their time zone.")
        return hours
    notify(f"The tows state their time zone, so {FLAG.spawn_hour} is in local solar time, by longitude.")
    return solar_hours(hours, offset_h, catch.tows["longitude"])


def _check_spawn_hour(stages: TowClasses, hours: Floats, spawn_hour: float) -> None:
    """Warn if the youngest eggs were spawned at another time of day, as when the clock is not local."""
    implied_hour, p_value = implied_spawning(stages, hours)
    if p_value < 0.01 and abs((implied_hour - spawn_hour + 12) % 24 - 12) > _MOST_HOURS_OFF:
        fix = Fix("spawn_hour", round(implied_hour) % 24)
        warn(
            f"The youngest eggs were spawned at about {implied_hour:.0f} h on the tows' clock, and not at "
            f"{spawn_hour:g} h. If the clock is not local, use {fix}. Or else check the growth set and the "
            "temperatures."
        )


def _gaps_d(catch: Catch, stages: TowClasses) -> Floats:
    """Return the spans of age between the stages whose eggs were not counted."""
    gaps_d = stage_gaps_d(stages)
    if not gaps_d.size:
        return gaps_d
    if picks_stages(catch) or np.sum(stages.density_used.any(axis=1)) >= _MANY_CATCHES:
        notify("Some stages are missing, so daily cohorts whose eggs could be in those stages are left out.")
        return gaps_d
    warn(
        f"{catch.name}: the stages that have no row are taken as empty. If they were empty, list them with "
        "a count of 0."
    )
    return gaps_d[..., :0]


def cohort_rule(ready: AgedCatch, density: Floats) -> Callable[[TowClasses], TowClasses] | None:
    """Return what regroups the stages into daily cohorts, or None if spawning is taken as steady."""
    catch, method = ready.catch, ready.method
    spawn_hour = method.options.spawn_hour
    stages = replace(ready.aged.ages, density=density)
    lasts_d = np.median(np.where(stages.used, stages.to_d - stages.from_d, 0), axis=0)
    is_brief = not np.any(lasts_d > _LONGEST_STAGE_D)
    if spawn_hour is None:
        if catch.role == "stage" and is_brief and np.isfinite(catch.clock()[0]).any():
            notify(
                "Spawning is taken as steady through the day. If it peaks at one time, add "
                f"{FLAG.spawn_hour}."
            )
        return None
    if catch.role != "stage" or (method.growth and method.growth.origin != FERTILIZATION):
        raise InputError(f"{FLAG.spawn_hour} needs counts by egg stage, with ages from fertilization.")
    if not is_brief:
        raise InputError(
            f"{FLAG.spawn_hour}: some stages last over {_LONGEST_STAGE_D:g} days, so their eggs cannot be "
            "assigned to one night of spawning. Leave the option out."
        )
    hours = _local_hours(catch)
    if np.isnan(hours).all():
        raise InputError(
            f"{FLAG.spawn_hour} needs each tow's time of day, and {catch.name} has none. Name its column "
            f"with {Fix('col', {'clock': HEADER})}, here or in abundance."
        )
    if untimed := int(np.sum(np.isnan(hours) & catch.usable)):
        warn(
            f"Leaving out {counted(untimed, 'tow')} with no time of day, or no longitude to convert it to "
            "local time."
        )
    notify(
        "The eggs are assigned to daily cohorts. Cohorts that are still being spawned, or have begun to "
        "hatch, are left out."
    )
    _check_spawn_hour(stages, hours, spawn_hour)
    return partial(daily_cohorts, since_peak_d=since_peak_d(hours, spawn_hour), gaps_d=_gaps_d(catch, stages))
