"""The documented core functions take lists, frames' columns and paths, and refuse what cannot be right."""

import numpy as np
import pandas as pd
import pytest

from gompertz_cli.cli import run
from gompertz_cli.core.fitting.estimates import wald
from gompertz_cli.core.fitting.fit import fit_model
from gompertz_cli.core.fitting.problem import Settings
from gompertz_cli.core.models import get_model
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.otoliths import allometric_mm, linear_mm
from gompertz_cli.core.population.life_cycle import LifeCycle, Rules
from gompertz_cli.core.population.matrix import Projection
from gompertz_cli.core.thermal import TemperatureSeries
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.inputs.feeding.feeding_sets import load_feeding_set
from gompertz_cli.inputs.parameter_files import load_parameters
from gompertz_cli.inputs.population.life_tables import load_life_table
from tests.conftest import ROOT

AGES, LENGTHS = [0, 2, 5, 9, 14, 20], [3.1, 3.9, 5.2, 6.6, 8.1, 9.2]
ANCHOVY = load_parameters(ROOT / "configs" / "anchovy.yaml").development
NET = load_curves(ROOT / "tests" / "fixtures" / "net-format-1.yaml")
BUDGET = load_feeding_set(ROOT / "configs" / "feeding" / "japanese-anchovy.yaml").budget


def fitted(wrap=np.array, **settings):
    return fit_model(get_model("gompertz"), Data(wrap(AGES), wrap(LENGTHS)), Settings(**settings))


def out_of_order(values):
    """A column whose index differs from its neighbours', so that pandas would align them wrongly."""
    return pd.Series(values, np.arange(len(values)) + sum(values))


def test_a_choice_is_read_in_any_case_as_on_the_command_line():
    assert fitted(error="Log").rss == fitted(error="log").rss != fitted(error="additive").rss
    rates = load_life_table(ROOT / "configs" / "populations" / "anchovy-printed.yaml").best
    # 1.402 is the yearly growth of the full age-structured matrix, and the default rule gives 1.585.
    assert np.exp(365 * LifeCycle(*rates, Rules(maturation="Asymptotic")).log_growth) == pytest.approx(
        1.402, abs=5e-4
    )
    assert NET.chance([5], "Entry") == NET.chance([5], "entry") < 1


@pytest.mark.parametrize("wrap", [list, tuple, out_of_order])
@pytest.mark.parametrize(
    "call",
    [
        lambda w: ANCHOVY.length_mm(w([10, 20]), w([14, 16])),
        lambda w: ANCHOVY.growth_mm_d(w([10, 20]), w([14, 16.5])),
        lambda w: ANCHOVY.age_d(ANCHOVY.at_length(w([5, 9])), w([14, 16]), "hatch"),
        lambda w: (
            TemperatureSeries(w([0, 30, 60]), w([14, 16, 19]))
            .at(w([40, 60]))
            .time_of(ANCHOVY.stage("hatch"), ANCHOVY.at_length(w([9, 10])))
        ),
        lambda w: fitted(w).residuals,
        lambda w: LifeCycle(w([0.1, 0.2]), w([2, 3]), w([0, 1.5])).projection().stable_fractions,
        lambda w: Projection([w([0, 8]), w([0.5, 0])]).elasticities,
        lambda w: NET.corrected(w([5, 7]), w([26, 3])).upper,
        lambda w: allometric_mm(w([9, 16]), w([36, 40]), w([16.8, 18]), 4, 5.6),
        lambda w: linear_mm(w([9, 16]), w([36, 40]), w([16.8, 18]), w([4, 3]), w([5.6, 5])),
        lambda w: BUDGET.food_ratio(w([12, 9]), w([16, 20]), w([0.1, 0.72])),
    ],
)
def test_any_sequence_serves_as_an_array(call, wrap):
    found = call(wrap)
    assert isinstance(found, np.ndarray) and np.isfinite(found).all()
    np.testing.assert_array_equal(found, call(np.array))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Settings(error="lognormal"), "error"),
        (lambda: Settings(max_iterations=0), "max_iterations"),
        (lambda: fitted(fixed={"L_0": 3}), "fixed: 'L_0' is not a parameter"),
        (lambda: fitted(fixed={"l0": -3}), "above 0"),
        (lambda: fitted(bounds={"l0": (4, 3)}), "runs backwards"),
        (lambda: fit_model("gompertz", Data(AGES, LENGTHS)), "get_model"),
        (lambda: wald(fitted(), 95), "0.95"),
        (lambda: Data(AGES, LENGTHS[1:]), "y must"),
        (lambda: Rules(maturation="exact"), "maturation"),
        (lambda: LifeCycle([0.1], [2, 3], [0, 1]), "every stage"),
        (lambda: LifeCycle([-0.1, 0.1], [2, 3], [0, 1]), "mortality"),
        (lambda: Projection([[0, 1, 2], [1, 0, 0]]), "square"),
        (lambda: NET.chance([5], "avoidance"), "kind"),
        (lambda: NET.corrected([5, 6], [1]), "count"),
        (lambda: TemperatureSeries([0, 20, 10], [14, 15, 16]), "rise"),
        (lambda: TemperatureSeries([0, 10], [14, np.nan]), "finite"),
        (lambda: ANCHOVY.length_mm(["ten"], 16), "age_d"),
        (lambda: ANCHOVY.age_d(ANCHOVY.stage("XX"), 16), "moment"),
        (lambda: ANCHOVY.length_mm(10, 16, "birth"), "origin"),
        (lambda: load_parameters(3), "neither"),
    ],
)
def test_a_bad_argument_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_run_takes_paths_and_numbers(tmp_path):
    assert run(["predict", "--age", 10, "--temp", 16, "-q", "-o", tmp_path / "out.csv"]) == 0
