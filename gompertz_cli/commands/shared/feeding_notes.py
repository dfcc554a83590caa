"""What to bear in mind about a larva's length under a feeding set."""

from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.core.arrays import Floats
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet


def note_lengths(notes: Notes, species: FeedingSet, length_mm: Floats) -> None:
    valid_mm, small_mm = species.document.valid.length_mm, species.document.underestimates_below_mm
    if valid_mm:
        notes.remark_outside("length_mm", length_mm, valid_mm)
    if small_mm:
        notes.remark(
            length_mm < small_mm, f"under {small_mm:g} mm, where the food model underestimates growth"
        )
