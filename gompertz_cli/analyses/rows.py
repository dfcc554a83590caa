"""The rows of a row-by-row analysis: those of the data, crossed with every value given as an argument."""

import copy
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.advice import FLAG, Fix, mention
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.core.stages import ORIGINS
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.checks import CODE, NOT_A_NUMBER, Sign, check_column, value_faults
from gompertz_cli.inputs.formats.cells import combinations, is_missing, label_places, numbered
from gompertz_cli.inputs.plan import SUPERSEDED
from gompertz_cli.inputs.read_options import ReadOptions, unit_named
from gompertz_cli.inputs.roles import ROLES, STRONG, Role, match
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import MOST_NAMED, Note, RowNotes, refusal
from gompertz_cli.results.table import Table

if TYPE_CHECKING:
    from gompertz_cli.inputs.resolver import Draft
    from gompertz_cli.inputs.table import Column, InputTable

_ANSWER = re.compile("estimated_|predicted(_|$)")
# These mean the same to every analysis. A length does not: it may be at capture, or at an earlier ring.
_KEPT_ROLES = ("stage", "date", "clock", "station", "count", "cruise", "fish")
_LIMIT = re.compile(r"(prediction_)?(lower|upper)_(d|mm)|\w+_date_(lower|upper)|(curve|stage)_age_d")


def look_up(
    labels: Sequence[str], which: Indices, keys: Sequence[str], role: str, lacks: str
) -> tuple[Indices, list[Note]]:
    """Find each row's label among another file's keys. A row with none gets -1, and a note after `lacks`."""
    places = label_places(labels, keys)
    notes = []
    for code in np.flatnonzero(places < 0)[:MOST_NAMED]:
        reason = f"{lacks} {role} {quoted(labels[code])}" if labels[code] else f"the {role} is missing"
        notes += refusal(which == code, reason, role)
    return places[which], notes + refusal(places[which] < 0, f"{lacks} {role} of this row", role)


def _holds_labels(column: "Column", file: "InputTable") -> bool:
    """Return whether a column names things, such as tanks or stations."""
    from gompertz_cli.inputs.clusters import cluster_kind

    roles = [file.role(use.role) for use in file.plan.assignments if use.label == column.label]
    return cluster_kind(column) is not None or (bool(roles) and all(role.text for role in roles))


def _renamed(columns: Sequence["Column"], headers: Collection[str]) -> dict[str, "Column"]:
    """Return the user's columns by header, renaming those that clash with the result's `headers`.

    The limits of an earlier run's answer are renamed too, or they would pass for those of the new one.
    """
    answered_before = any(column.label in headers and _ANSWER.match(column.label) for column in columns)
    taken = {*headers, *(column.label for column in columns)}
    kept = {}
    for column in columns:
        label = column.label
        if label in headers or (answered_before and _LIMIT.fullmatch(label)):
            while label in taken:
                label += "_input"
            taken.add(label)
            if column.label == "note" and not (column.cells != "").any():
                continue
            notify(f"The column {quoted(column.label)} is kept as {quoted(label)}.")
        kept[label] = column
    return kept


def beside_users(columns: Sequence["Column"], table: Table, file: "InputTable | None") -> Table:
    """Put the user's columns before a table's. Each keeps its role in the `file`, unless that is taken."""
    kept = _renamed(columns, table.columns)
    earlier = {column.label: column.earlier_role for column in columns if column.earlier_role}
    taken_roles = set(table.roles.values())
    for role, column in file.assigned.items() if file else ():
        if role in _KEPT_ROLES or role in taken_roles:
            earlier[column.label] = role
    roles = {label: earlier[column.label] for label, column in kept.items() if column.label in earlier}
    roles = {label: SUPERSEDED if role in taken_roles else role for label, role in roles.items()}
    cells = {label: column.cells for label, column in kept.items()}
    copied = {label: column.original for label, column in kept.items()}
    of_labels = [label for label, column in kept.items() if file and _holds_labels(column, file)]
    return replace(
        table,
        columns={**cells, **table.columns},
        copied=copied,
        of_labels=of_labels,
        roles={**roles, **table.roles},
    )


class RowDraft:
    """The plan of a row-by-row analysis while it is made. An argument may stand in for a role's column."""

    def __init__(self, draft: "Draft", given: Collection[str], origin: str | None) -> None:
        self.draft, self.given, self.origin = draft, given, origin

    def find(self, role: str) -> bool:
        """Look for a role, and return whether an argument or a column supplies it."""
        if role not in self.given:
            return self.draft.find(role, self.origin) is not None
        if self.draft.is_named(role):
            noun = self.draft.table.role(role).noun
            self.draft.stop(f"{flag_of(role)} and {FLAG.col} {role} both give the {noun}. Keep one.")
        else:
            self.draft.overridden(flag_of(role), role)
        return True

    def need(self, role: str, instead: str | None = None) -> None:
        """Look for a role that the rows must have, unless they have the role `instead`."""
        if role in self.given:
            self.find(role)
        elif not (instead and self.find(instead)):
            self.draft.need(role, f", or give a value with {flag_of(role)}", self.origin)
        elif instead not in self.given:
            self.find(role)


def _keyword_of(role: str) -> str:
    return "value" if role == "response" else role.replace("-", "_")


def flag_of(role: str) -> str:
    return str(Fix(_keyword_of(role)))


def accept_rows(
    table: "InputTable",
    given: Mapping[str, object],
    choose: Callable[[RowDraft], object],
    origin: str | None = None,
) -> "InputTable":
    """Resolve and check the table of a row-by-row analysis. `given` holds each role's argument or None."""
    from gompertz_cli.inputs.column_checks import check_rivals, check_taxa
    from gompertz_cli.inputs.resolver import describe_used, resolve, review

    flagged = [role for role, values in given.items() if values is not None]
    (table,) = resolve([table], lambda draft: choose(RowDraft(draft, flagged, origin)))
    treatment = combinations([column.cells for column in table.find_all("treatment")], len(table))
    # Counts only weight a summary of the rows, so a second column of them stops nothing.
    review(table, [partial(check_rivals, besides="count"), partial(check_taxa, group=treatment)])
    describe_used(table)
    return table


class Rows:
    """Every combination of the data's rows and the arguments' values, with later arguments varying fastest.

    `given` holds, for each role that the analysis reads, the values of its argument or None. `choose` finds
    their columns, unless `data` has been through `accept_rows`. `origin` is the age origin that the user
    named, and `roles` are the analysis's own.
    """

    def __init__(
        self,
        data: "Source | InputTable | None",
        options: ReadOptions,
        given: Mapping[str, Labels | None],
        choose: Callable[[RowDraft], object],
        origin: str | None = None,
        roles: Sequence[Role] = (),
    ) -> None:
        self._roles = ROLES | {role.name: role for role in roles}
        wanted = [self._roles[name] for name in given if name in self._roles]
        self.options = options.checked_for(wanted)
        self._given = {role: values for role, values in given.items() if values is not None}
        self.file = None if isinstance(data, Source) else data
        if isinstance(data, Source):
            # The reader is a tenth of the start-up time, so it loads only when there is a file.
            from gompertz_cli.inputs.reader import read_table

            self.file = accept_rows(read_table(data, wanted, options), given, choose, origin)
        elif data is None and (options.columns or options.selection.flags):
            flag = FLAG.col if options.columns else options.selection.flags[0]
            raise InputError(f"{flag} picks from a file, and no file was given.")
        self._shape = [len(self.file) if self.file else 1, *map(len, self._given.values())]
        self.size = math.prod(self._shape)
        self._taken: Indices | None = None
        if self.size > self._shape[0]:
            crossed = ["row", *self._given] if self.file else self._given
            check_grid(self.size, f"Every combination of {listing(crossed)}")

    def take(self, rows: Indices) -> "Rows":
        """Return some of the rows, to read values from. A column is still understood as a whole."""
        taken = copy.copy(self)
        taken.size = len(rows)
        taken._taken = rows
        return taken

    def from_file(self, values: Labels, axis: int = 0) -> Labels:
        """Repeat the values of the file's rows, or those along another axis, to give one for each row."""
        inner = math.prod(self._shape[axis + 1 :])
        outer = math.prod(self._shape[:axis])
        if self._taken is not None:
            return values[self._taken // inner % self._shape[axis]]
        values = np.repeat(values, inner) if inner > 1 else values
        return np.tile(values, outer) if outer > 1 else values

    def given(self, role: str) -> Labels:
        """Return the argument's value in each row."""
        return self.from_file(self._given[role], 1 + list(self._given).index(role))

    def is_given(self, role: str) -> bool:
        return role in self._given

    def find(self, role: str) -> "Column | None":
        """Return the file's column for a role, unless it has none or an argument takes its place."""
        return self.file.find(role) if self.file and role not in self._given else None

    def candidates(self, role: str) -> Sequence["Column"]:
        """Return the file's columns whose headers suit a role, whether or not they are used."""
        return self.file.candidates(role) if self.file else []

    def has(self, role: str) -> bool:
        return role in self._given or self.find(role) is not None

    def column(self, role: str) -> "Column | None":
        """Return the file's column for a role, or None if its argument supplies it. One of them must."""
        if role in self._given:
            return None
        if self.file is None:
            noun = self._roles[role].noun
            raise InputError(f"Give the {noun} with {flag_of(role)}, or name a file that has it.")
        return self.file.require(role)

    def labels(self, role: str) -> tuple[list[str], Indices]:
        """Return a role's distinct texts, with missing values as empty, and which of them each row has."""
        column = self.column(role)
        texts, which = numbered(self.given(role) if column is None else self.from_file(column.cells))
        return ["" if is_missing(text) else text for text in texts], which

    def numbers(
        self,
        role: str,
        expected: tuple[float, float] | None = None,
        needed: Mask | bool = True,
        sign: Sign = "positive",
    ) -> tuple[Floats, list[Note]]:
        """Return a role's values in standard units, and a refusal for each `needed` row with a bad one.

        If the values miss the `expected` range and would fit it in another unit, that is pointed out.
        """
        spec = self._roles[role]
        column = self.column(role)
        sign = "any" if role == "temp" else sign
        if self.file is None or column is None:
            named = self.options.units.get(role)
            unit = spec.standard_unit if named is None else unit_named(named, spec)
            values = unit.to_standard(self.given(role))
            faults = value_faults(values, unit, spec, spec.noun, sign, expected)
            return values, [note for fault in faults for note in refusal(fault.rows, fault.note, role)]
        if np.ndim(needed) and self._taken is not None:
            needed = ~np.isin(np.arange(math.prod(self._shape)), self._taken[~np.asarray(needed)])
        among = np.reshape(needed, (len(self.file), -1))[:, 0] if np.ndim(needed) else needed
        checked = check_column(
            self.file, column, spec, sign=sign, expected=expected, among=among, plus_groups=True
        )
        notes = []
        for fault in checked.faults:
            if fault.kind in (NOT_A_NUMBER, CODE):
                # The first few texts are quoted, since nothing else in the row shows what is wrong with them.
                for cell in list(dict.fromkeys(column.cells[fault.rows].tolist()))[:20]:
                    rows = self.from_file(fault.rows & (column.cells == cell))
                    notes += refusal(rows, fault.problem.replace("{}", quoted(cell)), role)
            notes += refusal(self.from_file(fault.rows), fault.note, role)
        return self.from_file(checked.values), notes

    def unchecked(self, role: str) -> Floats:
        """Return the file's values for a role in standard units, with NaN for any that is not a number."""
        column = self.column(role)
        assert self.file and column
        return self.from_file(check_column(self.file, column, self._roles[role], among=False).values)

    def place(self, row: int, role: str | None) -> str:
        """Say where a row came from: its place in the file, or the arguments that made it."""
        file_row, *indices = np.unravel_index(row, self._shape)
        parts = [self.file.place(int(file_row), self.find(role) if role else None)] if self.file else []
        for (name, values), index in zip(self._given.items(), indices, strict=True):
            if not self.file or name == role:
                text = f"{values[index]:.10g}" if values.dtype.kind == "f" else str(values[index])
                parts.append(f"cruise {text}" if name == "cruise" else mention(_keyword_of(name), text))
        return " ".join(parts)

    def _header_with_role(self, role: str) -> str:
        """Return the header that carries a role in the result: the user's if it is unambiguous."""
        spec = self._roles[role]
        column = self.find(role)
        if self.file and column and match(column.header, spec) >= STRONG and not self.file.given_unit(role):
            return spec.column if role in self.options.columns else column.label
        return spec.column

    def _origin_column(self, origin: str | None) -> dict[str, Labels]:
        """State the origin of the ages for the next analysis, unless the user has a column of that name."""
        for column in self.file.columns if self.file else ():
            if column.header.lower() == "origin":
                conflicting = set(numbered(column.cells)[0]) & set(ORIGINS) - {origin} if origin else set()
                if conflicting:
                    warn(
                        f"The column origin says {listing(sorted(conflicting))}, but the new ages count from "
                        f"{origin}. {FLAG.origin} changes that."
                    )
                return {}
        return {"origin": np.broadcast_to(np.array(origin, object), self.size)} if origin in ORIGINS else {}

    def _input_columns(
        self, inputs: Mapping[str, Floats | None]
    ) -> tuple[dict[str, Labels], dict[str, Floats]]:
        """Return the inputs that need a new column, and those that the user's column already holds."""
        added = {}
        as_numbers = {}
        for role, values in inputs.items():
            header = self._roles[role].column
            column = self.find(role)
            if values is None:
                added[header] = self.given(role)
            elif self.file and column and column.label == header and self.file.unit(role).is_standard:
                as_numbers[header] = values
            else:
                added[header] = values
        return added, as_numbers

    def table(
        self,
        name: str,
        title: str,
        inputs: Mapping[str, Floats | None],
        results: Mapping[str, Labels],
        notes: RowNotes,
        strict: bool,
        *,
        keys: Mapping[str, Labels] | None = None,
        origin: str | None = None,
        leading: Mapping[str, Labels] | None = None,
        is_rounded: bool = True,
    ) -> Table:
        """Report the notes, and return the user's columns, the inputs in standard units and the results.

        `inputs` holds the numbers used for each role, or None for a role that is text. `keys` follow the
        results, and stay filled in a row that has no answer. `leading` columns come before the inputs. If the
        table `is_rounded`, a reader sees a fixed number of decimal places.
        """
        # Arguments that have no answer at all are a usage error, not a table of blanks.
        notes.report(self.place, strict or not (self.file or notes.answered.any()))
        inputs = {
            role: values for role, values in inputs.items() if values is not None or self.is_given(role)
        }
        columns, as_numbers = self._input_columns(inputs)
        columns = {**(leading or {}), **columns, **(leading or {})}
        columns |= {header: _blanked(values, notes.answered) for header, values in results.items()}
        stated = self._origin_column(origin)
        columns |= {**(keys or {}), **stated, "note": notes.column()}
        # Growth rates are small, and need a third decimal place.
        decimals = {
            key: 3 if key.endswith("mm_d") else 2 for key in results if is_rounded and not key.endswith("g")
        }
        roles = {self._header_with_role(role): role for role in inputs}
        table = Table(name, title, columns, as_numbers, decimals, implied=list(stated), roles=roles)
        users = [column.take(self.from_file) for column in self.file.columns] if self.file else []
        return beside_users(users, table, self.file)


def _blanked(values: Labels, answered: Mask) -> Labels:
    """Return a column with nothing in the rows that have no answer."""
    if values.dtype == bool:
        return np.ma.masked_array(values, ~answered)
    return (
        values if answered.all() else np.where(answered, values, np.nan if values.dtype.kind == "f" else "")
    )
