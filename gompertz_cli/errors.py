"""The failures a user can meet. Each message says what is wrong and how to mend it."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

from gompertz_cli.advice import as_keywords, fixes_in


class GompertzError(Exception):
    """A failure that is shown as one message, with no traceback.

    Attributes
    ----------
    notices : list of Notice
        The notices and warnings that the analysis had raised before it failed.
    fixes : tuple of Fix
        The options that the message offers.
    """

    exit_code = 1

    def __init__(self, message: str) -> None:
        super().__init__(as_keywords(message))
        # The options in this text are still data, so it can be shown with flags or put in another message.
        self.message = message
        self.fixes = fixes_in(message)
        self.notices: list[Any] = []


class InputError(GompertzError, ValueError):
    """The data or an argument cannot be used. The command line exits with 2."""

    exit_code = 2


class AnalysisError(GompertzError):
    """The input was usable, but the analysis failed, as when a fit does not converge. The exit code is 1."""


class MissingName(InputError, KeyError):
    """A result has no table or column of the name that was asked for."""

    def __str__(self) -> str:
        return str(self.args[0])


class TooLittleData(InputError):
    """The data cannot support the model. Holding the `fixable` parameters fixed would help."""

    def __init__(self, message: str, fixable: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.fixable = tuple(fixable)


def listing(items: Iterable[object], last: str = "and", most: int = 40) -> str:
    """Join items as prose: `a, b and c`."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in `1 row` or `2 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: object, most: int = 60) -> str:
    """Return a user's text in quotes, cut to a length that fits in a message."""
    shown = str(text)
    return f"'{shown}'" if len(shown) <= most else f"'{shown[:most]}...'"


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, with a leading space, or nothing."""
    close = get_close_matches(word.lower(), list(choices), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def choose(word: object, choices: Iterable[str], what: str) -> str:
    """Return the choice that `word` names in any letter case, or raise an error listing the choices."""
    by_key = {choice.lower(): choice for choice in choices}
    key = str(word).strip().lower()
    if key not in by_key:
        raise InputError(
            f"{what}: {quoted(word)} is not one of {listing(by_key.values(), 'or')}."
            + did_you_mean(key, by_key.values())
        )
    return by_key[key]
