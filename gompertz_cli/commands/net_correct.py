"""A plankton net's selectivity by length (mm), and a catch corrected for it.

DATA holds the trials, with the columns experiment (entry or retention), net (standard or test), length
and count. It may instead have a row for each larva, or a column for each net. haul, volume, fraction
and eggs are optional. For a later catch, give --curves in place of DATA.
"""

from gompertz_cli.analyses.selectivity.net_correct import net_correct
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag, panel

_FLAGS = [
    flags.DATA,
    Flag("--sample", "FILE", "A catch of the standard net, to correct."),
    flags.CURVES,
    flags.SAVE.reworded("Save the curves for --curves. With --by, each is saved as FILE-GROUP.yaml."),
    Flag("--standard", "LABEL", "What the net column calls the standard net."),
    flags.BY.reworded("Fit and correct each group of rows, as in species or species,year."),
    flags.LEVEL,
    flags.SEED,
    *panel(
        "Fitting the trials",
        flags.METHOD.reworded("ratios (as in Somerton and Kobayashi 1989) or likelihood."),
        flags.MODEL.reworded("full, shared-retention, shared-entry, simple, entry, retention or covered."),
        Flag("--split", "free|P", "The standard net's share of the fishing power. The default is 0.5."),
        Flag("--clogging", "WHEN", "When to rescale the test net by its egg counts: auto, always or never."),
        flags.BOOTSTRAP.reworded("The number of resamples. 0 uses a normal approximation."),
    ),
    *flags.CLASSES,
    *flags.RELIABILITY,
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = [
    "net-correct simulated_net_trials.csv --method likelihood --save net.yaml --plot net.png",
    "net-correct --curves net.yaml --sample simulated_catch.csv",
]
COMMAND = Command("net-correct", net_correct, __doc__, _FLAGS, _EXAMPLES)
