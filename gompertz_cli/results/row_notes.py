"""The `note` column: why a row has no answer, or what to bear in mind about the answer that it has.

Each step of an analysis returns its own list of notes. The analysis joins the lists, and `RowNotes`
settles them.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import as_flags
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.errors import InputError, counted
from gompertz_cli.results.notices import notify, warn

# Past this many different reasons, rows share a general one.
MOST_NAMED = 200
_RANGES = {"temp_c": ("temperature", "°C"), "length_mm": ("length", "mm"), "age_d": ("age", "d")}


class Note(NamedTuple):
    """A note on some rows. `role` names the column at fault, and `counted` notes also get a message."""

    rows: Mask | Indices
    text: str
    refuses: bool
    counted: bool = True
    role: str | None = None


def refusal(rows: Mask | Indices, reason: str, role: str | None = None) -> list[Note]:
    """Note that these rows have no answer."""
    rows = np.flatnonzero(rows) if rows.dtype == bool else rows
    return [Note(rows, reason, True, True, role)] if len(rows) else []


def remark(rows: Mask | bool, text: str, warning: bool = True) -> list[Note]:
    """Note something about the answers of these rows."""
    return [Note(np.asarray(rows), text, False, warning)] if np.any(rows) else []


def extrapolation(
    key: str,
    values: Floats,
    valid: Sequence[float],
    rows: Mask | bool = True,
    words: tuple[str, str] | None = None,
) -> list[Note]:
    """Note values that lie outside the range that the parameters were fitted to.

    They are of `temp_c`, `length_mm` or `age_d`, or else have a noun and a unit in `words`.
    """
    noun, unit = words or _RANGES[key]
    low, high = valid
    slack = 1e-9 * max(abs(low), abs(high), 1)
    extent = (
        f"above the {high:.4g}"
        if low == 0 and key != "temp_c" and not words
        else f"outside the {low:.4g} to {high:.4g}"
    )
    outside = (values < low - slack) | (values > high + slack)
    return remark(outside & rows, f"extrapolated, {noun} {f'{extent} {unit}'.strip()} that the set covers")


def answered(size: int, notes: Iterable[Note]) -> Mask:
    """Return the rows that none of the notes refuses."""
    rows = np.ones(size, bool)
    for note in notes:
        if note.refuses:
            rows[note.rows] = False
    return rows


class RowNotes:
    """The notes of a table. A row keeps its first refusal, or else all of its remarks."""

    def __init__(self, size: int, notes: Sequence[Note]) -> None:
        # A row's reason is an index into the refusals. The first is a blank, for the rows with an answer.
        self._refusals = [Note(np.empty(0, np.intp), "", True), *(note for note in notes if note.refuses)]
        self._reason = np.zeros(size, np.int32)
        for code, note in reversed(list(enumerate(self._refusals))):
            self._reason[note.rows] = code
        self.answered: Mask = self._reason == 0
        self._remarks: dict[str, Note] = {}
        for note in (note for note in notes if not note.refuses):
            first = self._remarks.get(note.text, note)
            self._remarks[note.text] = first._replace(rows=(first.rows | note.rows) & self.answered)

    def only_answered(self, values: Floats) -> Floats:
        return np.where(self.answered, values, np.nan)

    def inherited_by(self, parent: Indices) -> list[Note]:
        """Return the notes for rows that each belong to one of these rows, as rings belong to a fish."""
        reason = self._reason[parent]
        refusals = [
            (self._refusals[code], np.flatnonzero(reason == code)) for code in np.unique(self._reason) if code
        ]
        remarks = [(note, note.rows[parent]) for note in self._remarks.values()]
        return [note._replace(rows=rows, counted=False) for note, rows in refusals + remarks]

    def column(self, wording: Callable[[str], str] = as_flags) -> Labels:
        """Return each row's note. For use in a message, `wording=str` keeps their advice as data."""
        texts = [wording(note.text) for note in self._refusals]
        codes = self._reason.copy()
        # Each remark has a bit, so that each combination of remarks is joined only once.
        bits = np.zeros(len(codes), np.uint32)
        for bit, note in enumerate(self._remarks.values()):
            bits |= note.rows * np.uint32(1 << bit)
        for pattern in set(bits[bits > 0].tolist()):
            remarks = [text for bit, text in enumerate(self._remarks) if pattern >> bit & 1]
            codes[bits == pattern] = len(texts)
            texts.append(wording("; ".join(remarks)))
        return np.array(texts, object).take(codes)

    def report(
        self, place: Callable[[int, str | None], str], strict: bool, noun: str = "row", routine: bool = False
    ) -> None:
        """Warn of the notes, naming the first row of each refusal by its `place`. If `strict`, raise it.

        Remarks on `routine` rows, which the user did not choose, are notices and not warnings.
        """
        refused = np.flatnonzero(self._reason)
        if len(refused):
            codes, first_rows, counts = np.unique(
                self._reason[refused], return_index=True, return_counts=True
            )
            lines = []
            for first_row, code, count in sorted(zip(refused[first_rows], codes, counts, strict=True))[:5]:
                note = self._refusals[code]
                more = f" ({counted(count - 1, 'other ' + noun)} too)" if count > 1 else ""
                lines.append(f"{place(int(first_row), note.role)}: {note.text}{more}.")
            verb = "has" if len(refused) == 1 else "have"
            tally = f"{len(refused):,} of {counted(len(self._reason), noun)} {verb} no answer."
            if strict:
                raise InputError(lines[0] + (f" {tally}" if len(self._reason) > 1 else ""))
            for line in [*lines, tally]:
                warn(line)
        self.report_remarks(noun, routine)

    def report_counts(self, noun: str, strict: bool) -> None:
        """Count the notes without naming rows, for a table whose rows are not the user's own."""
        counts = np.bincount(self._reason, minlength=len(self._refusals))
        for note, count in zip(self._refusals[1:], counts[1:], strict=True):
            if count and note.counted:
                if strict:
                    raise InputError(f"{counted(count, noun)} would have no answer: {note.text}.")
                warn(f"No answer for {counted(count, noun)}: {note.text}.")
        self.report_remarks(noun, routine=True)

    def report_remarks(self, noun: str = "row", routine: bool = False) -> None:
        for note in self._remarks.values():
            count = int(np.count_nonzero(note.rows))
            if note.counted and count:
                notify(f"{counted(count, noun)}: {note.text}.", warning=not routine)
