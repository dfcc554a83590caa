"""The `gompertz` command: its subcommands, and the one place where failures become messages."""

import gc
import importlib
import logging
import os
import shlex
import signal
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from gompertz_cli import __version__
from gompertz_cli.errors import GompertzError
from gompertz_cli.output.messages import print_message

# Each is a module in `commands` that declares its `COMMAND`.
COMMANDS = (
    "stage-table",
    "growth-rates",
    "predict",
    "age",
    "lget",
    "fit",
    "net-correct",
    "mortality",
    "backcalc",
    "food-ratio",
    "popmatrix",
    "fecundity",
    "reproduce",
    "params",
    "examples",
)

_HELP = """Growth, development, ageing and survival of fish eggs and larvae.

Units are days, mm and °C. A terminal gets tables, and a pipe gets CSV."""
_EPILOG = "Start with: gompertz stage-table"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gompertz {__version__}")
        raise typer.Exit


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    # This loads NumPy, which must wait until `main` has set its number of threads.
    from gompertz_cli.commands.command import GroupPage

    app = typer.Typer(
        cls=GroupPage, add_completion=False, context_settings={"help_option_names": ["--help", "-h"]}
    )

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


def run(arguments: str | Sequence[object]) -> int:
    """Run one command line, and return its exit code."""
    arguments = shlex.split(arguments) if isinstance(arguments, str) else [str(word) for word in arguments]
    # Loading only the command that is asked for keeps start-up short.
    names = [name for name in COMMANDS if name in arguments[:1]]
    command = typer.main.get_command(build_app(names or COMMANDS))
    try:
        return int(command.main(list(arguments) or ["--help"], "gompertz", standalone_mode=False) or 0)
    except GompertzError as error:
        print_message("error", error.command_line_message)
        return error.exit_code
    except typer.TyperException as error:
        message = error.format_message()
        message += "." * (message[-1:] not in ".?)")
        print_message("error", f"{message} See `{' '.join(['gompertz', *names])} --help`.")
        return error.exit_code
    except MemoryError:
        print_message("error", "There is not enough memory. Split the input into smaller files.")
        return 1


def main() -> None:
    # The matrices here are small, so threads only slow the start and make the last digit vary.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for pydantic plug-ins would read every installed package's metadata.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    # A first run would otherwise announce that matplotlib is building its font cache.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    # Imports make most of the objects and almost no garbage.
    gc.set_threshold(200_000)
    # Leave through `finally` blocks, which remove half-written files.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = 130
    # Spares Python a last sweep over every imported object.
    gc.freeze()
    sys.exit(code)
