"""Names of developmental stages, and the span of time that a numbered stage covers."""

import re
import unicodedata
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

FERTILIZATION, HATCH, FIRST_FEEDING = ORIGINS = ("fertilization", "hatch", "first-feeding")

_UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_ROMAN = [tens + unit for tens in ("", "X", "XX", "XXX", "XL") for unit in _UNITS]
_SYNONYMS = {
    "fertilisation": FERTILIZATION,
    "spawning": FERTILIZATION,
    "hatching": HATCH,
    "hatched": HATCH,
    "feeding": FIRST_FEEDING,
    "firstfeeding": FIRST_FEEDING,
}


def _number(text: str) -> float | None:
    if text and text.upper() in _ROMAN:
        return _ROMAN.index(text.upper())
    return float(text.replace(",", ".")) if re.fullmatch(r"\d{1,3}([.,]\d+)?", text) else None


def numeral(number: float) -> str:
    return _ROMAN[int(number)] if number % 1 == 0 and 0 < number < len(_ROMAN) else f"{number:g}"


def stage_numbers(name: str) -> list[float]:
    """Return the numbers in a stage's name: `[6]` for VI, `[8, 9]` for VIII-IX, and `[]` for hatch."""
    parts = name.split("-")
    numbers = [number for number in map(_number, parts) if number is not None]
    return numbers if len(numbers) == len(parts) <= 2 else []


def stage_name(text: str) -> str:
    """Return the standard spelling of a stage. For example, `vi`, `6` and `Stage 6` all give `VI`."""
    name = unicodedata.normalize("NFKC", text).strip().lower()
    # A leading minus stays, so that -6 is an unknown stage and not VI.
    name = re.sub(r"[\s_/–—-]+", "-", name)
    name = re.sub(r"^(egg-)?(stages?|stg|st)\.?-?(?=[\divx])", "", name)
    if numbers := stage_numbers(name):
        return "-".join(map(numeral, numbers))
    return _SYNONYMS.get(name, name)


def stage_line_d(a_h: float, b_h: float, hatch_stage: float) -> dict[str, float]:
    """Return the days at the reference temperature from fertilization to each egg stage S, and to hatch.

    They are `(a + b S) / 24`, with a and b in hours (Zweifel and Hunter 1983, eq. 4). `hatch_stage` is the
    value of S at hatch, such as 11.3.
    """
    numbers = {numeral(number): float(number) for number in range(1, int(np.ceil(hatch_stage)))}
    return {name: (a_h + b_h * number) / 24 for name, number in {**numbers, HATCH: hatch_stage}.items()}


def _numbered(times: Mapping[str, float]) -> list[tuple[float, float, str]]:
    """Return the number, time and name of each numbered stage, in order of number."""
    return sorted(
        (float(np.mean(stage_numbers(name))), times[name], name) for name in filter(stage_numbers, times)
    )


def disorder(times: Mapping[str, float]) -> str:
    """Describe the first numbered stage that comes before a lower one. Return "" if all are in order."""
    for (_, lower_d, lower), (_, higher_d, higher) in pairwise(_numbered(times)):
        if higher_d < lower_d:
            return f"Stage {higher} comes before stage {lower}."
    return ""


def stage_span(name: str, times: Mapping[str, float]) -> tuple[float, float]:
    """Return the times at which a numbered stage begins and ends, given the time of each known stage.

    No paper prints these. A stage's time is taken as its middle, so it runs from S - 0.5 to S + 0.5 on
    straight lines through the numbered stages, and never past fertilization or hatch. The times are NaN for
    an event such as hatch, beside a stage that is out of order, or with fewer than two numbered stages.
    """
    knots = {number: time for number, time, _ in _numbered(times)}
    numbers = stage_numbers(name)
    if not numbers or len(knots) < 2:
        return np.nan, np.nan
    x, y = np.array(sorted(knots.items())).T
    edges = np.array([min(numbers) - 0.5, max(numbers) + 0.5])
    left = np.clip(np.searchsorted(x, edges) - 1, 0, len(x) - 2)
    at_edges = y[left] + (edges - x[left]) * (y[left + 1] - y[left]) / (x[left + 1] - x[left])
    earliest = times.get(FERTILIZATION, -np.inf)
    hatch = times.get(HATCH, np.inf)
    middle = np.interp(np.mean(numbers), x, y)
    begins, ends = np.clip(at_edges, *((earliest, hatch) if middle < hatch else (hatch, np.inf)))
    if min(numbers) == 1 and FERTILIZATION in times:
        begins = earliest
    return (float(begins), float(ends)) if begins <= middle <= ends else (np.nan, np.nan)


def event_words(event: str) -> str:
    """Return an origin or a stage as it reads in a sentence."""
    return f"stage {event}" if event.isupper() else event.replace("first-feeding", "first feeding")
