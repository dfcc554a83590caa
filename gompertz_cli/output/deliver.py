"""Sending a result where the user asked, in the format that suits the place."""

import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gompertz_cli import __version__
from gompertz_cli.errors import AnalysisError, InputError, choose, listing
from gompertz_cli.output.delimited import delimited
from gompertz_cli.output.files import STANDARD_STREAM, check_targets, make_folder, write_stdout, writing
from gompertz_cli.results.notices import notify
from gompertz_cli.results.result import Result
from gompertz_cli.results.table import Table

_FORMATS = ("table", "csv", "json")
_BY_EXTENSION = {".csv": "csv", ".tsv": "tsv", ".json": "json", ".xlsx": "xlsx", ".txt": "table"}
_PLOT_EXTENSIONS = (".png", ".svg", ".pdf")


def _extension(path: str) -> str:
    return os.path.splitext(path)[1].lower()


@dataclass(frozen=True)
class Destination:
    """Where a result goes. `inputs` are the paths that must not be written over."""

    table: str | None = None
    format: str | None = None
    output: str | None = None
    plot: str | None = None
    inputs: Sequence[str] = ()

    @property
    def _file(self) -> str | None:
        return None if self.output == STANDARD_STREAM else self.output

    @property
    def _on_terminal(self) -> bool:
        return self._file is None and sys.stdout.isatty()

    def _format(self) -> str:
        if self.format is not None:
            if self._file and _extension(self._file) == ".xlsx":
                raise InputError(
                    f"--format {self.format} cannot be written to a workbook. Leave --format out."
                )
            return choose(self.format, _FORMATS, "--format")
        if self._file is None:
            return "table" if self._on_terminal else "csv"
        if _extension(self._file) in _BY_EXTENSION:
            return _BY_EXTENSION[_extension(self._file)]
        if os.path.exists(self._file) and not os.path.isfile(self._file):
            return "csv"
        raise InputError(
            f"-o {self._file}: end the name with {listing(_BY_EXTENSION, 'or')}, or add --format."
        )

    def check(self, other_files: Iterable[str] = (), new_folder: str | None = None) -> None:
        """Refuse what could not be delivered. Called before the work, so that none is wasted.

        Paths in a `new_folder`, which the result will bring, can only be checked then.
        """
        paths = [path for path in (self._file, self.plot, *other_files) if path is not None]
        if new_folder is not None:
            paths = [
                path
                for path in paths
                if os.path.dirname(os.path.abspath(path)) != os.path.abspath(new_folder)
            ]
        check_targets(paths, self.inputs)
        self._format()
        if self.plot is not None and _extension(self.plot) not in _PLOT_EXTENSIONS:
            raise InputError(f"--plot {self.plot}: end the name with {listing(_PLOT_EXTENSIONS, 'or')}.")

    def _content(self, result: Result) -> tuple[Iterable[bytes], list[Table]]:
        """The bytes to write, and the tables that a reader of them might not know exist."""
        tables, kind = list(result.tables), self._format()
        if self.table is not None:
            if need := result.absent.get(self.table.strip().lower()):
                raise InputError(f"--table {self.table} needs {need}.")
            name = choose(self.table, [table.name for table in tables], "--table")
            tables = [table for table in tables if table.name == name]
        if kind == "table":
            from gompertz_cli.output.terminal import terminal_text

            hidden = [table for table in tables[1:] if not table.shown]
            return terminal_text([tables[0], *(t for t in tables[1:] if t.shown)], self._on_terminal), hidden
        if kind == "json":
            from gompertz_cli.output.json_text import json_text

            meta = {"version": __version__, "parameters": None, "seed": None, "inputs": [], **result.meta}
            return json_text(tables, meta, self._on_terminal), []
        if kind == "xlsx":
            from gompertz_cli.output.workbook import workbook

            return workbook(tables), []
        return delimited(tables[0], "\t" if kind == "tsv" else ",", self._on_terminal), []

    def deliver(self, result: Result) -> None:
        content, hidden = self._content(result)
        if result.folder is not None:
            make_folder(result.folder)
        self.check([*result.files, *result.figures])
        files: dict[str, Iterable[bytes]] = {path: [text.encode()] for path, text in result.files.items()}
        if self._file is not None:
            files[self._file] = content
        figures = {
            **result.figures,
            **({self.plot: result.figure} if self.plot is not None and result.figure else {}),
        }
        for path, figure in figures.items():
            from gompertz_cli.output.plots import plot

            files[path] = plot(figure(), _extension(path)[1:])
        with writing(files):
            if self._file is None:
                write_stdout(content)
        if hidden and self._on_terminal:
            notify(f"--table also offers {listing(table.name for table in hidden)}.")
        if files:
            notify(f"Wrote {listing(files, most=6)}.")
        if result.failure:
            raise AnalysisError(result.failure)
