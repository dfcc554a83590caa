"""Recompute the papers' tables, and compare each cell (days, mm, °C) with the print.

A cell is a match, a known erratum, a value that is known not to reproduce, or a failure. Any failure exits 1.
The tables are tables, cells, errata, failures and not_reproduced.
"""

from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag
from gompertz_cli.errors import listing
from gompertz_cli.papers import PAPERS
from gompertz_cli.papers.reproduce import reproduce

_FLAGS = [
    Flag(
        "names",
        "PAPER[:TABLE]",
        f"{listing(PAPERS, 'or')}. The default is all of them.",
        repeats=True,
        choices=lambda: PAPERS,
    ),
    flags.PARAMS.reworded("Your own set, to check against the tables named."),
    Flag("--out", "DIR", "Write each table in the paper's layout, and its figure."),
    Flag("--junit", "FILE", "Write each cell's verdict as JUnit XML."),
    flags.TABLE,
    flags.FORMAT,
    flags.OUTPUT_FILE,
    flags.QUIET,
]
_EXAMPLES = ["reproduce", "reproduce zweifel-hunter-1983:5 --params mine.yaml"]
COMMAND = Command("reproduce", reproduce, __doc__, _FLAGS, _EXAMPLES)
