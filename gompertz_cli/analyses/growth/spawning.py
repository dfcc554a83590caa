"""How many of the larvae were spawned on each date, and how many that stands for before mortality."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG, mention
from gompertz_cli.analyses.rows import Rows
from gompertz_cli.core.arrays import Floats, Labels, nan_if_undefined
from gompertz_cli.core.stages import event_words
from gompertz_cli.core.statistics import share_limits
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.results.columns import date_column
from gompertz_cli.results.figure import Panel, Series
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import remark
from gompertz_cli.results.table import Table

# One larva that makes up this share of a corrected total leaves it resting on chance.
_DOMINANT_SHARE = 0.2


class SpawningDates:
    """The larvae by spawning date, or by hatch date for a set that does not know fertilization.

    `caught` counts those from each span of `bin_days`. If mortality is known, `spawned_each` is the number
    that were spawned for each larva that lived to be caught, and `numbers` are then those spawned.
    """

    @nan_if_undefined
    def __init__(
        self, rows: Rows, header: str, days: Labels, spawned_each: Floats | None, bin_days: int
    ) -> None:
        self.header = header
        self.name = header.replace("_", " ")
        self.bin_days = bin_days
        self.is_corrected = spawned_each is not None
        counts = _counts(rows)
        number = np.ones(rows.size) if counts is None else np.nan_to_num(counts)
        text = "the count is missing, negative or not a number, so the spawning dates leave it out"
        self.notes = remark(counts is not None and np.isnan(counts), text)
        known = np.flatnonzero(~np.isnat(days))
        first = days[known].min() if len(known) else np.datetime64(0, "D")
        which = (days[known] - first).astype(np.intp) // bin_days
        size = which.max(initial=-1) + 1
        check_grid(size, "The spawning dates")
        self.days = first + np.arange(size) * np.timedelta64(bin_days, "D")

        def by_date(values: Floats) -> Floats:
            return np.bincount(which, values[known], size).astype(float)

        weight = np.ones(rows.size) if spawned_each is None else spawned_each
        self.caught = by_date(number)
        self.numbers = by_date(number * weight)
        # Numbers that are not whole were raised or corrected, so each row is one observation.
        self._squared_weights = by_date(number ** (2 if np.any(number % 1) else 1) * weight**2)
        weight = weight[known]
        if counts is None and len(known) > 20 and not weight.max() < _DOMINANT_SHARE * weight.sum():
            where = quoted(rows.place(int(known[weight.argmax()]), None), 200)
            warn(f"One old larva, {where}, makes up over {_DOMINANT_SHARE:.0%} of the corrected total.")

    @nan_if_undefined
    def table(self) -> Table:
        columns = {self.header: date_column(self.days), "n": self.caught}
        columns["share"] = self.caught / self.caught.sum()
        if self.is_corrected:
            columns |= {"corrected": self.numbers, "corrected_share": self.numbers / self.numbers.sum()}
        title = f"Larvae by {self.name}"
        if self.bin_days > 1:
            title += f", in periods of {self.bin_days} days from each date"
        asked_for = self.is_corrected or self.bin_days > 1
        return Table("spawning", title, columns, decimals={"share": 3, "corrected_share": 3}, shown=asked_for)

    @nan_if_undefined
    def sentence(self) -> str:
        """Say when the middle half of the larvae were spawned, or hatched."""
        if not self.numbers.sum() > 0:
            return ""
        first, last = self.days[np.searchsorted(np.cumsum(self.numbers) / self.numbers.sum(), [0.25, 0.75])]
        last += np.timedelta64(self.bin_days - 1, "D")
        when = f"on {first}" if first == last else f"from {first} to {last}"
        corrected = ", after correction for mortality" if self.is_corrected else ""
        return f"The middle half of the {self.name}s fall {when}{corrected}."

    @nan_if_undefined
    def panel(self, level: float) -> Panel:
        # One stray date may leave thousands of empty days, of which only the first and last are drawn.
        drawn = np.convolve(self.caught > 0, np.ones(3))[1:-1] > 0
        start = self.days[drawn].astype(float)
        end = start + self.bin_days
        steps = np.column_stack([start, end]).ravel()
        shares = self.numbers / self.numbers.sum(), *share_limits(self.numbers, self._squared_weights, level)
        percent, lower, upper = (100 * share[drawn] for share in shares)
        is_filled = percent > 0
        group = "corrected for mortality" if self.is_corrected else None
        label = f"{100 * level:g}% interval from counting error"
        series = [
            Series("columns", start, 100 * self.caught[drawn] / self.caught.sum(), end, label="as caught"),
            Series(
                "whisker",
                ((start + end) / 2)[is_filled],
                lower[is_filled],
                y_end=upper[is_filled],
                group=group,
                label=label,
            ),
        ]
        if self.is_corrected:
            series.append(Series("line", steps, np.repeat(percent, 2), group=group))
        name = self.name.capitalize()
        return Panel(name, "% of larvae", series, x_dates=True, height=0.7, title=f"{name}s")


def _counts(rows: Rows) -> Floats | None:
    """Return the number of larvae that each row stands for, if the file says."""
    if not rows.file:
        return None
    from gompertz_cli.inputs.catches.counts import stated_numbers

    counts = stated_numbers(rows.file)
    return None if counts is None else rows.from_file(counts)


def survival_to(mortality: float | Source | None, event: str) -> Callable[[Floats], Floats] | None:
    """Return the share of larvae that live to each age, in days from an event."""
    if mortality is None:
        return None
    # Most runs have no mortality, and need not load its solver.
    from gompertz_cli.core.mortality import EXPONENTIAL, POWER, MortalityModel, survival

    if not isinstance(mortality, Source):
        return partial(survival, MortalityModel(EXPONENTIAL), mortality)
    from gompertz_cli.inputs.catches.mortality_results import read_mortality

    fit = read_mortality(mortality)
    if fit.beta is None:
        return partial(survival, MortalityModel(EXPONENTIAL), fit.z_per_d)
    if fit.origin not in (None, event):
        raise InputError(
            f"{FLAG.mortality}: {mortality.name} counts ages from {event_words(str(fit.origin))}, and beta "
            f"depends on that origin. Fit it again with {mention('origin', event)}."
        )
    notify(
        f"Mortality as a power of age starts at {fit.start_d:.4g} days, so no earlier loss is corrected for."
    )
    return partial(survival, MortalityModel(POWER, fit.start_d), fit.beta)
