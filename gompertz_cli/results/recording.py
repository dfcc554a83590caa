"""Recordings of a result's lazy parts, which can be pickled where the functions themselves cannot.

A result holds functions for its costly tables, its figure, its narrative and the files that it saves. Most
are closures over the analysis. When the result is pickled, each is called once, and a recording of that
call takes its place.
"""

import os
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from gompertz_cli.results.notices import announce, held_back

_Value = TypeVar("_Value")
_NAME_PLACEHOLDER = "name-to-be-given"


class Recording(Generic[_Value]):
    """A call that has been made. Calling this repeats its notices, and then its value or its error."""

    def __init__(self, function: Callable[..., _Value], *arguments: str) -> None:
        with held_back() as self._notices:
            try:
                self._outcome: _Value | Exception = function(*arguments)
            except Exception as error:
                # A figure that cannot be drawn must not keep the tables from being pickled.
                self._outcome = error

    def __call__(self) -> _Value:
        for notice in self._notices:
            announce(notice)
        if isinstance(self._outcome, Exception):
            raise self._outcome.with_traceback(None)
        return self._outcome


class RecordedText:
    """The text of a parameter file, in which only the file's own name is still to be filled in."""

    def __init__(self, text: Callable[[str], str]) -> None:
        self._text = Recording(text, _NAME_PLACEHOLDER)

    def __call__(self, name: str) -> str:
        from gompertz_cli.inputs.yaml_file import yaml_text

        # The YAML writer knows which names need quotes.
        return self._text().replace(yaml_text({"name": _NAME_PLACEHOLDER}), yaml_text({"name": name}), 1)


class RecordedExport:
    """The files of an export, by their paths relative to the one that the user is still to give."""

    def __init__(self, export: Callable[[str], Mapping[str, Any]]) -> None:
        self._files = Recording(export, "")

    def __call__(self, path: str) -> Mapping[str, Any]:
        return {os.path.join(path, name) if name else path: file for name, file in self._files().items()}
