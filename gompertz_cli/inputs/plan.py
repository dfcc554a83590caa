"""What a table means: each column's role and unit, the evidence for them, and the table's layout."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import Notice

# A role is given by the user or an earlier result, known from a listed header, or guessed.
GIVEN, KNOWN, GUESSED = "given", "known", "guessed"
WEAK_WORD = "a weak word"
# In a result, this marks a user's column whose role has passed to a copy in standard units.
SUPERSEDED = "superseded"
# This marks a column that a format lists, and gives no role.
UNUSED = "unused"
# These roles come from the flags of each run, so a saved plan does not hold them.
FLAG_ROLES = ("group", "where", "on", "weights", "covariate", "grouping", "pool", "terms")
# The headers of the columns that --across stacks may give one of these roles.
ACROSS_ROLES = ("age", "length", "stage", "taxon", "year", "station")
# These roles sort rows, and leave their column free to be read as something else.
SORTING_ROLES = (
    *("group", "where", "on", "treatment", "covariate", "tow", "taxon", "occasion"),
    *("cluster", "within", "crossed", "random", "grouping", "pool", "terms"),
)


@dataclass(frozen=True)
class Assignment:
    """One role of the column with this `label`. `basis` says what a guess rests on."""

    role: str
    label: str
    evidence: str
    basis: str = ""
    unit: Unit | None = None
    unit_is_assumed: bool = False


@dataclass(frozen=True)
class ColumnPlan:
    """Every decision about one table. A role may have several columns, and a column several roles.

    `layout` holds the choices that belong to no one column, such as whether rings are radii or widths.
    `doubts` are the messages that came up while the plan was made.
    """

    assignments: tuple[Assignment, ...] = ()
    layout: Mapping[str, str] = field(default_factory=dict)
    doubts: tuple[Notice, ...] = ()

    @cached_property
    def by_role(self) -> Mapping[str, list[Assignment]]:
        grouped: dict[str, list[Assignment]] = {}
        for assignment in self.assignments:
            grouped.setdefault(assignment.role, []).append(assignment)
        return grouped

    def unit(self, role: str, label: str) -> Unit | None:
        assignments = self.by_role.get(role, ())
        return next((assignment.unit for assignment in assignments if assignment.label == label), None)


# The items are `InputTable`s. That class imports this module, and a run with no table never loads it.
_reviewed: ContextVar[list[Any] | None] = ContextVar("reviewed", default=None)


@contextmanager
def recording_tables() -> Iterator[list[Any]]:
    """Collect the tables that are recorded inside the block, for --inspect and for a report."""
    tables: list[Any] = []
    token = _reviewed.set(tables)
    try:
        yield tables
    finally:
        _reviewed.reset(token)


def record(table: Any) -> None:
    tables = _reviewed.get()
    if tables is not None:
        tables.append(table)
