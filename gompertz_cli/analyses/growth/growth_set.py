"""A growth set in use by an analysis: whether it can answer, and where observations lie on it."""

import copy
import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gompertz_cli.advice import FLAG, Fix, as_flags, mention
from gompertz_cli.analyses.arguments import ANCHOVY
from gompertz_cli.analyses.rows import Rows, flag_of
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.core.bands import Bands, Intervals, has_intervals
from gompertz_cli.core.development import Moment
from gompertz_cli.core.effects import Conditions
from gompertz_cli.core.models.laird import TwoCycle
from gompertz_cli.core.models.variables import LENGTH
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.core.spread import Spread
from gompertz_cli.core.stages import FERTILIZATION, HATCH, disorder, event_words
from gompertz_cli.core.treatments import Treatment, treatment_words
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.parameter_files import load_parameters, read_parameters
from gompertz_cli.inputs.parameter_kinds import builtin_names, report_caveats
from gompertz_cli.inputs.roles import ROLES, STRONG, header_units, match, words
from gompertz_cli.inputs.source import Source
from gompertz_cli.progress import Progress
from gompertz_cli.results.notices import announce, notify, warn
from gompertz_cli.results.row_notes import Note, extrapolation, refusal, remark

if TYPE_CHECKING:
    from gompertz_cli.inputs.table import InputTable

_LIMITS = ("lower", "upper", "prediction_lower", "prediction_upper")
_BLOCK_ROWS = 10_000
# A larva is never this many SDs shorter than the curve.
SHORTEST_SD = 5


def _builtin_sets(can: Callable[[ParameterSet], object]) -> list[str]:
    return [name for name in builtin_names() if can(load_parameters(name))]


def refuse_unless_plain(parameters: ParameterSet) -> None:
    """Refuse a set of another response than length, or one with several treatments."""
    if parameters.model.y.is_response:
        raise InputError(
            f"{parameters.name} is a fit of {parameters.model.y.name}, but this analysis needs a fit of "
            f"{'length' if parameters.model.x != LENGTH else 'weight'}. Only predict and age take other "
            "responses."
        )
    if effects := parameters.effects:
        example = treatment_words(effects.treatments[0].values)
        extract = f"params_show(fit, treatment={example!r})"
        if os.path.isfile(parameters.name):
            choice = as_flags(str(Fix("treatment", example)))
            extract = f"gompertz params show {shlex.quote(parameters.name)} {choice} -o one.yaml"
        raise InputError(
            f"{parameters.name} has a curve for each value of {listing(map(quoted, effects.columns))}, but "
            "this analysis needs a single treatment. Save one treatment as a separate set, as in "
            f"`{extract}`."
        )


class GrowthSet:
    """A growth set, with the `origin` that an analysis counts its ages from.

    Only an analysis that takes `any_fit` may be given a set of another response, or with effects. `size` is
    what the curve gives. `fitted` is the set with any effects, and `parameters` those of one `treatment`, or
    else of the average one. If they vary by row, the set that is `drawn` in a plot stands for them.
    With no `source`, it is the default set.
    """

    def __init__(
        self,
        source: Source | str | None,
        days_from_spawning: float | None = None,
        length_cv: float | None = None,
        any_fit: bool = False,
    ) -> None:
        self._is_default = source is None
        file = read_parameters(source or ANCHOVY)
        fitted = file.parameters
        if not any_fit:
            refuse_unless_plain(fitted)
        self._builtin = file.source.builtin
        self._stated_values = file.document.parameters
        if days_from_spawning is not None:
            fitted = fitted.spawned_earlier(days_from_spawning, FLAG.days_from_spawning)
        self.length_cv = length_cv
        if length_cv is not None:
            fitted = replace(fitted, spread=Spread.from_cv(length_cv) if length_cv else None)
        self.fitted = fitted
        self.parameters = fitted.average
        self.treatment: Treatment | None = None
        self._drawn: GrowthSet | None = None
        self.size = fitted.model.y if fitted.model.y.is_response and fitted.model.x != LENGTH else LENGTH
        self.name = self.parameters.name
        self.name_and_source = (
            f"{self.name} ({self.parameters.source})" if self.parameters.source else self.name
        )
        self.development = self.parameters.development
        self.origin = self.parameters.origin
        self.typical_temp_c = self.parameters.typical_temp_c

    def treated(self, treatment: Treatment, by_row: Conditions | None = None) -> "GrowthSet":
        """Return the set of a treatment, or of some rows near it that each have their own values."""
        treated = copy.copy(self)
        treated.treatment = treatment
        treated.parameters = self.fitted.at(by_row or treatment.values)
        treated.development = treated.parameters.development
        treated._drawn = self.treated(treatment) if by_row else None
        return treated

    @property
    def drawn(self) -> "GrowthSet":
        return self._drawn or self

    @property
    def temperature_column(self) -> str:
        """The column of the effects that holds the water's temperature in °C, if one plainly does."""
        role = ROLES["temp"]
        columns = [
            column
            for column in (self.fitted.effects.columns if self.fitted.effects else ())
            if match(column, role) >= STRONG
            and all(unit.is_standard for unit in header_units(column, role))
            # A model that has its own temperature may also have an effect of an earlier one.
            and not (self.development.uses_temperature and "incubation" in words(column))
        ]
        return columns[0] if len(columns) == 1 else ""

    @property
    def is_signed(self) -> bool:
        """Whether the curve is of a response that was seen at 0 or below, and so may be anywhere."""
        return self.size.is_response and self.parameters.valid.get(self.size.column, (1, 1))[0] <= 0

    def refuse_for_response(self, options: Sequence[str], advice: str = "") -> None:
        """Stop if options that are about lengths were given with a curve of something else."""
        if options and self.size.is_response:
            raise InputError(
                f"{self.name} is a fit of {self.size.name}, and not of length, so it does not use "
                f"{listing(options, 'or')}. {advice or 'Leave that out.'}"
            )

    @property
    def dated_events(self) -> dict[str, str]:
        """The events that the set knows and that get a date, by the header of that date."""
        events = {"spawn_date": FERTILIZATION, "hatch_date": HATCH}
        return {header: event for header, event in events.items() if event in self.development.events}

    def require(self, can: Callable[[ParameterSet], object], lack: str, advice: str = "") -> None:
        """Stop unless the set can answer. For a built-in set, name others that can, of its species if any."""
        if can(self.parameters):
            return
        able = _builtin_sets(can) if self._builtin else []
        same_species = [name for name in able if name.split("-")[0] == self.name.split("-")[0]]
        named = same_species[:3] or able[:1]
        offer = f"The built-in {'set' if len(named) == 1 else 'sets'} {listing(named)} can answer this."
        raise InputError(" ".join(filter(None, [f"{self.name} {lack}.", offer if named else "", advice])))

    def require_curve(self) -> None:
        self.require(lambda p: p.development.curve, f"has no curve of {self.size.name} against age")

    def require_event(self, event: str, purpose: str) -> None:
        advice = ""
        if event == FERTILIZATION and not self._builtin:
            advice = (
                "Give the days from spawning to the set's origin, with the key days_from_spawning in its "
                "file."
            )
        elif not self._builtin:
            by_length = (event, self.parameters.origin, self.size) == (HATCH, FERTILIZATION, LENGTH)
            how = f"{FLAG.hatch_length} or {FLAG.stages}" if by_length else FLAG.stages
            advice = (
                f"For your own data, run fit again with {how}, or with {FLAG.origin} to say which event the "
                "ages count from."
            )
            if self.size == LENGTH:
                advice += f" Or add {event} under stage_lengths_mm in the set's file."
        self.require(
            lambda p: event in p.development.events and (p.development.curve or not self.development.curve),
            f"counts from {event_words(self.parameters.origin)} and does not say when "
            f"{event_words(event)} happens, {purpose}",
            advice,
        )

    def counting_from(self, origin: str | None, statement: str = "") -> "GrowthSet":
        """Return the set with its age origin settled, and announce that, or else the `statement`."""
        settled = copy.copy(self)
        if origin is not None:
            self.require_event(origin, "so ages cannot be counted from that event")
            settled.origin = origin
        statement = statement or f"Ages count from {event_words(settled.origin)}"
        notify(f"Using {self.name_and_source}. {statement}.")
        self.report_caveats()
        return settled

    def warn_of_other_species(self, table: "InputTable | None", among: Mask | None = None) -> None:
        """Warn if nobody chose this set, and the table, or its rows `among`, name another species."""
        if self._is_default and table is not None:
            from gompertz_cli.inputs.column_checks import check_species

            for doubt in check_species(table, self.name, self.parameters.description, among):
                announce(doubt)

    def report_caveats(self) -> None:
        for part in filter(None, (self.parameters, self.parameters.stage_fit)):
            report_caveats(part.inferred, part.warnings)
            fault = disorder(part.model.stage_times_d(part.kernel))
            if fault and not any(fault in text for text in part.warnings):
                warn(f"{part.name}: {fault} Check their y0.")

    def report_spans(self) -> None:
        if not self.development.ends:
            notify(
                "The age range of each stage is inferred, as half a stage on either side of the stage's age."
            )

    def warn_temperature_ignored(self) -> None:
        if not self.temperature_column:
            warn(f"{self.name} does not depend on temperature, so {FLAG.temp} changes nothing.")

    def expected(self, key: str) -> tuple[float, float] | None:
        """Return a generous range of `length_mm` or `age_d`, for spotting values in the wrong unit."""
        if key not in self.parameters.valid:
            return None
        low, high = self.parameters.valid[key]
        if (
            key == "length_mm"
            and HATCH in self.development.events
            and self.development.curve
            and not self.treatment
        ):
            low = max(low, float(self.development.length_mm(0.0, self.typical_temp_c, HATCH)) * 0.8)
        return (0.0, 1.5 * high) if key == "age_d" else (round(0.8 * low, 1), round(1.5 * high, 1))

    def extrapolations(
        self, values: Mapping[str, Floats], rows: Mask | bool = True, of_stages: bool = False
    ) -> list[Note]:
        """Note answers outside the ranges of the set's data. Ages count from this set's `origin`."""
        parameters = (of_stages and self.parameters.stage_fit) or self.parameters
        notes = []
        if parameters.uncertainty and parameters.uncertainty.covariance_root is None:
            doubt = (
                "the fit left a parameter undetermined, so this value is unreliable outside the range of "
                "the fitted data"
            )
            notes += remark(rows, doubt)
        for key, valid in parameters.valid.items():
            if key not in values or (key == "temp_c" and not self.development.uses_temperature):
                continue
            value = values[key]
            if key == "age_d" and self.origin != parameters.origin:
                value = value + self.development.events[self.origin].age_d(values["temp_c"])
            y = parameters.model.y
            is_response = y.is_response and key == y.column
            notes += extrapolation(key, value, valid, rows, (y.name, y.unit) if is_response else None)
            if key == "age_d" and self.treatment and self.treatment.age_d:
                low_d, high_d = self.treatment.age_d
                is_beyond = ((value < low_d) | (value > high_d)) & (value >= valid[0]) & (value <= valid[1])
                notes += remark(
                    is_beyond & rows, "extrapolated, age outside the range fitted for this treatment"
                )
        return notes

    def at_ages(self, age_d: Floats, temp_c: Floats) -> tuple[Moment, Floats, list[Note]]:
        """Return where each age lies on the curve, the length there, and a refusal where there is none."""
        development = self.development
        thermal_d = development.thermal_d(age_d, temp_c, self.origin)
        length_mm = development.growth_curve.length_mm(thermal_d)
        start = event_words(development.origin)
        notes = refusal(np.isnan(thermal_d), f"the curve only starts at {start}", "age")
        has_size = (np.abs(length_mm) < 1e100) & (self.is_signed | (length_mm > 0))
        wanted = "finite" if self.is_signed else "finite, positive"
        notes += refusal(~has_size, f"the curve has no {wanted} {self.size.name} here", "age")
        return Moment(thermal_d, development.factor), length_mm, notes

    def at_lengths(self, length_mm: Floats, rows: Mask | bool = True) -> tuple[Moment, list[Note]]:
        """Return when each length is reached, and a refusal that says why for any that never is."""
        curve = self.development.growth_curve
        moment = self.development.at_length(length_mm)
        notes = self._unreached(length_mm, np.isnan(moment.thermal_d) & rows)
        if isinstance(curve, TwoCycle):
            twice = (curve.second.thermal_d(length_mm) > 0) & (moment.thermal_d < curve.switch_d)
            text = f"the curve reaches this {self.size.name} twice, and this is the earlier age"
            notes += remark(twice & (curve.a1 * curve.a2 < 0) & rows, text)
        return moment, notes

    def _unreached(self, length_mm: Floats, never: Mask) -> list[Note]:
        """Refuse the lengths that the curve never reaches, and name the bound that each lies beyond."""
        size = self.size
        if self.parameters.varies_by_row:
            return refusal(never, f"the curve of this row never has this {size.name}", size.role)
        curve = self.development.growth_curve
        start_mm = float(curve.length_mm(0.0))
        limit_mm = float(curve.asymptote_mm)
        turn_mm = float(curve.length_mm(curve.switch_d)) if isinstance(curve, TwoCycle) else start_mm
        low_mm = min(start_mm, turn_mm, limit_mm)
        high_mm = max(start_mm, turn_mm, limit_mm)
        origin = event_words(self.parameters.origin)

        def reason(bound_mm: float, side: str, extreme: str) -> str:
            if bound_mm == start_mm:
                return f"{side} the {size.amount(start_mm)} at which the curve starts, at {origin}"
            if bound_mm == limit_mm:
                return f"at or past the asymptote, {size.amount(limit_mm)}, which the curve never reaches"
            return f"{side} the curve's {extreme}, {size.amount(bound_mm)}"

        too_long = never & (length_mm > (low_mm + min(high_mm, 2 * turn_mm)) / 2)
        notes = refusal(too_long, f"the {size.name} is {reason(high_mm, 'above', 'greatest')}", size.role)
        return notes + refusal(never, f"the {size.name} is {reason(low_mm, 'below', 'least')}", size.role)

    def before_hatch(self, moment: Moment, temp_c: Floats, rows: Mask | bool = True) -> list[Note]:
        if HATCH not in self.development.events:
            return []
        in_egg = self.development.age_d(moment, temp_c, HATCH) < -1e-9
        text = (
            "before hatch"
            if self.size.is_response
            else "this is before hatch, so the length only indicates how far the embryo has developed"
        )
        return remark(in_egg & rows, text, warning=False)

    def at_stages(
        self, names: list[str], which: Labels, rows: Mask
    ) -> tuple[list[Moment | None], list[Note]]:
        """Return the moment of each named stage, and refusals for rows whose stage is missing or unknown."""
        moments = [self.development.stage(name) if name else None for name in names]
        wanted = next(filter(None, names), "")
        known = self.stage_names()

        def has_wanted(parameters: ParameterSet) -> object:
            return parameters.development.stage(wanted)

        # When no row can be answered and another set knows the stage, it is the set that is wrong.
        is_whole = np.all(rows) and not self.fitted.effects
        if wanted and not any(moments) and is_whole and _builtin_sets(has_wanted):
            advice = ""
            if known and not self._builtin:
                advice = f"It has only {listing(map(quoted, known), most=15)}."
                if len(known) == 1 and self.parameters.model.has_stages:
                    advice += f" If that is {wanted}, fit it again with {mention('stage', wanted)}."
            self.require(has_wanted, f"does not say when stage {quoted(wanted)} is reached", advice)
        verdict = f"is unknown ({self.name} has {listing(known, most=15) or 'none'})"
        unknown = [code for code, moment in enumerate(moments) if moment is None]
        notes = []
        for code in unknown[:20]:
            reason = f"the stage {quoted(names[code])} {verdict}" if names[code] else "the stage is missing"
            notes += refusal((which == code) & rows, reason, "stage")
        return moments, notes + refusal(np.isin(which, unknown) & rows, f"the stage {verdict}", "stage")

    def stage_names(self) -> list[str]:
        """Return every event after the start of the set, earliest first."""
        events = self.development.events
        return sorted(events, key=lambda name: float(events[name].age_d(self.typical_temp_c)))[1:]

    def meta(self) -> dict[str, Any]:
        described: dict[str, Any] = {
            "name": self.name,
            "source": self.parameters.source,
            "model": self.parameters.model.name,
            "values": self._stated_values,
            "inferred": list(self.parameters.inferred),
        }
        y, effects = self.parameters.model.y, self.fitted.effects
        if y.is_response:
            described["response"] = {"name": y.name, "unit": y.unit}
        if effects:
            labels = (f"{name}: {coefficient.label}" for name, coefficient in effects.fitted.coefficients)
            described["effects"] = dict(zip(labels, effects.fitted.estimates.values.tolist(), strict=True))
        return {"parameters": described, "origin": self.origin}


def bands_for(parameters: ParameterSet, level: float) -> Bands | None:
    """Return the set's bands, if it has a spread of length or a fit that determined every parameter."""
    subject = "one larva" if parameters.spread else "one new observation"
    if parameters.uncertainty and not has_intervals(parameters):
        warn(f"{parameters.name} gives no intervals, because its data left a parameter undetermined.")
        return None
    if parameters.uncertainty and np.isnan(parameters.uncertainty.sigma):
        notify(
            f"Intervals are {100 * level:g}%, for the curve. {parameters.name} was fitted to rates with "
            "additive error, and gives no prediction limits for a time."
        )
    elif has_intervals(parameters):
        notify(
            f"Intervals are {100 * level:g}%. The lower and upper limits are for the curve, and the "
            f"prediction limits are for {subject}."
        )
        if parameters.model.has_curve and not parameters.spread:
            warn(
                f"{parameters.name} does not say how single larvae vary. If it was fitted to means, its "
                "prediction limits are for a mean, and too narrow for a larva. Fit it with the means' SDs."
            )
    elif parameters.spread:
        notify(f"Prediction limits are {100 * level:g}%, for {subject}. They take the curve itself as exact.")
    return Bands(parameters, level) if has_intervals(parameters) or parameters.spread else None


def interval_columns(
    compute: Callable[[Floats, Floats], Intervals],
    values: Floats,
    temp_c: Floats,
    rows: Mask,
    unit: str,
    by_row: bool = False,
) -> dict[str, Floats]:
    """Return limits for the chosen rows, computed once for each distinct value and temperature.

    If the curve varies `by_row`, every row is computed.
    """
    headers = [f"{limit}_{unit}".rstrip("_") for limit in _LIMITS]
    if by_row:
        limits = vars(compute(np.where(rows, values, np.nan), temp_c)).values()
        return {header: np.where(rows, limit, np.nan) for header, limit in zip(headers, limits, strict=True)}
    pairs, which = np.unique(values[rows] + 1j * np.nan_to_num(temp_c[rows]), return_inverse=True)
    by_pair = np.empty((len(_LIMITS), len(pairs)))
    with Progress("Intervals", len(pairs)) as progress:
        for start in range(0, len(pairs), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            intervals = compute(pairs[block].real.copy(), pairs[block].imag.copy())
            by_pair[:, block] = [getattr(intervals, limit) for limit in _LIMITS]
            progress.update(block.stop)
    columns = np.full((len(_LIMITS), len(values)), np.nan)
    columns[:, rows] = by_pair[:, which]
    return dict(zip(headers, columns, strict=True))


class Observations:
    """What was observed of each row. Given both, an egg goes by its stage and a larva by its length.

    `stages` has each known stage as it was written, with its moment and the rows that rely on it.
    `inputs` holds the values that were read, by role. If larvae are `scattered` about the curve, one that is
    a little shorter than its start is placed there.
    """

    def __init__(self, growth: GrowthSet, rows: Rows, scattered: bool = False) -> None:
        size, flag = growth.size.role, flag_of(growth.size.role)
        if rows.is_given(size) and rows.is_given("stage"):
            raise InputError(f"Give {flag} or {FLAG.stage}, not both. A file may mix them, in two columns.")
        if rows.file is None and not rows.has(size) and not rows.has("stage"):
            raise InputError(f"Give {flag} or {FLAG.stage}, or name a file that has one of them.")
        has_stage = not rows.is_given(size) and rows.has("stage")
        may_mix = not rows.is_given("stage") and rows.has(size) and growth.development.curve is not None
        self.growth = growth
        self.by_length: Mask = np.full(rows.size, not has_stage)
        self.length_mm: Floats = np.full(rows.size, np.nan)
        self.length_moment: Moment | None = None
        self.stages: list[tuple[str, Moment, Mask]] = []
        self.inputs: dict[str, Floats | None] = {"stage": None, size: None}
        self.notes: list[Note] = []
        if has_stage:
            self._read_stages(rows, may_mix)
        if may_mix or not has_stage:
            self._read_lengths(rows, scattered)
        self.has_lengths = bool(self.by_length.any())
        self.has_stages = not self.by_length.all()

    def _read_stages(self, rows: Rows, may_mix: bool) -> None:
        names, which = rows.labels("stage")
        if may_mix:
            lengths, which_length = rows.labels(self.growth.size.role)
            measured = (np.array(lengths) != "")[which_length]
            self.by_length = (measured | (np.array(names) == "")[which]) & ~self._eggs(rows, names, which)
        moments, unknown = self.growth.at_stages(names, which, ~self.by_length)
        self.notes += unknown
        for code, moment in enumerate(moments):
            if moment is not None and code in which[~self.by_length]:
                self.stages.append((names[code], moment, (which == code) & ~self.by_length))

    def _eggs(self, rows: Rows, names: list[str], which: Indices) -> Mask:
        """Find the rows at a stage before hatch, unless their size is that of a larva."""
        development = self.growth.development
        temp_c = self.growth.typical_temp_c
        if HATCH not in development.events:
            return np.zeros(rows.size, bool)
        moments = map(development.stage, names)
        early = [moment is not None and development.age_d(moment, temp_c, HATCH) < 0 for moment in moments]
        staged = np.array(early)[which]
        if self.growth.size.is_response:
            # An egg may weigh more than the larva that hatches from it, and has more yolk.
            return staged
        size_mm = rows.unchecked("length")
        hatched = staged & (size_mm >= development.length_mm(0.0, temp_c, HATCH))
        eggs = staged & ~hatched
        self.notes += remark(hatched, "this row has an egg stage but a larval length, so the length is used")
        self.notes += remark(eggs & (size_mm > 0), "this is an egg, so its stage is used and not its size")
        return eggs

    def _read_lengths(self, rows: Rows, scattered: bool) -> None:
        growth = self.growth
        growth.require_curve()
        role = growth.size.role
        length_mm, unreadable = rows.numbers(
            role, growth.expected("length_mm"), self.by_length, "any" if growth.is_signed else "positive"
        )
        self.length_mm = self.inputs[role] = length_mm
        if scattered and growth.parameters.spread:
            start_mm = float(growth.development.growth_curve.length_mm(1e-9))
            shortest_mm = growth.parameters.spread.length_at(start_mm, -SHORTEST_SD)
            length_mm = np.where(length_mm > shortest_mm, np.maximum(length_mm, start_mm), length_mm)
        self.length_moment, unreached = growth.at_lengths(length_mm, self.by_length)
        self.notes += unreadable + unreached

    @property
    def moments(self) -> list[tuple[Moment, Mask]]:
        """The moment of each stage, and then those of the lengths, each with its rows."""
        moments = [(moment, rows) for _, moment, rows in self.stages]
        if self.length_moment and self.has_lengths:
            lengths = Moment(self.length_moment.thermal_d[self.by_length], self.length_moment.factor)
            moments.append((lengths, self.by_length))
        return moments

    def extrapolations(self, age_d: Floats, temp_c: Floats) -> list[Note]:
        notes = []
        if self.length_moment:
            values = {"temp_c": temp_c, self.growth.size.column: self.length_mm, "age_d": age_d}
            notes += self.growth.extrapolations(values, self.by_length)
            notes += self.growth.before_hatch(self.length_moment, temp_c, self.by_length)
        return notes + self.growth.extrapolations({"temp_c": temp_c}, ~self.by_length, of_stages=True)
