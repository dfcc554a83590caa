"""What one declaration of an option gives: a keyword, its types, its docstring and a flag."""

import doctest
import inspect
import os
import pickle
import re
import subprocess
import sys
from dataclasses import KW_ONLY

import pytest

import gompertz_cli as gz
from gompertz_cli.advice import FLAG
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.options import Option, Required
from gompertz_cli.analyses.public import analysis
from gompertz_cli.commands.command import Command
from gompertz_cli.commands.pages import run_app
from tests.conftest import EXAMPLES, ROOT

FUNCTIONS = [getattr(gz, name) for name in gz.__all__ if name.islower()]


class WarmOptions(arg.Reading):
    tank: arg.Word[str] = Required("The tank's name.")
    _: KW_ONLY
    temp: arg.Temperature = Option(f"The water (°C), unless {FLAG.col} names it.", 10, in_python="A remark.")


@analysis(WarmOptions)
def warm(options: WarmOptions) -> gz.Result:
    """Warm a tank.

    Returns
    -------
    Result
    """
    return gz.Result([gz.Table.from_rows("tanks", "", ("tank", "temp_c"), [(options.tank, options.temp)])])


def test_a_field_gives_a_checked_keyword():
    assert [warm("a", temp=temp).tables["tanks"]["temp_c"][0] for temp in (None, "68F")] == [10, 20]
    assert str(inspect.signature(warm)).startswith(
        "(tank: 'str | None', *, temp: 'NumberLike | None' = 10, where:"
    )
    assert (
        "temp : float, optional\n    The water (°C), unless `col` names it. A remark.\nwhere" in warm.__doc__
    )


def test_a_field_gives_a_flag(capsys):
    commands = [Command("warm", warm)]
    assert run_app(commands, ["warm", "a", "--temp", "68F"], "") == 0
    assert capsys.readouterr().out.split() == ["tank,temp_c", "a,20"]
    run_app(commands, ["warm", "--help"], "")
    page = " ".join(re.sub(r"\x1b\[[0-9;]*m", "", capsys.readouterr().out).split())
    assert "--temp T The water (°C), unless --col names it." in page
    assert "remark" not in page


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_function_is_pickled_by_its_name(function):
    assert pickle.loads(pickle.dumps(function)) is function


def test_checked_options_can_be_pickled():
    options = gz.fit.options(EXAMPLES / "anchovy_rearing.csv", where="age>3", fix={"l0": "0.3cm"})
    assert options.reading.command == "fit"
    assert vars(pickle.loads(pickle.dumps(options))) == vars(options)


CALLS = """
import datetime
from pathlib import Path

import numpy as np
import polars as pl

import gompertz_cli as gz

frame = pl.DataFrame({"age": [1, 2], "length": [3.0, 4.0]})
fitted = gz.fit(frame, fix={"l0": 3, "k": "0.25/y"}, bound={"l0": (None, 4)}, level=np.float32(0.9))
gz.fit(frame.lazy(), by=["tank", "year"], where={"year": [2020]}, join=[Path("a.csv"), fitted], sheet=1)
gz.predict(fitted.tables["residuals"], age=frame["age"], temp="12:22:1", params=fitted.saved[""], level=None)
gz.age([{"length": 5}], stage=[6, "hatch"], temp=np.arange(3), date=datetime.date(2024, 3, 9), params=fitted)
gz.mortality({"age": [3], "count": 8}, range=(4.5, None), exclude=["year=1", {"gear": "bongo"}])
gz.popmatrix(np.eye(2), matrix=True, set={("egg", "mortality"): 0.7}, numbers={"adult": 5})
"""
# Strict mode reports an `ignore` that was not needed, so each of these calls must be refused.
MISTAKES = """
gz.fit("a.csv", modle="gompertz")  # type: ignore[call-arg]
gz.fit("a.csv", "gompertz")  # type: ignore
gz.fit()  # type: ignore[call-arg]
gz.fit(42)  # type: ignore[arg-type]
gz.fit("a.csv", level=[1])  # type: ignore[arg-type]
gz.fit("a.csv", strict="no")  # type: ignore[arg-type]
gz.fit("a.csv", save="fit.yaml")  # type: ignore[call-arg]
gz.growth_rates(sheet=1)  # type: ignore[call-arg]
"""


@pytest.mark.slow
def test_mypy_accepts_the_documented_calls_and_refuses_mistakes(tmp_path):
    pytest.importorskip("mypy")
    pages = {page.stem: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*/*.md")]}
    # This page calls the core, and none of the public functions.
    del pages["core"]
    scripts = {"calls": CALLS + MISTAKES, "study": (EXAMPLES / "study.py").read_text("utf-8")}
    for name, text in (pages | {function.__name__: function.__doc__ for function in FUNCTIONS}).items():
        examples = doctest.DocTestParser().get_examples(text.replace("```", ""))
        scripts["shown_" + name.replace("-", "_")] = "".join(example.source for example in examples)
    for name, script in scripts.items():
        (tmp_path / f"{name}.py").write_text(script, "utf-8")
    (tmp_path / "mypy.ini").write_text(
        "[mypy-pandas.*]\nignore_missing_imports = True\n[mypy]\nstrict = True\n"
    )
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "--follow-imports=silent", "."],
        cwd=tmp_path,
        env={**os.environ, "MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
