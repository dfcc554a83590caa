"""The one command that is not a public function."""

from pathlib import Path

from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.options import Options, Required
from gompertz_cli.analyses.public import analysis
from gompertz_cli.errors import counted, listing
from gompertz_cli.inputs.source import shipped
from gompertz_cli.output.files import make_folder, writing
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.result import Result


class ExamplesOptions(Options):
    examples = ("examples study",)

    folder: arg.Word[str] = Required("The folder to copy into. It is made if needed.", metavar="DIR")


@analysis(ExamplesOptions)
def examples(options: ExamplesOptions) -> Result:
    """Copy the papers' data (days, mm, °C), and a Makefile and a script that analyse them.

    A file that is already there is left as it is.
    """
    folder = options.folder
    make_folder(str(Path(folder)))
    missing = {}
    kept = []
    # Any folder among the examples is only what pip compiled, or what make left.
    for source in sorted(path for path in shipped("examples").iterdir() if path.is_file()):
        target = Path(folder) / source.name
        if target.exists() or target.is_symlink():
            kept.append(target)
        else:
            missing[str(target)] = [source.read_bytes()]
    with writing(missing):
        pass
    if kept:
        warn(f"Already there, and not overwritten: {listing(kept, most=5)}.")
    notify(f"Copied {counted(len(missing), 'file')}. {Path(folder, 'README.md')} says what each is.")
    return Result([])
