"""A fit as the parameter file that `params` reads."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from gompertz_cli import __version__
from gompertz_cli.advice import FLAG, as_flags
from gompertz_cli.analyses.fitting.groups import Group
from gompertz_cli.analyses.fitting.tables import FitReport
from gompertz_cli.core.fitting.diagnostics import WARNING
from gompertz_cli.core.models.variables import NO_PREDICTOR, TIME
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.core.stages import FERTILIZATION, HATCH
from gompertz_cli.core.treatments import Treatment, TreatmentEffects
from gompertz_cli.errors import InputError
from gompertz_cli.inputs import units
from gompertz_cli.inputs.typed_values import converted_for_file
from gompertz_cli.results.notices import FROM_FIT, Notice
from gompertz_cli.results.result import SavedSet


def _valid_ranges(group: Group) -> dict[str, tuple[float, float]]:
    model, data = group.block.model, group.block.data
    columns = {} if model.x in (TIME, NO_PREDICTOR) else {model.x.column: data.x}
    if data.temp_c is not None:
        columns["temp_c"] = data.temp_c
    if model.has_curve:
        # With the fitted lengths, so that no age within the data counts as extrapolated.
        columns[model.y.column] = np.concatenate([data.y, group.fit.population_fitted(group.index)])
    return {key: (float(column.min()), float(column.max())) for key, column in columns.items()}


def _treatment_effects(report: FitReport) -> TreatmentEffects | None:
    treatments = report.sample.treatments
    if treatments is None:
        return None
    from gompertz_cli.core.fitting.effects import fitted_effects

    if report.options.feeding_set:
        raise InputError(
            f"A feeding set has no treatments. To save one for each, use {FLAG.by} in place of "
            f"{FLAG.effects}."
        )
    settings = {column: values.tolist() for column, values in treatments.settings.items()}
    saved = [
        Treatment(
            {column: values[place] for column, values in settings.items()},
            group.fit.uncertainty(group.index).degrees_of_freedom,
            _valid_ranges(group).get("age_d"),
        )
        for place, group in enumerate(report.chosen.groups)
    ]
    fitted = fitted_effects(report.chosen.groups[0].fit)
    return TreatmentEffects(fitted, treatments.levels, treatments.slope_ranges, saved)


def _warnings(path: str, group: Group, notices: Sequence[Notice]) -> tuple[str, ...]:
    """Return the warnings about the data and this fit, without the folder that the data were in."""
    texts = [n.text.replace(path, os.path.basename(path)) for n in notices if n.level == "warning"]
    texts += [finding.message for finding in group.findings if finding.status == WARNING]
    return tuple(FROM_FIT + as_flags(text) for text in dict.fromkeys(texts))


def _with_events(parameters: ParameterSet, report: FitReport) -> ParameterSet:
    """Return the set with the length at hatch and the time of spawning, where the options give them."""
    options = report.options
    if options.hatch_length is not None:
        if report.sample.response:
            raise InputError(
                f"{FLAG.hatch_length} is for a curve of length, and this is one of "
                f"{report.sample.response.name}. Leave it out, or give the time to hatch with {FLAG.stages}."
            )
        of_file = report.sample.file_units.get("mm")
        (hatch_mm,) = converted_for_file([options.hatch_length], units.LENGTH, FLAG.hatch_length, of_file)
        curve = parameters.model.curve(parameters.kernel)
        if curve is None or parameters.origin != FERTILIZATION:
            raise InputError(
                f"{FLAG.hatch_length} is for a growth curve with ages from fertilization. Leave it out."
            )
        if np.isnan(curve.thermal_d(hatch_mm)):
            raise InputError(f"{FLAG.hatch_length}: the fitted curve never has the length {hatch_mm:g} mm.")
        parameters = replace(parameters, stage_lengths_mm={HATCH: hatch_mm})
    if options.days_from_spawning is not None:
        parameters = parameters.spawned_earlier(options.days_from_spawning, FLAG.days_from_spawning)
    return parameters


def _document(report: FitReport, group: Group, notices: Sequence[Notice], set_name: str) -> dict[str, Any]:
    # Most fits are never saved, and need not load the parameter files' checks.
    from gompertz_cli.inputs.parameter_files import fitted_document, with_stages

    options, sample = report.options, report.sample
    model, fit = group.block.model, group.fit
    kernel, values = fit.kernel(group.index), fit.values(group.index)
    if not np.isfinite(list(values.values())).all():
        # k and m are infinite when alpha or beta is 0. A hair off it, they give the same curve.
        kernel = np.where(kernel == 0, 1e-15, kernel)
        values = {name: float(value) for name, value in model.values(kernel).items()}
    uncertainty = fit.uncertainty(group.index)
    if model.scatter_parameter:
        uncertainty = replace(uncertainty, error="log", sigma=values[model.scatter_parameter])
    effects = _treatment_effects(report)
    if model.has_stages and model.reported is not model:
        # A law that was fitted to counts is saved like one fitted to times, with sigma as its scatter.
        model, kernel = model.reported, kernel[:-1]
        del values["sigma"]
        with_sigma = uncertainty.covariance_root
        uncertainty = replace(uncertainty, covariance_root=None if with_sigma is None else with_sigma[:-1])
        effects = effects and replace(effects, fitted=effects.fitted.without("sigma"))
    data_name = os.path.basename(options.data.name) + (f", group {group.label}" if group.label else "")
    parameters = ParameterSet(
        set_name,
        model,
        kernel,
        report.origin,
        source=f"fitted to {data_name} by gompertz {__version__}",
        description=f"A fit of {model.description}",
        valid=_valid_ranges(group),
        uncertainty=uncertainty,
        warnings=_warnings(options.data.name, group, notices),
        spread=fit.spread(group.index) if sample.of_larvae else None,
        first_stage=model.first_stage,
        effects=effects,
    )
    parameters = _with_events(parameters, report)
    record = {
        "n": fit.problem.n,
        "rss": fit.rss,
        "fixed": [name for name in group.block.fixed if name in values],
    }
    record |= {"weights": options.weights, "data_sha256": options.data.sha256}
    record |= {
        "cluster": sample.cluster_name or None,
        "random": report.random_formulas or None,
    }
    document = fitted_document(parameters, values, record)
    if options.feeding_set:
        constants = options.feeding_set.document.as_dict()
        fitted = {key: document[key] for key in ("name", "description", "source", "parameters", "fit")}
        valid = constants["valid"] | {"temp_c": parameters.valid["temp_c"]}
        warnings = [*options.feeding_set.document.warnings, *parameters.warnings]
        return {"format": document["format"], **constants, **fitted, "valid": valid, "warnings": warnings}
    return document if options.stages is None else with_stages(document, parameters, options.stages)


def saved_set(report: FitReport, group: Group, notices: Sequence[Notice]) -> SavedSet:
    """Return a group's set, with the `notices` that reading the data raised.

    It is built when it is used, unless an option has to be checked now.
    """
    name = f"the {group.block.model.name} fit"
    document = cache(partial(_document, report, group, notices, name))
    if report.options.changed("stages", "hatch_length", "days_from_spawning"):
        document()

    def text(file_name: str) -> str:
        from gompertz_cli.inputs.yaml_file import yaml_text

        return yaml_text({**document(), "name": file_name})

    return SavedSet(name, text)
