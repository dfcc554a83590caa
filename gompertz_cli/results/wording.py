"""Messages reworded for Python, where the command line's `--t-ref 16` is the keyword `t_ref=16`.

Each message is written once, with flags. Quoted text is the user's own, and is left as it is.
"""

import re
from collections.abc import Collection, Mapping

_QUOTED = r"(?<!\w)'[^']*'(?!\w)"
_FLAG = re.compile(
    rf"{_QUOTED}|`[^`]*`|(?<![\w/.-])--(?P<name>[a-z]+(?:-[a-z]+)*)"
    rf"(?: (?P<value>{_QUOTED}|(?!--)[^\s,;()]*[^\s,.;:()]))?"
)
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")
_METHODS = {"save": "save()", "plot": "plot()", "output": "write()"}


def _literal(text: str) -> str:
    return text if _NUMBER.fullmatch(text) else f'"{text}"'


def for_python(
    message: str, choices: Mapping[str, Collection[str]] | None = None, switches: Collection[str] = ()
) -> str:
    """Name keywords in place of flags.

    `choices` holds the words that each keyword takes, which tells `--model power` from `--model needs`.
    `switches` are the keywords that are true or false.
    """

    def reword(found: re.Match[str]) -> str:
        if not found["name"]:
            return found[0]
        name, word = found["name"].replace("-", "_").replace("from", "from_"), found["value"] or ""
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
