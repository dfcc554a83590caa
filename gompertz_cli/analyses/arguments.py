"""The types of the analyses' arguments, each with the one check that it passes through.

A check takes a Python value, or the text that a shell gives for it, and returns the real type or raises
`InputError`. Its second argument is the flag to name in a message.
"""

import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix, keyword_of, mention
from gompertz_cli.core.arrays import Floats, Labels, as_number, as_span, as_whole_number
from gompertz_cli.core.stages import ORIGINS, stage_name
from gompertz_cli.errors import InputError, choose, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.formats.cells import looks_numeric
from gompertz_cli.inputs.parameter_kinds import (
    FEEDING_SET,
    GROWTH_SET,
    KINDS,
    NET_CURVES,
    Kind,
    builtin_names,
    parameter_source,
)
from gompertz_cli.inputs.read_options import (
    ACROSS_ROLES,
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
from gompertz_cli.results.result import Result, SavedSet
from gompertz_cli.results.table import Table, text_column

if TYPE_CHECKING:
    from gompertz_cli.inputs.saved_plans import SavedPlan

Check: TypeAlias = Callable[[Any, str], Any]


def _is_list(value: Any) -> bool:
    return (
        isinstance(value, Iterable) and not isinstance(value, str | Mapping) and getattr(value, "ndim", 1) > 0
    )


def _items(value: Any, flag: str) -> list[Any]:
    if not (items := list(value) if _is_list(value) else [value]):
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
    return (
        parse_measure(value, flag, takes_unit=False).value
        if isinstance(value, str)
        else as_number(np.asarray(value)[()] if hasattr(value, "ndim") else value, flag)
    )


def numbers(value: Any, flag: str) -> Floats:
    """Accept one number, a list of them, or text such as `12,14` or `12:22:1`."""
    if isinstance(value, str):
        return parse_list(value, flag)
    check_grid(len(items := _items(value, flag)), flag)
    return np.array([number(item, flag) for item in items])


def measure(value: Any, flag: str) -> Measure:
    """Accept a number, or text that adds a unit, for a value whose kind depends on the data."""
    return parse_measure(value, flag) if isinstance(value, str) else Measure(number(value, flag))


def positive_measure(value: Any, flag: str) -> Measure:
    bounded(1e-6)((typed := measure(value, flag)).value, flag)
    return typed


def span(value: Any, flag: str) -> tuple[Measure, Measure]:
    """Accept a pair (low, high) with None for an open end, or text such as `4:10`, `4:` or `2y:6y`."""
    if isinstance(value, str):
        if value.count(":") != 1:
            raise InputError(
                f"{flag}: {quoted(value)} is not LOW:HIGH. Write it like 4:10, or 4: for no upper end."
            )
        value = [end.strip() or None for end in value.split(":")]
    if not _is_list(value) or len(ends := list(value)) != 2:
        raise InputError(f"{flag} must be a pair (low, high), with None for an open end.")
    low, high = (
        Measure(open_end) if end is None or end == open_end else measure(end, flag)
        for end, open_end in zip(ends, (-math.inf, math.inf), strict=True)
    )
    check_all_have_units([low, high], flag)
    if low.unit == high.unit:
        as_span((low.value, high.value), flag)
    return low, high


@dataclass(frozen=True)
class Quantity:
    """The check of a value, or of `many`, that may be typed with one of `units`.

    It gives the value in the unit of a bare number, which is `bare` or else the first of `units`, and then
    passes it through `check`.
    """

    units: Mapping[str, Unit]
    check: Check = number
    bare: Unit | None = None
    many: bool = False

    def __call__(self, value: Any, flag: str) -> Any:
        if not self.many:
            return self.check(measure(value, flag).converted(self.units, flag, self.bare), flag)
        if isinstance(value, str):
            return parse_list(value, flag, self.units, self.bare)
        check_grid(len(items := _items(value, flag)), flag)
        check_all_have_units(typed := [measure(item, flag) for item in items], flag)
        return np.array([one.converted(self.units, flag, self.bare) for one in typed])


def names(value: Any, flag: str) -> list[str]:
    """Accept a list of names, or text that separates them by commas."""
    items = value.split(",") if isinstance(value, str) else _items(value, flag)
    return [text(item, flag).strip() for item in items]


def stages(value: Any, flag: str) -> Labels:
    """Accept the names or numbers of egg stages. Text may hold a range, such as `1:11:1`."""
    ranges = (
        [f"{n:g}" for n in parse_list(name, flag)] if ":" in name else [name] for name in names(value, flag)
    )
    return text_column(stage for one in ranges for stage in one)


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
        raise InputError(f"{flag}: {cv:g} is not 0, or from 0.001 to 1. For a spread of 10%, write 0.1.")
    return cv


def level(value: Any, flag: str) -> float:
    if not 0.5 <= (share := number(value, flag)) < 1:
        raise InputError(f"{flag}: {share:g} is not from 0.5 up to 1. For 95% intervals, write 0.95.")
    return share


def hour_of_day(value: Any, flag: str) -> float:
    """Check a time of day, given as 22, 22.5 or 22:30."""
    if clock := re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", str(value).strip()):
        value = int(clock[1]) + int(clock[2]) / 60
    return float(bounded(0, 24)(value, flag))


def bounded(least: float, most: float = math.inf, *, above: bool = False, whole: bool = False) -> Check:
    """Make the check of a number from `least` (or `above` it) up to `most`."""

    def check(value: Any, flag: str) -> float:
        found = number(value, flag)
        if not least <= found <= most or (above and found == least):
            low = f"above {least:g}" if above else f"{least:g} or more"
            raise InputError(
                f"{flag} must be {low}{f', and at most {most:,.10g}' if most < math.inf else ''}, not "
                f"{found:g}."
            )
        # A float would round a long seed.
        exact = int(value) if str(value).strip().isdecimal() else found
        return as_whole_number(exact, flag) if whole else found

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


@dataclass(frozen=True)
class Choice:
    """The check of one of some `words`, in any letter case. `respell` first mends other spellings."""

    words: Collection[str]
    respell: Callable[[str], str] = str

    def __call__(self, value: Any, flag: str) -> str:
        return choose(self.respell(str(value)), self.words, flag)

    def offered(self) -> Collection[str]:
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
        found: dict[str, Any] = {}
        items = (
            given.items() if hasattr(given, "items") else parse(given if _is_list(given) else [given], flag)
        )
        for key, value in items:
            name = joined(key, flag)
            if not last_equals and name.lower() in map(str.lower, found):
                raise InputError(f"{flag}: {name} is given twice. Keep one.")
            found.pop(name, None)
            found[name] = check(value, f"{flag} {name}")
        return found

    return checked


def joined(value: Any, flag: str) -> str:
    """Accept text such as `egg:mortality`, or the tuple of its parts."""
    return ":".join(names(value, flag)) if _is_list(value) else text(value, flag)


def data(value: Any, flag: str) -> Source:
    """Accept a path, a mapping of columns, a data frame, a `Table`, or a `Result` for its first table."""
    if isinstance(value, str | os.PathLike):
        return read_source(os.fspath(value))
    from gompertz_cli.inputs.formats.frames import frame_source

    name, simulated = keyword_of(flag), isinstance(value, Result) and value.simulated
    if isinstance(value, Result) and value.tables:
        value = next(iter(value.tables.values()))
    if isinstance(value, Table):
        computed = [header for header in value if header not in value.copied]
        source = frame_source(value.as_piped(), f"the {value.name} table")
        return replace(source, from_simulated=simulated, roles=value.roles, computed=computed)
    return frame_source(value, name)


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
    return [read_plan(parameter_file(None)(value, flag))]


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


def parameter_file(kind: Kind | None) -> Check:
    """Make the check of a built-in name, a path, a fitted `Result`, or a mapping of a YAML file's keys."""

    def check(value: Any, flag: str) -> Source:
        if isinstance(value, Result):
            if list(value.saved) != [""]:
                groups = (
                    f"has a set for each group. Pick one, as in result.saved[{next(iter(value.saved), '')!r}]"
                )
                raise InputError(
                    f"{flag}: this result {groups if value.saved else 'has no fitted parameters'}."
                )
            value = value.saved[""] and replace(value.saved[""], simulated=value.simulated)
        if isinstance(value, SavedSet):
            return Source(value.name, value.text(value.name).encode(), from_simulated=value.simulated)
        if isinstance(value, Mapping):
            return Source(keyword_of(flag) + ".yaml", _as_yaml(value, flag))
        if not isinstance(value, str | os.PathLike):
            raise InputError(
                f"{flag} must be the name of a built-in set, a path or a fitted result, not "
                f"{type(value).__name__}."
            )
        return parameter_source(value, kind)

    check.offered = lambda: [name for one in ([kind] if kind else KINDS) for name in builtin_names(one)]  # type: ignore[attr-defined]
    return check


def several(check: Check) -> Check:
    """Make the check of one value or a list of them, for an option that may be repeated."""
    return lambda value, flag: [
        check(one, flag) for one in (value if isinstance(value, list | tuple) else [value])
    ]


def _conditions(value: Any, flag: str) -> list[Condition]:
    """Accept text such as `length>=4`, a list of those, or a mapping from headers to the values to keep."""
    if not isinstance(value, Mapping):
        return [parse_condition(one) for one in several(text)(value, flag)]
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

    return [Exclusion(tuple(each)) for each in several(conditions)(value, flag)]


def _across(value: Any, flag: str) -> dict[str, str]:
    if len(spans := pairs(joined, "age=3:7")(value, flag)) > 1:
        raise InputError(f"{flag} takes one span of columns. Keep one.")
    plurals = {"taxa": "taxon", "species": "taxon"} | {f"{role}s": role for role in ACROSS_ROLES}
    return {choose(plurals.get(role.lower(), role), ACROSS_ROLES, flag): span for role, span in spans.items()}


def _keys(value: Any, flag: str) -> list[str]:
    return several(text)(
        [f"{ours}={theirs}" for ours, theirs in value.items()] if isinstance(value, Mapping) else value, flag
    )


def _decimal_mark(value: Any, flag: str) -> str:
    marks = {"point": ".", "comma": ","}
    return value if value in marks.values() else marks[choose(value, marks, flag)]


def _by_role(example: str) -> Check:
    def check(value: Any, flag: str) -> dict[str, str]:
        found = pairs(text, example)(value, flag)
        return {role_name(role): item for role, item in found.items()}

    return check


RequiredData = Annotated[Source, data]
OptionalData = Annotated[Source | None, data]
Text = Annotated[str | None, text]
Switch = Annotated[bool, switch]
Numbers = Annotated[Floats | None, numbers]
Measured = Annotated[Measure | None, measure]
Temperature = Annotated[float | None, Quantity(units.TEMPERATURE)]
Temperatures = Annotated[Floats | None, Quantity(units.TEMPERATURE, many=True)]
Lengths = Annotated[Floats | None, Quantity(units.LENGTH, many=True)]
Ages = Annotated[Floats | None, Quantity(units.TIME, many=True)]
Days = Annotated[float | None, Quantity(units.TIME, bounded(0, 100_000))]
Stages = Annotated[Labels | None, stages]
Dates = Annotated[Labels | None, dates]
Names = Annotated[list[str] | None, names]
Headers = Annotated[list[str] | None, several(text)]
Origin = Annotated[str | None, Choice(ORIGINS, stage_name)]
Level = Annotated[float, level]
HourOfDay = Annotated[float | None, hour_of_day]
LengthCv = Annotated[float | None, _length_cv]
Seed = Annotated[int, bounded(0, whole=True)]
Resamples = Annotated[int, resamples]


GrowthParams = Annotated[Source, parameter_file(GROWTH_SET)]
OptionalGrowthParams = Annotated[Source | None, parameter_file(GROWTH_SET)]
FeedingParams = Annotated[Source, parameter_file(FEEDING_SET)]
Curves = Annotated[Source | None, parameter_file(NET_CURVES)]

# A default passes through its check too, which turns these names into the sets that they stand for.
ANCHOVY: Any = "anchovy"
JAPANESE_ANCHOVY: Any = "japanese-anchovy"


def flag_name(keyword: str) -> str:
    return str(Fix(keyword))


def flags_given(**values: object) -> list[str]:
    """Return the flags of those arguments that are neither None nor False, to say that they are of no use."""
    return [flag_name(key) for key, value in values.items() if value is not None and value is not False]


class Keywords(NamedTuple):
    """Marks a parameter that stands for several keywords. `gather` declares them, and makes its value."""

    gather: Callable[..., Any]


def _reading(
    col: Annotated[dict[str, str] | None, _by_role("length=SL")] = None,
    unit: Annotated[dict[str, str] | None, _by_role("length=cm")] = None,
    where: Annotated[list[Condition] | None, _conditions] = None,
    join: Annotated[list[Source] | None, several(data)] = None,
    on: Annotated[list[str] | None, _keys] = None,
    ignore: Headers = None,
    sheet: Text = None,
    encoding: Text = None,
    delimiter: Text = None,
    decimal: Annotated[str | None, _decimal_mark] = None,
    date_order: Annotated[str | None, Choice(DATE_ORDERS)] = None,
    header_row: Annotated[int | None, bounded(0, whole=True)] = None,
    columns: Annotated["list[SavedPlan] | None", _column_plans] = None,
    inspect: Switch = False,
    derive: Annotated[dict[str, str] | None, pairs(text, "age=caught-hatched")] = None,
    exclude: Annotated[list[Exclusion] | None, _exclusions] = None,
    across: Annotated[dict[str, str] | None, _across] = None,
) -> ReadOptions:
    """Gather the keywords that describe a table.

    Parameters
    ----------
    col : dict, optional
        The header of the column for each role, as in ``{"length": "SL"}``.
    unit : dict, optional
        The unit of each role, as in ``{"length": "cm", "temp": "F"}``.
    where : str, list or dict, optional
        The conditions that a row must meet, as in ``"length>=4"`` or ``{"species": ["sprat", "goby"]}``.
    join : path, mapping, data frame, Result or a list of them, optional
        A table with one row for each fish, haul or tank, whose columns are added.
    on : str, list or dict, optional
        The columns that match the rows for `join`, as in ``"haul"`` or ``{"haul": "HaulID"}``. The
        default is those that both tables have.
    ignore : str or list, optional
        The headers of columns that are to have no role.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    encoding, delimiter : str, optional
        A text file's encoding and the character between its cells, if they are not found unaided.
    decimal : str, optional
        "point" or "comma".
    date_order : str, optional
        "dmy", "mdy" or "ymd".
    header_row : int, optional
        The row of a file that names its columns, counted from 1.
    columns : str, path or Result, optional
        A plan that `inspect` gave, or a survey's format, such as "ices". The tables are read by it.
    inspect : bool, optional
        Read the tables, and do not analyse them. The result has the table `columns`, with the role of each,
        and a warning for every doubt. `save` writes its plan.
    derive : dict, optional
        The expression of each new column, as in ``{"age": "caught - hatched", "year": "year(caught)"}``.
    exclude : str, dict or a list of them, optional
        Drop the rows that meet all of some conditions, as in ``"gear=bongo and year=2020"``.
    across : dict, optional
        The first and last of the columns that hold counts, by what their headers are, as in
        ``{"age": "3:7"}``.
    """
    selection = RowSelection(
        where or (), join or (), on or (), ignore or (), exclude or (), derive or {}, across or {}
    )
    formats = [plan for plan in columns or () if plan.stated.recognised_by]
    return ReadOptions(
        col or {},
        unit or {},
        sheet,
        encoding,
        delimiter,
        decimal,
        date_order,
        header_row,
        selection,
        columns[0] if columns and not formats else None,
        inspect,
        formats=formats,
    )


Reading = Annotated[ReadOptions, Keywords(_reading)]
