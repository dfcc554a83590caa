"""Each flag, typed as text, gives the tables that its keyword gives with a real value."""

import json
from pathlib import Path

import pytest

import gompertz_cli as gz
from tests.analyses.fitting.test_saved_fits import GROWTH
from tests.conftest import EXAMPLES, FIXTURES
from tests.core.nets.test_nets import CATCHES
from tests.simulated_nets import long_csv

CATCH, TRIALS = EXAMPLES / "simulated_catch.csv", EXAMPLES / "simulated_net_trials.csv"
FORMAT_1, NET = FIXTURES / "format-1.yaml", FIXTURES / "net-format-1.yaml"
CRUISES, PREY = EXAMPLES / "japanese_anchovy_cruises.csv", EXAMPLES / "japanese_anchovy_prey.csv"
# Two stations, each with a gap of ten days.
STATIONS = {"station": list("aabb"), "date": ["2024-03-01", "2024-03-11"] * 2, "temp": [14, 15, 18, 19]}
SERIES = "--temp-series stations.csv --station b --max-gap 11 --start-date 2024-03-02"
IN_SERIES = {"temp_series": "stations.csv", "station": "b", "max_gap": 11, "start_date": "2024-03-02"}


@pytest.fixture
def same(gompertz, write):
    """Compares every table of a command line with those of a result."""
    write(STATIONS, "stations.csv")

    def check(line, result):
        result.write("result.json")
        assert (
            gompertz(f"{line} --format json").json["tables"]
            == json.loads(Path("result.json").read_text())["tables"]
            != {}
        )

    return check


def test_predict(same):
    same(
        "predict --age 5,20 --temp 14:16:2 --percentiles 10:90:40 --cohort-sigma 0.1 --origin hatch --strict",
        gz.predict(
            age=[5, 20],
            temp=[14, 16],
            percentiles=[10, 50, 90],
            cohort_sigma=0.1,
            origin="hatch",
            strict=True,
        ),
    )
    same(
        f"predict --age 20 --temp 16 --params '{FORMAT_1}' --level 0.8 --bias-correction",
        gz.predict(age=20, temp=16, params=FORMAT_1, level=0.8, bias_correction=True),
    )
    same(f"predict --age 3 {SERIES}", gz.predict(age=3, **IN_SERIES))


def test_age(same):
    same(
        f"age --stage I,6,VIII-IX --temp 16 --params '{FORMAT_1}' --level 0.8 --origin hatch",
        gz.age(stage=["I", 6, "VIII-IX"], temp=16, params=FORMAT_1, level=0.8, origin="hatch"),
    )
    same(
        "age --length 8,12 --temp 61 --unit temp=F --date 2024-04-01 --mortality 0.2 --bin-days 3",
        gz.age(length=[8, 12], temp=61, unit={"temp": "F"}, date="2024-04-01", mortality=0.2, bin_days=3),
    )
    same(f"age --length 3.5 {SERIES}", gz.age(length=3.5, **IN_SERIES))


def test_lget(same):
    same(
        "lget --length 10,12 --age 20 --params anchovy --origin hatch --strict",
        gz.lget(length=[10, 12], age=20, params="anchovy", origin="hatch", strict=True),
    )
    same(
        "lget --stage hatch --age 3 --params sardine-incubation",
        gz.lget(stage="hatch", age=3, params="sardine-incubation"),
    )


def test_stage_table(same):
    same(
        "stage-table --temp 14,16 --length 3.9 --params sardine-yolk-sac --origin hatch --strict",
        gz.stage_table(temp=[14, 16], length=3.9, params="sardine-yolk-sac", origin="hatch", strict=True),
    )
    same(f"stage-table --length 3.5 {SERIES}", gz.stage_table(length=3.5, **IN_SERIES))


def test_growth_rates(same):
    same(
        "growth-rates --age 5,30 --temp 16 --params anchovy-feeding --origin hatch --strict",
        gz.growth_rates(age=[5, 30], temp=16, params="anchovy-feeding", origin="hatch", strict=True),
    )
    same("growth-rates --length 8:10", gz.growth_rates(length=[8, 9, 10]))


def test_fit(same, write):
    name = write(GROWTH)
    same(
        f"fit {name} --compare gompertz,logistic --error additive --ci profile --level 0.9 --origin hatch "
        "--strict",
        gz.fit(
            name,
            compare=["gompertz", "logistic"],
            error="additive",
            ci="profile",
            level=0.9,
            origin="hatch",
            strict=True,
        ),
    )
    same(
        f"fit {name} --bound alpha=:0.03 --start a0=0.1 --bootstrap 50 --seed 2 --bias-correction "
        "--max-iterations 500",
        gz.fit(
            name,
            bound={"alpha": (None, 0.03)},
            start={"a0": 0.1},
            bootstrap=50,
            seed=2,
            bias_correction=True,
            max_iterations=500,
        ),
    )
    same(
        f"fit {name} --model temperature --temp 16 --t-ref 12 --fix m=2,beta=0.1",
        gz.fit(name, model="temperature", temp=16, t_ref=12, fix={"m": 2, "beta": 0.1}),
    )
    eggs = EXAMPLES / "egg_stage_times.csv"
    same(
        f"fit '{eggs}' --model stages --by species --share alpha",
        gz.fit(eggs, model="stages", by="species", share=["alpha"]),
    )
    same(
        f"fit '{CRUISES}' --model bioenergetics --weights n --params japanese-anchovy",
        gz.fit(CRUISES, model="bioenergetics", weights="n", params="japanese-anchovy"),
    )


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--hatch-length 3.5", {"hatch_length": 3.5}),
        ("--stages sardine-incubation", {"stages": "sardine-incubation"}),
    ],
)
def test_fit_saves(gompertz, write, flags, options):
    name = write({"age": GROWTH["dph"], "length": GROWTH["sl"]})
    assert gompertz(f"fit {name} --save fit.yaml {flags}").code == 0
    saved = Path("fit.yaml").read_bytes()
    Path("fit.yaml").unlink()
    gz.fit(name, **options).save("fit.yaml")
    assert Path("fit.yaml").read_bytes() == saved


@pytest.mark.slow
def test_net_correct(same, write):
    same(
        f"net-correct '{TRIALS}' --sample '{CATCH}' --method likelihood --model simple --split 0.55 "
        "--clogging never --bootstrap 20 --seed 2 --level 0.9 --min-capture 0.1 --max-spread 3 --bin 1",
        gz.net_correct(
            TRIALS,
            sample=CATCH,
            method="likelihood",
            model="simple",
            split=0.55,
            clogging="never",
            bootstrap=20,
            seed=2,
            level=0.9,
            min_capture=0.1,
            max_spread=3,
            bin=1,
        ),
    )
    name = write(long_csv(CATCHES).replace("standard", "335").replace("test", "other"))
    same(
        f"net-correct {name} --standard 335 --split free --lower-edges --width 0.5 --bootstrap 0",
        gz.net_correct(name, standard="335", split="free", lower_edges=True, width=0.5, bootstrap=0),
    )


def test_mortality(same):
    same(
        f"mortality '{CATCH}' --temp 16 --model power --range 4:9 --params anchovy --origin hatch "
        "--level 0.8 --bin 1",
        gz.mortality(
            CATCH, temp=16, model="power", range=(4, 9), params="anchovy", origin="hatch", level=0.8, bin=1
        ),
    )
    same(
        f"mortality '{CATCH}' --temp 16 --curves '{NET}' --min-capture 0.1 --max-spread 3 --width 0.5 "
        "--lower-edges",
        gz.mortality(CATCH, temp=16, curves=NET, min_capture=0.1, max_spread=3, width=0.5, lower_edges=True),
    )


def test_backcalc(same, write):
    name = write("fish,length,radius,1,2,3\na,16.8,36,11,9,7\n")
    same(
        f"backcalc {name} --measure widths --from edge --rings daily --date 2024-03-02 --method linear "
        "--intercept-length 4 --intercept-radius 2 --span 2",
        gz.backcalc(
            name,
            measure="widths",
            from_="edge",
            rings="daily",
            date="2024-03-02",
            method="linear",
            intercept_length=4,
            intercept_radius=2,
            span=2,
        ),
    )
    name = write(
        {"lake": list("aaabbb"), "length": [10, 13, 19, 8, 14, 20], "r1": 1, "r2": [2, 3, 5, 2, 4, 6]}
    )
    same(
        f"backcalc {name} --method fraser-lee --by lake --first-ring-age 2 --params japanese-anchovy "
        "--strict",
        gz.backcalc(
            name, method="fraser-lee", by="lake", first_ring_age=2, params="japanese-anchovy", strict=True
        ),
    )


def test_food_ratio(same):
    saved = FIXTURES / "feeding-format-1.yaml"
    same(
        f"food-ratio --length 10,12 --temp 16 --availability 1 --params '{saved}' --level 0.8",
        gz.food_ratio(length=[10, 12], temp=16, availability=1, params=saved, level=0.8),
    )
    same(f"food-ratio '{CRUISES}' --prey '{PREY}' --strict", gz.food_ratio(CRUISES, prey=PREY, strict=True))


def test_popmatrix(same, write):
    same(
        "popmatrix sardine --maturation flat --census-hours 2 --post-breeding --open-ended --fishing 0.2 "
        "--fished prerecruit: --draws 50 --distribution uniform --level 0.8 --seed 2 --numbers adult=10 "
        "--steps 3",
        gz.popmatrix(
            "sardine",
            maturation="flat",
            census_hours=2,
            post_breeding=True,
            open_ended=True,
            fishing=0.2,
            fished="prerecruit:",
            draws=50,
            distribution="uniform",
            level=0.8,
            seed=2,
            numbers={"adult": 10},
            steps=3,
        ),
    )
    gz.mortality(CATCH, temp=16).write("z.csv")
    same(
        "popmatrix anchovy-printed --mortality 'early larva=z.csv' --set egg:mortality=0.3 "
        "--tune 8,9:mortality --temp 17 --t-ref 16 --temp-stages egg --duration 'early larva=4:10' "
        "--params anchovy",
        gz.popmatrix(
            "anchovy-printed",
            mortality={"early larva": "z.csv"},
            set={"egg:mortality": 0.3},
            tune="8,9:mortality",
            temp=17,
            t_ref=16,
            temp_stages=["egg"],
            duration={"early larva": (4, 10)},
            params="anchovy",
        ),
    )
    name = write("from,young,adult\nyoung,0,0.25\nadult,16,0\n")
    same(
        f"popmatrix {name} --matrix --transpose --time-unit year",
        gz.popmatrix(name, matrix=True, transpose=True, time_unit="year"),
    )


def test_fecundity(same):
    path = EXAMPLES / "anchovy_fecundity.csv"
    same(
        f"fecundity '{path}' --eggs-per-g 614 --batch-intercept -1104 --female-share 0.6 "
        "--stage early=2-4,late=5+",
        gz.fecundity(
            path,
            eggs_per_g=614,
            batch_intercept=-1104,
            female_share=0.6,
            stage={"early": (2, 4), "late": (5, None)},
        ),
    )


def test_reproduce(same):
    same(
        "reproduce zweifel-hunter-1983:5 zweifel-hunter-1983:7 --params anchovy",
        gz.reproduce(["zweifel-hunter-1983:5", "zweifel-hunter-1983:7"], params="anchovy"),
    )


def test_help_opens_with_an_example_and_the_main_flags(gompertz):
    lines = gompertz("fit --help").out.splitlines()
    opening = "\n".join(lines[:20])
    assert "For example: gompertz fit" in opening and "--model" in opening
    assert "--model schoolfield fits a Sharpe-Schoolfield curve" in "\n".join(lines)


def test_flags_that_change_nothing_say_so(gompertz, write):
    eggs = write({"haul": [1, 1, 2], "stage": ["I", "II", "I"], "eggs_10m2": [3, 4, 5]})
    assert "change nothing" in gompertz("abundance --bin 1", eggs).err
    jars = write({"jar": [1, 2, 3], "hatched": [5, 6, 7], "total": [10] * 3})
    assert "--error changes nothing" in gompertz("fit --model proportion --error additive", jars).err


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("age --length 8 --temp 16 --level 0.9", "--level"),
        ("age --stage VI --temp 16 --length-cv 0.1", "--length-cv"),
        ("popmatrix sardine --seed 3", "--seed"),
        ("cohort --temp 16 --days 5 --mortality 0.1 --draws 50", "--draws"),
        (f"fit '{EXAMPLES}/simulated_rearing.csv' --t-ref 12", "--t-ref"),
    ],
)
def test_a_flag_with_nothing_to_act_on_says_so(gompertz, line, flag):
    assert f"warning: {flag} changes nothing, since" in gompertz(line).err


@pytest.mark.parametrize(
    "line", ["popmatrix sardine --draws 100 --seed 3", f"fit '{EXAMPLES}/simulated_rearing.csv'"]
)
def test_a_level_that_is_used_gets_no_warning(gompertz, line):
    assert "changes nothing" not in gompertz(f"{line} --level 0.9").err


def test_the_limit_on_rows_above_a_header_is_exact(gompertz, write):
    def file(notes):
        return write("a note on the log\n" * notes + "age_d,temp_c\n5,16\n6,16\n")

    assert gompertz("predict", file(1000)).code == 0
    for notes in (1001, 1049, 1100):
        outcome = gompertz("predict", file(notes))
        assert outcome.code == 2 and f"--header-row {notes + 1}" in outcome.err
        assert gompertz(f"predict --header-row {notes + 1}", file(notes)).code == 0


def test_the_limit_on_classes_holds_for_a_survey(gompertz, write):
    rows = [f"{row % 10},100,50,{3 + row / 250:.3f},2" for row in range(2001)]
    path = write("\n".join(["haul,volume_m3,depth_m,length_mm,count", *rows]))
    outcome = gompertz("abundance", path)
    assert outcome.code == 2 and "2,001 classes, and the limit is 2,000" in outcome.err
    assert gompertz("abundance --bin 0.5", path).code == 0
