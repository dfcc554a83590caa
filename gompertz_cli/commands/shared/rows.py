"""The rows of a row-by-row command: a file's, crossed with every value given as an option."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.commands.shared.options import Reading
from gompertz_cli.core.arrays import Floats, Labels, Mask
from gompertz_cli.core.stages import ORIGINS
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.cells import is_missing, numbered
from gompertz_cli.inputs.checks import impossible_temperatures, missing_codes, unit_hint
from gompertz_cli.inputs.read_options import ReadOptions, unit_named
from gompertz_cli.inputs.roles import ROLES, Role
from gompertz_cli.inputs.source import read_source
from gompertz_cli.inputs.values import check_grid, parse_list
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Table, text_column

if TYPE_CHECKING:
    from gompertz_cli.inputs.table import Column, InputTable


_NOUNS = {"temp": "temperature"}


def parse_stages(text: str | None) -> Labels | None:
    """Stage names, or a range of numbers such as 1:11:1."""
    if text is None:
        return None
    items = [item.strip() for item in text.split(",")]
    return text_column(
        stage
        for item in items
        for stage in ([f"{n:g}" for n in parse_list(item, "--stage")] if ":" in item else [item])
    )


def optional_list(text: str | None, role: str) -> Floats | None:
    return None if text is None else parse_list(text, f"--{role}")


class Rows:
    """`given` holds, for each role that the command reads, the values from its option or None.

    Later options vary fastest. `origin` is the age origin that the user named, and `roles` the command's own.
    """

    def __init__(
        self,
        data: str | None,
        reading: Reading | ReadOptions,
        given: Mapping[str, Labels | None],
        origin: str | None = None,
        roles: Sequence[Role] = (),
    ) -> None:
        self._roles = ROLES | {role.name: role for role in roles}
        wanted = [self._roles[name] for name in given if name in self._roles]
        self.options = reading if isinstance(reading, ReadOptions) else reading.options(wanted)
        self._origin = origin
        self._given = {role: values for role, values in given.items() if values is not None}
        self.file: InputTable | None = None
        self.inputs: list[dict[str, str]] = []
        if data is not None:
            # The reader is a tenth of the start-up time, so it loads only when there is a file.
            from gompertz_cli.inputs.reader import read_table

            source = read_source(data)
            self.inputs = [source.record]
            self.file = read_table(source, wanted, self.options)
        elif self.options.columns:
            raise InputError("--col picks a column of a file, and no file was given.")
        self._shape = [len(self.file) if self.file else 1, *map(len, self._given.values())]
        self.size = math.prod(self._shape)
        if self.size > self._shape[0]:
            check_grid(
                self.size, f"Every combination of {listing(['row'] * bool(self.file) + list(self._given))}"
            )
        self.notes = Notes(self.size)
        self._columns: dict[str, Column] = {}
        self._standard: dict[str, Labels] = {}
        self._numbers: dict[str, Floats] = {}

    def _spread(self, values: Labels, axis: int = 0) -> Labels:
        """Values along one axis, repeated over the others."""
        inner, outer = math.prod(self._shape[axis + 1 :]), math.prod(self._shape[:axis])
        values = np.repeat(values, inner) if inner > 1 else values
        return np.tile(values, outer) if outer > 1 else values

    def given(self, role: str) -> Labels:
        """The option's value in each row."""
        return self._spread(self._given[role], 1 + list(self._given).index(role))

    def is_given(self, role: str) -> bool:
        return role in self._given

    def is_filled(self, role: str) -> Mask:
        """Which rows have anything but a missing value in the file's column for a role."""
        texts, which = self.labels(role)
        return np.array([bool(text) for text in texts])[which]

    def as_written(self, role: str) -> Floats:
        """The file's values for a role in standard units, with NaN for the rest, and no row refused."""
        column = self.column(role)
        assert self.file and column
        read = self.file.numbers(column, self._roles[role])
        return self._spread(np.where(missing_codes(read.values, read.unit), np.nan, read.values))

    def has(self, role: str) -> bool:
        return role in self._given or bool(self.file and self.file.find(role, self._origin))

    def column(self, role: str) -> Column | None:
        """The file's column for a role, or None if its option supplies it. One of them must."""
        if role in self._given:
            if self.file and role in self.options.columns:
                raise InputError(
                    f"--{role} and --col {role} both give the {_NOUNS.get(role, role)}. Keep one."
                )
            if self.file:
                self.file.warn_overridden(f"--{role}", role)
            return None
        if self.file is None:
            raise InputError(f"Give the {_NOUNS.get(role, role)} with --{role}, or name a file that has it.")
        self._columns[role] = self.file.require(role, f", or give a value with --{role}", self._origin)
        return self._columns[role]

    def numbers(
        self,
        role: str,
        expected: tuple[float, float] | None = None,
        needed: Mask | bool = True,
        least: float | None = None,
    ) -> Floats:
        """A role's values in standard units. Rows that need one and have nothing usable are refused.

        If the values miss the `expected` range and would fit it in another unit, that is pointed out.
        Values must be above 0, or from `least` up.
        """
        spec, noun, column = self._roles[role], _NOUNS.get(role, role), self.column(role)
        if self.file is None or column is None:
            unit = (
                unit_named(self.options.units[role], spec)
                if role in self.options.units
                else spec.standard_unit
            )
            values = unit.to_standard(self.given(role))
            self._standard[spec.column] = values
        else:
            read = self.file.numbers(column, spec)
            values, unit = self._spread(read.values), read.unit
            self._refuse_junk(role, column, read.junk, needed)
            self.notes.refuse(np.isnan(values) & needed, f"the {noun} is missing", role)
            codes = missing_codes(values, unit)
            self.notes.refuse(
                codes & needed, f"the {noun} looks like a code for a missing value, such as -999", role
            )
            values = np.where(codes, np.nan, values) if codes.any() else values
            if column.label == spec.column and unit.is_standard:
                self._numbers[column.label] = values
            else:
                self._standard[spec.column] = values
        used = values if np.all(needed) else values[needed]
        hint = unit_hint(used, spec, expected) if expected and unit.is_standard else ""
        if role == "temp":
            reason = "the temperature is not one that water with fish in it has"
            reason += f". {hint[:-1]}" if hint else " (for Fahrenheit or kelvin, see --unit)"
            self.notes.refuse(impossible_temperatures(values) & needed, reason, role)
        elif role == "age" or least is not None:
            self.notes.refuse((values < (least or 0)) & needed, f"the {noun} is negative", role)
        else:
            self.notes.refuse((values <= 0) & needed, f"the {noun} is not above 0", role)
        if hint and expected:
            warn(f"The {noun} is mostly outside {expected[0]:g} to {expected[1]:g} {unit.symbol}. {hint}")
        return values

    def _refuse_junk(self, role: str, column: Column, junk: Labels, needed: Mask | bool) -> None:
        if not len(junk):
            return
        texts = column.cells[junk].tolist()
        # Each of the first few texts is quoted in its note.
        named = list(dict.fromkeys(texts))[:20]
        for text in [*named, None]:
            rows = np.zeros(len(column.cells), bool)
            rows[junk] = True if text is None else column.cells[junk] == text
            what = f"the {_NOUNS.get(role, role)}" + ("" if text is None else f" {quoted(text)}")
            self.notes.refuse(self._spread(rows) & needed, f"{what} is not a number", role)

    def labels(self, role: str) -> tuple[list[str], Labels]:
        """A role's distinct texts, with missing values as empty, and which of them each row has."""
        column = self.column(role)
        if column is None:
            self._standard[self._roles[role].column] = self.given(role)
        texts, which = numbered(self.given(role) if column is None else self._spread(column.cells))
        return ["" if is_missing(text) else text for text in texts], which

    def from_file(self, values: Labels) -> Labels:
        """One value for each row of the file, as one for each row of the result."""
        return self._spread(values)

    def unused(self, role: str) -> Floats:
        """An empty column for a role that the answer does not depend on."""
        values = self.given(role) if role in self._given else np.full(self.size, np.nan)
        if not self.file or role in self._given or not self.file.candidates(role):
            self._standard[self._roles[role].column] = values
        return values

    def place(self, row: int, role: str | None) -> str:
        position = np.unravel_index(row, self._shape)
        parts = [self.file.place(int(position[0]), self._columns.get(role or ""))] if self.file else []
        for (name, values), at in zip(self._given.items(), position[1:], strict=True):
            if not self.file or name == role:
                flag = name if name == "cruise" else f"--{name}"
                parts.append(
                    f"{flag} {values[at]:.10g}" if values.dtype.kind == "f" else f"{flag} {values[at]}"
                )
        return " ".join(parts)

    def _may_state(self, origin: str | None) -> bool:
        """A column of the user's that is called origin stays as it is."""
        theirs = (
            [column for column in self.file.columns if column.header.lower() == "origin"] if self.file else []
        )
        if theirs and origin and (others := set(numbered(theirs[0].cells)[0]) & set(ORIGINS) - {origin}):
            warn(
                f"The column origin says {listing(sorted(others))}, but the new ages count from {origin}. "
                "--origin changes that."
            )
        return origin in ORIGINS and not theirs

    def finish(
        self,
        name: str,
        title: str,
        results: Mapping[str, Labels],
        strict: bool,
        decimals: Mapping[str, int],
        keys: Mapping[str, Labels] | None = None,
        origin: str | None = None,
    ) -> Table:
        """Report the notes, and give the user's columns, the inputs in standard units, then the results.

        `keys` follow the results, and stay filled in a row that has no answer. The `origin` of the ages
        is written beside them, so that the next command counts from the same event.
        """
        answered = self.notes.answered
        if self.file:
            self.file.report_columns()
        # Values typed as options that have no answer at all are a usage error, not a table of blanks.
        self.notes.report(self.place, strict or not (self.file or answered.any()))
        own = dict(self._standard)
        for header, values in results.items():
            if values.dtype == bool:
                own[header] = np.ma.masked_array(values, ~answered)
            else:
                blank = np.nan if values.dtype.kind == "f" else ""
                own[header] = values if answered.all() else np.where(answered, values, blank)
        stated = (
            {"origin": np.broadcast_to(np.array(origin, object), self.size)}
            if self._may_state(origin)
            else {}
        )
        own |= {**(keys or {}), **stated, "note": self.notes.column()}
        theirs = (
            {column.label: self._spread(column.cells) for column in self.file.columns} if self.file else {}
        )
        return Table(name, title, beside_users(theirs, own), self._numbers, decimals, implied=list(stated))


def beside_users(theirs: Mapping[str, Labels], own: Mapping[str, Labels]) -> dict[str, Labels]:
    """The user's columns, then ours. Makefiles find results by name, so in a clash the input's gives way."""
    columns, taken = {}, {*own, *theirs}
    for header, cells in theirs.items():
        label = header
        if header in own:
            while label in taken:
                label += "_input"
            taken.add(label)
            if header == "note" and not (cells != "").any():
                continue
            notify(f"The column {quoted(header)} is kept as {quoted(label)}.")
        columns[label] = cells
    return {**columns, **own}
