"""Data frames and mappings of columns, given to the one reader as a file's columns would be."""

import datetime
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Indices, Labels
from gompertz_cli.errors import InputError, choose, quoted
from gompertz_cli.inputs.formats.body import Body
from gompertz_cli.inputs.formats.cells import TEXT
from gompertz_cli.inputs.formats.layout import Layout, Record, Score, Wanted, find_layout
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import Column

_ACCEPTED = "a path, a mapping of columns, a pandas or polars frame, or the result of another analysis"


def _array(values: Any) -> Labels:
    if np.ma.isMaskedArray(values):
        return np.array(values.tolist(), dtype=object)
    if isinstance(values, np.ndarray | np.generic):
        return np.array(values)
    import narwhals

    series = narwhals.from_native(values, series_only=True, pass_through=True)
    if not isinstance(series, narwhals.Series):
        return np.array(list(values) if isinstance(values, Iterator) else values, dtype=object)
    if series.dtype == narwhals.Datetime:
        # NumPy's dates have no time zone.
        zoned = getattr(series.dtype, "time_zone", None)
        return np.array(series.to_list(), dtype=object) if zoned else series.to_numpy().copy()
    plain = series.to_numpy()
    if plain.dtype.kind in "iubmM" or (series.dtype.is_numeric() and plain.dtype.kind == "f"):
        return plain.copy()
    return np.array(series.to_list(), dtype=object)


def _named_columns(data: Any, name: str) -> list[tuple[Any, Any]]:
    if isinstance(data, Mapping):
        return list(data.items())
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(header, data[header]) for header in data.dtype.names]
    if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
        headers = dict.fromkeys(key for row in data for key in row)
        return [(header, [row.get(header) for row in data]) for header in headers]
    if isinstance(data, list | tuple | np.ndarray) and (rows := np.array(data, dtype=object)).ndim == 2:
        return [("", column) for column in rows.T]
    if hasattr(data, "iloc"):
        # A pandas index holds data, such as dates or stages, unless it only numbers the rows.
        frame = data.to_frame() if data.ndim == 1 else data
        levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
        labels = [
            (level.name or "date" * (level.dtype.kind == "M"), level.to_series())
            for level in levels
            if level.name not in frame.columns and (level.name or level.dtype.kind not in "iu")
        ]
        return [*labels, *frame.items()]
    import narwhals

    frame = narwhals.from_native(data, pass_through=True)
    frame = frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame
    if not isinstance(frame, narwhals.DataFrame):
        raise InputError(f"{name} must be {_ACCEPTED}, not {type(data).__name__}.")
    return [(column.name, column) for column in frame.iter_columns()]


def frame_source(data: Any, name: str) -> Source:
    """Take the columns of a frame or a mapping. A single value in a mapping stands for every row."""
    columns = [(str(header).strip(), _array(values)) for header, values in _named_columns(data, name)]
    if not columns:
        raise InputError(f"{name} has no columns.")
    size = max((len(values) for _, values in columns if values.ndim), default=1)
    for header, values in columns:
        if values.shape not in ((), (size,)):
            raise InputError(
                f"{name}, column {quoted(header)}: it must have one value for each of the {size:,} rows."
            )
    return Source(name, columns=[(header, np.broadcast_to(values, size)) for header, values in columns])


def json_source(source: Source, table: str | None) -> Source:
    """Take a table, or else the first, from the JSON that a command wrote. Leave other content as it is."""
    try:
        tables = json.loads(source.content)["tables"]
        first = next(iter(tables.keys()))
    except (ValueError, KeyError, AttributeError, StopIteration, RecursionError):
        return source
    if not (rows := tables[choose(table, tables, FLAG.sheet) if table else first]):
        raise InputError(f"{source.name} has no rows.")
    return replace(frame_source(rows, source.name), argument=source.argument)


def cell_text(value: Any) -> str:
    """Return a Python value as a file would hold it, with every digit. A missing value is empty."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, np.datetime64 | np.timedelta64):
        return str(column_text(np.array([value]))[0])
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(1)!r} d"
    if isinstance(value, datetime.datetime):
        return value.strftime("%Y-%m-%dT%H:%M:%S%z").removesuffix("T00:00:00")
    return str(value).removesuffix(".0")


def column_text(values: Labels) -> Labels:
    """Do the same for a whole column."""
    if values.dtype.kind in "iuf":
        text = values.astype(TEXT)
        if values.dtype.kind == "f":
            whole = np.isfinite(values) & (values == np.rint(values)) & (np.abs(values) < 1e15)
            text[whole], text[np.isnan(values)] = values[whole].astype(np.int64).astype(TEXT), ""
        return text
    if values.dtype.kind == "M":
        known = ~np.isnat(values)
        daily = (values == values.astype("datetime64[D]"))[known].all()
        return np.where(known, np.datetime_as_string(values, "D" if daily else "s"), "").astype(TEXT)
    if values.dtype.kind == "m":
        return np.where(np.isnat(values), "", column_text(values / np.timedelta64(1, "D")) + " d")
    return np.array(list(map(cell_text, values.tolist())), TEXT)


def result_columns(source: Source) -> tuple[Indices, list[Column]]:
    """Return an earlier result's row numbers and columns. It has no titles, units or totals to look for."""
    columns = [
        Column(
            header,
            header,
            "",
            column_text(values),
            earlier_role=source.roles.get(header, ""),
            computed=header in (source.computed or ()),
        )
        for header, values in source.columns or ()
    ]
    return np.arange(len(columns[0].cells)) + 1, columns


def frame_body(source: Source, wanted: Wanted) -> Body:
    """Put a frame's cells under its headers. Its rows are numbered from 1, and the first may hold units."""
    headers = [header for header, _ in source.columns or ()]
    cells = [column_text(values) for _, values in source.columns or ()]
    top = [Record(0, headers), *(Record(1, [column[0] for column in cells]) for _ in cells[0][:1])]
    layout = find_layout(top, replace(wanted, header_row=0)) or Layout(top[0], None, [], Score())
    body, first = Body(source.name, layout, len(cells[0]), wanted), int(layout.units is not None)
    body.add_columns(np.arange(first, len(cells[0])) + 1, (column[first:] for column in cells), padded=False)
    return body
