"""A result in words, for its report: the answer, the methods, and the works that they cite."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats
from gompertz_cli.errors import counted

# Each work is found in a text by its first author, any second one, and its year.
_REFERENCES = (
    "Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for linear regression with "
    "multi-stage samples. Survey Methodology 28: 169-181.",
    "Box, G. E. P. (1954). Some theorems on quadratic forms applied in the study of analysis of variance "
    "problems, I. Annals of Mathematical Statistics 25: 290-302.",
    "Butler, J. L., Smith, P. E. and Lo, N. C.-H. (1993). The effect of natural variability of "
    "life-history parameters on anchovy and sardine population growth. CalCOFI Reports 34: 104-111.",
    "Kendall, B. E. and others (2019). Persistent problems in the construction of matrix population models. "
    "Ecological Modelling 406: 33-43.",
    "Lindstrom, M. J. and Bates, D. M. (1990). Nonlinear mixed effects models for repeated measures data. "
    "Biometrics 46: 673-687.",
    "Pennington, M. (1983). Efficient estimators of abundance, for fish and plankton surveys. Biometrics 39: "
    "281-286.",
    "Peterson, I. and Wroblewski, J. S. (1984). Mortality rate of fishes in the pelagic ecosystem. Canadian "
    "Journal of Fisheries and Aquatic Sciences 41: 1117-1120.",
    "Picquelle, S. and Stauffer, G. (1985). Parameter estimation for an egg production method of northern "
    "anchovy biomass assessment. NOAA Technical Report NMFS 36: 7-15.",
    "Somerton, D. A. and Kobayashi, D. R. (1989). A method for correcting catches of fish larvae for the "
    "size selection of plankton nets. Fishery Bulletin 87: 447-455.",
    "Stefánsson, G. (1996). Analysis of groundfish survey abundance data: combining the GLM and delta "
    "approaches. ICES Journal of Marine Science 53: 577-588.",
    "Welch, B. L. (1951). On the comparison of several mean values: an alternative approach. Biometrika 38: "
    "330-336.",
    "Zenitani, H. and Kono, N. (2012). Daily growth rate model of Japanese anchovy larvae Engraulis "
    "japonicus in Hiuchi-nada Sea, central Seto Inland Sea. Fisheries Science 78: 1001-1011.",
    "Zweifel, J. R. and Hunter, J. R. (1983). Temperature specific equations for growth and development "
    "of the anchovy, Engraulis mordax, during embryonic and larval stages. Manuscript, Southwest "
    "Fisheries Center, La Jolla, California.",
    "Zweifel, J. R. and Lasker, R. (1976). Prehatch and posthatch growth of fishes: a general model. "
    "Fishery Bulletin 74(3): 609-621.",
)


class Narrative(NamedTuple):
    """The sentences of a report. An empty one is left out, so a sentence may be made conditional."""

    title: str
    answer: list[str]
    methods: list[str]

    @property
    def references(self) -> list[str]:
        """The full references of the works that the methods cite."""
        text = " ".join(self.methods)
        cited = re.findall(r"([A-Z]\w+)(?:, [A-Z]\w+)?(?: and \w+)? \(?(\d{4})", text)
        return [
            reference
            for reference in _REFERENCES
            if any(reference.startswith(f"{author},") and f"({year})" in reference for author, year in cited)
        ]


def rounded(value: float, digits: int = 3) -> str:
    """Write a number to some significant digits, with an exponent only if it is very large or small."""
    if not math.isfinite(value):
        return "unknown"
    if not value or not 1e-4 <= abs(value) < 1e9:
        return f"{value:z.{digits}g}"
    value = float(f"{value:.{digits}g}")
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def with_interval(
    value: float, unit: str, limits: Iterable[float], level: float, kind: str = "confidence"
) -> str:
    """Write an estimate with its limits, in enough digits to tell them apart. NaN is an open end."""
    lower, upper = limits
    digits = 3
    if math.isfinite(lower + upper):
        digits = next((n for n in range(3, 8) if len({rounded(x, n) for x in (lower, value, upper)}) == 3), 3)
    estimate = f"{rounded(value, digits)} {unit}".strip()
    if math.isfinite(lower) and math.isfinite(upper):
        extent = f"{rounded(lower, digits)} to {rounded(upper, digits)}"
    elif math.isfinite(lower):
        extent = f"from {rounded(lower)}, with no upper limit"
    elif math.isfinite(upper):
        extent = f"up to {rounded(upper)}, with no lower limit"
    else:
        return f"{estimate} (no interval)"
    return f"{estimate} ({100 * level:g}% {kind} interval {extent})"


def value_range(values: Floats, unit: str) -> str:
    """Write the range of the values that are known, or the only one."""
    known = values[np.isfinite(values)]
    ends = dict.fromkeys(map(rounded, (known.min(), known.max()) if len(known) else [math.nan]))
    return f"{' to '.join(ends)} {unit}".strip()


def inferred_sentences(inferred: Iterable[str]) -> list[str]:
    return [f"This was inferred, and is not a published value: {text}." for text in inferred]


def row_answer(
    what: str,
    values: Floats,
    unit: str,
    level: float = 0.95,
    confidence: Iterable[Floats] = (),
    prediction: Iterable[Floats] = (),
) -> list[str]:
    """State the answers of a row-by-row analysis: their range, and the intervals of the median row."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return ["No row has an answer. The notes of the table say why."]
    middle = known[np.argsort(values[known], kind="stable")[(len(known) - 1) // 2]]
    intervals = {
        "confidence": [end[middle] for end in confidence],
        "prediction": [end[middle] for end in prediction],
    }
    stated = [
        with_interval(values[middle], unit, ends, level, kind)
        for kind, ends in intervals.items()
        if np.isfinite(ends).any()
    ]
    value = stated[0] if stated else f"{rounded(values[middle])} {unit}".strip()
    if len(stated) > 1:
        # Both intervals go inside one pair of brackets.
        value = f"{value.removesuffix(')')}; {stated[1].rpartition('(')[2]}"
    if len(known) == 1:
        sentences = [f"The {what} is {value}."]
    else:
        sentences = [f"Across {counted(len(known), 'row')}, the {what} is {value_range(values, unit)}."]
        if stated:
            sentences.append(f"As an example of the uncertainty, one row has {value}.")
    if len(known) < len(values):
        sentences.append(f"There is no answer for {counted(len(values) - len(known), 'row')}.")
    return sentences


def p_text(p_value: float) -> str:
    return "P < 0.001" if p_value < 0.001 else f"P = {p_value:.2g}"


def f_text(f: float, df_between: float, df_within: float, p_value: float) -> str:
    within = f"{df_within:.4g}" if math.isfinite(df_within) else "unlimited"
    return f"F = {rounded(f)} on {df_between:.3g} and {within} degrees of freedom, {p_text(p_value)}"


def difference_verdict(what: str, f: float, df_between: float, df_within: float, p_value: float) -> str:
    """State an F test of whether the groups differ in something, as a paragraph."""
    if not math.isfinite(p_value):
        return f"Whether the groups differ in {what} could not be tested.\n"
    verdict = "The groups differ" if p_value < 0.05 else "There is no clear difference between the groups"
    return f"{verdict} in {what} ({f_text(f, df_between, df_within, p_value)}).\n"
