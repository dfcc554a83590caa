"""The flags that say where a result goes. In Python, a result's methods do their work."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, replace

from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.options import Heading, Option, Options
from gompertz_cli.errors import listing
from gompertz_cli.output.deliver import FORMATS, Destination
from gompertz_cli.output.files import STANDARD_STREAM, write_stdout
from gompertz_cli.output.messages import printable
from gompertz_cli.output.plot_options import Axis, PlotOptions
from gompertz_cli.results.notices import notify
from gompertz_cli.results.result import Result


class Delivery(Options):
    """The flags of a command that gives no result."""

    _: KW_ONLY

    _output = Heading("Output")
    quiet: arg.Switch = Option("Print no notices or warnings.", short="-q")

    def prepare(
        self, inputs: Sequence[str], exports: Mapping[str, str], inspecting: bool
    ) -> Callable[[Result], None]:
        """Check where the result is to go, so that no work is wasted, and return the function to send it."""
        return lambda result: None


class YamlDelivery(Delivery):
    """The flags of a command that gives a parameter file."""

    _: KW_ONLY

    _output = Heading("Output")
    output: arg.Text = Option("Write the YAML to a file.", metavar="FILE", short="-o")

    def prepare(
        self, inputs: Sequence[str], exports: Mapping[str, str], inspecting: bool
    ) -> Callable[[Result], None]:
        return self._send

    def _send(self, result: Result) -> None:
        if self.output is None or self.output == STANDARD_STREAM:
            lines = result.yaml.rstrip("\n").split("\n")
            write_stdout(f"{printable(line)}\n".encode() for line in lines)
        else:
            Destination(exports={"save": self.output}).write(result)
            notify(f"Wrote {self.output}, as YAML.")


class TableDelivery(Delivery):
    """The flags of a command that gives tables."""

    _: KW_ONLY

    _output = Heading("Output")
    table: arg.Text = Option("Give only this table.")
    format: arg.Text = Option(
        "Write a table, csv, json, html, or excel-csv (CSV that keeps µ and ° in Excel).",
        metavar="KIND",
        completions=lambda: FORMATS,
    )
    output: arg.Text = Option(
        "Write to a csv, tsv, json, xlsx or txt file, or a report to an html file.",
        metavar="FILE",
        short="-o",
    )
    digits: arg.Count[int | None] = Option(
        "Show this many significant digits on a terminal or in a report. By default an estimate is rounded "
        "to suit its error."
    )

    def _destination(self, exports: Mapping[str, str]) -> Destination:
        return Destination(self.table, self.format, self.output, exports=exports, digits=self.digits)

    def _for_plan(self, destination: Destination) -> Destination:
        """Keep only what suits --inspect, since that is added to a command line whose files must stay."""
        skipped = [*destination.exports, "plot"] if destination.plot else [*destination.exports]
        table = self.table
        if table not in (None, "columns", "doubts"):
            skipped.append("table")
            table = None
        if skipped:
            notify(f"--inspect runs no analysis, so it ignores {listing(f'--{name}' for name in skipped)}.")
        return Destination(table, self.format, self.output, of_plan=True)

    def prepare(
        self, inputs: Sequence[str], exports: Mapping[str, str], inspecting: bool
    ) -> Callable[[Result], None]:
        destination = self._destination(exports)
        if inspecting:
            destination = self._for_plan(destination)
        destination.check(inputs)
        return destination.deliver


class _FigureFlags(Options):
    _: KW_ONLY

    _figure = Heading("Figure")
    plot: arg.Text = Option("Draw the result in a png, svg, pdf or tiff file.", metavar="FILE")
    plot_size: arg.Text = Option(
        "The figure's width, or its width and height, as in 85mm or 7x5in.", metavar="SIZE"
    )
    dpi: arg.Text = Option("The figure's resolution, in dots per inch. The default is 150.", metavar="N")
    title: arg.Text = Option(
        "The title of the figure or the report. '' leaves the figure untitled.", metavar="TEXT"
    )
    x_label: arg.Text = Option("The label of the first panel's x axis.", metavar="TEXT")
    y_label: arg.Text = Option("The label of its y axis.", metavar="TEXT")
    x_scale: arg.Text = Option("linear or log, for its x axis.", metavar="SCALE")
    y_scale: arg.Text = Option("linear or log, for its y axis.", metavar="SCALE")
    simulated: arg.Switch = Option("Label the figure and the report as resting on simulated data.")


class FigureDelivery(TableDelivery, _FigureFlags):
    """The flags of a command that gives tables and a figure."""

    def _destination(self, exports: Mapping[str, str]) -> Destination:
        axes = Axis(self.x_label, self.x_scale), Axis(self.y_label, self.y_scale)
        drawing = PlotOptions.checked(self.plot_size, self.dpi, self.title, *axes)
        return replace(super()._destination(exports), plot=self.plot, options=drawing)
