"""Results, their parts and errors survive pickling and copying, as a process pool needs."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest

import gompertz_cli as gz
from gompertz_cli.results.notices import warn
from gompertz_cli.results.result import Deferred
from tests.conftest import EXAMPLES

YOLK_SAC = EXAMPLES / "sardine_yolk_sac.csv"
REARING = EXAMPLES / "simulated_rearing.csv"
TRIALS = EXAMPLES / "simulated_net_trials.csv"
TOWS = {"haul": [1, 2, 3, 4], "gear": list("aabb"), "count": [5, 7, 4, 9], "volume": 100, "depth": 50}
CALLS = {
    "abundance": partial(gz.abundance, TOWS),
    "abundance by": partial(gz.abundance, TOWS, by="gear"),
    "age": partial(gz.age, EXAMPLES / "simulated_larvae.csv", temp=16),
    "backcalc": partial(gz.backcalc, EXAMPLES / "simulated_otoliths.csv"),
    "biomass": partial(gz.biomass, EXAMPLES / "simulated_adults.csv", production=100, area=1000),
    "cohort": partial(gz.cohort, temp=16, days=10, mortality=0.2, warming=2),
    "fecundity": partial(gz.fecundity, EXAMPLES / "anchovy_fecundity.csv", eggs_per_g=614),
    "fit": partial(gz.fit, YOLK_SAC, bootstrap=50, where="temp_c>12"),
    "fit by": partial(gz.fit, REARING, by="Diet"),
    "fit random": partial(gz.fit, REARING, random="a0"),
    "fit inspect": partial(gz.fit, REARING, inspect=True),
    "food_ratio": partial(gz.food_ratio, EXAMPLES / "japanese_anchovy_cruises.csv"),
    "growth_rates": gz.growth_rates,
    "lget": partial(gz.lget, length=27.91, age=50),
    "mortality": partial(gz.mortality, EXAMPLES / "simulated_catch.csv", temp=16),
    "net_correct": partial(gz.net_correct, TRIALS, bootstrap=50),
    "params_join": lambda: gz.params_join(gz.fit(EXAMPLES / "anchovy_yolk_sac.csv"), "egg-stages"),
    "params_list": gz.params_list,
    "params_show": partial(gz.params_show, "anchovy"),
    "popmatrix": partial(gz.popmatrix, "sardine", draws=99),
    "predict": partial(gz.predict, age=[10, 20], temp=16),
    "reproduce": partial(gz.reproduce, "zweifel-hunter-1983:7"),
    "size_mortality": partial(gz.size_mortality, length=[10, 20]),
    "stage_table": gz.stage_table,
}


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def written(result, folder):
    """The bytes of every file that a result can write. The report holds its figure."""
    folder.mkdir()
    if result.tables:
        result.write(folder / "tables.json")
    result.write(folder / "report.html")
    if result.saved:
        # YAML has to quote this name.
        result.save(folder / "2024.yaml")
        result.save(folder / "1976")
    for name in result.exports:
        result.save(folder / name, name)
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_every_public_function_is_tried():
    assert {name.split()[0] for name in CALLS} == {name for name in gz.__all__ if name.islower()}


@pytest.mark.parametrize("name", CALLS)
def test_a_copy_shows_and_writes_what_the_result_does(name, tmp_path):
    result = CALLS[name]()
    duplicate = copy.deepcopy(pickled(result))
    assert (repr(duplicate), duplicate.notices) == (repr(result), result.notices)
    assert written(duplicate, tmp_path / "copy") == written(result, tmp_path / "original")


@pytest.mark.parametrize("duplicated", [pickled, copy.deepcopy])
def test_a_copy_can_be_passed_to_another_analysis(duplicated):
    growth, by_diet = gz.fit(YOLK_SAC), gz.fit(REARING, by="Diet")
    for params in (growth, next(iter(by_diet.saved.values()))):
        assert repr(gz.age(length=5, params=duplicated(params))) == repr(gz.age(length=5, params=params))
    lengths = gz.predict({"fish": ["007", "008"], "age": [10, 20], "temp": 16})
    for data in (lengths, *lengths.tables.values()):
        assert repr(gz.age(duplicated(data))) == repr(gz.age(data))
    plan = gz.fit(YOLK_SAC, inspect=True)
    assert repr(gz.fit(YOLK_SAC, columns=duplicated(plan))) == repr(growth)


def test_a_lazy_error_or_warning_waits_until_its_part_is_asked_for(caplog):
    def doubtful():
        warn("This table is doubtful.")
        return gz.Table("doubtful", "", {"n": np.ones(1)})

    def impossible():
        raise gz.InputError(f"Add {gz.Fix('temp', 16)}.")

    tables = [Deferred("doubtful", doubtful), Deferred("impossible", impossible)]
    duplicate = pickled(pickled(gz.Result(tables, figure=impossible)))
    assert not caplog.messages
    assert duplicate.tables["doubtful"] is duplicate.tables["doubtful"]
    assert caplog.messages == ["This table is doubtful."]
    for ask in (duplicate.plot, lambda: duplicate.tables["impossible"]):
        with pytest.raises(gz.InputError, match="temp=16") as raised:
            ask()
        assert raised.value.fixes == (gz.Fix("temp", 16),)


@pytest.mark.parametrize("duplicated", [pickled, copy.deepcopy])
@pytest.mark.parametrize("kind", [gz.InputError, gz.AnalysisError])
def test_an_error_keeps_its_notices_and_fixes(kind, duplicated):
    fix = gz.Fix("col", {"length": "SL"})
    error = kind(f"Add {fix}.")
    error.notices = [gz.Notice("warning", "A doubt.", (fix,))]
    duplicate = duplicated(error)
    assert (type(duplicate), str(duplicate), vars(duplicate)) == (kind, str(error), vars(error))
    assert duplicate.fixes == duplicate.notices[0].fixes == (fix,)


def test_a_pool_of_new_processes_returns_results_and_errors(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        growth = pool.submit(gz.fit, YOLK_SAC).result()
        ages = pool.submit(gz.age, length=5, params=growth).result()
        error = pool.submit(gz.age, {"SL": [5]}).exception()
    assert written(growth, tmp_path / "pool") == written(gz.fit(YOLK_SAC), tmp_path / "here")
    assert repr(ages) == repr(gz.age(length=5, params=growth))
    assert isinstance(error, gz.InputError) and error.fixes
