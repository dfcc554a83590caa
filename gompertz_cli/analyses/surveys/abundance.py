"""The numbers of eggs or larvae under an area of sea, from a survey's tows."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix, mention
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.by_group import MOST_DESCRIBED, combined, for_each_group
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Heading, Kind, Option, Required
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.selectivity.correction import BIN, ClassOptions
from gompertz_cli.analyses.surveys import tables
from gompertz_cli.analyses.surveys.plots import series_figure, survey_figure
from gompertz_cli.analyses.surveys.series import index_series, mean_series, parse_terms
from gompertz_cli.core.regression import level_codes
from gompertz_cli.core.surveys import DELTA, ESTIMATORS, MEAN, heavy_tail_support
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.catch import AREAL, Catch
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.surveys.effort import FLOWMETERS, Gear
from gompertz_cli.inputs.surveys.pooling import pooled
from gompertz_cli.inputs.surveys.read_survey import read_survey
from gompertz_cli.inputs.surveys.survey_plan import SurveyOptions, accept_survey
from gompertz_cli.inputs.units import SQUARE_KM
from gompertz_cli.results.narrative import Narrative, with_interval
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.result import Deferred, Result

if TYPE_CHECKING:
    from gompertz_cli.core.areas import Cells

AREA: arg.Number[float | None] = Option(
    "The area of the whole survey (km²), for a total without strata.",
    check=arg.quantity(SQUARE_KM, arg.bounded(0, above=True)),
    metavar="KM2",
)
_DOMINANT_SHARE = 0.5
# Under this many tows the limits are wide anyway, and over this many catches they nearly hold their level.
_FEW_TOWS, _MANY_CATCHES = 20, 500
# A survey that missed the patches looks ordinary, so patchy water must be 17 times less likely.
_LEAST_SUPPORT = -2.85
_POSITION = ("latitude", "longitude")


def _grid_steps(value: Any, flag: str) -> tuple[float, float]:
    steps = re.split("[xX×]", value) if isinstance(value, str) else list(np.ravel(value))
    if len(steps) not in (1, 2):
        raise InputError(f"{flag} takes the degrees of latitude and of longitude in a cell, as in 0.5x1.")
    check = arg.bounded(1e-4, 90)
    return check(steps[0], flag), check(steps[-1], flag)


def _geojson(value: Any, flag: str) -> Source:
    shape = getattr(value, "__geo_interface__", value)
    if isinstance(shape, Mapping):
        return Source(
            "the boundary", json.dumps(shape, default=lambda part: np.asarray(part).tolist()).encode()
        )
    return arg.data(value, flag)


_Grid = Annotated[
    Option["str | float | Sequence[float] | None", tuple[float, float] | None],
    Kind(_grid_steps, "LATxLON", "str or tuple"),
]
_Boundary = Annotated[
    Option["object", Source | None], Kind(_geojson, "FILE", "path, or GeoJSON as a mapping")
]


class AbundanceOptions(ClassOptions, arg.Reading):
    usage = "The tables are catches, hauls, means, classes and index."
    main_flags = ("tows", "strata", "grid", "voronoi", "by", "standardize")
    examples = (
        "abundance simulated_eggs.csv --tows simulated_tows.csv --strata simulated_strata.csv --plot map.png",
    )

    data: arg.Data = Required(
        "The catches: a row for each tow, or for each length (mm) or stage in it, or a column for each stage."
    )
    _: KW_ONLY
    tows: arg.File = Option(
        "A row for each tow, including the empty ones, if the catches do not describe them."
    )
    strata: arg.File = Option("Each stratum and its area (km²), for stratified means and totals.")
    area: arg.Number[float | None] = AREA
    estimator: arg.Word[str] = Option(
        "mean, or delta for the delta-lognormal mean, which can be too low or too high.",
        MEAN,
        check=arg.Choice(ESTIMATORS),
    )
    by: arg.Headers = Option(
        "Give each group of tows or catches its own result, as in cruise or year,species."
    )
    stages: arg.Text = Option(
        "The prefix of the stage columns, such as Mac for Mac1 to Mac5, if there are several sets of "
        "numbered columns.",
        metavar="STEM",
    )
    level: arg.Number[float] = arg.LEVEL

    standardize: arg.Headers = Option(
        "With groups such as years, give an index that allows for these columns, as in month+region.",
        metavar="TERMS",
    )

    _areas = Heading("Weights by area")
    grid: _Grid = Option(
        "Weight the tows by cells of so many degrees of latitude and longitude, as in 0.5x1."
    )
    voronoi: arg.Number[float | None] = Option(
        "Weight each tow by the area of sea that is nearer to it than to any other tow, up to this distance "
        "(km).",
        check=arg.bounded(0, 2000, above=True),
        metavar="KM",
    )
    boundary: _Boundary = Option("A GeoJSON file of polygons, outside which the cells have no area.")

    _the_net = Heading("The net")
    pool: arg.Headers = Option(
        "The column that tells a station's nets apart. Their catches and volumes are added, or their layers "
        "are integrated.",
        metavar="COL",
    )
    mouth_area: arg.Number[float | None] = Option(
        "The area of the net's mouth (m²), if no column gives it.",
        check=arg.bounded(0, above=True),
        metavar="M2",
    )
    calibration: arg.Number[float | None] = Option(
        "The flowmeter's calibration, if no column gives it.", check=arg.bounded(0, above=True), metavar="C"
    )
    flowmeter: arg.Word[str | None] = Option(
        "How to apply the calibration: times if it is metres per revolution, or over if it is revolutions "
        "per metre.",
        check=arg.Choice(FLOWMETERS),
        metavar="RULE",
    )

    _classes = Heading("Classes")
    bin: arg.Measured = replace(BIN, help="Group lengths (mm) into classes this wide.")


def _weighting_methods(survey: Catch, options: AbundanceOptions) -> list[str]:
    if options.grid:
        how = "its share of its cell of {:g}° of latitude by {:g}° of longitude".format(*options.grid)
    elif options.voronoi:
        how = f"the area of its Voronoi polygon, up to {options.voronoi:g} km from it"
    else:
        return ["The tows were weighted as the data state."] if "tow_weight" in survey.tows else []
    clipped = ", within the survey's boundary" if options.boundary else ""
    return [
        f"Each tow was weighted by {how}{clipped}.",
        "The variance comes from the differences between neighbouring tows.",
    ]


def _narrative(survey: Catch, options: AbundanceOptions) -> Narrative:
    if survey.is_uncounted:
        return Narrative("Abundance", [f"The catch was {tables.UNCOUNTED}."], [])
    level = options.level
    words = tables.UNIT_WORDS[survey.unit]
    means = tables.means_by_stratum(survey, survey.by_tow(survey.unit), options.estimator)
    mean = means[tables.WHOLE_AREA]
    of_classes = f" of all {survey.role.partition('_')[0]}s together" if survey.role else ""
    estimate = with_interval(mean.value, f"eggs or larvae {words}", mean.limits(level), level)
    catches = f"a catch in {mean.positive:,} of {counted(mean.n, 'tow')}"
    answer = [f"The mean abundance{of_classes} is {estimate}, with {catches}."]
    area_km2 = tables.sampled_km2(survey, means)
    if area_km2 and survey.unit == AREAL:
        billions = area_km2 * tables.PER_KM2 / 1e9
        total = with_interval(billions * mean.value, "", billions * mean.limits(level), level)
        answer.append(f"The total over {area_km2:,.7g} km², in billions, is {total}.")
    if "cell" in survey.tows:
        positive_km2 = tables.positive_km2(survey)[tables.WHOLE_AREA]
        answer.append(f"Of the {area_km2:,.0f} km² that were surveyed, {positive_km2:,.0f} km² had a catch.")
    kind = "arithmetic mean" if options.estimator == MEAN else "delta-lognormal estimator (Pennington 1983)"
    if survey.areas_km2:
        kind += f", taken within {len(survey.areas_km2):,} strata and weighted by their areas"
    left_out = int(np.sum(~survey.usable))
    methods = [
        f"Catches were expressed as numbers {words}, allowing for any subsampling that the data state.",
        "Tows that caught nothing were counted as zeros.",
        f"The analysis left out {counted(left_out, 'tow')} with no known effort or count."
        if left_out
        else "",
        "The nets of each station were pooled into one tow." if options.pool else "",
        f"The mean is the {kind}.",
        *_weighting_methods(survey, options),
        f"Its {100 * level:g}% confidence interval is on a logarithmic scale, and is widened where a few "
        "tows hold most of the catch.",
    ]
    return Narrative("Abundance", answer, methods)


def _index_methods(terms: Sequence[Sequence[str]], level: float) -> list[str]:
    factors = listing([" by ".join(term) for term in terms])
    return [
        "For the index, presence (logit link) and the positive densities (gamma, log link) were each fitted "
        f"to the group and to {factors}, as factors (Stefánsson 1996).",
        "A group's index is the mean of their product over the other factors' levels, equally weighted.",
        f"Its {100 * level:g}% confidence interval comes from the delta method, on a logarithmic scale.",
    ]


def _check_positions(survey: Catch, is_weighted: bool) -> None:
    """Stop at an impossible position if the weights need it, and else warn of it."""
    latitude, longitude = (survey.tows.get(header, np.zeros(len(survey))) for header in _POSITION)
    is_impossible = (np.abs(latitude) > 90) | (np.abs(longitude) > 360)
    if not is_impossible.any():
        return
    tow = is_impossible.argmax()
    problem = (
        f"{survey.name}: the tow {quoted(survey.tows['haul'][tow])} is at latitude {latitude[tow]:g} and "
        f"longitude {longitude[tow]:g}, which is not on the globe."
    )
    advice = "Give them in decimal degrees."
    if np.nanmax(np.abs(longitude)) <= 90:
        advice = f"If the two are swapped, name them with {Fix('col', dict.fromkeys(_POSITION, HEADER))}."
    if is_weighted:
        raise InputError(f"{problem} {advice}")
    warn(f"{problem} The positions are not mapped. {advice}")


def _with_weights(survey: Catch, options: AbundanceOptions, boundary: Any) -> tuple[Catch, "Cells | None"]:
    """Return the tows that the means are taken over, with any cells that weight them."""
    if options.pool:
        survey = pooled(survey)
    if not survey.usable.any():
        raise InputError(f"{survey.name}: no tow has the effort that its density needs.")
    is_weighted = bool(options.grid or options.voronoi)
    _check_positions(survey, is_weighted)
    survey = replace(survey, stated_km2=options.area)
    cells = None
    if is_weighted:
        from gompertz_cli.analyses.surveys.area_weights import weighted_by_area

        survey, cells = weighted_by_area(survey, options.grid, options.voronoi or 0.0, boundary)
    weight, stratum, *_ = survey.design(survey.usable)
    if not weight.any():
        raise InputError(f"{survey.name}: every tow has a weight of 0. Correct them.")
    mean_weight = (np.bincount(stratum, weight) / np.maximum(np.bincount(stratum), 1))[stratum]
    if options.estimator == DELTA and not np.allclose(weight, mean_weight, rtol=0.01):
        raise InputError(
            f"{mention('estimator', DELTA)} needs tows of equal weight within each stratum, and these "
            f"differ. Use {Fix('estimator', MEAN)}."
        )
    return survey, cells


def _warn_if_very_patchy(survey: Catch, estimator: str) -> None:
    """Warn unless the catches rule out water so patchy that no known interval holds its level."""
    density = survey.by_tow(survey.unit)
    caught = np.flatnonzero(density > 0)
    if np.isfinite(density).sum() < _FEW_TOWS or not 0 < len(caught) <= _MANY_CATCHES:
        return
    # Differences between strata are not patchiness.
    stratum = level_codes(survey.strata()[1][caught])
    typical = np.exp(np.bincount(stratum, np.log(density[caught])) / np.bincount(stratum))[stratum]
    if heavy_tail_support(survey.by_tow("count")[caught], density[caught] / typical) > _LEAST_SUPPORT:
        delta = " The delta mean is then too low as well." if estimator == DELTA else ""
        warn(
            "The catches may be very patchy. A survey of such water usually misses its densest patches, so "
            f"the upper limit is too low.{delta} More tows, or strata around the patches, would help."
        )


def _abundance(survey: Catch, cells: "Cells | None", options: AbundanceOptions) -> Result:
    hauls = tables.hauls_table(survey)
    values = np.nan_to_num(hauls.columns[survey.unit]) * survey.weights(survey.usable)
    if np.count_nonzero(values) > 1 and len(values) >= 10 and values.max() > _DOMINANT_SHARE * values.sum():
        warn(f"One tow holds over {_DOMINANT_SHARE:.0%} of the abundance, so the mean is very uncertain.")
    _warn_if_very_patchy(survey, options.estimator)
    unclassed = np.unique(survey.tow[(survey.which < 0) & (survey.rows[survey.unit] > 0)])
    if survey.role and len(unclassed):
        notify(
            f"In {counted(len(unclassed), 'tow')} none of the catch was measured or staged. That catch "
            "counts in the means, and has no class."
        )
    means = tables.means_table(survey, hauls, options.estimator, options.level)
    classes = partial(tables.classes_table, survey, options.estimator, options.level)
    deferred = Deferred("classes", classes, shown=survey.role == "stage") if survey.role else None
    return Result(
        [tables.catches_table(survey), hauls, means, deferred],
        {"estimator": options.estimator, "level": options.level},
        partial(survey_figure, survey, cells, options.estimator, options.level),
        partial(_narrative, survey, options),
        needs={"classes": "lengths, stages or ages", "index": FLAG.standardize},
    )


def _by_group(
    surveys: Mapping[str, Catch], options: AbundanceOptions, terms: Sequence[Sequence[str]], boundary: Any
) -> Result:
    weighted: dict[str, Catch] = {}
    cells: dict[str, Cells] = {}

    def analyse(label: str) -> Result:
        weighted[label], of_group = _with_weights(surveys[label], options, boundary)
        if of_group:
            cells[label] = of_group
        return _abundance(weighted[label], of_group, options)

    groups = combined(surveys, *for_each_group(surveys, analyse))
    series = mean_series(weighted, options.estimator, options.level)
    index = None
    if terms:
        series, index = index_series(series, terms, options.level)

    def narrative() -> Narrative:
        assert groups.narrative
        story = groups.narrative()
        whole = list(series.answer(options.level))
        answer = whole if whole and (terms or len(weighted) > MOST_DESCRIBED) else whole + story.answer
        return Narrative(
            story.title, answer, story.methods + (_index_methods(terms, options.level) if terms else [])
        )

    figure = partial(series_figure, series, cells, options.by or (), options.level)
    catches, *rest = groups.tables.values()
    catches = replace(catches, shown=len(catches) <= tables.MOST_SHOWN)
    return Result([index, catches, *rest], groups.meta, figure, narrative, needs=groups.tables.needs)


def _check_options(options: AbundanceOptions) -> None:
    if options.strata and options.area:
        raise InputError(f"{FLAG.strata} and {FLAG.area} each give the survey's area. Keep one.")
    if options.grid and options.voronoi:
        raise InputError(f"{FLAG.grid} and {FLAG.voronoi} each weight the tows. Keep one.")
    if options.boundary and not (options.grid or options.voronoi):
        raise InputError(
            f"{FLAG.boundary} clips the area of each tow. Add {Fix('voronoi', 50)} or {Fix('grid', '0.5x1')}."
        )
    if options.standardize and not options.by:
        raise InputError(f"{FLAG.standardize} gives an index for each group. Add {Fix('by', 'year')}.")


@analysis(AbundanceOptions)
def abundance(options: AbundanceOptions) -> Result:
    """Numbers under 10 m² and per 1,000 m³, from a plankton survey's tows.

    Effort is a haul factor, a volume (m³) and depth (m), or a flowmeter, in the catches or the tows.

    Returns
    -------
    Result
        The table `catches` has each tow's classes, and goes on to `net_correct`, `age` and `mortality`. The
        others are `hauls`, `means` and `classes`. With `standardize`, `index` comes first.

    Notes
    -----
    Counts are raised for the fraction sorted and for any measured subsample. Tows that caught nothing count
    as zeros, including those whose rows `where` removes by taxon.

    References
    ----------
    Pennington (1983), for the delta-lognormal mean.

    Examples
    --------
    >>> import gompertz_cli as gz
    >>> tows = {"haul": [1, 2, 3], "volume": [200, 400, 250], "depth": 100, "count": [4, 12, 0]}
    >>> gz.abundance(tows).tables["hauls"]["per_10m2"]
    array([20., 30.,  0.])
    """
    _check_options(options)
    terms = parse_terms(options.standardize or ())
    gear = Gear(options.mouth_area, options.calibration, options.flowmeter)
    layout = SurveyOptions(options.tows, options.strata, options.stages, gear, options.binning, options.by)
    layout = layout._replace(pool=options.pool, terms=[name for term in terms for name in term])
    layout = layout._replace(is_weighted=bool(options.grid or options.voronoi))
    boundary = None
    if options.boundary:
        from gompertz_cli.inputs.surveys.geography import read_boundary

        boundary = read_boundary(options.boundary)

    def read() -> dict[str, Catch]:
        return read_survey(accept_survey(options.data, layout, options.reading), layout)

    if options.reading.inspect:
        return inspection(options.reading, read)
    surveys = read()
    if next(iter(surveys.values())).unit != AREAL:
        fix = Fix("col", {"depth": HEADER})
        if options.strata or options.area:
            raise InputError(
                "A total needs numbers per unit of sea surface, so each tow needs its depth. Name the depth "
                f"column with {fix}."
            )
        notify(
            f"The tows have no depth, so there are no numbers under 10 m². Name the depth column with {fix}."
        )
    if options.by is None:
        return _abundance(*_with_weights(surveys[""], options, boundary), options)
    return _by_group(surveys, options, terms, boundary)
