import csv
import io
import json
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from gompertz_cli.cli import run

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
PAPER_FIT = f"fit {shlex.quote(str(EXAMPLES / 'anchovy_rearing.csv'))} --model two-cycle-temperature"
PAPER_FACTOR = "--fix m=2.744 --fix beta=0.0786"
COMMAND = [sys.executable, "-m", "gompertz_cli"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


def example(name):
    with open(EXAMPLES / name, newline="") as stream:
        return list(csv.DictReader(stream))


def column(rows, name):
    return np.array([np.nan if row[name] in ("", None) else float(row[name]) for row in rows])


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.code == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out, newline="")))

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    def __getitem__(self, name):
        return column(self.rows, name)

    def table(self, name, key):
        """A JSON table's rows, by the value in one column."""
        return {row[key]: row for row in self.json["tables"][name]}

    @property
    def summary(self):
        return {name: row["value"] for name, row in self.table("summary", "quantity").items()}

    def refused(self, *words, code=2):
        """One error that has all the words, and no result."""
        errors = [line for line in self.err.splitlines() if line.startswith("error:")]
        assert (self.code, self.out, len(errors)) == (code, "", 1), self.err
        assert [word for word in words if word not in errors[0]] == [], errors[0]


@pytest.fixture
def gompertz(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder. Further arguments are added as they are."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COLUMNS", raising=False)

    def call(line, *more, stdin=None):
        if stdin is not None:
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        code = run([*shlex.split(line), *map(str, more)])
        return Outcome(code, *capsys.readouterr())

    return call


@pytest.fixture
def write(tmp_path):
    """Writes text, bytes or columns to a file in that folder."""

    def call(content, name="data.csv"):
        if isinstance(content, dict):
            rows = [list(content), *zip(*np.broadcast_arrays(*content.values()), strict=True)]
            content = "".join(",".join(map(str, row)) + "\n" for row in rows)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return call
