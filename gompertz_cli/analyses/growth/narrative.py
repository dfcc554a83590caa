"""The sentences of the methods that the growth analyses share."""

from collections.abc import Mapping

from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.growth.thermal_history import ThermalHistory
from gompertz_cli.analyses.growth.treatments import Parts
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.bands import has_intervals
from gompertz_cli.errors import listing
from gompertz_cli.results.narrative import inferred_sentences, row_answer


def set_methods(growth: GrowthSet, stages: bool = False, lengths: bool = True) -> list[str]:
    """Name the parameter set and its source, and describe its models of `stages` and `lengths` as asked."""
    parameters = growth.parameters
    effects = growth.fitted.effects
    timing = ""
    if parameters.stage_fit:
        timing = ", ".join(
            filter(None, [parameters.stage_fit.model.description, parameters.stage_fit.source])
        )
    elif parameters.stage_line:
        timing = "a straight line of time against the number of the stage, shortened by temperature"
    model = f", which is {parameters.model.description}" if lengths or not timing else ""
    return [
        f"The parameter set {growth.name_and_source} was used{model}.",
        f"The times of the stages came from {timing}." if stages and timing else "",
        f"Each row was given the parameters of its own {listing(effects.columns)}." if effects else "",
        *inferred_sentences(parameters.inferred),
    ]


def water_methods(history: ThermalHistory, growth: GrowthSet) -> str:
    if history.series:
        return (
            "Development was integrated over the temperature series, with linear interpolation between "
            "readings, assuming that rates respond to temperature with no lag."
        )
    return "Each temperature was taken as constant." if growth.development.uses_temperature else ""


def interval_methods(growth: GrowthSet) -> str:
    """Say where the intervals come from, or that there are none."""
    parameters = growth.parameters
    spread = (
        f"the spread of {growth.size.name} at age{f' (CV {growth.length_cv:g})' if growth.length_cv else ''}"
    )
    if has_intervals(parameters) or (parameters.stage_fit and has_intervals(parameters.stage_fit)):
        scatter = spread if parameters.spread else "the scatter of the rows that were fitted"
        return (
            "Confidence intervals include the error of the fitted parameters by the delta method, and any "
            f"prediction intervals add {scatter}. Temperatures were taken as exact."
        )
    exact = "The set gives no errors for its parameters, so there are no confidence intervals."
    return f"{exact} Any prediction intervals are based on {spread} alone." if parameters.spread else exact


def limit_pairs(columns: Mapping[str, Floats], unit: str) -> list[list[Floats]]:
    """Return the confidence limits, and then the prediction limits, that are among an analysis's columns."""
    headers = [
        [f"{kind}{end}_{unit}".rstrip("_") for end in ("lower", "upper")] for kind in ("", "prediction_")
    ]
    return [[columns[header] for header in pair if header in columns] for pair in headers]


def treatment_answers(
    parts: Parts, what: str, values: Floats, unit: str, level: float, limits: list[list[Floats]]
) -> list[str]:
    """State the answers of the rows, for each treatment in turn if there are few."""
    return [
        sentence
        for words, rows in parts.stated()
        for sentence in row_answer(
            what + words, values[rows], unit, level, *([end[rows] for end in pair] for pair in limits)
        )
    ]
