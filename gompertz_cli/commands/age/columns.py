"""The columns of `age`: the estimate, a stage's span, limits from a saved fit, and dates."""

from functools import cache

import numpy as np

from gompertz_cli.commands.age.clocks import Clock
from gompertz_cli.commands.shared.intervals import bands_for, interval_columns
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.results.notices import notify


class Limits:
    """Limits of each row's age from any event, at the clock's constant temperature."""

    def __init__(self, clock: Clock, level: float) -> None:
        parameters, observed = clock.growth.parameters, clock.observed
        self._clock, self._staged = clock, parameters.stage_fit or parameters
        self._by_stage = (
            bands_for(self._staged, level) if observed.has_stages and self._staged.model.has_stages else None
        )
        self.by_length = bands_for(parameters, level) if observed.by_length.any() else None
        self.of = cache(self._of)

    def _of(self, event: str) -> dict[str, Floats]:
        clock, by_stage, by_length = self._clock, self._by_stage, self.by_length
        observed, answered, parts = clock.observed, clock.rows.notes.answered, []
        if by_stage and event in self._staged.development.events:
            for name, _, rows in observed.stages():
                found = interval_columns(
                    lambda _, temps_c, name=name: by_stage.ages_at_stage(name, temps_c, event),  # type: ignore[misc]
                    np.zeros(len(rows)),
                    clock.temp_c,
                    rows & answered,
                    "d",
                )
                parts.append((rows, found))
        if by_length:
            rows = observed.by_length & answered
            found = interval_columns(
                lambda mm, temps_c: by_length.ages_at_length(mm, temps_c, event),
                observed.length_mm,
                clock.temp_c,
                rows,
                "d",
            )
            clock.rows.notes.remark(
                rows & np.isnan(found["prediction_upper_d"]),
                "an empty upper limit means that a larva of this length could be any older",
                warning=False,
            )
            parts.append((rows, found))
        columns: dict[str, Floats] = {}
        for rows, found in parts:
            columns = {key: np.where(rows, values, columns.get(key, np.nan)) for key, values in found.items()}
        return {key: clock.real_age_d(values, event) for key, values in columns.items()}


def age_columns(clock: Clock, limits: Limits) -> dict[str, Floats]:
    growth, columns = clock.growth, {"estimated_age_d": clock.age_d}
    if clock.observed.has_stages:
        span_d = np.full((2, clock.rows.size), np.nan)
        for name, _, rows in clock.observed.stages():
            span_d[:, rows] = [
                growth.development.age_d(end, clock.temp_c[rows], growth.origin)
                for end in growth.development.stage_span(name)
            ]
        columns["stage_begins_d"], columns["stage_ends_d"] = (
            clock.real_age_d(end, growth.origin) for end in span_d
        )
        if np.isfinite(span_d).any():
            notify("A stage's span is inferred: half a stage to either side of its age.")
    return columns | limits.of(growth.origin)


def date_columns(clock: Clock, limits: Limits) -> dict[str, Labels]:
    """A date's limits are those for one egg or larva: the prediction limits."""
    calendar, columns = clock.calendar, dict[str, Labels]()
    if calendar is None:
        return columns
    if clock.forward:
        columns["reached_date"] = calendar.column(clock.observed_d)
        own = limits.of(clock.growth.origin)
        columns |= {
            f"reached_date_{end}": calendar.column(own[f"prediction_{end}_d"])
            for end in ("lower", "upper")
            if own
        }
    for header, event in clock.growth.dated_events.items():
        event_d = clock.event_d(event)
        clock.rows.notes.remark(
            np.isnan(event_d), f"the series does not reach the {header.replace('_', ' ')}"
        )
        columns[header] = calendar.column(event_d, brief=clock.forward)
        if not clock.forward and (own := limits.of(event)):
            columns[f"{header}_lower"] = calendar.column(-own["prediction_upper_d"])
            columns[f"{header}_upper"] = calendar.column(-own["prediction_lower_d"])
    return columns
