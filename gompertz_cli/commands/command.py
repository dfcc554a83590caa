"""How a subcommand is declared, and how its flags reach its function and its result is delivered."""

import inspect
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from gompertz_cli.errors import InputError
from gompertz_cli.output.deliver import Destination
from gompertz_cli.output.files import STANDARD_STREAM
from gompertz_cli.output.messages import printing_messages
from gompertz_cli.results.result import Result


@dataclass(frozen=True)
class Flag:
    """An option, or an argument if its name has no dashes. With no `metavar` it is a switch.

    Its value goes, as text, to the keyword of the same name, whose check gives it a type and whose
    default is its own. `needs` names an option without which it would do nothing.
    """

    names: str
    metavar: str | None
    help: str
    panel: str | None = None
    repeats: bool = False
    needs: str | None = None

    @property
    def keyword(self) -> str:
        name = self.names.split()[0].lstrip("-").replace("-", "_")
        return f"{name}_" if name == "from" else name

    def reworded(self, help: str, panel: str | None = None) -> "Flag":
        """Return a shared flag with what it means in one command."""
        return replace(self, help=help, panel=panel or self.panel)

    def files(self, given: Mapping[str, Any]) -> list[str]:
        """Return the existing files that the flag names, by themselves or as in `STAGE=FILE`."""
        value = given[self.keyword] if re.search("DATA|FILE", self.metavar or "") else None
        paths = [
            end
            for item in (value if self.repeats else [value]) or ()
            if item
            for end in (item, item.rpartition("=")[2])
        ]
        return [path for path in paths if path == STANDARD_STREAM or os.path.exists(path)]

    def parameter(self, default: Any) -> inspect.Parameter:
        """Describe the flag to Typer. Help gives units in round brackets, as square ones are markup."""
        kind: Any = bool if self.metavar is None else list[str] | None if self.repeats else str | None
        if self.names.startswith("-"):
            declared = typer.Option(
                *self.names.split(), metavar=self.metavar, help=self.help, rich_help_panel=self.panel
            )
        else:
            declared = typer.Argument(metavar=self.metavar, help=self.help)
        if self.metavar is None:
            default = False
        elif isinstance(default, int | float):
            default = f"{default:g}"
        return inspect.Parameter(
            self.keyword,
            inspect.Parameter.KEYWORD_ONLY,
            default=default,
            annotation=Annotated[kind, declared],
        )


def panel(title: str, *flags: Flag) -> list[Flag]:
    """Put flags under one heading of the help page."""
    return [replace(flag, panel=title) for flag in flags]


def deliver_tables(
    analyse: Callable[[], Result],
    inputs: list[str],
    table: str | None = None,
    format: str | None = None,
    output: str | None = None,
    plot: str | None = None,
    **exports: str | None,
) -> None:
    """Check where the result is to go, so that no work is wasted, and then run the analysis and send it."""
    named = {name: path for name, path in exports.items() if path is not None}
    destination = Destination(table, format, output, plot, named)
    destination.check(inputs)
    destination.deliver(analyse())


@dataclass(frozen=True)
class Command:
    """A subcommand, whose `help` is its module's docstring.

    The flags that `function` takes go to it, and the others go to `deliver`.
    """

    name: str
    function: Callable[..., Any]
    help: str | None
    flags: Sequence[Flag]
    examples: Sequence[str]
    deliver: Callable[..., None] = deliver_tables

    def register(self, app: typer.Typer) -> None:
        keywords = inspect.signature(self.function).parameters

        def run(quiet: bool, **given: Any) -> None:
            for flag in self.flags:
                if flag.needs and given[flag.keyword] is not None and given[flag.needs[2:]] is None:
                    raise InputError(
                        f"{flag.names} only changes what {flag.needs} writes. Add {flag.needs} FILE."
                    )
            inputs = [path for flag in self.flags if flag.keyword in keywords for path in flag.files(given)]
            arguments = {key: given.pop(key) for key in keywords}
            with printing_messages(quiet):
                self.deliver(lambda: self.function(**arguments), inputs, **given)

        parameters = [
            flag.parameter(keywords[flag.keyword].default if flag.keyword in keywords else None)
            for flag in self.flags
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        app.command(self.name, cls=_Page, help=self.help, epilog=_epilog(self.examples))(run)


@dataclass(frozen=True)
class CommandGroup:
    """A subcommand that has subcommands of its own."""

    name: str
    help: str
    commands: Sequence[Command]
    examples: Sequence[str]

    def register(self, app: typer.Typer) -> None:
        group = typer.Typer(cls=GroupPage, help=self.help, epilog=_epilog(self.examples))
        for command in self.commands:
            command.register(group)
        app.add_typer(group, name=self.name)


def _epilog(examples: Sequence[str]) -> str:
    return "\n\n".join(f"Example: gompertz {example}" for example in examples)


def _tidy(command: TyperCommand | TyperGroup, context: Any) -> None:
    # Typer keeps a docstring's line breaks, and shows a flag as if it took a <bool>.
    command.help = re.sub(r"(?<=\S)\n(?=\S)", " ", inspect.cleandoc(command.help or ""))
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = " "


class _Page(TyperCommand):
    def get_help(self, ctx: Any) -> str:
        _tidy(self, ctx)
        return super().get_help(ctx)


class GroupPage(TyperGroup):
    def get_help(self, ctx: Any) -> str:
        _tidy(self, ctx)
        return super().get_help(ctx)
