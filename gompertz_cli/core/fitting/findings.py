"""The outcome of one check of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass

OK, WARNING, NOT_CHECKED = "ok", "warning", "not checked"
# A check that fails is only noted if another has warned of the same fault.
NOTED = "noted"
SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class Finding:
    """The outcome of one check of a fit. `fix` names parameters that it would help to hold fixed."""

    check: str
    status: str
    message: str
    fix: Sequence[str] = ()
