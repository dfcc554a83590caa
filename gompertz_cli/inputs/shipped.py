"""Where the built-in parameter sets and the examples are."""

import logging
import os
from pathlib import Path

from gompertz_cli.inputs.source import Source

log = logging.getLogger(__name__)

GROWTH_SETS, POPULATIONS, FEEDING_SETS = "configs", "configs/populations", "configs/feeding"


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
        log.warning("%s is the built-in set. For the file of that name, write ./%s.", name, name_or_path)
    return Source(name, (shipped(folder) / f"{name}.yaml").read_bytes())
