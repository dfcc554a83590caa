"""Population growth from each stage's mortality, duration and fecundity.

The table has a row for each stage, youngest first, and the columns stage, mortality (or survival),
duration and fecundity (female eggs per female). Each rate may have a _min and a _max. Time is in days
unless the headers or --time-unit say otherwise.
"""

from gompertz_cli.analyses.population.popmatrix import popmatrix
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag, panel

_FLAGS = [
    Flag(
        "data",
        "NAME|FILE",
        "sardine, anchovy-printed, anchovy-balanced, a spreadsheet or YAML file, or - for standard input.",
    ),
    Flag(
        "--time-unit",
        "UNIT",
        "hour, day, week, month or year: the step, and the unit of columns that state none.",
    ),
    Flag("--matrix", None, "The file is a projection matrix, and not a table of rates."),
    Flag("--transpose", None, "The rows of that matrix, and not its columns, hold the fate of each stage."),
    *panel(
        "Building the matrix",
        Flag(
            "--maturation",
            "RULE",
            "How fish move on: stationary (as in Butler, Smith and Lo 1993), asymptotic (exact) or flat.",
        ),
        Flag("--census-hours", "H", "The hours that eggs must survive before they are counted."),
        Flag("--post-breeding", None, "Parents must survive the step, as in most yearly models."),
        Flag("--open-ended", None, "Fish leave the last stage only by dying."),
    ),
    *panel(
        "Changing rates",
        Flag(
            "--rates",
            "FILE",
            "Replace rates stage by stage, as with the output of fecundity.",
            repeats=True,
        ),
        Flag(
            "--mortality",
            "STAGES=FILE",
            "Give these stages the rate and limits that mortality wrote.",
            repeats=True,
        ),
        Flag("--set", "STAGE:RATE=V", "Replace one rate, in the unit of the step.", repeats=True),
        Flag(
            "--tune",
            "STAGE:RATE",
            "Solve for the rate, or the fishing, that makes the population stationary.",
        ),
    ),
    *panel(
        "Fishing and temperature",
        Flag("--fishing", "LIST", "Fishing mortality (per year)."),
        Flag(
            "--fished",
            "STAGES",
            "The stages that are fished, as A,B or A:B. The default is the first breeders onward.",
        ),
        flags.TEMP.reworded("Temperatures (°C), which scale the durations of stages."),
        Flag(
            "--temp-stages",
            "STAGES",
            "The stages that temperature speeds up. The default is the egg and yolk-sac stages.",
        ),
        Flag(
            "--duration",
            "STAGE=FROM:TO",
            "Take a stage's duration from the growth set, between two events or lengths (mm).",
            repeats=True,
        ),
        flags.T_REF.reworded("The temperature (°C) at which the table's durations hold."),
        flags.PARAMS.reworded("The growth set for --temp and --duration."),
    ),
    *panel(
        "Uncertainty",
        Flag("--draws", "N", "Draw every rate from its range, N times."),
        Flag("--distribution", "KIND", "triangular, which peaks at the best value, or uniform."),
        flags.LEVEL.reworded("The share of the draws inside their interval."),
        flags.SEED,
    ),
    *panel(
        "Projection",
        Flag("--numbers", "LIST", "The starting numbers, as 900,80,20 or adult=1000."),
        Flag("--steps", "N", "The number of steps to project. The default is ten years' worth."),
    ),
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = [
    "popmatrix sardine --draws 10000 --plot sardine.png",
    "popmatrix sardine --fishing 0:0.8:0.1",
    "popmatrix sardine_vital_rates.csv --tune 'juvenile I:mortality'",
]
COMMAND = Command("popmatrix", popmatrix, __doc__, _FLAGS, _EXAMPLES)
