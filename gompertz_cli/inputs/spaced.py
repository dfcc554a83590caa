"""Cells parted by spaces, as loggers and R print them."""

import re

from gompertz_cli.errors import InputError
from gompertz_cli.inputs.body import Body
from gompertz_cli.inputs.layout import Record

# In aligned text two spaces part cells and one may stand inside a cell. Otherwise any space parts them.
ALIGNED, SPACES = "aligned", "spaces"
_QUOTED = r'"((?:[^"]|"")*)"(?!\S)'
_CELL = {
    ALIGNED: re.compile(rf"{_QUOTED}|(\S+(?: \S+)*)"),
    # A bracketed unit stays with its name, a time with its date, and a number with "Stage".
    SPACES: re.compile(
        rf"{_QUOTED}|([^\W\d]\S+(?: \([^()]*\)| \[[^][]*\])|(?i:temp)\S* °\S+"
        r"|\d+[-/.]\d+[-/.]\d+ \d+:\d\d\S*|(?i:stage) (?:\d+|[IVX]+)(?!\S)|\S+)"
    ),
}


def split_spaced(line: str, style: str) -> list[tuple[str, range]]:
    """Each cell, with the positions that it covers."""
    hash_mark = re.match(r"\s*#+\s+", line)
    cells = _CELL[style].finditer(line, hash_mark.end() if hash_mark else 0)
    found = [(m[2] if m[1] is None else m[1].replace('""', '"'), range(*m.span())) for m in cells]
    if hash_mark and found:
        found[0] = (f"# {found[0][0]}", found[0][1])
    return found


def place_by_position(record: Record, header: Record, body: Body, style: str) -> Record:
    """Put the cells of a short row under the headers that they stand beneath, since a gap leaves no mark."""
    if len(record.cells) >= body.width or record.is_blank or record.is_hashed:
        return record
    if not record.line.strip("-=_ \t"):
        return Record(record.number, [])
    spans = [span for _, span in split_spaced(header.line, style)]
    if len(spans) < body.width:
        spans.insert(0, range(spans[0].start))
    cells = [""] * body.width
    # Headers one space apart are a list, and their positions mean nothing.
    aligned = "  " in header.line.strip() or "  " in record.line
    for cell, span in split_spaced(record.line, style):
        beneath = [
            at for at, above in enumerate(spans) if above.start < span.stop and span.start < above.stop
        ]
        if not aligned or len(beneath) != 1 or cells[beneath[0]]:
            raise InputError(
                f"{body.name}, row {record.number}: there are {len(record.cells)} cells for {body.width} "
                "columns, and the spacing does not show which is empty. Write NA in empty cells."
            )
        cells[beneath[0]] = cell
    return Record(record.number, cells, record.line)
