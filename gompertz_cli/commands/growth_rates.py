"""Growth (mm/day) at each length or age, by temperature.

With no options this is Table 7 of Zweifel and Hunter (1983). The tables are grid and long.
"""

from gompertz_cli.analyses.growth.growth_rates import growth_rates
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag

_FLAGS = [
    flags.TEMP,
    flags.LENGTH,
    flags.AGE,
    Flag("--specific", None, "Give the specific growth rate, d ln L / dt, per day."),
    flags.PARAMS,
    flags.ORIGIN,
    flags.STRICT,
    *flags.OUTPUT,
]
_EXAMPLES = ["growth-rates", "growth-rates --age 0:60:10 --temp 14,18 --plot rates.png"]
COMMAND = Command("growth-rates", growth_rates, __doc__, _FLAGS, _EXAMPLES)
