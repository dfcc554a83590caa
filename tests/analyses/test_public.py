"""What every public function promises: silence, notices on the result, and errors that name keywords."""

import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gompertz_cli as gz
from tests.conftest import EXAMPLES

YOLK_SAC, CATCH = EXAMPLES / "sardine_yolk_sac.csv", EXAMPLES / "simulated_catch.csv"


def test_a_function_prints_nothing_and_writes_nothing(tmp_path):
    script = (
        f"import gompertz_cli as gz; r = gz.fit({str(YOLK_SAC)!r}, bootstrap=20); assert r.notices; r.plot()"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr, list(tmp_path.iterdir())) == (0, "", "", [])


def test_importing_the_package_loads_no_analysis():
    script = "import sys, gompertz_cli; print({'numpy', 'typer'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


def test_notices_are_those_of_the_command_line(gompertz):
    printed = gompertz("age --length 5,50 --temp 16").err.replace(
        "--length 50 --temp 16", "`length=50` `temp=16`"
    )
    notices = gz.age(length=[5, 50], temp=16).notices
    assert [str(notice) for notice in notices] == printed.splitlines()
    assert [notice.level for notice in notices] == ["notice", "warning", "warning"]


def test_notices_survive_a_failure(gompertz):
    with pytest.raises(gz.InputError, match="too few classes") as failure:
        gz.mortality(CATCH, temp=16, range=(5, 5.6))
    assert any("outside `range`" in notice.text for notice in failure.value.notices)
    outcome = gompertz("mortality --temp 16 --range 5:5.6", CATCH)
    outcome.refused("too few classes", "Widen --range")
    assert "outside --range" in outcome.err


def test_runs_in_other_threads_keep_their_own_notices():
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda mm: gz.age(length=[5, mm], temp=16), range(50, 58)))
    assert [[f"length={mm}" in n.text for n in one.notices] for mm, one in enumerate(results, 50)] == [
        [False, True, False]
    ] * 8


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gz.fit(YOLK_SAC, error="logs"), "`error`.*Did you mean log"),
        (lambda: gz.fit(YOLK_SAC, level=95), "`level`.*0.95"),
        (lambda: gz.fit(YOLK_SAC, strict="no"), "strict must be True or False"),
        (lambda: gz.fit(YOLK_SAC, fix={"l0": np.nan}), "`fix` l0"),
        (lambda: gz.fit(YOLK_SAC, fix={"l0": 1, "L0": 2}), "twice"),
        (lambda: gz.fit(YOLK_SAC, bound={"l0": 3}), "pair"),
        (lambda: gz.fit(YOLK_SAC, bootstrap=100.5), "whole number"),
        (lambda: gz.fit(YOLK_SAC, modle="gompertz"), "no argument 'modle'. Did you mean model"),
        (lambda: gz.fit(None), "needs the argument data"),
        (lambda: gz.fit(42), "data must be a path"),
        (lambda: gz.age(length=[], temp=16), "`length` is empty"),
        (lambda: gz.age(length=[[4, 5]], temp=16), "`length`"),
        (lambda: gz.age(length=True, temp=16), "`length`"),
        (lambda: gz.age(length=5, temp=16, params=gz.age(length=5, temp=16)), "no fitted parameters"),
        (lambda: gz.age(length=5, temp=16, params=gz.params_show("sardine")), "is a life table"),
        (lambda: gz.mortality(CATCH, temp=[16, 17]), "`temp`"),
        (lambda: gz.mortality(CATCH, temp=16, range=(9, 5)), "runs backwards"),
    ],
)
def test_a_bad_argument_is_named(call, words):
    with pytest.raises(gz.InputError, match=words) as failure:
        call()
    assert "--" not in str(failure.value)


@pytest.mark.parametrize(
    ("function", "data", "real", "typed"),
    [
        (
            gz.age,
            None,
            {"stage": [6, "hatch"], "temp": np.arange(14, 17), "date": datetime.date(2024, 3, 9)},
            {"stage": "6,hatch", "temp": "14:16", "date": "2024-03-09"},
        ),
        (
            gz.fit,
            YOLK_SAC,
            {"fix": {"l0": 3.75}, "bound": {"alpha": (None, 0.4)}},
            {"fix": "l0=3.75", "bound": ["alpha=:0.4"]},
        ),
        (
            gz.popmatrix,
            "sardine",
            {
                "set": {("egg", "mortality"): 0.7},
                "fished": ["adult", "late adult"],
                "fishing": 0.2,
                "numbers": {"adult": 5},
                "steps": 3,
            },
            {
                "set": "egg:mortality=0.7",
                "fished": "adult:",
                "fishing": "0.2",
                "numbers": "adult=5",
                "steps": "3",
            },
        ),
        (
            gz.fecundity,
            EXAMPLES / "sardine_fecundity.csv",
            {"eggs_per_g": 263, "stage": {"a": 2, "b": (3, None)}},
            {"eggs_per_g": "263", "stage": "a=2,b=3+"},
        ),
    ],
)
def test_real_types_mean_what_the_shells_text_does(function, data, real, typed):
    ours, theirs = function(data, **real), function(data, **typed)
    assert len(ours.tables) > 0
    for name, table in ours.tables.items():
        pd.testing.assert_frame_equal(table.to_pandas(), theirs.tables[name].to_pandas())


def test_two_columns_given_as_lists_draw_a_warning():
    frame = pd.DataFrame({"length": [5, 6, 7], "temp": [14, 15, 16]})
    crossed = gz.age(length=frame["length"], temp=frame["temp"])
    assert len(crossed.tables["ages"]) == 9
    assert any(notice.level == "warning" and "row by row" in notice.text for notice in crossed.notices)


def test_a_fit_serves_as_its_saved_file_does(tmp_path):
    fits = gz.fit(EXAMPLES / "anchovy_rearing.csv", model="gompertz", by="temp_c")
    with pytest.raises(gz.InputError, match="set for each group"):
        gz.predict(age=5, params=fits)
    fits.save(tmp_path / "fit.yaml")
    in_memory, from_file = (
        gz.predict(age=5, params=one).tables["predictions"]
        for one in (fits.saved["16.2"], tmp_path / "fit-16.2.yaml")
    )
    assert in_memory["upper_mm"] == from_file["upper_mm"] > in_memory["predicted_mm"]


def test_a_mapping_serves_as_a_parameter_file():
    """Closed form: 4 exp(0.1 t) at t = 10, since alpha is 0."""
    params = {
        "format": 1,
        "origin": "hatch",
        "model": "gompertz",
        "parameters": {"l0": 4, "a0": np.float64(0.1), "alpha": 0},
    }
    assert gz.predict(age=10, params=params).tables["predictions"]["predicted_mm"] == pytest.approx(4 * np.e)


def test_a_file_of_the_wrong_kind_is_called_what_it_is(gompertz):
    gz.net_correct(EXAMPLES / "simulated_net_trials.csv", bootstrap=20).save("net.yaml")
    gompertz("popmatrix net.yaml").refused("net.yaml is a file of net curves", "life table")
    gompertz("predict --age 3 --params net.yaml").refused("is a file of net curves", "growth set")
    gompertz("net-correct --curves sardine").refused("no such file")
