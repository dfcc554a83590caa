"""A table that has been read: its columns by role, and their numbers in standard units."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import roles, units
from gompertz_cli.inputs.formats.cells import TEXT, is_missing, is_running_number, looks_numeric, numbered
from gompertz_cli.inputs.formats.layout import Record, names_columns
from gompertz_cli.inputs.formats.numbers import AmbiguousNumber, parse_numbers, proven_marks
from gompertz_cli.inputs.plan import GIVEN, SORTING_ROLES, SUPERSEDED, UNUSED, ColumnPlan
from gompertz_cli.inputs.read_options import Condition, Exclusion, ReadOptions, unit_named
from gompertz_cli.inputs.roles import ROLES, Role
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import Notice, notify

if TYPE_CHECKING:
    from gompertz_cli.inputs.plan_schema import SavedTable


@dataclass(frozen=True, eq=False)
class Column:
    """One column of the user's cells, as text.

    `label` is the header, made unique, and `unit_text` is its cell in any row of units. The other fields
    depend on where the column came from:

    - From a data frame, it keeps its `original` array, so that it can be handed back as it came, and
      says whether it `is_categorical`.
    - From --join, it keeps its `file`, and its `row_numbers` there, with 0 where no row matched.
    - From an earlier result, it keeps its `earlier_role`, and says whether that result `computed` it.
    - From --derive, it has its `expression`, and the labels of its `operands`.
    - From --across, it has the header that each count was `stacked_from`.
    - In an agency's format, it is `described_as` its role or as UNUSED, and `unit_column` is the label of
      any column that names its unit.

    An `ignored` column has no header, so that it matches no role, but can still be found by its label.
    """

    header: str
    label: str
    unit_text: str
    cells: Labels
    original: Labels | None = None
    file: "InputTable | None" = None
    row_numbers: Indices | None = None
    ignored: bool = False
    earlier_role: str = ""
    computed: bool = False
    expression: str = ""
    operands: tuple[str, ...] = ()
    unit_column: str = ""
    stacked_from: Labels | None = None
    described_as: str = ""
    is_categorical: bool = False

    @cached_property
    def levels(self) -> tuple[list[str], Indices]:
        """The distinct texts in order of appearance, and each row's place among them."""
        return numbered(self.cells)

    @cached_property
    def level_codes(self) -> Indices:
        """Each row's place among the distinct texts, or -1 if its cell is missing."""
        labels, which = self.levels
        return np.where(np.array(list(map(is_missing, labels)))[which], -1, which)

    @cached_property
    def varies(self) -> bool:
        """Whether the filled cells hold more than one value."""
        filled = self.cells[self.cells != ""]
        return bool((filled != filled[:1]).any())

    @cached_property
    def is_empty(self) -> bool:
        return not ((self.cells[:100] != "").any() or (self.cells != "").any())

    @cached_property
    def is_numeric(self) -> bool:
        """Whether the first filled cells are mostly numbers."""
        filled = self.first_filled(2000)
        return sum(map(looks_numeric, filled)) > len(filled) / 2

    @property
    def heading(self) -> str:
        """The header with its cell in the row of units."""
        return f"{self.header} {self.unit_text}"

    @property
    def origin(self) -> str | None:
        return roles.header_origin(self.header) or roles.header_origin(self.unit_text)

    def first_filled(self, rows: int) -> list[str]:
        """Return the cells of the first rows, without the missing ones."""
        return [cell for cell in self.cells[:rows].tolist() if not is_missing(cell)]

    def as_role(self, role: str) -> Fix:
        """Return the advice to give this column a role."""
        return Fix("col", {role: self.label})

    def with_cells(self, cells: Iterable[str]) -> "Column":
        """Return a copy that holds other text, such as `0.25` for `1/4`. The user's cells never change."""
        return replace(self, cells=np.array(list(cells), TEXT), original=None)

    def take(self, pick: Callable[[Labels], Labels]) -> "Column":
        """Return the column with its rows picked, repeated or reordered by a function."""
        original, numbers, headers = (
            None if array is None else pick(array)
            for array in (self.original, self.row_numbers, self.stacked_from)
        )
        return replace(
            self, cells=pick(self.cells), original=original, row_numbers=numbers, stacked_from=headers
        )

    def head(self, rows: int) -> "Column":
        return self.take(lambda cells: cells[:rows])


@dataclass(frozen=True)
class Numbers:
    """A column's values in its role's standard unit. `junk` lists the rows whose text is not a number."""

    unit: Unit
    values: Floats
    junk: Indices


Keys: TypeAlias = list[tuple[Column, Column]]


class Join(NamedTuple):
    """A table whose columns --join added, and the pairs of columns that matched the rows."""

    table: "InputTable"
    keys: Keys


@dataclass(frozen=True, eq=False)
class InputTable:
    """The user's table. Once it is resolved, its `plan` says which column has each of the `roles`.

    `row_numbers` gives each row's place in the file. If the table is `typed`, as a workbook or a data
    frame is, a point in a number is always a decimal point. A table `is_additional` if the options for
    reading were given for another, main one. `selected_by` holds the conditions that chose its rows out of
    the `whole` file. `argument` is the keyword that named it, by which a `saved` plan knows it. `across`
    and `exclusions` are what the flags, a plan or a format asked of it. `format_units` and `format_layout`
    come from an agency's format. `preamble` holds the lines of notes above the header.
    """

    name: str
    row_numbers: Indices
    columns: Sequence[Column]
    options: ReadOptions
    roles: dict[str, Role]
    typed: bool
    row_word: str = "row"
    argument: str = ""
    is_additional: bool = False
    preamble: Sequence[str] = ()
    joins: Sequence[Join] = ()
    selected_by: Sequence[Condition] = ()
    across: Mapping[str, str] = field(default_factory=dict)
    exclusions: Sequence[Exclusion] = ()
    format_units: Mapping[str, str] = field(default_factory=dict)
    format_layout: Mapping[str, str] = field(default_factory=dict)
    whole: "InputTable | None" = None
    plan: ColumnPlan = field(default_factory=ColumnPlan)
    _parsed: dict[tuple[Column, str, Unit], Numbers] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def part(
        self, rows: Mask | Indices | None = None, columns: Sequence[Column] | None = None
    ) -> "InputTable":
        """Return a table of some of the rows, or with other columns, under the same plan."""
        columns = columns or self.columns
        row_numbers = self.row_numbers
        if rows is not None:
            columns = [column.take(lambda cells: cells[rows]) for column in columns]
            row_numbers = row_numbers[rows]
        return replace(self, row_numbers=row_numbers, columns=columns, whole=self.whole or self, _parsed={})

    @cached_property
    def by_label(self) -> Mapping[str, Column]:
        return {column.label: column for column in self.columns}

    def role(self, name: str) -> Role:
        """Return a role as this table's analysis reads it, or else as any would."""
        return self.roles.get(name) or roles.load_role(name)

    def place(self, row: int, column: Column | None = None) -> str:
        """Describe a row or a cell for a message, as in `file, row 7, column 'SL (mm)'`."""
        if column and column.file and column.row_numbers is not None and column.row_numbers[row]:
            return f"{column.file.name}, row {column.row_numbers[row]}, column {quoted(column.label)}"
        where = f"{self.name}, {self.row_word} {self.row_numbers[row]}"
        column_word = "column" if self.row_word == "row" else "key"
        if column is None:
            return where
        header = column.label if column.stacked_from is None else column.stacked_from[row]
        # A derived column keeps the text of an operand's bad cell, which is the one to correct.
        operands = [self.by_label[label] for label in column.operands if label in self.by_label]
        header = next(
            (operand.label for operand in operands if operand.cells[row] == column.cells[row] != ""), header
        )
        return f"{where}, {column_word} {quoted(header)}"

    def column_error(self, column: Column, message: str) -> InputError:
        """Return an error about a whole column, which names the file and the column."""
        return InputError(f"{(column.file or self).name}, column {quoted(column.label)}: {message}")

    def doubt(self, column: Column, message: str, stop: bool = False) -> Notice:
        """Return a warning about a whole column, or an error if it must `stop` the analysis."""
        return Notice("error" if stop else "warning", self.column_error(column, message).message)

    def given_unit(self, role_name: str) -> str | None:
        """Return the unit that --unit gives a role, or that a plan or format gives it with its column."""
        if role_name in self.options.units or not self.saved:
            return self.options.units.get(role_name) or self.format_units.get(role_name)
        if role_name in self.options.columns:
            labels = [column.label for column in self.given_columns(role_name)]
            # The plan's unit belongs to the plan's column.
            if labels != self.saved.stated.roles.get(role_name):
                return None
        return self.saved.stated.units.get(role_name, self.format_units.get(role_name))

    def stated_unit(self, column: Column, role: Role) -> Unit | None:
        """Return the unit that --unit, the header or the units row gives a column, if any does."""
        if given := self.given_unit(role.name):
            return unit_named(given, role)
        try:
            return roles.heading_unit(column.header, column.unit_text, role)
        except InputError as error:
            raise self.column_error(column, error.message) from None

    @cached_property
    def saved(self) -> "SavedTable | None":
        return self.options.plan.table(self.argument, self.by_label) if self.options.plan else None

    def given_columns(self, role_name: str) -> list[Column]:
        """Return the columns that --col, or else a saved plan, or else an earlier result gives a role."""
        if role_name in self.options.columns:
            return self.with_header(self.options.columns[role_name])
        if self.saved:
            headers = self.saved.stated.roles.get(role_name, ())
            return [self.by_label[header] for header in headers if header in self.by_label]
        return [column for column in self.columns if column.earlier_role == role_name and not column.ignored]

    def named_by_col(self) -> list[Column]:
        """Return the columns that --col names, for any role."""
        return [column for header in self.options.columns.values() for column in self.with_header(header)]

    def with_header(self, header: str) -> list[Column]:
        """Return the column with this header, or else those that differ from it only in case and spacing."""
        exact = [column for column in self.columns if column.label == header.strip()]
        words = roles.words(header)
        if exact or not words:
            return exact
        alike = [column for column in self.columns if roles.words(column.label) == words]
        return alike or [column for column in self.columns if column.label.lower() == header.strip().lower()]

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
        columns = self.called(name) if or_role else self.with_header(name)
        if len(columns) == 1:
            return columns[0]
        labels = listing(quoted(column.label) for column in columns or self.columns)
        if columns:
            problem = f"several columns like {quoted(name.strip())}. They are {labels}."
        else:
            problem = f"no column {quoted(name.strip())}. Its columns are {labels}."
            typed_words = set(roles.words(name))
            longer = [
                column
                for column in self.columns
                if typed_words and typed_words < set(roles.words(column.header))
            ]
            if len(longer) == 1:
                problem += f" Did you mean {quoted(longer[0].label)}?"
        if option == FLAG.by and self.with_header("group"):
            problem += f" An earlier {FLAG.by} left its groups in 'group'."
        raise InputError(f"{option}: {self.name} has {problem}")

    def find(self, role_name: str) -> Column | None:
        """Return the column to which the plan gives a role, or None."""
        return next(iter(self.find_all(role_name)), None)

    def find_all(self, *role_names: str) -> list[Column]:
        """Return every column to which the plan gives one of these roles."""
        labels = (assignment.label for name in role_names for assignment in self.plan.by_role.get(name, ()))
        return [self.by_label[label] for label in labels if label in self.by_label]

    def unit(self, role_name: str) -> Unit:
        """Return the unit of a role's column, or else the role's standard unit."""
        units_read = [
            assignment.unit for assignment in self.plan.by_role.get(role_name, ()) if assignment.unit
        ]
        return units_read[0] if units_read else self.role(role_name).standard_unit

    def is_given(self, role_name: str) -> bool:
        """Return whether the user chose a role's column, so that no unused column is doubted as a rival."""
        return any(assignment.evidence == GIVEN for assignment in self.plan.by_role.get(role_name, ()))

    def candidates(self, role_name: str) -> list[Column]:
        """Return the columns that are given a role, or else those whose headers match it best."""
        if planned := self.find_all(role_name) or self.given_columns(role_name):
            return planned
        taken = [self.with_header(header) for header in self.options.columns.values()]
        free = [column for column in self.columns if [column] not in taken]
        if described := [column for column in free if column.described_as == role_name]:
            return described
        free = [column for column in free if not column.described_as]
        # Beside a month, a day is part of a date.
        if any(roles.words(column.header) in (("month",), ("mon",), ("mo",)) for column in free):
            free = [column for column in free if roles.words(column.header) != ("day",)]
        return self._best_matches(free, self.role(role_name))

    def _best_matches(self, columns: Sequence[Column], role: Role) -> list[Column]:
        """Return the columns whose headers match a role best. Empty ones are left out, unless all are."""
        labels = self.labels_like_counts() if role.name == "count" else []
        strengths = {column: self._strength(column, role) for column in columns if column not in labels}
        strongest = max(strengths.values(), default=roles.NO_MATCH)
        best = [column for column, strength in strengths.items() if strength == strongest != roles.NO_MATCH]
        return [column for column in best if not column.is_empty] or best[:1]

    def _strength(self, column: Column, role: Role) -> int:
        """Return how well a header names a role. `intercept_length` names only its narrower one."""
        strength = roles.match(column.header, role)
        if strength and not role.needs:
            narrower = (rival for rival in self.roles.values() if rival.needs and rival.units is role.units)
            if any(roles.match(column.header, rival) for rival in narrower):
                return roles.NO_MATCH
        return strength

    def labels_like_counts(self) -> list[Column]:
        """Return the columns, such as `Fish No`, that are named like counts but are labels."""
        return [
            column
            for column in self.columns
            if roles.match(column.header, self.role("count"))
            and "count" not in column.header.lower()
            and is_running_number(column.cells)
        ]

    def rival_columns(self, role_name: str, columns: Sequence[Column]) -> str:
        """Return the message for several columns that could each play one role."""
        labels = listing((quoted(column.label) for column in columns), "or", 8)
        fixes = listing((column.as_role(role_name) for column in columns[:3]), "or")
        return f"{self.name}: the {role_name} could be {labels}. Pick one, as in {fixes}."

    def missing_role(self, role_name: str, alternative: str = "") -> str:
        """Return the message for a role that no column has. `alternative` offers another way to supply it."""
        if self.saved:
            problem = f"no column of {self.name} has the role {role_name}"
            return self.saved.error(
                ("roles",), f"{problem}. Add a line `{role_name}: HEADER` below{alternative}."
            ).message
        labels = listing(quoted(column.label) for column in self.columns)
        # A single letter, such as the N of `Lat N`, says too little.
        names = {name for name in self.role(role_name).strong.split() if len(name) > 1}
        likely = [
            column
            for column in self.unused()
            if names.intersection(roles.words(column.header))
            and "air" not in roles.words(column.header)
            and (column.is_numeric or self.role(role_name).text)
        ]
        advice = f"Name one with {Fix('col', {role_name: HEADER})}{alternative}."
        if len(likely) == 1:
            advice += f" If it is {quoted(likely[0].label)}, add {likely[0].as_role(role_name)}."
        return f"{self.name} has no {role_name} column. Its columns are {labels}. {advice}"

    def agree(self, columns: Sequence[Column], role: Role) -> bool:
        """Return whether columns hold the same values, as when a command added a copy in standard units."""
        if not role.units:
            return all(np.array_equal(column.cells, columns[0].cells) for column in columns)
        first, *rest = (self.numbers(column, role).values for column in columns)
        one_origin = len({column.origin for column in columns} - {None}) < 2
        return one_origin and all(
            np.allclose(first, values, rtol=1e-8, atol=0, equal_nan=True) for values in rest
        )

    def require(self, role_name: str) -> Column:
        """Return the column that has a role, or raise `InputError` if there is none."""
        if column := self.find(role_name):
            return column
        errors = [doubt.text for doubt in self.plan.doubts if doubt.level == "error"]
        raise InputError(errors[0] if errors else self.missing_role(role_name))

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The decimal marks that the columns of numbers clearly have in their first rows."""
        samples = (column.first_filled(500) for column in self.columns)
        return set().union(*map(proven_marks, samples))

    def _parse(self, column: Column, role: Role | None, unit: Unit) -> tuple[Floats, Indices]:
        """Parse a column. Where its own cells leave a mark in doubt, the other columns may settle it."""
        original = column.original
        if original is not None and original.dtype in (np.float64, np.int64) and not np.isinf(original).any():
            return unit.to_standard(original.astype(float)), np.zeros(0, np.intp)
        if column.expression:
            return parse_numbers(column.cells, role, unit, ".", False, True)
        file = column.file or self.whole or self
        # Commands add their own columns, with decimal points, beside the user's decimal commas.
        is_added = role and role.units and column.header == role.column and "." in file._decimal_marks
        commas = "," in file._decimal_marks and not is_added
        try:
            return parse_numbers(column.cells, role, unit, self.options.decimal, commas, file.typed)
        except AmbiguousNumber as doubt:
            if role and role.name == "temp":
                # A temperature cannot be in the thousands, so the mark is a decimal one.
                mark = "," if "," in column.cells[doubt.row] else "."
                return parse_numbers(column.cells, role, unit, mark, commas, file.typed)
            cell = f"{self.place(doubt.row, column)}: {quoted(column.cells[doubt.row])}"
            if file._decimal_marks != {"."} or "," in proven_marks(column.cells.tolist()):
                raise InputError(
                    f"{cell} could be a decimal or have a thousands separator, and nothing in the file "
                    f"settles it. Use {Fix('decimal', 'comma')} or {Fix('decimal', 'point')}."
                ) from None
        notify(
            f"{cell} is read as thousands, since the file has decimal points. {Fix('decimal', 'comma')} "
            "changes that.",
            warning=not role or bool(role.units),
        )
        return parse_numbers(column.cells, role, unit, ".", False, file.typed)

    def _refuse_second_header(self, column: Column, rows: Indices) -> None:
        for row in rows:
            cell = str(column.cells[row])
            record = Record(0, [str(neighbour.cells[row]) for neighbour in self.columns])
            if names_columns(record) and any(roles.match(cell, role) for role in ROLES.values()):
                raise InputError(
                    f"{self.place(row, column)}: {quoted(cell)} looks like the header of a second table. "
                    "Keep one table in a file or sheet."
                )

    def numbers(self, column: Column, role: Role | None = None, unstated: Unit | None = None) -> Numbers:
        """Parse a column as numbers, and convert them to the role's standard unit.

        The unit is the plan's. For a column without that role, it is the one that the column states,
        or else `unstated`, or else the standard one.
        """
        unit = Unit("")
        if role:
            planned = self.plan.unit(role.name, column.label)
            unit = planned or self.stated_unit(column, role) or unstated or role.standard_unit
        key = column, role.name if role else "", unit
        if key in self._parsed:
            return self._parsed[key]
        values, junk = self._parse(column, role, unit)
        self._refuse_second_header(column, junk[:50])
        if len(junk) and np.isnan(values).all():
            raise self.not_a_number(column, junk)
        under_1_percent = unit == units.PERCENT and 0 < np.nanmax(values, initial=0) <= 0.01
        if under_1_percent and "%" not in "".join(column.cells.tolist()):
            raise InputError(
                f"{self.name}, column {quoted(column.label)}: the header says percent, but no value is "
                "above 1, as when a spreadsheet shows 0.3 as 30%. If they are shares, take % out of the "
                "header. If not, write % in each cell."
            )
        self._parsed[key] = Numbers(unit, values, junk)
        return self._parsed[key]

    def clean_numbers(self, column: Column, role: Role | None = None) -> Numbers:
        """Parse a column as `numbers` does, but raise `InputError` if a cell is not a number."""
        read = self.numbers(column, role)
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
        """The first column of each role, other than the roles that only sort the rows."""
        return {role: self.require(role) for role in self.plan.by_role if role not in SORTING_ROLES}

    def unused(self) -> list[Column]:
        """Return the columns that are not empty or ignored, and have no role."""
        used = {assignment.label for assignment in self.plan.assignments}
        return [column for column in self.unread() if column.label not in used]

    def unexplained(self) -> list[Column]:
        """Return the columns whose meaning is not known, for the checks of values to try."""
        return [column for column in self.unused() if not (column.described_as or column.computed)]

    def ignored_or_unexplained(self) -> list[Column]:
        """Return the ignored columns, which may settle a doubt, and then those that may raise one."""
        return [*(column for column in self.columns if column.ignored), *self.unexplained()]

    def unread(self) -> list[Column]:
        """Return the unused columns, and those that only sort the rows, as a column of groups does.

        A column that a format lists as unused, or that a new one was derived from, counts as read.
        """
        used = {
            assignment.label for assignment in self.plan.assignments if assignment.role not in SORTING_ROLES
        }
        used |= {column.label for column in self.columns if column.earlier_role == SUPERSEDED}
        used |= {label for column in self.columns for label in column.operands}
        used |= {column.label for column in self.columns if column.described_as == UNUSED}
        return [
            column
            for column in self.columns
            if not (column.label in used or column.ignored or column.is_empty)
        ]
