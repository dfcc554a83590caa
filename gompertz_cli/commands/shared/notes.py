"""The `note` column: why a row has no answer, or what to bear in mind about the one it has."""

from collections.abc import Callable, Sequence

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.errors import InputError, counted, quoted
from gompertz_cli.inputs.cells import label_key
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import text_column

# Past this many different reasons, rows share a general one.
MOST_NAMED = 200
_RANGES = {"temp_c": ("temperature", "°C"), "length_mm": ("length", "mm"), "age_d": ("age", "d")}


class Notes:
    """A row keeps the first reason that it is refused for, and every remark made while it has an answer."""

    def __init__(self, size: int) -> None:
        self._reason = np.zeros(size, np.int32)
        self._reasons: list[tuple[str, str | None]] = [("", None)]
        self._remark_bits = np.zeros(size, np.uint32)
        self._remarks: dict[str, bool] = {}

    @property
    def answered(self) -> Mask:
        return self._reason == 0

    def refuse(self, rows: Mask | Indices, reason: str, role: str | None = None) -> None:
        """`role` names the column at fault, if one is."""
        current = self._reason[rows]
        if not current.all():
            self._reason[rows] = np.where(current == 0, len(self._reasons), current)
            self._reasons.append((reason, role))

    def remark(self, rows: Mask | bool, text: str, warning: bool = True) -> None:
        if np.any(rows):
            self._remarks.setdefault(text, warning)
            self._remark_bits |= np.asarray(rows, np.uint32) << list(self._remarks).index(text)

    def remark_outside(
        self, key: str, values: Floats, valid: Sequence[float], rows: Mask | bool = True
    ) -> None:
        """Note values of `temp_c`, `length_mm` or `age_d` outside the range behind the parameters."""
        (noun, unit), (low, high) = _RANGES[key], valid
        slack = 1e-9 * max(abs(low), abs(high), 1)
        extent = (
            f"above the {high:.4g}"
            if low == 0 and key != "temp_c"
            else f"outside the {low:.4g} to {high:.4g}"
        )
        outside = (values < low - slack) | (values > high + slack)
        self.remark(outside & rows, f"extrapolated, {noun} {extent} {unit} behind the parameters")

    def look_up(
        self, labels: Sequence[str], which: Indices, keys: Sequence[str], role: str, lacks: str
    ) -> Indices:
        """Each row's place among another file's label keys, or -1 and a refusal that starts with `lacks`."""
        place = {key: at for at, key in enumerate(keys)}
        found = np.array([place.get(label_key(label), -1) for label in labels], np.intp)
        for at in np.flatnonzero(found < 0)[:MOST_NAMED]:
            reason = f"{lacks} {role} {quoted(labels[at])}" if labels[at] else f"the {role} is missing"
            self.refuse(which == at, reason, role)
        self.refuse(found[which] < 0, f"{lacks} {role} of this row", role)
        return found[which]

    def spread(self, which: Indices) -> "Notes":
        """Notes for rows that each belong to one of these, and share its notes."""
        notes = Notes(len(which))
        notes._reason, notes._reasons = self._reason[which], list(self._reasons)
        notes._remark_bits, notes._remarks = self._remark_bits[which], dict.fromkeys(self._remarks, False)
        return notes

    def report_beyond(self, parent: "Notes", noun: str, all_needed: bool) -> None:
        """Count what was noted since `spread`. Remarks are routine there."""
        counts = np.bincount(self._reason, minlength=len(self._reasons))
        for count, (reason, _) in list(zip(counts, self._reasons, strict=True))[len(parent._reasons) :]:
            if all_needed:
                raise InputError(f"{counted(count, noun)} would have no answer: {reason}.")
            warn(f"No answer for {counted(count, noun)}: {reason}.")
        self._report_remarks(noun, routine=True)

    def only_answered(self, values: Floats) -> Floats:
        return np.where(self.answered, values, np.nan)

    def column(self) -> Labels:
        notes = text_column(reason for reason, _ in self._reasons)[self._reason]
        bits = self._remark_bits * self.answered
        for pattern in set(bits[bits > 0].tolist()):
            notes[bits == pattern] = "; ".join(
                text for at, text in enumerate(self._remarks) if pattern >> at & 1
            )
        return notes

    def report(
        self,
        place: Callable[[int, str | None], str],
        all_needed: bool,
        noun: str = "row",
        routine: bool = False,
    ) -> None:
        """Count the notes on standard error, or raise the first refusal if `all_needed`.

        Remarks on `routine` rows, which the user did not choose, are notices and not warnings.
        """
        if len(refused := np.flatnonzero(self._reason)):
            codes, first_rows, counts = np.unique(
                self._reason[refused], return_index=True, return_counts=True
            )
            lines = []
            for at in np.argsort(first_rows)[:5]:
                reason, role = self._reasons[codes[at]]
                others = f" ({counted(counts[at] - 1, 'other ' + noun)} too)" if counts[at] > 1 else ""
                lines.append(f"{place(int(refused[first_rows[at]]), role)}: {reason}{others}.")
            tally = (
                f"{len(refused):,} of {counted(len(self._reason), noun)} "
                f"{'has' if len(refused) == 1 else 'have'} no answer"
            )
            if all_needed:
                raise InputError(lines[0] + (f" {tally}." if len(self._reason) > 1 else ""))
            for line in lines:
                warn(line)
            warn(f"{tally}.")
        self._report_remarks(noun, routine)

    def _report_remarks(self, noun: str, routine: bool) -> None:
        for at, (text, warning) in enumerate(self._remarks.items()):
            if warning and (count := int(np.count_nonzero((self._remark_bits >> at & 1) * self.answered))):
                notify(f"{counted(count, noun)}: {text}.", warning=not routine)
