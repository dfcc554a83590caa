"""What was observed of each egg or larva, and where that lies in its development."""

from dataclasses import dataclass

import numpy as np

from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.rows import Rows
from gompertz_cli.core.arrays import Floats, Indices, Mask
from gompertz_cli.core.development import Moment
from gompertz_cli.core.stages import HATCH
from gompertz_cli.errors import InputError
from gompertz_cli.results.row_notes import Note, remark


@dataclass(frozen=True)
class Observations:
    """What was observed of each egg or larva: a length, or else a stage.

    `stages` has each known stage as it was written, with its moment and the rows that rely on it.
    `inputs` holds the values that were read, by role.
    """

    growth: GrowthSet
    by_length: Mask
    length_mm: Floats
    length_moment: Moment | None
    stages: list[tuple[str, Moment, Mask]]
    inputs: dict[str, Floats | None]
    notes: list[Note]

    @property
    def has_stages(self) -> bool:
        return not self.by_length.all()

    @property
    def moments(self) -> list[tuple[Moment, Mask]]:
        """The moment of each stage, and then those of the lengths, each with its rows."""
        found = [(moment, rows) for _, moment, rows in self.stages]
        if self.length_moment is not None and self.by_length.any():
            lengths = Moment(self.length_moment.thermal_d[self.by_length], self.length_moment.factor)
            found.append((lengths, self.by_length))
        return found

    def extrapolations(self, age_d: Floats, temp_c: Floats) -> list[Note]:
        notes = []
        if self.length_moment is not None:
            values = {"temp_c": temp_c, "length_mm": self.length_mm, "age_d": age_d}
            notes += self.growth.extrapolations(values, self.by_length)
            notes += self.growth.before_hatch(self.length_moment, temp_c, self.by_length)
        return notes + self.growth.extrapolations({"temp_c": temp_c}, ~self.by_length, of_stages=True)


def _eggs(growth: GrowthSet, rows: Rows, names: list[str], which: Indices) -> tuple[Mask, list[Note]]:
    """Find the rows at a stage before hatch. Their size is that of the egg, unless it is a larva's."""
    development, temp_c = growth.development, growth.typical_temp_c
    if HATCH not in development.events:
        return np.zeros(rows.size, bool), []
    moments = [development.stage(name) for name in names]
    early = [moment is not None and development.age_d(moment, temp_c, HATCH) < 0 for moment in moments]
    staged, size_mm = np.array(early)[which], rows.unchecked("length")
    hatched = staged & (size_mm >= development.length_mm(0.0, temp_c, HATCH))
    notes = remark(hatched, "the stage is an egg's but the length a larva's, and the length is used")
    notes += remark(staged & ~hatched & (size_mm > 0), "an egg, so its stage is used and not its size")
    return staged & ~hatched, notes


def observe(growth: GrowthSet, rows: Rows) -> Observations:
    """Read each row's length or stage. With both, an egg goes by its stage and a larva by its length."""
    if rows.is_given("length") and rows.is_given("stage"):
        raise InputError("Give --length or --stage, not both. A file may mix them, in two columns.")
    if rows.file is None and not rows.has("length") and not rows.has("stage"):
        raise InputError("Give --length or --stage, or name a file that has one of them.")
    has_stage = not rows.is_given("length") and rows.has("stage")
    has_length = not has_stage or (
        not rows.is_given("stage") and rows.has("length") and growth.development.curve is not None
    )
    by_length, length_mm = np.full(rows.size, has_length), np.full(rows.size, np.nan)
    stages, notes, length_moment = [], list[Note](), None
    if has_stage:
        names, which = rows.labels("stage")
        if has_length:
            (lengths, which_length), (eggs, notes) = rows.labels("length"), _eggs(growth, rows, names, which)
            by_length = ((np.array(lengths) != "")[which_length] | (np.array(names) == "")[which]) & ~eggs
        moments, unknown = growth.at_stages(names, which, ~by_length)
        notes += unknown
        for at, (name, moment) in enumerate(zip(names, moments, strict=True)):
            if moment is not None and (own := (which == at) & ~by_length).any():
                stages.append((name, moment, own))
    if has_length:
        growth.require_curve()
        length_mm, bad = rows.numbers("length", growth.expected("length_mm"), by_length)
        length_moment, unreached = growth.at_lengths(length_mm, by_length)
        notes += bad + unreached
    inputs = {"stage": None, "length": length_mm if has_length else None}
    return Observations(growth, by_length, length_mm, length_moment, stages, inputs, notes)
