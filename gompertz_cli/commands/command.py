"""A subcommand: how its flags reach its analysis, and how the result is delivered."""

import inspect
import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from gompertz_cli.advice import as_flags, flag_of
from gompertz_cli.analyses.options import Field, Options
from gompertz_cli.commands.delivery import Delivery, FigureDelivery, TableDelivery, YamlDelivery
from gompertz_cli.errors import InputError
from gompertz_cli.output.files import STANDARD_STREAM
from gompertz_cli.output.messages import printing_messages
from gompertz_cli.results.notices import Notice, listening
from gompertz_cli.results.result import Result

HELP_FLAGS = {"--help", "-h"}
# Every other command gives tables and a figure.
_DELIVERIES: dict[str, type[Delivery]] = {
    "reproduce": TableDelivery,
    "params list": TableDelivery,
    "params show": YamlDelivery,
    "params join": YamlDelivery,
    "examples": Delivery,
}
# A report repeats the flags of the analysis, and these, which change what it shows.
_REPORTED = ("table", "simulated")


def default_text(field: Field) -> Any:
    """Return a flag's default as a shell would give it."""
    is_number = isinstance(field.default, int | float) and not isinstance(field.default, bool)
    return f"{field.default:g}" if is_number else field.default


def flag_names(field: Field) -> list[str]:
    flag = flag_of(field.keyword)
    return [flag, field.option.short] if field.option.short else [flag]


def takes_files(field: Field) -> bool:
    return bool(re.search("DATA|FILE", field.kind.metavar or ""))


def _files(field: Field, value: Any) -> list[str]:
    """Return the existing files that a flag names, by themselves or as in `STAGE=FILE`."""
    items = (value if field.kind.repeats else [value]) if takes_files(field) else []
    paths = [path for item in items for path in (item, item.rpartition("=")[2])]
    return [path for path in paths if path == STANDARD_STREAM or os.path.exists(path)]


def _words(field: Field, value: Any) -> list[str]:
    """Return the words of a command line that give a flag this value."""
    flag = [] if field.is_positional else [flag_of(field.keyword)]
    if field.kind.metavar is None:
        return flag
    return [word for item in (value if field.kind.repeats else [value]) for word in (*flag, item)]


def _in_page_order(fields: Sequence[Field]) -> list[Field]:
    """Order the flags as their help page does, with each panel where its first flag is."""
    panels = list(dict.fromkeys([None, *(field.panel for field in fields)]))
    return sorted(fields, key=lambda field: panels.index(field.panel))


class Command:
    """A subcommand, which has the flags of a public function's options and those of a `Delivery`."""

    def __init__(self, name: str, function: Callable[..., Result]) -> None:
        self.name = name
        self.function = function
        self.options: type[Options] = vars(function)["options"]
        self.delivery = _DELIVERIES.get(name, FigureDelivery)
        self.fields = _in_page_order([*self.options.flags.values(), *self.delivery.flags.values()])

    @property
    def description(self) -> str:
        shared = re.split(r"\n\w+\n-+\n", inspect.getdoc(self.function) or "")[0].strip()
        return "\n\n".join([shared, *map(as_flags, self.options.help_paragraphs())]).strip()

    def parse(self, arguments: Sequence[str]) -> dict[str, Any] | None:
        """Return the text of each flag in a plain and correct line of this command, or else None.

        Typer takes a tenth of a short run to load, so it is left with help, mistakes and rare forms.
        """
        name = self.name.split()
        if list(arguments[: len(name)]) != name or HELP_FLAGS & set(arguments):
            return None
        flags = {
            flag: field for field in self.fields if not field.is_positional for flag in flag_names(field)
        }
        positional = (field for field in self.fields if field.is_positional)
        words = iter(arguments[len(name) :])
        values: dict[str, Any] = {}
        for word in words:
            value: str | bool | None
            if word.startswith("-") and word != STANDARD_STREAM:
                field = flags.get(word)
                value = next(words, None) if field and field.kind.metavar else True
            else:
                field = next(positional, None)
                value = word
            if field is None or value is None:
                return None
            values[field.keyword] = [*values.get(field.keyword, ()), value] if field.kind.repeats else value
        return None if any(field.is_required for field in positional) else values

    def run(self, values: Mapping[str, Any]) -> None:
        """Run the analysis with the text that each flag was given, and deliver its result."""
        typed = [
            field
            for field in self.fields
            if values.get(field.keyword) is not None and values[field.keyword] != default_text(field)
        ]
        given = {field.keyword: values[field.keyword] for field in typed}
        inputs = []
        for field in typed:
            if field.option.needs and field.option.needs not in given:
                export = flag_of(field.option.needs)
                raise InputError(f"{field.label} only changes what {export} writes. Add {export} FILE.")
            if field.keyword in self.options.keywords:
                inputs += _files(field, given[field.keyword])

        arguments = {key: value for key, value in given.items() if key in self.options.keywords}
        exports = {
            key: value for key, value in given.items() if key in self.options.flags and key not in arguments
        }
        delivery = self.delivery(
            **{key: value for key, value in given.items() if key in self.delivery.keywords}
        )
        reported = [field for field in typed if field.keyword in (*arguments, *_REPORTED)]
        words = [word for field in reported for word in _words(field, given[field.keyword])]
        with printing_messages(delivery.quiet):
            send = delivery.prepare(inputs, exports, "inspect" in given)
            result = self._analyse(arguments)
            result.call = shlex.join(["gompertz", *self.name.split(), *words])
            result.simulated |= "simulated" in given
            send(result)

    def _analyse(self, arguments: Mapping[str, Any]) -> Result:
        """Call the function, and word the result's notices with flags in place of keywords."""
        notices: dict[Notice, None] = {}
        with listening(notices.setdefault):
            result = self.function(**arguments)
        if result.failure:
            notices[Notice("warning", result.failure)] = None
        result.notices = [notice.worded(as_flags) for notice in notices]
        return result
