"""YAML, read strictly and written at full precision.

Repeated keys and aliases are refused, and every scalar is left as text for `yaml_schema` to give it a type.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import yaml

from gompertz_cli import limits
from gompertz_cli.advice import as_flags
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.source import Source, decode

KeyPath = tuple[str | int, ...]


@dataclass(frozen=True)
class YamlFile:
    """A parsed YAML file. `lines` gives the line number of each key or list item, by its path."""

    name: str
    text: str
    content: Any
    lines: dict[KeyPath, int]

    def error(self, path: KeyPath, message: str) -> InputError:
        """Return an error that names the line of a key, or of the nearest enclosing key that the file has."""
        while path and path not in self.lines:
            path = path[:-1]
        where = f"{self.name}, line {self.lines[path]}" if path else self.name
        return InputError(f"{where}: {message}")


class _Builder:
    """Builds a document from parser events, because PyYAML's loaders read 1e-3 as text and NO as false."""

    def __init__(self, name: str, text: str) -> None:
        self._name = name
        self._events = yaml.parse(text, Loader=yaml.BaseLoader)
        self.lines: dict[KeyPath, int] = {}

    def _refuse(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._name}, line {event.start_mark.line + 1}: {message}")

    def _until(self, end: type) -> Iterator[Any]:
        return takewhile(lambda event: not isinstance(event, end), self._events)

    def document(self) -> Any:
        documents: list[Any] = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                if documents:
                    raise self._refuse(event, "a second document starts here. Keep one in a file.")
                documents.append(self._node(event, ()))
        return documents[0] if documents else None

    def _node(self, event: Any, path: KeyPath) -> Any:
        if len(path) > limits.YAML_DEPTH:
            raise self._refuse(event, f"the nesting is deeper than the limit of {limits.YAML_DEPTH} levels.")
        if isinstance(event, yaml.AliasEvent) or event.tag:
            raise self._refuse(event, "aliases (*) and tags (!) are not read. Write the value out.")
        if isinstance(event, yaml.ScalarEvent):
            return None if not event.style and event.value in ("", "~", "null") else event.value
        if isinstance(event, yaml.SequenceStartEvent):
            items: list[Any] = []
            for item in self._until(yaml.SequenceEndEvent):
                self.lines[(*path, len(items))] = item.start_mark.line + 1
                items.append(self._node(item, (*path, len(items))))
            return items
        mapping: dict[str, Any] = {}
        for key in self._until(yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self._refuse(key, "a key must be a plain name.")
            here = (*path, key.value)
            if key.value in mapping:
                message = f"the key {quoted(key.value)} is repeated from line {self.lines[here]}. Keep one."
                raise self._refuse(key, message)
            self.lines[here] = key.start_mark.line + 1  # type: ignore[union-attr]
            mapping[key.value] = self._node(next(self._events), here)
        return mapping


def read_yaml(source: Source) -> YamlFile:
    # Text copied from a web page has no-break spaces, which YAML does not count as spaces.
    text = decode(source, advice="Save the file as UTF-8.").replace("\u00a0", " ")
    builder = _Builder(source.name, text)
    try:
        return YamlFile(source.name, text, builder.document(), builder.lines)
    except yaml.YAMLError as error:
        problem = getattr(error, "problem", None) or "it holds a control character"
        advice = "Write each entry as `key: value`, with a space after the colon, and quote any odd text."
        if re.search(r"(?m)^ *\t", text):
            advice = "Indent with spaces, not tabs."
        # A key without its colon shows only on the next line.
        lacks_colon = "expected ':'" in problem
        mark = getattr(error, "context_mark" if lacks_colon else "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{source.name}{where}: this is not valid YAML: {problem}. {advice}") from None


_FIT_COMMENT = "# What the fit knows of its own error. Editing a parameter above sets this section aside.\n"


class _Dumper(yaml.SafeDumper):
    """A YAML writer that keeps lists of short items on one line, and never writes an alias."""

    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        short = all(len(str(item)) < 30 for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=short)


_Dumper.add_representer(str, lambda dumper, text: dumper.represent_str(as_flags(text)))
_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(tuple, _Dumper.represent_list)


def yaml_text(document: Mapping[str, Any], remark: bool = True) -> str:
    """Return a document as YAML, without its empty keys. `remark` adds a comment above a fit's record."""
    filled = {key: value for key, value in document.items() if value not in (None, "", {}, [], ())}
    text = yaml.dump(filled, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=200)
    return text.replace("\nfit:\n", f"\n{_FIT_COMMENT}fit:\n", int(remark))
