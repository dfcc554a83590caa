"""The biomass of the adults that spawned a survey's eggs."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, replace

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, VALUE, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Option
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.surveys.abundance import AREA
from gompertz_cli.core.biomass import ADULT_NAMES, Adults, spawning_biomass
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.surveys.adults import (
    QUANTITIES,
    SHARES,
    quantity_named,
    read_adults,
    read_production,
    stated_production,
)
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.narrative import Narrative, rounded, with_interval
from gompertz_cli.results.notices import warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.table import Table

_PRODUCTION = "P0"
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
    found = {}
    for text, value in (given or {}).items():
        name = (
            _PRODUCTION if flag == FLAG.cv and text.lower() in ("p0", "production") else quantity_named(text)
        )
        if name is None:
            raise InputError(
                f"{flag}: {quoted(text)} is not "
                f"{listing([_PRODUCTION] * (flag == FLAG.cv) + [*ADULT_NAMES], 'or')}."
            )
        found[name] = value
    return found


def _settled(adults: Adults, values: Mapping[str, float], cvs: Mapping[str, float], name: str) -> Adults:
    """Put the values and CVs that were given in place of the table's, and check that nothing is missing."""
    means, covariance, hauls = (one.copy() for one in adults)
    for at, key in enumerate(ADULT_NAMES):
        if key in values or key in cvs:
            means[at], covariance[at], covariance[:, at], hauls[at] = values.get(key, means[at]), 0, 0, 0
            covariance[at, at] = (cvs.get(key, np.nan) * means[at]) ** 2
        if np.isnan(means[at]):
            raise InputError(
                f"{name} no {key}, the {_MEANINGS[key]}. Name its column with "
                f"{Fix('col', {QUANTITIES[key].name: HEADER})}, or give it with {Fix('set', {key: VALUE})}."
            )
        if means[at] == 0 or (key in SHARES and means[at] > 1):
            raise InputError(
                f"{key}, the {_MEANINGS[key]}, is {means[at]:g}. It must be above "
                f"0{', and at most 1' * (key in SHARES)}."
            )
    return Adults(means, covariance, hauls)


class BiomassOptions(arg.Reading):
    usage = "The tables are summary, adults and shares."
    examples = ("biomass simulated_adults.csv --production 150 --cv P0=0.2 --area 12000",)

    data: arg.OptionalData = Option(
        "A row for each haul of adults, with W, R, F, S, n_females and n_adults, or else their means and CVs."
    )
    _: KW_ONLY
    production: arg.NumberOrFile = Option(
        "The eggs spawned per m² in a day, or the output of mortality for the survey's eggs. It is needed.",
        check=arg.number_or_data(arg.bounded(0, above=True)),
        metavar="P0|FILE",
    )
    area: arg.Number[float | None] = replace(
        AREA, help="The area (km²) over which that production is the mean. It is needed."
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


@analysis(BiomassOptions)
def biomass(options: BiomassOptions) -> Result:
    """Spawning biomass (t), from daily egg production and the adults that spawned.

    It is P0 × area × W / (R S F), for the daily production P0, mean female weight W (g), sex ratio R,
    spawning fraction S and batch fecundity F.

    Returns
    -------
    Result
        The table `summary` has `biomass_t` with its CV and limits. `adults` has the means, and `shares`
        each quantity's share of the variance.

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
    if options.reading.inspect:
        return inspection(
            options.reading,
            lambda: (
                options.data
                and _settled(
                    read_adults(options.data, options.reading),
                    _by_name(options.set, FLAG.set),
                    {},
                    f"{options.data.name} has",
                )
            ),
            lambda: (
                isinstance(options.production, Source) and read_production(options.production, options.level)
            ),
        )
    if options.production is None or options.area is None:
        raise InputError(
            f"Give both the daily egg production, with {FLAG.production}, and the area in km², with "
            f"{FLAG.area}."
        )
    size, cvs = len(ADULT_NAMES), _by_name(options.cv, FLAG.cv)
    read = (
        read_adults(options.data, options.reading)
        if options.data
        else Adults(np.full(size, np.nan), np.zeros((size, size)), np.zeros(size))
    )
    adults = _settled(
        read, _by_name(options.set, FLAG.set), cvs, f"{options.data.name} has" if options.data else "There is"
    )
    eggs = (
        read_production(options.production, options.level)
        if isinstance(options.production, Source)
        else stated_production(options.production, np.nan, options.level)
    )
    if _PRODUCTION in cvs:
        eggs = stated_production(eggs.per_m2_d, cvs[_PRODUCTION], options.level)
    se = np.sqrt(np.diag(adults.covariance))
    own_cvs = np.array([eggs.cv, *(se / adults.means)])
    if large := [name for name, one in zip(_MEANINGS, own_cvs, strict=False) if one > 1]:
        warn(f"The CV of {listing(large)} is above 1. If it is a percentage, write 15% as 0.15.")
    if exact := [name for name, one in zip(_MEANINGS, own_cvs, strict=False) if np.isnan(one)]:
        effect = "there is no interval" if len(exact) == len(own_cvs) else "the interval is too narrow"
        warn(
            f"No error is known for {listing(exact, 'or')}, so {effect}. Give each a CV, as in "
            f"{Fix('cv', {exact[0]: 0.2})}."
        )
    found = spawning_biomass(*eggs, options.area, adults, options.level)
    shares = found.parts / found.parts.sum() if found.parts.any() else np.full(len(found.parts), np.nan)

    title, names = f"Spawning biomass in tonnes, with its {100 * options.level:g}% interval", list(_MEANINGS)
    hauls = np.where(adults.hauls > 0, adults.hauls, np.nan)
    means = zip(
        ADULT_NAMES, adults.means, se, own_cvs[1:], hauls, map(_MEANINGS.get, ADULT_NAMES), strict=True
    )
    parts = zip(names, [*own_cvs, np.nan], shares, _MEANINGS.values(), strict=True)
    tables = [
        Table.from_rows("summary", title, ("biomass_t", "cv", "lower", "upper"), [found[:4]]),
        Table.from_rows(
            "adults", "The adults", ("parameter", "estimate", "se", "cv", "hauls", "meaning"), list(means)
        ),
        Table.from_rows(
            "shares",
            "Shares of the variance",
            ("parameter", "cv", "share", "meaning"),
            list(parts),
            decimals={"cv": 3, "share": 3},
        ),
    ]

    def figure() -> Figure:
        bars = Series(
            "bar",
            np.zeros(len(names)),
            np.arange(len(names), dtype=float)[::-1],
            x_end=100 * np.nan_to_num(shares),
        )
        labels = [f"{name}: {meaning}" for name, meaning in _MEANINGS.items()][::-1]
        panel = Panel("Share of the variance (%)", "", [bars], y_names=labels, marks={"": 0}, height=0.6)
        limits = f" ({found.lower:,.0f} to {found.upper:,.0f})" * bool(np.isfinite(found.lower))
        return Figure(f"Sources of error in the spawning biomass: {found.tonnes:,.0f} t{limits}", [panel])

    def narrative() -> Narrative:
        estimate = with_interval(found.tonnes, "t", (found.lower, found.upper), options.level)
        answer = [f"The spawning biomass is {estimate}."]
        if np.isfinite(shares).all():
            top = names[int(shares.argmax())]
            answer.append(
                f"The largest part of its variance, {shares.max():.0%}, comes from {top} ({_MEANINGS[top]})."
            )
        values = listing(
            f"{name} = {rounded(mean)} ({_MEANINGS[name]})"
            for name, mean in zip(names, [eggs.per_m2_d, *adults.means], strict=False)
        )
        methods = [
            "Biomass was estimated by the daily egg production method (Picquelle and Stauffer 1985), as "
            f"P0 × area × W / (R S F), over {options.area:,g} km².",
            f"The values were {values}.",
            f"The adults' means and their errors came from up to {counted(int(adults.hauls.max()), 'haul')}."
            * bool(adults.hauls.any()),
            "The errors were combined by the delta method, with confidence limits on a logarithmic scale."
            * bool(np.isfinite(found.lower)),
            f"No error was known for {listing(exact, 'or')}." if exact else "",
        ]
        return Narrative("Spawning biomass", answer, methods)

    meta = {
        "parameters": {"production_per_m2_d": eggs.per_m2_d, "area_km2": options.area},
        "level": options.level,
    }
    return Result(tables, meta, figure, narrative)
