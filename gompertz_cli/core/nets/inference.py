"""What the resamples of a net fit say: standard errors, undetermined curves, and whether the nets differ."""

import math
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.nets.design import kind_of
from gompertz_cli.core.nets.fitting import NetFit
from gompertz_cli.core.statistics import percentile_limits

# A curve is in doubt if more than this share of resamples runs to the edge of the search.
_RUNAWAY_SHARE = 0.2


def undetermined(fit: NetFit, resampled: Floats) -> dict[str, str]:
    """Say why, for each curve that the data do not determine."""
    design, (first_mm, last_mm), reasons = fit.design, fit.trials_mm, {}
    for at, name in enumerate(design.curves):
        own, chance = slice(2 * at, 2 * at + 2), design.curve(name, fit.theta)([first_mm, last_mm])
        share_at_limit = fit.at_limit(resampled)[own].any(axis=0).mean()
        runaway = fit.at_limit(fit.theta)[own].any() or share_at_limit > _RUNAWAY_SHARE
        if not runaway and np.ptp(percentile_limits(resampled[2 * at], 0.95)) <= (last_mm - first_mm) / 2:
            continue
        if chance.min() > 0.9:
            reasons[name] = "the net loses too few larvae this way at these lengths"
        elif fit.theta[2 * at + 1] >= fit.bounds.upper[2 * at + 1] - 1e-6:
            reasons[name] = "it changes within one class, so any steeper curve fits as well"
        else:
            reasons[name] = "very different curves fit as well"
    return reasons


@nan_if_undefined
def curve_estimates(fit: NetFit, resampled: Floats, level: float) -> list[tuple[str | None, str, Floats]]:
    """Return each quantity's curve and name, with its estimate, standard error and two limits."""
    design, both = fit.design, np.column_stack([fit.theta, resampled])

    def summary(values: Floats) -> Floats:
        return np.array([values[0], values[1:].std(ddof=1), *percentile_limits(values[1:], level)])

    rows: list[tuple[str | None, str, Floats]] = []
    for name in design.curves:
        curve = design.curve(name, both)
        rows.append((name, f"{name}_l50_mm", summary(curve.l50_mm)))
        rows.append((name, f"{name}_range_mm", summary(curve.selection_range_mm)))
        rows.append((name, f"{name}_a", summary(curve.a)))
        rows.append((name, f"{name}_b", summary(curve.slope_per_mm)))
    for kind in design.experiments if design.free_split else ():
        name = "split" if len(design.experiments) == 1 else f"{kind}_split"
        rows.append((None, name, summary(1 / (1 + np.exp(-design.split(kind, both))))))
    return rows


class CurveDifference(NamedTuple):
    """The two nets' probabilities at each length, and two tests of their difference.

    The t of Somerton and Kobayashi (1989) adds the two variances. Both curves come from one fit, so the
    paired P, which allows for their covariance, is the more powerful.
    """

    p_standard: Floats
    p_test: Floats
    t: Floats
    p_value: Floats
    p_value_paired: Floats


@nan_if_undefined
def curve_difference(fit: NetFit, resampled: Floats, test_curve: str, length_mm: Floats) -> CurveDifference:
    """Compare one of the test net's curves with the same curve of the standard net."""
    pair = (kind_of(test_curve), test_curve)
    standard, test = (fit.design.curve(name, fit.theta)(length_mm) for name in pair)
    drawn = [fit.design.curve(name, resampled)(length_mm) for name in pair]
    t = (standard - test) / np.hypot(*(one.std(axis=0, ddof=1) for one in drawn))
    paired = (standard - test) / (drawn[0] - drawn[1]).std(axis=0, ddof=1)
    return CurveDifference(standard, test, t, _two_sided_p(t), _two_sided_p(paired))


def _two_sided_p(z: Floats) -> Floats:
    return np.array([math.erfc(abs(value) / math.sqrt(2)) for value in z])


def disagreement(ours: Floats, theirs: Floats) -> Floats:
    """Return the gap between two probabilities, or a quarter of their relative gap if that is more."""
    return np.maximum(np.abs(ours - theirs), np.abs(ours / np.maximum(theirs, 1e-9) - 1) / 4)
