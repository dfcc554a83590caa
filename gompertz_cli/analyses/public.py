"""The decorator that makes a function a public analysis: checked arguments in, and notices on the result."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial, wraps
from typing import Any

from gompertz_cli.analyses.arguments import READING, Check, Choice, switch
from gompertz_cli.errors import GompertzError, InputError, did_you_mean, listing, quoted
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.source import STDIN, Source
from gompertz_cli.results.notices import Notice, for_python, listening
from gompertz_cli.results.result import Result


class _CallError(InputError, TypeError):
    """A keyword is unknown, or a required argument is missing."""


def _flag(keyword: str) -> str:
    return "--" + keyword.rstrip("_").replace("_", "-")


def _reading(**given: Any) -> ReadOptions:
    """Gather the keywords that describe a table. Their documentation is added to that of each analysis.

    Other Parameters
    ----------------
    col : dict, optional
        The header of the column for each role, as in ``{"length": "SL"}``.
    unit : dict, optional
        The unit of each role, as in ``{"length": "cm", "temp": "F"}``.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    encoding, delimiter : str, optional
        A text file's encoding and the character between its cells, if they are not found unaided.
    decimal : str, optional
        "point" or "comma".
    date_order : str, optional
        "dmy" or "mdy".
    header_row : int, optional
        The row of a file that names its columns, counted from 1.
    """
    return ReadOptions(given.pop("col") or {}, given.pop("unit") or {}, **given)


def _sources(value: Any) -> Iterator[Source]:
    if isinstance(value, Source):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _sources(item)


def _reads_stdin(value: Any) -> int:
    """Count the times that an argument names standard input, as `-` or as `STAGE=-`."""
    if isinstance(value, list):
        return sum(map(_reads_stdin, value))
    return isinstance(value, str) and value.rpartition("=")[2] == STDIN


def _checked(
    signature: inspect.Signature,
    checks: Mapping[str, Check],
    name: str,
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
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
    values = {}
    for key, parameter in signature.parameters.items():
        value = parameter.default if given.get(key) is None else given[key]
        if value is parameter.empty:
            raise _CallError(f"{name}() needs the argument {key}.")
        label = _flag(key) if parameter.kind == parameter.KEYWORD_ONLY else key
        values[key] = None if value is None else checks[key](value, label)
    return values


def analysis(function: Callable[..., Result]) -> Callable[..., Result]:
    """Publish an analysis.

    Each parameter's annotation names its check in `arguments`, so the function's body sees only real
    types. A parameter called `reading` stands for the keywords that describe a table. The result, or the
    error, gets the notices that were raised, and the result gets the checksums of the inputs.
    """
    own = inspect.signature(function).parameters
    checks = {key: item.annotation.__metadata__[0] for key, item in own.items() if key != "reading"}
    parameters = [own[key].replace(annotation=inspect.Parameter.empty) for key in checks]
    if "reading" in own:
        checks |= READING
        parameters += [
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None) for key in READING
        ]
    signature = inspect.Signature(parameters, return_annotation="Result")
    reworded = partial(
        for_python,
        choices={key: check.words for key, check in checks.items() if isinstance(check, Choice)},
        switches=[key for key, check in checks.items() if check is switch],
    )

    @wraps(function)
    def public(*args: Any, **kwargs: Any) -> Result:
        notices: dict[Notice, None] = {}
        try:
            with listening(lambda notice: notices.setdefault(Notice(notice.level, reworded(notice.text)))):
                values = _checked(signature, checks, function.__name__, args, kwargs)
                if "reading" in own:
                    values["reading"] = _reading(**{key: values.pop(key) for key in READING})
                result = function(**values)
        except GompertzError as error:
            error.args, error.notices = (reworded(error.command_line_message),), list(notices)
            raise
        sources = [source for source in _sources(values) if not source.builtin]
        result.meta["inputs"] = [source.record for source in sources]
        result.input_paths = [
            source.path if source.path == STDIN else os.path.abspath(source.path)
            for source in sources
            if source.path
        ]
        result.notices = [*notices, *[Notice("warning", reworded(result.failure))] * bool(result.failure)]
        return result

    public.__signature__ = signature  # type: ignore[attr-defined]
    if "reading" in own:
        shared = (inspect.getdoc(_reading) or "").partition("\n\n")[2]
        public.__doc__ = (inspect.getdoc(function) or "").replace("Returns\n---", f"{shared}\n\nReturns\n---")
    return public
