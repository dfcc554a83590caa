"""`stage-table`: days to each egg stage and length."""

from gompertz_cli.analyses.growth.stage_table import stage_table
from gompertz_cli.commands.command import OUTPUT, Command
from gompertz_cli.commands.flags import LENGTH, ORIGIN, PARAMS, READING, STRICT, TEMP, TEMPERATURE_SERIES

COMMAND = Command(
    "stage-table",
    stage_table,
    """Days to each egg stage and length, by temperature or through a series.

    With no options this is Table 5 of Zweifel and Hunter (1983), which counts stages from fertilization
    and lengths from hatch. --start-date is the date of spawning, or of --origin. The tables are grid, long
    and dates.""",
    [
        TEMP,
        LENGTH,
        PARAMS,
        ORIGIN,
        STRICT,
        *TEMPERATURE_SERIES,
        *READING,
        *OUTPUT,
    ],
    ["stage-table", "stage-table --temp 14:18:0.5 --length 4,8,12 -o table.xlsx"],
)
