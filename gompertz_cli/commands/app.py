"""The subcommands as one application, and the one place where failures become messages."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import gompertz_cli
from gompertz_cli.errors import GompertzError
from gompertz_cli.output.files import write_stdout
from gompertz_cli.output.messages import print_message

if TYPE_CHECKING:
    from gompertz_cli.commands.command import Command

# Each runs the public function of the same name. `params list` runs `params_list`.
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
    "cohort",
    "reproduce",
    "params",
    "examples",
)

_SUBCOMMANDS = {"params": ("params list", "params show", "params join")}


def _command(name: str) -> "Command":
    from gompertz_cli.commands.command import Command

    if name == "examples":
        from gompertz_cli.commands.examples import examples

        return Command(name, examples)
    return Command(name, getattr(gompertz_cli, name.replace("-", "_").replace(" ", "_")))


def load_commands(names: Sequence[str] = COMMANDS) -> list["Command"]:
    return [_command(full_name) for name in names for full_name in _SUBCOMMANDS.get(name, [name])]


def _being_completed() -> list[str]:
    """Return the finished words of the line that a shell asks to have completed, if it does."""
    line = os.environ.get("COMP_WORDS") or os.environ.get("_TYPER_COMPLETE_ARGS", "")
    return line.split()[1:-1] if "_GOMPERTZ_COMPLETE" in os.environ else []


def _run(arguments: list[str]) -> int:
    """Run a command line. To keep start-up short, load only its command, and Typer only if that is needed."""
    if arguments[:1] == ["--version"]:
        write_stdout([f"gompertz {gompertz_cli.__version__}\n".encode()])
        return 0
    names = [name for name in COMMANDS if name in (arguments or _being_completed())[:1]]
    commands = load_commands(names or COMMANDS)
    for command in commands:
        values = command.parse(arguments)
        if values is not None:
            command.run(values)
            return 0
    from gompertz_cli.commands.pages import run_app

    return run_app(commands, arguments, " ".join(["gompertz", *names, "--help"]))


def invoke(arguments: list[str]) -> int:
    """Run the command that the arguments name, and return its exit code."""
    try:
        return _run(arguments)
    except GompertzError as error:
        print_message("error", error.message)
        return error.exit_code
    except KeyboardInterrupt:
        return 130
    except MemoryError:
        print_message("error", "There is not enough memory. Split the input into smaller files.")
        return 1
