"""Each fish's length (mm) and growth at every increment (ring) of its otolith.

The file has a row for each ring, with fish, ring, radius (or width) and the length at capture. Or it has
a row for each fish, with columns such as r1, r2 and r3. A date of capture adds dates.
"""

from dataclasses import replace

from gompertz_cli.analyses.otoliths.backcalc import backcalc
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag, panel

_FLAGS = [
    flags.DATA,
    Flag("--cruises", "FILE", "The dates of cruises, to get each fish's length and growth on them."),
    replace(flags.DATE, metavar="DATE", help="The date of capture, if the file has none."),
    replace(
        flags.LENGTH, metavar="MM", help="The length at capture (mm), for a file of one fish that has none."
    ),
    flags.DAYS_FROM_SPAWNING.reworded("The days from spawning to hatch, to get spawning dates."),
    flags.PARAMS,
    flags.STRICT,
    *panel(
        "Rings",
        Flag("--measure", "KIND", "radii or widths, if the headers do not say."),
        Flag("--from", "END", "core, or edge if ring 1 is the last that formed."),
        Flag("--last-rings", None, "The rings are only the last few, with the highest number at the edge."),
        Flag("--rings", "HOW", "daily or yearly."),
    ),
    *panel(
        "Method",
        flags.METHOD.reworded("allometric (as in Zenitani and Kono 2012), linear, fraser-lee or dahl-lea."),
        Flag("--intercept-length", "MM", "The length (mm) at the intercept. The default is the set's."),
        Flag(
            "--intercept-radius",
            "R",
            "The radius at the intercept, in the file's unit. The default is ring 0, or else ring 1.",
        ),
        flags.BY.reworded("Give each group its own Fraser-Lee intercept."),
        Flag("--first-ring-age", "DAYS", "The age at the first ring. The default is the set's."),
        Flag("--span", "RINGS", "The number of rings that growth is taken over. The default is the set's."),
    ),
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = [
    "backcalc simulated_otoliths.csv --plot histories.png",
    "backcalc simulated_otoliths.csv --cruises simulated_prey.csv",
]
COMMAND = Command("backcalc", backcalc, __doc__, _FLAGS, _EXAMPLES)
