"""The decorator that makes a function a public analysis: checked arguments in, and notices on the result."""

import datetime
import inspect
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial, update_wrapper
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar, cast

import numpy as np

from gompertz_cli.advice import FLAG, Fix, as_flags, as_keywords
from gompertz_cli.analyses.arguments import Reading
from gompertz_cli.analyses.options import Options
from gompertz_cli.errors import GompertzError, InputError, listing
from gompertz_cli.inputs.plan import recording_tables
from gompertz_cli.inputs.source import STDIN, Source
from gompertz_cli.inputs.typed_values import as_measure
from gompertz_cli.results.columns import is_numeric
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import Notice, listening, warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.table import Table

if TYPE_CHECKING:
    from gompertz_cli.inputs.table import InputTable

_Arguments = ParamSpec("_Arguments")
_Options = TypeVar("_Options", bound=Options)
_MOST_ITEMS = 12


def _sources(value: Any) -> Iterator[Source]:
    if isinstance(value, Source):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _sources(item)


def _named(value: Any, keyword: str) -> Any:
    """Tell each source the keyword that it was given to. The second of several is `rates_2`, and so on."""
    if isinstance(value, list):
        return [
            _named(item, f"{keyword}_{number}" if number > 1 else keyword)
            for number, item in enumerate(value, 1)
        ]
    return replace(value, argument=keyword) if isinstance(value, Source) else value


def _reads_stdin(value: Any) -> int:
    """Count the times that an argument names standard input, as `-` or as `STAGE=-`."""
    if isinstance(value, list):
        return sum(map(_reads_stdin, value))
    return isinstance(value, str) and value.rpartition("=")[2] == STDIN


def _has_unit(value: Any) -> bool:
    measures = map(as_measure, re.split("[,:]", value)) if isinstance(value, str) else ()
    return any(measure and measure.unit for measure in measures)


def _warn_of_crossed_columns(options: Options, given: Mapping[str, Any]) -> None:
    """Warn of arrays of one length, which are probably columns that were meant to be paired."""
    crossed = [key for key in given if options.keywords[key].kind.is_crossed]
    arrays = [key for key in crossed if getattr(given[key], "shape", ()) > (1,)]
    if len(arrays) > len({len(getattr(options, key)) for key in arrays}):
        warn(
            f"Every value of {listing(options.changed(*arrays))} is crossed with every other. To pair them "
            "row by row, give them as the columns of data."
        )


def _checked(declared: type[_Options], given: Mapping[str, Any]) -> _Options:
    """Check each argument, and then those that could contradict one another."""
    if sum(map(_reads_stdin, given.values())) > 1:
        raise InputError("Only one input can be standard input (-). Save the other to a file.")
    options = declared(**given)
    for keyword in declared.keywords:
        setattr(options, keyword, _named(getattr(options, keyword), keyword))
    if isinstance(options, Reading):
        for role in options.unit or ():
            if _has_unit(given.get(role)):
                raise InputError(f"{Fix(role)} has its own unit, and {FLAG.unit} gives it another. Keep one.")
        for plan in filter(None, [options.reading.plan, *options.reading.formats]):
            plan.check_command(options.reading.command)
    _warn_of_crossed_columns(options, given)
    return options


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


def _with_selection(narrative: Callable[[], Narrative], selection: str) -> Narrative:
    title, answer, methods = narrative()
    return Narrative(title, [*answer, f"\n{selection}"], [selection, *methods])


def _columns_read(tables: Sequence["InputTable"]) -> Table:
    from gompertz_cli.analyses.inspection import columns_table

    return columns_table(tables)


def _selection_text(options: Reading, tables: Sequence["InputTable"]) -> str:
    """Say which rows were used and which were left out, whether by an option or by a plan."""
    sentences = []
    if options.where:
        sentences.append(f"Only the data with {listing(options.where)} were used.")
    exclusions = [*(options.exclude or ()), *(rule for table in tables for rule in table.exclusions)]
    sentences += [f"The data with {exclusion} were left out." for exclusion in dict.fromkeys(exclusions)]
    return " ".join(sentences)


def _run(function: Callable[[_Options], Result], options: _Options) -> Result:
    """Run an analysis, and record on its result what it read."""
    sources = [source for source in _sources(vars(options)) if not source.builtin]
    with recording_tables() as tables:
        result = function(options)
    result.meta["inputs"] = [source.record for source in sources]
    names = tuple(source.name for source in sources)
    user_tables = [table for table in tables if table.name.startswith(names)]
    if user_tables:
        result.columns_read = partial(_columns_read, user_tables)

    if isinstance(options, Reading):
        if options.columns and not (tables or options.inspect):
            raise InputError(f"{FLAG.columns} describes a table, and none was given. Name a file.")
        # A plan changes no byte of a result, so it is not among the inputs. It must not be overwritten.
        sources += [plan.source for plan in options.columns or ()]
        selection = _selection_text(options, user_tables)
        if selection and result.narrative:
            result.narrative = partial(_with_selection, result.narrative, selection)
    is_analysed = not getattr(options, "inspect", False)
    if is_analysed and "level" in options.keywords and options.changed("level") and not _has_limits(result):
        options.warn_unused("level", because="this result has no confidence limits")
    _record_sources(result, sources)
    return result


def _has_limits(result: Result) -> bool:
    """Return whether any table has a lower limit, in a column or in a row of a summary."""
    for table in result.tables.values():
        filled = [
            header
            for header, column in table.columns.items()
            if not is_numeric(column) or np.isfinite(column).any()
        ]
        if any("lower" in name for name in (*filled, *table.columns.get("quantity", ()))):
            return True
    return False


def _record_sources(result: Result, sources: Sequence[Source]) -> None:
    """Note the files that must not be overwritten, and whether any of them holds simulated data."""
    paths = [source.path for source in sources if source.path]
    result.input_paths = [path if path == STDIN else os.path.abspath(path) for path in paths]
    if any(source.is_simulated for source in sources):
        result.simulated = True
        result.saved = {
            label: saved and replace(saved, simulated=True) for label, saved in result.saved.items()
        }


def _docstring(function: Callable[..., Result], declared: type[Options]) -> str:
    """Return the function's docstring, with a Parameters section before Returns."""
    entries = "\n".join(field.documented() for field in declared.keywords.values())
    section = f"\nParameters\n----------\n{entries}\n" if entries else ""
    return (inspect.getdoc(function) or "").replace("\nReturns\n", f"{section}\nReturns\n")


def analysis(
    constructor: Callable[_Arguments, _Options],
) -> Callable[[Callable[[_Options], Result]], Callable[_Arguments, Result]]:
    """Publish a function of a class of options, as a function that has the signature of that class.

    The result, or the error, gets the notices that were raised, and the result gets the checksums of the
    inputs. The docstring's text before Returns also describes the command.
    """
    declared = cast("type[_Options]", constructor)

    def publish(function: Callable[[_Options], Result]) -> Callable[_Arguments, Result]:
        def public(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Result:
            notices: dict[Notice, None] = {}
            try:
                with listening(lambda notice: notices.setdefault(notice.worded(as_keywords))):
                    result = _run(function, _checked(declared, declared.by_keyword(args, kwargs)))
            except GompertzError as error:
                error.notices = list(notices)
                raise
            result.call = _call_text(function.__name__, args, kwargs)
            if result.failure:
                notices[Notice("warning", result.failure).worded(as_keywords)] = None
                result.failure = as_flags(result.failure)
            result.notices = list(notices)
            return result

        declared.function_name = function.__name__
        update_wrapper(public, function, assigned=("__module__", "__name__", "__qualname__"))
        public.__doc__ = _docstring(function, declared)
        public.__annotations__ = {"return": Result}
        vars(public).update(
            __signature__=declared.signature.replace(return_annotation="Result"), options=declared
        )
        return public

    return publish
