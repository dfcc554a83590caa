"""The one table reader, which turns any file or data frame into an `InputTable`."""

from collections.abc import Iterable
from dataclasses import replace

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.errors import InputError, listing
from gompertz_cli.inputs import roles
from gompertz_cli.inputs.formats.body import Body
from gompertz_cli.inputs.formats.cells import UNSAVED_FORMULA
from gompertz_cli.inputs.formats.delimited import read_delimited
from gompertz_cli.inputs.formats.layout import Wanted
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.roles import ROLES, Role
from gompertz_cli.inputs.source import Source, decode
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.notices import warn


def _read_frame(source: Source, wanted: Wanted, options: ReadOptions, by_name: dict[str, Role]) -> InputTable:
    from gompertz_cli.inputs.formats.frames import frame_body, result_columns

    if (options.sheet, options.delimiter, options.header_row) != (None, None, None):
        flags = f"{FLAG.sheet}, {FLAG.delimiter} and {FLAG.header_row}"
        raise InputError(f"{flags} describe a file, and {source.name} is not one.")
    if source.computed is not None:
        numbers, columns = result_columns(source)
    else:
        # Blank rows stay, so that the answers line up with the frame.
        numbers, columns = frame_body(source, wanted).finish(keep_blank_rows=True)
    if not len(numbers):
        raise InputError(f"{source.name} has no rows.")
    originals = dict(source.columns or ())
    if len(originals) == len(source.columns or ()) and len(numbers) == len(next(iter(originals.values()))):
        columns = [replace(column, original=originals.get(column.label)) for column in columns]
    if source.categorical:
        columns = [replace(column, is_categorical=column.label in source.categorical) for column in columns]
    return InputTable(
        source.name, numbers, columns, options, ROLES | by_name, typed=True, argument=source.argument
    )


def _read_text(source: Source, wanted: Wanted, options: ReadOptions) -> Body | None:
    if options.sheet is not None or source.sheet:
        raise InputError(f"{source.name} is a text file, not a workbook. Leave the sheet out.")
    text = decode(source, options.encoding)
    if not text or text.isspace():
        raise InputError(f"{source.name} is empty. It needs a header row and at least one row of values.")
    return read_delimited(source.name, text, wanted, options.delimiter)


def _no_header(name: str, wanted: Wanted) -> InputError:
    if wanted.header_row is not None:
        return InputError(f"{FLAG.header_row}: row {wanted.header_row} of {name} is empty or past its end.")
    examples = listing(role.column for role in list(wanted.roles)[:2])
    pointer = wanted.advice(f", or point to it with {FLAG.header_row}")
    return InputError(
        f"{name} has no header in its first {limits.ROWS_ABOVE_HEADER:,} rows. Add a row that names the "
        f"columns, such as {examples}{pointer}."
    )


def _warn_of_unsaved_formulas(table: InputTable) -> None:
    for column in table.columns:
        is_unsaved = column.cells == UNSAVED_FORMULA
        if is_unsaved.any():
            warn(
                f"{table.place(is_unsaved.argmax(), column)}: the formula has no saved value. Open the "
                "workbook in Excel or LibreOffice, recalculate, and save it."
            )


def _read_file(source: Source, wanted: Wanted, options: ReadOptions, by_name: dict[str, Role]) -> InputTable:
    if source.is_workbook:
        from gompertz_cli.inputs.formats.workbook import read_workbook

        body = read_workbook(source, wanted, source.sheet or options.sheet)
    else:
        body = _read_text(source, wanted, options)
    if body is None:
        raise _no_header(source.name, wanted)
    table = InputTable(
        body.name, *body.finish(), options, ROLES | by_name, source.is_workbook, argument=source.argument
    )
    if not len(table):
        raise InputError(f"{table.name} has a header but no rows under it.")
    if source.is_workbook:
        _warn_of_unsaved_formulas(table)
    return replace(table, preamble=body.preamble)


def _read(source: Source, by_name: dict[str, Role], options: ReadOptions, second: bool = False) -> InputTable:
    """Read a table as it stands, before any selection. A `second` table is any but the main one."""
    headers = list(options.columns.values())
    saved = options.plan.table(source.argument) if options.plan else None
    if saved:
        headers += saved.role_headers
    if saved and source.columns is None:
        unset = {name: value for name, value in saved.file_options.items() if getattr(options, name) is None}
        options = replace(options, **unset)
    second_path = (source.path or source.name) if second else None
    wanted = Wanted(list(by_name.values()), headers if by_name else [], options.header_row, second_path)
    if source.content.startswith(b"{"):
        from gompertz_cli.inputs.formats.frames import json_source

        source = json_source(source, source.sheet or options.sheet)
        options = replace(options, sheet=None)
    read = _read_file if source.columns is None else _read_frame
    return read(source, wanted, options, by_name)


def read_additional(source: Source, by_name: dict[str, Role], options: ReadOptions) -> InputTable:
    """Read a file other than the main one. It shares the encoding, decimal mark and order of dates."""
    shared = replace(options, units={}, sheet=None, delimiter=None, header_row=None)
    return replace(_read(source, by_name, shared, second=True), is_additional=True)


def load_table(source: Source, sought: Iterable[str | Role], options: ReadOptions) -> InputTable:
    """Read a table as it stands, before any format or selection is applied."""
    return _read(source, roles.resolved(sought), options)


def selected(tables: list[InputTable], options: ReadOptions, alike: bool = False) -> list[InputTable]:
    """Apply the selection, and any format that a survey has. `select` says what `alike` means."""
    may_have_format = options.formats or ("haul_factor" in tables[0].roles and not options.plan)
    if not (options.selection.flags or options.plan or may_have_format):
        return tables
    from gompertz_cli.inputs.selection import select

    by_name = {name: role for table in reversed(tables) for name, role in table.roles.items()}
    to_join = [read_additional(source, by_name, options) for source in options.selection.join]
    return select(tables, options, to_join, alike)


def read_table(
    source: Source,
    sought: Iterable[str | Role],
    options: ReadOptions | None = None,
    also: Iterable[str | Role] = (),
) -> InputTable:
    """Read a text table, a workbook or a data frame as text cells, without titles, comments or footers.

    `sought` are the roles that the analysis reads, as `Role` objects or by their names. The header is the row
    that names most of them. With no roles, the table may be bare numbers, and its columns have no headers.
    `also` are other roles that the analysis may read, and that do not help to find the header. Whatever the
    `options` leave out is detected.

    Raise `InputError` if the source cannot be decoded or split into columns, has no header or no rows,
    exceeds a size limit, or does not fit the options.
    """
    options = options or ReadOptions()
    table = load_table(source, sought, options)
    return selected([replace(table, roles=table.roles | roles.resolved(also))], options)[0]


def read_two_tables(
    main: Source | InputTable | None,
    main_roles: Iterable[str | Role],
    second: Source,
    second_roles: Iterable[str | Role],
    options: ReadOptions,
    alike: bool = False,
) -> tuple[InputTable | None, InputTable]:
    """Read the main table, if there is one, and an additional one such as a temperature series.

    With no main table, every option describes the second. Otherwise the second takes a --col only if it has
    that header, and a --unit only if its column states none. `select` says what `alike` means.
    """
    main_by_name = roles.resolved(main_roles)
    second_by_name = roles.resolved(second_roles)
    second_options = options.only(second_by_name)
    if main is None:
        return None, selected([_read(second, second_by_name, second_options)], options)[0]
    first = main if isinstance(main, InputTable) else _read(main, main_by_name, options.only(main_by_name))
    table = read_additional(second, second_by_name, second_options)
    # A role that only the second table has stays with it, so that a misspelt header is reported.
    second_columns = {
        role: header
        for role, header in second_options.columns.items()
        if table.with_header(header) or role not in main_by_name
    }
    main_columns = {
        role: header
        for role, header in first.options.columns.items()
        if first.with_header(header) or role not in second_columns
    }
    table = replace(table, options=replace(table.options, columns=second_columns))

    def states_unit(role: Role) -> bool:
        headings = [column.heading for column in table.candidates(role.name)]
        return any(
            roles.header_units(text, role) and not roles.header_multiple(text, role) for text in headings
        )

    units = {
        name: unit for name, unit in second_options.units.items() if not states_unit(second_by_name[name])
    }
    table = replace(table, options=replace(table.options, units=units))
    first = replace(first, options=replace(first.options, columns=main_columns))
    first, table = selected([first, table], options, alike)
    return first, table
