"""The subcommands as one application, and the one place where failures become messages."""

import importlib
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import typer

from gompertz_cli import __version__
from gompertz_cli.commands.command import GroupPage
from gompertz_cli.errors import GompertzError
from gompertz_cli.output.files import printing, write_stdout
from gompertz_cli.output.messages import print_message

# Each is a module in `commands` that declares its `COMMAND`.
COMMANDS = (
    "stage-table",
    "growth-rates",
    "predict",
    "age",
    "lget",
    "fit",
    "abundance",
    "net-correct",
    "mortality",
    "biomass",
    "backcalc",
    "food-ratio",
    "popmatrix",
    "fecundity",
    "size-mortality",
    "reproduce",
    "params",
    "examples",
)

_HELP = """Growth, development, ageing and survival of fish eggs and larvae.

Units are days, mm and °C. A terminal gets tables, and a pipe gets CSV."""
_EPILOG = "Start with: gompertz stage-table"


def _show_version(wanted: bool) -> None:
    if wanted:
        write_stdout([f"gompertz {__version__}\n".encode()])
        raise typer.Exit


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(cls=GroupPage, context_settings={"help_option_names": ["--help", "-h"]})

    @app.callback(help=_HELP, epilog=_EPILOG)
    def root(
        version: Annotated[
            bool, typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True)
        ] = False,
    ) -> None:
        pass

    for name in names:
        importlib.import_module(f"gompertz_cli.commands.{name.replace('-', '_')}").COMMAND.register(app)
    return app


def _being_completed() -> list[str]:
    """Return the finished words of the line that a shell asks to have completed, if it does."""
    line = os.environ.get("COMP_WORDS") or os.environ.get("_TYPER_COMPLETE_ARGS", "")
    return line.split()[1:-1] if "_GOMPERTZ_COMPLETE" in os.environ else []


def invoke(arguments: list[str]) -> int:
    """Run the command that the arguments name, and return its exit code."""
    # Loading only the command that is asked for keeps start-up short.
    names = [name for name in COMMANDS if name in (arguments or _being_completed())[:1]]
    command = typer.main.get_command(build_app(names or COMMANDS))
    try:
        if arguments and not {"--help", "-h"} & set(arguments):
            return int(command.main(arguments, "gompertz", standalone_mode=False) or 0)
        # Typer prints a help page itself, and exits with 1 at a closed pipe.
        with printing(), suppress(SystemExit):
            return int(command.main(arguments or ["--help"], "gompertz", standalone_mode=False) or 0)
        return 0
    except GompertzError as error:
        print_message("error", error.message)
        return error.exit_code
    except typer.TyperException as error:
        message = error.format_message()
        message += "." * (message[-1:] not in ".?)")
        print_message("error", f"{message} See `{' '.join(['gompertz', *names])} --help`.")
        return error.exit_code
    except MemoryError:
        print_message("error", "There is not enough memory. Split the input into smaller files.")
        return 1
