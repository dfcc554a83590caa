"""Fixtures, and helpers that read a result of a function or of the command line."""

import os

# The tests run in several processes, and their matrices are too small to gain from threads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import csv
import io
import json
import math
import shlex
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import gompertz_cli as gz
from gompertz_cli.cli import run

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
FIXTURES = ROOT / "tests" / "fixtures"
REARING = EXAMPLES / "anchovy_rearing.csv"
# The temperature factor that Zweifel and Hunter (1983) hold fixed.
FACTOR = {"m": 2.744, "beta": 0.0786}
PAPER_FIT = f"fit {shlex.quote(str(REARING))} --model two-cycle-temperature"
PAPER_FACTOR = "--fix m=2.744 --fix beta=0.0786"
COMMAND = [sys.executable, "-m", "gompertz_cli"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals, links or a terminal")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


def example(name):
    with open(EXAMPLES / name, newline="") as stream:
        return list(csv.DictReader(stream))


def column(rows, name):
    return np.array([np.nan if row[name] in ("", None) else float(row[name]) for row in rows])


def main_table(result):
    """A result's first table. It must have rows, since any check holds for an empty column."""
    table = next(iter(result.tables.values()))
    assert len(table)
    return table


def rows(table):
    """The rows of a table, or of a result's first table, with None where there is no finite number."""
    table = main_table(table) if isinstance(table, gz.Result) else table
    assert len(table)
    columns = [
        [
            None if isinstance(cell, float) and not math.isfinite(cell) else cell
            for cell in table[name].tolist()
        ]
        for name in table
    ]
    return [dict(zip(table, cells, strict=True)) for cells in zip(*columns, strict=True)]


def by_key(result, name, key="parameter"):
    """The rows of a result's table, by the value in one column."""
    return {row[key]: row for row in rows(result.tables[name])}


def summary(result):
    return {name: row["value"] for name, row in by_key(result, "summary", "quantity").items()}


def said(result):
    """The text of every notice and warning."""
    return "\n".join(notice.text for notice in result.notices)


def warned(result):
    """The text of the warnings alone."""
    return "\n".join(notice.text for notice in result.notices if notice.level == "warning")


@contextmanager
def refused(*words, error=gz.InputError):
    """The block must raise an error that has all the words."""
    with pytest.raises(error) as raised:
        yield
    assert [word for word in words if word not in str(raised.value)] == [], str(raised.value)


@dataclass
class Outcome:
    """What a command line gave."""

    code: int
    out: str
    err: str

    @property
    def text(self):
        """The output of a command that succeeded. Two that failed would have the same `out`."""
        assert self.code == 0 and self.out, self.err
        return self.out

    @property
    def rows(self):
        found = list(csv.DictReader(io.StringIO(self.text, newline="")))
        assert found
        return found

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
def write(tmp_path, monkeypatch):
    """Writes text, bytes or columns to a file in that folder, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def call(content, name="data.csv"):
        if isinstance(content, dict):
            lines = [list(content), *zip(*np.broadcast_arrays(*content.values()), strict=True)]
            content = "".join(",".join(map(str, row)) + "\n" for row in lines)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return call


@pytest.fixture(scope="session")
def paper_fit():
    """The fit of Zweifel and Hunter's (1983) Table 4, with their temperature factor."""
    return gz.fit(REARING, model="two-cycle-temperature", fix=FACTOR)
