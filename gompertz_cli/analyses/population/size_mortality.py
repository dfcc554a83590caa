"""Natural mortality from body size, for the stages of a life table that have no other estimate."""

from dataclasses import KW_ONLY, replace

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth.weights import weight_set, weights_mg
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Option
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.rows import RowDraft, Rows
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.population.life_table import mortality_from_size
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.column_signs import mentions
from gompertz_cli.inputs.parameter_kinds import parameter_source
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.narrative import Narrative, row_answer
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import RowNotes, refusal

_TITLE = "Natural mortality from size"


class SizeMortalityOptions(arg.Reading):
    usage = "With a column of stages, or --stage, the output goes to popmatrix --rates."
    examples = ("size-mortality --length 72.5 --stage 'late juvenile' -o rates.csv",)

    data: arg.OptionalData = Option("A row for each stage or fish, with its length or its dry weight.")
    _: KW_ONLY
    length: arg.Numbers = arg.LENGTH
    weight: arg.Numbers = Option("Dry weights (mg).")
    stage: arg.Names[list[str] | None] = Option(
        "The stage of a life table that the one size stands for.", metavar="NAME"
    )
    params: arg.OptionalParams = Option(
        "The set that gives dry weight from length. The default is anchovy-weight."
    )
    strict: arg.Switch = arg.STRICT


@analysis(SizeMortalityOptions)
def size_mortality(options: SizeMortalityOptions) -> Result:
    """Natural mortality from length (mm) or dry weight (mg), by the rule of Peterson and Wroblewski.

    The rule is M = 1.92 w^-0.25 a year, with the dry weight w in grams.

    Returns
    -------
    Result
        The table `mortality` has `mortality_per_d` and `mortality_per_y`. With a column of stages,
        `popmatrix` takes it as `rates`.

    References
    ----------
    Peterson and Wroblewski (1984), as used by Butler, Smith and Lo (1993).

    Examples
    --------
    >>> import gompertz_cli as gz
    >>> gz.size_mortality(length=72.5).tables["mortality"]["mortality_per_y"].round(2)
    array([2.04])
    """
    if options.length is not None and options.weight is not None:
        raise InputError(f"Give {FLAG.length} or {FLAG.weight}, not both.")
    may_use_weight = options.length is None and options.params is None

    def choose(rows: RowDraft) -> None:
        if not (may_use_weight and rows.find("weight")):
            rows.need("length")

    given = {
        "stage": None if options.stage is None else text_column(options.stage),
        "length": options.length,
        "weight": options.weight,
    }
    if options.reading.inspect:
        return inspection(options.reading, lambda: Rows(options.data, options.reading, given, choose))
    rows = Rows(options.data, options.reading, given, choose)
    if options.stage is not None and rows.size > 1:
        raise InputError(
            f"{FLAG.stage} names the stage of one size. For several, give a file with the columns stage and "
            "length."
        )
    results: dict[str, Floats] = {}
    role = "weight" if may_use_weight and rows.has("weight") else "length"
    sizes, notes = rows.numbers(role)
    if role == "weight":
        dry_mg = sizes
        column = rows.column("weight")
        if column and not mentions(column, "dry dw"):
            warn(
                f"{quoted(column.label)} is taken as dry weight. A wet weight would give too low a mortality."
            )
    else:
        weights = weight_set(options.params or parameter_source("anchovy-weight"), FLAG.params)
        dry_mg, _, doubts = weights_mg(weights, sizes)
        results["dry_weight_mg"] = dry_mg
        notes = notes + doubts + refusal(~(dry_mg > 0), "the curve has no weight at this length", role)
        if options.params and not options.params.builtin:
            notify(f"The weights of {options.params.name} are taken as dry.")
    per_year = mortality_from_size(dry_mg / 1000)
    results |= {"mortality_per_y": per_year, "mortality_per_d": per_year / units.TIME["year"].multiple}
    notify(
        "This is a rule for pelagic fish in general. The true rate for a given species may be several times "
        "higher or lower."
    )
    settled = RowNotes(rows.size, notes)
    table = rows.table("mortality", _TITLE, {"stage": None, role: sizes}, results, settled, options.strict)

    def figure() -> Figure:
        points = Series("points", settled.only_answered(dry_mg), per_year, label="estimate")
        known_mg = dry_mg[settled.answered]
        along_mg = np.geomspace(known_mg.min(initial=1) / 3, known_mg.max(initial=1) * 3, 50)
        label = "Peterson and Wroblewski (1984)"
        rule = Series("line", along_mg, mortality_from_size(along_mg / 1000), label=label)
        panel = Panel("Dry weight (mg)", "Mortality (per year)", [rule, points], log_x=True, log_y=True)
        return Figure(_TITLE, [panel])

    def narrative() -> Narrative:
        set_name = options.params.name if options.params else "anchovy-weight"
        methods = [
            "Natural mortality was taken as 1.92 w^-0.25 a year, for a dry weight w in grams (Peterson "
            "and Wroblewski 1984), as by Butler, Smith and Lo (1993).",
            f"Dry weight came from length by the set {set_name}." if role == "length" else "",
            "The rule has no interval, and the true rate for a given species may be several times higher or "
            "lower.",
        ]
        answer = row_answer("natural mortality", settled.only_answered(per_year), "a year")
        return Narrative(_TITLE, answer, methods)

    return Result([replace(table, decimals={"mortality_per_y": 2})], {}, figure, narrative)
