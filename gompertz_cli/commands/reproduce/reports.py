"""The files that `--out` and `--junit` write."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from gompertz_cli.output.delimited import delimited
from gompertz_cli.papers.cells import FAILURE, MATCH, Verdict
from gompertz_cli.papers.checks import Check
from gompertz_cli.papers.junit import Case, junit_text
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.table import Table


def _path(folder: str, check: Check, extension: str) -> str:
    return os.path.join(folder, f"{check.paper}_table{check.table.number}.{extension}")


def sheets(checks: Sequence[Check], folder: str) -> dict[str, str]:
    return {
        _path(folder, one, "csv"): b"".join(delimited(Table("", "", one.worked.sheet))).decode()
        for one in checks
        if one.worked
    }


def figures(checks: Sequence[Check], folder: str) -> dict[str, Callable[[], Figure]]:
    def titled(draw: Callable[[], Figure], one: Check) -> Figure:
        return replace(draw(), title=f"{one.paper}, Table {one.table.number}: {one.table.title}")

    return {
        _path(folder, one, "png"): partial(titled, one.worked.figure, one)
        for one in checks
        if one.worked and one.worked.figure
    }


def _case(verdict: Verdict) -> Case:
    cell = verdict.cell
    if verdict.status == MATCH:
        return Case(cell.label, "", "")
    values = f"printed {cell.printed}, recomputed {cell.recomputed:.6g}, tolerance {verdict.allowed:.3g}"
    outcome = "failure" if verdict.status == FAILURE else ""
    return Case(cell.label, outcome, "; ".join(filter(None, [values, verdict.note])))


def junit_report(checks: Sequence[Check]) -> str:
    """A table with nothing to compare is one skipped case."""
    suites = {
        one.name: list(map(_case, one.verdicts))
        or [Case(one.table.title, "skipped", f"{one.table.kind}. {one.note}".strip())]
        for one in checks
    }
    return junit_text("gompertz reproduce", suites)
