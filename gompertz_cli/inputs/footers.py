"""Rows that are not observations: totals and means, and remarks under the table."""

import re
from collections.abc import Iterator

import numpy as np

from gompertz_cli.core.arrays import Indices, Labels
from gompertz_cli.core.stages import stage_name, stage_numbers

_AFTER = r"(?: ?[(±].*)?[.:]*"
_SUMMARY = re.compile(
    rf"(?im)^(?:\w+ ){{0,2}}(?:(?:sub)?totals?|sum|means?|average|avg|median|stdev|std\.? ?dev){_AFTER}$"
)
# These may as well be a site or an observer, so they count only beside one of those above.
_STATISTIC = re.compile(
    r"(?i)(?:s\.?[de]|sem|st(?:d|andard)\.? ?(?:dev\w*|err\w*)?|var(?:iance)?|cv ?%?|(?:95 ?% ?)?ci"
    rf"|n|count|min(?:imum)?|max(?:imum)?|range){_AFTER}"
)
_MOST_REMARKS = 30


def _remarks(columns: list[Labels], rows: Indices, numbers: Indices) -> Indices:
    """Lines of prose at the foot, set off from the table by a blank line."""
    start = len(rows)
    for at in range(len(rows) - 1, max(len(rows) - _MOST_REMARKS, 0), -1):
        cells = [column[rows[at]] for column in columns if column[rows[at]]]
        values = any(re.match(r"[-+.]?\d", cell) or stage_numbers(stage_name(cell)) for cell in cells)
        if values or " " not in cells[0] or len(cells) >= len(columns):
            break
        if numbers[rows[at]] > numbers[rows[at - 1]] + 1:
            start = at
    return rows[start:]


def _labelled_as_summary(columns: list[Labels], rows: Indices) -> Indices:
    """The rows whose first cell is Total, Mean or the like, unless most are: then it describes the data."""
    found, waiting = [rows[:0]], np.zeros(len(columns[0]), bool)
    waiting[rows] = True
    for column in columns:
        worded = np.flatnonzero(waiting & (column >= "A"))
        labels = set(_SUMMARY.findall("\n".join(column[worded].tolist())))
        if labels:
            found.append(worded[[cell in labels for cell in column[worded].tolist()]])
        waiting &= column == ""
        if not waiting.any():
            break
    labelled = np.sort(np.concatenate(found))
    return labelled if len(labelled) <= len(rows) / 2 else rows[:0]


def _statistics(columns: list[Labels], rows: Indices) -> Indices:
    """The last rows, for as long as each has the name of a statistic that stands nowhere above it."""
    for at in range(len(rows) - 1, 0, -1):
        column = next(column for column in columns if column[rows[at]])
        label = column[rows[at]]
        if not (_SUMMARY.fullmatch(label) or _STATISTIC.fullmatch(label)) or label in column[: rows[at]]:
            return rows[at + 1 :]
    return rows[1:]


def footers(columns: list[Labels], rows: Indices, numbers: Indices) -> Iterator[tuple[Indices, bool, str]]:
    """Among the filled `rows`: those that seem not to be data, whether to skip them, and what to say."""
    remarks = _remarks(columns, rows, numbers)
    yield remarks, True, "skipped as a note under the table"
    rows = rows[: len(rows) - len(remarks)]
    labelled, foot = _labelled_as_summary(columns, rows), _statistics(columns, rows)
    skipped = foot if np.isin(foot, labelled).any() else foot[:0]
    yield skipped, True, "skipped as a summary of the rows above"
    advice = "labelled like a summary, but read as data. Delete it if it is one"
    yield np.setdiff1d(np.r_[labelled, foot], skipped), False, advice
