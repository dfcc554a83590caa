"""The numbers of eggs or larvae under an area of sea, from a survey's tows."""

from dataclasses import KW_ONLY, replace
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.by_group import combined, for_each_group
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Option, Required
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.selectivity.correction import BIN, ClassOptions
from gompertz_cli.analyses.surveys.plot import survey_figure
from gompertz_cli.analyses.surveys.tables import (
    PER_KM2,
    UNCOUNTED,
    UNIT_WORDS,
    WHOLE_AREA,
    catches_table,
    classes_table,
    hauls_table,
    means_by_stratum,
    means_table,
)
from gompertz_cli.core.surveys import ESTIMATORS, MEAN
from gompertz_cli.errors import InputError, counted
from gompertz_cli.inputs.surveys.effort import FLOWMETERS, Gear
from gompertz_cli.inputs.surveys.read_survey import read_survey
from gompertz_cli.inputs.surveys.survey import AREAL, Survey
from gompertz_cli.inputs.surveys.survey_plan import SurveyOptions, accept_survey
from gompertz_cli.inputs.units import SQUARE_KM
from gompertz_cli.results.narrative import Narrative, with_interval
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.result import Deferred, Result

AREA: arg.Number[float | None] = Option(
    "The area of the whole survey (km²), for a total without strata.",
    check=arg.quantity(SQUARE_KM, arg.bounded(0, above=True)),
    metavar="KM2",
)
_DOMINANT_SHARE = 0.5


def _narrative(survey: Survey, estimator: str, level: float, area_km2: float | None) -> Narrative:
    if survey.is_uncounted:
        return Narrative("Abundance", [f"The catch was {UNCOUNTED}."], [])
    means = means_by_stratum(survey, survey.by_tow(survey.unit), estimator)
    mean, words = means[WHOLE_AREA], UNIT_WORDS[survey.unit]
    of_classes = f" of all {survey.role.partition('_')[0]}s together" if survey.role else ""
    answer = [
        f"The mean abundance{of_classes} is "
        f"{with_interval(mean.value, f'eggs or larvae {words}', mean.limits(level), level)}, with a catch "
        f"in {mean.positive:,} of {counted(mean.n, 'tow')}."
    ]
    if area_km2 := area_km2 or sum(area for name, area in survey.areas_km2.items() if means[name].n):
        billions = area_km2 * PER_KM2 / 1e9
        answer.append(
            f"The total over {area_km2:,g} km² is "
            f"{with_interval(billions * mean.value, 'billion', billions * mean.limits(level), level)}."
        )
    kind = "the delta-lognormal estimator (Pennington 1983)" if estimator != MEAN else "the arithmetic mean"
    left_out = int(np.sum(~survey.usable))
    methods = [
        f"Catches were expressed as numbers {words}, allowing for any subsampling that the data state.",
        "Tows that caught nothing were counted as zeros.",
        f"For want of a known effort or count, {counted(left_out, 'tow')} had to be left out."
        * bool(left_out),
        f"The mean is {kind}"
        + f", taken within {len(survey.areas_km2):,} strata and weighted by their areas"
        * bool(survey.areas_km2)
        + ".",
        f"Its {100 * level:g}% confidence interval is on a logarithmic scale, and is widened where a few "
        "tows hold most of the catch.",
    ]
    return Narrative("Abundance", answer, methods)


def _abundance(survey: Survey, estimator: str, level: float, area_km2: float | None) -> Result:
    if not survey.usable.any():
        raise InputError(f"{survey.name}: no tow has the effort that its density needs.")
    hauls = hauls_table(survey)
    values = np.nan_to_num(hauls.columns[survey.unit]) * survey.weights(survey.usable)
    if np.count_nonzero(values) > 1 and len(values) >= 10 and values.max() > _DOMINANT_SHARE * values.sum():
        warn(f"One tow holds over {_DOMINANT_SHARE:.0%} of the abundance, so the mean is very uncertain.")
    unclassed = np.unique(survey.tow[(survey.which < 0) & (survey.rows[survey.unit] > 0)])
    if survey.role and len(unclassed):
        notify(
            f"In {counted(len(unclassed), 'tow')} none of the catch was measured or staged. That catch "
            "counts in the means, and has no class."
        )
    tables = [
        catches_table(survey),
        hauls,
        means_table(survey, hauls, estimator, level, area_km2),
        Deferred("classes", partial(classes_table, survey, estimator, level), survey.role == "stage")
        if survey.role
        else None,
    ]
    figure = partial(survey_figure, survey, estimator, level)
    narrative = partial(_narrative, survey, estimator, level, area_km2)
    return Result(
        tables,
        {"estimator": estimator, "level": level},
        figure,
        narrative,
        needs={"classes": "lengths, stages or ages"},
    )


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
    mouth_area: arg.Number[float | None] = Option(
        "The area of the net's mouth (m²), if no column gives it.",
        check=arg.bounded(0, above=True),
        metavar="M2",
        panel="The net",
    )
    calibration: arg.Number[float | None] = Option(
        "The flowmeter's calibration, if no column gives it.",
        check=arg.bounded(0, above=True),
        metavar="C",
        panel="The net",
    )
    flowmeter: arg.Word[str | None] = Option(
        "times if the calibration is metres per revolution, or over if it is revolutions per metre.",
        check=arg.Choice(FLOWMETERS),
        metavar="RULE",
        panel="The net",
    )
    level: arg.Number[float] = arg.LEVEL
    bin: arg.Measured = replace(BIN, help="Group lengths (mm) into classes this wide.")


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
    asked = SurveyOptions(options.tows, options.strata, options.stages, gear, options.binning, options.by)
    if options.reading.inspect:
        return inspection(
            options.reading, lambda: read_survey(accept_survey(options.data, asked, options.reading), asked)
        )
    surveys = read_survey(accept_survey(options.data, asked, options.reading), asked)
    if next(iter(surveys.values())).unit != AREAL:
        if options.strata or options.area:
            raise InputError(
                "A total needs numbers under an area, so each tow needs its depth. Name that with "
                f"{Fix('col', {'depth': HEADER})}."
            )
        notify(
            f"The tows have no depth, so there are no numbers under 10 m². {Fix('col', {'depth': HEADER})} "
            "names it."
        )
    if options.by is None:
        return _abundance(surveys[""], options.estimator, options.level, options.area)
    results, failures = for_each_group(
        surveys, lambda label: _abundance(surveys[label], options.estimator, options.level, options.area)
    )
    return combined(surveys, results, failures)
