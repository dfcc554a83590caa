"""Writing files whole or not at all, and never over an input."""

import errno
import os
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import BinaryIO

from gompertz_cli.errors import GompertzError, InputError

STANDARD_STREAM = "-"
_LONG_FILE_BYTES = 4_000_000


def _identity(path: str) -> object:
    """Return a key that is equal for two names of one file, even through links. A device or pipe has None."""
    with suppress(OSError, ValueError, AttributeError):
        status = os.fstat(sys.stdin.fileno()) if path == STANDARD_STREAM else os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            return None
        # Some network drives give every file the number 0.
        if status.st_ino:
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def _in_use(path: str) -> InputError:
    return InputError(
        f"{path} cannot be replaced, so no file was changed. If it is open in Excel or another program, "
        "close it and run again."
    )


def _check_not_in_use(path: str) -> None:
    """Windows does not let a file that Excel has open be opened for writing."""
    try:
        os.close(os.open(path, os.O_WRONLY))
    except PermissionError:
        raise _in_use(path) from None
    except OSError:
        pass


def check_targets(targets: Iterable[str], inputs: Iterable[str]) -> None:
    """Refuse, before any work is done, a target that cannot or must not be written."""
    read = {_identity(path) for path in inputs}
    written = set()
    for path in targets:
        identity = _identity(path)
        if os.path.isdir(path) or path.endswith(("/", os.sep)) or path in ("", STANDARD_STREAM):
            raise InputError(f"'{path}' is not a file that can be written. Give a file's name.")
        if identity is None:
            continue
        if identity in read:
            raise InputError(f"{path} is an input, so it will not be written over. Choose another name.")
        if identity in written:
            raise InputError(f"{path} is named for two outputs. Give each its own file.")
        if not os.path.isdir(os.path.dirname(os.path.realpath(path))):
            raise InputError(f"{path} cannot be written: its folder does not exist. Create the folder first.")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise InputError(f"{path} is read-only. Choose another name.")
        _check_not_in_use(path)
        written.add(identity)


def make_folder(path: str) -> None:
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {path} cannot be made: {error.strerror}. Choose another.") from None


def _failure(path: str, error: OSError) -> GompertzError:
    advice = " Free some space, and run again." if error.errno in (errno.ENOSPC, errno.EDQUOT) else ""
    return InputError(f"{path} cannot be written: {error.strerror}.{advice}")


def _beside(target: str) -> str:
    """Return an unused name in the target's folder, from where a file can be moved onto it in one step."""
    return os.path.join(os.path.dirname(target), f".gompertz-{os.urandom(6).hex()}.tmp")


def _write_to_disk(stream: BinaryIO, content: Iterable[bytes]) -> None:
    """Write a file and wait for the disk. A long file goes to the disk while its later parts are made."""
    parts = iter(content)
    for part in parts:
        stream.write(part)
        if stream.tell() > _LONG_FILE_BYTES:
            from concurrent.futures import ThreadPoolExecutor

            with ThreadPoolExecutor(1) as pool:
                syncing = pool.submit(os.fsync, stream.fileno())
                for later_part in parts:
                    stream.write(later_part)
                    if syncing.done():
                        syncing.result()
                        syncing = pool.submit(os.fsync, stream.fileno())
                syncing.result()
    stream.flush()
    os.fsync(stream.fileno())


def _stage(path: str, content: Iterable[bytes], staged: dict[str, str]) -> None:
    if _identity(path) is None:
        # A device or pipe cannot be replaced, only written to.
        with open(path, "wb") as stream:
            stream.writelines(content)
        return
    target = os.path.realpath(path)
    draft = _beside(target)
    staged[draft] = target
    with open(draft, "xb") as stream:
        _write_to_disk(stream, content)
    with suppress(OSError):
        os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))


def _restore(target: str, backup: str | None) -> None:
    """Put back the file that was at a target, or remove the new one if there was none."""
    # If this fails too, the backup stays, since it is all that is left of the old file.
    with suppress(OSError):
        if backup is None:
            os.unlink(target)
        else:
            os.replace(backup, target)


def _put_in_place(staged: Mapping[str, str]) -> None:
    """Move each draft onto its target. If one cannot be moved, put back the files that were replaced."""
    backups: dict[str, str] = {}
    attempted: list[str] = []
    try:
        for number, (draft, target) in enumerate(staged.items(), 1):
            # The last file needs no backup, since nothing can fail after it.
            if number < len(staged) and os.path.exists(target):
                backups[target] = _beside(target)
                try:
                    os.link(target, backups[target])
                except OSError:
                    shutil.copy2(target, backups[target])
            attempted.append(draft)
            os.replace(draft, target)
    except BaseException as error:
        if any(map(os.path.exists, staged)):
            for draft in attempted:
                if not os.path.exists(draft):
                    _restore(staged[draft], backups.pop(staged[draft], None))
        if isinstance(error, OSError):
            raise _in_use(target) if isinstance(error, PermissionError) else _failure(target, error) from None
        raise
    finally:
        for backup in backups.values():
            with suppress(OSError):
                os.unlink(backup)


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
                pass
            except OSError as error:
                raise _failure(path, error) from None
        yield
        _put_in_place(staged)
    finally:
        for draft in staged:
            with suppress(OSError):
                os.unlink(draft)


@contextmanager
def printing() -> Iterator[None]:
    """Guard a block that writes to standard output. A reader may stop early, as `head` does."""
    if sys.stdout is None or sys.stdout.closed:
        raise InputError("Standard output is closed. Write the result to a file, with -o.")
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        # Python would try the flush again on its way out, and complain.
        with suppress(OSError, ValueError, AttributeError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        # Windows reports a closed pipe as an invalid argument.
        if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:
            raise _failure("Standard output", error) from None


def write_stdout(content: Iterable[bytes]) -> None:
    with printing():
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.writelines(content)
        else:
            # A notebook's output takes only text.
            sys.stdout.writelines(part.decode() for part in content)
