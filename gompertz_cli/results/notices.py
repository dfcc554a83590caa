"""Notices and warnings: how any layer raises one, and how its wording changes from the shell to Python."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Notice:
    """A message about an analysis.

    Attributes
    ----------
    level : str
        "notice" says how the input was read. "warning" says that the answer may be wrong or incomplete.
    text : str
        The message, in whole sentences.
    """

    level: Literal["notice", "warning"]
    text: str

    def __str__(self) -> str:
        return f"warning: {self.text}" if self.level == "warning" else self.text


Listener = Callable[[Notice], None]
_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass every notice that is raised inside the block to `listener`."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def held_back() -> Iterator[list[Notice]]:
    """Collect the notices that are raised inside the block, so that the caller can reword or merge them."""
    notices: list[Notice] = []
    token = _listeners.set((notices.append,))
    try:
        yield notices
    finally:
        _listeners.reset(token)


def notify(text: str, warning: bool = False) -> None:
    """Raise a notice, or a warning if `warning` is true."""
    for listener in _listeners.get():
        listener(Notice("warning" if warning else "notice", text))
    if not _listeners.get():
        # A function such as `load_parameters` has no result to carry its warnings.
        import logging

        logging.getLogger("gompertz_cli").log(logging.WARNING if warning else logging.INFO, "%s", text)


def warn(text: str) -> None:
    notify(text, warning=True)


_QUOTED = r"(?<!\w)'[^']*'(?!\w)"
_FLAG = re.compile(
    rf"{_QUOTED}|`[^`]*`|(?<![\w/.-])--(?P<name>[a-z]+(?:-[a-z]+)*)"
    rf"(?: (?P<value>{_QUOTED}|(?!--)[^\s,;()]*[^\s,.;:()]))?"
)
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")
_METHODS = {"save": "save()", "plot": "plot()", "output": "write()", "plot_size": "size"}


def _literal(text: str) -> str:
    return text if _NUMBER.fullmatch(text) else f'"{text}"'


def for_python(
    message: str, choices: Mapping[str, Collection[str]] | None = None, switches: Collection[str] = ()
) -> str:
    """Reword a message for Python, where the command line's `--t-ref 16` is the keyword `t_ref=16`.

    Quoted text is the user's own, and is left as it is. `choices` holds the words that each keyword
    takes, which tells `--model power` from `--model needs`. `switches` are the keywords that are true
    or false.
    """

    def reword(found: re.Match[str]) -> str:
        if not found["name"]:
            return found[0]
        name, word = re.sub("^from$", "from_", found["name"].replace("-", "_")), found["value"] or ""
        value, rest = word.strip("'"), f" {word}" if word else ""
        key, equals, item = value.partition("=")
        if name in switches:
            return f"`{name}=True`{rest}"
        if name == "table" and word:
            return f'`tables["{value}"]`'
        if equals:
            return f'`{name}={{"{key}": {_literal(item)}}}`'
        if word != value or value in (choices or {}).get(name, ()) or re.match(r"-?\d|[A-Z]{3}", value):
            return f"`{name}={_literal(value)}`"
        return f"`{_METHODS.get(name, name)}`{rest}"

    return _FLAG.sub(reword, message)
