"""What to bear in mind about a larva's length under a feeding set."""

from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.core.arrays import Floats
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet


def note_lengths(notes: Notes, species: FeedingSet, length_mm: Floats) -> None:
    valid_mm, small_mm = species.document.valid.length_mm, species.document.underestimates_below_mm
    if valid_mm:
        outside = (length_mm < valid_mm[0] * (1 - 1e-9)) | (length_mm > valid_mm[1] * (1 + 1e-9))
        notes.remark(
            outside,
            "extrapolated, length outside the {:g} to {:g} mm behind the parameters".format(*valid_mm),
        )
    if small_mm:
        notes.remark(
            length_mm < small_mm, f"under {small_mm:g} mm, where the food model underestimates growth"
        )
