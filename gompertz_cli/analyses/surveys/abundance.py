"""The numbers of eggs or larvae under an area of sea, from a survey's tows."""

from dataclasses import KW_ONLY, replace
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.by_group import combined, for_each_group
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Heading, Option, Required
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.selectivity.correction import BIN, ClassOptions
from gompertz_cli.analyses.surveys import tables
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.surveys import ESTIMATORS, MEAN
from gompertz_cli.errors import InputError, counted
from gompertz_cli.inputs.catches.catch import AREAL, Catch
from gompertz_cli.inputs.surveys.effort import FLOWMETERS, Gear
from gompertz_cli.inputs.surveys.read_survey import read_survey
from gompertz_cli.inputs.surveys.survey_plan import SurveyOptions, accept_survey
from gompertz_cli.inputs.units import SQUARE_KM
from gompertz_cli.results.figure import Figure, Panel, Series, confidence_label
from gompertz_cli.results.narrative import Narrative, with_interval
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.result import Deferred, Result

AREA: arg.Number[float | None] = Option(
    "The area of the whole survey (km²), for a total without strata.",
    check=arg.quantity(SQUARE_KM, arg.bounded(0, above=True)),
    metavar="KM2",
)
_DOMINANT_SHARE = 0.5


class AbundanceOptions(ClassOptions, arg.Reading):
    usage = "The tables are catches, hauls, means and classes."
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
        "mean, or delta for the delta-lognormal mean.", MEAN, check=arg.Choice(ESTIMATORS)
    )
    by: arg.Headers = Option(
        "Give each group of tows or catches its own result, as in cruise or year,species."
    )
    stages: arg.Text = Option(
        "How the headers of the stages start, as Mac for Mac1 to Mac5, if several sets are numbered.",
        metavar="STEM",
    )
    level: arg.Number[float] = arg.LEVEL

    _the_net = Heading("The net")
    mouth_area: arg.Number[float | None] = Option(
        "The area of the net's mouth (m²), if no column gives it.",
        check=arg.bounded(0, above=True),
        metavar="M2",
    )
    calibration: arg.Number[float | None] = Option(
        "The flowmeter's calibration, if no column gives it.", check=arg.bounded(0, above=True), metavar="C"
    )
    flowmeter: arg.Word[str | None] = Option(
        "times if the calibration is metres per revolution, or over if it is revolutions per metre.",
        check=arg.Choice(FLOWMETERS),
        metavar="RULE",
    )

    _classes = Heading("Classes")
    bin: arg.Measured = replace(BIN, help="Group lengths (mm) into classes this wide.")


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
    area_km2 = options.area or tables.sampled_km2(survey, means)
    if area_km2:
        billions = area_km2 * tables.PER_KM2 / 1e9
        total = with_interval(billions * mean.value, "billion", billions * mean.limits(level), level)
        answer.append(f"The total over {area_km2:,g} km² is {total}.")
    kind = "arithmetic mean" if options.estimator == MEAN else "delta-lognormal estimator (Pennington 1983)"
    if survey.areas_km2:
        kind += f", taken within {len(survey.areas_km2):,} strata and weighted by their areas"
    left_out = int(np.sum(~survey.usable))
    methods = [
        f"Catches were expressed as numbers {words}, allowing for any subsampling that the data state.",
        "Tows that caught nothing were counted as zeros.",
        f"With no known effort or count, {counted(left_out, 'tow')} had to be left out." if left_out else "",
        f"The mean is the {kind}.",
        f"Its {100 * level:g}% confidence interval is on a logarithmic scale, and is widened where a few "
        "tows hold most of the catch.",
    ]
    return Narrative("Abundance", answer, methods)


def _tows_panel(values: Floats, words: str) -> Panel:
    known = np.isfinite(values)
    order = np.flatnonzero(known).astype(float) + 1
    series = Series("points", order, values[known])
    if len(values) < 500:
        series = Series("columns", order - 0.4, values[known], order + 0.4)
    unknown = "" if known.all() else f" ({np.sum(~known):,} with no value)"
    x_label = f"Tow, in the order of the file{unknown}"
    return Panel(x_label, f"Number {words}", [series] if known.any() else [])


def _map_panel(x: Floats, y: Floats, values: Floats, words: str) -> Panel:
    # A survey across the date line is drawn in one piece.
    wrapped_span = np.nanmax(x % 360, initial=0) - np.nanmin(x % 360, initial=360)
    if wrapped_span < np.nanmax(x, initial=-180) - np.nanmin(x, initial=180) - 1:
        x = x % 360
    series = []
    if (values == 0).any():
        series.append(Series("crosses", x[values == 0], y[values == 0], label="empty tow"))
    most = np.nanmax(values, initial=0)
    if most:
        filled = np.flatnonzero(values > 0)
        filled = filled[np.argsort(-values[filled])]
        label = "catch, in proportion to the circle's area"
        series.append(Series("bubbles", x[filled], y[filled], size=values[filled] / most, label=label))
    latitude = np.mean(y[np.isfinite(y)]) if np.isfinite(y).any() else 0
    aspect = 1 / max(float(np.cos(np.radians(latitude))), 0.1)
    largest = f"{most:,.0f}" if most > 100 else f"{most:,.2f}"
    title = f"{counted(np.isfinite(values).sum(), 'tow')}. The largest circle is {largest} {words}"
    x_label = "Longitude (degrees; west is negative)"
    return Panel(x_label, "Latitude (degrees)", series, aspect=aspect, title=title, height=1.4)


def _classes_panel(survey: Catch, options: AbundanceOptions) -> Panel:
    grid = survey.grid(survey.unit)
    y_label = f"Mean number {tables.UNIT_WORDS[survey.unit]}"

    def with_whiskers(start: Floats, end: Floats, columns: Floats) -> list[Series]:
        means = tables.means_by_class(survey, columns, options.estimator)
        values, _, lower, upper = tables.mean_columns(means, options.level)
        whiskers = Series(
            "whisker", (start + end) / 2, lower, y_end=upper, label=confidence_label(options.level)
        )
        return [Series("columns", start, values, end, label="mean"), whiskers]

    if survey.role == "stage":
        x = np.arange(len(survey.names), dtype=float)
        series = with_whiskers(x - 0.4, x + 0.4, grid)
        return Panel("Stage", y_label, series, x_names=list(survey.names), height=0.6)
    step = float(np.min(np.diff(survey.names), initial=np.ptp(survey.names) or 1))
    half = step / 2 if survey.classes is None else np.nan_to_num(survey.classes.width, nan=step) / 2
    starts, ends = survey.names - half, survey.names + half
    drawn = survey.area_weights @ np.nan_to_num(grid) > 0
    if drawn.sum() > 60:
        # So many columns could not be told apart, so neighbouring classes are joined.
        width = (
            2 * np.max(half) if survey.classes else step * np.ceil(np.ptp(survey.names[drawn]) / step / 50)
        )
        starts, place = np.unique(np.floor(survey.names / width + 1e-9) * width, return_inverse=True)
        joins = place[:, None] == np.arange(len(starts))
        grid = np.where(np.isfinite(grid) @ joins, np.nan_to_num(grid) @ joins, np.nan)
        ends = starts + width
        drawn = drawn @ joins
        y_label += f"\nin classes of {width:.3g}"
    x_label = "Length (mm)" if survey.role == "length" else "Age (days)"
    return Panel(x_label, y_label, with_whiskers(starts[drawn], ends[drawn], grid[:, drawn]), height=0.6)


def _figure(survey: Catch, options: AbundanceOptions) -> Figure:
    values = survey.by_tow(survey.unit)
    words = tables.UNIT_WORDS[survey.unit]
    if {"latitude", "longitude"} <= survey.tows.keys():
        panels = [_map_panel(survey.tows["longitude"], survey.tows["latitude"], values, words)]
    else:
        panels = [_tows_panel(values, words)]
    if len(survey.names):
        panels.append(_classes_panel(survey, options))
    return Figure("Abundance in each tow", panels)


def _abundance(survey: Catch, options: AbundanceOptions) -> Result:
    if not survey.usable.any():
        raise InputError(f"{survey.name}: no tow has the effort that its density needs.")
    hauls = tables.hauls_table(survey)
    values = np.nan_to_num(hauls.columns[survey.unit]) * survey.weights(survey.usable)
    if np.count_nonzero(values) > 1 and len(values) >= 10 and values.max() > _DOMINANT_SHARE * values.sum():
        warn(f"One tow holds over {_DOMINANT_SHARE:.0%} of the abundance, so the mean is very uncertain.")
    unclassed = np.unique(survey.tow[(survey.which < 0) & (survey.rows[survey.unit] > 0)])
    if survey.role and len(unclassed):
        notify(
            f"In {counted(len(unclassed), 'tow')} none of the catch was measured or staged. That catch "
            "counts in the means, and has no class."
        )
    means = tables.means_table(survey, hauls, options.estimator, options.level, options.area)
    classes = partial(tables.classes_table, survey, options.estimator, options.level)
    deferred = Deferred("classes", classes, shown=survey.role == "stage") if survey.role else None
    return Result(
        [tables.catches_table(survey), hauls, means, deferred],
        {"estimator": options.estimator, "level": options.level},
        partial(_figure, survey, options),
        partial(_narrative, survey, options),
        needs={"classes": "lengths, stages or ages"},
    )


@analysis(AbundanceOptions)
def abundance(options: AbundanceOptions) -> Result:
    """Numbers under 10 m² and per 1,000 m³, from a plankton survey's tows.

    Effort is a haul factor, a volume (m³) and depth (m), or a flowmeter, in the catches or the tows.

    Returns
    -------
    Result
        The table `catches` has each tow's classes, and goes on to `net_correct`, `age` and `mortality`. The
        others are `hauls`, `means` and `classes`.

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
    if options.strata and options.area:
        raise InputError(f"{FLAG.strata} and {FLAG.area} each give the survey's area. Keep one.")
    gear = Gear(options.mouth_area, options.calibration, options.flowmeter)
    layout = SurveyOptions(options.tows, options.strata, options.stages, gear, options.binning, options.by)

    def read() -> dict[str, Catch]:
        return read_survey(accept_survey(options.data, layout, options.reading), layout)

    if options.reading.inspect:
        return inspection(options.reading, read)
    surveys = read()
    if next(iter(surveys.values())).unit != AREAL:
        fix = Fix("col", {"depth": HEADER})
        if options.strata or options.area:
            raise InputError(
                f"A total needs numbers under an area, so each tow needs its depth. Name that with {fix}."
            )
        notify(f"The tows have no depth, so there are no numbers under 10 m². {fix} names it.")
    if options.by is None:
        return _abundance(surveys[""], options)
    return combined(surveys, *for_each_group(surveys, lambda label: _abundance(surveys[label], options)))
