"""The summary of a matrix, and what to say when it is an unusual one."""

from collections.abc import Sequence

import numpy as np

from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.population.life_table import Step
from gompertz_cli.core.population.matrix import Projection, generation_steps
from gompertz_cli.errors import listing, quoted
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line

# Few populations grow or shrink this many times over in a year.
_IMPLAUSIBLE = 20.0


def differs(log_growth: Floats, other: Floats, step: Step) -> bool:
    """Whether another rule changes yearly growth by more than 2%, and so is worth showing."""
    return bool(np.any(np.abs(step.annual(log_growth - other) - 1) > 0.02))


def _outlasted(projection: Projection) -> bool:
    return 0 < projection.newborn_growth < projection.growth * (1 - 1e-9)


def growth_lines(log_growth: float, step: Step, assumed: bool) -> list[Line]:
    """`assumed` says that nothing stated the unit of time."""
    annual = float(step.annual(log_growth))
    if assumed and not 1 / _IMPLAUSIBLE < annual < _IMPLAUSIBLE:
        warn(
            f"Taking a step as one day makes yearly growth {annual:.3g}. If a step is a year, add "
            "--time-unit year."
        )
    return [
        Line("lambda", float(np.exp(log_growth)), f"growth in one {step.name}"),
        Line("lambda_annual", annual, "growth in a year; 1 is stationary"),
    ]


def lifetime_lines(projection: Projection, r0: float, mean_age_steps: float, step: Step) -> list[Line]:
    if np.isinf(r0):
        warn("Some breeders never die, so R0 and the generation time have no value.")
    steps = generation_steps(r0, mean_age_steps, projection.newborn_growth)
    return [
        Line("r0", r0, "female offspring in a lifetime"),
        Line("generation_time", steps, f"{step.name}s to grow R0-fold"),
        Line("generation_time_y", steps / step.per_year, "the same, in years"),
    ]


def structure_lines(projection: Projection, stages: Sequence[str], step: Step) -> list[Line]:
    lines = [Line("damping_ratio", projection.damping_ratio, f"how fast stages settle, per {step.name}")]
    if projection.period > 1:
        lines.append(Line("period", projection.period, "steps in one cycle"))
        notify(
            f"The matrix is cyclic: numbers swing with a period of {projection.period} steps and never "
            "settle. Growth and stable fractions are averages over a cycle."
        )
    if projection.is_tied:
        warn(
            "Separate groups of stages grow equally fast, so stable fractions, reproductive values and "
            "elasticities have no one value, and are left empty."
        )
    elif _outlasted(projection):
        growth = projection.newborn_growth
        lines.append(Line("lambda_breeding", growth, f"growth of the breeding population in one {step.name}"))
        warn(
            "lambda is that of "
            f"{listing((quoted(stages[at]) for at in projection.leading_stages), most=5)}, which gives no "
            f"offspring to the first stage but outlasts it. The breeding population changes by {growth:.6g} "
            f"a {step.name}."
        )
    return lines
