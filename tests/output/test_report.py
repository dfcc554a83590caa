"""HTML reports and the sentences in them. Numbers are checked against the tables of the same run."""

import base64
import hashlib
import re
import shlex
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gompertz_cli as gz
from gompertz_cli.commands.app import COMMANDS
from gompertz_cli.core.models import MODEL_NAMES, get_model
from gompertz_cli.results.narrative import _REFERENCES, Narrative, rounded, row_answer, with_interval
from tests.conftest import EXAMPLES, ROOT

# Each has the table and the column of its headline value, and the row of that.
RUNS = {
    "stage-table --temp 16 --length 10": ("long", "age_d", -1),
    "growth-rates --length 10 --temp 16": ("long", "growth_mm_d", 0),
    "predict --age 20 --temp 16": ("predictions", "predicted_mm", 0),
    "age --length 8 --temp 16 --length-cv 0.1": ("ages", "prediction_upper_d", 0),
    "lget --length 20 --age 35": ("lget", "lget_c", 0),
    "fit simulated_rearing.csv --where diet=rotifers": ("parameters", "upper", 1),
    "abundance simulated_eggs.csv --tows simulated_tows.csv": ("means", "upper", 0),
    "net-correct simulated_net_trials.csv --bootstrap 50": ("parameters", "lower", 0),
    "mortality simulated_hauls.csv --temp 16": ("parameters", "lower", 0),
    "biomass simulated_adults.csv --production 150 --cv P0=0.2 --area 12000": ("summary", "upper", 0),
    "backcalc simulated_otoliths.csv": ("fish", "intercept_mm", 0),
    "food-ratio --length 12 --temp 18 --availability 0.3": ("ratios", "food_ratio", 0),
    "popmatrix sardine --draws 200": ("summary", "value", -2),
    "fecundity anchovy_fecundity.csv --eggs-per-g 614": ("stages", "fecundity_per_d", 1),
    "size-mortality --length 72.5": ("mortality", "mortality_per_y", 0),
    "cohort --temp 16 --to-length 20 --mortality 0.1": ("summary", "value", -1),
}


class Page(HTMLParser):
    """The tags of a report, and its text as a browser would show it."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.parts = [], []
        self.feed(re.sub(r"(?s)<style>.*?</style>|<title>.*?</title>", "", html))
        self.text = " ".join(" ".join(self.parts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.parts.append(data)

    def between(self, start, end):
        return self.text.partition(start)[2].partition(end)[0]


@pytest.fixture
def report(gompertz):
    gompertz("examples .")

    def run(line, *more, name="report.html"):
        outcome = gompertz(f"{line} -o {name}", *more)
        assert (outcome.code, outcome.out) == (0, ""), outcome.err
        return Page(Path(name).read_text(encoding="utf-8"))

    return run


def test_every_analysis_is_tried():
    assert {line.split()[0] for line in RUNS} == set(COMMANDS) - {"reproduce", "params", "examples"}


@pytest.mark.parametrize("line", RUNS)
def test_a_report_states_the_answer_and_needs_no_network(gompertz, report, line):
    page, (table, column, row) = report(line), RUNS[line]
    value = gompertz(f"{line} --format json").json["tables"][table][row][column]
    words = page.text.partition("Tables")[0] + page.between("Methods", "How this was made")
    stated = [float(one.replace(",", "")) for one in re.findall(r"\d[\d,]*(?:\.\d+)?", words)]
    assert min(abs(one / value - 1) for one in stated) < 0.005
    assert not re.search(r"\b(nan|None|inf)\b", words)
    assert sorted(shlex.split(page.between("How this was made", "Version:"))) == sorted(
        ["gompertz", *line.split()]
    )
    (source,) = [
        attributes[key] for _, attributes in page.tags for key in ("src", "href") if key in attributes
    ]
    assert b"<svg" in base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
    assert ("simulated" in line) == ("(simulated data)" in page.text)


def test_the_same_input_gives_the_same_bytes_and_its_checksum(report):
    line = "fit sardine_yolk_sac.csv --bootstrap 50"
    page, _ = report(line), report(f"{line} -q", name="other.html")
    assert Path("report.html").read_bytes() == Path("other.html").read_bytes()
    assert hashlib.sha256((EXAMPLES / "sardine_yolk_sac.csv").read_bytes()).hexdigest() in page.text


def test_warnings_come_before_the_tables_even_when_quiet(report):
    text = report("fit anchovy_rearing.csv -q").text
    assert (
        text.index("confidence interval")
        < text.index("Warnings")
        < text.index("--weights")
        < text.index("Tables")
    )


def test_a_users_text_stays_text(report, write):
    markup = "<script>alert(1)</script>{{7*7}}&amp;"
    ages = np.tile([1, 5, 10, 20, 30], 2)
    path = write(
        {"<i>batch": np.repeat([markup, "b"], 5), "age": ages, "length": 3 + ages**0.8 + ages % 3}, "a&b.csv"
    )
    page = report("fit --model linear --by <i>batch --title <b>x", path)
    assert not {"script", "i", "b"} & {tag for tag, _ in page.tags}
    assert [text for text in (markup, "<b>x", "a&b.csv") if text not in page.text] == []


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            "",
            ["Wald", "10 clusters by Tank", "Survey Methodology"],
            ["bootstrap", "Lindstrom", "independent"],
        ),
        ("--ignore Tank --bootstrap 60", ["60 bootstrap", "independent"], ["Wald", "Bell"]),
        ("--random a0", ["random effects on a0 by Tank", "Biometrics 46"], ["least squares"]),
        (
            "--by Diet --share l0 --error additive",
            ["l0 in common", "least squares on length"],
            ["separately"],
        ),
        ("--model logistic --fix k=0.1", ["logistic", "held k at 0.1"], ["Laird", "Zweifel"]),
    ],
)
def test_the_methods_are_those_that_were_run(report, options, said, unsaid):
    methods = report(f"fit simulated_rearing.csv {options}").between("Methods", "How this was made")
    assert ([text for text in said if text not in methods], [text for text in unsaid if text in methods]) == (
        [],
        [],
    )


def test_groups_each_get_an_answer_and_their_own_details(report, write):
    ages = np.tile(np.arange(1, 9), 2)[:-1]
    counts = np.rint(900 * np.exp(-np.repeat([0.2, 0.5], 8)[:-1] * ages))
    page = report(
        "mortality --by bay",
        write({"bay": np.repeat(["north", "south"], 8)[:-1], "age": ages, "count": counts}),
    )
    assert re.search(
        r"groups differ in mortality.*north: Mortality is 0\.20.*south: Mortality is 0\.(49|50)", page.text
    )
    assert re.search(r"For 'north': [^.]* 8 classes.*For 'south': [^.]* 7 classes.*Biometrika", page.text)


def test_a_long_table_is_shortened(report):
    page = report("predict --age 1:50:0.01 --temp 16")
    assert "of 4,901 rows" in page.text
    assert sum(tag == "tr" for tag, _ in page.tags) < 30


def test_a_result_with_nothing_to_draw_still_has_a_report(report, write):
    page = report("food-ratio", write("length,temp,availability\n10,18,\n"))
    assert "No row has an answer" in page.text


def test_a_failed_check_is_in_the_report(gompertz, write):
    changed = write(gompertz("params show anchovy").out.replace("0.01335", "0.0134"), "mine.yaml")
    assert gompertz("reproduce zweifel-hunter-1983:5 -o report.html --params", changed).code == 1
    assert "failed" in Page(Path("report.html").read_text(encoding="utf-8")).between("Warnings", "Tables")


def test_a_notebook_shows_the_same_report(tmp_path):
    result = gz.age({"length": np.arange(5.0, 30)}, temp=np.float64(16))
    result.write(tmp_path / "report.html")
    page, cell = Page((tmp_path / "report.html").read_text(encoding="utf-8")), Page(result._repr_html_())
    assert page.text == cell.text
    assert "gompertz_cli.age({'length': <list>}, temp=16.0)" in cell.text
    assert "body" not in result._repr_html_().replace("tbody", "").partition("<figure>")[0]


def test_the_mark_of_simulated_data_follows_a_result(write):
    fitted = gz.fit(EXAMPLES / "simulated_rearing.csv")
    assert gz.predict(
        gz.age(length=8, params=fitted), params=gz.params_join(fitted, "anchovy-incubation")
    ).simulated
    assert not gz.age(
        write("# Larvae under simulated sunlight\nlength\n8\n", "simulated_sun.csv"), temp=16
    ).simulated


@given(st.floats(1e-9, 1e12), st.floats(1e-5, 0.9))
def test_an_interval_is_written_closely_and_its_limits_differ(value, share):
    text = with_interval(value, "mm", (value * (1 - share), value * (1 + share)), 0.95)
    middle, _, lower, upper = (
        float(one.replace(",", "")) for one in re.findall(r"\d[\d,.]*(?:e[-+]\d+)?", text)
    )
    assert lower < middle < upper
    assert middle == pytest.approx(value, rel=0.005)


def test_sentences_for_open_ends_and_rows():
    assert [rounded(one) for one in (0, 0.99996, 43726, -0.0567)] == ["0", "1.00", "43,700", "-0.0567"]
    assert (
        with_interval(5, "d", (4, np.nan), 0.9)
        == "5.00 d (90% confidence interval from 4.00, with no upper limit)"
    )
    values = np.array([3.0, np.nan, 1, 2])
    assert row_answer("age", values, "days", 0.95, (values - 0.5, values + 0.5)) == [
        "Across 3 rows, the age is 1.00 to 3.00 days.",
        "As an example of the uncertainty, one row has 2.00 days (95% confidence interval 1.50 to 2.50).",
        "There is no answer for 1 row.",
    ]


def test_references_are_those_cited_and_agree_with_the_manual():
    cited = Narrative(
        "", [], ["As in Butler, Smith and Lo (1993), and others (Zweifel and Lasker 1976)."]
    ).references
    assert [one[:30] for one in cited] == ["Butler, J. L., Smith, P. E. an", "Zweifel, J. R. and Lasker, R. "]
    manual = " ".join(
        (ROOT / "docs/reference/references.md").read_text(encoding="utf-8").replace("*", "").split()
    )
    assert [one for one in _REFERENCES if one[:-1] not in manual] == []


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_every_model_has_a_description(name):
    model = get_model(name)
    assert model.name == name
    assert model.description.startswith(("a ", "an ")) and "=" in model.equation


def test_the_answer_is_about_what_was_asked(report, write):
    def answer(line, *more):
        return re.split("Warnings|Tables", report(line, *more).text)[0]

    # The table of scenarios gives 0.537 and 0.819.
    assert "0.537 with a fishing mortality of 0.8 a year to 0.819" in answer(
        "popmatrix sardine --fishing 0.25,0.8"
    )
    assert "species=anchovy" in answer("fit egg_stage_times.csv --model stages --where species=anchovy")
    assert "and not linear" in answer("fit sardine_yolk_sac.csv --model linear --compare gompertz")
    years = np.arange(1, 7)
    catch = write({"age_years": years, "count": np.rint(1e5 * np.exp(-0.5 * years))})
    assert "0.500 per year" in answer("mortality", catch).replace("0.5000", "0.500")
    assert gz.mortality(catch).figure().panels[0].x_label == "Age (years)"


def test_fish_that_share_a_name_are_pointed_out(gompertz, write):
    outcome = gompertz("backcalc", write("fish,length,r1,r2,r3\n1,12,6,8,11\n1,13,6,9,12\n"))
    assert outcome.code == 0 and "the same fish, such as '1'" in outcome.err
