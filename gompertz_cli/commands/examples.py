"""Copy the papers' data (days, mm, °C), and a Makefile and a script that analyse them.

A file that is already there is left as it is.
"""

from pathlib import Path

from gompertz_cli.commands import flags
from gompertz_cli.commands.command import Command, Flag
from gompertz_cli.errors import counted, listing
from gompertz_cli.inputs.source import shipped
from gompertz_cli.output.files import make_folder, writing
from gompertz_cli.results.notices import notify, warn


def _copy(folder: str) -> None:
    make_folder(str(Path(folder)))
    missing, kept = {}, []
    # Any folder among the examples is only what pip compiled, or what make left.
    for source in sorted(path for path in shipped("examples").iterdir() if path.is_file()):
        if (target := Path(folder) / source.name).exists() or target.is_symlink():
            kept.append(target)
        else:
            missing[str(target)] = [source.read_bytes()]
    with writing(missing):
        pass
    if kept:
        warn(f"Already there, and not overwritten: {listing(kept, most=5)}.")
    notify(f"Copied {counted(len(missing), 'file')}. {Path(folder, 'README.md')} says what each is.")


_FLAGS = [Flag("folder", "DIR", "The folder to copy into. It is made if needed."), flags.QUIET]
_EXAMPLES = ["examples study"]
COMMAND = Command("examples", _copy, __doc__, _FLAGS, _EXAMPLES, deliver=lambda copy, _: copy())
