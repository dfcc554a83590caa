"""Mortality (per day) and daily production, from counts by length, age or egg stage.

Each length class is aged with a growth set, and its number is divided by the days that a larva spends in
it. That daily production falls with age as larvae die, if spawning was steady. DATA may be the
output of net-correct, or that of abundance, whose tows each keep their own temperature.
"""

from gompertz_cli.analyses.mortality.mortality import mortality
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag

_FLAGS = [
    flags.DATA,
    flags.ONE_TEMP.reworded("The temperature (°C) at which the larvae grew."),
    flags.MODEL.reworded("exponential for a constant z, or power for mortality that falls with age."),
    flags.CURVES,
    Flag("--range", "FROM:TO", "Use only these lengths (mm) or ages (days), as in 4:10 or 2y:6y."),
    flags.BY.reworded("Fit each group of rows, as in species,year, and test whether z differs."),
    flags.PARAMS.reworded("The growth set that ages the lengths or stages. The default is anchovy."),
    flags.LENGTH_CV,
    flags.SPAWN_HOUR,
    Flag("--z", "Z", "A known mortality per day, so that only production is estimated."),
    flags.ORIGIN,
    flags.CLUSTER,
    flags.LEVEL,
    *flags.CLASSES,
    *flags.RELIABILITY,
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = ["mortality simulated_catch.csv --temp 16 --curves net.yaml --plot z.png"]
COMMAND = Command("mortality", mortality, __doc__, _FLAGS, _EXAMPLES)
