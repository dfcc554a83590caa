"""Formats, safe text, and files that are written whole or not at all."""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from gompertz_cli import __version__, progress
from gompertz_cli.output import deliver
from tests import reference
from tests.conftest import COMMAND, EXAMPLES, PAPER_FACTOR, PAPER_FIT, ROOT

PREDICT = "predict --age 10,20 --temp 16"
AWKWARD = ["=1+1", "+cmd", "-2+3", "@sum", "-4.5", "007", "[bold]x[/]", "\x1b[31mred\x07", "$\\frac{$"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals, links or a terminal")


@pytest.fixture
def awkward(write):
    return write({"=id": AWKWARD, "age": 10, "temp": 16})


def test_csv_has_ten_significant_digits_and_no_formulas(gompertz, awkward):
    rows = gompertz("predict", awkward).rows
    assert [row["'=id"] for row in rows] == ["'=1+1", "'+cmd", "'-2+3", "'@sum", *AWKWARD[4:]]
    assert rows[0]["predicted_mm"] == f"{reference.two_cycle_temperature(10, 16, **reference.ANCHOVY):.10g}"


def test_the_terminal_shows_text_as_text(gompertz, awkward):
    shown = gompertz("predict --format table", awkward).out
    assert "[bold]x[/]" in shown and "007" in shown
    assert "\x1b" not in shown and "\x07" not in shown
    assert "\x1b" not in gompertz("predict --col 'age=\x1b[2J'", awkward).err


def test_json_has_types_nulls_and_provenance(gompertz, write):
    write("id,age_d,temp_c\n007,10,16\n008,NA,16.5\n")
    result = gompertz("predict data.csv --format json").json
    first, second = result["tables"]["predictions"]
    assert (first["id"], first["age_d"], second["temp_c"], second["predicted_mm"]) == ("007", 10, 16.5, None)
    meta = result["meta"]
    assert (meta["version"], meta["seed"], meta["parameters"]["values"]["m"]) == (
        __version__,
        None,
        pytest.approx(2.744),
    )
    assert meta["inputs"] == [
        {"name": "data.csv", "sha256": hashlib.sha256(Path("data.csv").read_bytes()).hexdigest()}
    ]


def test_a_workbook_has_a_sheet_for_each_table(gompertz, awkward):
    gompertz("stage-table -o table.xlsx")
    book = CalamineWorkbook.from_path("table.xlsx")
    assert book.sheet_names == ["grid", "long"]
    assert book.get_sheet_by_name("long").to_python()[1][4] == pytest.approx(0.15, abs=0.005)
    gompertz("predict -o ids.xlsx", awkward)
    ids = [row[0] for row in CalamineWorkbook.from_path("ids.xlsx").get_sheet_by_index(0).to_python()]
    assert ids[:7] == ["=id", *AWKWARD[:4], -4.5, "007"]


def test_a_wide_table_is_shown_in_parts_with_every_digit(gompertz):
    lines = gompertz("growth-rates --length 10 --temp 12:22:0.25 --format table").out.splitlines()
    assert max(map(len, lines)) <= 80
    shown = [cell for line in lines if line.startswith("10 ") for cell in line.split()[1:]]
    assert shown == [
        f"{rate:.2f}"
        for rate in gompertz("growth-rates --length 10 --temp 12:22:0.25 --table long")["growth_mm_d"]
    ]


@pytest.mark.parametrize(
    "line",
    [
        "stage-table",
        "stage-table --params hake-incubation",
        "growth-rates --age 0:30:5",
        "growth-rates --length 10",
        f"{PREDICT} --percentiles 10,90",
        "predict --age 10 --temp 12:22:0.5",
        "age --length 4,50,10 --temp 16",
        "age --stage I,VI,hatch --temp 14,16",
        "lget --length 20,27.91 --age 50",
        "lget --stage hatch --age 3 --params sardine-incubation",
        f"{PAPER_FIT} {PAPER_FACTOR}",
        f"fit '{EXAMPLES}/egg_stage_times.csv' --model stages --by species",
    ],
    ids=lambda line: line.replace(str(EXAMPLES), ""),
)
def test_every_command_plots(gompertz, line):
    assert gompertz(f"{line} --plot p.png").code == 0
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("line", ["predict", "age", "lget"])
def test_a_plot_with_no_answer_in_it_is_still_drawn(gompertz, write, line):
    assert gompertz(f"{line} --plot p.svg", write("age,length,temp\n-1,99,16\n")).code == 0
    assert "<svg" in Path("p.svg").read_text()


def test_plot_labels_are_not_mathematics(gompertz, write):
    write(
        {
            "tank": ["$\\frac{$"] * 5 + ["_b"] * 5,
            "age": [1, 2, 3, 4, 6] * 2,
            "length": [3, 4, 4.6, 5, 5.3] * 2,
        }
    )
    assert gompertz("fit data.csv --by tank --plot p.svg").code == 0
    assert "<!-- $\\frac{$ -->" in Path("p.svg").read_text() and "<!-- _b -->" in Path("p.svg").read_text()


@pytest.mark.parametrize(("table", "plot"), [("csv", "png"), ("json", "svg"), ("xlsx", "pdf")])
def test_the_same_input_gives_the_same_bytes(gompertz, table, plot):
    names, runs = [f"t.{table}", f"p.{plot}", "s.yaml"], []
    for _ in range(2):
        gompertz(
            f"fit '{EXAMPLES}/sardine_yolk_sac.csv' --bootstrap 50 -o {names[0]} --plot {names[1]} "
            "--save s.yaml"
        )
        runs.append([Path(name).read_bytes() for name in names])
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
    gompertz("params show anchovy -o mine.yaml")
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
    assert (done.returncode, Path("data.csv").read_text()) == (2, "age,temp\n10,16\n")


@pytest.mark.parametrize(("failure", "code"), [(KeyboardInterrupt(), 130), (OSError(28, "No space left"), 2)])
def test_a_failure_midway_leaves_the_old_files(gompertz, write, monkeypatch, tmp_path, failure, code):
    def half_written(*_):
        yield b"age_d,"
        raise failure

    monkeypatch.setattr(deliver, "delimited", half_written)
    os.utime(write("old", "out.csv"), (1, 1))
    assert (
        gompertz(f"fit '{EXAMPLES}/sardine_yolk_sac.csv' --save s.yaml -o out.csv --plot p.png").code == code
    )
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


@posix_only
def test_a_closed_pipe_ends_quietly():
    line = [*COMMAND, "predict", "--age", "5:60:0.001", "--temp", "16", "-q"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=ENVIRONMENT) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_terminal_gets_a_shortened_table(gompertz, monkeypatch):
    line = "predict --age 5:60:0.05 --temp 16"
    assert len(gompertz(f"{line} --format table").out.splitlines()) > 1100
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = gompertz(line).out
    assert len(shown.splitlines()) < 50 and "1,101 rows" in shown and "-o FILE.csv" in shown


def test_progress_shows_only_on_a_terminal(gompertz, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_S", 0)
    monkeypatch.setenv("TERM", "xterm")
    line = f"fit '{EXAMPLES}/sardine_yolk_sac.csv' --bootstrap 50"
    assert "Resampling" not in gompertz(line).err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Resampling" in gompertz(line).err
    assert gompertz(f"{line} --quiet").err == ""


def test_one_value_loads_neither_scipy_nor_matplotlib():
    line = [sys.executable, "-X", "importtime", *COMMAND[1:], *PREDICT.split()]
    imports = subprocess.run(line, capture_output=True, text=True, check=True, env=ENVIRONMENT).stderr
    assert "numpy" in imports and "scipy" not in imports and "matplotlib" not in imports
