"""`growth-rates`: daily growth at each length or age, across temperatures."""

from gompertz_cli.analyses.growth.growth_rates import growth_rates
from gompertz_cli.commands.command import OUTPUT, Command
from gompertz_cli.commands.flags import AGE, LENGTH, ORIGIN, PARAMS, STRICT, TEMP

COMMAND = Command(
    "growth-rates",
    growth_rates,
    """Growth (mm/day) at each length or age, by temperature.

    With no options this is Table 7 of Zweifel and Hunter (1983). The tables are grid and long.""",
    [
        TEMP,
        LENGTH,
        AGE,
        PARAMS,
        ORIGIN,
        STRICT,
        *OUTPUT,
    ],
    ["growth-rates", "growth-rates --age 0:60:10 --temp 14,18 --plot rates.png"],
)
