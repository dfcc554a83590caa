"""A net's selectivity in words, with any catch that was corrected for it."""

import numpy as np

from gompertz_cli.analyses.selectivity.correction import CorrectedCatch
from gompertz_cli.analyses.selectivity.trials import FittedTrials
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.nets.fitting import RATIOS
from gompertz_cli.core.nets.selection import ReliabilityRule, Selection
from gompertz_cli.core.statistics import percentile_limits
from gompertz_cli.errors import listing
from gompertz_cli.results.narrative import Narrative, rounded, value_range, with_interval

_EVENTS = {
    "entry": "Half of the larvae avoid the net at",
    "retention": "Half of the larvae are retained by the mesh at",
}


def net_narrative(
    fitted: FittedTrials | None,
    selection: Selection,
    catch: CorrectedCatch | None,
    reliable_mm: Floats,
    rule: ReliabilityRule,
    level: float,
) -> Narrative:
    answer = []
    for kind, curve in selection.curves.items():
        if fitted and kind in fitted.not_determined:
            answer.append(f"The trials do not determine the {kind} curve.")
            continue
        limits_mm = percentile_limits(np.ravel(selection.resampled[kind].l50_mm), level)
        l50 = with_interval(
            float(np.ravel(curve.l50_mm)[0]),
            "mm",
            limits_mm if np.ptp(limits_mm) else (np.nan, np.nan),
            level,
        )
        answer.append(f"{_EVENTS[kind]} {l50}.")
    answer.append(
        f"The correction is reliable from {value_range(reliable_mm, 'mm')}."
        if len(reliable_mm) > 1
        else "The correction is reliable at "
        f"{value_range(reliable_mm, 'mm') if len(reliable_mm) else 'no length'}."
    )
    if catch and (caught := (catch.found.number * catch.p_capture)[catch.reliable].sum()) > 0:
        answer.append(
            f"There it multiplies the catch by {rounded(catch.found.number[catch.reliable].sum() / caught)}."
        )
    methods = [
        f"The probability of {listing(selection.curves)} was a logistic selectivity curve of length "
        "(Somerton and Kobayashi 1989)."
    ]
    if fitted:
        how = (
            "weighted least squares on the ratios of the catches"
            if fitted.fit.method == RATIOS
            else "maximum likelihood on the standard net's share of each length class"
        )
        methods.append(f"The {fitted.fit.model.name} model was fitted to the net trials by {how}.")
        methods.append(
            "The nets' relative fishing power was estimated too." * bool(fitted.fit.model.free_split)
        )
        methods.append(
            "The test net's catches were scaled by their eggs, to correct for clogging."
            * fitted.clogging.rescaled
        )
        units = "the hauls and their larvae" if fitted.trials.by_haul else "the larvae"
        source = (
            f"{selection.resamples:,} bootstrap resamples of {units}"
            if fitted.bootstrapped
            else "a normal approximation"
        )
        methods.append(f"The {100 * level:g}% confidence intervals come from {source}.")
    else:
        methods.append(
            "The curves were read from a file, "
            + (
                f"with {selection.resamples:,} resamples for their error."
                if selection.resamples > 2
                else "and were taken as exact."
            )
        )
    methods.append("Each length class of the catch was divided by its probability of capture." * bool(catch))
    methods.append(
        "A class was called reliable if the trials covered it, its probability of capture was at least "
        f"{rule.least_capture:g}, and the upper 95% limit of that was at most {rule.most_spread:g} times "
        "the lower."
    )
    return Narrative("Selectivity of the net", answer, methods)
