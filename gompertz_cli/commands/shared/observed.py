"""What was observed of each egg or larva: a length, or else a stage."""

from collections.abc import Iterator

import numpy as np

from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.rows import Rows
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.core.development import Moment
from gompertz_cli.core.stages import HATCH
from gompertz_cli.errors import InputError


class Observed:
    """In a file with both columns, an egg goes by its stage, and a larva by its length if it has one."""

    def __init__(self, growth: GrowthSet, rows: Rows) -> None:
        if rows.is_given("length") and rows.is_given("stage"):
            raise InputError("Give --length or --stage, not both. A file may mix them, in two columns.")
        if rows.file is None and not rows.has("length") and not rows.has("stage"):
            raise InputError("Give --length or --stage, or name a file that has one of them.")
        self._growth, self._rows = growth, rows
        has_stage = not rows.is_given("length") and rows.has("stage")
        has_length = not rows.is_given("stage") and (not has_stage or rows.has("length"))
        if has_length and has_stage and growth.development.curve is None:
            has_length = False
        self.by_length: Mask = np.full(rows.size, has_length)
        self.length_mm: Floats = np.full(rows.size, np.nan)
        self._stages: list[tuple[str, Moment | None]] = []
        if has_stage:
            names, self._which = rows.labels("stage")
            if has_length:
                self.by_length = (
                    rows.is_filled("length") | np.array([not name for name in names])[self._which]
                )
                self.by_length &= ~self._eggs(names)
            moments = growth.at_stages(rows.notes, names, self._which, ~self.by_length)
            self._stages = list(zip(names, moments, strict=True))
        self.length_moment: Moment | None = None
        if has_length:
            growth.require_curve()
            self.length_mm = rows.numbers("length", growth.expected("length_mm"), self.by_length)
            self.length_moment = growth.at_lengths(rows.notes, self.length_mm, self.by_length)

    def _eggs(self, names: list[str]) -> Mask:
        """The rows at a stage before hatch. Their size is the egg's, unless it is a larva's."""
        development, temp_c, notes = self._growth.development, self._growth.typical_temp_c, self._rows.notes
        if HATCH not in development.events:
            return np.zeros(self._rows.size, bool)
        moments = [development.stage(name) for name in names]
        early = [moment is not None and development.age_d(moment, temp_c, HATCH) < 0 for moment in moments]
        staged, size_mm = np.array(early)[self._which], self._rows.as_written("length")
        hatched = staged & (size_mm >= development.length_mm(0.0, temp_c, HATCH))
        notes.remark(hatched, "the stage is an egg's but the length a larva's, and the length is used")
        notes.remark(staged & ~hatched & (size_mm > 0), "an egg, so its stage is used and not its size")
        return staged & ~hatched

    @property
    def has_stages(self) -> bool:
        return not self.by_length.all()

    def stages(self) -> Iterator[tuple[str, Moment, Mask]]:
        """Each known stage as it was written, its moment, and the rows that rely on it."""
        for at, (name, moment) in enumerate(self._stages):
            if moment is not None and (rows := (self._which == at) & ~self.by_length).any():
                yield name, moment, rows

    def moments(self) -> Iterator[tuple[Moment, Mask]]:
        """The moment of each stage, then those of the lengths, each with its rows."""
        yield from ((moment, rows) for _, moment, rows in self.stages())
        if self.length_moment is not None and self.by_length.any():
            yield (
                Moment(self.length_moment.thermal_d[self.by_length], self.length_moment.factor),
                self.by_length,
            )

    def note_ranges(self, age_d: Floats, temp_c: Floats) -> None:
        growth, notes = self._growth, self._rows.notes
        if self.length_moment is not None:
            values = {"temp_c": temp_c, "length_mm": self.length_mm, "age_d": age_d}
            growth.note_ranges(notes, values, self.by_length)
            growth.note_before_hatch(notes, self.length_moment, temp_c, self.by_length)
        growth.note_ranges(notes, {"temp_c": temp_c}, ~self.by_length, of_stages=True)
