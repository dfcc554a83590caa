"""Signs of what a column holds, from every word of its header and from its values.

These match many more columns than the roles do, and less reliably.
So they raise doubts, and seldom give a role.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.arrays import Floats, Indices, nan_if_undefined
from gompertz_cli.errors import quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.formats.cells import first_by_group, is_missing, is_running_number
from gompertz_cli.inputs.formats.numbers import parse_numbers
from gompertz_cli.inputs.roles import COUNT, ROLES, STRONG, WORDS, match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import Unit

_DENOMINATOR = re.compile(
    r"(?i)(?:(?:per|/)[ _]*(\d+(?:[., ]\d+)?)[ _]*|(0[.,]\d+[ _]*|(?<![a-z\d])\d+(?:,000)?))m[\s^⁻-]*[23²³]"
)
_LATIN_WORD = r"[a-z]{2,}(?:us|a|um|is|es|ae|i|x|ops|on|ns|as|os|ys)"
_TAXON_NAME = re.compile(
    rf"[A-Z](?:{_LATIN_WORD}|\.)[ _](?:{_LATIN_WORD}|spp?\.?)\b.*|[A-Z][a-z]+idae"
    r"|(?i:(?:\w+ )?(?:anchovy|sardine|pilchard|sprat|herring|menhaden|cod|haddock|hake|whiting|pollock"
    r"|mackerel|tuna|plaice|sole|flounder|dab|turbot|halibut|goby|blenny|sandeel|capelin|smelt|bass|bream"
    r"|perch|trout|salmon|pike|roach|carp|rockfish|snapper|grouper))"
)
_NUMBERED = re.compile(
    r"(?P<stem>.*?)[ _.-]*"
    r"(?P<number>\d+(?:\.\d+)?(?:[A-Ca-c](?![A-Za-z]))?|(?<![A-Z])[IVX]+[A-Ca-c]?(?![A-Za-z]))"
    r"(?:[ _(]+(?:per[ _])?\d*m[23²³]\)?|(?P<suffix>\D*))"
)


def mentions(column: Column, names: str) -> bool:
    """Return whether a column's header has one of these words. A long one may be part of a word."""
    header_words = words(column.label)
    run_together = "".join(header_words)
    return any(
        name in header_words or ((len(name) > 5 or not name.isascii()) and name in run_together)
        for name in names.split()
    )


def ignoring(columns: Iterable[Column]) -> Fix:
    """Return the advice that settles any doubt about these columns, by giving them no role."""
    labels = [column.label for column in columns]
    return Fix("ignore", labels[0] if len(labels) == 1 else labels)


def plain_values(column: Column) -> Floats:
    """Return a column's numbers as they are written, with NaN for any other cell. It raises no error."""
    commas = any("," in cell for cell in column.cells[:1000].tolist())
    return parse_numbers(column.cells, None, Unit(""), "," if commas else ".", commas, False)[0]


def separating(table: InputTable, column: Column) -> str:
    """Return the option that tells a column's values apart. A fit with effects has no use for --by."""
    if table.find_all("treatment", "covariate"):
        return f"{quoted(column.label)} as a term of {FLAG.effects}"
    return f"{Fix('by', column.label)}"


def varies_within(column: Column, group: Indices | None) -> bool:
    """Return whether some group's rows have more than one value in the column, apart from missing ones."""
    if len(column.cells) > 20_000:
        # The first rows of a long table usually settle this.
        head = column.head(1000)
        if varies_within(head, None if group is None else group[:1000]):
            return True
    which = column.level_codes
    group = np.zeros(len(which), np.intp) if group is None else group
    return bool(first_by_group(which, group, which >= 0, group.max() + 1, -1)[1].any())


def states_unit(column: Column) -> bool:
    """Return whether a header ends in a unit of length, mass or time, so that it is no count or volume."""
    *name, last = words(f"{column.label} {column.unit_text}") or ("",)
    is_unit = any(last in kind for kind in (units.LENGTH, units.MASS, units.TIME))
    return (
        bool(name)
        and name[-1] not in ("cubic", "per")
        and (last in ("m", "g") or (len(last) > 1 and is_unit))
    )


def holds_whole_numbers(column: Column) -> bool:
    """Return whether the first cells could be counts: varied whole numbers that do not just run on."""
    if not (column.is_numeric and column.varies) or is_running_number(column.cells) or states_unit(column):
        return False
    values = plain_values(column.head(1000))
    return not (np.any(values < 0) or np.any(values % 1 > 0))


def is_like_labels(column: Column) -> bool:
    """Return whether a column has text, or whole numbers with few gaps, as the numbers of tanks have."""
    values = plain_values(column.with_cells(column.levels[0]))
    values = values[np.isfinite(values)]
    return not (column.is_numeric and len(values)) or not (
        np.any(values % 1) or np.ptp(values) > 2 * len(values)
    )


def naming_column(column: Column, candidates: Iterable[Column]) -> Column:
    """Return a column of labels that makes the same groups as this one, as `tank` may for salinity."""
    if is_like_labels(column):
        return column
    most = 1.5 * len(column.levels[0])
    names = [
        candidate
        for candidate in candidates
        if len(candidate.levels[0]) <= most and is_like_labels(candidate)
    ]
    return next(
        (candidate for candidate in names if not varies_within(column, candidate.level_codes + 1)), column
    )


def occasion_columns(table: InputTable, dates: bool = True) -> list[Column]:
    """Return the columns of cruises, and optionally of `dates`, within which hauls may be numbered afresh."""
    names = [("cruise",), ("survey",), ("year",)] if dates else [("cruise",), ("survey",)]
    return [
        column
        for column in table.columns
        if tuple(word for word in words(column.label) if word not in ("id", "no", "name", "code")) in names
        or (dates and match(column.label, ROLES["date"]) == STRONG)
    ]


def holds_taxon_names(column: Column, least: int = 2) -> bool:
    cells = column.cells[:2000]
    # A wide table of otoliths has hundreds of columns of numbers, which this passes over quickly.
    if not any(map(str.isalpha, set("".join(cells.tolist())))):
        return False
    names = {cell for cell in cells.tolist() if not is_missing(cell) and len(cell) < 80}
    taxa = sum(map(bool, map(_TAXON_NAME.fullmatch, names)))
    return taxa >= least and taxa >= len(names) / 2


def taxon_columns(table: InputTable) -> list[Column]:
    """Return the columns that give each row's taxon, by their headers or by the names that they hold.

    A header that only mentions taxa, as that of a method of identifying species does, counts only if no
    other column gives them. One that is a taxon's own name, such as `Gobius.sp`, heads its counts.
    """
    mentioning = [
        column
        for column in table.columns
        if mentions(column, WORDS["taxon"])
        and not mentions(column, "count n number gravity")
        and not (column.is_numeric and _TAXON_NAME.fullmatch(column.label.replace(".", " ")))
    ]

    def ends_in_taxon(column: Column) -> bool:
        nouns = [word for word in words(column.label) if word not in WORDS["naming"].split()]
        return mentions(replace(column, label="".join(nouns[-1:])), WORDS["taxon"])

    return [
        column
        for column in table.columns
        if (column in mentioning and ends_in_taxon(column)) or holds_taxon_names(column)
    ] or mentioning


def is_other_measure(column: Column, role: str = "") -> bool:
    """Return whether a header names a length, a weight or the like, other than the quantity of this role."""
    measures = [measure for measure in ROLES.values() if measure.units and measure.name != role]
    return any(match(column.header, measure) >= STRONG for measure in measures)


def is_named_count(column: Column) -> bool:
    """Return whether a header suggests numbers of fish, as `tow_number` and `total_weight` do not."""
    is_label = (
        mentions(column, WORDS["labels"])
        and mentions(column, "n nb num number")
        and len(words(column.label)) < 3
    )
    is_other = is_label or mentions(column, f"{WORDS['derived']} {WORDS['measures']}")
    return bool(match(column.header, COUNT)) or (mentions(column, WORDS["tallies"]) and not is_other)


@nan_if_undefined
def is_logarithm(column: Column, of: Column) -> bool:
    """Return whether a column is the logarithm of another, or of 1 more than it, as in a catch curve."""
    values = plain_values(column.head(1000))
    counts = plain_values(of.head(1000))
    known = np.isfinite(values) & (counts > 0)
    logs = [log(counts[known] + shift) for log in (np.log, np.log10) for shift in (0, 1)]
    return bool(known.any()) and any(np.allclose(values[known], logged, 0, 0.051) for logged in logs)


def count_columns(table: InputTable) -> list[Column]:
    """Return the unused columns whose headers and values suggest numbers of fish."""
    return [
        column
        for column in table.unread()
        if is_named_count(column) and column.is_numeric and not is_running_number(column.cells)
    ]


def is_density(column: Column) -> bool:
    """Return whether a column of counts is already scaled to the whole haul, or to the water filtered."""
    header_words = words(column.label)
    is_per_water = not set(WORDS["per_water"].split()).isdisjoint(header_words)
    return "/" in column.label or is_per_water or header_words[-2:] in (("m", "2"), ("m", "3"))


def density_unit(column: Column) -> tuple[int, float] | None:
    """Return 2 for numbers under an area or 3 for those in a volume, and the m² or m³ that they are for."""
    heading = f"{column.label} {column.unit_text}"
    header_words = words(heading)
    starts = range(1, len(header_words))
    index = next(
        (index for index in starts if header_words[index : index + 2] in (("m", "2"), ("m", "3"))), None
    )
    if index is None or mentions(column, "area volume vol filtered strained mouth opening se sd lower upper"):
        return None
    # In `stage2_m2` the number is a stage's, and in `per 250 m3`, `0.05 m2` or `500m3` it is the unit's.
    size = header_words[index - 1] if header_words[index - 1] in ("10", "100", "1000") else "1"
    if denominator := _DENOMINATOR.search(heading):
        size = re.sub(r"(?<=[1-9])[, ](?=000)", "", denominator[1] or denominator[2])
    return int(header_words[index + 1]), float(size.replace(",", ".").strip(" _")) or 1.0


class Numbered(NamedTuple):
    """A column, with the text of its header before its number, and the words after it other than a unit."""

    column: Column
    stem: str
    number: str
    suffix: tuple[str, ...]

    @property
    def shared_words(self) -> tuple[str, ...]:
        return (*(word for word in words(self.stem) if word not in units.LENGTH), *self.suffix)


def numbered_header(column: Column) -> Numbered | None:
    """Split a header at its one number, which may be a stage's, as in `IIIa`."""
    parts = _NUMBERED.fullmatch(column.header[:200])
    if parts is None:
        return None
    suffix = tuple(word for word in words(parts["suffix"] or "") if word not in units.LENGTH)
    return Numbered(column, parts["stem"], parts["number"], suffix)


def numbered_sets(columns: Iterable[Column]) -> dict[tuple[str, ...], list[Numbered]]:
    """Return the numbered columns by the words that their headers share."""
    sets: dict[tuple[str, ...], list[Numbered]] = {}
    for numbered in filter(None, map(numbered_header, columns)):
        sets.setdefault(numbered.shared_words, []).append(numbered)
    return sets
