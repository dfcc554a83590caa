"""A parameter set: a model's values, where they came from, and where they hold."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats, Numeric
from gompertz_cli.core.development import Development, Moment
from gompertz_cli.core.estimates import Estimates, Perturbation, t_over_normal
from gompertz_cli.core.models.base import Model
from gompertz_cli.core.models.laird import TwoCycle
from gompertz_cli.core.spread import Spread
from gompertz_cli.core.stages import FERTILIZATION, FIRST_FEEDING, HATCH, ORIGINS, stage_line_d, stage_name
from gompertz_cli.core.statistics import mean_over_median
from gompertz_cli.core.temperature import CONSTANT
from gompertz_cli.errors import InputError, listing

if TYPE_CHECKING:
    from gompertz_cli.core.effects import Conditions
    from gompertz_cli.core.treatments import TreatmentEffects


def _plain(value: Numeric) -> Numeric:
    return value if np.ndim(value) else float(value)


@dataclass(frozen=True)
class Uncertainty:
    """The error scale, residual scatter and parameter covariance of a fit.

    `covariance_root` is that of the kernel, or None if the data left a parameter undetermined. A fit to
    clusters knows its scatter better than its curve, and so has separate degrees of freedom for the scatter.
    """

    error: str
    sigma: float
    degrees_of_freedom: float
    covariance_root: Floats | None
    scatter_degrees_of_freedom: float | None = None

    @property
    def bias_factor(self) -> float:
        """The ratio of mean to median of a new observation."""
        return mean_over_median(self.sigma) if self.error == "log" else 1.0


@dataclass(frozen=True)
class ParameterSet:
    """A model with values for its parameters, from a paper or from a fit.

    `kernel` holds the values in the form that `models.base` describes. `valid` maps `temp_c`, `length_mm` and
    `age_d` to the ranges of the data that the values came from. `days_from_spawning` is a fixed time
    from spawning to the origin, for a set that does not model the egg. `spread` is that of length between
    larvae of one age. With a `first_stage`, in which eggs start, the time of each stage is that of entering
    it. A set with `effects` holds the average treatment's values, and `at` gives the set of any treatment.
    """

    name: str
    model: Model
    kernel: Floats
    origin: str
    source: str = ""
    description: str = ""
    valid: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    phase: str = "larva"
    cohort_sigma: float | None = None
    stage_line: tuple[float, float, float] | None = None
    stage_lengths_mm: Mapping[str, float] = field(default_factory=dict)
    stage_fit: "ParameterSet | None" = None
    uncertainty: Uncertainty | None = None
    inferred: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    days_from_spawning: float | None = None
    spread: Spread | None = None
    first_stage: str | None = None
    effects: "TreatmentEffects | None" = None

    @property
    def values(self) -> dict[str, float]:
        """The parameters by their published names."""
        return {name: float(value) for name, value in self.model.values(self.kernel).items()}

    @property
    def typical_temp_c(self) -> float:
        """The middle of the valid temperatures."""
        return float(np.mean(self.valid.get("temp_c", (16.0, 16.0))))

    @property
    def average(self) -> "ParameterSet":
        """The set of the average treatment, or this one if it has no effects."""
        return replace(self, effects=None) if self.effects else self

    @property
    def varies_by_row(self) -> bool:
        """Whether each entry of the kernel has a value for each of some rows."""
        return np.ndim(self.kernel) > 1

    def at(self, conditions: "Mapping[str, str | float] | Conditions") -> "ParameterSet":
        """Return the set at a level of each factor and a value of each slope, with its own uncertainty.

        If those are arrays, the set `varies_by_row`.
        """
        effects = self.effects
        if effects is None:
            raise InputError(f"{self.name} has no treatments.")
        if conditions.keys() != set(effects.columns):
            raise InputError(f"A treatment of {self.name} needs a value of {listing(effects.columns)}.")
        is_single = not any(map(np.ndim, conditions.values()))
        arrays = {
            column: np.atleast_1d(np.asarray(values, object if column in effects.levels else float))
            for column, values in conditions.items()
        }
        nearest = effects.nearest(arrays)
        if (nearest < 0).any():
            raise InputError(f"{self.name} was not fitted to these levels of {listing(effects.columns)}.")
        kernel, covariance_root = effects.kernels(self.model, self.values, arrays)
        if is_single:
            kernel, covariance_root = kernel[:, 0], covariance_root[:, 0]
        fit = self.uncertainty
        if fit and fit.covariance_root is not None:
            of_rows = (effects.treatments[index].degrees_of_freedom for index in np.unique(nearest))
            df = min(df or fit.degrees_of_freedom for df in of_rows)
            fit = replace(fit, covariance_root=covariance_root, degrees_of_freedom=df)
        if fit and self.model.scatter_parameter:
            fit = replace(fit, sigma=float(self.model.values(kernel)[self.model.scatter_parameter]))
        return replace(self, kernel=kernel, uncertainty=fit, effects=None)

    @cached_property
    def development(self) -> Development:
        if self.effects:
            raise InputError(
                f"{self.name} has a curve for each {listing(self.effects.columns)}, but a single curve is "
                "needed here."
            )
        factor, curve = self.model.factor(self.kernel), self.model.curve(self.kernel)
        times_d: dict[str, Numeric] = {self.origin: 0.0, **self.model.stage_times_d(self.kernel)}
        aliases = {}
        if self.stage_line:
            times_d |= stage_line_d(*self.stage_line)
            aliases[stage_name(f"{self.stage_line[2]:g}")] = HATCH
        if curve is not None:
            times_d |= {name: _plain(curve.thermal_d(mm)) for name, mm in self.stage_lengths_mm.items()}
        if isinstance(curve, TwoCycle):
            times_d.setdefault(FIRST_FEEDING, _plain(curve.switch_d))
        events = {name: Moment(thermal_d, factor) for name, thermal_d in times_d.items()}
        ends = {}
        if self.first_stage:
            events[self.first_stage] = events[self.origin]
            in_order = [
                self.first_stage,
                *sorted(self.model.stage_times_d(self.kernel), key=times_d.__getitem__),
            ]
            ends = {name: events[later] for name, later in pairwise(in_order) if name not in ORIGINS}
        if self.stage_fit:
            staged = self.stage_fit.development.events
            shift_d = staged[self.origin].thermal_d
            ends |= {
                name: Moment(end.thermal_d - shift_d, end.factor)
                for name, end in self.stage_fit.development.ends.items()
            }
            for name, event in staged.items():
                # An event that was timed outranks one read off the growth curve.
                if name != self.origin:
                    events[name] = Moment(event.thermal_d - shift_d, event.factor)
        if self.days_from_spawning is not None:
            events.setdefault(FERTILIZATION, Moment(-self.days_from_spawning, CONSTANT))
        return Development(self.origin, factor, curve, events, self.phase, aliases, ends)

    def spawned_earlier(self, days: float, label: str) -> "ParameterSet":
        """Return the set with spawning this many days before its origin. An error starts with `label`."""
        if FERTILIZATION in replace(self.average, days_from_spawning=None).development.events:
            raise InputError(
                f"{label}: {self.name} already gives the time of spawning. Leave the option out."
            )
        return replace(self, days_from_spawning=days)

    def joined(self, stages: "ParameterSet") -> "ParameterSet":
        """Return this growth set with the stages of another. Each keeps its own temperature response."""
        if not (self.model.has_curve or self.model.has_stages):
            raise InputError(f"{self.name} has no growth curve to join stages to.")
        if not stages.model.has_stages:
            raise InputError(
                f"{stages.name} is a {stages.model.name} set, not a set of stage times. Fit stage times "
                "with the model stages, or use an incubation set."
            )
        if stages.effects:
            raise InputError(
                f"{stages.name} has stage times for each {listing(stages.effects.columns)}. Save those of "
                f"one treatment with `gompertz params show` and {FLAG.treatment}, and join them."
            )
        if self.origin not in stages.development.events:
            raise InputError(
                f"{self.name} counts from {self.origin}, and {stages.name} does not say when that happens. "
                f"Fit stage times that include {self.origin}, or fit both from the same origin."
            )
        return replace(self, stage_fit=stages)

    @cached_property
    def estimates(self) -> Estimates | None:
        """The kernel with its covariance, if it was fitted."""
        fit = self.uncertainty
        if fit is None or fit.covariance_root is None:
            return None
        return Estimates(self.kernel, fit.covariance_root, fit.degrees_of_freedom)

    @cached_property
    def perturbed(self) -> list[Perturbation[Development]]:
        """Copies of the development with the fitted parameters perturbed, for the delta method."""
        perturbations = self._perturbed(lambda growth: growth.development)
        if self.stage_fit:
            perturbations += self.stage_fit._perturbed(
                lambda stages: replace(self, stage_fit=stages).development
            )
        return perturbations

    def _perturbed(self, build: Callable[["ParameterSet"], Development]) -> list[Perturbation[Development]]:
        if not self.estimates:
            return []
        return self.estimates.perturbations(lambda kernel: build(replace(self, kernel=kernel)))

    @property
    def widened(self) -> list[Perturbation[Development]]:
        """Those copies for use with normal limits, with an error from few clusters enlarged as t would."""
        factors = []
        for part in filter(None, (self, self.stage_fit)):
            fit = part.uncertainty
            df = fit.degrees_of_freedom if fit and fit.scatter_degrees_of_freedom else np.inf
            factors += [t_over_normal(0.95, df)] * part.fit_size
        pairs = zip(self.perturbed, factors, strict=True)
        return [Perturbation(up, down, step / factor) for (up, down, step), factor in pairs]

    @property
    def fit_key(self) -> str:
        """A short checksum of any fit, by which two results can tell that they share its error."""
        import hashlib

        if not self.estimates:
            return ""
        digits = " ".join(
            f"{value:.6g}" for value in np.r_[self.kernel, self.estimates.covariance_root.ravel()]
        )
        return f"fit-{hashlib.sha256(digits.encode()).hexdigest()[:10]}"

    @property
    def fit_size(self) -> int:
        """How many of `perturbed` belong to that fit. The others belong to joined stage times."""
        return self.estimates.covariance_root.shape[1] if self.estimates else 0
