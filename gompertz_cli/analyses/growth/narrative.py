"""The sentences of the methods that the growth analyses share."""

from collections.abc import Mapping

from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.growth.thermal_history import ThermalHistory
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.bands import has_intervals
from gompertz_cli.results.narrative import inferred_sentences


def set_methods(growth: GrowthSet, stages: bool = False, lengths: bool = True) -> list[str]:
    """Name the parameter set and its source, and describe its models of `stages` and `lengths` as asked."""
    own, staged = growth.parameters, growth.parameters.stage_fit
    source = f" ({own.source})" * bool(own.source)
    model = f", which is {own.model.description}" * (lengths or not (staged or own.stage_line))
    timing = "a straight line of time against the number of the stage, shortened by temperature" * bool(
        own.stage_line
    )
    if staged:
        timing = staged.model.description + f", {staged.source}" * bool(staged.source)
    return [
        f"The parameter set {growth.name}{source} was used{model}.",
        f"The times of the stages came from {timing}." * bool(stages and timing),
        *inferred_sentences(own.inferred),
    ]


def water_methods(history: ThermalHistory, growth: GrowthSet) -> str:
    if history.series:
        return (
            "Development was integrated over the temperature series, with straight lines between its "
            "readings, on the assumption that rates follow temperature at once."
        )
    return "Each temperature was taken as constant." * growth.development.uses_temperature


def interval_methods(growth: GrowthSet) -> str:
    """Say where the intervals come from, or that there are none."""
    own = growth.parameters
    spread = f"the spread of length at age{f' (CV {growth.length_cv:g})' if growth.length_cv else ''}"
    if has_intervals(own) or (own.stage_fit and has_intervals(own.stage_fit)):
        scatter = spread if own.spread else "the scatter of the rows that were fitted"
        return (
            "Confidence intervals carry the error of the fitted parameters by the delta method, and any "
            f"prediction intervals add {scatter}. Temperatures were taken as exact."
        )
    exact = "The set gives no errors for its parameters, so there are no confidence intervals."
    return exact + f" Any prediction intervals rest on {spread} alone." * bool(own.spread)


def limit_pairs(columns: Mapping[str, Floats], unit: str) -> list[list[Floats]]:
    """Return the confidence limits, and then the prediction limits, that are among an analysis's columns."""
    return [
        [columns[key] for key in (f"{kind}lower_{unit}", f"{kind}upper_{unit}") if key in columns]
        for kind in ("", "prediction_")
    ]
