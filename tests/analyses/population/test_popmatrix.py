"""`popmatrix` and `fecundity`. Printed values are from Butler, Smith and Lo 1993."""

import math

import numpy as np
import pytest

from tests.conftest import EXAMPLES, column, example

HEAD = "stage,mortality,duration,fecundity\n"
# Each stage lasts one step, so lambda² = 0.25 × 16.
YEARLY = "stage,duration_yr,annual_survival,eggs_per_yr\nyoung,1,0.25,0\nadult,1,0.5,16\n"
LESLIE = "to_stage,young,adult\nyoung,0,16\nadult,0.25,0\n"


@pytest.fixture
def summary(gompertz):
    return lambda line, *more, **named: gompertz(f"popmatrix --format json {line}", *more, **named).summary


def variation(gompertz, name):
    rows = gompertz(f"popmatrix {name} --table variation").rows
    return {(row["stage"], row["rate"], row["bound"]): float(row["lambda_annual"]) for row in rows}


def printed(name):
    return {tuple(row.values())[:3]: float(row["printed_lambda_annual"]) for row in example(name)}


@pytest.mark.parametrize(
    ("line", "annual", "places"),
    [
        ("sardine", 0.9986, 4),
        ("sardine --fishing 0.25", 0.819, 3),
        ("sardine --fishing 0.8 --fished prerecruit:", 0.537, 3),
        ("anchovy-printed", 1.585, 3),
        ("anchovy-printed --census-hours 2", 1.566, 3),
        ("anchovy-printed --maturation asymptotic", 1.402, 3),
        ("anchovy-balanced", 1.0, 3),
    ],
)
def test_yearly_growth(summary, line, annual, places):
    """Recomputed independently from Tables 2 and 4, with a general eigenvalue solver."""
    assert round(summary(line)["lambda_annual"], places) == annual


@pytest.mark.parametrize(("name", "file"), [("sardine", "sardine"), ("anchovy-printed", "anchovy")])
def test_the_built_in_tables_are_the_papers(gompertz, name, file):
    line = "popmatrix --table variation"
    assert gompertz(line, name).rows == gompertz(line, EXAMPLES / f"{file}_vital_rates.csv").rows


def test_the_anchovy_sets_own_up(gompertz):
    outcome = gompertz("popmatrix anchovy-printed --format json")
    assert f"{outcome.summary['lambda_annual']:.3f}, where the paper claims 1" in outcome.err
    assert round(outcome.summary["lambda_annual_asymptotic"], 3) == 1.402
    outcome = gompertz("popmatrix anchovy-balanced --format json")
    assert "Inferred, not printed: the mortality of both adult stages, 0.0047" in outcome.err
    assert "lambda_annual_asymptotic" not in outcome.summary


def test_table_6(gompertz):
    ours, theirs = variation(gompertz, "sardine"), printed("sardine_variation.csv")
    assert list(ours) == list(theirs)
    misses = {key: round(ours[key], 3) for key in ours if abs(ours[key] - theirs[key]) > 0.01}
    assert list(misses.values()) == [0.858, 1.094, 0.916, 0.995, 0.983, 0.931, 0.953, 1.077]


def test_table_5_for_the_immature_stages(gompertz):
    ours, theirs = variation(gompertz, "anchovy-balanced"), printed("anchovy_variation.csv")
    assert list(ours) == list(theirs)
    assert list(ours.values())[:24] == pytest.approx(list(theirs.values())[:24], abs=0.015)


@pytest.mark.parametrize(("name", "percent"), [("anchovy-balanced", 8.9), ("sardine", 5.4)])
def test_half_a_degree_of_warming(gompertz, summary, name, percent):
    cool, warm = gompertz(f"popmatrix {name} --temp 16.6,17.1")["lambda_annual"]
    assert round(100 * (warm / cool - 1), 1) == percent
    assert summary(f"{name} --temp 17.1")["lambda_annual"] == pytest.approx(warm)


def test_fishing_every_stage_scales_asymptotic_growth_exactly(gompertz):
    found = gompertz("popmatrix sardine --maturation asymptotic --post-breeding --fished : --fishing 0,0.3,1")
    assert found["lambda_annual"] / found["lambda_annual"][0] == pytest.approx(np.exp([0, -0.3, -1]))


def test_tuning(summary):
    found = summary("sardine --tune 'Juvenile_I:mortality'")
    assert (round(found["tuned_mortality"], 5), found["lambda_annual"]) == (0.01957, pytest.approx(1))
    assert round(summary("anchovy-printed --tune 8,9:mortality")["tuned_mortality"], 4) == 0.0047
    fishing = summary("anchovy-printed --tune fishing")["tuned_fishing_per_y"]
    assert summary(f"anchovy-printed --fishing {fishing}")["lambda_annual"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("target", "value"), [("young:survival", 1 / 16), ("adult:fecundity", 4), ("young:duration", 2)]
)
def test_tuning_has_its_closed_form(summary, write, target, value):
    assert summary(f"{write(YEARLY)} --tune {target}")[f"tuned_{target.split(':')[1]}"] == pytest.approx(
        value
    )


def test_tuning_that_cannot_work(gompertz):
    gompertz("popmatrix anchovy-printed --tune 'late adult:fecundity'").refused(
        "yearly growth is at least 1.", code=1
    )


def test_draws_are_seeded_and_shared_between_scenarios(gompertz, summary):
    first = summary("sardine --draws 2000")
    assert first == summary("sardine --draws 2000") != summary("sardine --draws 2000 --seed 2")
    assert first["lambda_annual_lower"] < first["lambda_annual_median"] < first["lambda_annual_upper"]
    chances = gompertz("popmatrix sardine --draws 2000 --fishing 0,0.01,0.5")["chance_of_decline"]
    assert first["chance_of_decline"] == chances[0] < chances[1] < chances[2]


def test_draws_and_variation_of_survival(gompertz, write):
    """lambda = 4 sqrt(survival), with survival uniform on 0 to 0.5."""
    name = write(
        "stage,duration,survival,survival_min,survival_max,fecundity\na,1,0.25,0,0.5,0\nb,1,0,,,16\n"
    )
    outcome = gompertz(
        f"popmatrix {name} --time-unit year --draws 100000 --distribution uniform --format json"
    )
    assert outcome.summary["chance_of_decline"] == pytest.approx(1 / 8, abs=0.004)
    assert outcome.summary["lambda_annual_upper"] == pytest.approx(4 * math.sqrt(0.4875), rel=0.002)
    rows = outcome.table("variation", "bound")
    assert [rows[end]["lambda_annual"] for end in ("min", "max")] == pytest.approx([0, math.sqrt(8)])


def test_projection(gompertz, write):
    outcome = gompertz(f"popmatrix {write(YEARLY)} --numbers adult=10 --steps 3 --table projection")
    assert outcome["total"].tolist() == [10, 160, 40, 640]


def test_post_breeding_counts_only_parents_that_survive(summary, write):
    """The young that survive breed as adults at once: lambda = 0.25 × 16."""
    name = write(YEARLY)
    assert summary(name)["lambda_annual_post_breeding"] == pytest.approx(4)
    assert summary(f"{name} --post-breeding")["lambda"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (YEARLY, ""),
        (HEAD + f"a,{math.log(4)},1,\nb,9,1,16\n", "--time-unit year"),
        (
            "Life stage;Survival (%);Duration (months);Fecundity per year\na;25;12;0\nb;0;12;16,0\n",
            "--unit survival=year --time-unit year",
        ),
        ("stage,stage survival,years,eggs\na,25%,1,-\nb,1,1,16\n", "--unit survival=per-stage"),
        ("stage,z,survival,duration,mx\n,,per year,years,\na,,0.25,1,0\nb,2,,1,16\n", ""),
        (
            "Stage,Annual "
            "survival,,,Duration,Fecundity\n,Min.,Best,Max.,,\na,0.1,0.25,0.3,1,0\nb,,0.5,,1,16\n",
            "",
        ),
        (
            "time_unit: year\nstages:\n  a: {survival: 0.25, duration: 1}\n  b: "
            "{survival: 0, duration: 1, fecundity: 16}\n",
            "",
        ),
        (
            "- {name: a, survival: 25e-2, duration_yr: 1, fecundity: 0}\n- "
            "{name: b, survival: 0, duration_yr: 1, fecundity: 16}\n",
            "",
        ),
        ("age,lx,duration_yr,mx\n0,1000,1,0\n1,250,1,16\n", ""),
        (
            YEARLY.replace("16", "0.016").replace("per_yr", "(thousands)"),
            "--col 'fecundity=eggs_(thousands)' --unit fecundity=1000/yr",
        ),
        (LESLIE, "--matrix --time-unit year"),
        ("young,adult,to,remark\n0,16,young,eggs\n0.25,0,adult,tagged\n", "--matrix --time-unit year"),
        ("0,16\n0.25,0\n", "--matrix --time-unit year"),
        ("A title\n\n0\t16\t0\n0.25\t0\t0\n0\t0\t0\n", "--matrix --time-unit year"),
        ("young,0,16\nadult,0.25,0\n", "--matrix --time-unit year"),
        (",1,2\n1,,16\n2,0.25,\n", "--matrix --time-unit year"),
        ("1,2\n0,16\n0.25,0\n", "--matrix --time-unit year"),
        ('"","V1","V2"\n"1",0,16\n"2",0.25,0\n', "--matrix --time-unit year"),
        ("to,adult,young\nyoung,16,0\nadult,0,0.25\n", "--matrix --time-unit year"),
        ("from,young,adult\nyoung,0,0.25\nadult,16,0\n", "--matrix --transpose --time-unit year"),
    ],
)
def test_one_population_however_it_is_written(gompertz, write, text, flags):
    outcome = gompertz(f"popmatrix {write(text)} --format json {flags}")
    assert [outcome.summary[key] for key in ("lambda", "lambda_annual", "r0")] == pytest.approx([2, 2, 4])
    assert outcome.json["tables"]["stages"][0]["stable_fraction"] == pytest.approx(8 / 9)


@pytest.mark.parametrize("end", ["", "inf", "open", "+"])
def test_an_open_ended_last_stage(summary, write, end):
    """lambda (lambda - 0.5) = 0.25 × 12."""
    text = f"stage,survival,duration,fecundity\na,0.25,1,0\nb,0.5,{end},12\n"
    assert summary(write(text))["lambda"] == pytest.approx(2)
    assert summary(write(text.replace(f",{end},12", ",3,12")), "--open-ended")["lambda"] == pytest.approx(2)


def test_a_shorter_step_converts_every_rate(gompertz, write):
    (row, _) = gompertz(f"popmatrix {write(YEARLY)} --time-unit month --table rates").rows
    assert (float(row["survival_per_mo"]), row["duration_mo"]) == (pytest.approx(0.25 ** (1 / 12)), "12")


@pytest.mark.parametrize(("table", "flag"), [("rates", ""), ("matrix", "--matrix")])
def test_output_is_read_again(gompertz, summary, table, flag):
    text = gompertz(f"popmatrix anchovy-printed --temp 18 --fishing 0.4 --table {table}").out
    ours = summary("anchovy-printed --temp 18 --fishing 0.4")
    again = summary(f"- {flag}", stdin=text)
    assert again == pytest.approx({key: ours[key] for key in again}, rel=1e-6)


def test_a_shown_life_table_is_read_again(gompertz, summary):
    assert gompertz("params show sardine -o mine.yaml").code == 0
    assert summary("mine.yaml --temp 18") == summary("sardine --temp 18")


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (HEAD + "a,-0.1,2,0\nb,0.1,9,5\n", "", ["row 2", "'mortality'", "drop the sign"]),
        (HEAD + "a,0.1,2,0\nb,0.1,9,-5\n", "", ["row 3", "'fecundity'", "below 0"]),
        (
            HEAD + "a,0.1,0.5,0\nb,0.1,9,5\n",
            "",
            ["row 2", "'duration'", "under the one day", "--time-unit hour"],
        ),
        (HEAD + "a,0.1,,0\nb,0.1,9,5\n", "", ["row 2", "Only the last stage"]),
        (HEAD + "a,,2,0\nb,0.1,9,5\n", "", ["row 2", "no mortality"]),
        (HEAD + "a,high,2,0\nb,0.1,9,5\n", "", ["row 2", "'high' is not a number"]),
        (HEAD + "a,0.1,2,1\nb,0.1,9,\n", "", ["row 3", "no fecundity"]),
        (HEAD + "a,0.1,2,0\nb,0.1,9,0\n", "", ["no stage has any fecundity"]),
        (HEAD + "a,0.1,2,0\nA,0.1,9,5\n", "", ["row 3", "repeated"]),
        (YEARLY.replace("0.25", "1.2"), "", ["row 2", "'annual_survival'", "above 1"]),
        (YEARLY.replace("0.25", "0"), "", ["row 2", "none reaches the breeding stage 'adult'"]),
        (YEARLY.replace("annual_survival", "mortality (%)"), "", ["not a percentage"]),
        (YEARLY.replace("annual_survival", "stage_survival"), "", ["--unit survival=per-stage"]),
        (
            YEARLY.replace("eggs_per_yr", "eggs").replace("_yr", "_d"),
            "",
            ["days or years", "--unit fecundity="],
        ),
        (
            "stage,z,z_min,z_max,duration,fecundity\na,0.2,0.3,0.1,2,5\n",
            "",
            ["row 2", "'z_min'", "above its max"],
        ),
        ("stage,mortality,survival,duration,fecundity\na,0.3,0.7,2,5\n", "", ["0.7408, not 0.7"]),
        (
            "stages:\n  - stage: a\n    mortality: -1\n    duration: 2\n    fecundity: 3\n",
            "",
            ["line 2", "'mortality'"],
        ),
        ("timeunit: year\nstages:\n  - stage: a\n", "", ["line 1", "Did you mean time_unit"]),
        (YEARLY.replace("survival", "survival (%)"), "", ["no value is above 1"]),
        (
            YEARLY.replace("per_yr", "(thousands)"),
            "--col 'fecundity=eggs_(thousands)'",
            ["'thousands'", "--unit"],
        ),
        (YEARLY.replace("annual_survival", "lx"), "--col survival=lx", ["still alive"]),
        (LESLIE, "", ["add --matrix"]),
        (YEARLY, "--matrix", ["2 rows and 3 columns"]),
        (YEARLY, "--draws 100", ["no ranges"]),
        (YEARLY, "--table variation", ["needs ranges"]),
        (YEARLY, "--temp 18", ["--t-ref"]),
        (YEARLY, "--temp 18 --t-ref 16", ["--temp-stages"]),
        (YEARLY, "--temp 18 --t-ref 16 --temp-stages young", ["'young'", "under one step"]),
        (YEARLY, "--fishing -1", ["0 or more"]),
        (YEARLY, "--fishing 1 --fished adlut", ["Did you mean adult"]),
        (YEARLY, "--set adult:survival=2", ["from 0 to 1"]),
        (YEARLY, "--numbers 1,2,3", ["3 values for 2 stages"]),
        (LESLIE.replace("0.25", "-0.25"), "--matrix", ["row 3", "'young'", "below 0"]),
        (LESLIE.replace("0.25", "NA"), "--matrix", ["row 3", "missing"]),
        (LESLIE.replace("0.25", "0"), "--matrix", ["reaches the breeding stage 'adult'"]),
        (LESLIE.replace("16", "0"), "--matrix", ["no stage has any fecundity"]),
        (LESLIE, "--matrix --fishing 0.2", ["--fishing", "vital rates"]),
    ],
)
def test_bad_input(gompertz, write, text, flags, words):
    gompertz(f"popmatrix {write(text)} {flags}").refused(*words)


@pytest.mark.parametrize(
    ("text", "flags", "warning"),
    [
        ("0,0.25,0\n0,0,0.5\n16,0,0\n", "--matrix", "looks transposed"),
        (LESLIE, "--matrix", "add --time-unit year"),
        ("0,0.5,0\n0.5,0,0\n0,0.5,0.9\n", "--matrix", "breeding population changes by 0.5"),
        (YEARLY + "old,,0.9,0\n", "--fishing 0,3 --fished young", "breeders decline faster"),
        (HEAD + "adult,0.3,5,6\negg,1,1,0\n", "", "youngest first"),
        (HEAD + "a,0,2,0\nb,0,,0.001\n", "", "never die"),
        ("stage,z,mortality_least,duration,fecundity\na,0.2,0.1,2,0.5\n", "", "not using 'mortality_least'"),
    ],
)
def test_doubtful_input_warns(gompertz, write, text, flags, warning):
    outcome = gompertz(f"popmatrix {write(text)} {flags}")
    assert outcome.code == 0
    assert any(line.startswith("warning") and warning in line for line in outcome.err.splitlines())


@pytest.mark.parametrize(
    "line",
    [
        "sardine --draws 99 --numbers egg=9",
        "sardine --temp 12,30 --fishing 0,1,2 --draws 99",
        "data.csv --matrix --numbers 1,0",
    ],
)
def test_plots(gompertz, write, tmp_path, line):
    write(LESLIE)
    assert gompertz(f"popmatrix {line} --plot p.png").code == 0
    assert (tmp_path / "p.png").stat().st_size > 10_000


ANCHOVY = ["fecundity", "--eggs-per-g 614 --batch-intercept -1104", EXAMPLES / "anchovy_fecundity.csv"]


def test_table_1(gompertz):
    line, path = " ".join(ANCHOVY[:2]), ANCHOVY[2]
    ages, rows = gompertz(f"{line} --table ages", path), example("anchovy_fecundity.csv")
    assert ages["batch_eggs"] == pytest.approx(column(rows, "printed_batch"), abs=0.05)
    assert ages["annual_eggs"] == pytest.approx(column(rows, "printed_annual"), abs=0.05)
    assert ages["fecundity_per_d"] * ages["survivors"] == pytest.approx(
        column(rows, "printed_daily"), abs=0.5
    )
    means = gompertz(f"{line} --stage early=2-4,late=5+", path)
    assert means["fecundity_per_d"].round(1).tolist() == [199.2, 448.4]
    assert "spawners of age 1" in means.err


def test_table_3_leads_to_table_4(gompertz, summary):
    line = "fecundity --eggs-per-g 263 --mortality 0.4 --stage 'early adult=3:4,adult=5:8,late adult=9:'"
    path = EXAMPLES / "sardine_fecundity.csv"
    daily = gompertz(f"{line} --female-share 1 --table ages", path)["fecundity_per_d"]
    assert daily == pytest.approx(column(example(path.name), "printed_daily"), abs=0.5)
    assert gompertz(line, path)["fecundity_per_d"].round(1).tolist() == [647.6, 1576.3, 2811.5]
    counted = gompertz(f"{line} --census-survival 0.6005", path)
    assert counted["fecundity_per_d"] == pytest.approx([389, 946, 1688], abs=0.6)
    rates = gompertz("popmatrix sardine --rates - --table rates", stdin=counted.out)
    assert rates["fecundity_per_d"][-4:].tolist() == [80, *counted["fecundity_per_d"]]


def test_a_schedule_with_its_own_batches_and_stages(gompertz, write):
    text = "age,stage,batch,spawnings,mature (%),lx\n2+,a,730.5,2,100,0.25\n1,a,730.5,1,50,1\n"
    assert gompertz(f"fecundity {write(text)}")["fecundity_per_d"] == pytest.approx([(0.5 + 0.25 * 2) / 1.25])


@pytest.mark.parametrize(
    ("rows", "flags", "words"),
    [
        ("1,9,5,100\n1,9,5,50\n", "--eggs-per-g 9", ["row 3", "repeated"]),
        ("1,9,-5,100\n", "--eggs-per-g 9", ["row 2", "'spawns'", "'-5' is negative"]),
        ("1,1,5,100\n", "--eggs-per-g 9 --batch-intercept -99", ["row 2", "batch below 0"]),
        ("1,9,5,100\n", "", ["--eggs-per-g"]),
        ("1,9,5,100\n", "--eggs-per-g 9 --stage a=3:4", ["no age 3:4"]),
        ("1,9,5,100\n", "--eggs-per-g 9 --stage a=1 --stage b=1", ["both a and b"]),
    ],
)
def test_a_bad_schedule(gompertz, write, rows, flags, words):
    gompertz(f"fecundity {flags}", write("age,weight,spawns,survivors\n" + rows)).refused(*words)


def test_replacement_rates_are_never_overwritten(gompertz, write):
    name = write("stage,mortality\negg,0.5\n")
    gompertz(f"popmatrix sardine --rates {name} -o {name}").refused("is an input")
