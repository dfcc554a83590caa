"""What an analysis returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gompertz_cli.results.figure import Figure
from gompertz_cli.results.table import Table


@dataclass(frozen=True)
class Result:
    """`figure` is only built when a plot is wanted. `files` maps further paths to their text.

    `absent` says, of each table that this run does not have, what it needs. `figures` are further plots by
    path, and `folder` is made for them. A `failure` is a check that did not hold, raised after delivery.
    """

    tables: Sequence[Table]
    meta: Mapping[str, Any] = field(default_factory=dict)
    figure: Callable[[], Figure] | None = None
    files: Mapping[str, str] = field(default_factory=dict)
    absent: Mapping[str, str] = field(default_factory=dict)
    figures: Mapping[str, Callable[[], Figure]] = field(default_factory=dict)
    folder: str | None = None
    failure: str = ""
