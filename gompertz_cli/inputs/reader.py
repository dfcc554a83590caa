"""The one table reader, which turns any file or data frame into an `InputTable`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from gompertz_cli import limits
from gompertz_cli.errors import InputError, listing
from gompertz_cli.inputs import roles
from gompertz_cli.inputs.delimited import read_delimited
from gompertz_cli.inputs.layout import Wanted
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.source import Source, decode
from gompertz_cli.inputs.table import InputTable


def _read_frame(
    source: Source, wanted: Wanted, options: ReadOptions, by_name: Mapping[str, Role]
) -> InputTable:
    from gompertz_cli.inputs.frames import frame_body

    if (options.sheet, options.delimiter, options.header_row) != (None, None, None):
        flags = "--sheet, --delimiter and --header-row"
        raise InputError(f"{flags} describe a file, and {source.name} is not one.")
    # Blank rows stay, so that the answers line up with the frame.
    numbers, columns = frame_body(source, wanted).finish(keep_blank_rows=True)
    if not len(numbers):
        raise InputError(f"{source.name} has no rows.")
    originals = dict(source.columns or ())
    if len(originals) == len(source.columns or ()) and len(numbers) == len(next(iter(originals.values()))):
        columns = [replace(column, original=originals.get(column.label)) for column in columns]
    return InputTable(source.name, numbers, columns, options, by_name, typed=True)


def read_table(
    source: Source, sought: Iterable[str | Role], options: ReadOptions | None = None
) -> InputTable:
    """Read a text table, a workbook or a data frame, and find its header.

    Parameters
    ----------
    source : Source
        The loaded file or data frame.
    sought : iterable of str or Role
        The roles that the analysis reads: shared ones by their name in `ROLES`, and others as `Role` objects.
        The header is the row that names most of them. With no roles, the table may be bare numbers, and its
        columns then have no headers.
    options : ReadOptions, optional
        The user's choice of columns, units, sheet, encoding and so on. Whatever is not given is detected.

    Returns
    -------
    InputTable
        The cells as text, without titles, comments or footers. Its methods find and parse columns by role.

    Raises
    ------
    InputError
        If the source cannot be decoded or split into columns, has no header or no rows, exceeds a size
        limit, or does not fit the options.
    """
    options, by_name = options or ReadOptions(), roles.resolved(sought)
    wanted = Wanted(list(by_name.values()), list(options.columns.values()), options.header_row)
    if source.columns is not None:
        return _read_frame(source, wanted, options, by_name)
    if source.is_workbook:
        from gompertz_cli.inputs.workbook import read_workbook

        body = read_workbook(source, wanted, options.sheet)
    else:
        if options.sheet is not None:
            raise InputError(f"--sheet: {source.name} is a text file, not a workbook. Leave the option out.")
        text = decode(source, options.encoding)
        if not text or text.isspace():
            raise InputError(f"{source.name} is empty. It needs a header row and at least one row of values.")
        body = read_delimited(source.name, text, wanted, options.delimiter)
        del text
    if body is None and options.header_row is not None:
        raise InputError(f"--header-row: row {options.header_row} of {source.name} is empty or past its end.")
    if body is None:
        names = listing(role.column for role in list(wanted.roles)[:2])
        raise InputError(
            f"{source.name} has no header in its first {limits.ROWS_ABOVE_HEADER:,} rows. Add a row "
            f"that names the columns, such as {names}, or point to it with --header-row."
        )
    table = InputTable(body.name, *body.finish(), options, by_name, typed=source.is_workbook)
    if not len(table):
        raise InputError(f"{table.name} has a header but no rows under it.")
    return table


def read_second_table(
    source: Source, sought: Iterable[str | Role], options: ReadOptions, alone: bool = False
) -> InputTable:
    """Read an additional file, when the options describe the main one.

    It shares the encoding, the decimal mark and the order of dates. It takes a --col only if it has that
    header, and a --unit only if its column states none. If it is `alone`, because no main file was given, all
    the options apply to it.
    """
    by_name = roles.resolved(sought)
    own = options.only(by_name)
    if alone:
        return read_table(source, by_name.values(), own)
    borrowed = ReadOptions(encoding=options.encoding, decimal=options.decimal, date_order=options.date_order)
    table = read_table(source, by_name.values(), replace(borrowed, columns=own.columns))
    headers = {roles.words(column.label) for column in table.columns}
    present = {role: header for role, header in own.columns.items() if roles.words(header) in headers}
    table.options = replace(borrowed, columns=present)

    def states_unit(role: Role) -> bool:
        headings = [f"{column.header} {column.unit_text}" for column in table.candidates(role.name)]
        return any(roles.header_units(one, role) and not roles.header_multiple(one, role) for one in headings)

    units = {name: unit for name, unit in own.units.items() if not states_unit(by_name[name])}
    table.options = replace(table.options, units=units)
    return table
