"""Numbers under 10 m² and per 1,000 m³, from a plankton survey's tows.

DATA has the catches: a row for each tow, or for each length (mm) or stage in it, or a column for each
stage. Effort is a haul factor, a volume (m³) and depth (m), or a flowmeter, there or in --tows. The tables
are catches, hauls, means and classes.
"""

from gompertz_cli.analyses.surveys.abundance import abundance
from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag, panel

_FLAGS = [
    flags.DATA,
    Flag("--tows", "FILE", "A row for each tow, including the empty ones."),
    Flag("--strata", "FILE", "Each stratum and its area (km²), for stratified means and totals."),
    Flag("--area", "KM2", "The area of the whole survey (km²), for a total without strata."),
    Flag("--estimator", "NAME", "mean, or delta for the delta-lognormal mean."),
    flags.BY.reworded("Give each group its own result, as in cruise or year,species."),
    Flag("--stages", "STEM", "How the headers of the stages start, as Mac for Mac1 to Mac5."),
    flags.LEVEL,
    *panel(
        "The net",
        Flag("--mouth-area", "M2", "The area of the net's mouth (m²), if no column gives it."),
        Flag("--calibration", "C", "The flowmeter's calibration, if no column gives it."),
        Flag(
            "--flowmeter", "RULE", "times if that is metres per revolution, or over if revolutions per metre."
        ),
    ),
    *(
        flag.reworded("Group lengths into classes this wide.") if flag.keyword == "bin" else flag
        for flag in flags.CLASSES
    ),
    *flags.READING,
    *flags.OUTPUT,
]
_EXAMPLES = [
    "abundance simulated_eggs.csv --tows simulated_tows.csv --strata simulated_strata.csv --plot map.png"
]
COMMAND = Command("abundance", abundance, __doc__, _FLAGS, _EXAMPLES)
