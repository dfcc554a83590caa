"""The papers' tables recomputed and compared with the print, as tables of verdicts and as JUnit XML."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple
from xml.etree import ElementTree

from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.public import analysis
from gompertz_cli.errors import InputError, choose, counted, listing
from gompertz_cli.inputs.source import Source
from gompertz_cli.papers import PAPERS
from gompertz_cli.papers.checks import (
    ERRATUM,
    FAILURE,
    MATCH,
    RECOMPUTED,
    Check,
    PaperTable,
    Verdict,
    check_table,
)
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.notices import notify
from gompertz_cli.results.result import Result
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


def _selected(names: list[str] | None) -> list[tuple[str, PaperTable]]:
    """Return the tables that were named, each once and in the papers' order."""
    chosen = set()
    for name in names or PAPERS:
        paper, colon, number = name.partition(":")
        paper = choose(paper, PAPERS, "The paper")
        numbers = [table.number for table in PAPERS[paper]]
        if colon:
            numbers = [choose(number, numbers, f"The table of {paper}")]
        chosen |= {(paper, one) for one in numbers}
    every = [(paper, table) for paper, tables in PAPERS.items() for table in tables]
    return [(paper, table) for paper, table in every if (paper, table.number) in chosen]


def _tally(checks: list[Check]) -> str:
    """Say how the cells fared, and return what failed, if any did."""
    matched, errata, failed = (sum(one.count(s) for one in checks) for s in (MATCH, ERRATUM, FAILURE))
    if tables := sum(bool(one.verdicts) for one in checks):
        total = f"{counted(matched + errata + failed, 'cell')} in {counted(tables, 'table')}"
        notify(f"{total}. Matched: {matched:,}. Known errata: {errata:,}. Failed: {failed:,}.")
    else:
        notify("Nothing here can be recomputed, so no cell was checked.")
    failing = listing(one.name for one in checks if one.count(FAILURE)) if failed else ""
    return failing and f"{counted(failed, 'cell')} of {failing} failed. --table failures lists them."


@analysis
def reproduce(
    names: Annotated[list[str] | None, arg.names] = None,
    *,
    params: Annotated[Source | None, arg.parameter_file(None)] = None,
) -> Result:
    """Recompute the papers' tables, and compare each cell with the print.

    Parameters
    ----------
    names : str or list, optional
        Papers, or tables as in "zweifel-hunter-1983:5". The default is all of them.
    params : str, path or Result, optional
        Your own set, to check against the tables that are named.

    Returns
    -------
    Result
        The tables are `tables`, `cells`, `errata` and `failures`. If a cell fails, no error is raised,
        but the result's `failure` says so. `save` writes the recomputed tables and their figures to a
        folder.
    """
    selected = _selected(names)
    if params is not None and not names:
        raise InputError("--params needs the table to check it against, such as zweifel-hunter-1983:5.")
    if params is not None and not any(table.params for _, table in selected):
        raise InputError("--params would change nothing: no table named here is worked out from a set.")
    checks = [
        check_table(paper, table, params) if table.kind == RECOMPUTED else Check(paper, table)
        for paper, table in selected
    ]

    def every_table(folder: str) -> Mapping[str, Table | Figure]:
        # The tables that have nothing to compare are only worked out to be written.
        return paper_files(
            (one if one.recomputed else check_table(one.paper, one.table) for one in checks), folder
        )

    return Result(
        verdict_tables(checks),
        {"parameters": {one.name: one.params for one in checks if one.params}},
        exports={"out": every_table, "junit": lambda path: {path: junit_report(checks)}},
        failure=_tally(checks),
    )
