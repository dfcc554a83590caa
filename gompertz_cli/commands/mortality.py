"""`mortality`: the rate at which larvae die, from their numbers by length or age."""

from gompertz_cli.analyses.mortality.mortality import mortality
from gompertz_cli.commands.command import OUTPUT, Command, Flag
from gompertz_cli.commands.flags import (
    CLASSES,
    CURVES,
    DATA,
    LEVEL,
    MODEL,
    ONE_TEMP,
    ORIGIN,
    PARAMS,
    READING,
    RELIABILITY,
)

COMMAND = Command(
    "mortality",
    mortality,
    """Larval mortality (per day), from the output of net-correct or any counts by length or age.

    Each length class is aged with a growth set, and its number is divided by the days that a larva spends in
    it. That daily production falls with age as larvae die, if spawning was steady.""",
    [
        DATA,
        ONE_TEMP.reworded("The temperature (°C) at which the larvae grew."),
        MODEL.reworded("exponential for a constant z, or power for mortality that falls with age."),
        CURVES,
        Flag("--range", "FROM:TO", "Use only these lengths (mm), or ages (days)."),
        PARAMS.reworded("The growth set that ages the lengths. The default is anchovy."),
        ORIGIN,
        LEVEL,
        *CLASSES,
        *RELIABILITY,
        *READING,
        *OUTPUT,
    ],
    ["mortality simulated_catch.csv --temp 16 --curves net.yaml --plot z.png"],
)
