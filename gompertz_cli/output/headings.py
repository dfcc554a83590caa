"""The headings that a reader sees in place of column names, such as "Length (mm)" for `length_mm`."""

import re
import textwrap

from rich.cells import cell_len

_UNITS = {
    **{symbol: symbol for symbol in ("mm", "mg", "g", "t", "s", "h", "d", "y")},
    "um": "µm",
    "c": "°C",
    "km2": "km²",
    "m3": "m³",
    "10m2": "10 m²",
    "1000m3": "1000 m³",
}
# Any other header is a label from the data, such as a station or a treatment.
_COLUMN_NAME = re.compile(r"[a-z][a-z0-9_]*")
_UNIT = "|".join(_UNITS)
# A name ends in its unit, as in `_mm`, `_per_d` or `_mm_d`.
_WITH_UNIT = re.compile(rf"(?P<name>.+?)_(?:(?P<above>{_UNIT}|per)_)?(?P<unit>{_UNIT})")
_ABBREVIATIONS = {
    **{word: word.upper() for word in ("se", "sd", "cv", "rss", "qaic", "lget", "f")},
    "aicc": "AICc",
    "qaicc": "QAICc",
    "temp": "temp.",
    "min": "min.",
    "max": "max.",
    "backcalculated": "back-calculated",
}
# These names do not read well word by word.
_HEADINGS = {
    "area": "Area (km²)",
    "df": "df",
    "df_between": "df between",
    "df_within": "df within",
    "life_mean_temp_c": "Lifetime mean temp. (°C)",
    "mm": "Length (mm)",
    "p_capture": "Chance of capture",
    "p_entry": "Chance of entry",
    "p_retention": "Chance of retention",
    "p_standard": "Chance, standard net",
    "p_test": "Chance, test net",
    "p_value": "p-value",
    "p_value_paired": "Paired p-value",
    "per_10m2": "Number (per 10 m²)",
    "per_1000m3": "Number (per 1000 m³)",
    "positive": "Positive tows",
    "positive_area": "Positive area (km²)",
    "r_squared": "R²",
}
# A symbol, such as n, l0 or alpha, would mean something else with a capital.
_SYMBOL = re.compile(r"([a-z]|alpha|beta|sigma|lambda|\w*[\dA-Z]\w*)( .*)?")
_NO_BREAK = "\u00a0"


def heading(header: str) -> str:
    """Return a column's name in words, with its unit in brackets."""
    if header in _HEADINGS:
        return _HEADINGS[header]
    if not _COLUMN_NAME.fullmatch(header):
        return header
    unit = ""
    if match := _WITH_UNIT.fullmatch(header):
        header = match["name"]
        above = {None: "", "per": "per "}.get(match["above"], f"{_UNITS.get(match['above'])}/")
        unit = f" ({above}{_UNITS[match['unit']]})".replace("per d)", "per day)").replace(
            "per y)", "per year)"
        )
    words = " ".join(_ABBREVIATIONS.get(word, word) for word in header.split("_"))
    if not _SYMBOL.fullmatch(words):
        words = words[:1].upper() + words[1:]
    return words + unit


def folded(text: str, cell_width: int, most_lines: int) -> str:
    """Break a heading between words, to be as near to the width of its cells as `most_lines` allows."""
    text = re.sub(r"\(.*\)", lambda unit: unit[0].replace(" ", _NO_BREAK), text)
    lines = [text]
    for width in range(max(cell_width, 1), cell_len(text)):
        wrapped = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
        if len(wrapped) <= most_lines and max(map(len, wrapped), default=0) <= width:
            lines = wrapped
            break
    return "\n".join(lines).replace(_NO_BREAK, " ")
