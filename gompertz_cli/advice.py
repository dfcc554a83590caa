"""Advice as data: an option that a message offers, shown as a flag in the shell and a keyword in Python.

Messages are written as f-strings. A `Fix` that is formatted into one stays there as data, between two
marks that no text uses, until `as_flags` or `as_keywords` words the message for its reader.
"""

import json
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

# These stand for a value that only the user knows.
HEADER, UNIT, FILE, COL, VALUE = _PLACEHOLDERS = ("HEADER", "UNIT", "FILE", "COL", "VALUE")
# Unicode reserves these two code points for a program's own use.
_START, _END = "\ufdd0", "\ufdd1"
# These options take the user's own words, which are always shown in quotes.
_QUOTED = (
    "col",
    "ignore",
    "where",
    "exclude",
    "derive",
    "by",
    "weights",
    "cluster",
    "stages",
    "random",
    "effects",
    "factor",
)
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?")
# In Python these flags are methods of the result, or their arguments.
_METHODS = {"save": "save()", "plot": "plot()", "output": "write()", "plot_size": "size"}


def flag_of(keyword: str) -> str:
    """Return a keyword's flag: --t-ref for `t_ref`, and --from for `from_`."""
    return "--" + keyword.rstrip("_").replace("_", "-")


@dataclass(frozen=True)
class Fix:
    """An option that settles a doubt, such as ``Fix("col", {"length": "SL"})``.

    Attributes
    ----------
    keyword : str
        The option's name in Python.
    value : bool, float, str, list or dict, optional
        Its value. With none, the message only names the option.
    also : Fix, optional
        Another option that must be given with this one.
    """

    keyword: str
    value: Any = None
    also: "Fix | None" = None

    def __format__(self, spec: str) -> str:
        return _marked(self.keywords, is_offered=self.value is not None)

    def __str__(self) -> str:
        return format(self)

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords to add to a call, as in ``gz.fit(data, **fix.keywords)``."""
        return {self.keyword: self.value, **(self.also.keywords if self.also else {})}

    @property
    def is_complete(self) -> bool:
        """Whether it can be followed as it stands, having a value and no placeholder such as HEADER."""
        values = self.value.values() if isinstance(self.value, Mapping) else [self.value]
        is_filled = all(value is not None and value not in _PLACEHOLDERS for value in values)
        return is_filled and (self.also is None or self.also.is_complete)

    @property
    def flags(self) -> str:
        """The words to add to a command line."""
        flag = flag_of(self.keyword)
        if self.value is None or self.value is True:
            items = [flag]
        elif isinstance(self.value, Mapping):
            items = [f"{flag} {self._shell_word(f'{key}={value}')}" for key, value in self.value.items()]
        else:
            values = self.value if isinstance(self.value, list) else [self.value]
            items = [f"{flag} {self._shell_word(str(value))}" for value in values]
        return " ".join([*items, self.also.flags] if self.also else items)

    def _shell_word(self, text: str) -> str:
        is_plain = all(character.isalnum() or character in "_=:,./+-%" for character in text)
        if is_plain and text and not (self.keyword in _QUOTED and self.is_complete):
            return text
        if "'" not in text:
            return f"'{text}'"
        return shlex.quote(text) if set(text) & set('"$`\\!') else f'"{text}"'

    @property
    def arguments(self) -> str:
        """The text to add to a call in Python."""
        if self.keyword == "table" and self.value:
            return f'tables["{self.value}"]'
        if self.value is None or self.keyword in _METHODS:
            return _METHODS.get(self.keyword, self.keyword)
        literal = "True" if self.value is True else json.dumps(self.value, ensure_ascii=False)
        if self.keyword not in _QUOTED and _NUMBER.fullmatch(str(self.value)):
            literal = str(self.value)
        return f"{self.keyword}={literal}" + (f", {self.also.arguments}" if self.also else "")


def _marked(keywords: Mapping[str, Any], is_offered: bool) -> str:
    return f"{_START}{json.dumps([keywords, is_offered], default=float)}{_END}"


def mention(keyword: str, value: Any) -> str:
    """Name an option and its value in a message, without offering it as advice."""
    return _marked({keyword: value}, is_offered=False)


def keyword_of(flag: str) -> str:
    """Return the keyword of the option that starts a text such as `FLAG.t_ref`, or else the text itself."""
    return next((part.keyword for part, _ in _parts(flag) if isinstance(part, Fix)), flag)


class _Flags:
    """Names an option in a message: `FLAG.t_ref` is --t-ref in the shell, and `t_ref` in Python."""

    def __getattr__(self, keyword: str) -> str:
        return format(Fix(keyword))


FLAG = _Flags()


def _parts(message: str) -> Iterator[tuple[str | Fix, bool]]:
    """Yield a message's stretches of text and its options, each with whether it is offered as advice."""
    opening, *stretches = message.split(_START)
    yield opening, False
    for stretch in stretches:
        data, _, rest = stretch.partition(_END)
        try:
            keywords, is_offered = json.loads(data)
            *outer, (keyword, value) = keywords.items()
        except (ValueError, TypeError, AttributeError):
            # The mark was in the user's own text.
            yield stretch, False
            continue
        fix = Fix(keyword, value)
        for keyword, value in reversed(outer):
            fix = Fix(keyword, value, fix)
        yield fix, is_offered
        yield rest, False


def _worded(message: str, show: Callable[[Fix], str]) -> str:
    if _START not in message:
        return message
    return "".join(show(part) if isinstance(part, Fix) else part for part, _ in _parts(message))


def as_flags(message: str) -> str:
    """Word a message for the shell, which is also how files and tables hold it."""
    return _worded(message, lambda fix: fix.flags)


def as_keywords(message: str) -> str:
    """Word a message for Python."""
    return _worded(message, lambda fix: f"`{fix.arguments}`")


def fixes_in(message: str) -> tuple[Fix, ...]:
    """Return the options that a message offers as advice, in its order."""
    return tuple(part for part, is_offered in _parts(message) if is_offered and isinstance(part, Fix))
