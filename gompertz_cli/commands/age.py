"""Age (days) from a larva's length or an egg's stage.

Give --length or --stage with --temp, or a file with those columns. A stage comes with the ages that it
spans, and a saved fit adds intervals. With --temp-series, each row is followed back from its date of
capture. The tables are ages and, with dates, spawning.
"""

from gompertz_cli.analyses.growth.age import age
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag, panel

_FLAGS = [
    flags.DATA,
    flags.LENGTH,
    flags.STAGE,
    flags.TEMP,
    flags.DATE.reworded("The date of capture, as 2024-03-15, to get spawning and hatch dates."),
    flags.PARAMS,
    flags.ORIGIN,
    flags.LENGTH_CV,
    flags.SPAWN_HOUR,
    Flag(
        "--mortality",
        "Z|FILE",
        "Correct ages and spawning dates for z (per day), or for the output of mortality.",
    ),
    flags.LEVEL,
    flags.STRICT,
    *flags.TEMPERATURE_SERIES,
    *panel(
        "Spawning dates",
        flags.DAYS_FROM_SPAWNING,
        Flag("--bin-days", "N", "The days in each row of the table of spawning dates."),
    ),
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = [
    "age --length 5,10,20 --temp 16",
    "age --stage VI --temp 14",
    "age catch.xlsx -o ages.csv",
    "age simulated_larvae.csv --temp-series simulated_temperatures.csv --plot ages.png",
]
COMMAND = Command("age", age, __doc__, _FLAGS, _EXAMPLES)
