"""The selectivity curves in each model of the net trials, and the catch ratios that they imply.

The ratios are eqs. 5 to 8 of Somerton and Kobayashi (1989).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.nets.selection import DIRECTION, ENTRY, EXPERIMENTS, RETENTION, Logistic

FULL, COVERED = "full", "covered"
# The experiments that each model uses, and those in which the nets differ in only one respect.
MODELS = {
    FULL: (EXPERIMENTS, ()),
    "shared-retention": (EXPERIMENTS, (ENTRY,)),
    "shared-entry": (EXPERIMENTS, (RETENTION,)),
    "simple": (EXPERIMENTS, EXPERIMENTS),
    ENTRY: ((ENTRY,), (ENTRY,)),
    RETENTION: ((RETENTION,), (RETENTION,)),
    COVERED: ((RETENTION,), (RETENTION,)),
}
# These are Somerton and Kobayashi's P_es, P_rs, P_er and P_re.
CURVES = (ENTRY, RETENTION, "test_entry", "test_retention")
OTHER = {ENTRY: RETENTION, RETENTION: ENTRY}


def kind_of(curve: str) -> str:
    return curve.removeprefix("test_")


@dataclass(frozen=True)
class NetModel:
    """A model of the net trials, with its curves and the order of its parameters.

    The parameters are each curve's L50 and ln slope. With `free_split`, these are followed by each
    experiment's ln ratio of the standard net's fishing power to the test net's. Otherwise that ratio is
    `exp(log_split)`.
    """

    name: str
    experiments: tuple[str, ...]
    length_mm: Floats
    free_split: bool = False
    log_split: float = 0.0

    @cached_property
    def powers(self) -> dict[str, dict[str, int]]:
        """For each experiment, the exponent of each curve in the ratio of standard catch to test catch."""
        return {
            kind: {kind: 1}
            | ({} if kind in MODELS[self.name][1] else {OTHER[kind]: 1, f"test_{OTHER[kind]}": -1})
            for kind in self.experiments
        }

    @cached_property
    def curves(self) -> list[str]:
        return [name for name in CURVES if any(name in powers for powers in self.powers.values())]

    @property
    def size(self) -> int:
        return 2 * len(self.curves) + self.free_split * len(self.experiments)

    def curve(self, name: str, theta: Floats) -> Logistic:
        index = 2 * self.curves.index(name)
        return Logistic(kind_of(name), theta[index], np.exp(theta[index + 1]))

    def split(self, kind: str, theta: Floats) -> Floats:
        """Return ln of the ratio of the nets' fishing powers in one experiment."""
        if self.free_split:
            return theta[2 * len(self.curves) + self.experiments.index(kind)]
        return np.full(theta.shape[1:], self.log_split)

    def bounds(self, caught_mm: Sequence[float]) -> tuple[Floats, Floats]:
        """Return the search bounds, beyond which a curve is flat or a step over the lengths caught."""
        first_mm, last_mm = min(caught_mm), max(caught_mm)
        span_mm = last_mm - first_mm
        splits = self.size - 2 * len(self.curves)
        lower = [first_mm - span_mm, np.log(0.5 / span_mm)] * len(self.curves)
        upper = [last_mm + span_mm, np.log(10 / np.diff(self.length_mm).min())] * len(self.curves)
        return np.array(lower + [-6.0] * splits), np.array(upper + [6.0] * splits)

    def predictor(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return `log_ratios` with the experiments' classes end to end, as a family takes them."""
        values, slopes = self.log_ratios(theta)
        return values.reshape(len(values), -1), slopes.reshape(len(values), self.size, -1)

    def log_ratios(self, theta: Floats, length_mm: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the expected ln of standard catch over test catch, and its derivatives.

        `theta` has a column for each member of a batch. The values are indexed by member, experiment and
        class, and the derivatives by member, parameter, experiment and class.
        """
        length_mm = self.length_mm if length_mm is None else length_mm
        shape = (len(self.experiments), len(length_mm))
        values = np.zeros((theta.shape[1], *shape))
        slopes = np.zeros((theta.shape[1], self.size, *shape))
        for index, name in enumerate(self.curves):
            slope = DIRECTION[kind_of(name)] * np.exp(theta[2 * index + 1, :, None])
            logit = slope * (length_mm - theta[2 * index, :, None])
            if self.name == COVERED:
                # The cover holds what the net lost, so the ratio is the odds of retention.
                log_chance = logit
                by_logit = np.ones_like(logit)
            else:
                against = np.exp(-np.maximum(logit, -300))
                total = 1 + against
                log_chance = -np.log(total)
                by_logit = against / total
            by_l50 = -slope * by_logit
            by_slope = logit * by_logit
            for place, powers in enumerate(self.powers.values()):
                if power := powers.get(name):
                    values[:, place] += power * log_chance
                    slopes[:, 2 * index, place] = power * by_l50
                    slopes[:, 2 * index + 1, place] = power * by_slope
        for place, kind in enumerate(self.experiments):
            values[:, place] += self.split(kind, theta)[:, None]
            if self.free_split:
                slopes[:, 2 * len(self.curves) + place, place] = 1
        return values, slopes
