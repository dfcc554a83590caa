"""Life stages as typed in an option: by name or place, singly or as a run."""

from collections.abc import Sequence

import numpy as np

from gompertz_cli.core.arrays import Mask
from gompertz_cli.errors import InputError, did_you_mean, listing, quoted
from gompertz_cli.inputs.roles import words


def _matches(text: str, stages: Sequence[str]) -> list[int]:
    exact = [at for at, stage in enumerate(stages) if stage == text.strip()]
    return exact or [at for at, stage in enumerate(stages) if words(stage) == words(text) != ()]


def stage_place(text: str, stages: Sequence[str], flag: str) -> int:
    """A name in any case and punctuation, or else a place counted from 1 if no name is a number."""
    if len(found := _matches(text, stages)) == 1:
        return found[0]
    places = [] if any(stage.isdigit() for stage in stages) else [str(n + 1) for n in range(len(stages))]
    if text.strip() in places:
        return places.index(text.strip())
    raise InputError(
        f"{flag}: there is no stage {quoted(text.strip())}.{did_you_mean(text, stages)} "
        f"The stages are {listing(map(quoted, stages), most=20)}."
    )


def chosen_stages(text: str, stages: Sequence[str], flag: str) -> Mask:
    """`egg,larva`, or `egg:larva` for a run. An open end, as in `prerecruit:`, runs to the first or last."""
    chosen = np.zeros(len(stages), bool)
    for item in [text] if _matches(text, stages) and text.strip() in stages else text.split(","):
        if ":" not in item or item.strip() in stages:
            chosen[stage_place(item, stages, flag)] = True
            continue
        first, last = (
            stage_place(end, stages, flag) if end.strip() else default
            for end, default in zip(item.split(":", 1), (0, len(stages) - 1), strict=True)
        )
        if first > last:
            raise InputError(
                f"{flag}: {quoted(stages[first])} comes after {quoted(stages[last])}. Swap them."
            )
        chosen[first : last + 1] = True
    return chosen


def stage_words(chosen: Mask, stages: Sequence[str]) -> str:
    """`egg and larva`, or `prerecruit to late adult` for a longer run."""
    places = np.flatnonzero(chosen).tolist()
    if len(places) > 2 and np.ptp(places) < len(places):
        return f"{stages[places[0]]} to {stages[places[-1]]}"
    return listing((stages[at] for at in places), most=8)
