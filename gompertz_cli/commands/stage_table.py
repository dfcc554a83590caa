"""Days to each egg stage and length, by temperature or through a series.

With no options this is Table 5 of Zweifel and Hunter (1983), which counts stages from fertilization
and lengths from hatch. --start-date is the date of spawning, or of --origin. The tables are grid, long
and dates.
"""

from gompertz_cli.analyses.growth.stage_table import stage_table
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command

_FLAGS = [
    flags.TEMP,
    flags.LENGTH,
    flags.PARAMS,
    flags.ORIGIN,
    flags.STRICT,
    *flags.TEMPERATURE_SERIES,
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = ["stage-table", "stage-table --temp 14:18:0.5 --length 4,8,12 -o table.xlsx"]
COMMAND = Command("stage-table", stage_table, __doc__, _FLAGS, _EXAMPLES)
