"""The decorator that makes a function a public analysis: checked arguments in, and notices on the result."""

import datetime
import inspect
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial, wraps
from typing import TYPE_CHECKING, Any

import numpy as np

from gompertz_cli.advice import FLAG, as_flags, as_keywords
from gompertz_cli.analyses.arguments import Check, Keywords, flag_name, numbers, stages
from gompertz_cli.errors import GompertzError, InputError, did_you_mean, listing, quoted
from gompertz_cli.inputs.plan import recording_tables
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.source import STDIN, Source
from gompertz_cli.inputs.typed_values import as_measure
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import Notice, listening, warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.table import Table

if TYPE_CHECKING:
    from gompertz_cli.inputs.table import InputTable

_MOST_ITEMS = 12


class _CallError(InputError, TypeError):
    """A keyword is unknown, or a required argument is missing."""


def _sources(value: Any) -> Iterator[Source]:
    if isinstance(value, Source):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _sources(item)


def _named(value: Any, keyword: str) -> Any:
    """Tell each source the keyword that it was given to. The second of several is `rates_2`, and so on."""
    if isinstance(value, list):
        return [_named(item, f"{keyword}_{at}" if at > 1 else keyword) for at, item in enumerate(value, 1)]
    return replace(value, argument=keyword) if isinstance(value, Source) else value


def _reading_for(function: str, reading: ReadOptions) -> ReadOptions:
    command = function.replace("_", "-")
    for plan in filter(None, [reading.plan, *reading.formats]):
        plan.check_command(command)
    return replace(reading, command=command)


def _reads_stdin(value: Any) -> int:
    """Count the times that an argument names standard input, as `-` or as `STAGE=-`."""
    if isinstance(value, list):
        return sum(map(_reads_stdin, value))
    return isinstance(value, str) and value.rpartition("=")[2] == STDIN


def _checked(
    name: str, signature: inspect.Signature, checks: Mapping[str, Check], args: Any, kwargs: Any
) -> dict[str, Any]:
    """Pass each argument through its check. None stands for the default."""
    kwargs = {"from_" if key == "from" else key: value for key, value in kwargs.items()}
    for key in kwargs.keys() - checks.keys():
        hint = did_you_mean(key, checks) or f" It takes {listing(checks)}."
        raise _CallError(f"{name}() has no argument {quoted(key)}.{hint}")
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError as error:
        raise _CallError(f"{name}(): {error}.") from None
    if sum(map(_reads_stdin, given.values())) > 1:
        raise InputError("Only one input can be standard input (-). Save the other to a file.")
    values: dict[str, Any] = {}
    for key, parameter in signature.parameters.items():
        value = parameter.default if given.get(key) is None else given[key]
        if value is parameter.empty:
            raise _CallError(f"{name}() needs the argument {key}.")
        label = flag_name(key) if parameter.kind == parameter.KEYWORD_ONLY else key
        values[key] = None if value is None else _named(checks[key](value, label), key)
    for key in (values.get("unit") or {}).keys() & given.keys():
        if isinstance(given[key], str) and any(
            one and one.unit for one in map(as_measure, re.split("[,:]", given[key]))
        ):
            raise InputError(
                f"{flag_name(key)} has its own unit, and {FLAG.unit} gives it another. Keep one."
            )
    lists = [key for key in given if checks[key] in (numbers, stages) or getattr(checks[key], "many", False)]
    columns = [key for key in lists if getattr(given[key], "shape", ()) > (1,)]
    if len(columns) > len({len(values[key]) for key in columns}):
        warn(
            f"Every value of {listing(map(flag_name, columns))} is crossed with every other. To pair them "
            "row by row, give them as the columns of data."
        )
    return values


def _argument_text(value: Any) -> str:
    """Write an argument as Python would, but name a table or a long list in place of its contents."""
    if isinstance(value, os.PathLike | np.generic | np.ndarray):
        value = os.fspath(value) if isinstance(value, os.PathLike) else value.tolist()
    if isinstance(value, dict) and len(value) <= _MOST_ITEMS:
        return "{" + ", ".join(f"{key!r}: {_argument_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple) and len(value) <= _MOST_ITEMS:
        return f"[{', '.join(map(_argument_text, value))}]"
    is_plain = value is None or isinstance(value, str | int | float | range | datetime.date)
    return repr(value) if is_plain else f"<{type(value).__name__}>"


def _call_text(name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> str:
    named = (f"{key}={_argument_text(value)}" for key, value in kwargs.items())
    return f"gompertz_cli.{name}({', '.join([*map(_argument_text, args), *named])})"


def _with_conditions(narrative: Callable[[], Narrative], kept: str) -> Narrative:
    title, answer, methods = narrative()
    return Narrative(title, [*answer, f"\n{kept}"], [kept, *methods])


def _columns_read(tables: Sequence["InputTable"]) -> Table:
    from gompertz_cli.analyses.inspection import columns_table

    return columns_table(tables)


def analysis(function: Callable[..., Result]) -> Callable[..., Result]:
    """Publish an analysis.

    Each parameter's annotation names its check in `arguments`, so the function's body sees only real
    types. One that is marked `Keywords` is replaced by the keywords that it stands for. The result, or the
    error, gets the notices that were raised, and the result gets the checksums of the inputs.
    """
    parameters, groups = [], {}
    for key, parameter in inspect.signature(function).parameters.items():
        if isinstance(mark := parameter.annotation.__metadata__[0], Keywords):
            members = inspect.signature(mark.gather).parameters
            groups[key] = mark.gather, list(members)
            parameters += [member.replace(kind=member.KEYWORD_ONLY) for member in members.values()]
        else:
            parameters.append(parameter)
    checks = {parameter.name: parameter.annotation.__metadata__[0] for parameter in parameters}
    signature = inspect.Signature([one.replace(annotation=one.empty) for one in parameters])

    @wraps(function)
    def public(*args: Any, **kwargs: Any) -> Result:
        notices: dict[Notice, None] = {}
        try:
            with listening(lambda notice: notices.setdefault(notice.worded(as_keywords))):
                values = _checked(function.__name__, signature, checks, args, kwargs)
                sources = [source for source in _sources(values) if not source.builtin]
                conditions, exclusions, plans = (
                    values.get(key) or () for key in ("where", "exclude", "columns")
                )
                for key, (gather, members) in groups.items():
                    values[key] = gather(**{member: values.pop(member) for member in members})
                if "reading" in values:
                    values["reading"] = _reading_for(function.__name__, values["reading"])
                with recording_tables() as tables:
                    result = function(**values)
                if plans and not (tables or values["reading"].inspect):
                    raise InputError(f"{FLAG.columns} describes a table, and none was given. Name a file.")
        except GompertzError as error:
            error.notices = list(notices)
            raise
        result.meta["inputs"] = [source.record for source in sources]
        if tables := [
            table for table in tables if any(table.name.startswith(source.name) for source in sources)
        ]:
            result.columns_read = partial(_columns_read, tables)
        # A plan changes no byte of a result, so it is not among the inputs. It must not be overwritten.
        sources += [plan.source for plan in plans]
        result.call = _call_text(function.__name__, args, kwargs)
        exclusions = dict.fromkeys([*exclusions, *(each for table in tables for each in table.exclusions)])
        sentences = [f"The data with {exclusion} were left out." for exclusion in exclusions]
        if conditions:
            sentences.insert(0, f"Only the data with {listing(map(str, conditions))} were used.")
        if sentences and result.narrative:
            result.narrative = partial(_with_conditions, result.narrative, " ".join(sentences))
        if any(source.is_simulated for source in sources):
            result.simulated = True
            result.saved = {
                label: one and replace(one, simulated=True) for label, one in result.saved.items()
            }
        result.input_paths = [
            one.path if one.path == STDIN else os.path.abspath(one.path) for one in sources if one.path
        ]
        if result.failure:
            notices[Notice("warning", result.failure).worded(as_keywords)] = None
            result.failure = as_flags(result.failure)
        result.notices = list(notices)
        return result

    shared = "".join(
        (inspect.getdoc(gather) or "").partition("---\n")[2] + "\n" for gather, _ in groups.values()
    )
    public.__doc__ = (inspect.getdoc(function) or "").replace("\nReturns\n", f"{shared}\nReturns\n")
    public.__signature__ = signature  # type: ignore[attr-defined]
    # The values that a shell offers to complete.
    public.offered = {key: check.offered for key, check in checks.items() if hasattr(check, "offered")}  # type: ignore[attr-defined]
    return public
