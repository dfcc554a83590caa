"""`examples`: copy the example data and their Makefile."""

from pathlib import Path
from typing import Annotated

import typer

from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.help_pages import page
from gompertz_cli.errors import counted, listing
from gompertz_cli.inputs.parameter_kinds import shipped
from gompertz_cli.output.files import make_folder, writing
from gompertz_cli.output.messages import printing_messages
from gompertz_cli.results.notices import notify, warn


def examples(
    folder: Annotated[
        str, typer.Argument(metavar="DIR", help="The folder to copy into. It is made if needed.")
    ],
    quiet: options.Quiet = False,
) -> None:
    """Copy the papers' data (days, mm, °C) and a Makefile that analyses them.

    A file that is already there is left as it is.
    """
    with printing_messages(quiet):
        make_folder(str(Path(folder)))
        root, missing, kept = shipped("examples"), {}, []
        # Its folders are only what pip compiled, or what make left.
        for source in sorted(path for path in root.iterdir() if path.is_file()):
            target = Path(folder) / source.name
            if target.exists() or target.is_symlink():
                kept.append(target)
                continue
            missing[str(target)] = [source.read_bytes()]
        with writing(missing):
            pass
        if kept:
            warn(f"Already there, and not overwritten: {listing(kept, most=5)}.")
        notify(f"Copied {counted(len(missing), 'file')}. {Path(folder, 'README.md')} says what each is.")


def register(app: typer.Typer) -> None:
    app.command(**page("examples study"))(examples)
