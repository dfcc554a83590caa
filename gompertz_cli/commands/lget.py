"""`lget`: the laboratory growth equivalent temperature."""

from gompertz_cli.analyses.growth.lget import DEFAULT_SET, lget
from gompertz_cli.commands.command import OUTPUT, Command
from gompertz_cli.commands.flags import AGE, DATA, LENGTH, ORIGIN, PARAMS, READING, STAGE, STRICT

COMMAND = Command(
    "lget",
    lget,
    """The constant temperature (°C) that gives a length at an age.

    This is the laboratory growth equivalent temperature. Give --length (or --stage) and --age, or a file
    with those columns. With the default set, ages count from hatch.""",
    [
        DATA,
        LENGTH,
        STAGE,
        AGE,
        PARAMS.reworded(f"A built-in set or a YAML file. The default is {DEFAULT_SET}."),
        ORIGIN,
        STRICT,
        *READING,
        *OUTPUT,
    ],
    ["lget --length 27.91 --age 50", "lget otoliths.csv --plot lget.png"],
)
