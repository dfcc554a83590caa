"""The `gompertz` process: its environment, its signals and its exit.

This module imports almost nothing, so that Ctrl-C is handled from the first moments, and so that NumPy is
loaded only after its number of threads is set.
"""

import gc
import os
import signal
import sys
from collections.abc import Sequence


def run(arguments: str | Sequence[object]) -> int:
    """Run one command line, and return its exit code."""
    import shlex

    from gompertz_cli.commands.app import invoke

    return invoke(shlex.split(arguments) if isinstance(arguments, str) else [str(word) for word in arguments])


def _catch_signals() -> list[int]:
    """Make signals leave through `finally` blocks, which remove half-written files.

    The list that is returned gets the exit code of any signal that arrives.
    """
    codes: list[int] = []

    def stop(number: int, _: object) -> None:
        # A second Ctrl-C must not cut the cleaning up short.
        signal.signal(number, signal.SIG_IGN)
        codes.append(128 + number)
        raise SystemExit(codes[0])

    def swallowed(event: "sys.UnraisableHookArgs") -> None:
        # Python ignores an exit that is raised inside a finalizer, as the import system has.
        if codes:
            os._exit(codes[0])
        sys.__unraisablehook__(event)

    sys.unraisablehook = swallowed
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), stop)
    return codes


def _prepare() -> None:
    # The matrices here are small, so threads only slow the start and make the last digit vary.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    # Imports make most of the objects and almost no garbage, so it is collected seldom.
    gc.set_threshold(200_000)
    # Once it has freed a block this large, glibc's allocator reuses memory for arrays up to that size, and
    # stops asking the system for fresh pages each time.
    bytes(32_000_000)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")


def main() -> None:
    stopped = _catch_signals()
    try:
        _prepare()
        code = run(sys.argv[1:])
    except BaseException:
        # A library that is stopped while it loads may raise any error in place of the exit.
        if not stopped:
            raise
    # This spares the garbage collector a last pass over every imported object.
    gc.freeze()
    sys.exit(stopped[0] if stopped else code)
