"""Natural mortality from length (mm) or dry weight (mg), by the rule of Peterson and Wroblewski.

With a column of stages, or --stage, the output goes to popmatrix --rates.
"""

from gompertz_cli.analyses.population.size_mortality import size_mortality
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag

_FLAGS = [
    flags.DATA,
    flags.LENGTH,
    Flag("--weight", "LIST", "Dry weights (mg)."),
    Flag("--stage", "NAME", "The stage of a life table that the one size stands for."),
    flags.PARAMS.reworded("The set that gives dry weight from length. The default is anchovy-weight."),
    flags.STRICT,
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = ["size-mortality --length 72.5 --stage 'late juvenile' -o rates.csv"]
COMMAND = Command("size-mortality", size_mortality, __doc__, _FLAGS, _EXAMPLES)
