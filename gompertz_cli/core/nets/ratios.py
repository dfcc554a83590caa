"""Observed catch ratios: their weights and cut-off (eq. 9), and the paper's two checks on them."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.core.nets.catches import Totals
from gompertz_cli.core.nets.selection import DIRECTION

# A gap among the smallest few larvae is not the end of the distribution.
_LOWER_TAIL = 0.05
_CHECK_LEVEL = 0.05


def before_first_gap(counts: Floats) -> Mask:
    """The classes with a catch, up to the first one without."""
    past_tail = np.cumsum(counts, axis=-1) > _LOWER_TAIL * counts.sum(axis=-1, keepdims=True)
    return (counts > 0) & (np.cumsum((counts == 0) & past_tail, axis=-1) == 0)


@nan_if_undefined
def weighted_ratios(top: Totals, bottom: Totals) -> tuple[Floats, Floats]:
    """One catch over another, and 1 / its variance: 0 from where the lower catch gives out.

    Catches are multinomial and independent. An empty upper class has the variance of one larva, since
    eq. 9 would give it none, and so an infinite weight.
    """
    used, variances = before_first_gap(bottom.scaled), []
    for net in (top, bottom):
        others = 1 - net.scaled / net.scaled.sum(axis=-1, keepdims=True)
        variances.append(np.where((net.scaled > 0) & (others > 0), net.variance * others, net.scale**2))
    ratio = np.where(used, top.scaled / bottom.scaled, 0)
    return ratio, np.where(used, bottom.scaled**2 / (variances[0] + ratio**2 * variances[1]), 0)


@nan_if_undefined
def log_ratios(standard: Totals, test: Totals) -> tuple[Floats, Floats]:
    """ln of standard over test, and its standard error. Half a larva is added to keep them finite."""
    top, bottom = standard.counts[0] + 0.5, test.counts[0] + 0.5
    error = np.where(top + bottom > 1, np.sqrt(1 / top + 1 / bottom), np.inf)
    return np.log(top * standard.scale[0] / bottom / test.scale[0]), error


@dataclass(frozen=True)
class RatioChecks:
    """Where simple ratios do what no single curve can, by more than chance.

    `above_1` marks classes, and `reversal` is the two classes between which the ratio most surely turns back.
    """

    above_1: Mask
    reversal: tuple[int, int] | None


def check_ratios(kind: str, standard: Totals, test: Totals, log_split: float = 0.0) -> RatioChecks:
    """Each check is at the 5% level over all its comparisons together (Bonferroni)."""
    log_ratio, error = log_ratios(standard, test)
    classes = max(int(np.isfinite(error).sum()), 2)

    def critical(comparisons: float) -> float:
        return NormalDist().inv_cdf(1 - _CHECK_LEVEL / comparisons)

    backwards = np.triu(
        DIRECTION[kind] * np.subtract.outer(log_ratio, log_ratio) / np.hypot.outer(error, error)
    )
    first, last = np.unravel_index(backwards.argmax(), backwards.shape)
    turns = backwards.max() > critical(classes * (classes - 1) / 2)
    return RatioChecks(
        (log_ratio - log_split) / error > critical(classes), (int(first), int(last)) if turns else None
    )
