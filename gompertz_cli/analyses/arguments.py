"""The kinds of value that options take, each with its check, and the options that analyses share."""

import datetime
import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Protocol, SupportsFloat, TypeAlias

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix, keyword_of, mention
from gompertz_cli.analyses.options import Check, Checked, Heading, Kind, Option, Options
from gompertz_cli.core.arrays import DEFAULT_SEED, Floats, Labels, as_number, as_span, as_whole_number
from gompertz_cli.core.stages import ORIGINS, stage_name
from gompertz_cli.errors import InputError, choose, quoted
from gompertz_cli.inputs import parameter_kinds, units
from gompertz_cli.inputs.formats.cells import looks_numeric
from gompertz_cli.inputs.plan import ACROSS_ROLES
from gompertz_cli.inputs.read_options import (
    DATE_ORDERS,
    Condition,
    Exclusion,
    ReadOptions,
    RowSelection,
    parse_condition,
    parse_conditions,
)
from gompertz_cli.inputs.roles import role_name
from gompertz_cli.inputs.source import Source, read_source
from gompertz_cli.inputs.typed_values import (
    Measure,
    as_measure,
    check_all_have_units,
    check_grid,
    parse_list,
    parse_measure,
)
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.result import Result, SavedSet
from gompertz_cli.results.table import Table

if TYPE_CHECKING:
    from gompertz_cli.inputs.plan_schema import SavedPlan

ANCHOVY = "anchovy"
JAPANESE_ANCHOVY = "japanese-anchovy"


def _is_list(value: Any) -> bool:
    return (
        isinstance(value, Iterable) and not isinstance(value, str | Mapping) and getattr(value, "ndim", 1) > 0
    )


def _items(value: Any, flag: str) -> list[Any]:
    items = list(value) if _is_list(value) else [value]
    if not items:
        raise InputError(f"{flag} is empty. Give it at least one value.")
    return items


def text(value: Any, flag: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float | np.number):
        raise InputError(f"{flag} takes one name, not {quoted(value)}.")
    return value if isinstance(value, str) else f"{value:.15g}"


def switch(value: Any, flag: str) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise InputError(f"{keyword_of(flag)} must be True or False, not {quoted(value)}.")
    return bool(value)


def number(value: Any, flag: str) -> float:
    if isinstance(value, str):
        return parse_measure(value, flag, takes_unit=False).value
    return as_number(np.asarray(value)[()] if hasattr(value, "ndim") else value, flag)


def numbers(value: Any, flag: str) -> Floats:
    """Accept one number, a list of them, or text such as `12,14` or `12:22:1`."""
    if isinstance(value, str):
        return parse_list(value, flag)
    items = _items(value, flag)
    check_grid(len(items), flag)
    return np.array([number(item, flag) for item in items])


def measure(value: Any, flag: str) -> Measure:
    """Accept a number, or text that adds a unit, for a value whose kind depends on the data."""
    return parse_measure(value, flag) if isinstance(value, str) else Measure(number(value, flag))


def positive_measure(value: Any, flag: str) -> Measure:
    typed = measure(value, flag)
    bounded(1e-6)(typed.value, flag)
    return typed


def span(value: Any, flag: str) -> tuple[Measure, Measure]:
    """Accept a pair (low, high) with None for an open end, or text such as `4:10`, `4:` or `2y:6y`."""
    if isinstance(value, str):
        if value.count(":") != 1:
            raise InputError(
                f"{flag}: {quoted(value)} is not LOW:HIGH. Write it like 4:10, or 4: for no upper end."
            )
        value = [end.strip() or None for end in value.split(":")]
    ends = list(value) if _is_list(value) else []
    if len(ends) != 2:
        raise InputError(f"{flag} must be a pair (low, high), with None for an open end.")
    low, high = (
        Measure(open_end) if end is None or end == open_end else measure(end, flag)
        for end, open_end in zip(ends, (-math.inf, math.inf), strict=True)
    )
    check_all_have_units([low, high], flag)
    if low.unit == high.unit:
        as_span((low.value, high.value), flag)
    return low, high


def quantity(known: Mapping[str, Unit], check: Check = number, bare: Unit | None = None) -> Check:
    """Make the check of a number that may be typed with one of the `known` units.

    It is converted to the unit of a bare number, which is `bare` or else the first that is known, and then
    passed through `check`.
    """
    return lambda value, flag: check(measure(value, flag).converted(known, flag, bare), flag)


def quantities(known: Mapping[str, Unit], bare: Unit | None = None) -> Check:
    """Make the check of one or more numbers, which are converted as `quantity` converts one."""

    def check(value: Any, flag: str) -> Floats:
        if isinstance(value, str):
            return parse_list(value, flag, known, bare)
        items = _items(value, flag)
        check_grid(len(items), flag)
        measures = [measure(item, flag) for item in items]
        check_all_have_units(measures, flag)
        return np.array([typed.converted(known, flag, bare) for typed in measures])

    return check


def measures(value: Any, flag: str) -> Callable[[Mapping[str, Unit]], Floats]:
    """Accept numbers whose unit depends on a parameter set, and return a function that converts them."""
    items = value if isinstance(value, str) else _items(value, flag)
    return lambda known: quantities(known)(items, flag)


def names(value: Any, flag: str) -> list[str]:
    """Accept a list of names, or text that separates them by commas."""
    items = value.split(",") if isinstance(value, str) else _items(value, flag)
    return [text(item, flag).strip() for item in items]


def stages(value: Any, flag: str) -> Labels:
    """Accept the names or numbers of egg stages. Text may hold a range, such as `1:11:1`."""
    labels: list[str] = []
    for name in names(value, flag):
        labels += [f"{stage:g}" for stage in parse_list(name, flag)] if ":" in name else [name]
    return text_column(labels)


def dates(value: Any, flag: str) -> Labels:
    """Accept dates, or text that separates them by commas. They are read once their order is known."""
    from gompertz_cli.inputs.formats.dates import date_readings

    if not isinstance(value, str):
        from gompertz_cli.inputs.formats.frames import cell_text

        return text_column(map(cell_text, _items(value, flag)))
    # The comma may be part of one date, as in March 3, 2024.
    single = not np.isnat(date_readings([value.strip()])["dmy"].times[0])
    return text_column([value.strip()] if single else names(value, flag))


def _length_cv(value: Any, flag: str) -> float:
    is_percent = isinstance(value, str) and value.strip().endswith("%")
    cv = number(value.strip()[:-1], flag) / 100 if is_percent else number(value, flag)
    if cv and not 0.001 <= cv <= 1:
        raise InputError(f"{flag}: {cv:g} must be 0, or between 0.001 and 1. For a spread of 10%, write 0.1.")
    return cv


def level(value: Any, flag: str) -> float:
    share = number(value, flag)
    if not 0.5 <= share < 1:
        raise InputError(
            f"{flag}: {share:g} must be at least 0.5 and below 1. For 95% intervals, write 0.95."
        )
    return share


def hour_of_day(value: Any, flag: str) -> float:
    """Check a time of day, given as 22, 22.5 or 22:30."""
    if clock := re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", str(value).strip()):
        value = int(clock[1]) + int(clock[2]) / 60
    return float(bounded(0, 24)(value, flag))


def bounded(least: float, most: float = math.inf, *, above: bool = False, whole: bool = False) -> Check:
    """Make the check of a number from `least` (or `above` it) up to `most`."""

    def check(value: Any, flag: str) -> float:
        checked = number(value, flag)
        if not least <= checked <= most or (above and checked == least):
            low = f"above {least:g}" if above else f"{least:g} or more"
            high = f", and at most {most:,.10g}" if most < math.inf else ""
            raise InputError(f"{flag} must be {low}{high}, not {checked:g}.")
        # A float would round a long seed.
        exact = int(value) if str(value).strip().isdecimal() else checked
        return as_whole_number(exact, flag) if whole else checked

    return check


def resamples(value: Any, flag: str) -> int:
    """Accept a number of resamples or draws, which may be 0 for none."""
    count = number(value, flag)
    if count and not limits.LEAST_RESAMPLES <= count <= limits.RESAMPLES:
        raise InputError(
            f"{flag}: {count:,.0f} is outside the limits of {limits.LEAST_RESAMPLES} to "
            f"{limits.RESAMPLES:,}. A few thousand is usually enough."
        )
    return as_whole_number(count, flag)


class Choice:
    """The check of one of some `words`, in any letter case. `respell` first mends other spellings."""

    def __init__(self, words: Collection[str], respell: Callable[[str], str] = str) -> None:
        self.words = words
        self.respell = respell

    def __call__(self, value: Any, flag: str) -> str:
        return choose(self.respell(str(value)), self.words, flag)

    def completions(self) -> Collection[str]:
        return self.words


def pairs(check: Check, example: str, split: str | None = None, last_equals: bool = False) -> Check:
    """Make the check of a mapping, or of texts such as `example`. `check` is that of each value.

    `split` is a pattern that separates several pairs in one text. With `last_equals`, a name may hold
    an equals sign, and may be given again to replace its value.
    """

    def parse(items: Iterable[Any], flag: str) -> Iterator[tuple[str, str]]:
        for item in (text(item, flag) for item in items):
            for part in re.split(split, item) if split else [item]:
                name, _, value = (
                    end.strip() for end in (part.rpartition if last_equals else part.partition)("=")
                )
                if not name or not value:
                    raise InputError(
                        f"{flag}: {quoted(part)} needs a name and a value, as in "
                        f"{mention(keyword_of(flag), example)}."
                    )
                yield name, value

    def checked(given: Any, flag: str) -> dict[str, Any]:
        by_name: dict[str, Any] = {}
        items = (
            given.items() if hasattr(given, "items") else parse(given if _is_list(given) else [given], flag)
        )
        for key, value in items:
            name = joined(key, flag)
            if not last_equals and name.lower() in map(str.lower, by_name):
                raise InputError(f"{flag}: {name} is given twice. Keep one.")
            by_name.pop(name, None)
            by_name[name] = check(value, f"{flag} {name}")
        return by_name

    return checked


def joined(value: Any, flag: str) -> str:
    """Accept text such as `egg:mortality`, or the tuple of its parts."""
    return ":".join(names(value, flag)) if _is_list(value) else text(value, flag)


def data(value: Any, flag: str) -> Source:
    """Accept a path, a mapping of columns, a data frame, a `Table`, or a `Result` for its first table."""
    if isinstance(value, str | os.PathLike):
        return read_source(os.fspath(value))
    from gompertz_cli.inputs.formats.frames import frame_source

    simulated = isinstance(value, Result) and value.simulated
    if isinstance(value, Result) and value.tables:
        value = next(iter(value.tables.values()))
    if isinstance(value, Table):
        computed = [header for header in value if header not in value.copied]
        source = frame_source(value.as_piped(), f"the {value.name} table")
        return replace(source, from_simulated=simulated, roles=value.roles, computed=computed)
    return frame_source(value, keyword_of(flag))


def _column_plans(value: Any, flag: str) -> "list[SavedPlan]":
    """Accept the path of a plan, the result of `inspect`, a mapping of a plan's keys, or a format's name."""
    from gompertz_cli.inputs.agency_formats import format_names, named_formats
    from gompertz_cli.inputs.saved_plans import read_plan

    if isinstance(value, str) and re.fullmatch(r"\w[\w-]*", value) and not os.path.isfile(value):
        return named_formats(choose(value, format_names(), flag))
    if isinstance(value, str | os.PathLike):
        return [read_plan(read_source(os.fspath(value), limits.YAML_BYTES))]
    is_plan = isinstance(value, Mapping) and "tables" in value
    if not (is_plan or (isinstance(value, Result) and "columns" in value.tables)):
        raise InputError(
            f"{flag} must be the path of a plan, the name of a format, or the result of {FLAG.inspect}. To "
            f"name single columns, use {FLAG.col}."
        )
    return [read_plan(ParameterFile(None)(value, flag))]


def number_or_data(check: Check) -> Check:
    """Make the check of a number, which may have a unit, or else of the table of results that holds it."""

    def either(value: Any, flag: str) -> Any:
        typed = (
            isinstance(value, str)
            and (looks_numeric(value) or as_measure(value))
            and not os.path.exists(value)
        )
        return (
            check(value, flag) if typed or isinstance(value, int | float | np.number) else data(value, flag)
        )

    return either


def _as_yaml(document: Mapping[str, Any], flag: str) -> bytes:
    import json

    try:
        # JSON is YAML too, and lets NumPy's numbers and arrays be written as plain ones.
        return json.dumps(
            dict(document), indent=1, ensure_ascii=False, default=lambda item: item.tolist()
        ).encode()
    except (TypeError, AttributeError):
        raise InputError(
            f"{flag} may hold only numbers, text, lists and dicts, as a YAML file does."
        ) from None


def _only_set(result: Result, flag: str) -> SavedSet | None:
    if not result.saved:
        raise InputError(f"{flag}: this result has no fitted parameters.")
    if list(result.saved) != [""]:
        raise InputError(
            f"{flag}: this result has a set for each group. Pick one, as in "
            f"result.saved[{next(iter(result.saved))!r}]."
        )
    saved = result.saved[""]
    return saved and replace(saved, simulated=result.simulated)


class ParameterFile:
    """The check of a built-in name, a path, a fitted `Result`, or a mapping of a YAML file's keys."""

    def __init__(self, kind: parameter_kinds.Kind | None) -> None:
        self.kind = kind

    def __call__(self, value: Any, flag: str) -> Source:
        if isinstance(value, Result):
            value = _only_set(value, flag)
        if isinstance(value, SavedSet):
            return Source(value.name, value.text(value.name).encode(), from_simulated=value.simulated)
        if isinstance(value, Mapping):
            return Source(keyword_of(flag) + ".yaml", _as_yaml(value, flag))
        if not isinstance(value, str | os.PathLike):
            raise InputError(
                f"{flag} must be the name of a built-in set, a path or a fitted result, not "
                f"{type(value).__name__}."
            )
        return parameter_kinds.parameter_source(value, self.kind)

    def completions(self) -> list[str]:
        kinds = [self.kind] if self.kind else parameter_kinds.KINDS
        return [name for kind in kinds for name in parameter_kinds.builtin_names(kind)]


def several(check: Check) -> Check:
    """Make the check of one value or a list of them, for an option that may be repeated."""
    return lambda value, flag: [
        check(item, flag) for item in (value if isinstance(value, list | tuple) else [value])
    ]


def _conditions(value: Any, flag: str) -> list[Condition]:
    """Accept text such as `length>=4`, a list of those, or a mapping from headers to the values to keep."""
    if not isinstance(value, Mapping):
        return [parse_condition(condition) for condition in several(text)(value, flag)]
    from gompertz_cli.inputs.formats.frames import cell_text

    return [
        parse_condition(f"{name}{kept}")
        if isinstance(kept, str) and re.match("[<>]|!=", kept)
        else Condition(
            text(name, flag),
            "=",
            kept if isinstance(kept, str) else tuple(map(cell_text, _items(kept, flag))),
        )
        for name, kept in value.items()
    ]


def _exclusions(value: Any, flag: str) -> list[Exclusion]:
    """Accept text such as `gear=bongo and year=2020`, a mapping as `where` takes, or a list of those."""

    def conditions(item: Any, flag: str) -> Iterable[Condition]:
        if isinstance(item, Mapping) and item:
            return (replace(condition, flag=flag) for condition in _conditions(item, flag))
        return parse_conditions(text(item, flag), flag)

    return [Exclusion(tuple(group)) for group in several(conditions)(value, flag)]


def _across(value: Any, flag: str) -> dict[str, str]:
    spans = pairs(joined, "age=3:7")(value, flag)
    if len(spans) > 1:
        raise InputError(f"{flag} takes one span of columns. Keep one.")
    plurals = {"taxa": "taxon", "species": "taxon"} | {f"{role}s": role for role in ACROSS_ROLES}
    return {choose(plurals.get(role.lower(), role), ACROSS_ROLES, flag): span for role, span in spans.items()}


def _keys(value: Any, flag: str) -> list[str]:
    if isinstance(value, Mapping):
        value = [f"{header}={joined_header}" for header, joined_header in value.items()]
    return several(text)(value, flag)


def _decimal_mark(value: Any, flag: str) -> str:
    marks = {"point": ".", "comma": ","}
    return value if value in marks.values() else marks[choose(value, marks, flag)]


def _by_role(example: str) -> Check:
    def check(value: Any, flag: str) -> dict[str, str]:
        return {role_name(role): item for role, item in pairs(text, example)(value, flag).items()}

    return check


def flags_given(**values: object) -> list[str]:
    """Return the flags of those arguments that are neither None nor False, to say that they are of no use."""
    return [str(Fix(key)) for key, value in values.items() if value is not None and value is not False]


class DataFrame(Protocol):
    """A data frame of pandas, polars or another library that narwhals reads."""

    @property
    def columns(self) -> Any: ...


# The types that a caller may give. Each includes the text that a shell would give.
NumberLike: TypeAlias = SupportsFloat | str
NumbersLike: TypeAlias = NumberLike | Iterable[NumberLike]
NameLike: TypeAlias = str | int | float | np.number[Any]
NamesLike: TypeAlias = NameLike | Iterable[NameLike]
DateLike: TypeAlias = str | datetime.date | np.datetime64
PairsLike: TypeAlias = str | Sequence[str] | Mapping[Any, Any]
ParametersLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Result | SavedSet
TableLike: TypeAlias = (
    str | os.PathLike[str] | Mapping[Any, Any] | Sequence[Any] | Labels | DataFrame | Result | Table
)

# The kinds of value. One with a parameter, as in `Number[int]`, is for an option with a check of its own.
_TABLE = "path, mapping, data frame or Result"
_PARAMETERS = "str, path or Result"
_GROWTH_SET = Kind(ParameterFile(parameter_kinds.GROWTH_SET), "NAME|FILE", _PARAMETERS)

Data = Annotated[Option["TableLike", Source], Kind(data, "DATA", _TABLE)]
OptionalData = Annotated[Option["TableLike | None", Source | None], Kind(data, "DATA", _TABLE)]
File = Annotated[Option["TableLike | None", Source | None], Kind(data, "FILE", _TABLE)]
Files = Annotated[
    Option["TableLike | Sequence[TableLike] | None", list[Source] | None],
    Kind(several(data), "FILE", "path, mapping, data frame, Result or a list of them", repeats=True),
]
NumberOrFile = Annotated[
    Option["NumberLike | TableLike | None", float | Source | None],
    Kind(number_or_data(number), "N|FILE", "float, path or Result"),
]
Params = Annotated[Option["ParametersLike | None", Source], _GROWTH_SET]
OptionalParams = Annotated[Option["ParametersLike | None", Source | None], _GROWTH_SET]
RequiredParams = Annotated[Option["ParametersLike", Source], _GROWTH_SET]

Switch = Annotated[Option["bool | np.bool_ | None", bool], Kind(switch, None, "bool")]
Text = Annotated[Option["NameLike | None", str | None], Kind(text, "NAME", "str")]
Word = Annotated[Option["str | None", Checked], Kind(text, "NAME", "str")]
Origin = Annotated[Option["str | None", str | None], Kind(Choice(ORIGINS, stage_name), "EVENT", "str")]
Names = Annotated[Option["NamesLike | None", Checked], Kind(names, "NAMES", "str or list")]
Headers = Annotated[
    Option["NameLike | Sequence[NameLike] | None", list[str] | None],
    Kind(several(text), "COLS", "str or list", repeats=True),
]
Pairs = Annotated[
    Option["PairsLike | None", dict[str, Checked] | None],
    Kind(pairs(text, "name=value"), "NAME=V", "dict", repeats=True),
]
Conditions = Annotated[
    Option["PairsLike | Sequence[PairsLike] | None", list[Checked] | None],
    Kind(_conditions, "CONDITION", "str, list or dict", repeats=True),
]

Number = Annotated[Option["NumberLike | None", Checked], Kind(number, "N", "float")]
Count = Annotated[Option["NumberLike | None", Checked], Kind(bounded(1, whole=True), "N", "int")]
Measured = Annotated[Option["NumberLike | None", Measure | None], Kind(measure, "MM", "float or str")]
Temperature = Annotated[
    Option["NumberLike | None", float | None], Kind(quantity(units.TEMPERATURE), "T", "float")
]
Days = Annotated[
    Option["NumberLike | None", float | None],
    Kind(quantity(units.TIME, bounded(0, 100_000)), "DAYS", "float"),
]
HourOfDay = Annotated[
    Option["NumberLike | datetime.time | None", float | None], Kind(hour_of_day, "H", "float or str")
]
Span = Annotated[
    Option["str | Iterable[NumberLike | None] | None", tuple[Measure, Measure] | None],
    Kind(span, "FROM:TO", "tuple"),
]
Dates = Annotated[
    Option["DateLike | Iterable[DateLike] | None", Labels | None], Kind(dates, "DATES", "date or list")
]
Numbers = Annotated[
    Option["NumbersLike | None", Floats | None], Kind(numbers, "LIST", "float or list", is_crossed=True)
]
Measures = Annotated[
    Option["NumbersLike | None", Callable[[Mapping[str, Unit]], Floats] | None],
    Kind(measures, "LIST", "float or list", is_crossed=True),
]
Stages = Annotated[
    Option["NamesLike | None", Labels | None], Kind(stages, "LIST", "str, int or list", is_crossed=True)
]

# The options that several analyses have. `replace` gives one another panel or other words.
TEMP: Numbers = Option("Temperatures (°C), as 12,14,16 or 12:22:1.", check=quantities(units.TEMPERATURE))
AGE: Numbers = Option("Ages (days), as 5,10,20 or 0:60:5.", check=quantities(units.TIME))
LENGTH: Numbers = Option("Standard lengths (mm), as 4,8,12 or 3:30:1.", check=quantities(units.LENGTH))
STAGE: Stages = Option("Egg stages, as VI, 6 or III,VI,hatch.")
GROWTH_PARAMS: Params = Option(
    "A built-in growth set, or a YAML file.", ANCHOVY, in_python="It may be the result of `fit`."
)
# With None as its default, an analysis of a file can tell whether anybody chose the set.
PARAMS_FOR_ROWS: OptionalParams = Option(
    f"{GROWTH_PARAMS.help} The default is {ANCHOVY}.", in_python=GROWTH_PARAMS.in_python
)
FEEDING_PARAMS: Params = Option(
    "A built-in feeding set, or a YAML file.",
    JAPANESE_ANCHOVY,
    check=ParameterFile(parameter_kinds.FEEDING_SET),
    in_python='It may be the result of fitting "bioenergetics".',
)
CURVES: OptionalParams = Option(
    "The net's selectivity curves, in a file saved by net-correct.",
    check=ParameterFile(parameter_kinds.NET_CURVES),
    metavar="FILE",
)
ORIGIN: Origin = Option("Count ages from fertilization, hatch or first-feeding, not the set's own origin.")
SPAWN_HOUR: HourOfDay = Option("The time of day at which spawning peaks, as in 22 or 22:30.")
LENGTH_CV: Number[float | None] = Option(
    "The coefficient of variation of length at one age, as 0.1. The default is that of a saved fit.",
    check=_length_cv,
    metavar="CV",
)
CLUSTER: Headers = Option(
    "The column that names the tanks, fish, hauls or other independent units. Intervals and tests allow for "
    "rows of one unit being alike. By default, a column with a name such as tank is used.",
    metavar="COL",
)
LEVEL: Number[float] = Option(
    "The confidence level of intervals, from 0.5 up to 1.", 0.95, check=level, metavar="P"
)
SEED: Count[int] = Option("The seed of the random numbers.", DEFAULT_SEED, check=bounded(0, whole=True))
STRICT: Switch = Option(
    "Fail (exit 2), and write nothing, if a row has no answer.",
    in_python="That raises `InputError`, in place of giving the row a note.",
)

_Plans = Annotated[
    Option["ParametersLike | None", "list[SavedPlan] | None"], Kind(_column_plans, "FILE|NAME", _PARAMETERS)
]
_Keys = Annotated[
    Option["PairsLike | None", list[str] | None], Kind(_keys, "COL", "str, list or dict", repeats=True)
]


class Reading(Options):
    """The options that describe a table, which every analysis that reads one inherits."""

    _: KW_ONLY

    _choosing_rows_and_columns = Heading("Choosing rows and columns")
    where: Conditions[Condition] = Option(
        "Keep only these rows, as in 'species=sprat,goby' or 'length>=4'.",
        in_python='A dict holds the values to keep, as in ``{"species": ["sprat", "goby"]}``.',
    )
    exclude: Conditions[Exclusion] = Option(
        "Drop the rows that meet all of these conditions, as in 'gear=bongo and year=2020'.",
        check=_exclusions,
        metavar="CONDITIONS",
    )
    derive: Pairs[str] = Option(
        "Add a column, as in 'age=caught-hatched' or 'year=year(date)'.",
        check=pairs(text, "age=caught-hatched"),
        metavar="NAME=EXPR",
        in_python='As a dict, that is ``{"age": "caught - hatched"}``.',
    )
    across: Pairs[str] = Option(
        "These columns hold counts by age, length, stage, taxon, year or station.",
        check=_across,
        metavar="ROLE=FIRST:LAST",
        in_python='Give the first and last of them, as in ``{"age": "3:7"}``.',
    )
    join: Files = Option("Add the columns of a table with one row for each fish, haul or tank.")
    on: _Keys = Option(
        f"The column that matches the rows for {FLAG.join}, as in haul or haul=HaulID. By default, the "
        "columns that both tables have are used.",
        in_python='A dict pairs two headers, as in ``{"haul": "HaulID"}``.',
    )
    inspect: Switch = Option(
        "List each column's role and every doubt, and stop. -o FILE.yaml saves that plan.",
        in_python=(
            "In Python, `save` writes the plan. The result has the table `columns`, and a warning for each "
            "doubt."
        ),
    )
    columns: _Plans = Option(
        "Read the tables by a saved plan, or a survey by a format such as ices.",
        in_python="The plan may be the result that `inspect` gave.",
    )
    ignore: Headers = Option("Do not use this column in the analysis.", metavar="HEADER")
    col: Pairs[str] = Option(
        "Say which column holds a variable (its role), as in length=SL.",
        check=_by_role("length=SL"),
        metavar="ROLE=HEADER",
        in_python='As a dict, that is ``{"length": "SL"}``.',
    )
    unit: Pairs[str] = Option(
        "A column's unit, as in length=cm, temp=F or count=per-10m2.",
        check=_by_role("length=cm"),
        metavar="ROLE=UNIT",
        in_python='As a dict, that is ``{"length": "cm", "temp": "F"}``.',
    )

    _reading_a_file = Heading("Reading a file")
    sheet: Text = Option("A workbook's sheet, by name or by number from 1.")
    encoding: Text = Option("The text's encoding, such as cp1252 or cp932, if it is not detected.")
    delimiter: Text = Option(
        "The character between cells, or tab or space, if it is not detected.", metavar="CHAR"
    )
    decimal: Word[str | None] = Option(
        "The decimal mark: point or comma.", check=_decimal_mark, metavar="MARK"
    )
    date_order: Word[str | None] = Option(
        "The order of the dates: dmy (day first), mdy (month first) or ymd (year first).",
        check=Choice(DATE_ORDERS),
        metavar="ORDER",
    )
    header_row: Count[int | None] = Option(
        "The row that names the columns, counted from 1.", check=bounded(0, whole=True)
    )

    @cached_property
    def reading(self) -> ReadOptions:
        """These options as the readers take them."""
        plans = self.columns or []
        formats = [plan for plan in plans if plan.stated.recognised_by]
        selection = RowSelection(
            where=self.where or (),
            join=self.join or (),
            on=self.on or (),
            ignore=self.ignore or (),
            exclude=self.exclude or (),
            derive=self.derive or {},
            across=self.across or {},
        )
        return ReadOptions(
            columns=self.col or {},
            units=self.unit or {},
            sheet=self.sheet,
            encoding=self.encoding,
            delimiter=self.delimiter,
            decimal=self.decimal,
            date_order=self.date_order,
            header_row=self.header_row,
            selection=selection,
            plan=plans[0] if plans and not formats else None,
            inspect=self.inspect,
            command=self.function_name.replace("_", "-"),
            formats=formats,
        )
