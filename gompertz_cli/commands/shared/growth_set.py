"""A parameter set in use by a command: whether it can answer, and what to say about its answers."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.commands.shared.rows import Rows
from gompertz_cli.core.arrays import Floats, Labels, Mask
from gompertz_cli.core.curves import TwoCycle
from gompertz_cli.core.development import Moment
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.core.stages import FERTILIZATION, HATCH, disorder, event_words
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.checks import LIVING_WATER_C
from gompertz_cli.inputs.origins import stated_origin
from gompertz_cli.inputs.parameter_files import load_parameters, read_parameters
from gompertz_cli.inputs.parameter_kinds import builtin_names, report_caveats
from gompertz_cli.results.notices import notify, warn


class GrowthSet:
    """`origin` is where the command's ages count from."""

    def __init__(self, name_or_path: str) -> None:
        file = read_parameters(name_or_path)
        self.parameters, self._source = file.parameters, file.source
        self._stated_values = file.document.parameters
        self.name, self.development = self.parameters.name, self.parameters.development
        self.origin, self.typical_temp_c = self.parameters.origin, self.parameters.typical_temp_c

    @property
    def dated_events(self) -> dict[str, str]:
        """The events that it knows and that get a date, by column."""
        events = {"spawn_date": FERTILIZATION, "hatch_date": HATCH}
        return {header: event for header, event in events.items() if event in self.development.events}

    @staticmethod
    def _able(can: Callable[[ParameterSet], object]) -> list[str]:
        return [name for name in builtin_names() if can(load_parameters(name))]

    def require(self, can: Callable[[ParameterSet], object], lack: str, advice: str = "") -> None:
        """Stop unless the set can answer, naming built-in sets that can: of the same species if possible."""
        if can(self.parameters):
            return
        able = self._able(can)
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
        if not self._source.builtin:
            by_length = (event, self.parameters.origin) == (HATCH, FERTILIZATION)
            how = "--hatch-length or --stages" if by_length else "--stages"
            advice = (
                f"For your own data, give fit {how}, or the --origin that its ages count from. Or add "
                f"{event} under stage_lengths_mm."
            )
        self.require(
            lambda p: event in p.development.events and (p.development.curve or not self.development.curve),
            f"counts from {event_words(self.parameters.origin)} and does not say when "
            f"{event_words(event)} happens, {purpose}",
            advice,
        )

    def count_from(self, origin: str | None, counted: str = "") -> None:
        """Settle the age origin, and say what is in use. `counted` words a mixture of origins."""
        if origin is not None:
            self.require_event(origin, "so ages cannot count from there")
            self.origin = origin
        source = f" ({self.parameters.source})" if self.parameters.source else ""
        notify(f"Using {self.name}{source}. {counted or f'Ages count from {event_words(self.origin)}'}.")
        for part in filter(None, (self.parameters, self.parameters.stage_fit)):
            report_caveats(part.inferred, part.warnings)
            if fault := disorder(part.model.stage_times_d(part.kernel)):
                warn(f"{part.name}: {fault} Check their y0.")

    def rows_origin(self, rows: Rows, asked: str | None) -> None:
        self.count_from(stated_origin(asked, rows.column("age"), rows.file))

    def temperatures(self, rows: Rows) -> Floats:
        if self.development.uses_temperature:
            return rows.numbers("temp", LIVING_WATER_C)
        temp_c = rows.unused("temp")
        if np.isfinite(temp_c).any():
            self.warn_temperature_ignored()
        return temp_c

    def warn_temperature_ignored(self) -> None:
        warn(f"{self.name} does not depend on temperature, so --temp changes nothing. The set anchovy does.")

    def expected(self, key: str) -> tuple[float, float] | None:
        """A generous range for spotting values in the wrong unit."""
        if key not in self.parameters.valid:
            return None
        low, high = self.parameters.valid[key]
        if key == "length_mm" and HATCH in self.development.events and self.development.curve:
            low = max(low, float(self.development.length_mm(0.0, self.typical_temp_c, HATCH)) * 0.8)
        return (0.0, 1.5 * high) if key == "age_d" else (round(0.8 * low, 1), round(1.5 * high, 1))

    def note_ranges(
        self, notes: Notes, values: Mapping[str, Floats], rows: Mask | bool = True, of_stages: bool = False
    ) -> None:
        """Note answers outside the ranges behind the parameters. Ages are from the command's origin."""
        parameters = (of_stages and self.parameters.stage_fit) or self.parameters
        if parameters.uncertainty and parameters.uncertainty.root is None:
            notes.remark(
                rows, "the fit left a parameter undetermined, so this is arbitrary away from its data"
            )
        for key, valid in parameters.valid.items():
            if key not in values or (key == "temp_c" and not self.development.uses_temperature):
                continue
            value = values[key]
            if key == "age_d" and self.origin != parameters.origin:
                value = value + self.development.events[self.origin].age_d(values["temp_c"])
            notes.remark_outside(key, value, valid, rows)

    def at_ages(self, notes: Notes, age_d: Floats, temp_c: Floats) -> tuple[Moment, Floats]:
        """Where each age lies on the curve, and the length there. A row that has none is refused."""
        development = self.development
        thermal_d = development.thermal_d(age_d, temp_c, self.origin)
        notes.refuse(
            np.isnan(thermal_d), f"the curve only starts at {event_words(development.origin)}", "age"
        )
        length_mm = development.growth_curve.length_mm(thermal_d)
        notes.refuse(
            ~((length_mm > 0) & (length_mm < 1e100)), "the curve has no finite, positive length here", "age"
        )
        return Moment(thermal_d, development.factor), notes.only_answered(length_mm)

    def at_lengths(self, notes: Notes, length_mm: Floats, rows: Mask | bool = True) -> Moment:
        """When each length is reached. A length that never is has its row refused, with the reason."""
        curve, moment = self.development.growth_curve, self.development.at_length(length_mm)
        never = np.isnan(moment.thermal_d) & rows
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
            notes.refuse(
                never & (length_mm > (low_mm + min(high_mm, 2 * turn_mm)) / 2),
                f"the length is {too_long}",
                "length",
            )
            notes.refuse(never, f"the length is {too_short}", "length")
        if isinstance(curve, TwoCycle) and curve.a1 * curve.a2 < 0:
            twice = (curve.second.thermal_d(length_mm) > 0) & (moment.thermal_d < curve.switch_d)
            notes.remark(
                twice & rows, "the curve passes this length again after it turns, and this is the first time"
            )
        return moment

    def note_before_hatch(
        self, notes: Notes, moment: Moment, temp_c: Floats, rows: Mask | bool = True
    ) -> None:
        if HATCH in self.development.events:
            in_egg = self.development.age_d(moment, temp_c, HATCH) < -1e-9
            notes.remark(
                in_egg & rows, "before hatch, so the length is a development equivalent", warning=False
            )

    def at_stages(
        self, notes: Notes, names: list[str], which: Labels, rows: Mask | bool = True
    ) -> list[Moment | None]:
        """The moment of each named stage. Rows with a missing or unknown stage are refused."""
        moments = [self.development.stage(name) if name else None for name in names]
        wanted = next(filter(None, names), "")
        # When no row can be answered and another set knows the stage, it is the set that is wrong.
        if wanted and not any(moments) and np.all(rows) and self._able(lambda p: p.development.stage(wanted)):
            self.require(
                lambda p: p.development.stage(wanted), f"does not say when stage {quoted(wanted)} is reached"
            )
        known = listing(self.stage_names(), most=15) or "none"
        unknown = [at for at, moment in enumerate(moments) if moment is None]
        for at in unknown[:20]:
            reason = f"the stage {quoted(names[at])} is unknown ({self.name} has {known})"
            notes.refuse((which == at) & rows, reason if names[at] else "the stage is missing", "stage")
        notes.refuse(
            np.isin(which, unknown) & rows, f"the stage is unknown ({self.name} has {known})", "stage"
        )
        return moments

    def stage_names(self) -> list[str]:
        """Every event after the set's start, earliest first."""
        ages_d = {
            name: float(event.age_d(self.typical_temp_c)) for name, event in self.development.events.items()
        }
        return sorted(ages_d, key=ages_d.__getitem__)[1:]

    def meta(self, rows: Rows | None = None) -> dict[str, Any]:
        parameters = self.parameters
        described = {"name": self.name, "source": parameters.source, "model": parameters.model.name}
        return {
            "parameters": {**described, "values": self._stated_values, "inferred": list(parameters.inferred)},
            "origin": self.origin,
            "inputs": [
                *(rows.inputs if rows else []),
                *([] if self._source.builtin else [self._source.record]),
            ],
        }
