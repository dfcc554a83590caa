"""Somerton and Kobayashi 1989: size selection by plankton nets."""

from gompertz_cli.papers.checks import UNPUBLISHED, PaperTable

TABLES = (
    PaperTable(
        "none",
        "Catches of the net trials",
        kind=UNPUBLISHED,
        note="The paper has no tables, and its counts were published only as figures",
    ),
)
