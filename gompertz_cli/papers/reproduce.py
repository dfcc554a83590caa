"""The papers' tables recomputed and compared with the print, as tables of verdicts and as JUnit XML."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY
from functools import partial
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.options import Export, Option, Options
from gompertz_cli.analyses.public import analysis
from gompertz_cli.errors import InputError, choose, counted, listing
from gompertz_cli.papers import PAPERS
from gompertz_cli.papers.checks import (
    ERRATUM,
    FAILURE,
    MATCH,
    NOT_REPRODUCED,
    RECOMPUTED,
    STATUSES,
    Check,
    PaperTable,
    check_table,
)
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import notify
from gompertz_cli.results.result import Result
from gompertz_cli.results.table import Table

_TITLE = "The papers' tables against their recomputation"
_COUNTS = ("cells", "matched", "errata", "failed")
_KINDS = ("exact", "inferred", "not_reproduced")
_SHOWN = ("cells", "matched", "exact", "inferred", "errata", "not_reproduced")
_CITATIONS = {
    "zweifel-hunter-1983": "Zweifel and Hunter (1983)",
    "zweifel-lasker-1976": "Zweifel and Lasker (1976)",
    "butler-1993": "Butler, Smith and Lo (1993)",
    "somerton-kobayashi-1989": "Somerton and Kobayashi (1989)",
    "zenitani-kono-2012": "Zenitani and Kono (2012)",
}


def _counts(check: Check) -> dict[str, int]:
    """Count a table's cells by status. `exact` and `inferred` are each a part of those that matched."""
    return {
        "cells": len(check.verdicts),
        "matched": check.count(MATCH),
        "errata": check.count(ERRATUM),
        "failed": check.count(FAILURE),
        "exact": sum(verdict.is_exact for verdict in check.verdicts),
        "inferred": check.count(MATCH) if check.inferred else 0,
        "not_reproduced": check.count(NOT_REPRODUCED),
    }


def _overview(checks: Sequence[Check]) -> Table:
    rows = []
    brief = []
    methods = []
    names = [*_SHOWN, "failed"] if any(check.count(FAILURE) for check in checks) else _SHOWN
    for check in checks:
        table = check.table
        counts = _counts(check)
        tolerance = " or ".join(map(str, [table.tolerance, *table.looser.values()])) if check.verdicts else ""
        about = table.kind, tolerance, table.title, check.params, check.note
        rows.append((check.paper, table.number, *map(counts.get, _COUNTS), *about, *map(counts.get, _KINDS)))
        if check.verdicts:
            brief.append((check.name, *(counts[name] for name in names)))
        methods.append((check.name, tolerance or f"({table.kind})", check.note))
    views = [Table.from_rows("", _TITLE, ("table", *names), brief)] if brief else []
    views.append(Table.from_rows("", "How each table is checked", ("table", "tolerance", "note"), methods))
    headers = ("paper", "table", *_COUNTS, "kind", "tolerance", "title", "params", "note", *_KINDS)
    return Table.from_rows("tables", _TITLE, headers, rows, views=views)


def _cells(name: str, title: str, checks: Sequence[Check], statuses: Sequence[str], shown: bool) -> Table:
    rows = []
    views = []
    for check in checks:
        brief = []
        for verdict in (verdict for verdict in check.verdicts if verdict.status in statuses):
            cell = verdict.cell
            place = check.paper, check.table.number, cell.label
            values = float(cell.printed), cell.recomputed, cell.recomputed - float(cell.printed)
            judged = verdict.allowed, verdict.status, verdict.pinned, verdict.note
            rows.append((*place, *values, *judged, verdict.is_exact, bool(check.inferred)))
            outcome = verdict.allowed, verdict.status, verdict.note
            brief.append((cell.label, cell.printed, cell.recomputed, *outcome))
        if brief:
            headers = ("cell", "printed", "recomputed", "tolerance", "status", "note")
            views.append(Table.from_rows("", f"{title}: {check.name}", headers, brief))
    of_cell = ("paper", "table", "cell", "printed", "recomputed", "difference")
    of_verdict = ("tolerance", "status", "pinned", "note", "exact", "inferred")
    return Table.from_rows(name, title, of_cell + of_verdict, rows, views=views, shown=shown and bool(rows))


def _paper_files(checks: Iterable[Check], folder: str) -> dict[str, Table | Figure]:
    """Return each table in its paper's layout, and then the figure that goes with it."""
    sheets: dict[str, Table | Figure] = {}
    figures: dict[str, Table | Figure] = {}
    for check in checks:
        # A table with no printed values to compare is computed only when it is to be written.
        recomputed = check.recomputed or check_table(check.paper, check.table).recomputed
        stem = os.path.join(folder, f"{check.paper}_table{check.table.number}")
        if recomputed:
            sheets[f"{stem}.csv"] = Table("", "", recomputed.sheet)
        if recomputed and recomputed.panels:
            title = f"{_CITATIONS[check.paper]}, Table {check.table.number}: {check.table.title}"
            figures[f"{stem}.png"] = Figure(title, recomputed.panels, recomputed.groups_title)
    return sheets | figures


def _junit_counts(checks: Sequence[Check]) -> dict[str, str]:
    cells = sum(len(check.verdicts) for check in checks)
    skipped = sum(not check.verdicts for check in checks)
    failures = sum(check.count(FAILURE) for check in checks)
    return {"tests": str(cells + skipped), "failures": str(failures), "errors": "0", "skipped": str(skipped)}


def _junit_report(checks: Sequence[Check]) -> str:
    """Return JUnit XML with a test case for each cell. A table with no cells is one skipped case."""
    suites = Element("testsuites", _junit_counts(checks), name="gompertz reproduce")
    for check in checks:
        suite = SubElement(suites, "testsuite", _junit_counts([check]), name=check.name)
        if not check.verdicts:
            case = SubElement(suite, "testcase", classname=check.name, name=check.table.title)
            SubElement(case, "skipped", message=f"{check.table.kind}. {check.note}".strip())
        for verdict in check.verdicts:
            case = SubElement(suite, "testcase", classname=check.name, name=verdict.cell.label)
            if verdict.status == FAILURE:
                SubElement(case, "failure", message=verdict.explanation)
            elif verdict.status != MATCH:
                SubElement(case, "system-out").text = verdict.explanation
    indent(suites)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(suites, "unicode")}\n'


def _selected(names: list[str] | None) -> list[tuple[str, PaperTable]]:
    """Return the tables that were named, each once and in the papers' order."""
    chosen = set()
    for name in names or PAPERS:
        paper, colon, number = name.partition(":")
        paper = choose(paper, PAPERS, "The paper")
        numbers = [table.number for table in PAPERS[paper]]
        if colon:
            numbers = [choose(number, numbers, f"The table of {paper}")]
        chosen |= {(paper, table_number) for table_number in numbers}
    every = [(paper, table) for paper, tables in PAPERS.items() for table in tables]
    return [(paper, table) for paper, table in every if (paper, table.number) in chosen]


def _tally(checks: Sequence[Check]) -> list[str]:
    """Give the counts of cells by status, as sentences."""
    matched, errata, missed, failed = (sum(check.count(status) for check in checks) for status in STATUSES)
    tables = sum(bool(check.verdicts) for check in checks)
    if not tables:
        return ["Nothing here can be recomputed, so no cell was checked."]
    total = f"{counted(matched + errata + missed + failed, 'cell')} in {counted(tables, 'table')}"
    exact = sum(_counts(check)["exact"] for check in checks if not check.inferred)
    inferred = sum(_counts(check)["inferred"] for check in checks)
    return [
        f"{total}. Matched: {matched:,}. Known errata: {errata:,}. Not reproduced: {missed:,}. Failed: "
        f"{failed:,}.",
        f"Of the matches, {exact:,} follow from printed values to the printed digit, "
        f"{matched - exact - inferred:,} follow within a tolerance, and {inferred:,} depend on inferred "
        "values.",
    ]


def _failure(checks: Sequence[Check]) -> str:
    failed = sum(check.count(FAILURE) for check in checks)
    if not failed:
        return ""
    failing = listing(check.name for check in checks if check.count(FAILURE))
    return f"{counted(failed, 'cell')} of {failing} failed. {Fix('table', 'failures')} lists them."


def _narrative(checks: Sequence[Check]) -> Narrative:
    papers = listing(dict.fromkeys(_CITATIONS[check.paper] for check in checks))
    methods = [
        f"Values printed by {papers} were recomputed, and each was compared with the printed value to the "
        "tolerance stated for its table.",
        "The printed values were model-transcribed from the papers.",
    ]
    return Narrative(_TITLE, _tally(checks), methods)


class ReproduceOptions(Options):
    usage = "Any failure exits 1. The tables are tables, cells, errata, failures and not_reproduced."
    examples = ("reproduce", "reproduce zweifel-hunter-1983:5 --params mine.yaml")

    names: arg.Names[list[str] | None] = Option(
        f"{listing(PAPERS, 'or')}, or one table, as in zweifel-hunter-1983:5. The default is all of them.",
        metavar="PAPER[:TABLE]",
        repeats=True,
        completions=PAPERS.keys,
    )
    _: KW_ONLY
    params: arg.OptionalParams = Option(
        "Your own set, to check against the tables named.", check=arg.ParameterFile(None)
    )
    out = Export("Write each table in the paper's layout, and its figure.", metavar="DIR")
    junit = Export("Write each cell's verdict as JUnit XML.")


@analysis(ReproduceOptions)
def reproduce(options: ReproduceOptions) -> Result:
    """Recompute the papers' tables, and compare each cell (days, mm, °C) with the print.

    A cell is a match, a known erratum, a value that is known not to reproduce, or a failure.

    Returns
    -------
    Result
        The tables are `tables`, `cells`, `errata`, `failures` and `not_reproduced`. If a cell fails, no error
        is raised, but the result's `failure` says so. `save` writes the recomputed tables and their figures
        to a folder.
    """
    selected = _selected(options.names)
    if options.params is not None and not options.names:
        raise InputError(f"{FLAG.params} needs the table to check it against, such as zweifel-hunter-1983:5.")
    if options.params is not None and not any(table.params for _, table in selected):
        raise InputError(f"{FLAG.params} would change nothing: no table named here is worked out from a set.")
    checks = [
        check_table(paper, table, options.params) if table.kind == RECOMPUTED else Check(paper, table)
        for paper, table in selected
    ]
    for sentence in _tally(checks):
        notify(sentence)
    tables = [
        _overview(checks),
        _cells("cells", "Every cell", checks, STATUSES, shown=False),
        _cells("errata", "Known errata", checks, [ERRATUM], shown=len(checks) == 1),
        _cells("failures", "Failures", checks, [FAILURE], shown=True),
        _cells("not_reproduced", "Not reproduced", checks, [NOT_REPRODUCED], shown=len(checks) == 1),
    ]
    return Result(
        tables,
        {"parameters": {check.name: check.params for check in checks if check.params}},
        narrative=partial(_narrative, checks),
        exports={"out": partial(_paper_files, checks), "junit": lambda path: {path: _junit_report(checks)}},
        failure=_failure(checks),
    )
