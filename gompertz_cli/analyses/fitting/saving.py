"""A fit as the parameter file that `params` reads."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from gompertz_cli import TYPE_CHECKING, __version__
from gompertz_cli.advice import FLAG, as_flags
from gompertz_cli.analyses.fitting.groups import Group
from gompertz_cli.analyses.fitting.sample import Sample
from gompertz_cli.core.fitting.diagnostics import WARNING
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.models.variables import SHARE, TIME
from gompertz_cli.core.parameter_set import ParameterSet, Uncertainty
from gompertz_cli.core.stages import FERTILIZATION, HATCH
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.source import Source
from gompertz_cli.results.notices import Notice
from gompertz_cli.results.result import SavedSet

if TYPE_CHECKING:
    from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet


def _valid_ranges(group: Group) -> dict[str, tuple[float, float]]:
    model, data = group.block.model, group.block.data
    columns = ({} if model.x == TIME else {model.x.column: data.x}) | (
        {} if data.temp_c is None else {"temp_c": data.temp_c}
    )
    if model.has_curve:
        # With the fitted lengths, so that no age within the data counts as extrapolated.
        columns[model.y.column] = np.concatenate([data.y, group.fit.curve_at(data, group.index)[0]])
    return {key: (float(column.min()), float(column.max())) for key, column in columns.items()}


def _uncertainty(group: Group, values: Mapping[str, float]) -> Uncertainty:
    """Return a fit's uncertainty. For counts of eggs, the scatter is that between their times."""
    found = group.fit.uncertainty(group.index)
    return replace(found, error="log", sigma=values["sigma"]) if group.block.model.y == SHARE else found


@dataclass(frozen=True)
class Saver:
    """What a saved set holds besides its fit: any stage times to join, or the constants of a feeding set.

    `notices` are those that reading the data raised.
    """

    sample: Sample
    origin: str
    weights: str | None
    hatch_length_mm: float | None
    days_from_spawning: float | None
    stages: Source | None
    feeding_set: "FeedingSet | None"
    notices: Sequence[Notice]

    def _warnings(self, group: Group) -> tuple[str, ...]:
        """Return the warnings about the data and this fit, without the folder that the data were in."""
        name = self.sample.source.name
        texts = [
            notice.text.replace(name, os.path.basename(name))
            for notice in self.notices
            if notice.level == "warning"
        ]
        texts += [finding.message for finding in group.findings if finding.status == WARNING]
        return tuple(f"From the fit: {as_flags(text)}" for text in dict.fromkeys(texts))

    def saved(self, group: Group) -> SavedSet:
        """Return the group's set. It is built when it is used, unless an argument has to be checked now."""
        name = f"the {group.block.model.name} fit"
        document = cache(partial(self._document, group, name))
        if any(one is not None for one in (self.stages, self.hatch_length_mm, self.days_from_spawning)):
            document()

        def text(own_name: str) -> str:
            from gompertz_cli.inputs.yaml_file import yaml_text

            return yaml_text({**document(), "name": own_name})

        return SavedSet(name, text)

    def _document(self, group: Group, set_name: str) -> dict[str, Any]:
        # Most fits are never saved, and need not load the parameter files' checks.
        from gompertz_cli.inputs.parameter_files import fitted_document, with_stages

        model, fit = group.block.model, group.fit
        kernel, values = fit.kernel(group.index), fit.values(group.index)
        if not np.isfinite(list(values.values())).all():
            # k and m are infinite when alpha or beta is 0. A hair off it, they give the same curve.
            kernel = np.where(kernel == 0, 1e-15, kernel)
            values = {name: float(value) for name, value in model.values(kernel).items()}
        data_name = os.path.basename(self.sample.source.name) + (
            f", group {group.label}" if group.label else ""
        )
        parameters = ParameterSet(
            set_name,
            model,
            kernel,
            self.origin,
            source=f"fitted to {data_name} by gompertz {__version__}",
            description=f"A fit of {model.description}",
            valid=_valid_ranges(group),
            uncertainty=_uncertainty(group, values),
            warnings=self._warnings(group),
            spread=fit.spread(group.index) if self.sample.of_larvae else None,
            first_stage=model.first_stage,
        )
        if self.hatch_length_mm is not None:
            curve = model.curve(kernel)
            if curve is None or self.origin != FERTILIZATION:
                raise InputError(
                    f"{FLAG.hatch_length} is for a growth curve with ages from fertilization. Leave it out."
                )
            if np.isnan(curve.thermal_d(self.hatch_length_mm)):
                raise InputError(
                    f"{FLAG.hatch_length}: the fitted curve never has the length {self.hatch_length_mm:g} mm."
                )
            parameters = replace(parameters, stage_lengths_mm={HATCH: self.hatch_length_mm})
        if self.days_from_spawning is not None:
            parameters = parameters.spawned_earlier(self.days_from_spawning, FLAG.days_from_spawning)
        record = {"n": fit.problem.n, "rss": fit.rss, "fixed": list(group.block.fixed)}
        record |= {"weights": self.weights, "data_sha256": self.sample.source.sha256}
        record |= {"cluster": self.sample.clusters.name} if self.sample.clusters else {}
        record |= {"random": [effect.name for effect in fit.effects]} if isinstance(fit, MixedFit) else {}
        document = fitted_document(parameters, values, record)
        if self.feeding_set:
            constants = self.feeding_set.document.model_dump(exclude_none=True)
            own = {key: document[key] for key in ("name", "description", "source", "parameters", "fit")}
            valid = constants["valid"] | {"temp_c": parameters.valid["temp_c"]}
            warnings = [*self.feeding_set.document.warnings, *parameters.warnings]
            return {"format": document["format"], **constants, **own, "valid": valid, "warnings": warnings}
        return document if self.stages is None else with_stages(document, parameters, self.stages)
