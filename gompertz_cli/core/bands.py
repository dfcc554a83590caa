"""Confidence and prediction intervals from the covariance that is saved with a fit.

Errors are propagated by the delta method, on the scale on which the model was fitted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.core.development import Development
from gompertz_cli.core.estimates import central_differences, margin_of_error
from gompertz_cli.core.parameter_set import ParameterSet, Uncertainty
from gompertz_cli.core.roots import bisect
from gompertz_cli.core.spread import Spread
from gompertz_cli.core.statistics import percentile_limits
from gompertz_cli.errors import InputError


@dataclass(frozen=True)
class Intervals:
    """Confidence limits of the curve, and prediction limits of one new observation. NaN is an open end."""

    lower: Floats
    upper: Floats
    prediction_lower: Floats
    prediction_upper: Floats


@nan_if_undefined
def intervals_around(
    centre: Floats, variance: Floats, fit: Uncertainty, level: float, spread: Spread | None = None
) -> Intervals:
    """Return the intervals around fitted values, given their variance on the fit's error scale.

    With a `spread`, the prediction limits are for one larva. Otherwise they are for one more row of the data.
    """
    half = margin_of_error(np.sqrt(variance), level, fit.degrees_of_freedom)
    ends = [centre * np.exp(shift) if fit.error == "log" else centre + shift for shift in (-half, half)]
    spread = spread or Spread(
        fit.error, (1.0,), (fit.sigma,), fit.scatter_degrees_of_freedom or fit.degrees_of_freedom
    )
    half = _on_scale_of(spread, half, centre, fit.error)
    half = np.hypot(half, margin_of_error(spread.at(centre), level, spread.degrees_of_freedom))
    ends += [centre * np.exp(shift) if spread.error == "log" else centre + shift for shift in (-half, half)]
    return Intervals(*ends)


def _on_scale_of(spread: Spread, se: Floats, centre: Floats, error: str) -> Floats:
    """Convert a standard error from a fit's error scale to that of a spread."""
    return se if error == spread.error else se / centre if spread.error == "log" else se * centre


def has_intervals(parameters: ParameterSet) -> bool:
    return parameters.estimates is not None


class Bands:
    """Confidence and prediction intervals, at `level` (0 to 1), for what a parameter set predicts.

    A set with a spread of length, but no fit, has prediction limits alone.
    """

    def __init__(self, parameters: ParameterSet, level: float = 0.95) -> None:
        if not (has_intervals(parameters) or parameters.spread):
            raise InputError(f"{parameters.name} has no standard errors, so it cannot give intervals.")
        self._fit = parameters.uncertainty or Uncertainty("log", 0.0, np.inf, None)
        self.level = level
        self._spread = parameters.spread
        self.has_curve_error = has_intervals(parameters)
        self._development = parameters.development
        self._perturbations = parameters.perturbed

    @nan_if_undefined
    def _variance(self, answer: Callable[[Development], Floats], centre: Floats) -> Floats:
        return (central_differences(answer, self._perturbations) ** 2).sum(axis=0) + np.zeros_like(centre)

    @nan_if_undefined
    def _on_error_scale(self, variance: Floats, centre: Floats) -> Floats:
        return variance / centre**2 if self._fit.error == "log" else variance

    def lengths(self, age_d: ArrayLike, temp_c: ArrayLike, origin: str | None = None) -> Intervals:
        """Return the intervals for the length (mm) at an age, from a fit of growth."""
        centre_mm = self._development.length_mm(age_d, temp_c, origin)
        variance = self._variance(lambda development: development.length_mm(age_d, temp_c, origin), centre_mm)
        variance = self._on_error_scale(variance, centre_mm)
        return intervals_around(centre_mm, variance, self._fit, self.level, self._spread)

    @nan_if_undefined
    def limits_of(
        self, answer: Callable[[Development], Floats], was_fitted: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the confidence limits of any answer that follows from the set, such as a growth rate.

        If it is the quantity that `was_fitted`, they are on the scale of the fit's error.
        """
        centre = answer(self._development)
        half = margin_of_error(
            np.sqrt(self._variance(answer, centre)), self.level, self._fit.degrees_of_freedom
        )
        if was_fitted and self._fit.error == "log":
            return centre * np.exp(-half / centre), centre * np.exp(half / centre)
        return centre - half, centre + half

    def _within_stage(self, stage: str, variance: Floats) -> Floats:
        """Return the limits of an egg's age over its stage's middle. It may be anywhere in the stage."""
        from scipy.special import ndtri

        begins_d, ends_d = (moment.thermal_d for moment in self._development.stage_span(stage))
        steps = (np.arange(300) + 0.5) / 300
        scatter = np.exp(np.sqrt(self._fit.sigma**2 + np.median(variance)) * ndtri(steps))
        ages = np.outer(begins_d + (ends_d - begins_d) * steps, scatter).ravel()
        return 2 * percentile_limits(ages, self.level) / (begins_d + ends_d)

    @nan_if_undefined
    def ages_at_stage(self, stage: str, temp_c: Floats, origin: str | None = None) -> Intervals:
        """Return the intervals for the age (d) at a stage, from a fit of stage times."""

        def age_d(development: Development, origin: str | None) -> Floats:
            moment = development.stage(stage)
            return (
                np.full(len(temp_c), np.nan) if moment is None else development.age_d(moment, temp_c, origin)
            )

        timed_d = age_d(self._development, None)
        centre_d = age_d(self._development, origin)
        variance = self._variance(lambda development: age_d(development, origin), centre_d)
        if origin in (None, self._development.origin):
            scaled = np.nan_to_num(self._on_error_scale(variance, timed_d))
            intervals = intervals_around(timed_d, scaled, self._fit, self.level)
            if not (self._development.ends and timed_d.size):
                return intervals
            lower, upper = self._within_stage(stage, scaled)
            if not np.isfinite([lower, upper]).all():
                return intervals
            return replace(intervals, prediction_lower=timed_d * lower, prediction_upper=timed_d * upper)
        # A difference of two times has no log scale. Its scatter is that of the whole time that was fitted.
        sigma_d = self._fit.sigma * (timed_d if self._fit.error == "log" else 1.0)
        df = self._fit.degrees_of_freedom
        of_curve_d = margin_of_error(np.sqrt(variance), self.level, df)
        of_scatter_d = margin_of_error(sigma_d, self.level, self._fit.scatter_degrees_of_freedom or df)
        halves_d = of_curve_d, np.hypot(of_curve_d, of_scatter_d)
        return Intervals(*(centre_d + sign * half_d for half_d in halves_d for sign in (-1, 1)))

    @nan_if_undefined
    def ages_at_length(self, length_mm: Floats, temp_c: Floats, origin: str | None = None) -> Intervals:
        """Return the intervals for the age (d) at a length, by inverting the band of lengths.

        Each interval holds the ages around the estimate at which the band contains the given length. This
        stays valid on a plateau and near the asymptote, where a standard error of the age itself would not.
        """
        development = self._development
        estimate_d = development.age_d(development.at_length(length_mm), temp_c, origin)
        start_d = development.age_d(development.events[development.origin], temp_c, origin) + 1e-12
        typical_d = estimate_d - start_d + 1 / development.factor(temp_c)

        def limit(prediction: bool, older: bool) -> Floats:
            def inside(age_d: Floats) -> Mask:
                band = self.lengths(age_d, temp_c, origin)
                if prediction:
                    return (band.prediction_lower <= length_mm) & (length_mm <= band.prediction_upper)
                return (band.lower <= length_mm) & (length_mm <= band.upper)

            good_d = estimate_d
            bad_d = np.full(len(estimate_d), np.nan)
            # Walk outwards, so that the limit found is the nearest one.
            for stride in 2.0 ** np.arange(-5, 7 if older else 1):
                walking = np.isnan(bad_d) & np.isfinite(estimate_d)
                if not walking.any():
                    break
                trial_d = estimate_d + stride * (typical_d if older else start_d - estimate_d)
                holds = inside(trial_d)
                good_d = np.where(walking & holds, trial_d, good_d)
                bad_d = np.where(walking & ~holds, trial_d, bad_d)
            limit_d = bisect(inside, good_d, bad_d, 24)
            return limit_d if older else np.where(np.isnan(bad_d), np.round(good_d, 9), limit_d)

        unknown = np.full(len(estimate_d), np.nan)
        of_curve = [limit(False, older) if self.has_curve_error else unknown for older in (False, True)]
        return Intervals(of_curve[0], of_curve[1], limit(True, False), limit(True, True))
