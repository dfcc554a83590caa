"""What a single cell looks like."""

import re
from typing import Any

import numpy as np

TEXT: Any = np.dtypes.StringDType()
_MISSING = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "-nan",
        "<na>",
        "#n/a",
        "#n/a n/a",
        "#na",
        "#nv",
        "null",
        "none",
        "nd",
        "n.d.",
    }
    | {".", "-", "--", "---", "–", "—", "?"}
)
_NUMBER_LIKE = re.compile(r"[-+−]?[.,]?\d[\d.,\u00a0\u202f]*([eE][-+]?\d+)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NA|NV|[A-Z/0]+[!?])")


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def looks_numeric(cell: str) -> bool:
    return _NUMBER_LIKE.fullmatch(cell.strip()) is not None


def is_spreadsheet_error(cell: str) -> bool:
    """`#N/A`, `#DIV/0!` and the like, which start with # but are not comments."""
    return _SPREADSHEET_ERROR.fullmatch(cell.strip()) is not None
