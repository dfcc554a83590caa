"""The Lefkovitch matrix and its growth rate, from each stage's mortality, duration and fecundity.

All rates are per time step. Equation numbers are those of Butler, Smith and Lo (1993).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gompertz_cli.core.arrays import Floats, Mask, Numeric, as_floats, as_number, nan_if_undefined
from gompertz_cli.core.population.matrix import Lifetime, Projection, lifetime
from gompertz_cli.core.roots import falling_root
from gompertz_cli.errors import InputError, choose

STATIONARY, ASYMPTOTIC, FLAT = MATURATIONS = ("stationary", "asymptotic", "flat")
# This mortality stands for a survival of 0. Infinity would give NaN when multiplied by 0.
CERTAIN_DEATH = 1000.0
_LEAST_LOG_GROWTH = -700.0


@dataclass(frozen=True)
class Rules:
    """The conventions by which vital rates become a Lefkovitch matrix.

    Parameters
    ----------
    maturation : {"stationary", "asymptotic", "flat"}, optional
        How to find the share of a stage that moves on. "stationary" is exact only at lambda = 1. "asymptotic"
        allows for the population's growth, and agrees with a full age-structured model. "flat" is 1 /
        duration.
    census_steps : float, optional
        The time from spawning to the census, in steps, during which the first stage dies at its own rate.
    post_breeding : bool, optional
        If true, a parent must survive the step, and breeds as the stage that it ends in.

    Raises
    ------
    InputError
        If `maturation` is unknown, `census_steps` is negative, or `post_breeding` is not a bool.

    References
    ----------
    Butler, Smith and Lo (1993) use the stationary rule. Kendall et al. (2019) compare the three.
    """

    maturation: str = STATIONARY
    census_steps: float = 0.0
    post_breeding: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "maturation", choose(self.maturation, MATURATIONS, "maturation"))
        if as_number(self.census_steps, "census_steps") < 0:
            raise InputError("census_steps must be 0 or more.")
        if self.post_breeding not in (True, False):
            raise InputError("post_breeding must be True or False.")


@nan_if_undefined
def maturation_share(decay: Numeric, duration: Numeric) -> Floats:
    """Return gamma, the share of a stage's survivors that move on to the next stage in one step.

    `gamma = (1 - p) p^(d - 1) / (1 - p^d)`, where `p = exp(-decay)`. It tends to `1 / d` as decay goes to 0.
    This is eq. 6. The duration d is in steps, and gamma is 0 if it is infinite. `decay` is the rate per step
    at which numbers fall with age within the stage. In a stationary population that is the mortality, and
    otherwise it is mortality plus ln lambda.
    """
    decay = np.where(decay == 0, 1e-150, decay)
    return np.where(np.isinf(duration), 0.0, np.nan_to_num(np.expm1(decay) / np.expm1(decay * duration)))


def _log_slope(x: Floats) -> Floats:
    """Return the derivative of `ln(expm1(x) / x)`, using its series near 0 to avoid cancellation."""
    return np.where(np.abs(x) < 1e-3, 0.5 + x / 12, -1 / np.expm1(-x) - 1 / x)


def _of_next_stage(values: Floats) -> Floats:
    return np.concatenate([values[1:], np.zeros_like(values[:1])])


@dataclass(frozen=True)
class LifeCycle:
    """A stage-structured life cycle, with its Lefkovitch matrix and growth rate.

    In each step, a share `p = exp(-mortality)` of a stage survives. Then `p (1 - gamma)` stays and `p gamma`
    moves on, where gamma is the `maturation_share`. The fecundities form the first row of the matrix.

    Arrays run over stages, youngest first. A second axis holds many life cycles, which are solved at once.

    Parameters
    ----------
    mortality : array_like
        The instantaneous mortality, per step.
    duration : array_like
        The duration, in steps, which must be at least 1. Infinity makes the last stage open-ended.
    fecundity : array_like
        The female eggs per female per step.
    rules : Rules, optional
        The conventions by which these rates become a matrix.

    Raises
    ------
    InputError
        If a rate is out of range, or the arrays differ in shape.

    References
    ----------
    Butler, Smith and Lo (1993), eqs. 2 to 6.
    """

    mortality: Floats
    duration: Floats
    fecundity: Floats
    rules: Rules = Rules()

    def __post_init__(self) -> None:
        for name, least in (("mortality", 0), ("duration", 1), ("fecundity", 0)):
            values = as_floats(getattr(self, name), name)
            object.__setattr__(self, name, values)
            # A finite difference may step just past a limit.
            if not (values >= least - 1e-4).all():
                raise InputError(f"{name} must be {least} or more in every stage, counted in steps.")
        if not (self.mortality.ndim and self.mortality.shape == self.duration.shape == self.fecundity.shape):
            raise InputError("mortality, duration and fecundity must each have one value for every stage.")
        if not isinstance(self.rules, Rules):
            raise InputError('rules must be a Rules, such as Rules(maturation="asymptotic").')

    @cached_property
    def _z(self) -> Floats:
        return np.minimum(self.mortality, CERTAIN_DEATH)

    @cached_property
    def _survival(self) -> Floats:
        return np.exp(-self._z)

    @cached_property
    def _to_census(self) -> Floats:
        return np.exp(-self._z[0] * self.rules.census_steps)

    def _decay(self, log_growth: Numeric) -> Floats:
        if self.rules.maturation == FLAT:
            return np.zeros_like(self._z)
        return self._z + log_growth if self.rules.maturation == ASYMPTOTIC else self._z

    def _entries(self, log_growth: Numeric) -> tuple[Floats, Floats, Floats]:
        """Return the probabilities of staying and of moving on, and the births, for each stage.

        Only the asymptotic rule uses `log_growth`.
        """
        move = self._survival * maturation_share(self._decay(log_growth), self.duration)
        stay = np.maximum(self._survival - move, 0)
        births = self.fecundity
        if self.rules.post_breeding:
            births = stay * births + move * _of_next_stage(births)
        return stay, move, births * self._to_census

    @cached_property
    def _stationary_entries(self) -> tuple[Floats, Floats, Floats]:
        return self._entries(0.0)

    def _transitions(self, log_growth: Numeric) -> tuple[Floats, Floats, Floats]:
        """Return lambda minus the probability of staying, the probability of moving on, and the births."""
        growth = np.exp(log_growth)
        if self.rules.maturation != ASYMPTOTIC:
            stay, move, births = self._stationary_entries
            return growth - stay, move, births
        stay, move, births = self._entries(log_growth)
        # This equals growth - stay, but avoids the cancellation.
        gap = growth * maturation_share(-self._decay(log_growth), self.duration)
        return np.where(np.isinf(self.duration), growth - stay, gap), move, births

    @nan_if_undefined
    def _values(self, log_growth: Numeric) -> list[Floats]:
        """Return each stage's reproductive value, as its future births discounted by population growth."""
        gap, move, births = self._transitions(log_growth)
        values = [np.zeros(gap.shape[1:])]
        for stage in reversed(range(len(gap))):
            ahead = births[stage] + move[stage] * values[-1]
            values.append(np.where(ahead == 0, 0.0, ahead / np.maximum(gap[stage], 0)))
        return values[:0:-1]

    @nan_if_undefined
    def log_renewal(self, log_growth: Numeric = 0.0) -> Floats:
        """Return ln of a newborn's lifetime births, discounted by growth. It is 0 at the true growth rate."""
        return np.log(self._values(log_growth)[0])

    @cached_property
    @nan_if_undefined
    def log_growth(self) -> Floats:
        """The population's growth rate per step, ln lambda, as the root of the characteristic equation."""
        stay = self._stationary_entries[0]
        if self.rules.maturation == ASYMPTOTIC:
            stay = np.where(np.isinf(self.duration), stay, 0.0)
        low = np.maximum(np.log(stay.max(axis=0)), _LEAST_LOG_GROWTH)
        high = np.log1p(self.fecundity.max(axis=0)) + 1e-9
        life_steps = np.minimum(self.duration, 1 / np.maximum(self._z, 1e-6)).sum(axis=0)
        return falling_root(self.log_renewal, low, high, np.zeros_like(low), -np.maximum(life_steps, 1))

    @property
    def post_reproductive_leads(self) -> Mask:
        """Whether lambda is set by a post-reproductive stage, and not by the breeding stages."""
        return self.breeders.log_growth < self.log_growth - 1e-12

    @cached_property
    def _shortened(self) -> "LifeCycle | None":
        breeding = np.flatnonzero(self.fecundity.reshape(len(self.fecundity), -1).any(axis=1))
        if not len(breeding) or breeding[-1] == len(self.fecundity) - 1:
            return None
        end = breeding[-1] + 1
        return LifeCycle(self.mortality[:end], self.duration[:end], self.fecundity[:end], self.rules)

    @property
    def breeders(self) -> "LifeCycle":
        """The life cycle without the stages that follow the last breeding stage."""
        # Caching `self` would make a reference cycle, which keeps large arrays in memory.
        return self._shortened or self

    def matrices(self) -> tuple[Floats, Floats]:
        """Return the survival and birth matrices of one life cycle. Their sum is the matrix of eq. 2."""
        stay, move, births = self._entries(self.log_growth)
        birth_matrix = np.zeros((len(stay), len(stay)))
        birth_matrix[0] = births
        return np.diag(stay) + np.diag(move[:-1], -1), birth_matrix

    @nan_if_undefined
    def projection(self) -> Projection:
        """Return the Lefkovitch matrix of one life cycle, with its eigenanalysis.

        Returns
        -------
        Projection
            The matrix per step. Its eigenvectors are in closed form if the breeding stages set lambda.
        """
        gap, move, _ = self._transitions(self.log_growth)
        stable = np.cumprod([1, *(move[:-1] / gap[1:])])
        values = np.array(self._values(self.log_growth))
        solved = abs(values[0] - 1) < 1e-10 and (gap > 0).all() and np.isfinite(stable @ values)
        known = (float(np.exp(self.log_growth)), stable, values) if solved else None
        return Projection(np.add(*self.matrices()), known)

    def with_rules(self, **changes: Numeric) -> "LifeCycle":
        return replace(self, rules=replace(self.rules, **changes))

    def lifetime(self) -> Lifetime:
        """Return the net reproductive rate R0, and the mean age in steps at which a cohort breeds."""
        # A cohort's lifetime does not depend on how fast the population grows around it.
        cohort = self.with_rules(maturation=STATIONARY) if self.rules.maturation == ASYMPTOTIC else self
        return lifetime(*cohort.matrices())

    @nan_if_undefined
    def sensitivities(self, by_entry: Floats) -> Floats:
        """Return the sensitivities of lambda to mortality, duration and fecundity, as three rows.

        `by_entry` holds the sensitivity of lambda to each entry of the matrix.
        """
        stay, move, births = self._entries(self.log_growth)
        by_stay = np.diag(by_entry)
        by_move = np.append(np.diag(by_entry, -1), 0)
        by_births = by_entry[0]
        by_fecundity = by_births * self._to_census
        if self.rules.post_breeding:
            by_stay = by_stay + by_fecundity * self.fecundity
            by_move = by_move + by_fecundity * _of_next_stage(self.fecundity)
            by_fecundity = by_fecundity * stay + np.append(0, (by_fecundity * move)[:-1])
        by_log_gamma = move * (by_move - by_stay)
        decay = self._decay(self.log_growth)
        duration = np.where(np.isinf(self.duration), 1, self.duration)
        by_decay = by_log_gamma * (_log_slope(decay) - duration * _log_slope(decay * duration))
        by_duration = -by_log_gamma * (decay * _log_slope(decay * duration) + 1 / duration)
        by_mortality = by_decay * (self.rules.maturation != FLAT) - by_stay * stay - by_move * move
        by_mortality[0] -= self.rules.census_steps * by_births @ births
        # Under the asymptotic rule lambda feeds back into gamma.
        feedback = by_decay.sum() / np.exp(self.log_growth) if self.rules.maturation == ASYMPTOTIC else 0
        return np.array([by_mortality, by_duration, by_fecundity]) / (1 - feedback)
