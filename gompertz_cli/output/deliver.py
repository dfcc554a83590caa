"""Sending a result where the user asked, in the format that suits the place."""

import codecs
import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

from gompertz_cli.advice import FILE, FLAG, Fix, mention
from gompertz_cli.errors import AnalysisError, InputError, choose, listing
from gompertz_cli.output.delimited import delimited
from gompertz_cli.output.files import STANDARD_STREAM, check_targets, make_folder, write_stdout, writing
from gompertz_cli.output.messages import is_terminal
from gompertz_cli.output.plot_options import PlotOptions
from gompertz_cli.results.columns import PlainTable
from gompertz_cli.results.notices import notify, warn

if TYPE_CHECKING:
    from gompertz_cli.output.writable import Content, Writable

FORMATS = ("table", "csv", "json", "excel-csv", "html")
_BY_EXTENSION = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".json": "json",
    ".xlsx": "xlsx",
    ".txt": "table",
    ".html": "html",
}
_PLOT_EXTENSIONS = (".png", ".svg", ".pdf", ".tif", ".tiff")
# A double holds no more significant digits than this.
_MOST_DIGITS = 15
# This export names a folder, and the others name a file.
_FOLDER = "out"


def _extension(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def _group_paths(path: str, labels: Iterable[str]) -> dict[str, str]:
    """Turn `fit.yaml` into `fit-LABEL.yaml` for each group, with only the safe characters of its label."""
    stem, extension = os.path.splitext(path)
    paths: dict[str, str] = {}
    for label in labels:
        part = re.sub(r"[^\w.+-]+", "_", label)[:60]
        while f"{stem}-{part}{extension}".lower() in map(str.lower, paths.values()):
            part += "_"
        paths[label] = f"{stem}-{part}{extension}" if label else path
    return paths


def _saved_files(result: "Writable", path: str) -> dict[str, str]:
    files = {}
    for label, group_path in _group_paths(path, result.saved).items():
        if saved := result.saved[label]:
            set_name = os.path.splitext(os.path.basename(group_path))[0]
            files[group_path] = saved.text(set_name)
        elif os.path.exists(group_path):
            warn(f"{group_path} is from an earlier run. Its group could not be fitted this time.")
    return files


def _encoded(path: str, content: "Content", options: PlotOptions) -> Iterable[bytes]:
    if isinstance(content, str):
        return [content.encode()]
    if isinstance(content, PlainTable):
        return delimited(content)
    from gompertz_cli.output.plots import plot

    return plot(content, _extension(path)[1:], options)


@dataclass(frozen=True)
class Destination:
    """Where a result goes. `exports` has the paths given to --save, --out and --junit, by those names.

    `of_plan` says that the result comes from --inspect, so that its plan can be written as YAML.
    `digits` has the significant digits of the tables that a person reads.
    """

    table: str | None = None
    format: str | None = None
    output: str | None = None
    plot: str | None = None
    exports: Mapping[str, str] = field(default_factory=dict)
    options: PlotOptions = field(default_factory=PlotOptions)
    of_plan: bool = False
    digits: int | None = None

    @property
    def _file(self) -> str | None:
        return None if self.output == STANDARD_STREAM else self.output

    @property
    def _on_terminal(self) -> bool:
        return self._file is None and is_terminal(sys.stdout)

    def _format(self) -> str:
        if self.format is not None:
            if self._file and _extension(self._file) == ".xlsx":
                raise InputError(
                    f"{mention('format', self.format)} cannot be written to a workbook. Leave {FLAG.format} "
                    "out."
                )
            return choose(self.format, FORMATS, FLAG.format)
        if self._file is None:
            return "table" if self._on_terminal else "csv"
        if _extension(self._file) in _BY_EXTENSION:
            return _BY_EXTENSION[_extension(self._file)]
        if _extension(self._file) in (".yaml", ".yml"):
            if self.of_plan:
                return "plan"
            raise InputError(
                f"{self._file}: YAML is for a column plan, with {FLAG.inspect}, or for parameters, with "
                f"{FLAG.save}. For tables, end the name with {listing(_BY_EXTENSION, 'or')}."
            )
        if os.path.exists(self._file) and not os.path.isfile(self._file):
            return "csv"
        raise InputError(
            f"{self._file}: end the name with {listing(_BY_EXTENSION, 'or')}, or add {FLAG.format}."
        )

    def check(self, inputs: Iterable[str]) -> None:
        """Refuse, before the work is done, what could not be delivered. `inputs` must not be written over."""
        paths = [self._file, self.plot, *(path for name, path in self.exports.items() if name != _FOLDER)]
        folder = self.exports.get(_FOLDER)
        if folder is not None:
            if _extension(folder) in _BY_EXTENSION:
                raise InputError(f"{FLAG.out} names a folder. To write the verdicts to {folder}, use -o.")
            # The folder may not exist yet, so the files in it are checked when they are written.
            inside = os.path.abspath(folder)
            paths = [path for path in paths if path and os.path.dirname(os.path.abspath(path)) != inside]
        check_targets((path for path in paths if path is not None), inputs)
        self._format()
        if self.digits is not None and self.digits not in range(1, _MOST_DIGITS + 1):
            raise InputError(f"{FLAG.digits} must be a whole number from 1 to {_MOST_DIGITS}.")
        if self.plot is not None and _extension(self.plot) not in _PLOT_EXTENSIONS:
            raise InputError(
                f"{mention('plot', self.plot)}: end the name with {listing(_PLOT_EXTENSIONS, 'or')}."
            )
        if self.options != PlotOptions() and self.plot is None and self._format() != "html":
            raise InputError(
                f"{FLAG.plot_size}, {FLAG.dpi}, {FLAG.title} and the flags of the axes are for a figure or a "
                f"report. Add {Fix('plot', FILE)} or -o FILE.html."
            )

    def _options_for(self, result: "Writable") -> PlotOptions:
        return replace(self.options, simulated=result.simulated)

    def _table_names(self, result: "Writable", kind: str) -> list[str]:
        """Return the table that was asked for, or else those that this format holds."""
        names = list(result.tables)
        if self.table is not None:
            if need := result.tables.needs.get(self.table.strip().lower()):
                raise InputError(f"{mention('table', self.table)} needs {need}.")
            return [choose(self.table, names, FLAG.table)]
        if kind in ("json", "xlsx"):
            return names
        return result.tables.shown if kind in ("table", "html") else names[:1]

    def _content(self, result: "Writable") -> Iterable[bytes]:
        """Return the bytes of the tables. Only those that are written are computed."""
        kind = self._format()
        if kind == "plan":
            return [result.yaml.encode()]
        if self.digits is not None and kind not in ("table", "html"):
            warn(
                f"{FLAG.digits} changes nothing here. It rounds the tables of a terminal, a txt file or a "
                "report, and other formats keep their full precision."
            )
        names = self._table_names(result, kind)
        if kind == "html":
            from gompertz_cli.output.report import report

            return report(result, names, self._options_for(result), self.digits)
        if not names:
            raise InputError(f"This result has no tables. {FLAG.save} writes its parameters.")
        tables = [result.tables[name] for name in names]
        if kind == "table":
            from gompertz_cli.output.terminal import Display, terminal_text

            return terminal_text(tables, self._on_terminal, Display(self._on_terminal, self.digits))
        if kind == "json":
            from gompertz_cli.output.json_text import json_text

            return json_text(tables, result.meta, self._on_terminal)
        if kind == "xlsx":
            from gompertz_cli.output.workbook import workbook

            return workbook(tables)
        text = delimited(tables[0], "\t" if kind == "tsv" else ",", self._on_terminal)
        # Without this mark, Excel takes UTF-8 for the local code page, and shows µ as Âµ.
        return chain([codecs.BOM_UTF8], text) if kind == "excel-csv" else text

    def write(self, result: "Writable", printed: Iterable[bytes] | None = None) -> list[str]:
        """Write every file or none, and return their paths. `printed` goes to standard output meanwhile."""
        self.check(result.input_paths)
        files: list[tuple[str, Iterable[bytes]]] = []
        options = self._options_for(result)
        for name, path in self.exports.items():
            if name not in result.exports and not result.saved:
                raise InputError(f"{Fix(name)} has nothing to write, since this run fitted no parameters.")
            export = result.exports.get(name) or partial(_saved_files, result)
            files += [
                (target, _encoded(target, content, options)) for target, content in export(path).items()
            ]
        if self._file is not None:
            files.append((self._file, self._content(result)))
        if self.plot is not None and result.figure:
            files.append((self.plot, _encoded(self.plot, result.figure(), options)))
        if _FOLDER in self.exports:
            make_folder(self.exports[_FOLDER])
        paths = [path for path, _ in files]
        check_targets(paths, result.input_paths)
        with writing(dict(files)):
            if printed is not None:
                write_stdout(printed)
        return paths

    def deliver(self, result: "Writable") -> None:
        """Write the files, print the tables unless they go to a file, and say what was done."""
        paths = self.write(result, None if self._file else self._content(result))
        if result.tables.hidden and self._on_terminal and self.table is None and self._format() == "table":
            notify(f"{FLAG.table} also offers {listing(result.tables.hidden)}.")
        if paths:
            notify(f"Wrote {listing(paths, most=6)}.")
        if result.failure:
            raise AnalysisError(result.failure)
