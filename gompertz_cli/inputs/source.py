"""An input as it was given: the bytes of a file or of standard input, or the columns of a data frame."""

import hashlib
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import BinaryIO

from gompertz_cli import limits
from gompertz_cli.core.arrays import Labels
from gompertz_cli.errors import InputError

STDIN = "-"


@dataclass(frozen=True)
class Source:
    """An input that has been loaded, but not yet interpreted.

    `name` is what messages call it. A file has `content` and a `path`. A data frame has `columns`
    instead, by header. `builtin` marks a parameter set that comes with the package.
    """

    name: str
    content: bytes = field(default=b"", repr=False)
    path: str | None = None
    columns: Sequence[tuple[str, Labels]] | None = field(default=None, repr=False)
    builtin: bool = False

    @cached_property
    def sha256(self) -> str:
        digest = hashlib.sha256(self.content)
        for header, values in self.columns or ():
            digest.update(repr((header, values.dtype.str)).encode())
            digest.update(repr(values.tolist()).encode() if values.dtype.kind in "OT" else values.tobytes())
        return digest.hexdigest()

    @property
    def is_zip(self) -> bool:
        return self.content.startswith(b"PK\x03\x04")

    @property
    def is_workbook(self) -> bool:
        """Whether the content is a workbook. The extension cannot tell: many an `.xls` is plain text."""
        return self.is_zip or self.content.startswith(b"\xd0\xcf\x11\xe0")

    @property
    def record(self) -> dict[str, str]:
        """What a result says of this input."""
        return {"name": self.name, "sha256": self.sha256}


def _read_up_to(stream: BinaryIO, most_bytes: int) -> bytes:
    # In pieces, since one read would reserve the whole limit.
    pieces, size = [], 0
    while size <= most_bytes and (piece := stream.read(1 << 22)):
        pieces.append(piece)
        size += len(piece)
    return b"".join(pieces)


def read_source(path: str, most_bytes: int = limits.FILE_BYTES) -> Source:
    name = "standard input" if path == STDIN else path
    too_large = InputError(f"{name} is larger than the limit of {most_bytes / 1e6:,.0f} MB.")
    try:
        if path == STDIN:
            content = _read_up_to(sys.stdin.buffer, most_bytes) if sys.stdin else b""
        else:
            with open(path, "rb") as stream:
                if os.fstat(stream.fileno()).st_size > most_bytes:
                    raise too_large
                content = _read_up_to(stream, most_bytes)
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{name} is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None
    if len(content) > most_bytes:
        raise too_large
    return Source(name, content, path)
