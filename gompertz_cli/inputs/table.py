"""A table that has been read: its columns by role, and their numbers in standard units."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import roles, units
from gompertz_cli.inputs.cells import TEXT, is_missing, is_running_number, looks_numeric
from gompertz_cli.inputs.column_units import check_plausible, stated_unit
from gompertz_cli.inputs.layout import Record, names_columns
from gompertz_cli.inputs.numbers import AmbiguousNumber, parse_numbers, proven_marks
from gompertz_cli.inputs.read_options import Condition, ReadOptions
from gompertz_cli.inputs.roles import ROLES, Role
from gompertz_cli.inputs.units import Unit
from gompertz_cli.inputs.unused_columns import check_rivals, col_flag
from gompertz_cli.results.notices import notify, warn


@dataclass(frozen=True, eq=False)
class Column:
    """One column of the user's cells, as text.

    `label` is the header, made unique, and `unit_text` is its cell in any row of units. A data frame's
    column keeps its `original` array, so that it can be handed back as it came. A column from --join
    keeps its own `file`, and the `row_numbers` there, with 0 where no row matched. An `ignored` column has
    no header, so that it matches no role, and is still found by its label.
    """

    header: str
    label: str
    unit_text: str
    cells: Labels
    original: Labels | None = None
    file: "InputTable | None" = None
    row_numbers: Indices | None = None
    ignored: bool = False

    @property
    def varies(self) -> bool:
        """Whether the filled cells hold more than one value."""
        filled = self.cells[self.cells != ""]
        return bool((filled != filled[:1]).any())

    @property
    def is_numeric(self) -> bool:
        """Whether the first filled cells are mostly numbers."""
        filled = [cell for cell in self.cells[:2000].tolist() if not is_missing(cell)]
        return sum(map(looks_numeric, filled)) > len(filled) / 2

    @property
    def origin(self) -> str | None:
        return roles.header_origin(self.header) or roles.header_origin(self.unit_text)

    def with_cells(self, cells: Iterable[str]) -> "Column":
        """Return a copy that holds other text, such as `0.25` for `1/4`. The user's cells never change."""
        return replace(self, cells=np.array(list(cells), TEXT), original=None)

    def take(self, pick: Callable[[Labels], Labels]) -> "Column":
        """Return the column with its rows picked, repeated or reordered by a function."""
        original, numbers = (None if one is None else pick(one) for one in (self.original, self.row_numbers))
        return replace(self, cells=pick(self.cells), original=original, row_numbers=numbers)


@dataclass(frozen=True)
class Numbers:
    """A column's values in its role's standard unit. `junk` lists the rows whose text is not a number."""

    unit: Unit
    values: Floats
    junk: Indices


class InputTable:
    """The user's table, whose columns are found by role.

    `row_numbers` gives each row's place in the file. If the table is `typed`, as a workbook or a data
    frame is, a point in a number is always a decimal point. `consulted` holds the labels of the columns that
    an option names, such as those of --where and --by, and `selected_by` the conditions that chose the rows.
    A table `is_additional` if the options for reading were given for another, main one.
    """

    def __init__(
        self,
        name: str,
        row_numbers: Indices,
        columns: Sequence[Column],
        options: ReadOptions,
        wanted: Mapping[str, Role],
        typed: bool,
        row_word: str = "row",
    ) -> None:
        self.name, self.row_numbers, self.columns, self.options = name, row_numbers, columns, options
        self.roles, self._typed, self._row_word = {**ROLES, **wanted}, typed, row_word
        self._read: dict[tuple[Column, Role | None], Numbers] = {}
        self._found: dict[str, Column | None] = {}
        self._whole, self.consulted = self, set[str]()
        self.selected_by: Sequence[Condition] = ()
        self.is_additional = False

    def __len__(self) -> int:
        return len(self.row_numbers)

    def part(
        self, rows: Mask | Indices | None = None, columns: Sequence[Column] | None = None
    ) -> "InputTable":
        """Return a table of some of the rows, or with other columns. No role is assigned in it yet."""
        part = copy.copy(self)
        part.columns, part._read, part._found = columns or self.columns, {}, {}
        part.consulted = set(self.consulted)
        if rows is not None:
            part.row_numbers = self.row_numbers[rows]
            part.columns = [column.take(lambda cells: cells[rows]) for column in part.columns]
        return part

    def place(self, row: int, column: Column | None = None) -> str:
        """Describe a row or a cell for a message, as in `file, row 7, column 'SL (mm)'`."""
        if column and column.file and column.row_numbers is not None and column.row_numbers[row]:
            return f"{column.file.name}, row {column.row_numbers[row]}, column {quoted(column.label)}"
        where = f"{self.name}, {self._row_word} {self.row_numbers[row]}"
        column_word = "column" if self._row_word == "row" else "key"
        return f"{where}, {column_word} {quoted(column.label)}" if column else where

    def column_error(self, column: Column, message: str) -> InputError:
        """Return an error about a whole column, which names the file and the column."""
        return InputError(f"{(column.file or self).name}, column {quoted(column.label)}: {message}")

    def with_header(self, header: str) -> list[Column]:
        """Return the column with this header, or else those that differ from it only in case and spacing."""
        exact = [column for column in self.columns if column.label == header.strip()]
        return exact or [one for one in self.columns if roles.words(one.label) == roles.words(header) != ()]

    def called(self, name: str) -> list[Column]:
        """Return the columns that an option may mean by a header or, failing that, by a role."""
        role = roles.role_name(name.strip())
        return self.with_header(name) or (self.candidates(role) if role in self.roles else [])

    def split_names(self, given: Iterable[str]) -> list[str]:
        """Split an option's names at commas, except in one that is a header as it stands."""
        labels = {column.label.lower() for column in self.columns}
        return [
            name.strip()
            for item in given
            for name in ([item] if item.strip().lower() in labels else item.split(","))
        ]

    def named(self, name: str, option: str, or_role: bool = False) -> Column:
        """Return the one column that the user named in an option, or raise `InputError`."""
        if len(found := self.called(name) if or_role else self.with_header(name)) != 1:
            how_many = "several columns like" if found else "no column"
            labels = listing(quoted(column.label) for column in found or self.columns)
            raise InputError(
                f"{option}: {self.name} has {how_many} {quoted(name.strip())}. "
                f"{'They are' if found else 'Its columns are'} {labels}."
                + " An earlier --by left its groups in 'group'."
                * (option == "--by" and bool(self.with_header("group")))
            )
        return found[0]

    def find(self, role_name: str, origin: str | None = None) -> Column | None:
        """Return the column that plays a role, or None. `origin` is the age origin that the user named."""
        if role_name not in self._found:
            self._found[role_name] = self._search(self.roles[role_name], origin)
        return self._found[role_name]

    def claim(self, role_name: str, column: Column | None) -> None:
        """Assign a column, or no column, to a role, whatever the headers say."""
        self._found[role_name] = column

    def candidates(self, role_name: str) -> list[Column]:
        """Return the column that --col names for a role, or else those whose headers match it best."""
        role = self.roles[role_name]
        chosen = {name: self.with_header(header) for name, header in self.options.columns.items()}
        if chosen.get(role.name):
            return chosen[role.name]
        others = [column for column in self.columns if [column] not in chosen.values()]
        # Beside a month, a day is part of a date.
        if any(roles.words(column.header) in (("month",), ("mon",), ("mo",)) for column in others):
            others = [column for column in others if roles.words(column.header) != ("day",)]
        if role.name == "count":
            labels = self._labels_like_counts()
            others = [column for column in others if column not in labels]
        strengths = {column: roles.match(column.header, role) for column in others}
        if not role.needs:
            # A column that names a narrower role, as `intercept_length` does, is not the plain one.
            narrower = [one for one in self.roles.values() if one.needs and one.units is role.units]
            strengths = {
                column: strength
                for column, strength in strengths.items()
                if strength and not any(roles.match(column.header, one) for one in narrower)
            }
        best = max(strengths.values(), default=roles.NO_MATCH)
        found = [column for column, strength in strengths.items() if strength == best != roles.NO_MATCH]
        if len(found) < 2:
            return found
        return [column for column in found if (column.cells != "").any()] or found[:1]

    def _labels_like_counts(self) -> list[Column]:
        """Warn of and return the columns, such as `Fish No`, that look like counts but are labels."""
        found = [
            column
            for column in self.columns
            if roles.match(column.header, self.roles["count"])
            and "count" not in column.header.lower()
            and is_running_number(column.cells)
        ]
        for column in found:
            warn(
                f"{self.name}: {quoted(column.label)} goes up by ones, so it is taken as a label. If it "
                "holds counts, add --col count=HEADER."
            )
        return found

    def _search(self, role: Role, origin: str | None) -> Column | None:
        found = self.candidates(role.name)
        if len(found) < 2:
            return found[0] if found else None
        if self.agree(found, role):
            return next((column for column in found if column.origin), found[0])
        # Ages are told apart by the event that each counts from. And where an earlier command was told which
        # column to use, it left a copy under the standard header.
        settled = [column for column in found if origin and column.origin == origin] or [
            column
            for column in found
            if column.header == role.column
            and len(found) > 2
            and any(self.agree([column, other], role) for other in found if other is not column)
        ]
        if len(settled) != 1:
            raise self.rivals_error(role, found)
        others = listing(quoted(column.label) for column in found if column not in settled)
        warn(
            f"{self.name}: the {role.name} is taken from {quoted(settled[0].label)}, not {others}. --col "
            "picks another."
        )
        return settled[0]

    def rivals_error(self, role: Role, columns: Sequence[Column]) -> InputError:
        """Return the error for several columns that could each play one role."""
        flags = [col_flag(role.name, column) for column in columns[:3]]
        return InputError(
            f"{self.name}: the {role.name} could be {listing((quoted(c.label) for c in columns), 'or', 8)}. "
            f"Pick one, as in {listing(flags, 'or')}."
        )

    def agree(self, columns: Sequence[Column], role: Role) -> bool:
        """Return whether columns hold the same values, as when a command added a copy in standard units."""
        if not role.units:
            return all(np.array_equal(column.cells, columns[0].cells) for column in columns)
        first, *others = (self.numbers(column, role).values for column in columns)
        one_origin = len({column.origin for column in columns} - {None}) < 2
        return one_origin and all(
            np.allclose(first, other, rtol=1e-8, atol=0, equal_nan=True) for other in others
        )

    def require(self, role_name: str, alternative: str = "", origin: str | None = None) -> Column:
        """Return the column that plays a role, or raise `InputError` if there is none.

        `alternative` is a clause for the message, which offers another way to supply the role.
        """
        column = self.find(role_name, origin)
        if column is None:
            raise InputError(
                f"{self.name} has no {role_name} column. Its columns are "
                f"{listing(quoted(one.label) for one in self.columns)}. Name one with --col "
                f"{role_name}=HEADER{alternative}."
            )
        return column

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The decimal marks that the columns of numbers clearly have in their first rows."""
        samples = ([cell for cell in c.cells[:500].tolist() if not is_missing(cell)] for c in self.columns)
        return set().union(*map(proven_marks, samples))

    def _parsed(self, column: Column, role: Role | None, unit: Unit) -> tuple[Floats, Indices]:
        """Parse a column. Where its own cells leave a mark in doubt, the other columns may settle it."""
        file = column.file or self._whole
        # Commands add their own columns, with decimal points, beside the user's decimal commas.
        is_ours = role and role.units and column.header == role.column and "." in file._decimal_marks
        commas = "," in file._decimal_marks and not is_ours
        try:
            return parse_numbers(column.cells, role, unit, self.options.decimal, commas, file._typed)
        except AmbiguousNumber as doubt:
            if role and role.name == "temp":
                # No water is at a thousand degrees.
                mark = "," if "," in column.cells[doubt.row] else "."
                return parse_numbers(column.cells, role, unit, mark, commas, file._typed)
            cell = f"{self.place(doubt.row, column)}: {quoted(column.cells[doubt.row])}"
            if file._decimal_marks != {"."} or "," in proven_marks(column.cells.tolist()):
                raise InputError(
                    f"{cell} could be a decimal or have a thousands separator, and nothing in the file "
                    "settles it. Use --decimal comma or --decimal point."
                ) from None
        notify(
            f"{cell} is read as thousands, since the file has decimal points. --decimal comma changes that.",
            warning=not role or bool(role.units),
        )
        return parse_numbers(column.cells, role, unit, ".", False, file._typed)

    def numbers(self, column: Column, role: Role | None = None, unstated: Unit | None = None) -> Numbers:
        """Parse a column as numbers, and convert them to the role's standard unit.

        `unstated` is the unit to assume if the column states none. The default is the standard unit.
        """
        unit = (stated_unit(self, column, role) or unstated or role.standard_unit) if role else Unit("")
        if (column, role) in self._read and self._read[column, role].unit == unit:
            return self._read[column, role]
        values, junk = self._parsed(column, role, unit)
        for row in junk[:50]:
            if names_columns(Record(0, [str(other.cells[row]) for other in self.columns])) and any(
                roles.match(str(column.cells[row]), other) for other in ROLES.values()
            ):
                raise InputError(
                    f"{self.place(row, column)}: {quoted(column.cells[row])} looks like the header of "
                    "a second table. Keep one table in a file or sheet."
                )
        if len(junk) and np.isnan(values).all():
            raise self.not_a_number(column, junk)
        under_1_percent = unit == units.PERCENT and 0 < np.nanmax(values, initial=0) <= 0.01
        if under_1_percent and "%" not in "".join(column.cells.tolist()):
            raise InputError(
                f"{self.name}, column {quoted(column.label)}: the header says percent, but no value is "
                "above 1, as when a spreadsheet shows 0.3 as 30%. If they are shares, take % out of the "
                "header. If not, write % in each cell."
            )
        if role and not unit.is_standard and role.name not in self.options.units:
            check_plausible(self, column, role, unit, values)
        self._read[column, role] = Numbers(unit, values, junk)
        return self._read[column, role]

    def clean_numbers(
        self, column: Column, role: Role | None = None, unstated: Unit | None = None
    ) -> Numbers:
        """Parse a column as `numbers` does, but raise `InputError` if a cell is not a number."""
        read = self.numbers(column, role, unstated)
        if len(read.junk):
            raise self.not_a_number(column, read.junk)
        return read

    def not_a_number(self, column: Column, junk: Indices) -> InputError:
        more = f" The column has {len(junk):,} such cells." if len(junk) > 1 else ""
        return InputError(
            f"{self.place(junk[0], column)}: {quoted(column.cells[junk[0]])} is not a number. "
            f"Correct it, or leave the cell empty.{more}"
        )

    @property
    def assigned(self) -> dict[str, Column]:
        """The column of each role that has been found so far."""
        return {name: column for name, column in self._found.items() if column}

    def unused(self) -> list[Column]:
        """Return the columns that are not empty and have not been given a role."""
        return [
            c
            for c in self.columns
            if c not in self._found.values() and not c.ignored and (c.cells != "").any()
        ]

    def warn_overridden(self, flag: str, *role_names: str) -> None:
        """Warn that a flag is used in place of a column, if the table has one for any of these roles."""
        for column in [column for name in role_names for column in self.candidates(name)][:1]:
            warn(f"{flag} is used in place of the column {quoted(column.label)}.")

    def report_unused(self, besides: Sequence[Column] = ()) -> None:
        if unused := [
            column for column in self.unused() if column not in besides and column.label not in self.consulted
        ]:
            notify(f"{self.name}: not using {listing((quoted(c.label) for c in unused), 'or', 8)}.")

    def report_columns(self) -> None:
        """Say which columns were used, where that is not plain, and check that none has a rival."""
        check_rivals(self)
        used, read = [], {(column.label, role): one for (column, role), one in self._read.items()}
        for name, column in self.assigned.items():
            if column.label != self.roles[name].column:
                numbers = read.get((column.label, self.roles[name]))
                in_unit = f" in {numbers.unit.symbol}" if numbers and numbers.unit.symbol else ""
                used.append(f"{name} from {quoted(column.label)}{in_unit}")
        if used:
            notify(f"{self.name}: {listing(used)}.")
