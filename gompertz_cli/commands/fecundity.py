"""Female eggs per female per day in each stage, for popmatrix --rates.

The file has a row for each age (years), with weight (g), spawns (per year) and survivors. Spawning is
spread over 365.25 days, and a stage's ages are weighted by their survivors.
"""

from gompertz_cli.analyses.population.fecundity import fecundity
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag

_FLAGS = [
    flags.DATA,
    Flag("--stage", "NAME=AGES", "A stage's ages (years), as in adult=2:4 or old=5:.", repeats=True),
    Flag("--eggs-per-g", "N", "The eggs in a batch, per gram of female."),
    Flag("--batch-intercept", "N", "The eggs added to every batch."),
    Flag("--mortality", "Z", "Adult mortality (per year), in place of a column of survivors."),
    Flag("--female-share", "P", "The share of eggs that are female."),
    Flag("--census-survival", "P", "The share of eggs that live to the first census."),
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = ["fecundity sardine_fecundity.csv --eggs-per-g 263 --stage 'early adult=3:4' --stage adult=5:8"]
COMMAND = Command("fecundity", fecundity, __doc__, _FLAGS, _EXAMPLES)
