"""A paper's table, recomputed and judged cell by cell."""

from collections.abc import Sequence
from dataclasses import dataclass

from gompertz_cli.errors import InputError
from gompertz_cli.inputs.parameter_kinds import report_caveats
from gompertz_cli.inputs.source import Source
from gompertz_cli.papers.cells import Verdict, judge
from gompertz_cli.papers.tables import PaperTable, Recomputed


@dataclass(frozen=True)
class Check:
    """The verdicts on one table. `recomputed` is None if there was nothing to compare."""

    paper: str
    table: PaperTable
    params: str = ""
    recomputed: Recomputed | None = None
    verdicts: Sequence[Verdict] = ()

    @property
    def name(self) -> str:
        return f"{self.paper}:{self.table.number}"

    @property
    def note(self) -> str:
        used = self.recomputed.used if self.recomputed else None
        inferred = [f"Inferred: {text}" for text in used.inferred] if used else []
        return "; ".join(filter(None, [self.table.note, *inferred]))

    def count(self, status: str) -> int:
        return sum(verdict.status == status for verdict in self.verdicts)


def check_table(paper: str, table: PaperTable, params: Source | None = None) -> Check:
    """Recompute a table and judge its cells.

    `params` stands in for the table's built-in set, if it has one.
    """
    if table.recompute is None:
        return Check(paper, table)
    used = table.params and (params or table.params)
    try:
        recomputed = table.recompute(used)
    except InputError as error:
        raise InputError(f"{paper}:{table.number}: {error}") from None
    if recomputed.used:
        report_caveats((), recomputed.used.warnings)
    verdicts = [judge(cell, table.tolerance_of(cell.label), table.errata) for cell in recomputed.cells]
    return Check(paper, table, used if isinstance(used, str) else used.name, recomputed, verdicts)
