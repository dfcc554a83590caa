"""A survey's groups of tows, such as years, as a series: of their means, or of a standardized index."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.surveys import tables
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.regression import level_codes
from gompertz_cli.core.sandwich import encloses
from gompertz_cli.core.survey_index import standardized_index
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.catch import Catch, term_header
from gompertz_cli.inputs.formats.cells import numbered
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.narrative import rounded, with_interval
from gompertz_cli.results.notices import warn
from gompertz_cli.results.table import Table

_NO_CATCH = "no tow had a catch, so there is no standard error"


class GroupSeries(NamedTuple):
    """An estimate for each group of `catches`, with its limits. An index has the plain `means` too."""

    catches: Mapping[str, Catch]
    value: Floats
    lower: Floats
    upper: Floats
    means: Floats | None = None

    @property
    def unit(self) -> str:
        return next(iter(self.catches.values())).unit

    def answer(self, level: float) -> Iterator[str]:
        """Sum up all the groups: the highest, the lowest and the last of each kind of catch."""
        labels = [catch.tow_group for catch in self.catches.values()]
        noun = "mean" if self.means is None else "standardized index"
        for kind, groups in list(by_kind(self.catches).items())[:6]:
            known = [index for index in groups if np.isfinite(self.value[index])]
            if len(known) < 2:
                continue
            highest, lowest = (extreme(known, key=self.value.__getitem__) for extreme in (max, min))
            last = known[-1]
            subject = f"the {noun} of {kind}" if kind else f"the {noun}"
            latest = with_interval(self.value[last], "", (self.lower[last], self.upper[last]), level)
            yield (
                f"Over the {len(known):,} groups from {labels[known[0]]} to {labels[last]}, {subject} was "
                f"highest in {labels[highest]}, at {rounded(self.value[highest])} "
                f"{tables.UNIT_WORDS[self.unit]}, and lowest in {labels[lowest]}, at "
                f"{rounded(self.value[lowest])}. In {labels[last]} it was {latest}.\n"
            )


def by_kind(catches: Mapping[str, Catch]) -> dict[str, list[int]]:
    """Return the places of the groups that have each kind of catch, such as a species."""
    places = defaultdict(list)
    for place, catch in enumerate(catches.values()):
        places[catch.row_group].append(place)
    return places


def parse_terms(texts: Sequence[str]) -> list[list[str]]:
    """Return the columns of each term. Those that * or : joins are one factor, with every combination."""
    terms = [
        [name.strip() for name in re.split("[*:]", term)] for text in texts for term in re.split("[+,]", text)
    ]
    if not all(map(all, terms)):
        raise InputError(
            f"{FLAG.standardize}: a term is empty. Write them like {Fix('standardize', 'month+region')}."
        )
    return terms


def mean_series(catches: Mapping[str, Catch], estimator: str, level: float) -> GroupSeries:
    means = (
        tables.means_by_stratum(catch, catch.by_tow(catch.unit), estimator)[tables.WHOLE_AREA]
        for catch in catches.values()
    )
    value, _, lower, upper = tables.mean_columns(means, level)
    return GroupSeries(catches, value, lower, upper)


def _index_of_kind(years: Sequence[Catch], terms: Sequence[Sequence[str]], level: float) -> Floats:
    """Return each year's number of tows, and its index with the CV and the limits, as five rows."""
    density = np.concatenate([catch.by_tow(catch.unit) for catch in years])
    weight = np.concatenate([catch.area_weights for catch in years])
    year = np.repeat(np.arange(len(years)), list(map(len, years)))
    texts = {
        name: np.concatenate([catch.tows[term_header(name)] for catch in years])
        for term in terms
        for name in term
    }
    kept = np.isfinite(density) & (weight > 0)
    for name, levels in texts.items():
        if lacking := int(np.sum(kept & (levels == ""))):
            warn(f"{FLAG.standardize}: leaving out {counted(lacking, 'tow')} with no {quoted(name)}.")
        kept &= levels != ""
    columns = np.full((5, len(years)), np.nan)
    columns[0] = np.bincount(year[kept], minlength=len(years))
    if kept.any():
        factors = [level_codes(*(numbered(texts[name][kept])[1] for name in term)) for term in terms]
        for term, factor in zip(terms, factors, strict=True):
            if factor.any() and encloses(factor, year[kept]):
                raise InputError(
                    f"{FLAG.standardize}: each group has one value of {quoted(':'.join(term))}, so its "
                    "effects cannot be told apart from those of the groups. Leave that term out."
                )
            if not factor.any():
                warn(f"{FLAG.standardize}: {quoted(':'.join(term))} has one value, so it changes nothing.")
        columns[1:, columns[0] > 0] = standardized_index(
            density[kept], weight[kept], level_codes(year[kept]), factors, level
        )
    return columns


def index_series(
    means: GroupSeries, terms: Sequence[Sequence[str]], level: float
) -> tuple[GroupSeries, Table]:
    """Standardize each kind of catch over its groups of tows, and return that as a series and as a table."""
    catches = list(means.catches.values())
    if len({catch.tow_group for catch in catches}) < 2:
        raise InputError(
            f"{FLAG.standardize} compares two or more groups of tows. Name their column, as in "
            f"{Fix('by', 'year')}."
        )
    results = np.zeros((5, len(catches)))
    for groups in by_kind(means.catches).values():
        results[:, groups] = _index_of_kind([catches[index] for index in groups], terms, level)
    n, value, cv, lower, upper = results
    labels = text_column(means.catches)
    if empty := [quoted(label) for label in labels[value == 0].tolist()]:
        warn(
            f"No tow had a catch in {listing(empty, 'or', 8)}. The index there is 0, with no standard "
            "error, and the other groups are standardized without it."
        )
    columns: dict[str, Labels] = {"group": labels, "n": n.astype(int), f"index_{means.unit}": value}
    columns |= {"cv": cv, "lower": lower, "upper": upper}
    if empty:
        columns["note"] = np.where(value == 0, _NO_CATCH, "").astype(object)
    title = f"Standardized number {tables.UNIT_WORDS[means.unit]}, with {100 * level:g}% intervals"
    table = Table("index", title, columns, decimals={"cv": 3}, whole=True)
    return GroupSeries(means.catches, value, lower, upper, means.value), table
