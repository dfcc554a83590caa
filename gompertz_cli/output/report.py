"""A result as one HTML page that needs no network, and as the same report inside a notebook."""

import base64
import re
import string
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import jinja2

from gompertz_cli.advice import as_flags
from gompertz_cli.errors import GompertzError
from gompertz_cli.output.messages import printable
from gompertz_cli.output.plot_options import PlotOptions
from gompertz_cli.output.terminal import Display, shown_columns, split_to_fit
from gompertz_cli.output.writable import Writable
from gompertz_cli.results.columns import PlainTable
from gompertz_cli.results.figure import Panel
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import Notice, held_back, listening

# This many letters of a table fit across a printed page.
_PAGE_LETTERS = 112
_MOST_COLUMNS = 40
_MOST_LETTERS = 400
_MOST_SVG_BYTES = 1_500_000
_MOST_SVG_SERIES = 500


def _with_figure_spaces(cell: str) -> str:
    """Pad a number with spaces as wide as a digit, so that it still lines up in a proportional font."""
    number = cell.rstrip(" ")
    padding = "\u2007" * (len(cell) - len(number))
    return number + (padding if "." in number else padding.replace("\u2007", "\u2008", 1))


@cache
def _template() -> jinja2.Template:
    # Everything is escaped, so a user's text can never be markup.
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gompertz_cli.output", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"printable": printable, "spaced": _with_figure_spaces}
    return environment.get_template("report.html.jinja")


def _shortened(cell: str) -> str:
    return f"{cell[:_MOST_LETTERS]}…" if len(cell) > _MOST_LETTERS else cell


def _laid_out(tables: Sequence[PlainTable], display: Display) -> Iterator[dict[str, Any]]:
    """Shorten each table, and split one that is too wide to print into parts."""
    for view in (view for table in tables for view in table.views or [table]):
        columns, notes, cut_at = shown_columns(view, display)
        columns = [replace(column, cells=list(map(_shortened, column.cells))) for column in columns]
        if cut_at is not None:
            notes.append(f"Showing {len(columns[0].cells)} of {len(view):,} rows.")
        if len(columns) > _MOST_COLUMNS:
            notes.append(f"Showing {_MOST_COLUMNS} of {len(columns):,} columns.")
        parts = split_to_fit(columns[:_MOST_COLUMNS], _PAGE_LETTERS, gap=3) if columns else []
        yield {"title": view.title, "parts": parts, "notes": notes, "cut_at": cut_at}


def _caption(title: str, panels: Sequence[Panel]) -> str:
    """Say what each panel shows, by the letter that it is drawn with."""
    sentences = [f"Figure. {title}."]
    for letter, panel in zip(string.ascii_lowercase, panels, strict=False):
        x_label, y_label = (
            label.replace(", log scale", " on a log scale") for label in (panel.x_label, panel.y_label)
        )
        in_sentence = re.sub("^[A-Z](?=[a-z]{2})", lambda capital: capital[0].lower(), x_label)
        shown = f"{y_label} against {in_sentence}" if y_label else x_label
        shown = "Map of the tows" if panel.extent else " ".join(shown.split())
        heading = f"{panel.title}: " if panel.title else ""
        sentences.append(f"({letter}) {heading}{shown}." if len(panels) > 1 else f"{shown}.")
    return " ".join(sentences)


def _picture(result: Writable, options: PlotOptions) -> dict[str, str] | None:
    """Return the figure as a data URL, with a description in words."""
    if result.figure is None:
        return None
    try:
        figure = result.figure()
    except GompertzError:
        # The tables still say why no row has an answer to draw.
        return None
    from gompertz_cli.output.plots import plot

    # The user's title heads the page, so the figure keeps its usual one.
    options = replace(options, title=None)
    kind = "svg+xml"
    is_crowded = sum(len(panel.series) for panel in figure.panels) > _MOST_SVG_SERIES
    content = b"" if is_crowded else b"".join(plot(figure, "svg", options))
    if is_crowded or len(content) > _MOST_SVG_BYTES:
        kind = "png"
        content = b"".join(plot(figure, "png", options))
    axes = dict.fromkeys(f"{panel.y_label or 'Bars'} against {panel.x_label}" for panel in figure.panels)
    return {
        "source": f"data:image/{kind};base64,{base64.b64encode(content).decode()}",
        "description": f"{figure.title}. {'; '.join(axes)}.",
        "caption": _caption(figure.title, options.applied(figure.panels)),
    }


def _rendered(
    result: Writable, names: Sequence[str], options: PlotOptions, display: Display, whole_page: bool
) -> str:
    if len(names) > 1 and not result.tables[names[0]].shown:
        # This table is first only so that a pipe carries it to the next command.
        names = names[1:]
    # A table that is built only now, or the figure, may raise notices of its own.
    notices: dict[Notice, None] = dict.fromkeys(result.notices)
    with listening(lambda notice: notices.setdefault(notice.worded(as_flags))):
        tables = list(_laid_out([result.tables[name] for name in names], display))
        picture = _picture(result, options)
        columns = list(_laid_out([result.columns_read()], display)) if result.columns_read else []
        story = result.narrative() if result.narrative else Narrative("Parameter sets", [], [])
    return _template().render(
        whole_page=whole_page,
        title=options.heading(story.title) or story.title,
        story=story,
        warnings=[notice.text for notice in notices if notice.level == "warning"],
        notices=[notice.text for notice in notices if notice.level == "notice"],
        picture=picture,
        tables=tables,
        columns_read=columns,
        other_tables=[name for name in result.tables if name not in names],
        result=result,
    )


def report(
    result: Writable, names: Sequence[str], options: PlotOptions, digits: int | None
) -> Iterator[bytes]:
    """Yield the page, with the tables that are named."""
    yield _rendered(result, names, options, Display(digits=digits), whole_page=True).encode(errors="replace")


def notebook_html(result: Writable) -> str:
    with held_back():
        return _rendered(
            result, result.tables.shown, PlotOptions(simulated=result.simulated), Display(), whole_page=False
        )


def tables_html(tables: Sequence[PlainTable]) -> str:
    return _template().render(
        whole_page=False, result=None, tables=list(_laid_out(tables, Display(keeps_headers=True)))
    )
