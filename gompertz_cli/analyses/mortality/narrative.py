"""A catch curve in words: the rate with its interval, and how it was estimated."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gompertz_cli.analyses.file_units import per_time, plural
from gompertz_cli.analyses.growth.narrative import set_methods
from gompertz_cli.analyses.mortality.method import Method
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.mortality import EXPONENTIAL, MortalityEstimate, compare_rates
from gompertz_cli.core.stages import event_words
from gompertz_cli.errors import listing
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.narrative import Narrative, difference_verdict, rounded, with_interval


class Sampling(NamedTuple):
    """What a catch curve was fitted to.

    `units` counts the hauls or tows, `water` says at what temperature the classes were aged, and `per` is the
    unit of production. `corrected` says that the numbers were corrected for the net, and `net_error` that the
    error of that correction is known.
    """

    classes: int
    units: str
    water: str
    per: str
    corrected: bool
    net_error: bool
    by_tow: bool
    age_unit: Unit | None = None


def _answer(found: MortalityEstimate, method: Method, sampling: Sampling) -> list[str]:
    model, level, per = found.fit.model, method.level, sampling.per
    of_file = sampling.age_unit or Unit("d")
    days, rate_unit = of_file.to_standard(1.0), per_time(of_file)

    def stated(estimate: Floats, unit: str) -> str:
        return with_interval(estimate[0], unit, estimate[2:], level)

    if model.name != EXPONENTIAL:
        first_d, last_d = found.fit.age_range_d
        return [
            f"Mortality is beta divided by age, where beta is {stated(found.rate, '')}.",
            f"From {rounded(first_d / days)} to {rounded(last_d / days)} {plural(of_file)} its mean is "
            f"{stated(days * found.mean_z, rate_unit)}.",
        ]
    production = f"Production at age 0 is {stated(found.production(np.zeros(1))[:, 0], per)}."
    return [f"Mortality is {stated(days * found.rate, rate_unit)}." * (method.z is None), production]


def mortality_narrative(found: MortalityEstimate, method: Method, sampling: Sampling) -> Narrative:
    growth, methods = method.growth, []
    if growth:
        water = f" at {sampling.water}" * growth.development.uses_temperature
        methods += [
            f"Each {method.role} class was aged from {event_words(growth.origin)}{water}.",
            *set_methods(growth, stages=method.role == "stage", lengths=method.role == "length"),
        ]
        if method.role == "length":
            methods.append(
                "Each class was treated as a mixture of ages, since larvae of one age differ in length."
                if growth.parameters.spread
                else "Every larva was taken to lie on the growth curve."
            )
    if method.spawn_hour is not None:
        methods.append(
            f"Eggs were assigned to daily cohorts, with spawning at {method.spawn_hour:g} h, and cohorts "
            "that were not wholly sampled were left out."
        )
    curve = (
        "An exponential catch curve"
        if found.fit.model.name == EXPONENTIAL
        else "A catch curve in which production falls as a power of age"
    )
    pooling = (
        f", keeping the {sampling.units} apart"
        if sampling.by_tow
        else f", pooled over {sampling.units}" * bool(sampling.units)
    )
    errors = (
        "the differences between hauls"
        if found.hauls
        else "counting error, widened by any extra scatter about the curve"
        if found.known_variances
        else "the scatter about the curve"
    )
    errors = "the differences between the clusters of hauls" if found.hauls and method.cluster else errors
    carried = ["the selectivity curves"] * sampling.net_error + ["the growth fit"] * bool(
        growth and growth.parameters.perturbed and method.spawn_hour is None
    )
    methods += [
        "The numbers were corrected for the selectivity of the net (Somerton and Kobayashi 1989)."
        * (sampling.corrected or sampling.net_error),
        f"Only the classes in the range {':'.join(map(str, method.range))} were used."
        if method.range
        else "",
        f"{curve} was fitted to {sampling.classes:,} class{'es' * (sampling.classes != 1)} by "
        f"quasi-likelihood{pooling}, assuming steady production and no migration.",
        "" if method.z is None else f"Mortality was fixed at {method.z:g} per day, and taken as exact.",
        f"The {100 * method.level:g}% confidence intervals rest on "
        f"{errors}{f', and carry the error of {listing(carried)}' if carried else ''}.",
    ]
    return Narrative("Mortality and daily production", _answer(found, method, sampling), methods)


def comparison_narrative(estimates: Sequence[MortalityEstimate]) -> Narrative | None:
    if len(estimates) < 2:
        return None
    verdict = difference_verdict("mortality", *compare_rates(estimates))
    return Narrative("", [verdict], ["The groups' rates were compared by the F test of Welch (1951)."])
