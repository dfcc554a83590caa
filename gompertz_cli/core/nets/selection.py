"""A net's probability of capturing a larva of each length, and the correction of a catch for it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core.arrays import DEFAULT_SEED, Floats, Mask, Numeric, as_floats, nan_if_undefined
from gompertz_cli.core.statistics import check_level
from gompertz_cli.errors import InputError, choose

ENTRY, RETENTION = EXPERIMENTS = ("entry", "retention")
# Entry falls with length, and retention rises.
DIRECTION = {ENTRY: -1.0, RETENTION: 1.0}
_TRIMMED_SHARE = 0.05
_LEAST_INTERVAL_DRAWS = 4000


def resampled_limits(draws: Floats, level: float) -> Floats:
    """Return the central interval of each column of draws, at ranks of `(draws + 1) × probability`.

    NumPy's default ranks leave out too much of each tail when there are few draws.
    """
    return np.quantile(draws, [(1 - check_level(level)) / 2, (1 + level) / 2], axis=0, method="weibull")


@dataclass(frozen=True)
class Logistic:
    """A logistic selectivity curve for entry into a net, or for retention by its mesh.

    Retention is `1 / (1 + a exp(-b l))` at length l, and entry is one minus such a curve (Somerton and
    Kobayashi 1989, eqs. 1 to 3). The slope is b, and `a = exp(b L50)`, where the probability is one half at
    the length L50. `kind` is "entry" or "retention".
    """

    kind: str
    l50_mm: Numeric
    slope_per_mm: Numeric

    @nan_if_undefined
    def __call__(self, length_mm: ArrayLike) -> Floats:
        """Return the probability at each length (mm). Arrays of parameters give a row for each curve."""
        l50_mm, slope = (np.asarray(value)[..., None] for value in (self.l50_mm, self.slope_per_mm))
        return 1 / (1 + np.exp(-DIRECTION[self.kind] * slope * (as_floats(length_mm, "length_mm") - l50_mm)))

    @property
    def selection_range_mm(self) -> Numeric:
        """The distance between the lengths at probabilities of 25% and 75%, `2 ln 3 / b`."""
        return 2 * np.log(3) / self.slope_per_mm

    @property
    @nan_if_undefined
    def a(self) -> Numeric:
        return np.exp(self.slope_per_mm * self.l50_mm)


@dataclass(frozen=True)
class ReliabilityRule:
    """The rule for whether the corrected number in a length class can be trusted.

    The trials must have covered the class, and its probability of capture must be at least `least_capture`.
    That probability's upper 95% limit must be at most `most_spread` times its lower one.
    """

    least_capture: float = 0.05
    most_spread: float = 2.0


@dataclass(frozen=True)
class Corrected:
    """The numbers of larvae corrected for selectivity, with their variances and confidence limits.

    `variance_curves` comes from the error of the curves alone, as in Somerton and Kobayashi (1989).
    `variance` adds that of the count itself.
    """

    number: Floats
    variance: Floats
    variance_curves: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Selection:
    """The standard net's selectivity curves, and the same curves refitted to each resample.

    A curve that is absent counts as a probability of 1. `trials_mm` is the range of lengths in the trials.
    """

    curves: dict[str, Logistic]
    resampled: dict[str, Logistic]
    trials_mm: tuple[float, float]
    # Whether the curves are far from the trials' catches, so that their intervals mean nothing.
    misfit: bool = False

    @property
    def resamples(self) -> int:
        return len(next(iter(self.resampled.values())).l50_mm)

    def chance(self, length_mm: ArrayLike, kind: str | None = None, resampled: bool = False) -> Floats:
        """Return the probability that the net captures a larva, which is entry times retention.

        Parameters
        ----------
        length_mm : array_like
            Length, in mm.
        kind : {"capture", "entry", "retention"}, optional
            The probability to return. The default is capture.
        resampled : bool, optional
            If true, return a row for each bootstrap resample of the curves.

        Returns
        -------
        ndarray
            The probability at each length, from 0 to 1.

        Raises
        ------
        InputError
            If `kind` is none of these.

        References
        ----------
        Somerton and Kobayashi (1989), eqs. 1 to 3.
        """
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
        # As in Somerton and Kobayashi's method, a few wild resamples must not set the variance.
        return np.nan_to_num(np.clip(errors, *np.quantile(errors, [0.005, 0.995], axis=0)))

    def unreliable(self, length_mm: Floats, rule: ReliabilityRule) -> dict[str, Mask]:
        """Return the classes that fail each part of the rule."""
        low, high = resampled_limits(self.chance(length_mm, resampled=True), 0.95)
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
        """Estimate the larvae that were in the net's path, `N = count / (fraction × P_capture)`.

        Parameters
        ----------
        length_mm : array_like
            The length of each class, in mm.
        count : array_like
            The larvae counted in each class.
        fraction : array_like, optional
            The fraction of the catch that was counted, above 0 and up to 1.
        level : float, optional
            The confidence level, between 0 and 1.
        seed : int, optional
            The seed of the random draws that give the confidence limits.

        Returns
        -------
        Corrected
            The `number` in each class, with its `variance` and its `lower` and `upper` limits.

        Raises
        ------
        InputError
            If a count is negative, there is not one for each length, or `fraction` or `level` is out of
            range.

        References
        ----------
        Somerton and Kobayashi (1989). As there, the variance from the curves leaves out the largest 5% of the
        resampled numbers in each class.
        """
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
        chances = np.tile(chances, (math.ceil(_LEAST_INTERVAL_DRAWS / len(chances)), 1))
        means = np.random.default_rng(seed).gamma(count + 0.5, size=chances.shape)
        lower, upper = resampled_limits(means / chances, level)
        variance = from_curves + count / chance**2
        return Corrected(count / chance, variance, from_curves, lower * (count > 0), upper)
