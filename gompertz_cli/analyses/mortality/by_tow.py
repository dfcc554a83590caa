"""The estimator that keeps the tows apart, each with its own temperature and time of day."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.mortality.daily_cohorts import cohort_rule
from gompertz_cli.analyses.mortality.estimator import AgedCatch, Fitted, Production
from gompertz_cli.analyses.surveys.tables import means_by_class
from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.core.estimates import Perturbation
from gompertz_cli.core.mortality import MODELS, MortalityEstimate, MortalityFit
from gompertz_cli.core.tow_mortality import (
    TowClasses,
    class_production,
    estimate_by_tow,
    pooled_classes,
    tow_production,
    within_one_tow,
)
from gompertz_cli.errors import AnalysisError, InputError, counted
from gompertz_cli.inputs.catches.catch import AREAL, VOLUMETRIC, Catch
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line

_PER = {AREAL: "per m² a day", VOLUMETRIC: "per 1,000 m³ a day", "raised": "per tow a day"}


def _densities(catch: Catch) -> Floats:
    """Return the density by tow and class, raised for catches that were neither measured nor staged."""
    grid = catch.grid(catch.unit)
    weights = catch.area_weights
    classed = weights @ np.nansum(grid, axis=1)
    whole = weights @ np.nan_to_num(catch.by_tow(catch.unit))
    if not classed > 0:
        raise InputError(f"{catch.name} holds nothing that was measured or staged: every such count is 0.")
    if whole > 1.0001 * classed:
        warn(
            f"Tows in which nothing was measured or staged hold {1 - classed / whole:.1%} of the catch. "
            "That part is divided among the classes in the same proportions as the rest."
        )
    return grid * whole / classed / (10 if catch.unit == AREAL else 1)


def _estimate(
    ready: AgedCatch,
    counted_in_use: float,
    model: str,
    tows: TowClasses,
    perturbed: Sequence[Perturbation[TowClasses]] = (),
    net_errors: Floats | None = None,
) -> MortalityEstimate:
    """Fit the tows that have a class in use. If only one has a catch, its classes give the error.

    `counted_in_use` is the number of eggs or larvae that were counted in those classes, or NaN.
    """
    catch, options = ready.catch, ready.method.options
    kept = tows.tows_used
    design = catch.design(kept)
    tows = tows.take(kept)
    perturbed = [pair.map(lambda tows: tows.take(kept)) for pair in perturbed]
    estimate = estimate_by_tow(
        tows, ready.model(model), design, options.level, options.z, net_errors, perturbed
    )
    is_z_given = options.z is not None
    informative = design.cluster[np.any(tows.density_used > 0, axis=1) | is_z_given]
    if len(np.unique(informative)) > 1:
        return estimate
    return within_one_tow(estimate.fit, tows, design.weight, counted_in_use, options.level, is_z_given)


def _production(catch: Catch, tows: TowClasses, all_classes: TowClasses, fit: MortalityFit) -> Production:
    """Return the mean production of `all_classes`. Those that `tows` lacks were left out of the fit."""
    weight = catch.area_weights
    age_d, daily = class_production(all_classes, fit, weight)
    pooled = pooled_classes(all_classes, weight)
    means = means_by_class(catch, daily)
    value = weight @ np.nan_to_num(daily) / (weight @ all_classes.used)
    se = value * np.array([mean.se / mean.value if mean.value else np.nan for mean in means])
    # A cohort is one day's production, at one age.
    scale = tows.caught if np.ndim(tows.caught) == 0 else 1
    days = (pooled.to_d - pooled.from_d) * scale
    number = pooled.number * scale
    used = tows.classes_used
    fitted = np.where(used, np.exp(fit.theta[0] - fit.rate * fit.model.age_scale(age_d)), np.nan)
    return Production(age_d, days, number, value, se, fitted, used)


def _report_errors(ready: AgedCatch, estimate: MortalityEstimate, tows: int) -> None:
    options = ready.method.options
    if estimate.hauls:
        clusters = ", in their clusters" if options.cluster else ""
        notify(f"The intervals are based on the {counted(tows, 'tow')}{clusters}.")
    elif len(ready.catch) > 1:
        warn("All the catch that is used comes from one tow, so the intervals hold for that tow alone.")
    if "tow_area_km2" in ready.catch.tows and not ready.catch.surveyed_km2:
        notify("Only some of the survey's tows are used, so its area is not passed on to biomass.")
    if options.z is not None:
        notify("The mortality that was given is taken as exact.")


@nan_if_undefined
def fit_by_tow(ready: AgedCatch) -> Fitted:
    catch, method, net, aged, notes = ready
    options = method.options
    density = _densities(catch)
    into_cohorts = cohort_rule(ready, density)

    def in_use(ages: TowClasses, values: Floats = density, classes: Mask = notes.answered) -> TowClasses:
        tows = replace(ages, density=np.where(classes, values, np.nan), caught=net.chance)
        if into_cohorts is None:
            return tows
        cohorts = into_cohorts(tows)
        is_outside = method.is_outside((cohorts.from_d + cohorts.to_d) / 2, Unit("d"))
        return replace(cohorts, density=np.where(is_outside, np.nan, cohorts.density))

    tows = in_use(aged.ages)
    if into_cohorts and not tows.used.any():
        raise InputError(
            f"{FLAG.spawn_hour}: no night's eggs lie wholly within the stages and ages that are used. Use "
            "more of them, or leave the option out."
        )
    if not np.any(tows.density_used > 0):
        raise InputError(f"{catch.name}: nothing was caught in the classes that can be used.")
    # A daily cohort's age comes from the time of day, so the error of the growth fit does not reach it.
    perturbed = [] if into_cohorts else [pair.map(in_use) for pair in aged.perturbed]
    counts = in_use(aged.ages, catch.grid("count")).density[tows.used]
    estimate = partial(_estimate, ready, np.nan if np.any(counts % 1) else counts.sum())
    chosen = estimate(options.model, tows, perturbed, net.errors)
    by_model = {options.model: chosen}
    for name in set(MODELS) - {options.model} if options.z is None and catch.role != "stage" else ():
        with suppress(AnalysisError):
            by_model[name] = estimate(name, tows, perturbed, net.errors)
    tows_used = int(tows.tows_used.sum())
    _report_errors(ready, chosen, tows_used)

    all_classes = tows if into_cohorts else in_use(aged.ages, classes=np.ones(len(catch.names), bool))
    by_tow = {"haul": catch.tows["haul"], "initial_production": tow_production(tows, chosen.fit)}
    by_tow |= {
        header: catch.tows[header] for header in ("temp_c", "latitude", "longitude") if header in catch.tows
    }
    summary = [
        Line("tows", tows_used, "used, including the empty ones"),
        Line("positive", int(np.sum(by_tow["initial_production"] > 0)), "tows with a catch in those classes"),
    ]
    return Fitted(
        by_model,
        _production(catch, tows, all_classes, chosen.fit),
        lambda ages: estimate(options.model, in_use(ages)).fit,
        summary,
        pooling=f", keeping the {counted(tows_used, 'tow')} apart",
        per=_PER[catch.unit],
        by_cohort=into_cohorts is not None,
        tows=by_tow,
    )
