"""Tables and their provenance as JSON, one row to a line. A missing number is null."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gompertz_cli.progress import Progress
from gompertz_cli.results.columns import PlainTable


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(
    tables: Sequence[PlainTable], meta: Mapping[str, Any], on_terminal: bool = False
) -> Iterator[bytes]:
    # ASCII escapes keep every control code away from a terminal.
    encode = json.JSONEncoder(allow_nan=False, ensure_ascii=on_terminal).encode
    yield b'{"tables": {'
    for index, table in enumerate(tables):
        if index:
            yield b","
        yield f"\n  {encode(table.name)}: [".encode()
        with Progress("Writing", len(table)) as progress:
            for rows in table.blocks():
                cells = zip(*(table.typed(header, rows) for header in table.columns), strict=True)
                lines = (encode(dict(zip(table.columns, row, strict=True))) for row in cells)
                if rows.start:
                    yield b","
                yield ("\n    " + ",\n    ".join(lines)).encode(errors="replace")
                if not on_terminal:
                    progress.update(rows.stop)
        yield b"\n  ]"
    yield f'\n}},\n"meta": {json.dumps(_finite(meta), indent=2, allow_nan=False)}}}\n'.encode()
