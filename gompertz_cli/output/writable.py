"""What the writers need of a result. `Result` calls them, so they cannot import it."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol, TypeAlias

from gompertz_cli.results.columns import PlainTable
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import Notice

# A file holds text, a table as CSV, or a figure.
Content: TypeAlias = str | PlainTable | Figure
# Given a path, an export returns the content for that file, or for each file in that folder.
Export: TypeAlias = Callable[[str], Mapping[str, Content]]


class NamedTables(Protocol):
    needs: dict[str, str]

    @property
    def shown(self) -> list[str]: ...
    @property
    def hidden(self) -> list[str]: ...
    def __getitem__(self, name: str) -> PlainTable: ...
    def __iter__(self) -> Iterator[str]: ...


class ParameterText(Protocol):
    @property
    def text(self) -> Callable[[str], str]: ...


class Writable(Protocol):
    """`Result` describes each of these members."""

    meta: dict[str, Any]
    notices: list[Notice]
    figure: Callable[[], Figure] | None
    narrative: Callable[[], Narrative] | None
    exports: Mapping[str, Export]
    input_paths: list[str]
    call: str
    failure: str
    simulated: bool

    @property
    def tables(self) -> NamedTables: ...
    @property
    def columns_read(self) -> Callable[[], PlainTable] | None: ...
    @property
    def saved(self) -> Mapping[str, ParameterText | None]: ...
    @property
    def yaml(self) -> str: ...
