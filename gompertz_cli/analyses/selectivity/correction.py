"""A net's probabilities of capture, the classes where they are reliable, and a catch corrected by them."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.options import Heading, Option, Options
from gompertz_cli.analyses.surveys.tables import (
    UNIT_WORDS,
    carried,
    catch_cells,
    mean_columns,
    means_by_class,
)
from gompertz_cli.core.arrays import Floats, Labels, Mask, nan_if_undefined
from gompertz_cli.core.estimates import margin_of_error
from gompertz_cli.core.nets.selection import (
    EXPERIMENTS,
    Corrected,
    ReliabilityRule,
    Selection,
    resampled_limits,
)
from gompertz_cli.errors import listing
from gompertz_cli.inputs.catches.catch import DENSITIES, Catch
from gompertz_cli.inputs.catches.classes import Binning
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line, Table

# A count is never multiplied by more than this.
_MOST_FACTOR = 1000
BIN: arg.Measured = Option(
    "Group lengths (mm) or ages (days, or as 1y) into classes this wide. For single larvae, the default is "
    "0.5 mm or 1 day.",
    check=arg.positive_measure,
    metavar="WIDTH",
)


class ClassOptions(Options):
    """The options that describe classes of length or age."""

    _: KW_ONLY

    _classes = Heading("Classes")
    bin: arg.Measured = BIN
    width: arg.Measured = replace(BIN, help="The width of the listed classes, if it is not their spacing.")
    lower_edges: arg.Switch = Option("The classes are named by their lower edges, not their middles.")

    @property
    def binning(self) -> Binning:
        return Binning(self.bin, self.width, self.lower_edges)


class ReliabilityOptions(Options):
    """The options that say which classes are reliable."""

    _: KW_ONLY

    _reliable_classes = Heading("Reliable classes")
    min_capture: arg.Number[float] = Option(
        "The lowest probability of capture at which a class counts as reliable.",
        0.05,
        check=arg.bounded(0.001, 0.999999),
        metavar="P",
    )
    max_spread: arg.Number[float] = Option(
        "The highest ratio of the upper to the lower 95% limit of that probability at which a class counts "
        "as reliable.",
        2.0,
        check=arg.bounded(1, above=True),
        metavar="RATIO",
    )

    @property
    def rule(self) -> ReliabilityRule:
        return ReliabilityRule(self.min_capture, self.max_spread)


def unreliable_reasons(selection: Selection, length_mm: Floats, rule: ReliabilityRule) -> Labels:
    """Say why each class is unreliable, with nothing for a reliable one."""
    reasons = {
        "misfit": "the curves do not fit the trials",
        "rare": f"the net catches under {100 * rule.least_capture:g}% of larvae this long",
        "outside": "outside the {:g} to {:g} mm that the trials compared".format(*selection.trials_mm),
        "vague": f"the chance of capture is not known to within a factor of {rule.most_spread:g}",
    }
    failed = selection.unreliable(length_mm, rule)
    return text_column(
        next((reasons[key] for key, rows in failed.items() if rows[row]), "") for row in range(len(length_mm))
    )


def class_ranges(values: Floats, chosen: Labels) -> str:
    """Describe the chosen classes by their ranges, as in `2.25 to 7.75 and 9.25`."""
    edges = np.flatnonzero(np.diff(np.r_[0, chosen, 0])).reshape(-1, 2)
    ranges = [dict.fromkeys((first, end - 1)) for first, end in edges]
    return listing((" to ".join(f"{values[index]:g}" for index in ends) for ends in ranges), most=6)


def probabilities_table(selection: Selection, length_mm: Floats, notes: Labels, level: float) -> Table:
    columns: dict[str, Labels] = {"length_mm": length_mm}
    kinds = {f"p_{kind or 'capture'}": kind for kind in (*EXPERIMENTS, None)}
    columns |= {header: selection.chance(length_mm, kind) for header, kind in kinds.items()}
    for header, kind in kinds.items():
        low, high = resampled_limits(selection.chance(length_mm, kind, resampled=True), level)
        columns |= {f"{header}_lower": low, f"{header}_upper": high}
    columns |= {"reliable": notes == "", "note": notes}
    title = f"The standard net's chances, with {100 * level:g}% intervals"
    brief = {
        key.replace("p_capture_", ""): column
        for key, column in columns.items()
        if key.count("_") < 2 or "capture" in key
    }
    view = Table("", title, brief, decimals={key: 3 for key in brief if key != "length_mm"})
    return Table("probabilities", title, columns, views=[view])


def reliable_lines(length_mm: Floats, reliable: Mask, rule: ReliabilityRule) -> list[Line]:
    condition = (
        f"the trials compared the nets, the chance of capture is {rule.least_capture:g} or more, and its "
        f"upper 95% limit is at most {rule.most_spread:g} times its lower"
    )
    if reliable.any():
        notify(f"The correction is reliable for {class_ranges(length_mm, reliable)} mm, where {condition}.")
    else:
        warn(f"The correction is not reliable at any length. A length is reliable only where {condition}.")
    ends_mm = length_mm[reliable][[0, -1]] if reliable.any() else [np.nan, np.nan]
    return [
        Line("reliable_min_mm", ends_mm[0], "shortest reliable class"),
        Line("reliable_max_mm", ends_mm[1], "longest reliable class"),
    ]


@dataclass(frozen=True)
class CorrectedCatch:
    """A catch by length class, as counted and as corrected. `fraction` is None if all of it was sorted.

    If the catch is that of a `survey`, the numbers are its mean densities.
    """

    length_mm: Floats
    width_mm: Floats
    count: Floats
    fraction: Floats | None
    p_capture: Floats
    estimate: Corrected
    notes: Labels
    reliable: Mask
    survey: Catch | None

    def tables(self, level: float) -> list[Table]:
        estimate, survey = self.estimate, self.survey
        results = {"corrected": estimate.number, "variance": estimate.variance}
        results |= {"lower": estimate.lower, "upper": estimate.upper}
        count_header = "caught" if survey else "count"
        columns: dict[str, Labels] = {"length_mm": self.length_mm, count_header: self.count, **results}
        columns |= {"reliable": self.reliable, "p_capture": self.p_capture}
        if self.fraction is not None:
            columns["fraction"] = self.fraction
        subject = f"Mean number {UNIT_WORDS[survey.unit]}" if survey else "Larvae in the net's path"
        title = f"{subject}, with {100 * level:g}% intervals"
        decimals = {**dict.fromkeys(results, 1), "variance": 0, "p_capture": 3}
        view = Table("", title, {**columns, "note": self.notes}, decimals=decimals)
        columns |= {
            "variance_curves": estimate.variance_curves,
            "width_mm": self.width_mm,
            "note": self.notes,
        }
        by_class = Table("classes" if survey else "corrected", title, columns, views=[view])
        return [self._tows_table(survey), by_class] if survey else [by_class]

    def _tows_table(self, survey: Catch) -> Table:
        tow, class_index, sums = catch_cells(survey, every_class=False)

        def by_row(values: Labels, unmeasured: object = np.nan) -> Labels:
            return np.append(values, np.array([unmeasured], values.dtype))[class_index]

        chance = np.where(np.isfinite(self.estimate.number), self.p_capture, np.nan)
        columns = {
            "haul": survey.tows["haul"][tow],
            "length_mm": by_row(self.length_mm),
            **{header: sums[header] for header in ("count", *DENSITIES)},
            "corrected": sums[survey.unit] / by_row(chance),
            "reliable": by_row(self.reliable, False),
            "p_capture": by_row(self.p_capture),
            "width_mm": by_row(self.width_mm),
            **carried(survey, tow),
            "note": by_row(self.notes, "not measured"),
        }
        return Table("corrected", f"Each tow's larvae {UNIT_WORDS[survey.unit]}, corrected", columns)


def _corrected_means(
    selection: Selection, survey: Catch, length_mm: Floats, level: float
) -> tuple[Floats, Corrected]:
    """Return a survey's mean densities as caught, and as corrected with the errors of tows and curves."""
    caught, se, *limits = mean_columns(means_by_class(survey, survey.grid(survey.unit)), level)
    chance = selection.chance(length_mm)
    number = caught / chance
    log_se_curves = selection.log_errors(length_mm).std(axis=0)
    log_margins_tows = np.log(np.array(limits) / caught)
    below, above = np.hypot(log_margins_tows, margin_of_error(log_se_curves, level))
    variance_curves = (number * log_se_curves) ** 2
    variance = (se / chance) ** 2 + variance_curves
    lower = np.where(number == 0, 0, number * np.exp(-below))
    return caught, Corrected(number, variance, variance_curves, lower, number * np.exp(above))


@nan_if_undefined
def correct_catch(
    selection: Selection, catch: Catch, level: float, rule: ReliabilityRule, seed: int
) -> CorrectedCatch:
    assert catch.classes
    survey = catch if catch.unit in DENSITIES else None
    kept = catch.complete
    length_mm = catch.names[kept]
    width_mm = catch.classes.width[kept]
    count = catch.class_sums(catch.rows["count"])[kept]
    raised = catch.class_sums(catch.rows["raised"])[kept]
    scale = catch.counting_scale()[kept]
    # A survey's counts only weigh the classes in a message, so densities serve if it has none.
    count = count if count.any() else raised
    is_subsampled = "raising" in catch.rows and not survey
    fraction = np.where(count > 0, count / raised, 1 / scale) if is_subsampled else None
    notes = unreliable_reasons(selection, length_mm, rule)
    reliable = notes == ""
    if not reliable.all():
        share = count[~reliable].sum() / count.sum()
        warn(
            f"The sample's classes at {class_ranges(length_mm, ~reliable)} mm are marked unreliable. They "
            f"hold {100 * share:.3g}% of its larvae."
        )
    if survey:
        count, estimate = _corrected_means(selection, survey, length_mm, level)
    else:
        estimate = selection.corrected(length_mm, raised / scale, 1 / scale, level, seed)
    chance = selection.chance(length_mm)
    too_rare = chance * _MOST_FACTOR < 1
    notes[too_rare] = (
        f"the net catches under 1 in {_MOST_FACTOR:,} larvae this long, so no correction is given"
    )
    estimate = Corrected(*(np.where(too_rare, np.nan, values) for values in vars(estimate).values()))
    return CorrectedCatch(length_mm, width_mm, count, fraction, chance, estimate, notes, reliable, survey)
