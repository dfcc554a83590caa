"""The constant temperature (°C) that gives a length at an age.

This is the laboratory growth equivalent temperature. Give --length (or --stage) and --age, or a file
with those columns. With the default set, ages count from hatch.
"""

from gompertz_cli.analyses.growth.lget import DEFAULT_SET, lget
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command

_FLAGS = [
    flags.DATA,
    flags.LENGTH,
    flags.STAGE,
    flags.AGE,
    flags.PARAMS.reworded(f"A built-in set or a YAML file. The default is {DEFAULT_SET}."),
    flags.ORIGIN,
    flags.STRICT,
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = ["lget --length 27.91 --age 50", "lget otoliths.csv --plot lget.png"]
COMMAND = Command("lget", lget, __doc__, _FLAGS, _EXAMPLES)
