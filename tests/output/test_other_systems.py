"""Windows and notebooks, as mocks show them. None of this has run on Windows itself."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest
import rich.console

from gompertz_cli.cli import run
from tests.conftest import COMMAND, ENVIRONMENT, EXAMPLES

OUTPUTS = f"fit '{EXAMPLES}/sardine_yolk_sac.csv' --save s.yaml -o out.csv --plot p.svg"


class Terminal(io.TextIOWrapper):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("system", "term", "coloured"), [("win32", "", False), ("linux", "dumb", False), ("linux", "xterm", True)]
)
def test_a_console_without_escape_codes_gets_none(monkeypatch, system, term, coloured):
    run("predict --age 10 --temp 16 -q")
    streams = {name: Terminal(io.BytesIO(), "cp437", "replace") for name in ("stdout", "stderr")}
    with monkeypatch.context() as patch:
        for name, value in {**streams, "platform": system}.items():
            patch.setattr(sys, name, value)
        patch.setattr(rich.console, "detect_legacy_windows", lambda: system == "win32")
        patch.setenv("TERM", term)
        patch.delenv("NO_COLOR", raising=False)
        assert (run("predict --age 10 --temp 16"), run("predict --age x")) == (0, 2)
    for stream in streams.values():
        stream.seek(0)
        assert (text := stream.read()) and ("\x1b" in text) == coloured


@pytest.mark.parametrize("line", ["stage-table -q", "params show anchovy", "--help", "--version"])
def test_a_closed_pipe_that_raises_einval_ends_quietly(gompertz, monkeypatch, line):
    class Closed(io.StringIO):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", Closed())
    outcome = gompertz(line)
    assert (outcome.code, outcome.err) == (0, "")


def test_a_drive_that_numbers_every_file_0(gompertz, write, monkeypatch):
    write("age,temp\n10,16\n"), write("old", "out.csv")
    real = os.stat

    def stat(*arguments, **options):
        mode, _, *others = real(*arguments, **options)
        return os.stat_result([mode, 0, *others])

    monkeypatch.setattr(os, "stat", stat)
    assert gompertz("predict data.csv -o out.csv").code == 0
    assert Path("out.csv").read_text().startswith("age,")
    gompertz("predict data.csv -o ./data.csv").refused("is an input")


@pytest.mark.parametrize("locked", ["s.yaml", "out.csv", "p.svg"])
@pytest.mark.parametrize(("call", "links"), [("open", True), ("replace", True), ("replace", False)])
def test_a_file_open_in_excel_leaves_all_the_others(
    gompertz, write, monkeypatch, tmp_path, locked, call, links
):
    for name in {"s.yaml", locked}:
        os.utime(write("old", name), (1, 1))
    real = getattr(os, call)

    def refuse(*arguments, **options):
        if any(str(argument).endswith(locked) for argument in arguments):
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(*arguments, **options)

    def no_links(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, call, refuse)
    if not links:
        monkeypatch.setattr(os, "link", no_links)
    gompertz(OUTPUTS).refused(locked, "no file was changed", "close it")
    left = {path.name: (path.read_text(), path.stat().st_mtime) for path in tmp_path.iterdir()}
    assert left == dict.fromkeys({"s.yaml", locked}, ("old", 1))


def test_replacing_several_files_leaves_no_copies(gompertz, tmp_path):
    assert [gompertz(OUTPUTS).code for _ in range(2)] == [0, 0]
    assert sorted(os.listdir(tmp_path)) == ["out.csv", "p.svg", "s.yaml"]


def test_a_plot_under_the_backend_of_a_notebook(tmp_path):
    environment = {**ENVIRONMENT, "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    subprocess.run(
        [*COMMAND, "stage-table", "-q", "--plot", "p.png"], check=True, cwd=tmp_path, env=environment
    )
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_text_is_written_from_a_notebook(gompertz, monkeypatch):
    monkeypatch.setattr(rich.console, "_is_jupyter", lambda: True)
    assert gompertz("stage-table -o x.txt").code == 0
    assert "hatch" in Path("x.txt").read_text(encoding="utf-8")
