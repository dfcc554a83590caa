"""The papers' tables, recomputed and compared with the print."""

from collections.abc import Mapping
from typing import Annotated

from gompertz_cli.analyses import arguments
from gompertz_cli.analyses.arguments import parameter_file
from gompertz_cli.analyses.public import analysis
from gompertz_cli.errors import InputError, choose, counted, listing
from gompertz_cli.inputs.source import Source
from gompertz_cli.papers import PAPERS
from gompertz_cli.papers.cells import ERRATUM, FAILURE, MATCH
from gompertz_cli.papers.checks import Check, check_table
from gompertz_cli.papers.reports import junit_report, paper_files, verdict_tables
from gompertz_cli.papers.tables import RECOMPUTED, PaperTable
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.notices import notify
from gompertz_cli.results.result import Result
from gompertz_cli.results.table import Table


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
    names: Annotated[list[str] | None, arguments.names] = None,
    *,
    params: Annotated[Source | None, parameter_file(None)] = None,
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
