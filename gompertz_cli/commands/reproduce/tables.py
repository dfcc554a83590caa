"""The verdicts as tables: one row for each of the papers' tables, or for each cell."""

from collections.abc import Sequence

from gompertz_cli.papers.cells import ERRATUM, FAILURE, MATCH
from gompertz_cli.papers.checks import Check
from gompertz_cli.results.table import Table

_STATUSES = (MATCH, ERRATUM, FAILURE)
_VALUES = ("printed", "recomputed", "difference", "tolerance", "status", "pinned", "note")
_COUNTS = ("cells", "matched", "errata", "failed")


def _overview(checks: Sequence[Check]) -> Table:
    rows, brief = [], []
    for one in checks:
        table, counts = one.table, [len(one.verdicts), *map(one.count, _STATUSES)]
        tolerance = " or ".join(map(str, [table.tolerance, *table.looser.values()])) if one.verdicts else ""
        rows.append(
            (one.paper, table.number, *counts, table.kind, tolerance, table.title, one.params, one.note)
        )
        if one.verdicts:
            brief.append((one.name, *counts, tolerance, one.note))
        else:
            brief.append((one.name, *[float("nan")] * len(counts), f"({table.kind})", one.note))
    title = "The papers' tables against their recomputation"
    view = Table.from_rows("", title, ("table", *_COUNTS, "tolerance", "note"), brief)
    headers = ("paper", "table", *_COUNTS, "kind", "tolerance", "title", "params", "note")
    return Table.from_rows("tables", title, headers, rows, views=[view])


def _cells(name: str, title: str, checks: Sequence[Check], statuses: Sequence[str], shown: bool) -> Table:
    rows, views = [], []
    for one in checks:
        brief = []
        for verdict in (verdict for verdict in one.verdicts if verdict.status in statuses):
            cell = verdict.cell
            values = float(cell.printed), cell.recomputed, cell.recomputed - float(cell.printed)
            judged = verdict.allowed, verdict.status, verdict.pinned, verdict.note
            rows.append((one.paper, one.table.number, cell.label, *values, *judged))
            brief.append(
                (cell.label, cell.printed, cell.recomputed, verdict.allowed, verdict.status, verdict.note)
            )
        if brief:
            headers = ("cell", "printed", "recomputed", "tolerance", "status", "note")
            views.append(Table.from_rows("", f"{title}: {one.name}", headers, brief))
    return Table.from_rows(
        name, title, ("paper", "table", "cell", *_VALUES), rows, views=views, shown=shown and bool(rows)
    )


def verdict_tables(checks: Sequence[Check]) -> list[Table]:
    return [
        _overview(checks),
        _cells("cells", "Every cell", checks, _STATUSES, shown=False),
        _cells("errata", "Known errata", checks, [ERRATUM], shown=len(checks) == 1),
        _cells("failures", "Failures", checks, [FAILURE], shown=True),
    ]
