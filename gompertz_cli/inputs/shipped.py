"""Where the built-in sets and the examples are, and telling a set's name from a path."""

import os
from collections.abc import Iterable
from pathlib import Path

from gompertz_cli import limits
from gompertz_cli.errors import InputError, did_you_mean, listing, quoted
from gompertz_cli.inputs.source import STDIN, Source, read_source
from gompertz_cli.results.notices import notify, warn

GROWTH_SETS, POPULATIONS, FEEDING_SETS = "configs", "configs/populations", "configs/feeding"
_KINDS = {GROWTH_SETS: "growth set", POPULATIONS: "life table", FEEDING_SETS: "feeding set"}


def shipped(folder: str) -> Path:
    """A folder that a wheel puts inside the package, and that a checkout keeps beside it."""
    package = Path(__file__).resolve().parent.parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def shipped_names(folder: str) -> list[str]:
    return sorted(path.stem for path in shipped(folder).glob("*.yaml"))


def builtin_source(name_or_path: str, folder: str) -> Source | None:
    """The built-in file of that name, if there is one."""
    name = name_or_path.lower()
    if name not in shipped_names(folder):
        return None
    if os.path.isfile(name_or_path):
        warn(f"{name} is the built-in set. For the file of that name, write ./{name_or_path}.")
    return Source(name, (shipped(folder) / f"{name}.yaml").read_bytes())


def _not_found(name: str, folder: str) -> InputError:
    names, wanted = shipped_names(folder), _KINDS[folder]
    kind = next((kind for other, kind in _KINDS.items() if name.lower() in shipped_names(other)), None)
    fault = (
        f"is a {kind}, and a {wanted} is needed here"
        if kind
        else f"is neither a file nor a built-in {wanted}"
    )
    related = [one for one in names if one.startswith(name.lower())]
    hint = f" Did you mean {listing(related, 'or')}?" if related else did_you_mean(name, names)
    known = f"Built in: {listing(names)}." if len(names) < 6 else "`gompertz params list` shows the sets."
    return InputError(f"{quoted(name, 300)} {fault}.{hint} {known}")


def named_source(name_or_path: str, folder: str, most_bytes: int = limits.YAML_BYTES) -> tuple[Source, bool]:
    """A built-in file by name, or else the user's, and whether it is built in."""
    if builtin := builtin_source(name_or_path, folder):
        return builtin, True
    if name_or_path != STDIN and not os.path.exists(name_or_path):
        raise _not_found(name_or_path, folder)
    return read_source(name_or_path, most_bytes), False


def report_caveats(inferred: Iterable[str], warnings: Iterable[str]) -> None:
    """What a set says of itself whenever it is used."""
    for text in inferred:
        notify(f"Inferred, not printed: {text}.")
    for text in warnings:
        warn(text)
