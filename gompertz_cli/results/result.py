"""What an analysis returns: its tables, notices and figure, and anything that can be saved."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from gompertz_cli import __version__
from gompertz_cli.errors import InputError, MissingName, choose, listing, quoted
from gompertz_cli.results.table import Table

if TYPE_CHECKING:
    import matplotlib.figure

    from gompertz_cli.output.writable import Export
    from gompertz_cli.results.figure import Figure
    from gompertz_cli.results.narrative import Narrative
    from gompertz_cli.results.notices import Notice

FilePath: TypeAlias = str | os.PathLike[str]


class Deferred(NamedTuple):
    """A costly table, which is built when it is first asked for."""

    name: str
    build: Callable[[], Table]
    shown: bool = True


class Tables(Mapping[str, Table]):
    """A result's tables by name, with the main one first.

    `needs` says, of each table that this run does not have, what would give it.
    """

    def __init__(self, tables: Iterable[Table | Deferred | None], needs: Mapping[str, str]) -> None:
        self._tables = {table.name: table for table in tables if table is not None}
        self.needs = {name: need for name, need in needs.items() if name not in self._tables}

    def __getitem__(self, name: str) -> Table:
        if name not in self._tables:
            need = f" It needs {self.needs[name]}." if name in self.needs else ""
            raise MissingName(
                f"This result has no table {quoted(name)}.{need} It has {listing(self) or 'none'}."
            )
        table = self._tables[name]
        if isinstance(table, Deferred):
            table = self._tables[name] = table.build()
        return table

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<tables {listing(self)}>"

    def __getstate__(self) -> dict[str, Any]:
        from gompertz_cli.results.recording import Recording

        tables = {
            name: table._replace(build=Recording(table.build)) if isinstance(table, Deferred) else table
            for name, table in self._tables.items()
        }
        return vars(self) | {"_tables": tables}

    @property
    def shown(self) -> list[str]:
        """The names of the tables that a reader sees without asking."""
        return [name for index, (name, table) in enumerate(self._tables.items()) if index == 0 or table.shown]

    @property
    def hidden(self) -> list[str]:
        return [name for name in self if name not in self.shown]


@dataclass(frozen=True)
class SavedSet:
    """A parameter file that has not been written yet. `text` takes the name that it gives itself."""

    name: str
    text: Callable[[str], str] = field(repr=False)
    simulated: bool = False

    def __getstate__(self) -> dict[str, Any]:
        from gompertz_cli.results.recording import RecordedText

        return vars(self) | {"text": RecordedText(self.text)}


class Result:
    """The outcome of an analysis.

    Attributes
    ----------
    tables : mapping of str to Table
        The tables by name. The first is the main one, and stands for the result when it is given as
        data to another analysis.
    notices : list of Notice
        What the analysis said of its input, each with a `level` and a `text`.
    meta : dict
        The parameters, the seed and the checksums of the inputs.
    saved : mapping of str to SavedSet
        The parameter sets that `save` writes, by group. Without groups, the one key is "".
    failure : str
        A check that did not hold, or nothing. The command line writes the result, and then exits with
        1.
    call : str
        The call or the command that gave the result, as its report shows it.
    simulated : bool
        Whether an input is marked as simulated. Figures and reports then say so. It may be set.
    """

    def __init__(
        self,
        tables: Iterable[Table | Deferred | None],
        meta: Mapping[str, Any] | None = None,
        figure: "Callable[[], Figure] | None" = None,
        narrative: "Callable[[], Narrative] | None" = None,
        *,
        needs: Mapping[str, str] | None = None,
        saved: Mapping[str, SavedSet | None] | None = None,
        exports: "Mapping[str, Export] | None" = None,
        failure: str = "",
    ) -> None:
        self.tables = Tables(tables, needs or {})
        self.meta = {"version": __version__, "parameters": None, "seed": None, "inputs": [], **(meta or {})}
        self.figure = figure
        self.narrative = narrative
        self.saved = saved or {}
        self.exports = exports or {}
        self.failure = failure
        self.notices: list[Notice] = []
        self.input_paths: list[str] = []
        self.call = ""
        self.simulated = False
        # This gives the role of each column that was read, for a report.
        self.columns_read: Callable[[], Table] | None = None

    @property
    def yaml(self) -> str:
        """The text that `save` writes. The sets of several groups are separated by `---`."""
        return "---\n".join(saved.text(saved.name) for saved in self.saved.values() if saved)

    def plot(
        self,
        path: FilePath | None = None,
        *,
        size: str | float | tuple[float, float] | None = None,
        dpi: float | None = None,
        title: str | None = None,
        x_label: str | None = None,
        y_label: str | None = None,
        x_scale: str | None = None,
        y_scale: str | None = None,
    ) -> "matplotlib.figure.Figure":
        """Draw the figure.

        Parameters
        ----------
        path : path, optional
            A png, svg, pdf or tiff file to write it to as well.
        size : str, float or pair, optional
            The width and height in inches, or text such as "180x120mm". A width alone is enough.
        dpi : float, optional
            The resolution, in dots per inch. The default is 150.
        title : str, optional
            A title in place of the figure's own. An empty one leaves the title out.
        x_label, y_label : str, optional
            The labels of the first panel's axes, and of any other that shows the same quantity.
        x_scale, y_scale : str, optional
            "linear" or "log", for the same axes.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, which pyplot does not manage.
        """
        from gompertz_cli.output.deliver import Destination
        from gompertz_cli.output.plot_options import Axis, PlotOptions
        from gompertz_cli.output.plots import draw

        if self.figure is None:
            raise InputError("This result has no figure to draw.")
        axes = Axis(x_label, x_scale), Axis(y_label, y_scale)
        options = replace(PlotOptions.checked(size, dpi, title, *axes), simulated=self.simulated)
        if path is not None:
            Destination(plot=os.fspath(path), options=options).write(self)
        return draw(self.figure(), options)

    def write(
        self, path: FilePath, table: str | None = None, format: str | None = None, digits: int | None = None
    ) -> None:
        """Write the tables to a file, whole or not at all, and never over an input.

        Parameters
        ----------
        path : path
            A csv or tsv file for one table, a json, xlsx or txt file for all of them, or an html file for a
            report. A yaml file gets the plan that `inspect` gave.
        table : str, optional
            Write only this table. A csv or tsv file gets the first by default.
        format : str, optional
            "table", "csv", "json" or "html", if the extension does not say. "excel-csv" is CSV with the
            byte-order mark that Excel needs to show µ and °.
        digits : int, optional
            The significant digits in a txt or html file. By default an estimate is rounded to suit its error.
        """
        from gompertz_cli.output.deliver import Destination

        Destination(table, format, os.fspath(path), of_plan="columns" in self.tables, digits=digits).write(
            self
        )

    def save(self, path: FilePath, what: str | None = None) -> None:
        """Save the fitted parameters as YAML, for `params` or `curves` to read.

        Parameters
        ----------
        path : path
            The file. With groups, each is saved as FILE-GROUP.yaml. For `reproduce`, it is a folder for
            the papers' tables and figures.
        what : str, optional
            For `reproduce`, "junit" writes a JUnit XML report to `path` instead.
        """
        from gompertz_cli.output.deliver import Destination

        offered = ["save", *self.exports] if self.saved else list(self.exports)
        if not offered:
            raise InputError("This result has no parameters to save. `write` writes its tables.")
        Destination(exports={choose(what or offered[0], offered, "what"): os.fspath(path)}).write(self)

    def __getstate__(self) -> dict[str, Any]:
        """Return the attributes for `pickle` and `copy`, with a recording in place of each function."""
        from gompertz_cli.results.recording import RecordedExport, Recording

        state = {name: Recording(value) if callable(value) else value for name, value in vars(self).items()}
        return state | {"exports": {name: RecordedExport(export) for name, export in self.exports.items()}}

    def __repr__(self) -> str:
        """Show the warnings first, and then the main tables."""
        from gompertz_cli.output.messages import printable
        from gompertz_cli.output.terminal import plain_text

        parts = [printable(str(notice)) for notice in self.notices if notice.level == "warning"]
        shown = [self.tables[name] for name in self.tables.shown]
        parts.append(plain_text(shown) if shown else self.yaml)
        if self.tables.hidden:
            parts.append(f"`tables` also has {listing(self.tables.hidden)}.")
        return "\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        from gompertz_cli.output.report import notebook_html

        return notebook_html(self)
