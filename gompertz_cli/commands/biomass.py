"""Spawning biomass (t), from daily egg production and the adults that spawned.

DATA has a row for each haul of adults, with its mean female weight W (g), sex ratio R, batch fecundity F,
spawning fraction S, n_females and n_adults. It may instead have their means and CVs. The tables are
summary, adults and shares.
"""

from gompertz_cli.analyses.surveys.biomass import biomass
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag

_FLAGS = [
    flags.DATA,
    Flag("--production", "P0|FILE", "The eggs spawned per m² in a day, or the output of mortality."),
    Flag("--area", "KM2", "The area (km²) over which that production is the mean."),
    Flag("--set", "NAME=V", "A value of W, R, F or S to use in place of the table's.", repeats=True),
    Flag("--cv", "NAME=CV", "The CV of P0, W, R, F or S, as in P0=0.3.", repeats=True),
    flags.LEVEL,
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = ["biomass simulated_adults.csv --production 150 --cv P0=0.2 --area 12000"]
COMMAND = Command("biomass", biomass, __doc__, _FLAGS, _EXAMPLES)
