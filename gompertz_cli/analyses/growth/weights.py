"""Weight at a length, from a saved length-weight fit."""

from functools import partial

import numpy as np

from gompertz_cli.advice import mention
from gompertz_cli.analyses.growth.growth_set import GrowthSet, refuse_unless_plain
from gompertz_cli.analyses.growth.narrative import (
    interval_methods,
    limit_pairs,
    set_methods,
    treatment_answers,
)
from gompertz_cli.analyses.growth.plots import confidence_band
from gompertz_cli.analyses.growth.treatments import Parts
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.bands import intervals_around
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.models.variables import LENGTH, WEIGHT
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.source import Source
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import notify
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import Note, RowNotes, refusal


def is_weight_set(growth: GrowthSet) -> bool:
    """Return whether a set gives weight, or any other response, from length."""
    return growth.parameters.model.x == LENGTH


def weight_set(source: Source, flag: str) -> GrowthSet:
    """Load a set that gives weight from length, and say what it is."""
    weights = GrowthSet(source, any_fit=True)
    if weights.parameters.model.y != WEIGHT:
        raise InputError(
            f"{flag}: {weights.name} does not give weight from length. Save one with fit "
            f"{mention('model', 'allometric')}, or use anchovy-weight."
        )
    refuse_unless_plain(weights.fitted)
    return announced(weights)


def announced(weights: GrowthSet) -> GrowthSet:
    y = weights.parameters.model.y
    notify(f"Using {weights.name_and_source} for {y.name if y.is_response else 'weights'}.")
    weights.report_caveats()
    return weights


@nan_if_undefined
def weights_mg(weights: GrowthSet, length_mm: Floats) -> tuple[Floats, Floats, list[Note]]:
    """Return the median weight at each length, the variance of its logarithm or NaN, and any notes."""
    parameters = weights.parameters
    log_mg, gradient = parameters.model.evaluate(parameters.kernel, Data(length_mm, length_mm))
    variance = np.full(len(length_mm), np.nan)
    if parameters.estimates:
        # The root has an axis of rows only if the parameters vary by row.
        terms = zip(gradient, parameters.estimates.covariance_root, strict=True)
        errors = sum(np.broadcast_to(slope, len(length_mm))[:, None] * sources for slope, sources in terms)
        variance = np.sum(errors**2, axis=1)
    return np.exp(log_mg), variance, weights.extrapolations({"length_mm": length_mm})


def _with_limits(
    weights: GrowthSet, length_mm: Floats, level: float, bias: float
) -> tuple[dict[str, Floats], list[Note]]:
    median_mg, variance, doubts = weights_mg(weights, length_mm)
    y = weights.parameters.model.y
    notes = refusal(~np.isfinite(median_mg), f"the curve has no {y.name} at this length", "length") + doubts
    results = {f"predicted{y.suffix}": bias * median_mg}
    fit = weights.parameters.uncertainty
    if fit and fit.covariance_root is not None:
        on_error_scale = variance if fit.error == "log" else variance * median_mg**2
        for name, limit in vars(intervals_around(median_mg, on_error_scale, fit, level)).items():
            results[name + y.suffix] = limit if "prediction" in name else limit * bias
    return results, notes


def _panels(
    weights: GrowthSet, length_mm: Floats, predicted: Floats, level: float, bias: float
) -> list[Panel]:
    y = weights.parameters.model.y
    known = np.isfinite(predicted)
    known_mm = length_mm[known]
    along_mm = np.geomspace(known_mm.min() / 1.2, known_mm.max() * 1.2, 200) if known.any() else known_mm
    line, *limits = _with_limits(weights.drawn, along_mm, level, bias)[0].values()
    series = [
        Series("line", along_mm, line, label="curve"),
        Series("points", known_mm, predicted[known], label="predicted"),
    ]
    if limits:
        series.append(confidence_band(along_mm, limits[0], limits[1], level))
    return [Panel(LENGTH.label, y.label, series, log_x=True, log_y=True)]


def predict_weight(weights: GrowthSet, parts: Parts, level: float, bias: float, strict: bool) -> Result:
    """Give each row's weight, with confidence and prediction limits if the set was fitted."""
    rows, y = parts.rows, weights.parameters.model.y
    length_mm, notes = rows.numbers("length", weights.parameters.valid.get("length_mm"))
    answers = [_with_limits(part.growth, length_mm[part.rows], level, bias) for part in parts.parts]
    results = parts.joined_columns([columns for columns, _ in answers])
    settled = RowNotes(rows.size, notes + parts.joined_notes([doubts for _, doubts in answers]))
    heading = y.titled(f"{y.name} at length", "")
    inputs = {"length": length_mm}
    table = rows.table(
        "predictions", heading, inputs, results, settled, strict, leading=parts.typed, is_rounded=False
    )
    predicted = settled.only_answered(results[f"predicted{y.suffix}"])
    title = f"Predicted {y.name} at length"

    def figure() -> Figure:
        draw = [
            partial(_panels, part.growth, length_mm[part.rows], predicted[part.rows], level, bias)
            for part in parts.parts
        ]
        return Figure(title, parts.panels(draw), parts.legend_title)

    def narrative() -> Narrative:
        limits = limit_pairs(results, y.suffix[1:])
        answer = treatment_answers(parts, f"predicted {y.name}", predicted, y.unit, level, limits)
        means = "The predictions" if y.is_response else "Weights"
        mean = f"{means} are means, corrected for log-normal error." if bias != 1 else ""
        return Narrative(title, answer, [*set_methods(weights), mean, interval_methods(weights)])

    return Result([table], weights.meta() | {"level": level}, figure, narrative)
