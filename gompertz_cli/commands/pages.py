"""The commands as a Typer application, which gives help pages, completion and errors of usage."""

import glob
import inspect
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from gompertz_cli.advice import as_flags
from gompertz_cli.analyses.options import Field
from gompertz_cli.commands.command import HELP_FLAGS, Command, default_text, flag_names, takes_files
from gompertz_cli.errors import InputError
from gompertz_cli.output.files import printing

_HELP = """Growth, development, ageing and survival of fish eggs and larvae.

Units are days, mm and °C. A terminal gets tables, and a pipe gets CSV."""
# The description and the example of each command that has subcommands.
_GROUPS = {"params": ("List, show and join parameter sets.", "params show anchovy")}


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


class _GroupPage(TyperGroup):
    def get_help(self, ctx: Any) -> str:
        _tidy(self, ctx)
        return super().get_help(ctx)


def _completer(field: Field) -> Callable[[str], list[str]] | None:
    choices = field.option.completions or getattr(field.kind.check, "completions", None)
    if choices is None:
        return None

    def complete(incomplete: str) -> list[str]:
        """Complete the last item of a list. A shell offers files by itself only when nothing else matches."""
        before, comma, _ = incomplete.rpartition(",")
        files = sorted(glob.glob(f"{glob.escape(incomplete)}*.*")) if takes_files(field) else []
        return [*(before + comma + choice for choice in choices()), *files]

    return complete


def _panel(field: Field, main_flags: Sequence[str]) -> str | None:
    """Return the heading of a flag. Those with none come first."""
    if field.keyword in main_flags:
        return None
    return field.panel or ("More options" if main_flags else None)


def _parameter(field: Field, panel: str | None) -> inspect.Parameter:
    """Describe a flag to Typer. Its value stays text, for the option's own check to read."""
    option = field.option
    metavar = field.kind.metavar
    help_text = as_flags(option.help)
    if metavar == "DATA":
        help_text += " Give a CSV file or workbook, or - for standard input."
    shown: dict[str, Any] = {"metavar": metavar, "help": help_text, "autocompletion": _completer(field)}
    if field.is_positional:
        declared = typer.Argument(**shown)
    else:
        declared = typer.Option(*flag_names(field), rich_help_panel=panel, **shown)
    text_type = list[str] | None if field.kind.repeats else str | None
    annotation: Any = Annotated[bool if metavar is None else text_type, declared]
    return inspect.Parameter(
        field.keyword, inspect.Parameter.KEYWORD_ONLY, default=default_text(field), annotation=annotation
    )


def _epilog(examples: Iterable[str]) -> str:
    return "\n\n".join(f"Example: gompertz {example}" for example in examples)


def _register(command: Command, app: typer.Typer) -> None:
    def run(**values: Any) -> None:
        command.run(values)

    main_flags, examples = command.options.main_flags, command.options.examples
    fields = sorted(
        command.fields,
        key=lambda field: main_flags.index(field.keyword) if field.keyword in main_flags else len(main_flags),
    )
    parameters = [_parameter(field, _panel(field, main_flags)) for field in fields]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    # The flags come soon after the summary and an example, and the details follow them.
    summary, *details = command.description.split("\n\n")
    opening = "\n\n".join([summary, *(f"For example: gompertz {example}" for example in examples[:1])])
    epilog = "\n\n".join([*(" ".join(paragraph.split()) for paragraph in details), _epilog(examples)])
    app.command(command.name.split()[-1], cls=_Page, help=opening, epilog=epilog)(run)


def build_app(commands: Iterable[Command]) -> typer.Typer:
    app = typer.Typer(cls=_GroupPage, context_settings={"help_option_names": ["--help", "-h"]})

    @app.callback(help=_HELP, epilog="Start with: gompertz stage-table")
    def top_level(
        version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    ) -> None:
        """`app` answers --version before Typer is loaded, so it is declared here only to be listed."""

    parents = {"": app}
    for command in commands:
        group = command.name.rpartition(" ")[0]
        if group not in parents:
            description, example = _GROUPS[group]
            parents[group] = typer.Typer(cls=_GroupPage, help=description, epilog=_epilog([example]))
            app.add_typer(parents[group], name=group)
        _register(command, parents[group])
    return app


def run_app(commands: Iterable[Command], arguments: Sequence[str], help_line: str) -> int:
    """Give a command line to Typer, and return its exit code. An error of usage points to `help_line`."""
    main = typer.main.get_command(build_app(commands)).main
    try:
        if arguments and not HELP_FLAGS & set(arguments):
            return int(main(arguments, "gompertz", standalone_mode=False) or 0)
        # Typer prints a help page itself, and exits with 1 at a closed pipe.
        with printing(), suppress(SystemExit):
            return int(main(arguments or ["--help"], "gompertz", standalone_mode=False) or 0)
        return 0
    except typer.TyperException as error:
        message = error.format_message()
        if not message.endswith((".", "?", ")")):
            message += "."
        raise InputError(f"{message} See `{help_line}`.") from None
