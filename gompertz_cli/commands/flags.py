"""The flags that several commands share, each declared once."""

from dataclasses import replace

from gompertz_cli.commands.command import Flag, panel
from gompertz_cli.output.deliver import FORMATS

DATA = Flag("data", "DATA", "A CSV file or workbook, or - for standard input.")
PARAMS = Flag("--params", "NAME|FILE", "A built-in parameter set, or a YAML file.")
TEMP = Flag("--temp", "LIST", "Temperatures (°C), as 12,14,16 or 12:22:1.")
ONE_TEMP = replace(TEMP, metavar="T")
T_REF = Flag("--t-ref", "T", "The reference temperature (°C) of the rates.")
AGE = Flag("--age", "LIST", "Ages (days), as 5,10,20 or 0:60:5.")
LENGTH = Flag("--length", "LIST", "Lengths (mm), as 4,8,12 or 3:30:1.")
STAGE = Flag("--stage", "LIST", "Egg stages, as VI, 6 or III,VI,hatch.")
DATE = Flag("--date", "DATES", "The date of capture, as 2024-03-15.")
ORIGIN = Flag(
    "--origin", "EVENT", "Count ages from fertilization, hatch or first-feeding, not the set's own origin."
)
MODEL = Flag("--model", "NAME", "The model to fit.")
METHOD = Flag("--method", "NAME", "The method to use.")
BY = Flag(
    "--by", "COLS", "Fit each group of rows, as in species,year, and test whether they differ.", repeats=True
)
CLUSTER = Flag(
    "--cluster",
    "COL",
    "The independent unit, such as a tank, fish or haul. One so named is used unaided.",
    repeats=True,
)
SPAWN_HOUR = Flag("--spawn-hour", "H", "The time of day at which spawning peaks, as in 22 or 22:30.")
LENGTH_CV = Flag(
    "--length-cv", "CV", "The spread of length at one age, as 0.1. The default is that of a saved fit."
)
DAYS_FROM_SPAWNING = Flag(
    "--days-from-spawning", "DAYS", "The days from spawning to hatch or first feeding, where the set starts."
)
BIAS_CORRECTION = Flag("--bias-correction", None, "Give the mean length, not the median, from a saved fit.")
BOOTSTRAP = Flag("--bootstrap", "N", "Take confidence intervals from N resamples.")
LEVEL = Flag("--level", "P", "The confidence level of intervals.")
SEED = Flag("--seed", "N", "The seed of the random numbers.")
STRICT = Flag("--strict", None, "Exit 2, and write nothing, if a row has no answer.")
SAVE = Flag("--save", "FILE", "Save the fitted parameters and their uncertainty, as YAML.")
CURVES = Flag("--curves", "FILE", "The net's selectivity curves, from net-correct --save.")

READING = panel(
    "Choosing rows and columns",
    Flag(
        "--where",
        "CONDITION",
        "Keep only these rows, as in 'species=sprat,goby' or 'length>=4'.",
        repeats=True,
    ),
    Flag(
        "--exclude",
        "CONDITIONS",
        "Drop the rows that meet all of these, as in 'gear=bongo and year=2020'.",
        repeats=True,
    ),
    Flag(
        "--derive",
        "NAME=EXPR",
        "Add a column, as in 'age=caught-hatched' or 'year=year(date)'.",
        repeats=True,
    ),
    Flag(
        "--across",
        "ROLE=FIRST:LAST",
        "These columns hold counts by age, length, stage, taxon, year or station.",
        repeats=True,
    ),
    Flag(
        "--join", "FILE", "Add the columns of a table with one row for each fish, haul or tank.", repeats=True
    ),
    Flag(
        "--on", "COL", "The column that matches the rows for --join, as in haul or haul=HaulID.", repeats=True
    ),
    Flag(
        "--inspect", None, "List each column's role and every doubt, and stop. -o FILE.yaml saves that plan."
    ),
    Flag("--columns", "FILE|NAME", "Read the tables by a saved plan, or a survey by a format such as ices."),
    Flag("--ignore", "HEADER", "Give this column no role.", repeats=True),
    Flag("--col", "ROLE=HEADER", "The column for a role, as in length=SL.", repeats=True),
    Flag("--unit", "ROLE=UNIT", "A column's unit, as in length=cm, temp=F or count=per-10m2.", repeats=True),
) + panel(
    "Reading a file",
    Flag("--sheet", "NAME", "A workbook's sheet, by name or number."),
    Flag("--encoding", "NAME", "The text's encoding, such as cp1252 or cp932."),
    Flag("--delimiter", "CHAR", "The character between cells, or tab or space."),
    Flag("--decimal", "MARK", "The decimal mark: point or comma."),
    Flag("--date-order", "ORDER", "dmy if dates have the day first, mdy the month, or ymd the year."),
    Flag("--header-row", "N", "The row that names the columns."),
)
TEMPERATURE_SERIES = panel(
    "Changing temperatures and dates",
    Flag("--temp-series", "FILE", "Temperatures (°C) by date or elapsed time."),
    Flag("--start-date", "DATES", "The date of age 0, as 2024-03-15. It may be a list."),
    Flag("--station", "NAMES", "The stations of the series to use, if the rows name none."),
    Flag(
        "--max-gap", "DAYS", "The longest gap in the series to bridge. The default is 7, or two usual steps."
    ),
)
CLASSES = panel(
    "Classes",
    Flag("--bin", "WIDTH", "Group into classes this wide. Single larvae get 0.5 mm or 1 day."),
    Flag("--width", "WIDTH", "The width of the listed classes, if it is not their spacing."),
    Flag("--lower-edges", None, "The classes are named by their lower edges, not their middles."),
)
RELIABILITY = panel(
    "Reliable classes",
    Flag("--min-capture", "P", "The least probability of capture in a reliable class."),
    Flag("--max-spread", "RATIO", "The greatest ratio of that probability's upper 95% limit to its lower."),
)


TABLE, FORMAT, OUTPUT_FILE, QUIET = panel(
    "Output",
    Flag("--table", "NAME", "Give only this table."),
    Flag(
        "--format",
        "KIND",
        "Write a table, csv, json, html, or excel-csv (CSV that keeps µ and ° in Excel).",
        choices=lambda: FORMATS,
    ),
    Flag("--output -o", "FILE", "Write to a csv, tsv, json, xlsx or txt file, or a report to an html file."),
    Flag("--quiet -q", None, "Print no notices or warnings."),
)


OUTPUT = [
    TABLE,
    FORMAT,
    OUTPUT_FILE,
    QUIET,
    *panel(
        "Figure",
        Flag("--plot", "FILE", "Draw the result in a png, svg, pdf or tiff file."),
        Flag("--plot-size", "SIZE", "The figure's width, or its width and height, as in 85mm or 7x5in."),
        Flag("--dpi", "N", "The figure's resolution, in dots per inch. The default is 150."),
        Flag(
            "--title", "TEXT", "The title of the figure or the report. An empty one leaves the figure's out."
        ),
        Flag("--simulated", None, "Label the figure and the report as resting on simulated data."),
    ),
]
