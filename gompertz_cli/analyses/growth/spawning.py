"""How many of the larvae were spawned on each date, and how many that stands for before mortality."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG, mention
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.growth.thermal_history import Calendar
from gompertz_cli.analyses.rows import Rows
from gompertz_cli.core.ageing import Ageing
from gompertz_cli.core.arrays import Floats, Labels, Mask, nan_if_undefined
from gompertz_cli.core.stages import event_words
from gompertz_cli.core.statistics import share_limits
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.results.figure import Panel, Series
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import Note, remark
from gompertz_cli.results.table import Table, date_column

# One larva that makes up this share of a corrected total leaves it resting on chance.
_DOMINANT_SHARE = 0.2


@dataclass(frozen=True)
class SpawningDates:
    """The larvae `caught` from each span of `bin_days`, and those spawned if mortality is known.

    `squares` sums the squares of the weights that the larvae have in the last of those.
    """

    header: str
    days: Labels
    bin_days: int
    caught: Floats
    spawned: Floats | None
    squares: Floats
    notes: list[Note]

    @nan_if_undefined
    def table(self) -> Table:
        columns = {
            self.header: date_column(self.days),
            "n": self.caught,
            "share": self.caught / self.caught.sum(),
        }
        if self.spawned is not None:
            columns |= {"corrected": self.spawned, "corrected_share": self.spawned / self.spawned.sum()}
        title = f"Larvae by {self.header.replace('_', ' ')}"
        title += f", {self.bin_days} days from each" if self.bin_days > 1 else ""
        asked_for = self.spawned is not None or self.bin_days > 1
        return Table("spawning", title, columns, decimals={"share": 3, "corrected_share": 3}, shown=asked_for)

    @property
    def _numbers(self) -> Floats:
        return self.caught if self.spawned is None else self.spawned

    @nan_if_undefined
    def sentence(self) -> str:
        """Say when the middle half of the larvae were spawned, or hatched."""
        if not self._numbers.sum() > 0:
            return ""
        first, last = self.days[np.searchsorted(np.cumsum(self._numbers) / self._numbers.sum(), [0.25, 0.75])]
        last += self.bin_days - 1
        when = f"on {first}" if first == last else f"from {first} to {last}"
        corrected = ", after correction for mortality" * (self.spawned is not None)
        return f"The middle half of the {self.header.replace('_', ' ')}s fall {when}{corrected}."

    @nan_if_undefined
    def panel(self, level: float) -> Panel:
        # One stray date may leave thousands of empty days, of which only the first and last are drawn.
        drawn = np.convolve(self.caught > 0, np.ones(3))[1:-1] > 0 if len(self.days) else np.zeros(0, bool)
        start = self.days[drawn].astype(float)
        end = start + self.bin_days
        steps = np.column_stack([start, end]).ravel()
        share, lower, upper = (
            np.repeat(100 * one[drawn], 2)
            for one in (
                self._numbers / self._numbers.sum(),
                *share_limits(self._numbers, self.squares, level),
            )
        )
        group = None if self.spawned is None else "corrected for mortality"
        series = [
            Series("columns", start, 100 * self.caught[drawn] / self.caught.sum(), end, label="as caught")
        ]
        series.append(
            Series(
                "band",
                steps,
                lower,
                y_end=upper,
                group=group,
                label=f"{100 * level:g}% interval from counting",
            )
        )
        if self.spawned is not None:
            series.append(Series("line", steps, share, group=group))
        name = self.header.replace("_", " ").capitalize()
        return Panel(name, "% of larvae", series, x_dates=True, height=0.7, title=f"{name}s")


def survival_to(mortality: float | Source, event: str) -> Callable[[Floats], Floats]:
    """Return the share of larvae that live to each age, in days from an event."""
    # Most runs have no mortality, and need not load its solver.
    from gompertz_cli.core.mortality import EXPONENTIAL, POWER, MortalityModel, survival

    if not isinstance(mortality, Source):
        return partial(survival, MortalityModel(EXPONENTIAL), mortality)
    from gompertz_cli.inputs.catches.mortality_results import read_mortality

    if (found := read_mortality(mortality)).beta is None:
        return partial(survival, MortalityModel(EXPONENTIAL), found.z_per_d)
    if found.origin not in (None, event):
        raise InputError(
            f"{FLAG.mortality}: {mortality.name} counts from {event_words(str(found.origin))}, and beta "
            f"changes with that. Fit it again with {mention('origin', event)}."
        )
    notify(
        f"Mortality as a power of age starts at {found.start_d:.4g} days, so no earlier loss is corrected "
        "for."
    )
    return partial(survival, MortalityModel(POWER, found.start_d), found.beta)


@nan_if_undefined
def spawning_dates(
    rows: Rows,
    aged: Mask,
    growth: GrowthSet,
    calendar: Calendar,
    ageing: Ageing,
    spawned_each: Floats | None,
    bin_days: int,
) -> SpawningDates:
    """Count the larvae by spawning date, or by hatch date for a set that does not know fertilization.

    `spawned_each` is the number that were spawned for each larva that lived to be caught.
    """
    header, event = next(iter(growth.dated_events.items()))
    event_d, number, counts, notes = ageing.event_d(event), np.ones(rows.size), None, []
    if rows.file:
        from gompertz_cli.inputs.catches.row_numbers import stated_numbers

        counts = stated_numbers(rows.file)
    if counts is not None:
        notes = remark(
            np.isnan(number := rows.from_file(counts)),
            "the count is missing, negative or not a number, so the spawning dates leave it out",
        )
        number = np.nan_to_num(number)
    days = calendar.shifted(event_d).astype("datetime64[D]")
    known = np.flatnonzero(aged & ~np.isnat(days))
    first = days[known].min() if len(known) else np.datetime64(0, "D")
    which = (days[known] - first).astype(np.intp) // bin_days
    check_grid(size := which.max(initial=-1) + 1, "The spawning dates")
    spawned = None
    if spawned_each is not None:
        each = (number * spawned_each)[known]
        spawned = np.bincount(which, each, size).astype(float)
        if counts is None and len(each) > 20 and not each.max() < _DOMINANT_SHARE * each.sum():
            where = quoted(rows.place(int(known[each.argmax()]), None), 200)
            warn(f"One old larva, {where}, makes up over {_DOMINANT_SHARE:.0%} of the corrected total.")
    caught = np.bincount(which, number[known], size).astype(float)
    # Numbers that are not whole were raised or corrected, so each row is one observation.
    weight = (number ** (2 if np.any(number % 1) else 1) * (1 if spawned_each is None else spawned_each**2))[
        known
    ]
    squares = np.bincount(which, weight, size).astype(float)
    return SpawningDates(
        header, first + bin_days * np.arange(size), bin_days, caught, spawned, squares, notes
    )
