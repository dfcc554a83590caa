"""Length (mm) and growth rate (mm/day) at an age and temperature.

Give --age and --temp, or a file with those columns. A saved fit adds intervals. With --temp-series,
each row is followed from --start-date through the real temperatures.
"""

from gompertz_cli.analyses.growth.predict import predict
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag

_FLAGS = [
    flags.DATA,
    flags.AGE,
    flags.TEMP,
    Flag("--percentiles", "LIST", "Give these percentiles of the cohort, as 10,50,90."),
    Flag("--cohort-sigma", "SD", "The SD of ln growth rate between larvae, if it is not the set's own."),
    flags.PARAMS,
    flags.LENGTH.reworded("Lengths (mm) to give weights for, if --params is a length-weight fit."),
    Flag("--length-weight", "NAME|FILE", "A length-weight fit, which adds the weight (mg) at each length."),
    flags.ORIGIN,
    flags.LEVEL,
    flags.BIAS_CORRECTION,
    flags.STRICT,
    *flags.TEMPERATURE_SERIES,
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = [
    "predict --age 10,20,30 --temp 16",
    "predict larvae.csv --params mine.yaml -o lengths.csv",
    "predict --age 0:30:5 --temp-series simulated_temperatures.csv --start-date 2024-03-10",
]
COMMAND = Command("predict", predict, __doc__, _FLAGS, _EXAMPLES)
