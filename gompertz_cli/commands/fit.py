"""Fit a model to your data, with no starting values.

Growth models read age (days), length (mm) and, if they use it, temperature (°C). Stage models read
temperature, time and stage, and stage-frequency a count too. bioenergetics reads length, temperature,
availability and growth. The tables are parameters, derived, summary, residuals, diagnostics, start,
comparison and spread. --by adds differences, and --random adds variance and clusters.
"""

from dataclasses import replace

from gompertz_cli.analyses.fitting.fit import COMPARABLE, MODELS, fit
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag, panel
from gompertz_cli.errors import listing

_FLAGS = [
    flags.DATA,
    flags.ONE_TEMP.reworded("The temperature (°C), if the file has no column for it."),
    flags.ORIGIN.reworded("The event that ages count from: fertilization, hatch or first-feeding."),
    replace(
        flags.STAGE, metavar="NAME", help="The stage that was timed, such as hatch, if the file does not say."
    ),
    Flag("--hatch-stage", "S", "For stage-line, the number of the stage at hatch, such as 11.3."),
    flags.BIAS_CORRECTION.reworded("Give fitted means, not medians, in the table of residuals."),
    flags.STRICT.reworded("Fail if a row is left out or a group has no fit."),
    *panel(
        "Saving",
        flags.SAVE.reworded("Save the fit for --params. With --by, each is saved as FILE-GROUP.yaml."),
        Flag("--stages", "NAME|FILE", "Stage times to join to the saved fit.", needs="--save"),
        Flag(
            "--hatch-length",
            "MM",
            "The length at hatch (mm), so that the saved fit knows when that is.",
            needs="--save",
        ),
        replace(flags.DAYS_FROM_SPAWNING, needs="--save"),
    ),
    *panel(
        "Model",
        flags.MODEL.reworded(f"{listing(MODELS, 'or')}. The default is gompertz."),
        Flag("--compare", "M,M", "Models to rank by AICc.", choices=lambda: COMPARABLE),
        Flag(
            "--fix",
            "NAME=V",
            "Hold a parameter at a value, in days, mm and °C or as in k=0.25/y.",
            repeats=True,
        ),
        Flag(
            "--bound",
            "NAME=LO:HI",
            "Keep a parameter in a range. Either end may be left out.",
            repeats=True,
        ),
        Flag("--start", "NAME=V", "Search from this value as well. It is never needed.", repeats=True),
        Flag(
            "--error",
            "SCALE",
            "log for log-normal error, the default for lengths and times, or additive.",
        ),
        Flag("--weights", "COL", "A column of weights, such as the number of larvae behind each mean."),
        flags.BY,
        Flag("--share", "NAMES", "With --by, the parameters that all groups have in common.", repeats=True),
        Flag(
            "--random",
            "NAMES",
            "One to three parameters that vary between clusters, as in l0,a0.",
            repeats=True,
        ),
        flags.T_REF,
        Flag("--max-iterations", "N", "Give up after this many steps."),
        flags.PARAMS.reworded("For bioenergetics, the feeding set that holds the other constants."),
    ),
    *panel(
        "Uncertainty",
        Flag(
            "--ci",
            "METHOD",
            "wald (the default), profile, or likelihood-ratio (the default for bioenergetics).",
        ),
        flags.CLUSTER,
        flags.BOOTSTRAP,
        flags.LEVEL,
        flags.SEED,
    ),
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = [
    "fit rearing.csv --model two-cycle-temperature --save mine.yaml --plot fit.png",
    "fit larvae.csv --by tank --ci profile",
]
COMMAND = Command("fit", fit, __doc__, _FLAGS, _EXAMPLES)
