"""A paper's table, worked out and judged cell by cell."""

from collections.abc import Sequence
from dataclasses import dataclass

from gompertz_cli.errors import InputError
from gompertz_cli.inputs.parameter_kinds import report_caveats
from gompertz_cli.papers.cells import Verdict, judge
from gompertz_cli.papers.tables import PaperTable, Recomputed


@dataclass(frozen=True)
class Check:
    """`worked` is None for a table that was not worked out."""

    paper: str
    table: PaperTable
    params: str = ""
    worked: Recomputed | None = None
    verdicts: Sequence[Verdict] = ()

    @property
    def name(self) -> str:
        return f"{self.paper}:{self.table.number}"

    @property
    def note(self) -> str:
        used = self.worked.used if self.worked else None
        inferred = [f"Inferred: {text}" for text in used.inferred] if used else []
        return "; ".join(filter(None, [self.table.note, *inferred]))

    def count(self, status: str) -> int:
        return sum(verdict.status == status for verdict in self.verdicts)


def check_table(paper: str, table: PaperTable, params: str | None = None) -> Check:
    """`params` stands in for the table's built-in set, if it has one."""
    if table.work is None:
        return Check(paper, table)
    used = table.params and (params or table.params)
    try:
        worked = table.work(used)
    except InputError as error:
        raise InputError(f"{paper}:{table.number}: {error}") from None
    if worked.used:
        report_caveats((), worked.used.warnings)
    verdicts = [judge(cell, table.tolerance_of(cell.label), table.errata) for cell in worked.cells]
    return Check(paper, table, used, worked, verdicts)
