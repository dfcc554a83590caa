"""The keys that a YAML file may have, declared as annotated classes, and the check of a file against them.

A key's annotation is its type. In `Annotated`, a `Limits` bounds the value, and a function first tidies the
text. A validation library would do the same, but loading one takes as long as loading NumPy.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    NamedTuple,
    Self,
    TypeVar,
    Union,
    dataclass_transform,
    get_args,
    get_origin,
)

from gompertz_cli.errors import did_you_mean, listing, quoted
from gompertz_cli.inputs.yaml_file import KeyPath, YamlFile

FORMAT = 1
_SWITCHES = dict.fromkeys(("true", "yes", "on", "t", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "f", "n", "0"), False
)


class Limits(NamedTuple):
    """The range of a number, or of the number of items in a list or mapping."""

    least: float = -math.inf
    most: float = math.inf
    above: float = -math.inf
    below: float = math.inf

    def broken_by(self, number: float) -> str:
        """Return the limit that a number breaks, in words, or "" if it is within them."""
        limits = {
            f"at least {self.least:g}": number >= self.least,
            f"at most {self.most:g}": number <= self.most,
            f"greater than {self.above:g}": number > self.above,
            f"less than {self.below:g}": number < self.below,
        }
        return next((words for words, holds in limits.items() if not holds), "")


@dataclass_transform(kw_only_default=True)
class Section:
    """A mapping with known keys. An instance holds those that were given, and its class the defaults."""

    def __init__(self, **given: Any) -> None:
        vars(self).update(given)

    @classmethod
    @cache
    def key_types(cls) -> dict[str, Any]:
        return {
            key: kind
            for base in cls.__mro__[::-1]
            for key, kind in vars(base).get("__annotations__", {}).items()
        }

    def replace(self, **changes: Any) -> Self:
        return type(self)(**{**vars(self), **changes})

    def as_dict(self, with_defaults: bool = True) -> dict[str, Any]:
        """Return the keys that have a value or, without the defaults, those that were given."""

        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: plain(item) for key, item in value.items()}
            if isinstance(value, list):
                return list(map(plain, value))
            return value.as_dict(with_defaults) if isinstance(value, Section) else value

        filled = [key for key in self.key_types() if getattr(self, key) is not None]
        return {key: plain(getattr(self, key)) for key in (filled if with_defaults else vars(self))}


_Section = TypeVar("_Section", bound=Section)
Positive = Annotated[float, Limits(above=0)]
NonNegative = Annotated[float, Limits(least=0)]
Range = tuple[float, float]


class Valid(Section):
    temp_c: Range | None = None
    length_mm: Range | None = None
    age_d: Range | None = None


class FitRecord(Section):
    error: Literal["log", "additive"]
    n: int
    rss: NonNegative
    sigma: NonNegative
    degrees_of_freedom: Annotated[int | float, Limits(above=0)]
    scatter_degrees_of_freedom: Positive | None = None
    cluster: str | None = None
    random: list[str] | None = None
    fixed: list[str] = []
    weights: str | None = None
    data_sha256: str | None = None
    t_ref_c: float | None = None
    kernel: dict[str, float]
    covariance_root: dict[str, list[float]] | None = None
    coefficients: list[float] | None = None
    coefficients_root: list[list[float]] | None = None


class Described(Section):
    """The keys of every kind of parameter file."""

    name: str | None = None
    description: str = ""
    source: str = ""
    inferred: list[str] = []
    warnings: list[str] = []


class _Converter:
    """Gives the text of a file its types, and notes each key that is unknown and each value that is wrong."""

    def __init__(self) -> None:
        self.unknown_keys: list[tuple[KeyPath, str]] = []
        self.faults: list[tuple[KeyPath, str]] = []

    def _refuse(self, path: KeyPath, problem: str) -> None:
        self.faults.append((path, f"{_dotted(path)} {problem}."))

    def convert(self, value: Any, kind: Any, path: KeyPath) -> Any:
        origin, arguments = get_origin(kind), get_args(kind)
        if kind is Any or (value is None and NoneType in arguments):
            return value
        if origin is Annotated:
            return self._annotated(value, arguments[0], arguments[1:], path)
        if origin in (Union, UnionType):
            # Of int | float, a whole number is an int.
            is_whole = int in arguments and not math.isnan(_number(value, whole=True))
            return self.convert(value, float if float in arguments and not is_whole else arguments[0], path)
        if value is None:
            return self._refuse(path, "has no value. Give it one")
        if origin in (list, tuple):
            return self._sequence(value, origin, arguments, path)
        if origin is dict or (origin is None and issubclass(kind, Section)):
            if not isinstance(value, dict):
                return self._refuse(path, "must hold indented `key: value` lines")
            if origin is None:
                return self._section(value, kind, path)
            key_kind, item_kind = arguments
            return {
                self.convert(k, key_kind, (*path, k)): self.convert(v, item_kind, (*path, k))
                for k, v in value.items()
            }
        return self._scalar(value, kind, path)

    def _annotated(self, text: Any, kind: Any, marks: tuple[Any, ...], path: KeyPath) -> Any:
        for tidy in filter(callable, marks):
            text = tidy(text)
        value = self.convert(text, kind, path)
        for limits in (mark for mark in marks if isinstance(mark, Limits) and value is not None):
            if isinstance(value, list | dict):
                if broken := limits.broken_by(len(value)):
                    self._refuse(path, f"has {len(value)} entries, and must have {broken}")
            elif broken := limits.broken_by(value):
                self._refuse(path, f"must be {broken}, not {quoted(text)}")
        return value

    def _sequence(self, items: Any, origin: type, kinds: tuple[Any, ...], path: KeyPath) -> Any:
        if origin is tuple and not (isinstance(items, list) and len(items) == len(kinds)):
            return self._refuse(path, "must be a range, like [12, 22]")
        if not isinstance(items, list):
            return self._refuse(path, "must be a list in square brackets")
        return origin(
            self.convert(item, kinds[index % len(kinds)], (*path, index)) for index, item in enumerate(items)
        )

    def _section(self, mapping: Mapping[str, Any], section: type[Section], path: KeyPath) -> Section:
        kinds, given = section.key_types(), {}
        for key in (key for key in mapping if key not in kinds):
            hint = did_you_mean(key, kinds) or f" The keys here are {listing(kinds)}."
            self.unknown_keys.append(
                ((*path, key), f"the key {quoted(_dotted((*path, key)))} is not known.{hint}")
            )
        for key, kind in kinds.items():
            if key in mapping:
                given[key] = self.convert(mapping[key], kind, (*path, key))
            elif not hasattr(section, key):
                self.faults.append((path, f"the key {quoted(_dotted((*path, key)))} is missing. Add it."))
        return section(**given)

    def _scalar(self, text: Any, kind: Any, path: KeyPath) -> Any:
        if kind is str:
            return text if isinstance(text, str) else self._refuse(path, "must be one piece of text")
        value: Any
        if kind is bool:
            value, expected = _SWITCHES.get(str(text).lower()), "true or false"
        elif kind in (int, float):
            number = _number(text, whole=kind is int)
            value = None if math.isnan(number) else number
            expected = "a whole number" if kind is int else "a finite number"
        else:
            value = text if text in get_args(kind) else None
            expected = listing(map(quoted, get_args(kind)), "or")
        return self._refuse(path, f"must be {expected}, not {quoted(text)}") if value is None else value


def _dotted(path: KeyPath) -> str:
    return ".".join(key for key in path if isinstance(key, str))


def _number(text: Any, whole: bool) -> float:
    """Return the finite number that a text stands for, or NaN."""
    with suppress(TypeError, ValueError):
        number = float(text)
        if whole and number.is_integer():
            # A float would round a long seed.
            return int(text) if text.strip().isdecimal() else int(number)
        if not whole and math.isfinite(number):
            return number
    return math.nan


def validate(file: YamlFile, schema: type[_Section], version: int = FORMAT) -> _Section:
    """Return the file's keys with their types, or raise `InputError` at the first that is wrong.

    The file may have any format up to `version`.
    """
    stated = file.content.get("format")
    known = [str(number) for number in range(1, version + 1)]
    if stated is not None and stated not in known:
        problem = (
            f"format {quoted(stated)} is not one that this version reads (format {listing(known, 'or')})"
        )
        raise file.error(("format",), f"{problem}. A newer gompertz may have written the file.")
    converter = _Converter()
    section = converter.convert(file.content, schema, ())
    # A misspelt key is also a missing one, and the misspelling is the better clue.
    for path, message in converter.unknown_keys + converter.faults:
        raise file.error(path, message)
    return section
