"""Loading an input from a file, standard input or a data frame, and decoding its bytes as text."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Labels
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.results.notices import notify

STDIN = "-"
# The comment in the properties of a workbook that a command wrote.
OUR_MARK = "Results of gompertz"


@dataclass(frozen=True)
class Source:
    """An input that has been loaded, but not yet interpreted.

    `name` is what messages call it. A file has `content` and a `path`. A data frame has `columns`
    instead, by header, of which some may be `categorical`.
    `builtin` marks a parameter set that comes with the package. `sheet` comes from a
    path such as `book.xlsx#hauls`. `argument` is the keyword that it was given to, and its name in a plan.
    The result of an earlier analysis has the `roles` of its columns, and the headers that it `computed`.
    """

    name: str
    content: bytes = field(default=b"", repr=False)
    path: str | None = None
    columns: Sequence[tuple[str, Labels]] | None = field(default=None, repr=False)
    builtin: bool = False
    sheet: str | None = None
    from_simulated: bool = False
    argument: str = ""
    categorical: Sequence[str] = ()
    roles: Mapping[str, str] = field(default_factory=dict)
    computed: Collection[str] | None = None

    @property
    def is_simulated(self) -> bool:
        """Whether it is the result of simulated data, or a file whose first line is marked as simulated."""
        return self.from_simulated or bool(
            re.match(rb"(\xef\xbb\xbf)?# *(SIMULATED|[Ss]imulated data)\b", self.content[:100])
        )

    @cached_property
    def sha256(self) -> str:
        import hashlib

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
        """The name and checksum by which a result records this input."""
        return {"name": self.name, "sha256": self.sha256}


def shipped(folder: str) -> Path:
    """Return a folder that a wheel puts inside the package, and that a checkout keeps beside it."""
    package = Path(__file__).resolve().parent.parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def _read_up_to(stream: BinaryIO | gzip.GzipFile, most_bytes: int) -> bytes:
    # Read in pieces, because a single read would reserve memory for the whole limit.
    pieces = []
    size = 0
    while size <= most_bytes:
        piece = stream.read(min(1 << 25, most_bytes + 1))
        if not piece:
            break
        pieces.append(piece)
        size += len(piece)
    return b"".join(pieces)


def _unpacked(name: str, content: bytes, most_bytes: int) -> bytes:
    """Undo gzip, in which archives such as NDBC's keep their files."""
    try:
        return _read_up_to(gzip.open(io.BytesIO(content)), most_bytes)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name} is a damaged gzip file. Download it again.") from None


def read_source(path: str, most_bytes: int = limits.FILE_BYTES) -> Source:
    book, _, sheet = path.rpartition("#")
    if sheet and not os.path.exists(path) and os.path.isfile(book):
        return replace(read_source(book, most_bytes), name=path, sheet=sheet)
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
        advice = " If it is open in Excel or another program, close it."
        problem = f"{name} cannot be read: {error.strerror}."
        raise InputError(problem + advice if isinstance(error, PermissionError) else problem) from None
    if content.startswith(b"\x1f\x8b"):
        content = _unpacked(name, content, most_bytes)
    if len(content) > most_bytes:
        raise too_large
    return Source(name, content, path)


_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    "an R data file": rb"RD[ABX]\d\n|X\n\0\0\0",
    "compressed with bzip2 or xz, as R data files may be": rb"BZh\d1AY|\xfd7zXZ\0",
    "a Parquet file": rb"PAR1\x15",
    "a netCDF or HDF file": rb"CDF[\x01\x02\x05]|\x89HDF",
    "an SQLite database": rb"SQLite format 3\0",
}
_UTF8_SEQUENCE = rb"[\xc2-\xc5\xce][\x80-\xbf]|[\xe2-\xe9\xef][\x80-\xbf]{2}|\xf0\x9f[\x80-\xbf]{2}"
# Western text has accents among plain letters. Other scripts read this way give long runs and rare signs.
_NOT_WESTERN = r"[À-ÿ]{4}|[^\x00-\x7f]{5}|[ƒˆ˜‹¤¦¨¬¯¸]|‚[^\x00-\x7f]|[‘‰ŠŒ•–—][À-ÿ]"
# Western text read as Japanese gives half-width kana, private characters, or one kanji inside a word.
_NOT_JAPANESE = (
    r"[\x80\ue000-\uf8ff]|(?<![\uff61-\uff9f])[\uff61-\uff9f](?![\uff61-\uff9f])"
    r"|[A-Za-z][\u4e00-\u9fff](?![^\x00-\x7f])"
)
_KANA_OR_SIGN = r"[\u3000-\u30ff\u2100-\u214f\uff01-\uff5e°μ]"


def _try_decode(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def _looks_japanese(text: str, could_be_western: bool) -> bool:
    foreign = re.findall(r"[^\x00-\x7f]", text[:2_000_000]) or re.findall(r"[^\x00-\x7f]", text)
    # Kana, signs and everyday kanji all have lead bytes below 0x99.
    everyday = sum(character.encode("cp932", "replace")[0] < 0x99 for character in foreign)
    if everyday < 0.6 * len(foreign):
        return False
    in_runs = re.search(rf"[\u4e00-\u9fff]{{2}}|{_KANA_OR_SIGN}", text)
    if could_be_western and not in_runs:
        return False
    return len(re.findall(_NOT_JAPANESE, text)) <= 0.2 * len(foreign)


def _decode_legacy(source: Source, first_bad: int, advice: str) -> str:
    """Decode text that is not UTF-8 as CP932 or Windows-1252, if it clearly is one of them."""
    content = source.content
    line = len(re.findall(rb"\r\n?|\n", content[:first_bad])) + 1
    western = _try_decode(content, "cp1252")
    japanese = _try_decode(content, "cp932")
    if re.search(_UTF8_SEQUENCE, content) or re.search(_NOT_WESTERN, western or ""):
        western = None
    if japanese is not None and _looks_japanese(japanese, western is not None):
        notify(f"{source.name} is read as CP932 (Japanese Windows).")
        return japanese
    if western is not None:
        notify(f"{source.name} is read as Windows-1252.")
        return western
    problem = "the text is not UTF-8, and its encoding is in doubt"
    raise InputError(f"{source.name}, row {line}: {problem}. {advice}")


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[0:4000:2], content[1:4000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def decode(
    source: Source,
    encoding: str | None = None,
    advice: str = f"Name it with {FLAG.encoding} (such as cp1252, cp932 or gbk), or save the file as UTF-8.",
) -> str:
    """Return a source's text, with no byte-order mark and with every line ending as a newline."""
    content = source.content
    for kind, signature in _OTHER_FORMATS.items():
        if re.match(signature, content[:16]):
            raise InputError(f"{source.name} is {kind}, not text or a workbook. Save its table as CSV.")
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        message = f"{FLAG.encoding}: {quoted(encoding)} is not known. Try utf-8, cp1252 or cp932."
        raise InputError(message) from None
    except UnicodeError as error:
        first_bad = getattr(error, "start", 0)
        if re.search(rb"[\x00-\x08]", content[:4000]) and not encoding:
            raise InputError(f"{source.name} is not text or a workbook. Save it as CSV or xlsx.") from None
        if encoding:
            line = content.count(b"\n", 0, first_bad) + 1
            message = f"{source.name}, row {line}: the text is not valid {encoding}. {advice}"
            raise InputError(message) from None
        text = _decode_legacy(source, first_bad, advice)
    # Fixed-width exports pad with NUL, DOS ends a file with Ctrl-Z, and joined files repeat the mark.
    for junk in "\0\x1a\ufeff":
        if junk in text:
            text = text.replace(junk, "")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Text copied from a chat or a README may still be in its code fence.
    return re.sub(r"(?m)^```\w* *$", "", text) if text.startswith("```") else text
