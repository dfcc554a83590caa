"""A growth set in use by an analysis: whether it can answer, and where observations lie on it."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG, mention
from gompertz_cli.analyses.rows import Rows
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.core.bands import Bands, Intervals, has_intervals
from gompertz_cli.core.development import Moment
from gompertz_cli.core.models.laird import TwoCycle
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.core.spread import Spread
from gompertz_cli.core.stages import FERTILIZATION, HATCH, disorder, event_words
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.parameter_files import load_parameters, read_parameters
from gompertz_cli.inputs.parameter_kinds import builtin_names, report_caveats
from gompertz_cli.inputs.source import Source
from gompertz_cli.progress import Progress
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import Note, extrapolation, refusal, remark

_LIMITS = ("lower", "upper", "prediction_lower", "prediction_upper")
_BLOCK_ROWS = 10_000
SHORTEST_SD = 5


class GrowthSet:
    """A growth set, with the `origin` that an analysis counts its ages from."""

    def __init__(
        self, source: Source | str, days_from_spawning: float | None = None, length_cv: float | None = None
    ) -> None:
        file = read_parameters(source)
        self.parameters = file.parameters
        self._builtin = file.source.builtin
        self._stated_values = file.document.parameters
        if days_from_spawning is not None:
            self.parameters = self.parameters.spawned_earlier(days_from_spawning, FLAG.days_from_spawning)
        self.length_cv = length_cv
        if length_cv is not None:
            self.parameters = replace(
                self.parameters, spread=Spread.from_cv(length_cv) if length_cv else None
            )
        self.name, self.development = self.parameters.name, self.parameters.development
        self.origin, self.typical_temp_c = self.parameters.origin, self.parameters.typical_temp_c

    @property
    def dated_events(self) -> dict[str, str]:
        """The events that the set knows and that get a date, by the header of that date."""
        events = {"spawn_date": FERTILIZATION, "hatch_date": HATCH}
        return {header: event for header, event in events.items() if event in self.development.events}

    @staticmethod
    def _able(can: Callable[[ParameterSet], object]) -> list[str]:
        return [name for name in builtin_names() if can(load_parameters(name))]

    def require(self, can: Callable[[ParameterSet], object], lack: str, advice: str = "") -> None:
        """Stop unless the set can answer. For a built-in set, name others that can, of its species if any."""
        if can(self.parameters):
            return
        able = self._able(can) if self._builtin else []
        same_species = [name for name in able if name.split("-")[0] == self.name.split("-")[0]]
        named = same_species[:3] or able[:1]
        others = (
            f" The built-in {'set' if len(named) == 1 else 'sets'} {listing(named)} can answer this."
            if named
            else ""
        )
        raise InputError(f"{self.name} {lack}.{others}{' ' * bool(advice)}{advice}")

    def require_curve(self) -> None:
        self.require(lambda p: p.development.curve, "has no curve of length against age")

    def require_event(self, event: str, purpose: str) -> None:
        advice = ""
        if event == FERTILIZATION and not self._builtin:
            advice = "Give the days from spawning to that, with the key days_from_spawning in the file."
        elif not self._builtin:
            by_length = (event, self.parameters.origin) == (HATCH, FERTILIZATION)
            how = f"{FLAG.hatch_length} or {FLAG.stages}" if by_length else FLAG.stages
            advice = (
                f"For your own data, give fit {how}, or the {FLAG.origin} that its ages count from. Or add "
                f"{event} under stage_lengths_mm."
            )
        self.require(
            lambda p: event in p.development.events and (p.development.curve or not self.development.curve),
            f"counts from {event_words(self.parameters.origin)} and does not say when "
            f"{event_words(event)} happens, {purpose}",
            advice,
        )

    def counting_from(self, origin: str | None, mixture: str = "") -> "GrowthSet":
        """Return the set with its age origin settled, and say what is in use. `mixture` words two origins."""
        settled = copy.copy(self)
        if origin is not None:
            self.require_event(origin, "so ages cannot count from there")
            settled.origin = origin
        source = f" ({self.parameters.source})" if self.parameters.source else ""
        notify(f"Using {self.name}{source}. {mixture or f'Ages count from {event_words(settled.origin)}'}.")
        self.report_caveats()
        return settled

    def report_caveats(self) -> None:
        for part in filter(None, (self.parameters, self.parameters.stage_fit)):
            report_caveats(part.inferred, part.warnings)
            fault = disorder(part.model.stage_times_d(part.kernel))
            if fault and not any(fault in text for text in part.warnings):
                warn(f"{part.name}: {fault} Check their y0.")

    def report_spans(self) -> None:
        if not self.development.ends:
            notify("A stage's span is inferred: half a stage to either side of its age.")

    def warn_temperature_ignored(self) -> None:
        warn(f"{self.name} does not depend on temperature, so {FLAG.temp} changes nothing.")

    def expected(self, key: str) -> tuple[float, float] | None:
        """Return a generous range of `length_mm` or `age_d`, for spotting values in the wrong unit."""
        if key not in self.parameters.valid:
            return None
        low, high = self.parameters.valid[key]
        if key == "length_mm" and HATCH in self.development.events and self.development.curve:
            low = max(low, float(self.development.length_mm(0.0, self.typical_temp_c, HATCH)) * 0.8)
        return (0.0, 1.5 * high) if key == "age_d" else (round(0.8 * low, 1), round(1.5 * high, 1))

    def extrapolations(
        self, values: Mapping[str, Floats], rows: Mask | bool = True, of_stages: bool = False
    ) -> list[Note]:
        """Note answers outside the ranges behind the parameters. Ages count from this set's `origin`."""
        parameters, notes = (of_stages and self.parameters.stage_fit) or self.parameters, []
        if parameters.uncertainty and parameters.uncertainty.covariance_root is None:
            notes += remark(
                rows, "the fit left a parameter undetermined, so this is arbitrary away from its data"
            )
        for key, valid in parameters.valid.items():
            if key not in values or (key == "temp_c" and not self.development.uses_temperature):
                continue
            value = values[key]
            if key == "age_d" and self.origin != parameters.origin:
                value = value + self.development.events[self.origin].age_d(values["temp_c"])
            notes += extrapolation(key, value, valid, rows)
        return notes

    def at_ages(self, age_d: Floats, temp_c: Floats) -> tuple[Moment, Floats, list[Note]]:
        """Return where each age lies on the curve, the length there, and a refusal where there is none."""
        development = self.development
        thermal_d = development.thermal_d(age_d, temp_c, self.origin)
        length_mm = development.growth_curve.length_mm(thermal_d)
        notes = refusal(
            np.isnan(thermal_d), f"the curve only starts at {event_words(development.origin)}", "age"
        )
        notes += refusal(
            ~((length_mm > 0) & (length_mm < 1e100)), "the curve has no finite, positive length here", "age"
        )
        return Moment(thermal_d, development.factor), length_mm, notes

    def at_lengths(self, length_mm: Floats, rows: Mask | bool = True) -> tuple[Moment, list[Note]]:
        """Return when each length is reached, and a refusal that says why for any that never is."""
        curve, moment = self.development.growth_curve, self.development.at_length(length_mm)
        never, notes = np.isnan(moment.thermal_d) & rows, []
        start_mm, limit_mm = float(curve.length_mm(0.0)), float(curve.asymptote_mm)
        turn_mm = float(curve.length_mm(curve.switch_d)) if isinstance(curve, TwoCycle) else start_mm
        if never.any():
            start = (
                f"the {start_mm:.4g} mm at which the curve starts, at {event_words(self.parameters.origin)}"
            )
            past = f"at or past the asymptote, {limit_mm:.4g} mm, which the curve never reaches"
            reasons = {start_mm: f"below {start}", limit_mm: past}
            low_mm, high_mm = min(start_mm, turn_mm, limit_mm), max(start_mm, turn_mm, limit_mm)
            too_short = reasons.get(low_mm, f"below the curve's least, {low_mm:.4g} mm")
            reasons[start_mm] = f"above {start}"
            too_long = reasons.get(high_mm, f"above the curve's greatest, {high_mm:.4g} mm")
            notes += refusal(
                never & (length_mm > (low_mm + min(high_mm, 2 * turn_mm)) / 2),
                f"the length is {too_long}",
                "length",
            )
            notes += refusal(never, f"the length is {too_short}", "length")
        if isinstance(curve, TwoCycle) and curve.a1 * curve.a2 < 0:
            twice = (curve.second.thermal_d(length_mm) > 0) & (moment.thermal_d < curve.switch_d)
            notes += remark(
                twice & rows, "the curve passes this length again after it turns, and this is the first time"
            )
        return moment, notes

    def before_hatch(self, moment: Moment, temp_c: Floats, rows: Mask | bool = True) -> list[Note]:
        if HATCH not in self.development.events:
            return []
        in_egg = self.development.age_d(moment, temp_c, HATCH) < -1e-9
        return remark(in_egg & rows, "before hatch, so the length is a development equivalent", warning=False)

    def at_stages(
        self, names: list[str], which: Labels, rows: Mask
    ) -> tuple[list[Moment | None], list[Note]]:
        """Return the moment of each named stage, and refusals for rows whose stage is missing or unknown."""
        moments = [self.development.stage(name) if name else None for name in names]
        wanted = next(filter(None, names), "")
        # When no row can be answered and another set knows the stage, it is the set that is wrong.
        if wanted and not any(moments) and np.all(rows) and self._able(lambda p: p.development.stage(wanted)):
            own = self.stage_names()
            advice = f"It has only {listing(map(quoted, own), most=15)}." if own and not self._builtin else ""
            if advice and len(own) == 1 and self.parameters.model.has_stages:
                advice += f" If that is {wanted}, fit it again with {mention('stage', wanted)}."
            lack = f"does not say when stage {quoted(wanted)} is reached"
            self.require(lambda p: p.development.stage(wanted), lack, advice)
        known, notes = listing(self.stage_names(), most=15) or "none", []
        unknown = [at for at, moment in enumerate(moments) if moment is None]
        for at in unknown[:20]:
            reason = f"the stage {quoted(names[at])} is unknown ({self.name} has {known})"
            notes += refusal((which == at) & rows, reason if names[at] else "the stage is missing", "stage")
        notes += refusal(
            np.isin(which, unknown) & rows, f"the stage is unknown ({self.name} has {known})", "stage"
        )
        return moments, notes

    def stage_names(self) -> list[str]:
        """Return every event after the start of the set, earliest first."""
        ages_d = {
            name: float(event.age_d(self.typical_temp_c)) for name, event in self.development.events.items()
        }
        return sorted(ages_d, key=ages_d.__getitem__)[1:]

    def meta(self) -> dict[str, Any]:
        parameters = self.parameters
        described: dict[str, Any] = {
            "name": self.name,
            "source": parameters.source,
            "model": parameters.model.name,
        }
        described |= {"values": self._stated_values, "inferred": list(parameters.inferred)}
        return {"parameters": described, "origin": self.origin}


def bands_for(parameters: ParameterSet, level: float) -> Bands | None:
    """Return the set's bands, if it has a spread of length or a fit that determined every parameter."""
    one = "one larva" if parameters.spread else "one new observation"
    if parameters.uncertainty and not has_intervals(parameters):
        warn(f"{parameters.name} gives no intervals, because its data left a parameter undetermined.")
        return None
    if has_intervals(parameters):
        notify(f"Intervals are {100 * level:g}%: lower and upper for the curve, prediction for {one}.")
        if parameters.model.has_curve and not parameters.spread:
            warn(
                f"{parameters.name} does not say how single larvae vary. If it was fitted to means, its "
                "prediction limits are for a mean, and too narrow for a larva. Fit it with the means' SDs."
            )
    elif parameters.spread:
        notify(f"Prediction limits are {100 * level:g}%, for {one}. They take the curve itself as exact.")
    return Bands(parameters, level) if has_intervals(parameters) or parameters.spread else None


def interval_columns(
    compute: Callable[[Floats, Floats], Intervals], values: Floats, temp_c: Floats, rows: Mask, unit: str
) -> dict[str, Floats]:
    """Return limits for the chosen rows, computed once for each distinct value and temperature."""
    pairs, which = np.unique(values[rows] + 1j * np.nan_to_num(temp_c[rows]), return_inverse=True)
    found = np.empty((len(_LIMITS), len(pairs)))
    with Progress("Intervals", len(pairs)) as progress:
        for start in range(0, len(pairs), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            intervals = compute(pairs[block].real.copy(), pairs[block].imag.copy())
            found[:, block] = [getattr(intervals, limit) for limit in _LIMITS]
            progress.update(block.stop)
    columns = np.full((len(_LIMITS), len(values)), np.nan)
    columns[:, rows] = found[:, which]
    return {f"{limit}_{unit}": column for limit, column in zip(_LIMITS, columns, strict=True)}


@dataclass(frozen=True)
class Observations:
    """What was observed of each egg or larva: a length, or else a stage.

    `stages` has each known stage as it was written, with its moment and the rows that rely on it.
    `inputs` holds the values that were read, by role.
    """

    growth: GrowthSet
    by_length: Mask
    length_mm: Floats
    length_moment: Moment | None
    stages: list[tuple[str, Moment, Mask]]
    inputs: dict[str, Floats | None]
    notes: list[Note]

    @property
    def has_stages(self) -> bool:
        return not self.by_length.all()

    @property
    def moments(self) -> list[tuple[Moment, Mask]]:
        """The moment of each stage, and then those of the lengths, each with its rows."""
        found = [(moment, rows) for _, moment, rows in self.stages]
        if self.length_moment is not None and self.by_length.any():
            lengths = Moment(self.length_moment.thermal_d[self.by_length], self.length_moment.factor)
            found.append((lengths, self.by_length))
        return found

    def extrapolations(self, age_d: Floats, temp_c: Floats) -> list[Note]:
        notes = []
        if self.length_moment is not None:
            values = {"temp_c": temp_c, "length_mm": self.length_mm, "age_d": age_d}
            notes += self.growth.extrapolations(values, self.by_length)
            notes += self.growth.before_hatch(self.length_moment, temp_c, self.by_length)
        return notes + self.growth.extrapolations({"temp_c": temp_c}, ~self.by_length, of_stages=True)


def _eggs(growth: GrowthSet, rows: Rows, names: list[str], which: Indices) -> tuple[Mask, list[Note]]:
    """Find the rows at a stage before hatch. Their size is that of the egg, unless it is a larva's."""
    development, temp_c = growth.development, growth.typical_temp_c
    if HATCH not in development.events:
        return np.zeros(rows.size, bool), []
    moments = [development.stage(name) for name in names]
    early = [moment is not None and development.age_d(moment, temp_c, HATCH) < 0 for moment in moments]
    staged, size_mm = np.array(early)[which], rows.unchecked("length")
    hatched = staged & (size_mm >= development.length_mm(0.0, temp_c, HATCH))
    notes = remark(hatched, "the stage is an egg's but the length a larva's, and the length is used")
    notes += remark(staged & ~hatched & (size_mm > 0), "an egg, so its stage is used and not its size")
    return staged & ~hatched, notes


def observe(growth: GrowthSet, rows: Rows, scattered: bool = False) -> Observations:
    """Read each row's length or stage. With both, an egg goes by its stage and a larva by its length.

    If larvae are `scattered` about the curve, one that is a little shorter than its start is placed there.
    """
    if rows.is_given("length") and rows.is_given("stage"):
        raise InputError(
            f"Give {FLAG.length} or {FLAG.stage}, not both. A file may mix them, in two columns."
        )
    if rows.file is None and not rows.has("length") and not rows.has("stage"):
        raise InputError(f"Give {FLAG.length} or {FLAG.stage}, or name a file that has one of them.")
    has_stage = not rows.is_given("length") and rows.has("stage")
    has_length = not has_stage or (
        not rows.is_given("stage") and rows.has("length") and growth.development.curve is not None
    )
    by_length, length_mm = np.full(rows.size, has_length), np.full(rows.size, np.nan)
    stages, notes, length_moment = [], list[Note](), None
    if has_stage:
        names, which = rows.labels("stage")
        if has_length:
            (lengths, which_length), (eggs, notes) = rows.labels("length"), _eggs(growth, rows, names, which)
            by_length = ((np.array(lengths) != "")[which_length] | (np.array(names) == "")[which]) & ~eggs
        moments, unknown = growth.at_stages(names, which, ~by_length)
        notes += unknown
        for at, (name, moment) in enumerate(zip(names, moments, strict=True)):
            if moment is not None and (own := (which == at) & ~by_length).any():
                stages.append((name, moment, own))
    if has_length:
        growth.require_curve()
        length_mm, bad = rows.numbers("length", growth.expected("length_mm"), by_length)
        placed_mm, spread = length_mm, growth.parameters.spread
        if scattered and spread:
            start_mm = float(growth.development.growth_curve.length_mm(1e-9))
            placed_mm = np.where(
                length_mm > spread.length_at(start_mm, -SHORTEST_SD),
                np.maximum(length_mm, start_mm),
                length_mm,
            )
        length_moment, unreached = growth.at_lengths(placed_mm, by_length)
        notes += bad + unreached
    inputs = {"stage": None, "length": length_mm if has_length else None}
    return Observations(growth, by_length, length_mm, length_moment, stages, inputs, notes)
