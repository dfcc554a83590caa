"""Reading and checking the YAML file of a growth set, and making one from a fit."""

import os
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np

from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.models import DEFAULT_T_REF_C, MODEL_NAMES, get_model
from gompertz_cli.core.models.base import Model
from gompertz_cli.core.models.variables import LENGTH, WEIGHT, response_variable
from gompertz_cli.core.parameter_set import ParameterSet, Uncertainty
from gompertz_cli.core.spread import Spread
from gompertz_cli.core.stages import FERTILIZATION, ORIGINS, event_words, stage_name
from gompertz_cli.core.temperature import WATER_RANGE_C
from gompertz_cli.core.treatments import TreatmentEffects
from gompertz_cli.errors import InputError, did_you_mean, listing, quoted
from gompertz_cli.inputs import yaml_file
from gompertz_cli.inputs.parameter_kinds import GROWTH_SET, parameter_source, read_parameter_file
from gompertz_cli.inputs.saved_effects import SavedEffects, effects_record, effects_section, read_effects
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.yaml_schema import (
    FORMAT,
    Described,
    FitRecord,
    Limits,
    Positive,
    Range,
    Section,
    Valid,
    validate,
)
from gompertz_cli.results.notices import warn

# Only a file with a response or effects has this format, so that older releases still read the others.
_EXTENDED_FORMAT = 2
_Origin = Literal["fertilization", "hatch", "first-feeding", "III"]


def _standard_origin(value: object) -> object:
    return stage_name(value) if isinstance(value, str) and stage_name(value) in ORIGINS else value


_Stage = Annotated[str, lambda value: stage_name(str(value))]


class StageLine(Section):
    a_h: float
    b_h: Positive
    hatch: Annotated[float, Limits(above=1, below=50)]


class LengthSpread(Section):
    error: Literal["log", "additive"] = "log"
    length_mm: Annotated[list[Positive], Limits(least=1)]
    sd: list[Positive]
    degrees_of_freedom: Positive | None = None


class ResponseSpread(Section):
    error: Literal["log", "additive"] = "log"
    at: Annotated[list[Positive], Limits(least=1)]
    sd: list[Positive]
    degrees_of_freedom: Positive | None = None


class Response(Section):
    name: str
    unit: str = ""
    header: str = ""
    valid: Range | None = None
    spread: ResponseSpread | None = None


class SetBody(Described):
    origin: Annotated[_Origin, _standard_origin]
    model: str
    t_ref_c: Annotated[float, Limits(least=WATER_RANGE_C[0], most=WATER_RANGE_C[1])] | None = None
    parameters: dict[str, float]
    valid: Valid = Valid()
    phase: str = "larva"
    cohort_sigma: Annotated[float, Limits(least=0, most=1)] | None = None
    length_spread: LengthSpread | None = None
    stage_line: StageLine | None = None
    stage_names: Annotated[list[_Stage], Limits(least=1)] | None = None
    fitted_to: Literal["times", "rates"] | None = None
    first_stage: _Stage | None = None
    hatch_stage: Annotated[float, Limits(above=1, below=50)] | None = None
    stage_lengths_mm: dict[str, Positive] = {}
    days_from_spawning: Annotated[float, Limits(least=0, most=100_000)] | None = None
    fit: FitRecord | None = None


class SetFile(SetBody):
    format: int
    response: Response | None = None
    effects: SavedEffects | None = None
    stage_fit: SetBody | None = None


@dataclass(frozen=True)
class ParameterFile:
    """A growth set, with the document and the file that it was read from."""

    parameters: ParameterSet
    document: SetFile
    text: str
    source: Source


class _Reader:
    """Turns one validated section of a file into a growth set. `path` leads to the section."""

    def __init__(self, file: yaml_file.YamlFile, body: SetBody, path: yaml_file.KeyPath = ()) -> None:
        self._file, self._body, self._path = file, body, path
        self._response = body.response if isinstance(body, SetFile) else None
        self._effects = body.effects if isinstance(body, SetFile) else None

    def _error(self, message: str, *path: str) -> InputError:
        return self._file.error((*self._path, *path), message)

    def _stage_keys(self) -> dict[str, str]:
        """Return the stage of each parameter that belongs to one, such as `y0[hatch]`."""
        matches = (re.fullmatch(r"(?:y0|a|r)\[(.+)\]", name) for name in self._body.parameters)
        return {match[0]: match[1] for match in matches if match}

    def _model(self) -> Model:
        body = self._body
        if body.model not in MODEL_NAMES:
            hint = did_you_mean(body.model, MODEL_NAMES) or f" The models are {listing(MODEL_NAMES)}."
            raise self._error(f"the model {quoted(body.model)} is not known.{hint}", "model")
        stages = list(self._stage_keys().values()) or body.stage_names or []
        if body.model == "stage-frequency":
            stages = [body.first_stage or "I", *stages]
        t_ref_c = DEFAULT_T_REF_C if body.t_ref_c is None else body.t_ref_c
        model = get_model(body.model, t_ref_c, stages, body.hatch_stage)
        for key in ("stage_names", "hatch_stage", "first_stage", "fitted_to"):
            if getattr(body, key) and not (
                key in model.saved_keys() or (key == "first_stage" and model.has_stages)
            ):
                raise self._error(f"the model {model.name} does not use {key} here. Remove it.", key)
        if (model.t_ref_c is None) != (body.t_ref_c is None):
            needs = "does not use t_ref_c. Remove it" if model.t_ref_c is None else "needs the key t_ref_c"
            raise self._error(f"the model {model.name} {needs}.", "t_ref_c")
        self._check_parameters(model)
        return self._for_response(model, self._response) if self._response else model

    def _for_response(self, model: Model, response: Response) -> Model:
        body = self._body
        if model.y not in (LENGTH, WEIGHT):
            raise self._error(f"the model {model.name} takes no response. Remove the key.", "response")
        if not response.name.strip() or re.search("[{}]", response.name + response.unit):
            raise self._error("a response needs a plain name, and any unit, without braces.", "response")
        of_lengths = {
            "length_spread": body.length_spread,
            "stage_lengths_mm": body.stage_lengths_mm,
            "valid.length_mm": body.valid.length_mm if model.y == LENGTH else None,
        }
        for key, value in of_lengths.items():
            if value:
                message = f"{key} applies to lengths, but this set is a fit of {response.name}. Remove it."
                raise self._error(message, *key.split("."))
        return model.for_response(response_variable(response.name.strip(), response.unit, response.header))

    def _check_parameters(self, model: Model) -> None:
        body = self._body
        for name in body.parameters:
            if name not in model.names:
                hint = did_you_mean(name, model.names) or f" It has {listing(model.names)}."
                raise self._error(f"{model.name} has no parameter {quoted(name)}.{hint}", "parameters", name)
        for key, stage in self._stage_keys().items():
            if stage != stage_name(stage):
                standard = key.replace(f"[{stage}]", f"[{stage_name(stage)}]")
                raise self._error(f"write {key} as {standard}.", "parameters", key)
        for parameter in model.parameters:
            if parameter.name not in body.parameters:
                raise self._error(f"the parameter {quoted(parameter.name)} is missing. Add it.", "parameters")
            if parameter.positive and body.parameters[parameter.name] <= 0:
                raise self._error(f"{parameter.name} must be above 0.", "parameters", parameter.name)
        if model.has_stages and not model.stage_times_d(model.kernel(body.parameters)):
            fix = (
                "the key hatch_stage"
                if model.saved_keys().keys() == {"stage_names"}
                else "a parameter such as y0[hatch]"
            )
            raise self._error(f"there is no stage. Add {fix}.", "parameters")

    def _fitted(self, model: Model) -> tuple[Floats, Uncertainty] | None:
        """Return the saved fit's kernel and uncertainty, or None if there is no fit or it was edited.

        The kernel is used in place of the stated parameters because it keeps digits that they lose.
        """
        fit = self._body.fit
        if fit is None:
            return None
        for key, section in (("kernel", fit.kernel), ("covariance_root", fit.covariance_root)):
            if section is not None and set(section) != set(model.kernel_names):
                raise self._error(f"fit.{key} must have the keys {listing(model.kernel_names)}.", "fit", key)
        kernel = np.array([fit.kernel[name] for name in model.kernel_names])
        values = model.values(kernel)
        edited = [
            name
            for name, stated in self._body.parameters.items()
            if not np.isclose(values[name], stated, rtol=1e-10, atol=0)
        ]
        if fit.t_ref_c not in (None, self._body.t_ref_c):
            edited.append("t_ref_c")
        if edited and self._effects:
            raise self._error(
                f"{listing(edited)} changed since the fit, but each treatment's curve comes from effects. "
                "Restore the value, and edit the estimates under effects.coefficients.",
                "parameters",
            )
        if self._effects and fit.coefficients != [entry.estimate for entry in self._effects.coefficients]:
            edited.append("the coefficients")
        if edited:
            warn(
                f"{self._file.name}: {listing(edited)} changed since the fit, so its uncertainty no longer "
                "applies and is not used."
            )
            return None
        covariance_root = None
        if fit.covariance_root is not None:
            if len({len(row) for row in fit.covariance_root.values()}) > 1:
                raise self._error("the rows of covariance_root differ in length.", "fit", "covariance_root")
            covariance_root = np.array([fit.covariance_root[name] for name in model.kernel_names])
        return kernel, self._uncertainty(fit, covariance_root)

    def _uncertainty(self, fit: FitRecord, covariance_root: Floats | None) -> Uncertainty:
        uncertainty = Uncertainty(
            fit.error, fit.sigma, fit.degrees_of_freedom, covariance_root, fit.scatter_degrees_of_freedom
        )
        if self._body.fitted_to == "rates" and fit.error == "additive":
            # A set gives times, and this sigma is not their scatter.
            return replace(uncertainty, error="log", sigma=np.nan)
        return uncertainty

    def _spread(self, model: Model) -> Spread | None:
        given: LengthSpread | ResponseSpread | None = self._body.length_spread
        path: tuple[str, ...] = ("length_spread",)
        if self._response:
            given, path = self._response.spread, ("response", "spread")
        if given is None:
            return None
        if not model.has_curve:
            raise self._error(
                f"the model {model.name} does not predict length, so it has no spread of length. Remove the "
                "key.",
                *path,
            )
        sizes = given.at if isinstance(given, ResponseSpread) else given.length_mm
        if len(given.sd) != len(sizes) or (np.diff(sizes) <= 0).any():
            raise self._error(f"{'.'.join(path)} needs rising {model.y.plural}, and one sd for each.", *path)
        return Spread(given.error, tuple(sizes), tuple(given.sd), given.degrees_of_freedom or np.inf)

    def _valid(self, model: Model) -> dict[str, Range]:
        valid = self._body.valid.as_dict()
        paths = {key: ("valid", key) for key in valid}
        if self._response and self._response.valid:
            valid[model.y.column] = self._response.valid
            paths[model.y.column] = ("response", "valid")
        for key, (low, high) in valid.items():
            if low > high:
                raise self._error(f"{'.'.join(paths[key])} must give the lower end first.", *paths[key])
        return valid

    def _treatment_effects(self, model: Model) -> TreatmentEffects | None:
        if self._effects is None:
            return None
        if self._body.fit is None:
            raise self._error("effects needs the key fit that was saved with it. Restore that.", "effects")
        return read_effects(self._file, self._effects, self._body.fit, model)

    def read(self, name: str) -> ParameterSet:
        body, model = self._body, self._model()
        effects = self._treatment_effects(model)
        kernel, uncertainty = self._fitted(model) or (np.array(model.kernel(body.parameters), float), None)
        if not np.isfinite(kernel).all():
            if "l_star" in body.parameters:
                message = "the first cycle never reaches l_star, which must lie between l0 and l0 × exp(k1)."
                raise self._error(message, "parameters", "l_star")
            if "eh" in body.parameters:
                raise self._error("eh must be above e, or the curve has no optimum.", "parameters", "eh")
            raise self._error("these parameters do not give a curve.", "parameters")
        valid = self._valid(model)
        line = body.stage_line
        if line and (body.origin != FERTILIZATION or line.a_h + line.b_h < 0):
            raise self._error("stage_line needs origin: fertilization, and stage I after it.", "stage_line")
        if body.days_from_spawning is not None and body.origin == FERTILIZATION:
            raise self._error("ages already count from spawning. Remove the key.", "days_from_spawning")
        curve, lengths_mm = model.curve(kernel), {}
        for stage, length_mm in body.stage_lengths_mm.items():
            if curve is None or np.isnan(curve.thermal_d(length_mm)):
                message = f"the curve never has the length {length_mm:g} mm given for {quoted(stage)}."
                raise self._error(message, "stage_lengths_mm", stage)
            if stage_name(stage) == body.origin:
                message = f"{quoted(stage)} is the origin, so the curve already gives its length. Remove it."
                raise self._error(message, "stage_lengths_mm", stage)
            if stage_name(stage) in lengths_mm:
                message = f"the stage {quoted(stage)} is repeated. Keep one."
                raise self._error(message, "stage_lengths_mm", stage)
            lengths_mm[stage_name(stage)] = length_mm
        return ParameterSet(
            name,
            model,
            kernel,
            body.origin,
            body.source,
            body.description,
            valid,
            body.phase,
            body.cohort_sigma,
            (line.a_h, line.b_h, line.hatch) if line else None,
            lengths_mm,
            None,
            uncertainty,
            tuple(body.inferred),
            tuple(body.warnings),
            body.days_from_spawning,
            self._spread(model),
            body.first_stage or model.first_stage,
            effects,
        )


def read_parameters(given: str | os.PathLike[str] | Source) -> ParameterFile:
    source = parameter_source(given, GROWTH_SET)
    file = read_parameter_file(source, GROWTH_SET)
    document = validate(file, SetFile, _EXTENDED_FORMAT)
    for key in ("response", "effects"):
        if getattr(document, key) and document.format < _EXTENDED_FORMAT:
            raise file.error((key,), f"the key {key} needs `format: {_EXTENDED_FORMAT}`. Change the format.")
    parameters = _Reader(file, document).read(source.name)
    if document.stage_fit:
        stage_fit = _Reader(file, document.stage_fit, ("stage_fit",)).read(f"the stages of {source.name}")
        try:
            parameters = parameters.joined(stage_fit)
        except InputError as error:
            raise file.error(("stage_fit",), error.message) from None
    return ParameterFile(parameters, document, file.text, source)


def load_parameters(name_or_path: str | os.PathLike[str] | Source) -> ParameterSet:
    """Load a built-in growth set by name, or one from a YAML file.

    Parameters
    ----------
    name_or_path : str, path-like or Source
        The name of a built-in set, such as ``"anchovy"``, or a file such as ``gompertz fit --save`` writes.
        A string that names both a built-in set and a file means the built-in set.

    Returns
    -------
    ParameterSet
        The model and its parameters, with the uncertainty of the fit unless they were edited since. If the
        fit had effects, ``at({"diet": "copepods"})`` gives the set of one treatment.

    Raises
    ------
    InputError
        If there is no such set or file, the file is of another kind, or a key is missing, unknown or invalid.
    """
    return read_parameters(name_or_path).parameters


def _sizes_document(parameters: ParameterSet) -> dict[str, Any]:
    """Return the keys for what was measured: its range, its spread and, unless it is length, its name."""
    y, valid = parameters.model.y, dict(parameters.valid)
    spread = asdict(parameters.spread) if parameters.spread else None
    if not y.is_response:
        return {"valid": valid, "length_spread": spread}
    spread = spread and {"at" if key == "length_mm" else key: value for key, value in spread.items()}
    response = {"name": y.name, "unit": y.unit, "header": y.header}
    keys = {**response, "valid": valid.pop(y.column, None), "spread": spread}
    return {"valid": valid, "response": {key: value for key, value in keys.items() if value}}


def fitted_document(
    parameters: ParameterSet, values: Mapping[str, float], record: Mapping[str, Any]
) -> dict[str, Any]:
    """Return a fitted set as a document that can be saved as YAML.

    `values` holds the parameters, with fixed ones exactly as given. `record` holds facts about the fit.
    """
    model, uncertainty, effects = parameters.model, parameters.uncertainty, parameters.effects
    fit = dict(record)
    if uncertainty:
        fit = {"error": uncertainty.error, **fit}
        if np.isfinite(uncertainty.sigma):
            fit["sigma"] = uncertainty.sigma
        fit["degrees_of_freedom"] = uncertainty.degrees_of_freedom
        fit["scatter_degrees_of_freedom"] = uncertainty.scatter_degrees_of_freedom
        fit["t_ref_c"] = model.t_ref_c
        fit["kernel"] = dict(zip(model.kernel_names, parameters.kernel.tolist(), strict=True))
        if uncertainty.covariance_root is not None:
            rows = (uncertainty.covariance_root + 0.0).tolist()
            fit["covariance_root"] = dict(zip(model.kernel_names, rows, strict=True))
        if effects:
            fit |= effects_record(effects, uncertainty.covariance_root is not None)
    return {
        "format": _EXTENDED_FORMAT if effects or model.y.is_response else FORMAT,
        "name": parameters.name,
        "description": parameters.description,
        "source": parameters.source,
        "origin": parameters.origin,
        "model": model.name,
        "t_ref_c": model.t_ref_c,
        "parameters": dict(values),
        **model.saved_keys(),
        "stage_lengths_mm": dict(parameters.stage_lengths_mm),
        "days_from_spawning": parameters.days_from_spawning,
        **_sizes_document(parameters),
        "effects": effects and effects_section(effects),
        "warnings": list(parameters.warnings),
        "fit": {key: value for key, value in fit.items() if value is not None},
    }


def treatment_document(
    file: ParameterFile, treatment: Mapping[str, str | float], label: str
) -> dict[str, Any]:
    """Return the document of one treatment of a set with effects, as a set without them."""
    parameters = file.parameters.at(treatment)
    if not np.isfinite(parameters.kernel).all():
        raise InputError(f"{parameters.name} has no curve for {label}.")
    assert file.document.fit
    document = file.document.as_dict(with_defaults=False)
    record = {key: value for key, value in document["fit"].items() if not key.startswith("coefficients")}
    source = ", ".join(filter(None, [parameters.source, f"for {label}"]))
    fitted = fitted_document(replace(parameters, source=source), parameters.values, record)
    changed = {key: fitted[key] for key in ("format", "source", "parameters", "fit", "effects")}
    return {
        "format": fitted["format"],
        **document,
        **changed,
        **({} if parameters.uncertainty else {"fit": None}),
    }


def with_stages(document: dict[str, Any], growth: ParameterSet, stages: Source) -> dict[str, Any]:
    """Return a growth set's document with a set of stage times in it, if the two can be joined."""
    stage_file = read_parameters(stages)
    if not growth.model.has_curve:
        raise InputError(f"{growth.name} has no growth curve to join stages to.")
    if growth.stage_fit or growth.stage_line:
        raise InputError(f"{growth.name} already has egg stages. Remove its stage_line or stage_fit first.")
    alone = growth.average.development
    joined = growth.average.joined(stage_file.parameters).development
    temp_c = stage_file.parameters.typical_temp_c
    for name in sorted(
        (alone.events.keys() & stage_file.parameters.development.events.keys()) - {alone.origin}
    ):
        timed_d, curve_d = (float(development.events[name].age_d(temp_c)) for development in (joined, alone))
        warn(
            f"Both sets give a time for {event_words(name)}. The stage times are used: {timed_d:.3g} d at "
            f"{temp_c:g} °C, not the growth curve's {curve_d:.3g} d."
        )
    stage_fit = stage_file.document.as_dict(with_defaults=False)
    del stage_fit["format"]
    return {**document, "stage_fit": stage_fit}
