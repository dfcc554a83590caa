"""A result as a notebook or Python's prompt shows it: warnings first, and then the main tables."""

from collections.abc import Sequence
from html import escape

from gompertz_cli.errors import listing
from gompertz_cli.output.safe_text import printable
from gompertz_cli.output.terminal import NOTEBOOK_ROWS, plain_text, shown_columns
from gompertz_cli.results.result import Result
from gompertz_cli.results.table import Table


def _shown(result: Result) -> tuple[list[str], list[Table], str]:
    warnings = [str(notice) for notice in result.notices if notice.level == "warning"]
    hidden = [name for name in result.tables if name not in result.tables.shown]
    more = f"`tables` also has {listing(hidden)}." if hidden else ""
    return warnings, [result.tables[name] for name in result.tables.shown], more


def result_text(result: Result) -> str:
    warnings, tables, more = _shown(result)
    return "\n".join(
        filter(
            None, [*map(printable, warnings), plain_text(tables), "" if result.tables else result.yaml, more]
        )
    )


def tables_html(tables: Sequence[Table]) -> str:
    parts = []
    for view in (view for table in tables for view in table.views or [table]):
        columns, footnotes, cut_at = shown_columns(view, NOTEBOOK_ROWS)
        rows = [[escape(cell) for cell in row] for row in zip(*(one.cells for one in columns), strict=True)]
        if cut_at is not None:
            rows.insert(cut_at, ["⋮"] * len(columns))
            footnotes.append(f"{len(view):,} rows")
        head = "".join(f"<th>{escape(one.header)}</th>" for one in columns)
        body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
        parts.append(f"<p><b>{escape(view.title)}</b></p>")
        parts.append(f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>")
        parts += [f"<p><small>{escape(note)}</small></p>" for note in footnotes]
    return "\n".join(parts)


def result_html(result: Result) -> str:
    warnings, tables, more = _shown(result)
    parts = [f"<p>⚠ {escape(warning)}</p>" for warning in warnings]
    parts += [tables_html(tables), "" if result.tables else f"<pre>{escape(result.yaml)}</pre>"]
    return "\n".join(filter(None, [*parts, more and f"<p><small>{escape(more)}</small></p>"]))
