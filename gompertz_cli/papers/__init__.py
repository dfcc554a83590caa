"""Every table of the five papers, and how each one that can be is recomputed."""

from gompertz_cli.papers import (
    butler_1993,
    somerton_kobayashi_1989,
    zenitani_kono_2012,
    zweifel_hunter_1983,
    zweifel_lasker_1976,
)

PAPERS = {
    "zweifel-hunter-1983": zweifel_hunter_1983.TABLES,
    "zweifel-lasker-1976": zweifel_lasker_1976.TABLES,
    "butler-1993": butler_1993.TABLES,
    "somerton-kobayashi-1989": somerton_kobayashi_1989.TABLES,
    "zenitani-kono-2012": zenitani_kono_2012.TABLES,
}
