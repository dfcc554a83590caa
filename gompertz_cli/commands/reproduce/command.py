"""The options of `reproduce`, and which tables they ask for."""

import os
from typing import Annotated

import typer

from gompertz_cli.commands.reproduce import reports
from gompertz_cli.commands.reproduce.tables import verdict_tables
from gompertz_cli.commands.shared.options import option
from gompertz_cli.commands.shared.registration import add_command
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.errors import InputError, choose, counted, listing
from gompertz_cli.inputs.source import STDIN, read_source
from gompertz_cli.papers import PAPERS
from gompertz_cli.papers.cells import ERRATUM, FAILURE, MATCH
from gompertz_cli.papers.checks import Check, check_table
from gompertz_cli.papers.tables import RECOMPUTED, PaperTable
from gompertz_cli.results.notices import notify


def _selected(names: list[str] | None) -> list[tuple[str, PaperTable]]:
    """In the papers' order, and each once."""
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


def _check_params(params: str, named: bool, selected: list[tuple[str, PaperTable]]) -> None:
    if params == STDIN:
        raise InputError(
            "--params is read for each table, so it cannot be standard input. Save it to a file."
        )
    if not named:
        raise InputError("--params needs the table to check it against, such as zweifel-hunter-1983:5.")
    if not any(table.params for _, table in selected):
        raise InputError("--params would change nothing: no table named here is worked out from a set.")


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


def reproduce(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="PAPER[:TABLE]", help=f"{listing(PAPERS, 'or')}. Otherwise, all."),
    ] = None,
    params: Annotated[
        str | None, option("--params", "NAME|FILE", "Your own set, to check against the tables named.")
    ] = None,
    out: Annotated[
        str | None, option("--out", "DIR", "Write each table in the paper's layout, and its figure.")
    ] = None,
    junit: Annotated[str | None, option("--junit", "FILE", "Write each cell's verdict as JUnit XML.")] = None,
) -> Result:
    """Recompute the papers' tables, and compare each cell (days, mm, °C) with the print.

    A cell is a match, a known erratum or a failure, and any failure exits 1. Tables: tables, cells, errata,
    failures.
    """
    selected = _selected(names)
    if params is not None:
        _check_params(params, bool(names), selected)
    if out is not None and os.path.splitext(out)[1].lower() in (".csv", ".tsv", ".json", ".xlsx", ".txt"):
        raise InputError(f"--out names a folder. To write the verdicts to {out}, use -o.")
    # The tables that have nothing to compare are only worked out to be written.
    checks = [
        check_table(paper, table, params)
        if out is not None or table.kind == RECOMPUTED
        else Check(paper, table)
        for paper, table in selected
    ]
    files = {} if out is None else reports.sheets(checks, out)
    if junit is not None:
        files[junit] = reports.junit_report(checks)
    inputs = [read_source(params).record] if params is not None and os.path.isfile(params) else []
    return Result(
        verdict_tables(checks),
        {"parameters": {one.name: one.params for one in checks if one.params}, "inputs": inputs},
        files=files,
        figures={} if out is None else reports.figures(checks, out),
        folder=out,
        failure=_tally(checks),
    )


def register(app: typer.Typer) -> None:
    examples = "reproduce", "reproduce zweifel-hunter-1983:5 --params mine.yaml"
    add_command(app, "reproduce", reproduce, *examples, plots=False)
