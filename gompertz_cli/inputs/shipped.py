"""Where the built-in parameter sets and the examples are."""

from pathlib import Path


def shipped(folder: str) -> Path:
    """A folder that a wheel puts inside the package, and that a checkout keeps beside it."""
    package = Path(__file__).resolve().parent.parent
    return package / folder if (package / folder).is_dir() else package.parent / folder
