"""Food available over food needed, for each larva or cruise. Below 1 is shortage.

Give length (mm), temperature (°C) and availability, in a file or as options. With --prey, availability
is worked out from the prey of each row's cruise, which may supply the temperature too.
"""

from gompertz_cli.analyses.feeding.food_ratio import food_ratio
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag

_FLAGS = [
    flags.DATA,
    Flag("--prey", "FILE", "Prey densities by cruise, to work out the food available."),
    flags.LENGTH,
    flags.TEMP,
    Flag("--availability", "LIST", "Carbon in the available food, as a share of body carbon, per day."),
    flags.PARAMS,
    flags.LEVEL,
    flags.STRICT,
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = [
    "food-ratio japanese_anchovy_cruises.csv --plot food.png",
    "food-ratio --prey japanese_anchovy_prey.csv --length 10,20",
]
COMMAND = Command("food-ratio", food_ratio, __doc__, _FLAGS, _EXAMPLES)
