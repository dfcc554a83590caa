"""The verdicts as tables, as JUnit XML, and as each paper's own table and figure."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple
from xml.etree import ElementTree

from gompertz_cli.papers.cells import ERRATUM, FAILURE, MATCH, Verdict
from gompertz_cli.papers.checks import Check
from gompertz_cli.results.figure import Figure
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


def paper_files(checks: Iterable[Check], folder: str) -> dict[str, Table | Figure]:
    """Return each table in its paper's layout, and then the figure that goes with it."""
    sheets, figures = dict[str, Table | Figure](), dict[str, Table | Figure]()
    for one in checks:
        stem = os.path.join(folder, f"{one.paper}_table{one.table.number}")
        if one.recomputed:
            sheets[f"{stem}.csv"] = Table("", "", one.recomputed.sheet)
        if one.recomputed and one.recomputed.figure:
            title = f"{one.paper}, Table {one.table.number}: {one.table.title}"
            figures[f"{stem}.png"] = replace(one.recomputed.figure(), title=title)
    return sheets | figures


class _Case(NamedTuple):
    """One JUnit test case. `outcome` is "failure", "skipped", or empty for a pass."""

    name: str
    outcome: str
    message: str


def _junit_text(name: str, suites: Mapping[str, Sequence[_Case]]) -> str:
    def counts(cases: Sequence[_Case]) -> dict[str, str]:
        outcomes = [case.outcome for case in cases]
        return {
            "tests": str(len(cases)),
            "failures": str(outcomes.count("failure")),
            "errors": "0",
            "skipped": str(outcomes.count("skipped")),
        }

    root = ElementTree.Element(
        "testsuites", counts([case for cases in suites.values() for case in cases]), name=name
    )
    for suite_name, cases in suites.items():
        suite = ElementTree.SubElement(root, "testsuite", counts(cases), name=suite_name)
        for case in cases:
            element = ElementTree.SubElement(suite, "testcase", classname=suite_name, name=case.name)
            if case.outcome:
                ElementTree.SubElement(element, case.outcome, message=case.message)
            elif case.message:
                ElementTree.SubElement(element, "system-out").text = case.message
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _case(verdict: Verdict) -> _Case:
    cell = verdict.cell
    if verdict.status == MATCH:
        return _Case(cell.label, "", "")
    values = f"printed {cell.printed}, recomputed {cell.recomputed:.6g}, tolerance {verdict.allowed:.3g}"
    outcome = "failure" if verdict.status == FAILURE else ""
    return _Case(cell.label, outcome, "; ".join(filter(None, [values, verdict.note])))


def junit_report(checks: Sequence[Check]) -> str:
    """Return a test case for each cell. A table with nothing to compare is one skipped case."""
    suites = {
        one.name: list(map(_case, one.verdicts))
        or [_Case(one.table.title, "skipped", f"{one.table.kind}. {one.note}".strip())]
        for one in checks
    }
    return _junit_text("gompertz reproduce", suites)
