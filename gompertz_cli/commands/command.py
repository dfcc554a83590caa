"""How a subcommand is declared, and how its flags reach its function and its result is delivered."""

import glob
import inspect
import os
import re
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from gompertz_cli.advice import as_flags
from gompertz_cli.errors import InputError, listing
from gompertz_cli.output.deliver import Destination
from gompertz_cli.output.files import STANDARD_STREAM
from gompertz_cli.output.messages import printing_messages
from gompertz_cli.output.plot_options import PlotOptions
from gompertz_cli.results.notices import Notice, listening, notify
from gompertz_cli.results.result import Result


@dataclass(frozen=True)
class Flag:
    """An option, or an argument if its name has no dashes. With no `metavar` it is a switch.

    Its value goes, as text, to the keyword of the same name, whose check gives it a type and whose
    default is its own. `needs` names an option without which it would do nothing. `choices` gives the values
    that a shell completes, if its keyword's check does not.
    """

    names: str
    metavar: str | None
    help: str
    panel: str | None = None
    repeats: bool = False
    needs: str | None = None
    choices: Callable[[], Iterable[str]] | None = None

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

    def words(self, value: Any) -> list[str]:
        """Return the words of a command line that give the flag this value."""
        name = [name for name in self.names.split()[:1] if name.startswith("-")]
        if self.metavar is None:
            return name
        return [word for item in (value or () if self.repeats else [value]) for word in (*name, item)]

    def _completions(self, choices: Callable[[], Iterable[str]], incomplete: str) -> list[str]:
        """Complete the last item of a list. A shell offers files by itself only when nothing else matches."""
        before, comma, _ = incomplete.rpartition(",")
        files = (
            sorted(glob.glob(f"{glob.escape(incomplete)}*.*"))
            if re.search("DATA|FILE", self.metavar or "")
            else []
        )
        return [*(before + comma + choice for choice in choices()), *files]

    def parameter(self, default: Any, choices: Callable[[], Iterable[str]] | None) -> inspect.Parameter:
        """Describe the flag to Typer. Help gives units in round brackets, as square ones are markup."""
        kind: Any = bool if self.metavar is None else list[str] | None if self.repeats else str | None
        complete = (lambda incomplete: self._completions(choices, incomplete)) if choices else None
        if self.names.startswith("-"):
            declared = typer.Option(
                *self.names.split(),
                metavar=self.metavar,
                help=self.help,
                rich_help_panel=self.panel,
                autocompletion=complete,
            )
        else:
            declared = typer.Argument(metavar=self.metavar, help=self.help, autocompletion=complete)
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
    plot_size: str | None = None,
    dpi: str | None = None,
    title: str | None = None,
    inspecting: bool = False,
    **exports: str | None,
) -> None:
    """Check where the result is to go, so that no work is wasted, and then run the analysis and send it."""
    named = {name: path for name, path in exports.items() if path is not None}
    destination = Destination(table, format, output, plot, named, PlotOptions.checked(plot_size, dpi, title))
    if inspecting:
        # --inspect is added to a whole command line, whose other results must stay as they are.
        is_its_table = table in (None, "columns", "doubts")
        destination = Destination(table if is_its_table else None, format, output, of_plan=True)
        if skipped := [
            f"--{name}" for name in (*named, *["plot"] * bool(plot), *["table"] * (not is_its_table))
        ]:
            notify(f"--inspect analyses nothing, so it passes over {listing(skipped)}.")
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

    def register(self, app: typer.Typer, *group: str) -> None:
        keywords = inspect.signature(self.function).parameters

        def run(quiet: bool, **given: Any) -> None:
            for flag in self.flags:
                if flag.needs and given[flag.keyword] is not None and given[flag.needs[2:]] is None:
                    raise InputError(
                        f"{flag.names} only changes what {flag.needs} writes. Add {flag.needs} FILE."
                    )
            inputs = [path for flag in self.flags if flag.keyword in keywords for path in flag.files(given)]
            typed = [
                word
                for flag, one in zip(self.flags, parameters, strict=True)
                if flag.keyword in (*keywords, "table", "simulated") and given[flag.keyword] != one.default
                for word in flag.words(given[flag.keyword])
            ]
            arguments, simulated = {key: given.pop(key) for key in keywords}, given.pop("simulated", False)

            if arguments.get("inspect"):
                given["inspecting"] = True

            def analyse() -> Any:
                # A report names the command and its flags, where the function's own names keywords.
                notices: dict[Notice, None] = {}
                with listening(notices.setdefault):
                    result = self.function(**arguments)
                if isinstance(result, Result):
                    result.call = shlex.join(["gompertz", *group, self.name, *typed])
                    if result.failure:
                        notices[Notice("warning", result.failure)] = None
                    result.notices = [notice.worded(as_flags) for notice in notices]
                    result.simulated |= simulated
                return result

            with printing_messages(quiet):
                self.deliver(analyse, inputs, **given)

        offered = getattr(self.function, "offered", {})
        parameters = [
            flag.parameter(
                keywords[flag.keyword].default if flag.keyword in keywords else None,
                flag.choices or offered.get(flag.keyword),
            )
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
            command.register(group, self.name)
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
