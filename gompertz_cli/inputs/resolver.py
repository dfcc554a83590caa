"""Deciding once what a table means, and checking that before any analysis reads it.

Each subject has a function that fills in a `Draft`. `resolve` freezes the draft into a `ColumnPlan`, and
nothing assigns a role after that.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, TypeAlias

from gompertz_cli.advice import FLAG
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.column_checks import check_guesses, check_labels, check_rivals
from gompertz_cli.inputs.column_units import check_unit, stated_unit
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
    from gompertz_cli.inputs.saved_plans import SavedTable

Check: TypeAlias = Callable[[InputTable], Iterable[Notice]]
_MOST_LISTED = 8


class Draft:
    """A plan while it is being made. A role that is given is never changed.

    If the table `is_pinned` by a saved plan, only a flag can add a role, so nothing is guessed.
    """

    def __init__(self, table: InputTable) -> None:
        self._table = table
        self.name, self.columns, self.roles = table.name, table.columns, table.roles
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
        keys = [ours for join in table.joins for ours, _ in join.keys]
        self.give("on", keys, GIVEN if table.options.selection.on or table.saved else KNOWN)

    def _follow(self, saved: "SavedTable") -> None:
        """Start from a saved plan. --col and --ignore come before it."""
        table = self._table
        self.doubts += saved.doubts(table)
        self.layout |= saved.layout
        named = [column for role in table.options.columns for column in table.given_columns(role)]
        for role in saved.usable_roles(table):
            self.give(
                role,
                [
                    column
                    for column in table.given_columns(role)
                    if (role in SORTING_ROLES or column not in named)
                    and (not column.ignored or column.label in saved.stated.ignore)
                ],
            )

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
        return [self._table.by_label[each.label] for each in self._chosen.get(role, ())]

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

        A `basis` makes this a guess, and an empty one makes it known. With none, each header decides.
        """
        if self.is_pinned or self._chosen.get(role):
            return
        self._chosen[role] = []
        for column in filter(None, columns):
            reason = basis
            if reason is None:
                reason = WEAK_WORD if is_guess(column.header, self._table.role(role)) else ""
            if column.earlier_role == role or (column.computed and basis is None):
                self._chosen[role].append(Assignment(role, column.label, GIVEN))
            elif column.described_as == role:
                self._chosen[role].append(Assignment(role, column.label, KNOWN))
            # With a format named, nothing is guessed.
            elif not (reason and self._table.options.formats):
                self._chosen[role].append(
                    Assignment(role, column.label, GUESSED if reason else KNOWN, reason)
                )

    def choose(self, key: str, value: str) -> None:
        """Settle a matter of layout."""
        if not self.is_pinned:
            self.layout[key] = value

    def find(
        self, role: str, origin: str | None = None, among: Sequence[Column] | None = None
    ) -> Column | None:
        """Give a role to the column whose header names it best, or to the one that is `among` several.

        `origin` is the event that the user said ages count from.
        """
        if not (self.is_pinned or self._chosen.get(role)):
            with self.noting_errors():
                self.take(role, self._best(role, self.candidates(role) if among is None else among, origin))
        return next(iter(self.chosen(role)), None)

    def find_if_plain(
        self, role: str, among: Sequence[Column] | None = None, warning: str = ""
    ) -> Column | None:
        """Find a role that the analysis can do without. One in doubt is left out, with any `warning`."""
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
        table, role = self._table, self._table.role(role_name)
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
            and any(table.agree([column, other], role) for other in columns if other is not column)
        ]
        if len(settled) != 1:
            raise InputError(table.rival_columns(role_name, columns))
        others = listing(quoted(column.label) for column in columns if column not in settled)
        warn(
            f"{self.name}: the {role_name} is taken from {quoted(settled[0].label)}, not {others}. "
            f"{FLAG.col} picks another."
        )
        return settled[0]

    def warn_of_labels(self) -> None:
        """Say that a column which is named like counts is not taken as them."""
        for column in self._table.labels_like_counts():
            warn(
                f"{self.name}: {quoted(column.label)} goes up by ones, so it is taken as a label. If it "
                f"holds counts, add {column.as_role('count')}."
            )

    def overridden(self, flag: str, *roles: str) -> None:
        """Warn that a flag is used in place of a column, if the table has one for any of these roles."""
        for column in [column for role in roles for column in self.candidates(role)][:1]:
            warn(f"{flag} is used in place of the column {quoted(column.label)}.")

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
                self.state_unit(role, column, stated_unit(self._table, column, self._table.role(role)))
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
        assignments = tuple(self._with_unit(each) for role in self._chosen.values() for each in role)
        plan = ColumnPlan(
            assignments, MappingProxyType(dict(self.layout)), (*self.doubts, *self._unit_doubts.values())
        )
        return replace(self._table, plan=plan)


def resolve(tables: Sequence[InputTable], choose: Callable[..., object]) -> list[InputTable]:
    """Return the tables with their plans. `choose` takes a draft for each. No doubt stops this."""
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
    for each_check in (check_unit, check_guesses, check_labels, *checks):
        try:
            doubts += each_check(table)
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
    for role, (first, *others) in table.plan.by_role.items():
        if not (others or role in SORTING_ROLES or first.label == table.role(role).column):
            in_unit = (
                f" in {first.unit.symbol}".replace(" in per ", " per ")
                if first.unit and first.unit.symbol
                else ""
            )
            used.append(f"{role} from {quoted(first.label)}{in_unit}")
    if used and not table.saved:
        notify(f"{table.name}: {listing(used)}.")


def describe_unused(table: InputTable) -> None:
    if not table.saved and (unused := [quoted(column.label) for column in table.unused()]):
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
