"""The prey that a larva can catch, the food that it needs, and how fast it grows.

The model, and every numbered equation, is that of Zenitani and Kono (2012). Arguments broadcast. Lengths are
in mm and temperatures in °C, and food is measured as carbon.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core.arrays import Floats, Indices, Mask, Numeric, as_floats, nan_if_undefined
from gompertz_cli.core.estimates import Estimates

# Zenitani and Kono's eq. 13 misprints the product of these as 8.64e-4.
_S_PER_D = 86_400
_M3_PER_MM3 = 1e-9


@dataclass(frozen=True)
class Body:
    """A larva's dry weight in mg, `dry_mg_at_1_mm L^exponent`, and the share of it that is carbon."""

    dry_mg_at_1_mm: float
    exponent: float
    carbon_share: float

    @nan_if_undefined
    def dry_mg(self, length_mm: ArrayLike) -> Floats:
        """Return the dry weight in mg, `a L^b`, at a length in mm."""
        return self.dry_mg_at_1_mm * as_floats(length_mm, "length_mm") ** self.exponent

    def carbon_mg(self, length_mm: ArrayLike) -> Floats:
        """Return the body carbon in mg, `W = carbon_share a L^b` (eq. 4)."""
        return self.carbon_share * self.dry_mg(length_mm)


@dataclass(frozen=True)
class Metabolism:
    """The specific metabolic rate at `t_ref_c`, as a power of dry weight in µg."""

    per_d_at_1_ug: float
    exponent: float
    t_ref_c: float


@dataclass(frozen=True)
class Budget:
    """A larva's carbon budget, in which growth is assimilated food less metabolism.

    Parameters
    ----------
    p : float or ndarray
        The share of the available food that is eaten.
    q10 : float or ndarray
        The factor by which metabolism rises over 10 °C.
    assimilation : float
        The share of the eaten food that is assimilated.
    body : Body
        Weight and carbon at length.
    metabolism : Metabolism
        The metabolic rate at weight.
    """

    p: Numeric
    q10: Numeric
    assimilation: float
    body: Body
    metabolism: Metabolism

    def decades(self, temp_c: ArrayLike) -> Floats:
        """Return `(T - t_ref) / 10`, the power to which Q10 is raised."""
        return (as_floats(temp_c, "temp_c") - self.metabolism.t_ref_c) / 10

    @nan_if_undefined
    def metabolism_per_d(self, length_mm: ArrayLike, temp_c: ArrayLike) -> Floats:
        """Return the specific metabolic rate, which is the share of body carbon that is respired per day.

        `U = a w^b Q10^((T - t_ref) / 10)`, with dry weight w in µg (eq. 25).
        """
        dry_ug = 1000 * self.body.dry_mg(length_mm)
        at_t_ref = self.metabolism.per_d_at_1_ug * dry_ug**self.metabolism.exponent
        return at_t_ref * self.q10 ** self.decades(temp_c)

    def _assimilated_per_d(self, availability_per_d: ArrayLike) -> Floats:
        return self.assimilation * self.p * as_floats(availability_per_d, "availability_per_d")

    def growth_per_d(self, length_mm: ArrayLike, temp_c: ArrayLike, availability_per_d: ArrayLike) -> Floats:
        """Return the specific growth rate, `G = assimilation p Cc / W - U`.

        Parameters
        ----------
        length_mm : array_like
            Length, in mm.
        temp_c : array_like
            Water temperature, in °C.
        availability_per_d : array_like
            The food available, Cc / W, in carbon per unit of body carbon per day.

        Returns
        -------
        ndarray
            Growth as a share of body carbon per day. It is negative in a food shortage.

        References
        ----------
        Zenitani and Kono (2012), eqs. 23 and 31.
        """
        return self._assimilated_per_d(availability_per_d) - self.metabolism_per_d(length_mm, temp_c)

    @nan_if_undefined
    def requirement_mgc_d(self, length_mm: ArrayLike, temp_c: ArrayLike) -> Floats:
        """Return the food available (mg C/day) at which growth stops, `U W / (assimilation p)` (eq. 37)."""
        respired_mgc_d = self.metabolism_per_d(length_mm, temp_c) * self.body.carbon_mg(length_mm)
        return respired_mgc_d / (self.assimilation * self.p)

    @nan_if_undefined
    def food_ratio(self, length_mm: ArrayLike, temp_c: ArrayLike, availability_per_d: ArrayLike) -> Floats:
        """Return the ratio of food available to food required, `k = assimilation p (Cc / W) / U`.

        Parameters
        ----------
        length_mm : array_like
            Length, in mm.
        temp_c : array_like
            Water temperature, in °C.
        availability_per_d : array_like
            The food available, Cc / W, in carbon per unit of body carbon per day.

        Returns
        -------
        ndarray
            The ratio k. A value below 1 means a food shortage.

        References
        ----------
        Zenitani and Kono (2012), eq. 38.
        """
        return self._assimilated_per_d(availability_per_d) / self.metabolism_per_d(length_mm, temp_c)

    @nan_if_undefined
    def food_ratio_limits(
        self, ratio: Floats, temp_c: Floats, parameters: Estimates, level: float
    ) -> tuple[Floats, Floats]:
        """Return confidence limits of food ratios on a log scale, given the estimates of p and Q10."""
        log_errors = parameters.transform(
            np.zeros(len(temp_c)), [1 / self.p, -self.decades(temp_c) / self.q10]
        )
        lower, upper = ratio * np.exp(log_errors.interval(level))
        return lower, upper


@dataclass(frozen=True)
class Prey:
    """One class of prey, with its density, and its mean length and mean carbon (eqs. 10 and 11)."""

    density_per_m3: Numeric
    length_mm: Numeric
    carbon_mg: Numeric
    speed_mm_s: Numeric

    def take(self, cruise: Indices | int) -> "Prey":
        """Return the prey of the given cruises, from arrays that have an element for each cruise."""
        return Prey(
            self.density_per_m3[cruise], self.length_mm[cruise], self.carbon_mg[cruise], self.speed_mm_s
        )


@dataclass(frozen=True)
class PreySearch:
    """How a larva searches for prey, and which sizes of prey it can catch.

    Parameters
    ----------
    daylight_share : float
        The share of the day that is spent feeding.
    radius_per_length : float
        The encounter radius, divided by the sum of the lengths of larva and prey.
    lengths_per_s_at_0_c, lengths_per_s_per_c : float
        The intercept and slope of swimming speed, in body lengths per second, on temperature in °C.
    least_prey_mm : sequence of (float, float)
        Pairs of a larval length and the smallest prey that is taken from that length on, both in mm.
    most_prey_mm_at_0, most_prey_rise_per_mm : float
        The a (mm) and b (per mm) in the length of the largest prey, `a exp(b L)`.
    """

    daylight_share: float
    radius_per_length: float
    lengths_per_s_at_0_c: float
    lengths_per_s_per_c: float
    least_prey_mm: Sequence[tuple[float, float]]
    most_prey_mm_at_0: float
    most_prey_rise_per_mm: float

    @property
    def coldest_c(self) -> float:
        """The temperature at which the formula for swimming speed falls to 0."""
        return float(np.divide(-self.lengths_per_s_at_0_c, self.lengths_per_s_per_c))

    def speed_mm_s(self, length_mm: ArrayLike, temp_c: ArrayLike) -> Floats:
        """Return the larva's swimming speed in mm per second, `L (a + b T)` (eq. 18).

        It is NaN in water so cold that the formula is not positive.
        """
        lengths_per_s = self.lengths_per_s_at_0_c + self.lengths_per_s_per_c * as_floats(temp_c, "temp_c")
        return as_floats(length_mm, "length_mm") * np.where(lengths_per_s > 0, lengths_per_s, np.nan)

    @nan_if_undefined
    def catchable(self, length_mm: ArrayLike, prey_mm: ArrayLike) -> Mask:
        """Return whether prey are of a size that a larva can catch, limits included (eqs. 20 to 22)."""
        from_mm, least_mm = np.array(sorted(self.least_prey_mm)).T
        least = least_mm[np.maximum(np.searchsorted(from_mm, length_mm, side="right") - 1, 0)]
        most = self.most_prey_mm_at_0 * np.exp(self.most_prey_rise_per_mm * as_floats(length_mm, "length_mm"))
        prey_mm = as_floats(prey_mm, "prey_mm")
        return (prey_mm >= least * (1 - 1e-9)) & (prey_mm <= most * (1 + 1e-9))

    @nan_if_undefined
    def encounters_per_d(self, length_mm: ArrayLike, temp_c: ArrayLike, prey: Prey) -> Floats:
        """Return the number of prey of one class that a larva meets in a day.

        While it feeds, the rate is `pi R² density (3 u² + v²) / (3 u)`. R is the encounter radius, and u and
        v are the speeds of the faster and the slower swimmer (eqs. 13 to 17, after Gerritsen and Strickler).
        """
        larva_mm_s = self.speed_mm_s(length_mm, temp_c)
        faster = np.maximum(larva_mm_s, prey.speed_mm_s)
        slower = np.minimum(larva_mm_s, prey.speed_mm_s)
        radius_mm = self.radius_per_length * (as_floats(length_mm, "length_mm") + prey.length_mm)
        swept_mm3_s = np.pi * radius_mm**2 * (3 * faster**2 + slower**2) / (3 * faster)
        return swept_mm3_s * _M3_PER_MM3 * _S_PER_D * self.daylight_share * prey.density_per_m3

    @nan_if_undefined
    def food_mgc_d(self, length_mm: ArrayLike, temp_c: ArrayLike, prey: Prey) -> Floats:
        """Return the food available from one class of prey, in mg of carbon per day (a term of eq. 12).

        It is encounters times carbon per prey, or 0 if the larva cannot catch prey of this size.
        """
        encounters = self.encounters_per_d(length_mm, temp_c, prey)
        return encounters * self.catchable(length_mm, prey.length_mm) * prey.carbon_mg


@dataclass(frozen=True)
class FoodSupply:
    """The carbon in mg that each larva meets in a day, by class of prey, and the density of all prey."""

    by_class_mgc_d: dict[str, Floats]
    density_per_m3: Floats

    @property
    def total_mgc_d(self) -> Floats:
        return np.sum(list(self.by_class_mgc_d.values()), axis=0)

    @property
    @nan_if_undefined
    def shares(self) -> dict[str, Floats]:
        return {name: food / self.total_mgc_d for name, food in self.by_class_mgc_d.items()}

    @nan_if_undefined
    def critical_density_per_m3(self, food_ratio: Floats) -> Floats:
        """Return the density at which the food ratio would be 1, if the mix of prey stayed the same."""
        return np.where(food_ratio > 0, self.density_per_m3 / food_ratio, np.nan)


def food_supply(
    search: PreySearch,
    classes: Mapping[str, Prey],
    cruise: Indices | int,
    length_mm: Floats,
    temp_c: ArrayLike,
) -> FoodSupply:
    """Add up the food that larvae meet among the prey of their cruise (eq. 12)."""
    of_cruise = {name: prey.take(cruise) for name, prey in classes.items()}
    food = {name: search.food_mgc_d(length_mm, temp_c, prey) for name, prey in of_cruise.items()}
    return FoodSupply(food, np.sum([prey.density_per_m3 for prey in of_cruise.values()], axis=0))
