"""Fits as parameter files."""

import os
import re
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli import __version__
from gompertz_cli.commands.fit.analysis import Group
from gompertz_cli.commands.fit.sample import Sample
from gompertz_cli.commands.shared.joining import with_stages
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.core.stages import FERTILIZATION, HATCH
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet
from gompertz_cli.inputs.parameter_files import fitted_document
from gompertz_cli.inputs.schema import FORMAT
from gompertz_cli.inputs.yaml_file import yaml_text


def group_paths(path: str, labels: list[str]) -> dict[str, str]:
    """`fit.yaml` becomes `fit-LABEL.yaml` for each group, with only safe characters of the label."""
    stem, extension = os.path.splitext(path)
    paths: dict[str, str] = {}
    for label in labels:
        part = re.sub(r"[^\w.+-]+", "_", label)[:60]
        while f"{stem}-{part}{extension}".lower() in map(str.lower, paths.values()):
            part += "_"
        paths[label] = f"{stem}-{part}{extension}" if label else path
    return paths


def _valid_ranges(group: Group) -> dict[str, tuple[float, float]]:
    model, data = group.block.model, group.block.data
    columns = {{"age": "age_d", "temp": "temp_c", "length": "length_mm"}[model.x.role]: data.x}
    if data.temp_c is not None:
        columns["temp_c"] = data.temp_c
    if model.has_curve:
        # With the fitted lengths, so that no age within the data counts as extrapolated.
        columns["length_mm"] = np.concatenate([data.y, group.fit.curve_at(data, group.index)[0]])
    return {key: (float(column.min()), float(column.max())) for key, column in columns.items()}


@dataclass(frozen=True)
class Saver:
    """`stages` names a set of stage times to join, and `feeding_set` has the constants of bioenergetics."""

    sample: Sample
    origin: str
    weights: str | None
    hatch_length_mm: float | None
    stages: str | None
    feeding_set: FeedingSet | None = None

    def text(self, group: Group, path: str) -> str:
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
            os.path.splitext(os.path.basename(path))[0],
            model,
            kernel,
            self.origin,
            source=f"fitted to {data_name} by gompertz {__version__}",
            description=model.summary,
            valid=_valid_ranges(group),
            uncertainty=fit.uncertainty(group.index),
        )
        if self.hatch_length_mm is not None:
            curve = model.curve(kernel)
            if curve is None or self.origin != FERTILIZATION:
                raise InputError(
                    "--hatch-length is for a growth curve with ages from fertilization. Leave it out."
                )
            if np.isnan(curve.thermal_d(self.hatch_length_mm)):
                raise InputError(
                    f"--hatch-length: the fitted curve never has the length {self.hatch_length_mm:g} mm."
                )
            parameters = replace(parameters, stage_lengths_mm={HATCH: self.hatch_length_mm})
        record = {
            "n": fit.problem.n,
            "rss": fit.rss,
            "fixed": list(group.block.fixed),
            "weights": self.weights,
        }
        document = fitted_document(parameters, values, record | {"data_sha256": self.sample.source.sha256})
        if self.feeding_set:
            constants = self.feeding_set.document.model_dump(exclude_none=True)
            own = {key: document[key] for key in ("name", "description", "source", "parameters", "fit")}
            valid = constants["valid"] | {"temp_c": parameters.valid["temp_c"]}
            return yaml_text({"format": FORMAT, **constants, **own, "valid": valid})
        return yaml_text(document if self.stages is None else with_stages(document, parameters, self.stages))
