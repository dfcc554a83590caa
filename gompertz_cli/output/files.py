"""Writing files whole or not at all, and never over an input."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress

from gompertz_cli.errors import GompertzError, InputError

STANDARD_STREAM = "-"


def _identity(path: str) -> object:
    """Return a key that is equal for two names of one file, even through links. A device or pipe has None."""
    try:
        status = os.fstat(sys.stdin.fileno()) if path == STANDARD_STREAM else os.stat(path)
    except (OSError, ValueError, AttributeError):
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def check_targets(targets: Iterable[str], inputs: Iterable[str]) -> None:
    """Refuse, before any work is done, a target that cannot or must not be written."""
    read, written = {_identity(path) for path in inputs}, set()
    for path in targets:
        identity, folder = _identity(path), os.path.dirname(os.path.realpath(path))
        if os.path.isdir(path) or path.endswith(os.sep) or path in ("", STANDARD_STREAM):
            raise InputError(f"'{path}' is not a file that can be written. Give a file's name.")
        if identity is None:
            continue
        if identity in read:
            raise InputError(f"{path} is an input, so it will not be written over. Choose another name.")
        if identity in written:
            raise InputError(f"{path} is named for two outputs. Give each its own file.")
        if not os.path.isdir(folder):
            raise InputError(f"{path} cannot be written: its folder does not exist. Create the folder first.")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise InputError(f"{path} is read-only. Choose another name.")
        written.add(identity)


def make_folder(path: str) -> None:
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {path} cannot be made: {error.strerror}. Choose another.") from None


def _failure(path: str, error: OSError) -> GompertzError:
    return InputError(f"{path} cannot be written: {error.strerror}.")


def _stage(path: str, content: Iterable[bytes], staged: dict[str, str]) -> None:
    if _identity(path) is None:
        # A device or pipe cannot be replaced, only written to.
        with open(path, "wb") as stream:
            stream.writelines(content)
        return
    target = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(target), f".gompertz-{os.urandom(6).hex()}.tmp")
    staged[draft] = target
    with open(draft, "xb") as stream:
        stream.writelines(content)
        stream.flush()
        os.fsync(stream.fileno())
    with suppress(OSError):
        os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))


@contextmanager
def writing(files: Mapping[str, Iterable[bytes]]) -> Iterator[None]:
    """Write drafts, run the block, and only then put every file in place.

    After any failure or interruption the old files are intact, so Make sees no fresh target.
    """
    staged: dict[str, str] = {}
    try:
        for path, content in files.items():
            try:
                _stage(path, content, staged)
            except BrokenPipeError:
                raise
            except OSError as error:
                raise _failure(path, error) from None
        yield
        for draft, target in staged.items():
            try:
                os.replace(draft, target)
            except OSError as error:
                raise _failure(target, error) from None
    finally:
        for draft in staged:
            with suppress(OSError):
                os.unlink(draft)


def write_stdout(content: Iterable[bytes]) -> None:
    """Write to standard output. It is not an error if the reader stops early, as `head` does."""
    try:
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.writelines(content)
        else:
            # A notebook's output takes only text.
            sys.stdout.writelines(part.decode() for part in content)
        sys.stdout.flush()
    except OSError as error:
        # Python would try the flush again on its way out, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise _failure("Standard output", error) from None
