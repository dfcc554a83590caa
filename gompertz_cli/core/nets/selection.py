"""A net's chance of capturing a larva of each length, and the correction of a catch by it. Eqs. 1 to 3."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core.arrays import DEFAULT_SEED, Floats, Mask, Numeric, as_floats, nan_if_undefined
from gompertz_cli.core.statistics import percentile_limits
from gompertz_cli.errors import InputError, choose

ENTRY, RETENTION = EXPERIMENTS = ("entry", "retention")
# Entry falls with length, and retention rises.
DIRECTION = {ENTRY: -1.0, RETENTION: 1.0}
_TRIMMED_SHARE = 0.05
_LEAST_INTERVAL_DRAWS = 4000


@dataclass(frozen=True)
class Logistic:
    """`1 / (1 + a exp(-b l))` for retention, and one minus that for entry. b is the slope."""

    kind: str
    l50_mm: Numeric
    slope_per_mm: Numeric

    @nan_if_undefined
    def __call__(self, length_mm: ArrayLike) -> Floats:
        """With arrays of parameters, a row for each."""
        l50_mm, slope = (np.asarray(value)[..., None] for value in (self.l50_mm, self.slope_per_mm))
        return 1 / (1 + np.exp(-DIRECTION[self.kind] * slope * (as_floats(length_mm, "length_mm") - l50_mm)))

    @property
    def selection_range_mm(self) -> Numeric:
        """From 25% to 75%."""
        return 2 * np.log(3) / self.slope_per_mm

    @property
    @nan_if_undefined
    def a(self) -> Numeric:
        return np.exp(self.slope_per_mm * self.l50_mm)


@dataclass(frozen=True)
class ReliabilityRule:
    """A class is reliable if the trials covered it, and its chance of capture is neither tiny nor vague.

    `most_spread` is the greatest ratio of that chance's upper 95% limit to its lower one.
    """

    least_capture: float = 0.05
    most_spread: float = 2.0


@dataclass(frozen=True)
class Corrected:
    """`variance` is that from the curves, which is the paper's, plus that of the count itself."""

    number: Floats
    variance: Floats
    variance_curves: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Selection:
    """The standard net's curves, and the same refitted to each resample. A curve that is absent is 1."""

    curves: dict[str, Logistic]
    resampled: dict[str, Logistic]
    trials_mm: tuple[float, float]
    # Whether the curves are far from the trials' catches, so that their intervals mean nothing.
    misfit: bool = False

    @property
    def resamples(self) -> int:
        return len(next(iter(self.resampled.values())).l50_mm)

    def chance(self, length_mm: ArrayLike, kind: str | None = None, resampled: bool = False) -> Floats:
        """Of entry, of retention, or else of capture. If `resampled`, a row for each resample."""
        kind = choose("capture" if kind is None else kind, (*EXPERIMENTS, "capture"), "kind")
        chance = np.ones((self.resamples, np.size(length_mm)) if resampled else np.size(length_mm))
        for name, curve in (self.resampled if resampled else self.curves).items():
            if kind in ("capture", name):
                chance = chance * curve(length_mm)
        return chance

    @nan_if_undefined
    def log_errors(self, length_mm: Floats) -> Floats:
        """Return the error in ln of each corrected number, with a row for each resample of the curves."""
        errors = np.log(self.chance(length_mm) / np.maximum(self.chance(length_mm, resampled=True), 1e-100))
        # As in the paper, a few wild resamples must not set the variance.
        return np.nan_to_num(np.clip(errors, *np.quantile(errors, [0.005, 0.995], axis=0)))

    def unreliable(self, length_mm: Floats, rule: ReliabilityRule) -> dict[str, Mask]:
        """The classes that fail each part of the rule."""
        low, high = percentile_limits(self.chance(length_mm, resampled=True), 0.95)
        first_mm, last_mm = self.trials_mm
        return {
            "misfit": np.full(len(length_mm), self.misfit),
            "rare": self.chance(length_mm) < rule.least_capture,
            "outside": (length_mm < first_mm * (1 - 1e-9)) | (length_mm > last_mm * (1 + 1e-9)),
            "vague": high > rule.most_spread * low,
        }

    @nan_if_undefined
    def corrected(
        self,
        length_mm: ArrayLike,
        count: ArrayLike,
        fraction: ArrayLike = 1.0,
        level: float = 0.95,
        seed: int = DEFAULT_SEED,
    ) -> Corrected:
        """The larvae in the net's path, from the `count` in a `fraction` of the catch."""
        count, fraction = np.atleast_1d(as_floats(count, "count")), as_floats(fraction, "fraction")
        if count.shape != (np.size(length_mm),) or (count < 0).any():
            raise InputError("count must have a number of 0 or more for each of length_mm.")
        if ((fraction <= 0) | (fraction > 1 + 1e-9)).any():
            raise InputError("fraction must be above 0 and up to 1. Write a quarter as 0.25.")
        chance, chances = (self.chance(length_mm, resampled=flag) * fraction for flag in (False, True))
        chances = np.maximum(chances, 1e-100)
        kept = len(chances) - int(_TRIMMED_SHARE * len(chances))
        from_curves = np.sort(count / chances, axis=0)[:kept].var(axis=0, ddof=1)
        # Jeffreys' distribution for the count's mean gives an empty class an upper limit too.
        chances = np.tile(chances, (-(-_LEAST_INTERVAL_DRAWS // len(chances)), 1))
        means = np.random.default_rng(seed).gamma(count + 0.5, size=chances.shape)
        lower, upper = percentile_limits(means / chances, level)
        variance = from_curves + count / chance**2
        return Corrected(count / chance, variance, from_curves, lower * (count > 0), upper)
