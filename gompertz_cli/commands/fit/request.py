"""The options of `fit`, checked and turned into settings for the core."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from gompertz_cli.commands.shared.options import (
    check_resampling,
    check_seed,
    option,
    parse_level,
    parse_pairs,
    parse_span,
    parse_temperature_c,
)
from gompertz_cli.core.arrays import DEFAULT_SEED
from gompertz_cli.core.fitting.settings import ERROR_SCALES, Settings, find_parameter
from gompertz_cli.core.models import DEFAULT_T_REF_C, FITTABLE, bioenergetics, get_model
from gompertz_cli.core.models.base import Model
from gompertz_cli.errors import InputError, choose, listing, quoted
from gompertz_cli.inputs.feeding.feeding_sets import DEFAULT, FeedingSet, load_feeding_set
from gompertz_cli.inputs.values import parse_number

_MODEL, _INTERVALS = "Model", "Uncertainty"
_NAMES = (*FITTABLE, bioenergetics.NAME)
LIKELIHOOD_RATIO = "likelihood-ratio"
_Pairs = list[str] | None


def _split(items: Iterable[str] | None) -> list[str]:
    """Options that may be repeated, or hold several items parted by commas before a name."""
    return [part.strip() for item in items or () for part in re.split(r",(?=\s*[A-Za-z])", item)]


def _values(items: _Pairs, models: Sequence[Model], flag: str) -> dict[str, float]:
    values = {}
    for name, text in parse_pairs(_split(items), flag, "beta=0.0786").items():
        parameter = find_parameter(name, models, flag, flag != "--start")
        values[parameter.name] = parse_number(text, f"{flag} {name}")
        if parameter.positive and values[parameter.name] <= 0:
            raise InputError(f"{flag}: {parameter.name} must be above 0.")
    return values


def _bounds(items: _Pairs, models: Sequence[Model]) -> dict[str, tuple[float, float]]:
    bounds = {}
    for name, text in parse_pairs(_split(items), "--bound", "alpha=0:1").items():
        parameter, (low, high) = (
            find_parameter(name, models, "--bound", True),
            parse_span(text, f"--bound {name}"),
        )
        if low == high or (parameter.positive and high <= 0):
            raise InputError(f"--bound {name}: {quoted(text)} leaves no room. Widen it, or use --fix.")
        bounds[parameter.name] = (low, high)
    return bounds


@dataclass(frozen=True)
class ModelOptions:
    model: Annotated[
        str | None, option("--model", "NAME", f"{listing(_NAMES, 'or')}. The default is gompertz.", _MODEL)
    ] = None
    compare: Annotated[str | None, option("--compare", "M,M", "Models to rank by AICc.", _MODEL)] = None
    fix: Annotated[
        _Pairs, option("--fix", "NAME=V", "Hold a parameter at a value (days, mm, °C).", _MODEL)
    ] = None
    bound: Annotated[
        _Pairs,
        option("--bound", "NAME=LO:HI", "Keep a parameter in a range. Either end may be left out.", _MODEL),
    ] = None
    start: Annotated[
        _Pairs, option("--start", "NAME=V", "Also search from this value. Never needed.", _MODEL)
    ] = None
    error: Annotated[
        str | None, option("--error", "SCALE", "log, the default for lengths and times, or additive.", _MODEL)
    ] = None
    weights: Annotated[
        str | None, option("--weights", "COL", "A column of weights, such as the n behind each mean.", _MODEL)
    ] = None
    by: Annotated[
        str | None, option("--by", "COL", "Fit each group, and test whether they differ.", _MODEL)
    ] = None
    share: Annotated[
        _Pairs, option("--share", "NAMES", "With --by, parameters common to all groups.", _MODEL)
    ] = None
    t_ref: Annotated[str, option("--t-ref", "T", "Reference temperature (°C) of the rates.", _MODEL)] = (
        f"{DEFAULT_T_REF_C:g}"
    )
    max_iterations: Annotated[
        int, option("--max-iterations", "N", "Give up after this many steps.", _MODEL)
    ] = 1000

    params: Annotated[
        str | None,
        option(
            "--params", "NAME|FILE", "For bioenergetics, the feeding set with the other constants.", _MODEL
        ),
    ] = None

    @property
    def is_feeding(self) -> bool:
        return self.model is not None and choose(self.model, _NAMES, "--model") == bioenergetics.NAME

    @cached_property
    def feeding_set(self) -> FeedingSet:
        return load_feeding_set(self.params or DEFAULT)

    def models(self) -> list[Model]:
        """The model asked for, then any others to compare."""
        if self.is_feeding:
            if self.compare is not None or self.error_scale == "log" or self.t_ref != ModelOptions.t_ref:
                raise InputError(
                    "bioenergetics has additive error, its set's own t_ref, and no model to be compared "
                    "with. Leave out --error, --t-ref and --compare."
                )
            return [bioenergetics.Bioenergetics(self.feeding_set.budget)]
        if self.params is not None:
            raise InputError("--params is only for --model bioenergetics. Leave it out.")
        names = [choose(self.model, FITTABLE, "--model")] if self.model is not None else []
        if self.compare is not None:
            names += [choose(name, FITTABLE, "--compare") for name in self.compare.split(",")]
            if len(set(names)) < 2:
                raise InputError("--compare needs two or more models, as in --compare gompertz,logistic.")
        t_ref_c = parse_temperature_c(self.t_ref, "--t-ref")
        models = [get_model(name, t_ref_c) for name in dict.fromkeys(names or ["gompertz"])]
        for other in models:
            if other.y.role != models[0].y.role:
                raise InputError(
                    f"--compare: {models[0].name} fits {models[0].y.role} and {other.name} fits "
                    f"{other.y.role}, "
                    "so their AICc cannot be compared. Choose models of the same thing."
                )
        return models

    @property
    def error_scale(self) -> str:
        return choose(self.error or ("additive" if self.is_feeding else "log"), ERROR_SCALES, "--error")

    def settings(self, models: Sequence[Model], seed: int) -> Settings:
        """`models` must already have their stages, since each brings a parameter."""
        fixed, start = _values(self.fix, models, "--fix"), _values(self.start, models, "--start")
        bounds = _bounds(self.bound, models)
        for name, value in {**start, **fixed}.items():
            if name in fixed and name in start:
                raise InputError(f"{name} has both --fix and --start. Keep one.")
            if name in bounds and not bounds[name][0] <= value <= bounds[name][1]:
                raise InputError(f"{name} is given as {value:g}, which is outside its --bound. Change one.")
        if self.max_iterations < 1:
            raise InputError("--max-iterations must be 1 or more.")
        return Settings(self.error_scale, fixed, start, bounds, seed, self.max_iterations)

    def shared(self, models: Sequence[Model]) -> list[str]:
        if self.share and self.by is None:
            raise InputError("--share needs groups to share between. Add --by COL.")
        return [find_parameter(name, models, "--share").name for name in _split(self.share)]


@dataclass(frozen=True)
class IntervalOptions:
    ci: Annotated[
        str | None,
        option(
            "--ci",
            "METHOD",
            "wald (the default), profile, or likelihood-ratio (the default for bioenergetics).",
            _INTERVALS,
        ),
    ] = None
    bootstrap: Annotated[
        int, option("--bootstrap", "N", "Intervals from N resamples of the residuals.", _INTERVALS)
    ] = 0
    level: Annotated[str, option("--level", "P", "Confidence level of intervals.", _INTERVALS)] = "0.95"
    seed: Annotated[int, option("--seed", "N", "Seed for resamples and restarts.", _INTERVALS)] = DEFAULT_SEED

    @property
    def confidence(self) -> float:
        return parse_level(self.level)

    def method(self) -> str:
        """wald, profile, likelihood-ratio or bootstrap."""
        method = choose(self.ci or "wald", ("wald", "profile", LIKELIHOOD_RATIO), "--ci")
        check_resampling(self.bootstrap, "--bootstrap", 2000)
        check_seed(self.seed)
        if self.bootstrap and method != "wald":
            raise InputError(f"--ci {method} and --bootstrap each set the intervals. Keep one.")
        return "bootstrap" if self.bootstrap else method
