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
from gompertz_cli.results.columns import text_column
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
    allowed = [_PRODUCTION, *ADULT_NAMES] if flag == FLAG.cv else ADULT_NAMES
    values = {}
    for text, value in (given or {}).items():
        name = _PRODUCTION if text.lower() in ("p0", "production") else quantity_named(text)
        if name is None or name not in allowed:
            raise InputError(f"{flag}: {quoted(text)} is not {listing(allowed, 'or')}.")
        values[name] = value
    return values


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


def _adults(options: BiomassOptions, cvs: Mapping[str, float]) -> Adults:
    """Read any table of adults, put the given values and CVs in it, and check that nothing is missing."""
    size = len(ADULT_NAMES)
    adults = Adults(np.full(size, np.nan), np.zeros((size, size)), np.zeros(size))
    if options.data:
        adults = read_adults(options.data, options.reading)
    means, covariance, hauls = (array.copy() for array in adults)
    values = _by_name(options.set, FLAG.set)
    for index, key in enumerate(ADULT_NAMES):
        if key in values or key in cvs:
            means[index] = values.get(key, means[index])
            covariance[index] = covariance[:, index] = hauls[index] = 0
            covariance[index, index] = (cvs.get(key, np.nan) * means[index]) ** 2
        if np.isnan(means[index]):
            subject = f"{options.data.name} has" if options.data else "There is"
            raise InputError(
                f"{subject} no {key}, the {_MEANINGS[key]}. Name its column with "
                f"{Fix('col', {QUANTITIES[key].name: HEADER})}, or give it with {Fix('set', {key: VALUE})}."
            )
        if means[index] == 0 or (key in SHARES and means[index] > 1):
            allowed = "above 0, and at most 1" if key in SHARES else "above 0"
            raise InputError(f"{key}, the {_MEANINGS[key]}, is {means[index]:g}. It must be {allowed}.")
    return Adults(means, covariance, hauls)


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
    production, level = options.production, options.level
    if options.reading.inspect:
        return inspection(
            options.reading,
            lambda: options.data and _adults(options, {}),
            lambda: isinstance(production, Source) and read_production(production, level),
        )
    if production is None or options.area is None:
        raise InputError(
            f"Give both the daily egg production, with {FLAG.production}, and the area in km², with "
            f"{FLAG.area}."
        )
    given_cvs = _by_name(options.cv, FLAG.cv)
    adults = _adults(options, given_cvs)
    if isinstance(production, Source):
        eggs = read_production(production, level)
    else:
        eggs = stated_production(production, np.nan, level)
    if _PRODUCTION in given_cvs:
        eggs = stated_production(eggs.per_m2_d, given_cvs[_PRODUCTION], level)
    se = np.sqrt(np.diag(adults.covariance))
    cvs = np.array([eggs.cv, *(se / adults.means)])
    names = list(_MEANINGS)
    if large := [names[index] for index in np.flatnonzero(cvs > 1)]:
        warn(f"The CV of {listing(large)} is above 1. If it is a percentage, write 15% as 0.15.")
    if exact := [names[index] for index in np.flatnonzero(np.isnan(cvs))]:
        effect = "there is no interval" if len(exact) == len(cvs) else "the interval is too narrow"
        warn(
            f"No error is known for {listing(exact, 'or')}, so {effect}. Give each a CV, as in "
            f"{Fix('cv', {exact[0]: 0.2})}."
        )
    tonnes, cv, lower, upper, parts = spawning_biomass(*eggs, options.area, adults, level)
    shares = parts / parts.sum() if parts.any() else np.full(len(parts), np.nan)

    title = f"Spawning biomass in tonnes, with its {100 * level:g}% interval"
    parameters, meanings = text_column(names), text_column(_MEANINGS.values())
    means = {"parameter": parameters[1:-1], "estimate": adults.means, "se": se, "cv": cvs[1:]}
    means |= {"hauls": np.where(adults.hauls > 0, adults.hauls, np.nan), "meaning": meanings[1:-1]}
    by_source = {"parameter": parameters, "cv": np.append(cvs, np.nan), "share": shares, "meaning": meanings}
    tables = [
        Table.from_rows(
            "summary", title, ("biomass_t", "cv", "lower", "upper"), [(tonnes, cv, lower, upper)]
        ),
        Table("adults", "The adults", means),
        Table("shares", "Shares of the variance", by_source, decimals={"cv": 3, "share": 3}),
    ]

    def figure() -> Figure:
        y = np.arange(len(names), dtype=float)[::-1]
        bars = Series("bar", np.zeros(len(names)), y, x_end=100 * np.nan_to_num(shares))
        labels = [f"{name}: {meaning}" for name, meaning in _MEANINGS.items()][::-1]
        panel = Panel("Share of the variance (%)", "", [bars], y_names=labels, marks={"": 0}, height=0.6)
        limits = f" ({lower:,.0f} to {upper:,.0f})" if np.isfinite(lower) else ""
        return Figure(f"Sources of error in the spawning biomass: {tonnes:,.0f} t{limits}", [panel])

    def narrative() -> Narrative:
        answer = [f"The spawning biomass is {with_interval(tonnes, 't', (lower, upper), level)}."]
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
        ]
        if adults.hauls.any():
            hauls = counted(int(adults.hauls.max()), "haul")
            methods.append(f"The adults' means and their errors came from up to {hauls}.")
        if np.isfinite(lower):
            methods.append(
                "The errors were combined by the delta method, with confidence limits on a logarithmic scale."
            )
        if exact:
            methods.append(f"No error was known for {listing(exact, 'or')}.")
        return Narrative("Spawning biomass", answer, methods)

    meta = {"parameters": {"production_per_m2_d": eggs.per_m2_d, "area_km2": options.area}, "level": level}
    return Result(tables, meta, figure, narrative)
