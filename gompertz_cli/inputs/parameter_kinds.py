"""The four kinds of parameter file: where the built-in ones are, and how one kind is told from another."""

import os
import re
from collections.abc import Iterable
from typing import NamedTuple

from gompertz_cli import TYPE_CHECKING, limits
from gompertz_cli.advice import FLAG
from gompertz_cli.errors import InputError, did_you_mean, listing, quoted
from gompertz_cli.inputs.source import STDIN, Source, read_source, shipped
from gompertz_cli.results.notices import notify, warn

if TYPE_CHECKING:
    from gompertz_cli.inputs.yaml_file import YamlFile

NET_MODEL, FEEDING_MODEL = "net-selection", "bioenergetics"


class Kind(NamedTuple):
    """A kind of parameter file. `folder` holds the built-in ones, and `advice` says how to get one."""

    noun: str
    folder: str | None
    advice: str


GROWTH_SET, LIFE_TABLE, FEEDING_SET, NET_CURVES = KINDS = (
    Kind("growth set", "configs", "`gompertz params show anchovy` prints one to copy."),
    Kind("life table", "configs/populations", "`gompertz params show sardine` prints one to copy."),
    Kind("feeding set", "configs/feeding", "`gompertz params show japanese-anchovy` prints one to copy."),
    Kind("file of net curves", None, "`gompertz net-correct DATA --save FILE` writes one."),
)


def builtin_names(kind: Kind = GROWTH_SET) -> list[str]:
    return sorted(path.stem for path in shipped(kind.folder).glob("*.yaml")) if kind.folder else []


def _builtin(name: str, kinds: Iterable[Kind]) -> Source | None:
    for kind in kinds:
        if name.lower() in builtin_names(kind):
            content = (shipped(str(kind.folder)) / f"{name.lower()}.yaml").read_bytes()
            return Source(name.lower(), content, builtin=True)
    return None


def parameter_source(given: str | os.PathLike[str] | Source, kind: Kind | None = None) -> Source:
    """Return the built-in file of this name, or else the user's file. With no `kind`, any kind will do."""
    if isinstance(given, Source):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{quoted(given)} is neither the name of a built-in set nor the path of a file.")
    name = os.fspath(given)
    builtin = _builtin(name, [kind] if kind else KINDS) if isinstance(given, str) else None
    if builtin:
        if os.path.isfile(name):
            warn(f"{builtin.name} is the built-in set. For the file of that name, write ./{name}.")
        return builtin
    if name == STDIN or os.path.exists(name) or kind is NET_CURVES:
        # A life table may be a spreadsheet.
        return read_source(name, limits.FILE_BYTES if kind is LIFE_TABLE else limits.YAML_BYTES)
    raise _unknown_name(name, kind or GROWTH_SET)


def _unknown_name(name: str, kind: Kind) -> InputError:
    names = builtin_names(kind)
    related = [known for known in names if known.startswith(name.lower())]
    hint = f" Did you mean {listing(related, 'or')}?" if related else did_you_mean(name, names)
    known = f"Built in: {listing(names)}." if len(names) < 6 else "`gompertz params list` shows the sets."
    actual = next((other_kind for other_kind in KINDS if name.lower() in builtin_names(other_kind)), kind)
    fault = f"neither a file nor a built-in {kind.noun}"
    if actual is not kind:
        fault = f"a {actual.noun}, and a {kind.noun} is needed here"
    return InputError(f"{quoted(name, 300)} is {fault}.{hint} {known}")


def is_yaml(source: Source) -> bool:
    """Return whether a source is a parameter file and not a table, for an argument that takes either."""
    start = rb"(?m)^(format: \d+\s*$|stages:\s*(\[.*|#.*)?$|- +\{? *(stage|name): )"
    by_name = source.builtin or source.name.lower().endswith((".yaml", ".yml"))
    return not source.is_workbook and (by_name or bool(re.search(start, source.content[:100_000])))


def kind_of_file(file: "YamlFile") -> Kind | None:
    """Return the kind that a file's keys show it to be, if they show any."""
    if not isinstance(file.content, dict):
        return LIFE_TABLE if isinstance(file.content, list) else None
    if "model" in file.content:
        return {NET_MODEL: NET_CURVES, FEEDING_MODEL: FEEDING_SET}.get(str(file.content["model"]), GROWTH_SET)
    return LIFE_TABLE if "stages" in file.content else None


def read_parameter_file(source: Source, kind: Kind) -> "YamlFile":
    """Read a parameter file, and raise `InputError` if it is of another kind."""
    # YAML and its checks are a third of the start-up time of a command that needs neither.
    from gompertz_cli.inputs.yaml_file import read_yaml

    file = read_yaml(source)
    actual = kind_of_file(file)
    needed = f"a {kind.noun} is needed here. {kind.advice}"
    if isinstance(file.content, dict) and "tables" in file.content:
        raise InputError(f"{source.name} is a column plan, for {FLAG.columns}, and {needed}")
    if actual and actual != kind:
        raise InputError(f"{source.name} is a {actual.noun}, and {needed}")
    if actual is None and not isinstance(file.content, dict):
        raise InputError(f"{source.name} is not a parameter file, and {needed}")
    return file


def report_caveats(inferred: Iterable[str], warnings: Iterable[str]) -> None:
    """Report a set's inferred values as notices, and its own warnings as warnings."""
    for text in inferred:
        notify(f"Inferred, not printed: {text}.")
    for text in warnings:
        warn(text)
