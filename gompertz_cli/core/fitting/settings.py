"""The settings of a fit, and their check against the parameters of its models."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from gompertz_cli.core.arrays import DEFAULT_SEED, as_number, as_span, as_whole_number
from gompertz_cli.core.models.base import Model, Quantity
from gompertz_cli.core.stages import stage_name
from gompertz_cli.errors import InputError, choose, did_you_mean, listing, quoted

ERROR_SCALES = ("log", "additive")


@dataclass(frozen=True)
class Settings:
    """`fixed`, `start` and `bounds` are keyed by parameter name. A model ignores names it does not have."""

    error: str = "log"
    fixed: Mapping[str, float] = field(default_factory=dict)
    start: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    seed: int = DEFAULT_SEED
    max_iterations: int = 1000

    def __post_init__(self) -> None:
        object.__setattr__(self, "error", choose(self.error, ERROR_SCALES, "error"))
        as_whole_number(self.seed, "seed")
        as_whole_number(self.max_iterations, "max_iterations", 1)
        for name in ("fixed", "start", "bounds"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} must be a dict, keyed by the names of parameters.")

    def checked_for(
        self, models: Sequence[Model], labels: tuple[str, str, str] = ("fixed", "start", "bounds")
    ) -> "Settings":
        """Return the settings with each name spelt as the models do, or raise `InputError`.

        `labels` are what messages call `fixed`, `start` and `bounds`.
        """
        fixed, start = (
            _values(self.fixed, models, labels[0], True),
            _values(self.start, models, labels[1], False),
        )
        bounds = {}
        for name, ends in self.bounds.items():
            parameter = find_parameter(name, models, labels[2], same_unit=True)
            low, high = as_span(ends, f"{labels[2]} {name}")
            if low == high or (parameter.positive and high <= 0):
                raise InputError(
                    f"{labels[2]} {name}: {low:g} to {high:g} leaves no room. Widen it, or use {labels[0]}."
                )
            bounds[parameter.name] = (low, high)
        for name, value in {**start, **fixed}.items():
            if name in fixed and name in start:
                raise InputError(f"{name} has both {labels[0]} and {labels[1]}. Keep one.")
            if name in bounds and not bounds[name][0] <= value <= bounds[name][1]:
                raise InputError(
                    f"{name} is given as {value:g}, which is outside its {labels[2]}. Change one."
                )
        return replace(self, fixed=fixed, start=start, bounds=bounds)


def find_parameter(name: str, models: Sequence[Model], label: str, same_unit: bool = False) -> Quantity:
    """Return the parameter that a user named, in any letter case. Messages start with `label`."""
    if stage := re.fullmatch(r"(?i)y0\[(.+)\]", name := str(name)):
        name = f"y0[{stage_name(stage[1])}]"
    known = {parameter.name.lower(): parameter for model in models for parameter in model.parameters}
    if name.lower() not in known:
        owners = listing((model.name for model in models), "or")
        names = [parameter.name for parameter in known.values()]
        raise InputError(
            f"{label}: {quoted(name)} is not a parameter of {owners}.{did_you_mean(name, names)} There "
            f"are {listing(names)}."
        )
    found = known[name.lower()]
    units = {model.name: p.unit for model in models for p in model.parameters if p.name == found.name}
    if same_unit and len(set(units.values())) > 1:
        raise InputError(
            f"{label}: {found.name} is not the same quantity in {listing(units)}. Fit them one at a time, "
            "and compare the aicc in their summaries."
        )
    return found


def _values(
    given: Mapping[str, float], models: Sequence[Model], label: str, same_unit: bool
) -> dict[str, float]:
    values = {}
    for name, value in given.items():
        parameter = find_parameter(name, models, label, same_unit)
        values[parameter.name] = as_number(value, f"{label} {name}")
        if parameter.positive and value <= 0:
            raise InputError(f"{label}: {parameter.name} must be above 0.")
    return values
