"""A species' development at constant temperature: a growth curve and the events along it.

Every method takes arrays that broadcast, in days, mm and °C, and gives NaN where there is no answer.
`origin` names the event that ages count from, and defaults to the development's own.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core.arrays import Floats, Labels, Numeric, as_floats, nan_if_undefined
from gompertz_cli.core.curves import Curve
from gompertz_cli.core.models.laird import TwoCycle
from gompertz_cli.core.roots import bisect
from gompertz_cli.core.stages import FIRST_FEEDING, HATCH, stage_name, stage_numbers, stage_span
from gompertz_cli.core.temperature import CONSTANT, WATER_RANGE_C, Factor
from gompertz_cli.errors import InputError, listing


@dataclass(frozen=True)
class Moment:
    """A point in development, as thermal days from the origin under the temperature factor `factor`.

    Egg stages that were fitted apart from growth keep a temperature factor of their own.
    """

    thermal_d: Numeric
    factor: Factor

    @nan_if_undefined
    def age_d(self, temp_c: ArrayLike) -> Floats:
        return self.thermal_d / self.factor(temp_c)

    @nan_if_undefined
    def days_after(self, start: "Moment", temp_c: ArrayLike) -> Floats:
        """Return the days since another moment at a constant temperature, which are negative before it."""
        if start.factor == self.factor:
            return Moment(self.thermal_d - start.thermal_d, self.factor).age_d(temp_c)
        return self.age_d(temp_c) - start.age_d(temp_c)


@dataclass(frozen=True)
class Development:
    """A growth curve, a temperature factor, and the events of early life that fall along them.

    Attributes
    ----------
    origin : str
        The event at which thermal time is 0.
    factor : Factor
        The factor g(T) by which temperature scales growth.
    curve : Curve or None
        Length against thermal time. It is None if only the times of stages are known.
    events : mapping of str to Moment
        The stages and other events, including the origin.
    phase : str
        The name of the phase after hatch, used when first feeding is not known.
    aliases : mapping of str to str
        Other names for events, such as the number of the egg stage at hatch.
    ends : mapping of str to Moment
        For stages whose boundaries were measured, when each ends. Its event is then when it begins.
    """

    origin: str
    factor: Factor
    curve: Curve | None
    events: Mapping[str, Moment]
    phase: str = "larva"
    aliases: Mapping[str, str] = field(default_factory=dict)
    ends: Mapping[str, Moment] = field(default_factory=dict)

    @property
    def uses_temperature(self) -> bool:
        return any(event.factor != CONSTANT for event in self.events.values())

    @property
    def growth_curve(self) -> Curve:
        if self.curve is None:
            raise InputError("This development has stages, but no growth curve.")
        return self.curve

    def _origin(self, origin: str | None) -> Moment:
        name = self.origin if origin is None else origin if origin in self.events else stage_name(str(origin))
        if name not in self.events:
            raise InputError(
                f"origin: this development does not say when {origin} happens. It knows "
                f"{listing(self.events)}."
            )
        return self.events[name]

    def stage(self, text: str) -> Moment | None:
        """Return the moment in development of a stage.

        Parameters
        ----------
        text : str
            A stage in any spelling, such as "VI", "6" or "hatch". A range such as "VIII-IX" gives its middle,
            as does a stage whose boundaries were measured.

        Returns
        -------
        Moment or None
            The moment, to pass to `age_d`. It is None if the stage is not known.
        """
        name = stage_name(str(text))
        name = self.aliases.get(name, name)
        first, last = self._first_and_last(name)
        if first not in self.events or last not in self.events:
            return None
        start = self.events[first]
        end = self.ends.get(last, self.events[last])
        return Moment((start.thermal_d + end.thermal_d) / 2, start.factor)

    def _first_and_last(self, name: str) -> tuple[str, str]:
        parts = name.split("-") if name not in self.events and stage_numbers(name) else [name]
        return parts[0], parts[-1]

    def stage_span(self, text: str) -> tuple[Moment, Moment]:
        """Return the moments at which a known, numbered stage begins and ends. See `stages.stage_span`."""
        moment = self.stage(text)
        if moment is None:
            raise InputError(f"This development has no stage {text}.")
        name = stage_name(text)
        first, last = self._first_and_last(name)
        if last in self.ends:
            return self.events[first], self.ends[last]
        if self.ends:
            return Moment(np.nan, moment.factor), Moment(np.nan, moment.factor)
        comparable_d = {
            key: float(event.thermal_d)
            for key, event in self.events.items()
            if event.factor == moment.factor or event.thermal_d == 0
        }
        begins_d, ends_d = stage_span(self.aliases.get(name, name), comparable_d)
        return Moment(begins_d, moment.factor), Moment(ends_d, moment.factor)

    def at_length(self, length_mm: ArrayLike) -> Moment:
        """Return the moment in development at which a length is first reached.

        Parameters
        ----------
        length_mm : array_like
            Length, in mm.

        Returns
        -------
        Moment
            The moment, to pass to `age_d`. Its thermal time is NaN for a length that is never reached.

        Raises
        ------
        InputError
            If there is no growth curve.
        """
        return Moment(self.growth_curve.thermal_d(as_floats(length_mm, "length_mm")), self.factor)

    @nan_if_undefined
    def age_d(self, moment: Moment, temp_c: ArrayLike, origin: str | None = None) -> Floats:
        """Return the age at which a moment in development is reached at a constant temperature.

        `age = (s - s_origin) / g(T)`, where s is thermal time.

        Parameters
        ----------
        moment : Moment
            A moment from `at_length` or `stage`.
        temp_c : array_like
            Water temperature, in °C.
        origin : str, optional
            The event that ages count from, such as "hatch". The default is the development's own.

        Returns
        -------
        ndarray
            Age, in days. It is negative if the moment comes before `origin`.

        Raises
        ------
        InputError
            If `moment` is not a moment, or `origin` is not a known event.

        References
        ----------
        Zweifel and Lasker (1976), eq. 7, for the age at a length.
        """
        if not isinstance(moment, Moment):
            raise InputError(
                "moment must come from at_length, or from stage with a stage that the set knows."
            )
        return moment.days_after(self._origin(origin), as_floats(temp_c, "temp_c"))

    @nan_if_undefined
    def thermal_d(self, age_d: ArrayLike, temp_c: ArrayLike, origin: str | None = None) -> Floats:
        """Return the thermal time on the growth curve at an age. It is NaN before the curve starts."""
        start = self._origin(origin)
        factor = self.factor(as_floats(temp_c, "temp_c"))
        start_d = start.thermal_d if start.factor == self.factor else start.age_d(temp_c) * factor
        thermal_d = start_d + as_floats(age_d, "age_d") * factor
        return np.where(thermal_d >= 0, thermal_d, np.nan)

    def length_mm(self, age_d: ArrayLike, temp_c: ArrayLike, origin: str | None = None) -> Floats:
        """Return the length at an age and a constant temperature.

        The growth curve is read at the thermal time `s = s_origin + g(T) age`.

        Parameters
        ----------
        age_d : array_like
            Age, in days from `origin`.
        temp_c : array_like
            Water temperature, in °C.
        origin : str, optional
            The event that ages count from, such as "hatch". The default is the development's own.

        Returns
        -------
        ndarray
            Length, in mm. It is NaN before the curve starts. A length before hatch is only an equivalent of
            development, and cannot be measured.

        Raises
        ------
        InputError
            If there is no growth curve, or `origin` is not a known event.

        References
        ----------
        Zweifel and Hunter (1983), eqs. 6 and 7.
        """
        return self.growth_curve.length_mm(self.thermal_d(age_d, temp_c, origin))

    @nan_if_undefined
    def growth_mm_d(self, age_d: ArrayLike, temp_c: ArrayLike, origin: str | None = None) -> Floats:
        """Return the growth rate at an age and a constant temperature.

        `dL/dt = g(T) dL/ds`. In a Laird-Gompertz cycle, this is `L alpha g(T) ln(L_inf / L)`.

        Parameters
        ----------
        age_d : array_like
            Age, in days from `origin`.
        temp_c : array_like
            Water temperature, in °C.
        origin : str, optional
            The event that ages count from, such as "hatch". The default is the development's own.

        Returns
        -------
        ndarray
            Growth, in mm per day. It is NaN before the curve starts.

        Raises
        ------
        InputError
            If there is no growth curve, or `origin` is not a known event.
        """
        return self.growth_curve.growth_mm_d(self.thermal_d(age_d, temp_c, origin)) * self.factor(temp_c)

    @nan_if_undefined
    def growth_at_length_mm_d(self, length_mm: ArrayLike, temp_c: ArrayLike) -> Floats:
        """Return the growth rate (mm/d) at a length (mm), as in Table 7 of Zweifel and Hunter (1983)."""
        curve = self.growth_curve
        return curve.growth_mm_d(curve.thermal_d(length_mm)) * self.factor(temp_c)

    def phases(self, age_d: ArrayLike, temp_c: ArrayLike, origin: str | None = None) -> Labels:
        """Label each age as egg, yolk-sac or feeding, as far as hatch and first feeding are known."""
        ages_d = np.broadcast_arrays(age_d, temp_c)[0]
        return self.phases_by(ages_d, lambda event: self.age_d(event, temp_c, origin))

    @property
    def phase_names(self) -> list[str]:
        """The phases in order, which end at hatch and at first feeding as far as those are known."""
        names = [self.phase]
        if FIRST_FEEDING in self.events:
            names = ["yolk-sac" if HATCH in self.events else "pre-feeding", "feeding"]
        if HATCH in self.events:
            names.insert(0, "egg")
        return names

    def phases_by(self, age_d: Floats, event_age_d: Callable[[Moment], Floats]) -> Labels:
        """Label each age with its phase, given a function that returns the age at an event."""
        names = self.phase_names
        passed = np.zeros(age_d.shape, dtype=np.intp)
        for name in (HATCH, FIRST_FEEDING):
            if name in self.events:
                passed += age_d >= event_age_d(self.events[name])
        if FIRST_FEEDING in self.events and isinstance(self.curve, TwoCycle):
            passed += (passed == len(names) - 1) & (self.curve.a2 < 0)
        return np.array([*names, "starving"], dtype=object)[passed]

    @nan_if_undefined
    def cohort(
        self,
        age_d: ArrayLike,
        temp_c: ArrayLike,
        percentile: ArrayLike,
        sigma: float,
        origin: str | None = None,
    ) -> tuple[Floats, Floats]:
        """Return the length (mm) and growth rate (mm/d) at a percentile of a cohort, from 0 to 100.

        `ln(L_z / L_hatch) = exp(z sigma) ln(L / L_hatch)`, where L is the median length and z is the normal
        deviate of the percentile (Zweifel and Hunter 1983, Table 8). So `sigma` is the SD among larvae of `ln
        ln(L / L_hatch)`. Larvae differ only from hatch on, so every percentile of eggs is the median.
        """
        from statistics import NormalDist

        levels, which = np.unique(percentile, return_inverse=True)
        z = np.array([NormalDist().inv_cdf(level / 100) for level in levels])[which]
        hatched = np.asarray(age_d) >= self.age_d(self._origin(HATCH), temp_c, origin)
        exponent = np.where(hatched, np.exp(z * sigma), 1.0)
        median_mm = self.length_mm(age_d, temp_c, origin)
        hatch_mm = self.length_mm(0.0, temp_c, HATCH)
        length_mm = hatch_mm * (median_mm / hatch_mm) ** exponent
        return length_mm, exponent * length_mm / median_mm * self.growth_mm_d(age_d, temp_c, origin)

    @nan_if_undefined
    def equivalent_temperatures_c(
        self, moment: Moment, age_d: ArrayLike, origin: str | None = None
    ) -> tuple[Floats, Floats]:
        """Return the constant temperature (°C) at which a moment is reached at a given age (the LGET).

        It solves `g(T) = (s - s_origin) / age` for T. This is eq. 12 of Zweifel and Hunter (1983), which as
        printed omits the age. The second array has any warmer solution, as beyond an optimum temperature.
        """
        start = self._origin(origin)
        age = np.asarray(age_d, dtype=float)
        if start.factor == moment.factor or start.thermal_d == 0:
            return moment.factor.temperatures_c((moment.thermal_d - start.thermal_d) / age)

        # With two temperature factors there is no closed form, so bracket the first and last roots on a grid.
        def too_slow(temp_c: Numeric) -> Numeric:
            return self.age_d(moment, temp_c, origin) > age

        grid_c = np.linspace(*WATER_RANGE_C, 193)
        first_c = last_c = np.full(np.broadcast(moment.thermal_d, age).shape, np.nan)
        before = too_slow(grid_c[0])
        for temp_c in grid_c[1:]:
            after = too_slow(temp_c)
            last_c = np.where((before != after) & np.isfinite(first_c), temp_c, last_c)
            first_c = np.where((before != after) & np.isnan(first_c), temp_c, first_c)
            before = after

        def refine(upper_c: Floats) -> Floats:
            side = too_slow(upper_c)
            return bisect(lambda t: too_slow(t) == side, upper_c, upper_c - (grid_c[1] - grid_c[0]), 40)

        return refine(first_c), refine(last_c)
