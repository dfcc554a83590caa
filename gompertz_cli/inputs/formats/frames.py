"""Data frames and mappings of columns, given to the one reader as a file's columns would be."""

import datetime
import json
import sys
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


def _plain_arrow_column(values: Any) -> Any:
    """Return a column that pyarrow holds as a chunked array with no dictionary. Leave any other as it is.

    Converting a dictionary-encoded column straight to NumPy gives each null another row's value.
    """
    # The package does not depend on pyarrow. A caller who has such a column has already imported it.
    pyarrow = sys.modules.get("pyarrow")
    is_in_pandas = hasattr(getattr(values, "dtype", None), "pyarrow_dtype")
    if not (pyarrow and (is_in_pandas or isinstance(values, pyarrow.Array | pyarrow.ChunkedArray))):
        return values
    column = pyarrow.table({"values": values})["values"]
    return column.cast(column.type.value_type) if pyarrow.types.is_dictionary(column.type) else column


def _series_array(series: Any) -> Labels:
    """Return a narwhals series as a typed array if that loses nothing, and otherwise as Python objects."""
    # NumPy's dates have no time zone.
    if not getattr(series.dtype, "time_zone", None):
        array = series.to_numpy()
        # A null turns a column of integers into floats, which are exact only below 2**53.
        is_float = array.dtype.kind == "f" and series.dtype.is_numeric()
        is_rounded = is_float and series.dtype.is_integer() and np.any(np.abs(array) >= 2**53)
        if array.dtype.kind in "iubmM" or (is_float and not is_rounded):
            return array.copy()
    return np.array(series.to_list(), dtype=object)


def _array(values: Any) -> Labels:
    """Return a copy of a column as a NumPy array, in which a missing value is None, NaN, NaT or NA."""
    if np.ma.isMaskedArray(values):
        if values.dtype.kind in "mM":
            return np.where(np.ma.getmaskarray(values), np.array("NaT", values.dtype), values.data)
        return np.array(values.tolist(), dtype=object)
    if isinstance(values, np.ndarray | np.generic):
        return np.array(values)
    import narwhals

    series = narwhals.from_native(_plain_arrow_column(values), series_only=True, pass_through=True)
    if isinstance(series, narwhals.Series):
        return _series_array(series)
    # Unlike NumPy's conversion, iterating over a pandas categorical keeps its integers as integers.
    is_iterated = isinstance(values, Iterator) or hasattr(values, "categories")
    return np.array(list(values) if is_iterated else values, dtype=object)


def _pandas_columns(frame: Any) -> list[tuple[Any, Any]]:
    """Return the index and the columns. An index holds data, such as dates, unless it only numbers rows."""
    index_columns = []
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if level.name not in frame.columns and (level.name or level.dtype.kind not in "iu"):
            default_header = "date" if level.dtype.kind == "M" else ""
            index_columns.append((level.name or default_header, level.to_series()))
    return [*index_columns, *frame.items()]


def _named_columns(data: Any, name: str) -> list[tuple[Any, Any]]:
    if isinstance(data, Mapping):
        return list(data.items())
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(header, data[header]) for header in data.dtype.names]
    if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
        headers = dict.fromkeys(key for row in data for key in row)
        return [(header, [row.get(header) for row in data]) for header in headers]
    if isinstance(data, list | tuple | np.ndarray):
        matrix: Labels = np.ma.array(data, dtype=object)
        if matrix.ndim == 2:
            return [("", column) for column in matrix.T]
    if hasattr(data, "iloc"):
        return _pandas_columns(data.to_frame() if data.ndim == 1 else data)
    return _narwhals_columns(data, name)


def _narwhals_columns(data: Any, name: str) -> list[tuple[Any, Any]]:
    """Return the columns of a frame from another library, such as polars or pyarrow."""
    import narwhals

    frame = narwhals.from_native(data, pass_through=True)
    frame = frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame
    if not isinstance(frame, narwhals.DataFrame):
        raise InputError(f"{name} must be {_ACCEPTED}, not {type(data).__name__}.")
    return [(column.name, column.to_native()) for column in frame.iter_columns()]


def frame_source(data: Any, name: str) -> Source:
    """Take the columns of a frame or a mapping. A single value in a mapping stands for every row."""
    named = [(str(header).strip(), values) for header, values in _named_columns(data, name)]
    columns = [(header, _array(values)) for header, values in named]
    categorical = [header for header, values in named if str(getattr(values, "dtype", "")) == "category"]
    if not columns:
        raise InputError(f"{name} has no columns.")
    size = max((len(values) for _, values in columns if values.ndim), default=1)
    for header, values in columns:
        if values.shape not in ((), (size,)):
            raise InputError(
                f"{name}, column {quoted(header)}: it must have one value for each of the {size:,} rows."
            )
    return Source(
        name,
        columns=[(header, np.broadcast_to(values, size)) for header, values in columns],
        categorical=categorical,
    )


def json_source(source: Source, table: str | None) -> Source:
    """Take a table, or else the first, from the JSON that a command wrote. Leave other content as it is."""
    try:
        tables = json.loads(source.content)["tables"]
        first = next(iter(tables.keys()))
    except (ValueError, KeyError, AttributeError, StopIteration, RecursionError):
        return source
    rows = tables[choose(table, tables, FLAG.sheet) if table else first]
    if not rows:
        raise InputError(f"{source.name} has no rows.")
    return replace(frame_source(rows, source.name), argument=source.argument)


def cell_text(value: Any) -> str:
    """Return a Python value as a file would hold it, with every digit. A missing value is empty."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, np.datetime64 | np.timedelta64):
        return str(column_text(np.array([value]))[0])
    if value is None or value is np.ma.masked or str(value) in ("nan", "NaN", "NaT", "<NA>"):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(1)!r} d"
    if isinstance(value, datetime.datetime):
        return value.strftime("%Y-%m-%dT%H:%M:%S%z").removesuffix("T00:00:00")
    return str(value).removesuffix(".0")


def column_text(values: Labels) -> Labels:
    """Return a whole column as a file would hold it, as `cell_text` does for one value."""
    if values.dtype.kind in "iuf":
        text = values.astype(TEXT)
        if values.dtype.kind == "f":
            whole = np.isfinite(values) & (values == np.rint(values)) & (np.abs(values) < 1e15)
            text[whole] = values[whole].astype(np.int64).astype(TEXT)
            text[np.isnan(values)] = ""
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
    top = [Record(0, headers)]
    if len(cells[0]):
        top.append(Record(1, [column[0] for column in cells]))
    layout = find_layout(top, replace(wanted, header_row=0)) or Layout(top[0], None, [], Score())
    body = Body(source.name, layout, len(cells[0]), wanted)
    first = 1 if layout.units else 0
    body.add_columns(np.arange(first, len(cells[0])) + 1, (column[first:] for column in cells), padded=False)
    return body
