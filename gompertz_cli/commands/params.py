"""`params`: list, show and join parameter sets."""

from collections.abc import Callable

from gompertz_cli.analyses.parameter_sets import params_join, params_list, params_show
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, CommandGroup, Flag
from gompertz_cli.output.deliver import Destination
from gompertz_cli.output.files import STANDARD_STREAM, write_stdout
from gompertz_cli.output.safe_text import printable
from gompertz_cli.results.notices import notify
from gompertz_cli.results.result import Result


def _deliver_yaml(analyse: Callable[[], Result], inputs: list[str], output: str | None) -> None:
    result = analyse()
    if output in (None, STANDARD_STREAM):
        lines = result.yaml.rstrip("\n").split("\n")
        write_stdout(f"{printable(line)}\n".encode() for line in lines)
    else:
        Destination(exports={"save": str(output)}).write(result)
        notify(f"Wrote {output}, as YAML.")


_YAML_OUTPUT = [flags.OUTPUT_FILE.reworded("Write the YAML to a file."), flags.QUIET]

COMMAND = CommandGroup(
    "params",
    "List, show and join parameter sets.",
    [
        Command(
            "list",
            params_list,
            "List the built-in sets, with their sources and ranges (°C, mm).",
            [flags.TABLE, flags.FORMAT, flags.OUTPUT_FILE, flags.QUIET],
            ["params list"],
        ),
        Command(
            "show",
            params_show,
            "Print a set as the YAML that --params reads (days, mm, °C).",
            [Flag("name", "NAME|FILE", "A built-in set, or a YAML file to check."), *_YAML_OUTPUT],
            ["params show anchovy -o mine.yaml"],
            _deliver_yaml,
        ),
        Command(
            "join",
            params_join,
            "Join stage times (days) to a growth curve, making one set for stage-table and age.",
            [
                Flag("growth", "GROWTH", "A set with a growth curve."),
                Flag("stages", "STAGES", "A set of stage times."),
                *_YAML_OUTPUT,
            ],
            ["params join growth.yaml eggs.yaml -o species.yaml"],
            _deliver_yaml,
        ),
    ],
    ["params show anchovy"],
)
