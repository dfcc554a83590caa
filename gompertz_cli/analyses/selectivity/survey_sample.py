"""A survey's catches, corrected for the net tow by tow."""

from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.selectivity.correction import CorrectedCatch
from gompertz_cli.analyses.surveys.tables import (
    UNIT_WORDS,
    carried,
    catch_cells,
    means_by_class,
)
from gompertz_cli.core.arrays import Labels, nan_if_undefined
from gompertz_cli.core.nets.selection import Corrected, Selection
from gompertz_cli.core.statistics import t_quantile
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.catches.classes import Binning
from gompertz_cli.inputs.catches.counts import CatchSample
from gompertz_cli.inputs.surveys.read_survey import read_survey
from gompertz_cli.inputs.surveys.survey import DENSITIES, Survey
from gompertz_cli.inputs.surveys.survey_plan import SurveyOptions, SurveyTables
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.table import Table


def read_tows(table: InputTable, binning: Binning) -> tuple[Survey, CatchSample]:
    """Read the catches that `abundance` wrote, by tow and as one pooled sample."""
    if any(table.called(one.name) == table.candidates("length") for one in table.selected_by):
        raise InputError(f"{FLAG.where} on the length would lose the empty tows here. Give it to abundance.")
    table.require("length")
    survey = read_survey(SurveyTables(table), SurveyOptions(binning=binning, for_classes=True))[""]
    if survey.classes is None or not np.nansum(survey.rows[survey.unit]) > 0:
        raise InputError(f"{table.name} holds no larvae: every count is 0.")
    count, ones = np.nansum(survey.grid("count"), axis=0), np.ones(len(survey.names))
    # A file of densities has no counts, which only say how much each class matters here.
    count = count if count.any() else np.nansum(survey.grid(survey.unit), axis=0)
    return survey, CatchSample(survey.classes, count, count, ones, ones > 0, False, np.zeros(0))


@dataclass(frozen=True)
class CorrectedTows(CorrectedCatch):
    """The mean density of each class as caught, in `count`, and as corrected, with each tow's own."""

    survey: Survey

    def tables(self, level: float) -> list[Table]:
        survey, (tow, which, sums) = self.survey, catch_cells(self.survey, every_class=False)

        def by_row(values: Labels, unmeasured: object = np.nan) -> Labels:
            return np.append(values, np.array([unmeasured], values.dtype))[which]

        chance = np.where(np.isfinite(self.found.number), self.p_capture, np.nan)
        columns = {"haul": survey.tows["haul"][tow], "length_mm": by_row(self.length_mm)}
        columns |= {header: sums[header] for header in ("count", *DENSITIES)}
        columns |= {"corrected": sums[survey.unit] / by_row(chance), "reliable": by_row(self.reliable, False)}
        columns |= {
            "p_capture": by_row(self.p_capture),
            "width_mm": by_row(self.width_mm),
            **carried(survey, tow),
        }
        unit, means = UNIT_WORDS[survey.unit], super().tables(level)[0]
        renamed = [
            replace(
                one,
                title=f"Mean number {unit}, with {100 * level:g}% intervals",
                columns={
                    {"count": "caught"}.get(header, header): column for header, column in one.columns.items()
                },
            )
            for one in (means, *means.views)
        ]
        return [
            Table(
                "corrected",
                f"Each tow's larvae {unit}, corrected",
                {**columns, "note": by_row(self.notes, "not measured")},
            ),
            replace(renamed[0], name="classes", views=renamed[1:]),
        ]


@nan_if_undefined
def correct_tows(selection: Selection, survey: Survey, pooled: CorrectedCatch, level: float) -> CorrectedTows:
    """Give a corrected catch the survey's mean densities, with the errors of the tows and the curves."""
    means = means_by_class(survey, survey.grid(survey.unit))
    caught, se = np.array([(one.value, one.se) for one in means]).T
    number = np.where(np.isfinite(pooled.found.number), caught / pooled.p_capture, np.nan)
    of_curves = selection.log_errors(pooled.length_mm).std(axis=0)
    of_tows = np.log(np.array([one.limits(level) for one in means]).T / caught)
    below, above = np.hypot(of_tows, t_quantile(level, np.inf) * of_curves)
    variance_curves = (number * of_curves) ** 2
    lower = np.where(number == 0, 0, number * np.exp(-below))
    found = Corrected(
        number, (se / pooled.p_capture) ** 2 + variance_curves, variance_curves, lower, number * np.exp(above)
    )
    return CorrectedTows(**{**vars(pooled), "count": caught, "found": found}, survey=survey)
