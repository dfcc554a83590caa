"""Deciding once what a table means, and checking that before any analysis reads it.

Each subject has a function that fills in a `Draft`. `resolve` freezes the draft into a `ColumnPlan`, and
nothing assigns a role after that.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from types import MappingProxyType
from typing import TYPE_CHECKING, TypeAlias

from gompertz_cli.advice import FLAG
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.column_checks import check_guesses, check_labels, check_rivals, check_unit
from gompertz_cli.inputs.plan import (
    GIVEN,
    GUESSED,
    KNOWN,
    SORTING_ROLES,
    WEAK_WORD,
    Assignment,
    ColumnPlan,
    record,
)
from gompertz_cli.inputs.roles import is_guess
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import Notice, announce, held_back, notify, warn

if TYPE_CHECKING:
    from gompertz_cli.inputs.plan_schema import SavedTable

Check: TypeAlias = Callable[[InputTable], Iterable[Notice]]
_MOST_LISTED = 8


class Draft:
    """A plan while it is being made. A role that is given is never changed.

    If the table `is_pinned` by a saved plan, only a flag can add a role, so nothing is guessed.
    """

    def __init__(self, table: InputTable) -> None:
        self._table = table
        self.name = table.name
        self.columns = table.columns
        self.roles = table.roles
        self.is_pinned = table.options.plan is not None
        self.layout = dict(table.format_layout)
        self.doubts: list[Notice] = []
        self._chosen: dict[str, list[Assignment]] = {}
        self._stated_units: dict[tuple[str, str], Unit | None] = {}
        self._unit_doubts: dict[tuple[str, str], Notice] = {}
        self._assumed_units: dict[str, Unit] = {}
        if table.saved:
            self._follow(table.saved)
        elif table.options.plan:
            message = (
                f"the plan has no table {table.argument}, for {table.name}. Save it again with "
                f"{FLAG.inspect}."
            )
            self.stop(table.options.plan.file.error(("tables",), message).message)
        for role, header in table.options.columns.items():
            with self.noting_errors():
                self.give(role, [table.named(header, f"{FLAG.col} {role}")])
        self.give("where", [table.called(condition.name)[0] for condition in table.selected_by])
        keys = [key for join in table.joins for key, _ in join.keys]
        self.give("on", keys, GIVEN if table.options.selection.on or table.saved else KNOWN)

    def _follow(self, saved: "SavedTable") -> None:
        """Start from a saved plan. --col and --ignore override it."""
        from gompertz_cli.inputs.saved_plans import known_roles, plan_doubts

        table = self._table
        self.doubts += plan_doubts(saved, table)
        self.layout |= saved.layout
        named = table.named_by_col()
        for role in filter(known_roles(table).get, saved.stated.roles):
            columns = [
                column
                for column in table.given_columns(role)
                if (role in SORTING_ROLES or column not in named)
                and (not column.ignored or column.label in saved.stated.ignore)
            ]
            self.give(role, columns)

    @contextmanager
    def noting_errors(self) -> Iterator[None]:
        """Keep an error as a doubt, so that the rest of the plan can still be made."""
        try:
            yield
        except InputError as error:
            self.stop(error.message)

    def stop(self, message: str) -> None:
        self.doubts.append(Notice("error", message))

    def is_named(self, *roles: str) -> bool:
        """Return whether --col names a column for any of these roles."""
        return any(role in self._table.options.columns for role in roles)

    def candidates(self, role: str) -> list[Column]:
        return self.chosen(role) or self._table.candidates(role)

    def chosen(self, role: str) -> list[Column]:
        return [self._table.by_label[assignment.label] for assignment in self._chosen.get(role, ())]

    def give(self, role: str, columns: Iterable[Column], evidence: str = GIVEN) -> None:
        """Assign the columns that a flag names, in place of any others."""
        self._chosen[role] = [Assignment(role, column.label, evidence) for column in dict.fromkeys(columns)]

    def give_named(self, role: str, names: Sequence[str] | None, flag: str) -> None:
        """Assign the columns that a flag such as --by names, by their headers or their roles."""
        with self.noting_errors():
            named = self._table.split_names(names or ())
            self.give(role, [self._table.named(name, flag, or_role=True) for name in named])

    def take(self, role: str, *columns: Column | None, basis: str | None = None) -> None:
        """Give a role to columns, unless it has some already.

        `basis` says what a guess rests on, and is empty if the role is known. If it is None, the role is a
        guess only for a header that has nothing but weak words.
        """
        if self.is_pinned or self._chosen.get(role):
            return
        chosen = self._chosen[role] = []
        for column in filter(None, columns):
            reason = basis
            if reason is None:
                reason = WEAK_WORD if is_guess(column.header, self._table.role(role)) else ""
            if column.earlier_role == role or (column.computed and basis is None):
                chosen.append(Assignment(role, column.label, GIVEN))
            elif column.described_as == role or not reason:
                chosen.append(Assignment(role, column.label, KNOWN))
            # With a format named, nothing is guessed.
            elif not self._table.options.formats:
                chosen.append(Assignment(role, column.label, GUESSED, reason))

    def choose(self, key: str, value: str) -> None:
        """Record a choice of layout, unless a saved plan has made them all."""
        if not self.is_pinned:
            self.layout[key] = value

    def find(
        self, role: str, origin: str | None = None, among: Sequence[Column] | None = None
    ) -> Column | None:
        """Give a role to the column whose header names it best, or to the best `among` some columns.

        `origin` is the event that the user said ages count from.
        """
        if not (self.is_pinned or self._chosen.get(role)):
            with self.noting_errors():
                self.take(role, self._best(role, self.candidates(role) if among is None else among, origin))
        return next(iter(self.chosen(role)), None)

    def find_if_plain(
        self, role: str, among: Sequence[Column] | None = None, warning: str = ""
    ) -> Column | None:
        """Find an optional role. If its column is in doubt, leave it out and give any `warning`."""
        if self.is_pinned or self.chosen(role):
            return next(iter(self.chosen(role)), None)
        try:
            with held_back():
                column = self._best(role, self.candidates(role) if among is None else among, None)
                if column and not self._table.role(role).text:
                    self._table.numbers(column, self._table.role(role))
            self.take(role, column)
        except InputError as error:
            if warning:
                warn(f"{warning} {error.message}")
        return next(iter(self.chosen(role)), None)

    def need(self, role: str, alternative: str = "", origin: str | None = None) -> Column | None:
        """Find a role that the analysis cannot do without. `alternative` offers another way to supply it."""
        known_doubts = len(self.doubts)
        column = self.find(role, origin)
        if column is None and all(doubt.level != "error" for doubt in self.doubts[known_doubts:]):
            self.stop(self.table.missing_role(role, alternative))
        return column

    def _best(self, role_name: str, columns: Sequence[Column], origin: str | None) -> Column | None:
        """Pick one of a role's candidates, or raise `InputError` if nothing tells them apart."""
        table = self._table
        role = table.role(role_name)
        if role_name == "count":
            self.warn_of_labels()
        if len(columns) < 2:
            return next(iter(columns), None)
        if table.agree(columns, role):
            return next((column for column in columns if column.origin), columns[0])
        # Ages are told apart by the event that each counts from. And where an earlier command was told which
        # column to use, it left a copy under the standard header.
        settled = [column for column in columns if origin and column.origin == origin] or [
            column
            for column in columns
            if column.header == role.column
            and len(columns) > 2
            and any(table.agree([column, rival], role) for rival in columns if rival is not column)
        ]
        if len(settled) != 1:
            raise InputError(table.rival_columns(role_name, columns))
        passed_over = listing(quoted(column.label) for column in columns if column not in settled)
        warn(
            f"{self.name}: the {role_name} is taken from {quoted(settled[0].label)}, not {passed_over}. "
            f"{FLAG.col} picks another column."
        )
        return settled[0]

    def warn_of_labels(self) -> None:
        """Say that a column which is named like counts is not taken as them."""
        for column in self._table.labels_like_counts():
            warn(
                f"{self.name}: {quoted(column.label)} goes up in steps of 1, so it is taken as a label. If "
                f"it holds counts, add {column.as_role('count')}."
            )

    def overridden(self, flag: str, *roles: str) -> None:
        """Warn that a flag is used in place of a column, if the table has one for any of these roles."""
        columns = [column for role in roles for column in self.candidates(role)]
        if columns:
            warn(f"{flag} is used in place of the column {quoted(columns[0].label)}.")

    def assume_unit(self, role: str, unit: Unit) -> None:
        """Set the unit that a role has if nothing states one, in place of its standard unit."""
        self._assumed_units[role] = unit

    def state_unit(self, role: str, column: Column, unit: Unit | None) -> None:
        """Set what a column says of its unit, where its heading needs more than the usual reading."""
        self._stated_units[role, column.label] = unit
        self._unit_doubts.pop((role, column.label), None)

    def stated_unit(self, role: str, column: Column) -> Unit | None:
        if (role, column.label) not in self._stated_units:
            self.state_unit(role, column, None)
            try:
                self.state_unit(role, column, self._table.stated_unit(column, self._table.role(role)))
            except InputError as error:
                self._unit_doubts[role, column.label] = Notice("error", error.message)
        return self._stated_units[role, column.label]

    def _with_unit(self, assignment: Assignment) -> Assignment:
        role = self._table.role(assignment.role)
        if role.text:
            return assignment
        stated = self.stated_unit(role.name, self._table.by_label[assignment.label])
        unit = stated or self._assumed_units.get(role.name, role.standard_unit)
        return replace(assignment, unit=unit, unit_is_assumed=stated is None and bool(unit.symbol))

    @property
    def table(self) -> InputTable:
        """The table under the plan as it stands."""
        assignments = tuple(map(self._with_unit, chain.from_iterable(self._chosen.values())))
        plan = ColumnPlan(
            assignments, MappingProxyType(dict(self.layout)), (*self.doubts, *self._unit_doubts.values())
        )
        return replace(self._table, plan=plan)


def resolve(tables: Sequence[InputTable], choose: Callable[..., object]) -> list[InputTable]:
    """Return the tables with their plans. `choose` takes a draft for each. Errors are kept as doubts."""
    drafts = [Draft(table) for table in tables]
    with drafts[0].noting_errors():
        choose(*drafts)
    return [draft.table for draft in drafts]


def settle(table: InputTable, doubts: Iterable[Notice]) -> None:
    """Report doubts about a table. The first error stops the analysis, unless the table is only inspected."""
    doubts = list(dict.fromkeys(doubts))
    errors = [doubt.text for doubt in doubts if doubt.level == "error" and not table.options.inspect]
    for doubt in doubts:
        if doubt.level != "error" or table.options.inspect:
            announce(doubt)
    # One fault in a saved plan often brings others, which are not worth counting.
    if len(errors) > 1 and not table.options.plan:
        raise InputError(f"{errors[0]} {FLAG.inspect} lists {counted(len(errors) - 1, 'more such doubt')}.")
    if errors:
        raise InputError(errors[0])


def check(table: InputTable, checks: Iterable[Check]) -> list[Notice]:
    """Return every doubt about a table and its plan. A check assigns nothing."""
    doubts = list(table.plan.doubts)
    for run_check in (check_unit, check_guesses, check_labels, *checks):
        try:
            doubts += run_check(table)
        except InputError as error:
            doubts.append(Notice("error", error.message))
    return doubts


def review(table: InputTable, checks: Iterable[Check]) -> None:
    """Check a table that has its plan, and settle the doubts."""
    record(table)
    settle(table, check(table, checks))


def describe_used(table: InputTable) -> None:
    """Say which columns were used, where their headers do not make that plain."""
    used = []
    for role, (first, *rest) in table.plan.by_role.items():
        if not (rest or role in SORTING_ROLES or first.label == table.role(role).column):
            symbol = first.unit.symbol if first.unit else ""
            in_unit = f" in {symbol}".replace(" in per ", " per ") if symbol else ""
            used.append(f"{role} from {quoted(first.label)}{in_unit}")
    if used and not table.saved:
        notify(f"{table.name}: {listing(used)}.")


def describe_unused(table: InputTable) -> None:
    unused = [quoted(column.label) for column in table.unused()]
    if unused and not table.saved:
        more = f" {FLAG.inspect} lists them all." if len(unused) > _MOST_LISTED else ""
        notify(f"{table.name}: not using {listing(unused, 'or', _MOST_LISTED)}.{more}")


def accept(
    table: InputTable,
    choose: Callable[[Draft], object],
    *checks: Check,
    describe: Iterable[Callable[[InputTable], None]] = (describe_used, describe_unused),
) -> InputTable:
    """Resolve one table, check it and say how it is read. The result is ready for an analysis."""
    (table,) = resolve([table], choose)
    review(table, [check_rivals, *checks])
    for description in describe:
        description(table)
    return table
