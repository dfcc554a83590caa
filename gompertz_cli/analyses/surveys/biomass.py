"""The biomass of the adults that spawned a survey's eggs."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, VALUE, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.by_group import combined
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Option
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.surveys.abundance import AREA
from gompertz_cli.analyses.surveys.tables import WHOLE_AREA
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.biomass import (
    ADULT_NAMES,
    Adults,
    Biomass,
    EggProduction,
    FecundityLine,
    spawning_biomass,
)
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.mortality_results import read_production, stated_production
from gompertz_cli.inputs.formats.cells import loose_key
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.surveys.adults import (
    QUANTITIES,
    SHARES,
    quantity_named,
    read_adults,
)
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.narrative import Narrative, rounded, with_interval
from gompertz_cli.results.notices import warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.table import Table

_PRODUCTION = "P0"
# Areas within this share of each other differ only by rounding.
_SAME_AREA = 0.01
_MEANINGS = {
    _PRODUCTION: "eggs spawned per m² a day",
    "W": "weight of a female (g)",
    "R": "females' share of the weight",
    "F": "eggs in a batch",
    "S": "share of females that spawn in a day",
    "covariance": "between W, F and S",
}
_values = arg.pairs(arg.bounded(0), "R=0.5", r",(?=\s*[A-Za-z])")


def _by_name(given: Mapping[str, float] | None, flag: str) -> dict[str, float]:
    allowed = [_PRODUCTION, *ADULT_NAMES] if flag == FLAG.cv else ADULT_NAMES
    values = {}
    for text, value in (given or {}).items():
        name = _PRODUCTION if text.lower() in ("p0", "production") else quantity_named(text)
        if name is None or name not in allowed:
            raise InputError(f"{flag}: {quoted(text)} is not {listing(allowed, 'or')}.")
        values[name] = value
    return values


class BiomassOptions(arg.Reading):
    usage = "The tables are summary, adults, shares and fecundity."
    main_flags = ("production", "area", "cv", "by")
    examples = ("biomass simulated_adults.csv --production 150 --cv P0=0.2 --area 12000",)

    data: arg.OptionalData = Option(
        "A row for each fish, or for each haul with W, R, F, S, n_females and n_adults, or else their means."
    )
    _: KW_ONLY
    production: arg.NumberOrFile = Option(
        "The eggs spawned per m² in a day, or the output of mortality for the survey's eggs. This option is "
        "required.",
        check=arg.number_or_data(arg.bounded(0, above=True)),
        metavar="P0|FILE",
    )
    area: arg.Number[float | None] = replace(
        AREA, help="The area (km²) over which that production is the mean, if mortality does not state it."
    )
    by: arg.Headers = Option(
        "Match each group of adults, such as a stratum or a year, to its own production."
    )
    set: arg.Pairs[float] = Option(
        "A value of W, R, F or S to use in place of the table's.",
        check=_values,
        in_python='Write it like ``{"R": 0.5}``.',
    )
    cv: arg.Pairs[float] = Option(
        "The coefficient of variation of P0, W, R, F or S, as in P0=0.3.",
        check=_values,
        metavar="NAME=CV",
        in_python='As a dict, that is ``{"P0": 0.3}``.',
    )
    level: arg.Number[float] = arg.LEVEL


class _Stratum(NamedTuple):
    """One group's eggs and adults."""

    eggs: EggProduction
    adults: Adults

    @property
    def cvs(self) -> Floats:
        """The CV of P0, and then those of the adults' means."""
        return np.array([self.eggs.cv, *(np.sqrt(np.diag(self.adults.covariance)) / self.adults.means)])


def _completed(adults: Adults, group: str, options: BiomassOptions) -> Adults:
    """Put the given values and CVs in place of the table's, and check that nothing is missing."""
    means, covariance, hauls = (array.copy() for array in adults[:3])
    values, cvs = _by_name(options.set, FLAG.set), _by_name(options.cv, FLAG.cv)
    for index, key in enumerate(ADULT_NAMES):
        if key in values or key in cvs:
            means[index] = values.get(key, means[index])
            covariance[index] = covariance[:, index] = hauls[index] = 0
            covariance[index, index] = (cvs.get(key, np.nan) * means[index]) ** 2
        if np.isnan(means[index]):
            subject = f"{options.data.name} has" if options.data else "There is"
            if group:
                raise InputError(
                    f"{subject} no {key}, the {_MEANINGS[key]}, for the group {quoted(group)}. Give it with "
                    f"{Fix('set', {key: VALUE})}, or leave {FLAG.by} out so that the groups share the adults."
                )
            raise InputError(
                f"{subject} no {key}, the {_MEANINGS[key]}. Name its column with "
                f"{Fix('col', {QUANTITIES[key].name: HEADER})}, or give it with {Fix('set', {key: VALUE})}."
            )
        if means[index] == 0 or (key in SHARES and means[index] > 1):
            allowed = "above 0, and at most 1" if key in SHARES else "above 0"
            raise InputError(f"{key}, the {_MEANINGS[key]}, is {means[index]:g}. It must be {allowed}.")
    return Adults(means, covariance, hauls, None if "F" in values else adults.fecundity)


def _with_area(eggs: EggProduction, options: BiomassOptions, is_part: bool) -> EggProduction:
    """Settle the area, and any CV that was given. If it `is_part` of a survey, --area is that of all."""
    cv = _by_name(options.cv, FLAG.cv).get(_PRODUCTION)
    if cv is not None:
        eggs = eggs._replace(
            cv=cv, log_margins=stated_production(eggs.per_m2_d, cv, options.level).log_margins
        )
    if not is_part:
        _check_area(eggs.area_km2, options)
        eggs = eggs._replace(area_km2=options.area or eggs.area_km2)
    if np.isnan(eggs.area_km2):
        raise InputError(
            f"Give the area in km² over which the production is the mean, with {FLAG.area}. Or give "
            f"abundance {FLAG.strata}, {FLAG.grid} or {FLAG.voronoi}, so that mortality can pass the area "
            "on (it does so only if it uses all the tows)."
        )
    return eggs


def _check_area(averaged_km2: float, options: BiomassOptions) -> None:
    if options.area and abs(options.area / averaged_km2 - 1) > _SAME_AREA:
        raise InputError(
            f"{FLAG.area} is {options.area:,.7g} km², but the production is the mean over "
            f"{averaged_km2:,.7g} km². Leave {FLAG.area} out. To apply that mean to another area, give "
            f"{FLAG.production} as a number."
        )


def _sums(productions: Mapping[str, EggProduction | None]) -> dict[str, list[str]]:
    """Return the groups that are different strata of one survey, by the label of their sum."""
    members = defaultdict(list)
    for label, eggs in productions.items():
        parts = label.split(", ")
        if eggs and eggs.stratum in parts and eggs.stratum:
            parts[parts.index(eggs.stratum)] = WHOLE_AREA
            members[", ".join(parts)].append(label)
    return dict(members) if len(productions) > 1 else {}


def _adults_of(labels: Sequence[str], options: BiomassOptions) -> dict[str, Adults]:
    """Match each group of the production to the adults whose labels are among its own."""
    size = len(ADULT_NAMES)
    tables = {"": Adults(np.full(size, np.nan), np.zeros((size, size)), np.zeros(size))}
    if options.data:
        tables = read_adults(options.data, options.reading, options.by)
    adults = {label: _completed(table, label, options) for label, table in tables.items()}
    if not options.by:
        return dict.fromkeys(labels, adults[""])
    if labels == [""]:
        return adults
    return {
        label: of_group
        for label in labels
        for name, of_group in adults.items()
        if set(map(loose_key, name.split(", "))) <= set(map(loose_key, label.split(", ")))
    }


def _check_matched(groups: Iterable[str], matched: Collection[str], sums: Mapping[str, list[str]]) -> None:
    """Warn of groups of the production that have no adults, or stop if a sum would lack them."""
    lacking = [quoted(label) for label in groups if label not in matched]
    if not lacking:
        return
    problem = f"{FLAG.by}: the adults have no group {listing(lacking, 'or', 8)}, which the production has."
    is_partial = any(len({label in matched for label in labels}) > 1 for labels in sums.values())
    if is_partial or not matched:
        raise InputError(
            f"{problem} Use the same group labels in both tables. All strata share the same adults unless "
            f"{FLAG.by} names the strata."
        )
    warn(f"{problem} Any such group is left out.")


def _productions(options: BiomassOptions) -> dict[str, EggProduction | None]:
    if not isinstance(options.production, Source):
        return {"": stated_production(options.production or np.nan, np.nan, options.level)}
    productions = read_production(options.production, options.level)
    if failed := [quoted(label) for label, eggs in productions.items() if not eggs]:
        warn(
            f"{FLAG.production} has no estimate for {listing(failed, 'or', 8)}, so no biomass is given there."
        )
    return productions


def _strata(options: BiomassOptions) -> tuple[dict[str, _Stratum], dict[str, list[str]]]:
    """Return the eggs and the adults of each group, and the groups that add up to each sum."""
    productions = _productions(options)
    sums = _sums(productions)
    if len(productions) > 1 and len(sums) != 1 and options.data and not options.by:
        raise InputError(
            f"{FLAG.production} has {len(productions):,} groups that are not the strata of one survey, but "
            f"a single initial_production is needed. Run mortality for one group, with {FLAG.where}, or "
            f"name the adults' column of the same groups with {FLAG.by}."
        )
    fitted = {label: eggs for label, eggs in productions.items() if eggs}
    adults = _adults_of(list(fitted), options)
    if list(fitted) == [""] and options.by:
        if len(adults) > 1:
            warn(
                "Every group takes the same production and area. To give each group its own, run mortality "
                f"with {FLAG.by} too."
            )
        fitted = dict.fromkeys(adults, fitted[""])
    _check_matched(fitted, adults, sums)
    sums = {total: labels for total, labels in sums.items() if labels[0] in adults}
    strata = {
        label: _Stratum(_with_area(fitted[label], options, bool(sums)), adults[label]) for label in adults
    }
    for labels in sums.values():
        _check_area(sum(strata[label].eggs.area_km2 for label in labels), options)
    return strata, sums


def _unknown_errors(strata: Collection[_Stratum]) -> list[str]:
    """Warn of CVs that look like percentages or are not known, and return the names of the latter."""
    cvs = np.array([stratum.cvs for stratum in strata])
    names = list(_MEANINGS)
    if large := [names[index] for index in np.flatnonzero(np.any(cvs > 1, axis=0))]:
        warn(f"The CV of {listing(large)} is above 1. If it is a percentage, write 15% as 0.15.")
    if exact := [names[index] for index in np.flatnonzero(np.isnan(cvs).any(axis=0))]:
        effect = "there is no interval" if np.isnan(cvs).all() else "the interval is too narrow"
        warn(
            f"No error is known for {listing(exact, 'or')}, so {effect}. Give each a CV, as in "
            f"{Fix('cv', {exact[0]: 0.2})}."
        )
    return exact


def _adults_table(adults: Adults) -> Table:
    se = np.sqrt(np.diag(adults.covariance))
    columns = {
        "parameter": text_column(ADULT_NAMES),
        "estimate": adults.means,
        "se": se,
        "cv": se / adults.means,
    }
    columns["hauls"] = np.where(adults.hauls > 0, adults.hauls, np.nan)
    return Table(
        "adults", "The adults", columns | {"meaning": text_column(map(_MEANINGS.__getitem__, ADULT_NAMES))}
    )


def _fecundity_table(line: FecundityLine) -> Table:
    columns = {"parameter": text_column(["intercept", "slope"]), "estimate": line.coefficients}
    columns |= {"se": np.sqrt(np.diag(line.covariance)), "females": np.full(2, line.females)}
    columns["meaning"] = text_column(["eggs in a batch", "eggs in a batch, per g"])
    return Table("fecundity", "Batch fecundity against weight", columns)


def _figure(estimate: Biomass, shares: Floats) -> Figure:
    y = np.arange(len(_MEANINGS), dtype=float)[::-1]
    bars = Series("bar", np.zeros(len(y)), y, x_end=100 * np.nan_to_num(shares))
    labels = [f"{name}: {meaning}" for name, meaning in _MEANINGS.items()][::-1]
    panel = Panel("Share of the variance (%)", "", [bars], y_names=labels, marks={"": 0}, height=0.6)
    limits = f" ({estimate.lower:,.0f} to {estimate.upper:,.0f})" if np.isfinite(estimate.lower) else ""
    return Figure(f"Sources of error in the spawning biomass: {estimate.tonnes:,.0f} t{limits}", [panel])


def _methods(stratum: _Stratum, exact: Sequence[str]) -> list[str]:
    eggs, adults = stratum
    values = listing(
        f"{name} = {rounded(mean)} ({meaning})"
        for (name, meaning), mean in zip(_MEANINGS.items(), [eggs.per_m2_d, *adults.means], strict=False)
    )
    methods = [
        "Biomass was estimated by the daily egg production method (Picquelle and Stauffer 1985), as "
        f"P0 × area × W / (R S F), over {eggs.area_km2:,.7g} km².",
        f"The values were {values}.",
    ]
    if adults.hauls.any():
        hauls = counted(int(adults.hauls.max()), "haul")
        methods.append(f"The adults' means and their errors came from up to {hauls}.")
    if adults.fecundity:
        methods.append(
            f"Batch fecundity was inferred from its regression on weight in {adults.fecundity.females:,} "
            "females, whose error is included."
        )
    if not np.isnan(stratum.cvs).all():
        methods.append(
            "The errors were combined by the delta method, with confidence limits on a logarithmic scale."
        )
    if exact:
        methods.append(f"No error was known for {listing(exact, 'or')}.")
    return methods


def _result(strata: Sequence[_Stratum], exact: Sequence[str], level: float) -> Result:
    """Return the biomass of one stratum, or the sum of several."""
    estimate = spawning_biomass(strata, level)
    parts = estimate.parts
    shares = parts / parts.sum() if parts.any() else np.full(len(parts), np.nan)
    cvs = strata[0].cvs if len(strata) == 1 else np.sqrt(parts[:-1])
    by_source = {"parameter": text_column(_MEANINGS), "cv": np.append(cvs, np.nan), "share": shares}
    by_source["meaning"] = text_column(_MEANINGS.values())
    title = f"Spawning biomass in tonnes, with its {100 * level:g}% interval"
    adults = strata[0].adults
    tables = [
        Table.from_rows("summary", title, ("biomass_t", "cv", "lower", "upper"), [estimate[:4]]),
        _adults_table(adults) if len(strata) == 1 else None,
        Table("shares", "Shares of the variance", by_source, decimals={"cv": 3, "share": 3}),
        _fecundity_table(adults.fecundity) if adults.fecundity and len(strata) == 1 else None,
    ]

    def narrative() -> Narrative:
        interval = with_interval(estimate.tonnes, "t", (estimate.lower, estimate.upper), level)
        answer = [f"The spawning biomass is {interval}."]
        if np.isfinite(shares).all():
            top = list(_MEANINGS)[int(shares.argmax())]
            answer.append(
                f"The largest part of its variance, {shares.max():.0%}, comes from {top} ({_MEANINGS[top]})."
            )
        summed = ["It is the sum of the strata, whose productions were taken as independent."]
        return Narrative(
            "Spawning biomass", answer, _methods(strata[0], exact) if len(strata) == 1 else summed
        )

    area_km2 = sum(stratum.eggs.area_km2 for stratum in strata)
    production = sum(stratum.eggs.per_m2_d * (stratum.eggs.area_km2 / area_km2) for stratum in strata)
    meta = {"parameters": {"production_per_m2_d": production, "area_km2": area_km2}, "level": level}
    needs = {"fecundity": "single females, of which only some have a batch fecundity"}
    return Result(tables, meta, partial(_figure, estimate, shares), narrative, needs=needs)


@analysis(BiomassOptions)
def biomass(options: BiomassOptions) -> Result:
    """Spawning biomass (t), from daily egg production and the adults that spawned.

    It is P0 × area × W / (R S F), for the daily production P0, mean female weight W (g), sex ratio R,
    spawning fraction S and batch fecundity F.

    Returns
    -------
    Result
        The table `summary` has `biomass_t` with its CV and limits. `adults` has the means, and `shares`
        each quantity's share of the variance. With strata, the group `all` is their sum. If batch
        fecundity is regressed on weight, `fecundity` has that regression.

    References
    ----------
    Picquelle and Stauffer (1985).

    Examples
    --------
    >>> import gompertz_cli as gz
    >>> adults = {"W": 20, "R": 0.5, "F": 10_000, "S": 0.2}
    >>> gz.biomass(adults, production=100, area=5000).tables["summary"]["biomass_t"]
    array([10000.])
    """
    production, level = options.production, options.level
    if options.reading.inspect:
        return inspection(
            options.reading,
            lambda: options.data and _adults_of([""], options),
            lambda: isinstance(production, Source) and read_production(production, level),
        )
    if production is None or not (options.area or isinstance(production, Source)):
        raise InputError(
            f"Give both the daily egg production, with {FLAG.production}, and the area in km², with "
            f"{FLAG.area}."
        )
    if options.by and not options.data:
        raise InputError(f"{FLAG.by} groups a table of adults, and none was given.")
    strata, sums = _strata(options)
    exact = _unknown_errors(strata.values())
    results = {label: _result([stratum], exact, level) for label, stratum in strata.items()}
    if len(results) == 1 and not (options.by or sums):
        return next(iter(results.values()))
    answer = []
    for label, members in sums.items():
        total = results[label] = _result([strata[member] for member in members], exact, level)
        if total.narrative and len(sums) == 1:
            answer.append(f"{total.narrative().answer[0]}\n")
    return combined(results, results, {}, compared=Narrative("", answer, []))
