"""Advice is followed as it is printed, from the shell and from Python. The tables are made up."""

import ast
import inspect
import re
import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gompertz_cli as gz
from gompertz_cli.advice import FLAG, HEADER, Fix, as_flags, as_keywords, fixes_in, mention
from tests.conftest import EXAMPLES, ROOT, by_key, rows

AGES = np.tile([2, 5, 9, 14, 20, 27], 4)
LENGTHS = np.round(3 + 0.4 * AGES + np.resize([0.1, -0.1, 0.05, -0.05, 0], 24), 2)
LARVAE = {"age": AGES, "length": LENGTHS}
PLUS_GROUP = {"age": AGES, "length": LENGTHS + 9 * (AGES == 27), "plusgr": np.where(AGES == 27, "+", "")}
LINE = {"model": "linear", "error": "additive"}
CATCH = {"age": [1, 2, 3, 4], "count": [640, 320, 160, 80]}
TOWS = {"haul": [1, 2, 3, 4], "volume": 200, "depth": 100}
SURVEY = TOWS | {"count": [4, 12, 0, 8]}
COVERED = {
    "length": [2, 3, 4, 5, 6, 7],
    "codend": [5, 20, 80, 320, 390, 400],
    "cover": [400, 380, 320, 80, 9, 2],
}
ADULTS = {"W": [20.9], "R": 0.5, "F": 11021, "S": 0.175}
BIOMASS = {"production": 1, "area": 1, "cv": {"P0": 0.1}}
OTOLITH = {"fish": ["A"], "length": 52, "radcap": 510}
LINEAR = {"method": "linear", "intercept_length": 2}
YEARLY = "stage,duration_yr,annual_survival,eggs_per_yr\nyoung,1,0.25,0\nadult,1,0.5,16\n"
READINGS = {"time": ["2024-05-02", "2024-05-09"] * 2, "depth": [1, 1, 20, 20], "temp": [16, 17, 13, 14]}

# Each case has the words of a doubt, a function, a table and options. A table under "data" is the first file.
CASES = [
    # Columns that were guessed
    ("not like counts", gz.abundance, TOWS | {"sprat": [4, 9, 0, 8], "sal1": 33.1, "sal2": 33.4}, {}),
    ("guessed", gz.abundance, TOWS | {"rep1": [4, 9, 0, 8], "rep2": 2}, {}),
    ("guessed", gz.abundance, SURVEY | {"factor": [1, 1, 2, 2]}, {}),
    ("guessed to be the age", gz.fit, {"day": AGES + 140, "length": LENGTHS}, LINE),
    ("no age column", gz.fit, {"DayOfYear": 200 - AGES, "TrueAge": AGES, "length": LENGTHS}, LINE),
    ("is not known", gz.fit, {"age.mon": AGES, "length": LENGTHS}, LINE | {"col": {"age": "age.mon"}}),
    ("taken from 'days'", gz.predict, {"days": [12, 20], "temp": 16, "month": 3, "day": 15}, {}),
    (
        "taken as a label",
        gz.age,
        {"length": [5, 6, 7, 8], "Fish No": [1, 2, 3, 4]},
        {"temp": 16, "date": "2024-04-01"},
    ),
    # Units, numbers and dates
    ("not plausible", gz.age, {"temp_f": [14, 16]}, {"length": 5, "col": {"temp": "temp_f"}}),
    ("gives the unit", gz.age, {"length": [0.5, 0.8], "length_unit": "cm"}, {"temp": 16}),
    ("looks like cm", gz.lget, None, {"length": 2.57, "age": 900}),
    ("a bare number", gz.mortality, {"age (yr)": [1, 2, 3, 4], "count": CATCH["count"]}, {"range": "2:4"}),
    ("read as thousands", gz.predict, 'age,temp\n"1,200",16.5\n', {}),
    ("could be a decimal", gz.mortality, 'age,count\n1,"2,400"\n2,"1,300"\n3,720\n', {}),
    (
        "read day first",
        gz.predict,
        None,
        {"age": 1, "temp_series": {"date": ["15/01/24", "15/02/24"], "temp": 15}},
    ),
    ("one place", gz.predict, None, {"age": 1, "temp_series": READINGS}),
    (
        "seems to be row",
        gz.age,
        "".join(f"note {number}\n" for number in range(1060)) + "length,temp\n5,16\n",
        {},
    ),
    # Growth
    ("plus group", gz.fit, PLUS_GROUP, LINE),
    ("positive length", gz.fit, {"age": AGES, "length": np.r_[0, LENGTHS[1:]]}, {"model": "linear"}),
    ("the same weight", gz.fit, LARVAE | {"N fish": np.resize([30, 3, 25, 8, 2], 24)}, LINE),
    ("ignores the column", gz.fit, LARVAE | {"temp": np.repeat([14, 18], 12)}, LINE),
    (
        "no stage column",
        gz.fit,
        {"temp": [13, 16, 19] * 2, "time_h": [90, 60, 41, 30, 20, 14], "note": "a"},
        {"model": "stages"},
    ),
    ("so few rows", gz.fit, {"age": AGES[:6], "length": LENGTHS[:6]}, LINE | {"ci": "likelihood-ratio"}),
    # Catches and nets
    ("not scaled by", gz.mortality, CATCH | {"teil": [0.25, 0.5, 1, 1]}, {}),
    ("was sorted", gz.mortality, CATCH | {"portion": ["1/4", "1/2", "1/1", "1"]}, {}),
    ("a multiplier", gz.mortality, CATCH | {"aliquot": [4, 2, 1, 1]}, {}),
    ("no count column", gz.mortality, {"age": [1, 2, 3], "tally": [9, 3, 1]}, {}),
    ("sum of the counts", gz.mortality, CATCH | {"haul": 1, "total_in_jar": 5000}, {}),
    ("volume changes", gz.mortality, CATCH | {"volume": [100, 150, 200, 90]}, {}),
    ("clearly better", gz.mortality, CATCH | {"count": [900, 500, 400, 350]}, {}),
    ("usual spread", gz.mortality, {"length": [5, 6, 7], "count": [400, 250, 170]}, {"temp": 20}),
    ("several nets", gz.net_correct, COVERED | {"mesh": [40, 50] * 3}, {"bootstrap": 0}),
    (
        "which net is the standard",
        gz.net_correct,
        COVERED | {"mesh": 120, "gear": "A", "catch": 617},
        {"bootstrap": 0},
    ),
    (
        "was sorted",
        gz.net_correct,
        {"length": COVERED["length"], "control": [5, 20, 80, 320, 390, 400], "test": 80}
        | {"sampling_test": 0.1, "sampling_control": 0.5},
        {"model": "retention", "col": {"standard": "control", "test": "test"}, "bootstrap": 0},
    ),
    # Surveys
    ("sum of the classes", gz.abundance, TOWS | {"I": 3, "II": [1, 0, 2, 5], "Eggs counted": 20}, {}),
    ("already allow for", gz.abundance, SURVEY | {"length": 4, "total count": 40, "aliquot": 2}, {}),
    (
        "agencies differ",
        gz.abundance,
        {"haul": [1, 2], "depth": 50, "revs": 800, "calibration": 2, "count": 5},
        {"mouth_area": 0.5},
    ),
    (
        "sample layers",
        gz.abundance,
        "net,depth_from,depth_to,volume,count\n1,0,25,100,1\n2,25,50,100,2\n",
        {},
    ),
    ("several taxa", gz.abundance, SURVEY | {"species": ["sprat", "cod's egg"] * 2}, {}),
    ("percentages", gz.biomass, ADULTS | {"S": 17.5}, BIOMASS),
    ("several surveys", gz.biomass, ADULTS | {"year": [2023, 2024], "W_cv": 0.1}, BIOMASS),
    ("known for P0", gz.biomass, ADULTS, {"production": 1, "area": 1}),
    # Otoliths and prey
    ("judging by their values", gz.backcalc, "fish,length,1,2,3,4,5\na,16.8,4,9,16,25,36\n", {}),
    (
        "part of the otolith",
        gz.backcalc,
        {"length": [22], "r1": 13, "r2": 17, "Rtot": 22},
        {"method": "dahl-lea"},
    ),
    ("one more ring", gz.backcalc, OTOLITH | {"inc1": 200, "inc2": 200, "inc3": 100, "w4": 10}, LINEAR),
    ("a small part", gz.backcalc, OTOLITH | {"w3": 5, "w2": 5, "w1": 10}, LINEAR | {"intercept_radius": 10}),
    ("annuli", gz.backcalc, "lencap,rad1,rad2,rad3\n150,0.13,0.3,0.44\n", {"method": "dahl-lea"}),
    ("default intercept", gz.backcalc, "fish,length,anu1,anu2\na,300,4,9\nb,350,5,11\nc,420,4,12\n", {}),
    (
        "states no unit",
        gz.food_ratio,
        None,
        {"length": 10, "temp": 18, "prey": "prey,density,carbon\nsmall,5,0.3\n"},
    ),
    (
        "too long",
        gz.food_ratio,
        None,
        {"length": 10, "temp": 18, "prey": "prey,length_mm,density\nsmall,370,5\n"},
    ),
    # Life tables
    ("the whole stage", gz.popmatrix, YEARLY.replace("annual_", "stage_"), {}),
    ("days or years", gz.popmatrix, YEARLY.replace("_yr,", "_d,").replace("_per_yr", ""), {}),
    (
        "shorter than the time step",
        gz.popmatrix,
        "stage,mortality_per_d,duration_d,eggs_per_d\na,0.1,0.5,0\nb,0.1,9,5\n",
        {},
    ),
    ("not using", gz.popmatrix, "stage,z,mortality_least,duration,fecundity\na,0.2,0.1,2,0.5\n", {}),
    ("a projection matrix", gz.popmatrix, "to_stage,young,adult\nyoung,0,2\nadult,0.5,0\n", {}),
    ("If a step is a year", gz.popmatrix, "0,0.25,0\n0,0,0.5\n16,0,0\n", {"matrix": True}),
    (
        "durations hold",
        gz.popmatrix,
        EXAMPLES / "anchovy_vital_rates.csv",
        {"temp": 18, "temp_stages": "egg"},
    ),
    ("speeds up", gz.popmatrix, YEARLY.replace("young,1", "young,3"), {"temp": 18, "t_ref": 16}),
    ("a further year", gz.fecundity, {"age": [1, "2+"], "batch": 730, "spawns": [1, 3], "survival": 0.5}, {}),
]


def warnings_of(outcome):
    return [(notice.text, notice.fixes) for notice in outcome.notices if notice.level == "warning"]


def attempt(function, files, options):
    """Return a call's result, if it has one, and the text and advice of each of its doubts."""
    try:
        result = function(*files, **options)
    except (gz.InputError, gz.AnalysisError) as error:
        return None, [*warnings_of(error), (str(error), error.fixes)]
    return result, warnings_of(result)


def printed_keywords(arguments):
    call = ast.parse(f"call({arguments})", mode="eval").body
    return {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}


def added(options, keywords):
    """The options with more keywords, where a second `col` adds to the first, as a second --col does."""
    return options | {
        name: options[name] | value if isinstance(options.get(name), dict) else value
        for name, value in keywords.items()
    }


@pytest.mark.parametrize(("doubt", "function", "data", "options"), CASES, ids=[case[0] for case in CASES])
def test_advice_settles_its_doubt(gompertz, write, doubt, function, data, options):
    files = [write(data)] if isinstance(data, str | dict) else [data] if data else []
    options = options | {
        name: write(options[name], f"{name}.csv") for name in ("temp_series", "prey") if name in options
    }
    flags = " ".join(Fix(name, value).flags for name, value in options.items())
    line = f"{function.__name__.replace('_', '-')} {shlex.join(map(str, files))} {flags}"
    _, doubts = attempt(function, files, options)
    assert [text for text, _ in doubts if doubt in text], doubts
    text, fixes = next(pair for pair in doubts if doubt in pair[0])
    complete = [fix for fix in fixes if fix.is_complete]
    assert complete, text
    for fix in complete:
        assert f"`{fix.arguments}`" in text
        assert fix.flags in gompertz(line).err
        result, left = attempt(function, files, added(options, printed_keywords(fix.arguments)))
        assert result and not [text for text, _ in left if doubt in text], (fix, left)
        from_shell = gompertz(f"{line} {fix.flags}")
        result.write("python.csv")
        with open("python.csv", newline="") as stream:
            assert from_shell.text == stream.read()
        warnings = [line for line in from_shell.err.splitlines() if line.startswith("warning:")]
        assert len(warnings) == len(left)


def test_advice_to_drop_rows_drops_those_rows():
    _, doubts = attempt(gz.fit, [PLUS_GROUP], LINE)
    (fix,) = next(fixes for text, fixes in doubts if "plus group" in text)
    result = gz.fit(PLUS_GROUP, **LINE, **printed_keywords(fix.arguments))
    # NumPy's least squares, on the other rows.
    slope, intercept = np.polyfit(AGES[AGES < 27], LENGTHS[AGES < 27], 1)
    assert [row["estimate"] for row in rows(result)[:2]] == pytest.approx([intercept, slope])
    assert by_key(result, "summary", "quantity")["n"]["value"] == 20


@pytest.mark.parametrize(
    ("fix", "flags", "arguments"),
    [
        (Fix("t_ref", 16), "--t-ref 16", "t_ref=16"),
        (Fix("matrix", True), "--matrix", "matrix=True"),
        (Fix("from_", "edge"), "--from edge", 'from_="edge"'),
        (Fix("where", "plusgr!=+"), "--where 'plusgr!=+'", 'where="plusgr!=+"'),
        (Fix("ignore", ["7", "b c"]), "--ignore '7' --ignore 'b c'", 'ignore=["7", "b c"]'),
        (Fix("col", {"age": HEADER}), "--col age=HEADER", 'col={"age": "HEADER"}'),
        (Fix("by", "a", Fix("unit", {"age": "h"})), "--by 'a' --unit age=h", 'by="a", unit={"age": "h"}'),
    ],
)
def test_a_fix_is_worded_for_its_reader(fix, flags, arguments):
    assert (as_flags(f"Add {fix}."), as_keywords(f"Add {fix}.")) == (f"Add {flags}.", f"Add `{arguments}`.")
    assert fixes_in(f"{FLAG.level} and {mention('model', 'linear')} need {fix}.") == (fix,)


@given(st.text(st.characters(exclude_categories=["Cs", "Cn"]), min_size=1))
def test_any_header_survives_the_shell_and_python(header):
    fix = Fix("col", {"length": header})
    assert shlex.split(as_flags(str(fix))) == ["--col", f"length={header}"]
    assert printed_keywords(as_keywords(str(fix))[1:-1]) == {"col": {"length": header}}


def test_a_flag_in_the_users_own_text_is_not_reworded():
    assert as_keywords("The column '--where a=b' is empty.") == "The column '--where a=b' is empty."


def sources():
    """The code that writes messages for both the shell and Python."""
    for folder in ("inputs", "analyses", "core"):
        for path in (ROOT / "gompertz_cli" / folder).rglob("*.py"):
            yield path.name, path.read_text(encoding="utf-8")


def test_no_message_spells_out_a_flag():
    spelt = []
    for name, text in sources():
        nodes = list(ast.walk(ast.parse(text)))
        exempt = [node.value for node in nodes if isinstance(node, ast.Expr)]
        # Besides docstrings, the parts of a help page that only the shell shows may spell out flags.
        for node in nodes:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in ("usage", "examples"):
                exempt += ast.walk(node)
        strings = [node for node in nodes if isinstance(node, ast.Constant) and node not in exempt]
        # A command line between backticks is for the shell, whoever reads it.
        texts = [re.sub("`.*?`", "", str(node.value)) for node in strings]
        spelt += [(name, text) for text in texts if re.search(r"(?<![\w-])--[a-z]", text)]
    assert spelt == []


def test_every_option_that_a_message_names_exists():
    functions = [getattr(gz, name) for name in gz.__all__ if name.islower()]
    known = {name for function in functions for name in inspect.signature(function).parameters}
    known |= {"table", "save", "plot", "output"}
    pattern = re.compile(r"""(?:FLAG\.|\bFix\(["']|\bmention\(["'])(\w+)""")
    named = {keyword for _, text in sources() for keyword in pattern.findall(text)}
    assert len(named) > 50
    assert named - known == set()
