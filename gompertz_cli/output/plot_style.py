"""Loading matplotlib, and drawing in the package's style without disturbing the user's own.

matplotlib has one set of settings for the whole process, and reads it all through a drawing. Its own
`style.context` changes that set, so another thread's figure would take our style, and ours would take theirs.
"""

import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any


@contextmanager
def _importing_matplotlib() -> Iterator[None]:
    """Get past a backend that is named in the environment but not installed, and would stop the import.

    Jupyter names its own to every program that it starts. Our figures need no backend.
    """
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    # A first run would otherwise announce that matplotlib is building its font cache.
    logger = logging.getLogger("matplotlib")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        sys.modules["matplotlib"].rcParams.update({"backend": backend} if backend else {})


with _importing_matplotlib():
    import matplotlib.font_manager
    import matplotlib.style
    from matplotlib import RcParams, rcParams

_STYLE: Any = {
    # A user's label is never mathematics, and the same input gives the same bytes.
    "text.parse_math": False,
    "svg.hashsalt": "gompertz",
    # Journals ask for embedded TrueType, and refuse matplotlib's usual Type 3 fonts.
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.93",
    "legend.frameon": False,
    "legend.fontsize": "small",
}
# These fonts supply Japanese characters on Linux, Windows and macOS.
_ASIAN_FONTS = ("Noto Sans CJK JP", "IPAexGothic", "Yu Gothic", "MS Gothic", "Hiragino Sans")

# matplotlib is not safe in threads, so the package draws one figure at a time.
_drawing = threading.RLock()
_thread_settings: ContextVar[dict[str, Any] | None] = ContextVar("thread_settings", default=None)
_thread_warnings: ContextVar[list[str] | None] = ContextVar("thread_warnings", default=None)


def _store(settings: RcParams, key: str) -> dict[Any, Any]:
    """Return the dictionary that holds a setting for this thread. The backend is always the user's."""
    private = _thread_settings.get()
    return private if private and settings is rcParams and key != "backend" else settings


class _SettingsByThread(RcParams):
    """The class of `rcParams` while a figure is drawn. The drawing thread reads and writes a private copy.

    matplotlib reaches the values only through these three methods.
    """

    def _get(self, key: str) -> Any:
        return dict.__getitem__(_store(self, key), key)

    def _set(self, key: str, val: Any) -> None:
        dict.__setitem__(_store(self, key), key, val)

    def _update_raw(self, other_params: dict[Any, Any]) -> None:
        for key, value in dict.items(other_params):
            self._set(key, value)


@contextmanager
def styled(font_size: float) -> Iterator[None]:
    """Apply the package's style in this thread alone, whatever the user's own settings are."""
    installed = set(matplotlib.font_manager.get_font_names())
    fonts: Any = {
        "font.family": ["DejaVu Sans", *(name for name in _ASIAN_FONTS if name in installed)],
        "font.size": font_size,
    }
    with _drawing:
        usual_class = type(rcParams)
        token = _thread_settings.set(dict(dict.items(rcParams)))
        try:
            rcParams.__class__ = _SettingsByThread
            matplotlib.style.use(["default", _STYLE, fonts])
            # A style cannot set the time zone, which would shift our dates.
            rcParams["timezone"] = "UTC"
            yield
        finally:
            rcParams.__class__ = usual_class
            _thread_settings.reset(token)


@contextmanager
def catching_warnings() -> Iterator[list[str]]:
    """Collect the text of Python's warnings in this thread. Those of other threads are shown as usual."""
    messages: list[str] = []
    with _drawing, warnings.catch_warnings():
        show = warnings.showwarning

        def collect(message: Warning | str, *details: Any, **options: Any) -> None:
            collected = _thread_warnings.get()
            if collected is None:
                show(message, *details, **options)
            else:
                collected.append(str(message))

        warnings.showwarning = collect
        warnings.filterwarnings("always", module=r"gompertz_cli\.output|matplotlib")
        token = _thread_warnings.set(messages)
        try:
            yield messages
        finally:
            _thread_warnings.reset(token)
