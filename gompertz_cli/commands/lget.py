"""`lget`: the laboratory growth equivalent temperature."""

from gompertz_cli.analyses.growth.lget import DEFAULT_SET, lget
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command

COMMAND = Command(
    "lget",
    lget,
    """The constant temperature (°C) that gives a length at an age.

    This is the laboratory growth equivalent temperature. Give --length (or --stage) and --age, or a file
    with those columns. With the default set, ages count from hatch.""",
    [
        flags.DATA,
        flags.LENGTH,
        flags.STAGE,
        flags.AGE,
        flags.PARAMS.reworded(f"A built-in set or a YAML file. The default is {DEFAULT_SET}."),
        flags.ORIGIN,
        flags.STRICT,
        *flags.READING,
        *flags.OUTPUT,
    ],
    ["lget --length 27.91 --age 50", "lget otoliths.csv --plot lget.png"],
)
