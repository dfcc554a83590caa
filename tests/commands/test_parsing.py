"""A plain command line is read without Typer, and must mean what Typer takes it to mean."""

import shlex
import subprocess
import sys

import pytest

from gompertz_cli.commands.app import load_commands
from gompertz_cli.commands.command import default_text
from gompertz_cli.commands.pages import run_app
from tests.conftest import ROOT

COMMANDS = {command.name: command for command in load_commands()}
LINES = [
    *((name, line) for name, command in COMMANDS.items() for line in command.options.examples),
    ("age", "age --temp -1 - --temp 16 -q --strict --strict -o - --title '' --col a=b --col --sheet"),
    ("backcalc", "backcalc --from edge a.csv"),
    ("reproduce", "reproduce butler-1993"),
]


@pytest.mark.parametrize(("name", "line"), LINES)
def test_a_plain_line_is_read_as_typer_reads_it(monkeypatch, name, line):
    command = COMMANDS[name]
    from_typer = {}
    monkeypatch.setattr(command, "run", from_typer.update)
    run_app([command], shlex.split(line), "")
    defaults = {field.keyword: default_text(field) for field in command.fields}
    assert defaults | command.parse(shlex.split(line)) == from_typer


@pytest.mark.parametrize(
    "line",
    ["", "a.csv b.csv", "a.csv --temp", "a.csv --tmp 3", "a.csv --temp=3", "a.csv --title -h", "-- -a"],
)
def test_any_other_line_is_left_to_typer(line):
    assert COMMANDS["fit"].parse(["fit", *line.split()]) is None


@pytest.mark.parametrize(
    ("line", "unwanted"), [("predict --age 10 --temp 16", "typer rich scipy"), ("--version", "typer numpy")]
)
def test_a_short_run_loads_only_what_it_needs(line, unwanted):
    code = f"import sys, gompertz_cli.cli as cli; cli.run({line!r}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()
    assert set(unwanted.split()) & set(loaded) == set()
