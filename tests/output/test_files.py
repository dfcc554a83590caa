"""Files that are written whole or not at all, and never over an input."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from gompertz_cli.output import deliver
from tests.conftest import COMMAND, ENVIRONMENT, EXAMPLES, posix_only


@pytest.mark.parametrize(("table", "plot"), [("csv", "png"), ("json", "svg"), ("xlsx", "pdf")])
def test_the_same_input_gives_the_same_bytes(gompertz, table, plot):
    names, runs = [f"t.{table}", f"p.{plot}", "s.yaml"], []
    for _ in range(2):
        outcome = gompertz(
            f"fit '{EXAMPLES}/sardine_yolk_sac.csv' --bootstrap 50 -o {names[0]} --plot {names[1]} "
            "--save s.yaml"
        )
        assert outcome.code == 0, outcome.err
        runs.append([Path(name).read_bytes() for name in names])
        for name in names:
            Path(name).unlink()
    assert runs[0] == runs[1]
    assert b"Date" not in runs[0][1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-o data.csv", ["input"]),
        ("-o ./sub/../data.csv", ["input"]),
        ("--params mine.yaml --format csv -o mine.yaml", ["input"]),
        ("--format csv -o a.png --plot a.png", ["two outputs"]),
        ("-o missing/out.csv", ["folder"]),
        ("-o out.doc", [".csv", "--format"]),
        ("-o out.xlsx --format json", ["workbook"]),
        ("-o out.csv --plot p.gif", [".png"]),
        ("-o sub", ["not a file"]),
    ],
)
def test_bad_targets_are_refused_and_nothing_changes(gompertz, write, tmp_path, options, words):
    write("age,temp\n10,16\n")
    assert gompertz("params show anchovy -o mine.yaml").code == 0
    (tmp_path / "sub").mkdir()
    before = {path: path.read_bytes() for path in tmp_path.glob("*.*")}
    gompertz(f"predict data.csv {options}").refused(*words)
    assert {path: path.read_bytes() for path in tmp_path.glob("*.*")} == before


@posix_only
def test_an_input_is_known_through_links_and_redirection(gompertz, write):
    write("age,temp\n10,16\n")
    os.symlink("data.csv", "soft.csv")
    os.link("data.csv", "hard.csv")
    for name in ("soft.csv", "hard.csv"):
        gompertz(f"predict data.csv -o {name}").refused("input")
    with open("data.csv") as stream:
        done = subprocess.run(
            [*COMMAND, "predict", "-", "-o", "data.csv"], stdin=stream, capture_output=True, env=ENVIRONMENT
        )
    assert b"input" in done.stderr
    assert (done.returncode, Path("data.csv").read_text()) == (2, "age,temp\n10,16\n")


@pytest.mark.parametrize(("failure", "code"), [(KeyboardInterrupt(), 130), (OSError(28, "No space left"), 2)])
def test_a_failure_midway_leaves_the_old_files(gompertz, write, monkeypatch, tmp_path, failure, code):
    reached = []

    def half_written(*_):
        yield b"age_d,"
        reached.append(failure)
        raise failure

    monkeypatch.setattr(deliver, "delimited", half_written)
    os.utime(write("old", "out.csv"), (1, 1))
    assert (
        gompertz(f"fit '{EXAMPLES}/sardine_yolk_sac.csv' --save s.yaml -o out.csv --plot p.png").code == code
    )
    assert reached
    assert [(path.name, path.read_text(), path.stat().st_mtime) for path in tmp_path.iterdir()] == [
        ("out.csv", "old", 1)
    ]


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_draft_and_no_traceback(tmp_path, number):
    # Nothing drains the pipe, so the command is held with its plot drafted but not yet in place.
    line = [*COMMAND, "predict", "--age", "5:60:0.005", "--temp", "16", "--plot", "p.png", "-q"]
    with subprocess.Popen(
        line,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=ENVIRONMENT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdout.readline()
        assert len(list(tmp_path.iterdir())) == 1
        process.send_signal(number)
        _, errors = process.communicate()
    assert (process.returncode, errors, list(tmp_path.iterdir())) == (128 + number, b"", [])
