"""The section `effects` of a growth set's file, which holds how the parameters differ between treatments."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.effects import Coefficient, FittedEffects, parameters_of_effect
from gompertz_cli.core.estimates import Estimates
from gompertz_cli.core.links import Link
from gompertz_cli.core.models.base import Model
from gompertz_cli.core.treatments import Treatment, TreatmentEffects
from gompertz_cli.errors import listing, quoted
from gompertz_cli.inputs.typed_values import as_measure
from gompertz_cli.inputs.yaml_file import KeyPath, YamlFile
from gompertz_cli.inputs.yaml_schema import FitRecord, Limits, Positive, Range, Section

# Each fault is the path of a key within the section, and what is wrong with it.
_Faults = Iterator[tuple[KeyPath, str]]


class SavedCoefficient(Section):
    parameter: str
    levels: dict[str, str] = {}
    slopes: list[str] = []
    estimate: float


class SavedTreatment(Section):
    at: dict[str, str]
    degrees_of_freedom: Positive | None = None
    age_d: Range | None = None


class SavedEffects(Section):
    factors: dict[str, list[str]] = {}
    slopes: dict[str, Range] = {}
    scales: dict[str, Literal["additive", "ln", "logit"]] = {}
    coefficients: Annotated[list[SavedCoefficient], Limits(least=1, most=limits.JOINT_PARAMETERS)]
    treatments: Annotated[list[SavedTreatment], Limits(least=1, most=limits.GROUPS)]


def _coefficient(saved: SavedCoefficient) -> Coefficient:
    return Coefficient(tuple(saved.levels.items()), tuple(saved.slopes))


def _column_faults(saved: SavedEffects) -> _Faults:
    if not (saved.factors or saved.slopes):
        yield (), "effects has neither factors nor slopes. Restore them."
    for slope, (low, high) in saved.slopes.items():
        if slope in saved.factors:
            yield ("slopes", slope), f"{quoted(slope)} is both a factor and a slope. Keep one."
        if low >= high:
            yield ("slopes", slope), f"the range of {quoted(slope)} must give the lower end first."


def _level_faults(saved: SavedEffects, levels: dict[str, str], path: KeyPath) -> _Faults:
    for factor, level in levels.items():
        if factor not in saved.factors:
            yield path, f"{quoted(factor)} is not one of effects.factors. Write it alike in both."
        elif level not in saved.factors[factor]:
            known = listing(map(quoted, saved.factors[factor]), most=8)
            yield path, f"{quoted(level)} is not a level of {quoted(factor)}, which has {known}."


def _coefficient_faults(saved: SavedEffects, fit: FitRecord, model: Model) -> _Faults:
    free = [name for name in model.names if name not in fit.fixed]
    seen = set()
    for index, entry in enumerate(saved.coefficients):
        path = ("coefficients", index)
        acted_on = parameters_of_effect(entry.parameter, model)
        if not set(acted_on) & set(free):
            yield path, f"{quoted(entry.parameter)} is not one of the fitted parameters, {listing(free)}."
        yield from _level_faults(saved, entry.levels, path)
        for slope in entry.slopes:
            if slope not in saved.slopes:
                yield path, f"{quoted(slope)} is not one of effects.slopes. Write it alike in both."
        key = entry.parameter, frozenset(entry.levels.items()), frozenset(entry.slopes)
        if key in seen:
            yield (
                path,
                f"the coefficient {_coefficient(entry).label} of {entry.parameter} is repeated. Keep one.",
            )
        seen.add(key)
    intercepts = [entry.parameter for entry in saved.coefficients if not (entry.levels or entry.slopes)]
    started = {name for intercept in intercepts for name in parameters_of_effect(intercept, model)}
    for name in free:
        if name not in started:
            yield ("coefficients",), f"{name} has no coefficient without levels and slopes. Restore it."
    for name in saved.scales:
        if name not in free:
            yield ("scales",), f"{quoted(name)} is not one of the fitted parameters, {listing(free)}."


def _treatment_faults(saved: SavedEffects) -> _Faults:
    columns = [*saved.factors, *saved.slopes]
    for index, treatment in enumerate(saved.treatments):
        path = ("treatments", index)
        if treatment.at.keys() != set(columns):
            yield path, f"a treatment must have a value of {listing(map(quoted, columns))}, and no other."
        yield from _level_faults(saved, {factor: treatment.at[factor] for factor in saved.factors}, path)
        for slope in saved.slopes:
            measure = as_measure(treatment.at[slope])
            if measure is None or measure.unit:
                yield path, f"{quoted(slope)} must be a finite number, not {quoted(treatment.at[slope])}."


def read_effects(file: YamlFile, saved: SavedEffects, fit: FitRecord, model: Model) -> TreatmentEffects:
    """Check the section against the model and the record of its fit, and return the effects."""
    for faults in (_column_faults(saved), _coefficient_faults(saved, fit, model), _treatment_faults(saved)):
        for path, message in faults:
            raise file.error(("effects", *path), message)
    size = len(saved.coefficients)
    rows = fit.coefficients_root or []
    if len(fit.coefficients or ()) != size or (fit.covariance_root is not None and len(rows) != size):
        raise file.error(
            ("effects", "coefficients"),
            f"fit.coefficients and fit.coefficients_root must each have an entry for every one of the {size} "
            "coefficients. Restore them, or fit again.",
        )
    # The rows are written without the zeros that end them.
    covariance_root = np.zeros((size, max([1, *map(len, rows)])))
    for filled, row in zip(covariance_root, rows, strict=False):
        filled[: len(row)] = row
    fitted = FittedEffects(
        [(entry.parameter, _coefficient(entry)) for entry in saved.coefficients],
        {name: Link(scale) for name, scale in saved.scales.items()},
        Estimates(np.array([entry.estimate for entry in saved.coefficients]), covariance_root),
    )
    treatments = [
        Treatment(
            {**entry.at, **{slope: float(entry.at[slope]) for slope in saved.slopes}},
            entry.degrees_of_freedom,
            entry.age_d,
        )
        for entry in saved.treatments
    ]
    return TreatmentEffects(fitted, saved.factors, saved.slopes, treatments)


def _filled(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value not in (None, {}, [])}


def effects_section(effects: TreatmentEffects) -> dict[str, Any]:
    fitted = effects.fitted
    coefficients = [
        {"parameter": name, "levels": dict(term.levels), "slopes": list(term.slopes), "estimate": estimate}
        for (name, term), estimate in zip(fitted.coefficients, fitted.estimates.values.tolist(), strict=True)
    ]
    treatments = [
        {"at": dict(values), "degrees_of_freedom": df, "age_d": age_d}
        for values, df, age_d in effects.treatments
    ]
    return _filled(
        {
            "factors": {factor: list(levels) for factor, levels in effects.levels.items()},
            "slopes": dict(effects.slope_ranges),
            "scales": {name: link.name for name, link in sorted(fitted.links.items())},
            "coefficients": list(map(_filled, coefficients)),
            "treatments": list(map(_filled, treatments)),
        }
    )


def effects_record(effects: TreatmentEffects, has_errors: bool) -> dict[str, Any]:
    """Return what the record of a fit keeps of its coefficients, with their errors to ten digits."""
    estimates = effects.fitted.estimates
    record: dict[str, Any] = {"coefficients": estimates.values.tolist()}
    if has_errors:
        rows = (np.trim_zeros(row, "b") for row in estimates.covariance_root)
        record["coefficients_root"] = [[float(f"{entry:.10g}") for entry in row] for row in rows]
    return record
