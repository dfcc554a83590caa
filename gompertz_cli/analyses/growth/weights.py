"""Weight at a length, from a saved length-weight fit."""

import numpy as np

from gompertz_cli.advice import mention
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.growth.narrative import interval_methods, limit_pairs, set_methods
from gompertz_cli.analyses.growth.plots import confidence_band
from gompertz_cli.analyses.rows import Rows
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.bands import intervals_around
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.models.variables import WEIGHT
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.source import Source
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.narrative import Narrative, row_answer
from gompertz_cli.results.notices import notify
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import Note, RowNotes, refusal

_TITLE = "Predicted weight at length"


def is_weight_set(growth: GrowthSet) -> bool:
    return growth.parameters.model.y == WEIGHT


def weight_set(source: Source, flag: str) -> GrowthSet:
    """Load a set that gives weight from length, and say what it is."""
    weights = GrowthSet(source)
    if not is_weight_set(weights):
        raise InputError(
            f"{flag}: {weights.name} does not give weight from length. Save one with fit "
            f"{mention('model', 'allometric')}, or use anchovy-weight."
        )
    notify(f"Using {weights.name_and_source} for weights.")
    weights.report_caveats()
    return weights


@nan_if_undefined
def weights_mg(weights: GrowthSet, length_mm: Floats) -> tuple[Floats, Floats, list[Note]]:
    """Return the median weight at each length, the variance of its logarithm or NaN, and any notes."""
    parameters = weights.parameters
    log_mg, gradient = parameters.model.evaluate(parameters.kernel, Data(length_mm, length_mm))
    variance = np.full(len(length_mm), np.nan)
    if parameters.estimates:
        variance = parameters.estimates.transform(log_mg, gradient).variance
    return np.exp(log_mg), variance, weights.extrapolations({"length_mm": length_mm})


def _with_limits(
    weights: GrowthSet, length_mm: Floats, level: float, bias: float
) -> tuple[dict[str, Floats], list[Note]]:
    median_mg, variance, doubts = weights_mg(weights, length_mm)
    notes = refusal(~np.isfinite(median_mg), "the curve has no weight at this length", "length") + doubts
    results = {"predicted_mg": bias * median_mg}
    fit = weights.parameters.uncertainty
    if fit and fit.covariance_root is not None:
        on_error_scale = variance if fit.error == "log" else variance * median_mg**2
        for name, limit in vars(intervals_around(median_mg, on_error_scale, fit, level)).items():
            results[f"{name}_mg"] = limit if "prediction" in name else limit * bias
    return results, notes


def predict_weight(weights: GrowthSet, rows: Rows, level: float, bias: float, strict: bool) -> Result:
    """Give each row's weight, with confidence and prediction limits if the set was fitted."""
    length_mm, notes = rows.numbers("length", weights.parameters.valid.get("length_mm"))
    results, doubts = _with_limits(weights, length_mm, level, bias)
    settled = RowNotes(rows.size, notes + doubts)
    table = rows.table("predictions", "Weight at length", {"length": length_mm}, results, settled, strict)

    def figure() -> Figure:
        known_mm = length_mm[settled.answered]
        along_mm = np.geomspace(known_mm.min(initial=np.inf) / 1.2, known_mm.max(initial=0) * 1.2, 200)
        along = _with_limits(weights, along_mm, level, bias)[0]
        series = [
            Series("line", along_mm, along["predicted_mg"], label="curve"),
            Series("points", known_mm, results["predicted_mg"][settled.answered], label="predicted"),
        ]
        if "lower_mg" in along:
            series.append(confidence_band(along_mm, along["lower_mg"], along["upper_mg"], level))
        return Figure(_TITLE, [Panel("Length (mm)", "Weight (mg)", series, log_x=True, log_y=True)])

    def narrative() -> Narrative:
        weight_mg = settled.only_answered(results["predicted_mg"])
        answer = row_answer("predicted weight", weight_mg, "mg", level, *limit_pairs(results, "mg"))
        mean = "Weights are means, corrected for log-normal error." if bias != 1 else ""
        return Narrative(_TITLE, answer, [*set_methods(weights), mean, interval_methods(weights)])

    return Result([table], weights.meta() | {"level": level}, figure, narrative)
