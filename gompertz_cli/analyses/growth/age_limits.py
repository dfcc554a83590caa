"""How far each estimated age may be out: its confidence and prediction limits, and its stage's span."""

from collections.abc import Mapping
from functools import cache, partial

import numpy as np

from gompertz_cli.analyses.growth.growth_set import (
    Observations,
    bands_for,
    interval_columns,
)
from gompertz_cli.core.age_distribution import AgeDistribution
from gompertz_cli.core.ageing import Ageing
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.core.bands import Intervals
from gompertz_cli.core.development import Moment
from gompertz_cli.core.stages import FERTILIZATION
from gompertz_cli.results.row_notes import Note, remark


class AgeLimits:
    """The confidence and prediction limits of each row's age, from a set that was fitted."""

    def __init__(
        self,
        observed: Observations,
        ageing: Ageing,
        answered: Mask,
        level: float,
        distribution: AgeDistribution | None,
    ) -> None:
        parameters, self._distribution = observed.growth.parameters, distribution
        self._observed, self._ageing, self._answered = observed, ageing, answered
        self._staged = parameters.stage_fit or parameters
        self._by_stage = (
            bands_for(self._staged, level) if observed.has_stages and self._staged.model.has_stages else None
        )
        self.by_length = bands_for(parameters, level) if observed.by_length.any() else None
        self.since = cache(self._since)

    def _since(self, event: str) -> tuple[dict[str, Floats], list[Note]]:
        """Return the limits of the age from an event, worked out at each life's mean temperature."""
        observed, temp_c = self._observed, self._ageing.mean_temp_c
        by_stage, by_length = self._by_stage, self.by_length
        parts, notes = [], []
        if by_stage and event in self._staged.development.events:
            for name, _, rows in observed.stages:

                def at_stage(_: Floats, temps_c: Floats, name: str = name) -> Intervals:
                    return by_stage.ages_at_stage(name, temps_c, event)

                found = interval_columns(at_stage, np.zeros(len(rows)), temp_c, rows & self._answered, "d")
                parts.append((rows, found))
        if by_length:
            rows = observed.by_length & self._answered
            found = interval_columns(
                partial(by_length.ages_at_length, origin=event), observed.length_mm, temp_c, rows, "d"
            )
            if not by_length.has_curve_error:
                found = {key: values for key, values in found.items() if key.startswith("prediction")}
            if self._distribution:
                development = self._ageing.development
                for key, thermal_d in (
                    ("lower", self._distribution.lower),
                    ("upper", self._distribution.upper),
                ):
                    limit_d = development.age_d(Moment(thermal_d, development.factor), temp_c, event)
                    header = f"prediction_{key}_d"
                    found[header] = np.where(np.isnan(thermal_d), found[header], limit_d)
                # The curve's own limits go with the estimate.
                shift_d = self._ageing.constant_age_d(event, temp_c) - development.age_d(
                    development.at_length(observed.length_mm), temp_c, event
                )
                found |= {key: found[key] + shift_d for key in ("lower_d", "upper_d") if key in found}
                if "lower_d" in found:
                    found["lower_d"] = np.maximum(found["lower_d"], found["prediction_lower_d"])
            open_ended = "an empty upper limit means that a larva of this length could be any older"
            notes += remark(rows & np.isnan(found["prediction_upper_d"]), open_ended, warning=False)
            parts.append((rows, found))
        columns: dict[str, Floats] = {}
        for rows, found in parts:
            columns |= {
                key: np.where(rows, values, columns.get(key, np.nan)) for key, values in found.items()
            }
        columns, beyond = _in_actual_water(self._ageing, columns, event)
        if event == FERTILIZATION:
            columns = {key: self._ageing.nightly(values) for key, values in columns.items()}
        return columns, notes + beyond


def _in_actual_water(
    ageing: Ageing, at_mean: Mapping[str, Floats], event: str
) -> tuple[dict[str, Floats], list[Note]]:
    columns, notes = {key: ageing.actual_age_d(values, event) for key, values in at_mean.items()}, []
    for key, values in at_mean.items():
        lost = np.isfinite(values + ageing.event_d(event)) & np.isnan(columns[key])
        notes += remark(lost, "a limit lies beyond the series, and is empty")
    return columns, notes


def stage_spans(observed: Observations, ageing: Ageing) -> tuple[dict[str, Floats], list[Note]]:
    if not observed.has_stages:
        return {}, []
    development, span_d = ageing.development, np.full((2, ageing.size), np.nan)
    for name, _, rows in observed.stages:
        span_d[:, rows] = [
            development.age_d(end, ageing.mean_temp_c[rows], ageing.origin)
            for end in development.stage_span(name)
        ]
    if np.isfinite(span_d).any():
        observed.growth.report_spans()
    return _in_actual_water(ageing, {"stage_begins_d": span_d[0], "stage_ends_d": span_d[1]}, ageing.origin)
