"""The layouts in which counts of hatching and survival are recorded.

One small experiment is written in many ways. Expected values are closed forms, or the maximum of the
likelihood of interval-censored times, written egg by egg and found with SciPy.
"""

import re

import numpy as np
import pytest
from scipy import optimize, stats

import gompertz_cli as gz
from tests.conftest import by_key, refused, said, warned

DAYS = [2, 3, 4, 5, 6, 7]
# Each jar has 30 eggs. The last jar ends a day early.
HATCHED = [[0, 3, 9, 8, 3, 1], [0, 1, 7, 10, 5, 2], [0, 5, 11, 6, 2, 0], [0, 2, 6, 9, 4]]
DEAD = [[2, 0, 1, 0, 1, 0], [1, 1, 0, 0, 0, 1], [3, 0, 0, 1, 0, 0], [0, 2, 0, 1, 0]]
TIMES = {"model": "time-to-event"}
SHARES = {"model": "proportion"}
SUCCESS = 94 / 120


def flat(by_jar):
    return [value for jar in by_jar for value in jar]


def running(by_jar):
    return flat(np.cumsum(jar).tolist() for jar in by_jar)


def sheet(**columns):
    """A row for each inspection of each jar. A column that is None is left out."""
    table = {
        "jar": flat([name] * len(jar) for name, jar in zip("abcd", HATCHED, strict=True)),
        "day": flat(DAYS[: len(jar)] for jar in HATCHED),
        "total": [30] * 23,
        "hatched": flat(HATCHED),
        "dead": flat(DEAD),
    } | columns
    return {name: values for name, values in table.items() if values is not None}


def changed(values, row, value):
    return [*values[:row], value, *values[row + 1 :]]


def eggs():
    """A row for each egg, with the inspection at which it had hatched, had died or was last seen."""
    rows = []
    for name, hatched, dead in zip("abcd", HATCHED, DEAD, strict=True):
        for day, hatches, deaths in zip(DAYS, hatched, dead, strict=False):
            rows += [(name, day, "hatched")] * hatches + [(name, day, "dead")] * deaths
        rows += [(name, day, "unhatched")] * (30 - sum(hatched) - sum(dead))
    return dict(zip(("jar", "day", "fate"), map(list, zip(*rows, strict=True)), strict=True))


def best_lognormal(after_d, by_d, entry_d=0):
    """Return the median and sigma of times that lie between two bounds, given survival to `entry_d`."""

    def deviance(logs):
        law = stats.lognorm(np.exp(logs[1]), scale=np.exp(logs[0]))
        return -np.sum(np.log((law.sf(after_d) - law.sf(by_d)) / law.sf(entry_d)))

    best = optimize.minimize(deviance, [1.5, -1], method="Nelder-Mead", options={"xatol": 1e-8})
    return pytest.approx(np.exp(best.x), rel=1e-4)


@pytest.fixture(scope="module")
def hatch_times():
    day, fate = (np.array(eggs()[name]) for name in ("day", "fate"))
    before = np.where(day == 2, 0, day - 1)
    return best_lognormal(
        np.where(fate == "unhatched", day, before), np.where(fate == "hatched", day, np.inf)
    )


def estimates(result):
    return result.tables["parameters"]["estimate"].tolist()


LAYOUTS = {
    "new counts": sheet(),
    "running totals, by their values": sheet(hatched=running(HATCHED), dead=running(DEAD)),
    "running totals, by their header": sheet(hatched=None, cum_hatched=running(HATCHED)),
    "both": sheet(cumulative_hatched=running(HATCHED)),
    "percentages": sheet(hatched=None, **{"hatch (%)": [round(n / 0.3) for n in running(HATCHED)]}),
    "percent signs": sheet(hatched=[f"{n / 30:.1%}" for n in running(HATCHED)]),
    "hours": sheet(day=None, hpf=[24 * day for day in sheet()["day"]]),
    "the total on one row": sheet(total=[30 if day == 2 else None for day in sheet()["day"]]),
    "dishes": sheet(jar=None, dish=sheet()["jar"]),
    "rows in another order": {name: values[::-1] for name, values in sheet().items()},
    "a temperature that drifts": sheet(temp=np.resize([10.1, 9.8, 10.4, 10.0, 9.7], 23)),
    "empty rows after the end": {
        name: [*values, {"jar": "d", "day": 7}.get(name)] for name, values in sheet().items()
    },
    "single eggs": eggs(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_times_and_success(layout, hatch_times):
    times = gz.fit(LAYOUTS[layout], **TIMES)
    assert estimates(times) == hatch_times
    assert "Of 120 eggs or larvae in 4 series of inspections, 94 had" in said(times)
    assert "The 14 that died" in said(times)
    assert "1 series that ended early" in said(times) and "guessed" not in warned(times)
    success = gz.fit(LAYOUTS[layout], **SHARES)
    assert estimates(success) == pytest.approx([SUCCESS])
    assert "counted as hatched: 94 of 120" in said(success)
    assert "allow for 4 clusters" in said(times) and "allow for 4 clusters" in said(success)


def test_an_empty_running_total_merges_two_intervals():
    table = sheet(hatched=changed(running(HATCHED), 2, None), dead=None)
    without_row = {name: values[:2] + values[3:] for name, values in table.items()}
    assert estimates(gz.fit(table, **TIMES)) == pytest.approx(estimates(gz.fit(without_row, **TIMES)))


def test_survivors_are_followed_from_their_first_count_and_an_early_end_is_censored():
    tanks = {"tank": list("aaaabb"), "dph": [2, 4, 6, 8, 2, 4], "alive": [20, 15, 9, 5, 10, 8]}
    after_d = np.repeat([2, 4, 6, 8, 4], [7, 6, 4, 5, 8])
    by_d = np.repeat([4, 6, 8, np.inf], [7, 6, 4, 13])
    assert estimates(gz.fit(tanks, **TIMES)) == best_lognormal(after_d, by_d, entry_d=2)
    assert "over different times" in warned(gz.fit(tanks, **SHARES))
    with refused("row 3", "rises to 16"):
        gz.fit(tanks | {"alive": [20, 15, 16, 5, 10, 8]}, **TIMES)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"hatched": changed(flat(HATCHED), 3, 19)}, ["row 4", "more than the total"]),
        ({"hatched": changed(running(HATCHED), 3, 11)}, ["row 4", "falls to 11"]),
        ({"hatched": changed(running(HATCHED), 3, 11), "total": None}, ["row 4", "falls to 11"]),
        ({"hatched": changed(flat(HATCHED), 3, None)}, ["row 4", "Write 0"]),
        ({"dead": changed(flat(DEAD), 5, None)}, ["row 6", "'dead'", "Write 0"]),
        ({"hatched": changed(flat(HATCHED), 3, 1.5)}, ["row 4", "not whole"]),
        ({"hatched": changed(flat(HATCHED), 3, -1)}, ["row 4", "negative"]),
        ({"day": changed(sheet()["day"], 3, 4)}, ["row 4", "already inspected at 4"]),
        ({"day": changed(sheet()["day"], 3, None)}, ["row 4", "time is missing"]),
        ({"total": changed([30] * 23, 3, 33)}, ["row 4", "total changes"]),
        ({"jar": changed(sheet()["jar"], 3, "")}, ["row 4", "Repeat the name"]),
        ({"jar": None, "x1": sheet()["jar"]}, ["'x1' tells them apart", 'cluster="x1"']),
        ({"total": None, "unhatched": [3] * 23}, ["'unhatched' would not be counted"]),
        ({"fed": flat(DEAD)}, ["'hatched' or 'fed'"]),
    ],
)
@pytest.mark.parametrize("model", [TIMES, SHARES])
def test_counts_that_cannot_be_right_stop_with_the_row(columns, words, model):
    if model is SHARES and "dead" in columns:
        columns = columns | {"total": None}
    with refused(*words):
        gz.fit(sheet(**columns), **model)


def test_a_column_that_tells_the_batches_apart_can_be_named(hatch_times):
    table = sheet(jar=None, x1=sheet()["jar"])
    assert estimates(gz.fit(table, cluster="x1", **TIMES)) == hatch_times
    assert estimates(gz.fit(table, col={"series": "x1"}, **TIMES)) == hatch_times


def test_counts_that_could_be_new_or_running_are_a_guess_until_they_are_named():
    table = {"day": [2, 3, 4], "hatched": [1, 4, 9], "total": 20}
    assert "guessed to be running totals" in warned(gz.fit(table, **TIMES))
    for role, success in (("cumulative", 9 / 20), ("events", 14 / 20)):
        result = gz.fit(table, col={role: "hatched"}, **SHARES)
        assert estimates(result) == pytest.approx([success]) and "guessed" not in warned(result)
        assert warned(result).count("taken as independent") == 1


@pytest.mark.parametrize("header", ["date", "check"])
def test_inspections_with_no_time_are_not_added_up_as_jars(header):
    with refused("look like inspections", f'ignore="{header}"'):
        gz.fit(sheet(day=None, **{header: sheet()["day"]}), **SHARES)
    with refused("look like inspections"):
        gz.fit(sheet(day=None), **SHARES)


JARS = {"hatched": [24, 25, 24, 21], "total": [30] * 4}


@pytest.mark.parametrize(
    ("table", "event"),
    [
        (JARS, "hatched"),
        ({"dead": [6, 5, 6, 9], "alive": JARS["hatched"]}, "alive"),
        ({"died": JARS["hatched"], "n": 30}, "dead"),
        ({"survival": [0.8, 0.83, 0.8, 0.7], "stocked": 30}, "alive"),
        ({"fed": [*JARS["hatched"], 0], "unfed": [6, 5, 6, 9, 0]}, "fed"),
        ({"hatched": ["yes"] * 94 + ["no"] * 26}, "hatched"),
        ({"survived": [True] * 94 + [False] * 26}, "alive"),
        ({"id": range(120), "hatched": [1] * 94 + [0] * 26}, "hatched"),
        ({"status": ["dead", "hatched"], "count": [26, 94]}, "hatched"),
    ],
)
def test_a_proportion_names_its_event(table, event):
    result = gz.fit(table, **SHARES)
    assert estimates(result) == pytest.approx([SUCCESS])
    assert f"counted as {event}: 94 of 120" in said(result)


def test_a_share_needs_its_total_and_a_rate_its_unit():
    with refused("the number of eggs or larvae that it is out of", '"total"'):
        gz.fit({"hatch_pct": [80, 83, 70]}, **SHARES)
    with refused("percentages or counts"):
        gz.fit({"survival": [80, 90, 70], "total": 200}, **SHARES)
    result = gz.fit({"survival": [80, 90, 70], "total": 200}, unit={"alive": "percent"}, **SHARES)
    assert estimates(result) == pytest.approx([0.8])


def test_a_row_is_a_cluster_whether_or_not_a_column_names_it():
    table = {"hatched": [5, 25, 14, 21, 9, 28], "total": 30}
    by_row = gz.fit(table, random="p", **SHARES)
    by_jar = gz.fit(table | {"jar": list("abcdef")}, random="p|jar", **SHARES)
    assert estimates(by_jar) == pytest.approx(estimates(by_row))
    assert "6 clusters by 'row'" in said(by_row) and "independent" not in warned(by_jar)


def warmed(**columns):
    """The jars at 10 °C, and again at 15 °C with every time halved."""
    table = {name: values * 2 for name, values in sheet(**columns).items()}
    return table | {"temp": np.repeat([10, 15], 23), "day": np.array(table["day"]) / np.repeat([1, 2], 23)}


@pytest.mark.parametrize("columns", [{}, {"hatched": running(HATCHED)}])
def test_a_temperature_law_reads_inspections(columns, hatch_times):
    result = gz.fit(warmed(**columns), model="log-linear", t_ref=10)
    fitted = {name: row["estimate"] for name, row in by_key(result, "parameters").items()}
    assert fitted["b"] == pytest.approx(-np.log(2) / 5, rel=1e-4)
    assert "allow for 8 clusters" in said(result) and "had the event (hatch)" in said(result)


def test_readings_of_temperature_do_not_cut_a_jar_into_several():
    drift_c = np.resize([0.1, -0.2, 0.3, 0, -0.1], 46)
    result = gz.fit(warmed() | {"temp": warmed()["temp"] + drift_c}, model="log-linear")
    assert "in 8 series" in said(result) and "each batch's mean is used" in warned(result)
    with refused("row 3", "changes from one inspection"):
        gz.fit(sheet(temp=changed([10] * 23, 2, 11.5)), **TIMES)
    with refused("'oxygen'", "changes from one inspection"):
        gz.fit(sheet(oxygen=np.linspace(5, 9, 23)), effects="median~oxygen", **TIMES)


def test_jars_that_share_their_numbers_and_end_on_different_days_are_each_counted():
    table = {"temp": [6, 6, 7, 7, 8, 8], "jar": [1, 2] * 3, "day": [30, 31, 26, 27, 22, 23], "total": 20}
    assert estimates(gz.fit(table | {"hatched": [9, 11, 14, 16, 4, 6]}, **SHARES)) == pytest.approx([0.5])


def test_counts_that_would_be_lost_or_taken_as_deaths_are_named():
    assert "are lost" in warned(gz.fit(sheet(), where="day>3", **TIMES))
    sampled = {"day": [0, 2, 4, 6], "alive": [50, 40, 25, 20], "dead": [0, 10, 5, 5]}
    assert "differs from the fall" in warned(gz.fit(sampled, **TIMES))
    result = gz.fit(sampled | {"sampled": [0, 0, 10, 0]}, **TIMES)
    after_d, by_d = np.repeat([[0, 2, 4, 2, 6], [2, 4, 6, np.inf, np.inf]], [10, 5, 5, 10, 20], axis=1)
    assert estimates(result) == best_lognormal(after_d, by_d) and "differs" not in warned(result)


def test_a_larva_with_a_row_at_each_inspection_is_counted_once():
    table = {"larva": list("aabbcc"), "day": [0, 5] * 3, "alive": [1, 1, 1, 0, 1, 1]}
    assert estimates(gz.fit(table, **SHARES)) == pytest.approx([2 / 3])


def test_a_number_hatched_beside_mean_times_is_not_a_sheet_of_inspections():
    means = {"temp": [5, 5, 5, 10, 10, 10], "days": [19, 20, 21, 9.5, 10, 10.5], "hatched": [31, 44, 38] * 2}
    result = gz.fit(means, model="log-linear")
    assert by_key(result, "parameters")["b"]["estimate"] == pytest.approx(-np.log(2) / 5)


def test_a_saved_plan_keeps_running_totals_and_shares(gompertz, write, hatch_times):
    path = write(sheet(hatched=[round(n / 30, 3) for n in running(HATCHED)]))
    assert gompertz("fit --model time-to-event --inspect -o plan.yaml", path).code == 0
    assert gompertz("fit --model time-to-event --columns plan.yaml", path)["estimate"] == hatch_times


@pytest.mark.parametrize("label", ["tank", "x1", None])
def test_mortality_does_not_take_tanks_that_ended_as_dead(gompertz, write, label):
    tanks = {"age": [0, 2, 4, 6, 0, 2, 4, 6, 0, 2, 4], "alive": [800, 400, 200, 100] * 2 + [800, 400, 200]}
    path = write(tanks | ({label: list("aaaabbbbccc")} if label else {}))
    outcome = gompertz("mortality --col count=alive", path)
    outcome.refused("no count at 6 days", "--model time-to-event")
    assert gompertz("mortality --col count=alive --range 0:4", path)["estimate"][0] == pytest.approx(
        np.log(2) / 2
    )
    if label == "tank":
        advice = re.search(r"with (--model .*?)\. If", outcome.err)[1].replace(" and ", " ")
        assert gompertz(f"fit {advice}", path)["estimate"][0] == pytest.approx(2, rel=0.05)


def test_larvae_that_are_followed_singly_equal_one_batch_of_them():
    last_day = [2, 3, 3, 4, 4, 4, 5, 5, 6, 9]
    rows = [
        (f"L{at}", day, int(day < end)) for at, end in enumerate(last_day) for day in range(min(end, 7) + 1)
    ]
    singly = dict(zip(("larva", "day", "alive"), zip(*rows, strict=True), strict=True))
    batch = {"day": range(8), "alive": [sum(day < end for end in last_day) for day in range(8)]}
    assert estimates(gz.fit(singly, **TIMES)) == pytest.approx(estimates(gz.fit(batch, **TIMES)), rel=1e-5)


def test_empty_cells_of_a_wide_sheet_of_survivors_are_not_deaths():
    wide = {"tank": ["a", "b"], "day 0": [50, 50], "day 2": [45, 44], "day 4": [36, 38], "day 6": [30, None]}
    long = {"tank": list("aaaabbb"), "day": [0, 2, 4, 6, 0, 2, 4], "alive": [50, 45, 36, 30, 50, 44, 38]}
    stacked = gz.fit(wide, across="age=day 0:day 6", col={"alive": "count"}, **TIMES)
    assert estimates(stacked) == pytest.approx(estimates(gz.fit(long, **TIMES)))


def test_a_row_of_units_may_hold_only_a_percent_sign(gompertz, write):
    path = write("jar,eggs,hatched\n,,%\na,100,80\nb,50,70\nc,200,75\n")
    assert gompertz("fit --model proportion", path)["estimate"] == pytest.approx([265 / 350])
