"""The manual and the help pages, run as a reader would run them."""

import doctest
import inspect
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
import typer

import gompertz_cli as gz
from gompertz_cli import __version__, limits
from gompertz_cli.commands.app import COMMANDS, load_commands
from gompertz_cli.commands.pages import build_app
from gompertz_cli.core.models import FITTABLE
from tests.conftest import EXAMPLES, ROOT, example

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = ROOT / "docs" / "reference"
HELPED = [name for name in COMMANDS if name != "params"] + ["params list", "params show", "params join"]
FUNCTIONS = [name for name in gz.__all__ if name.islower()]
READING = (
    "where=None, exclude=None, derive=None, across=None, join=None, on=None, inspect=False, columns=None,"
    " ignore=None, col=None, unit=None, sheet=None, encoding=None, delimiter=None, decimal=None, "
    "date_order=None, header_row=None"
)
STAND_INS = {"anchovy": "mine.yaml", "sardine-yolk-sac": "growth.yaml", "sardine-incubation": "eggs.yaml"}


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def study(gompertz):
    assert gompertz("examples .").code == 0
    return gompertz


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    """A folder of the files that the help pages' examples name as the user's own."""
    folder = tmp_path_factory.mktemp("stand_ins")
    for name in ("rearing.csv", "otoliths.csv"):
        shutil.copy(EXAMPLES / "anchovy_rearing.csv", folder / name)
    larvae = example("anchovy_rearing.csv")[:40]
    rows = [
        f"{row['age_d']},{row['temp_c']},{row['length_mm']},{1 + at % 2}" for at, row in enumerate(larvae)
    ]
    (folder / "larvae.csv").write_text("\n".join(["age_d,temp_c,length_mm,tank", *rows]))
    for built_in, name in STAND_INS.items():
        gz.params_show(built_in).save(folder / name)
    gz.predict(age=[10, 20], temp=16).write(folder / "catch.xlsx")
    gz.net_correct(EXAMPLES / "simulated_net_trials.csv", bootstrap=20).save(folder / "net.yaml")
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda p: p.name)
def test_commands_print_what_the_page_shows(study, page):
    for part in "".join(blocks(page, "console")).split("$ gompertz ")[1:]:
        line, *shown = part.splitlines()
        outcome = study(f"{line} --format table" if shown else line)
        assert outcome.code == 0, outcome.err
        printed = iter(text.rstrip() for text in outcome.out.splitlines())
        assert [text for text in shown if text != "..." and text not in printed] == [], outcome.out


def table_reading_lines(page):
    """Each command on a page, and whether it reads a table of the user's."""
    for line in re.findall(r"(?m)^\$ gompertz (.*)", "".join(blocks(page, "console"))):
        names_table = re.search(r"(?<!-o )(?<!\S)\S+\.csv", line) and line.split()[0] not in (
            "reproduce",
            "params",
        )
        yield line, bool(names_table) and not re.search("--inspect|--columns", line)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(reads for _, reads in table_reading_lines(page))],
    ids=lambda p: p.name,
)
def test_a_saved_plan_gives_the_same_bytes(study, page):
    for line, reads_table in table_reading_lines(page):
        assert study(line).code == 0
        if reads_table:
            # A report names its command line, so the tables are compared, all of them and with every digit.
            plain = re.sub(r" (-o|--format|--table|--plot|--plot-size|--dpi|--title) ('[^']*'|\S+)", "", line)
            assert study(f"{plain} --inspect -o pinned.yaml").code == 0
            without_roles = re.sub(r" --(col|unit|ignore) ('[^']*'|\S+)", "", plain)
            outcomes = []
            for command in (f"{without_roles} --columns pinned.yaml", plain):
                printed = study(f"{command} --format json").text
                outcomes.append((printed, {path.name: path.read_bytes() for path in Path().glob("*.yaml")}))
            assert outcomes[0] == outcomes[1], line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_output_that_is_shown_has_its_header(page):
    shown = [part.splitlines()[1:] for part in "".join(blocks(page, "console")).split("$ gompertz ")[1:]]
    assert [lines for lines in shown if lines and not any(line.startswith("──") for line in lines)] == []


@pytest.mark.skipif(
    not (shutil.which("Rscript") and Path(sys.executable).with_name("gompertz").exists()), reason="needs R"
)
def test_the_example_for_r(write):
    (script,) = blocks(ROOT / "docs/guides/python-and-r.md", "r")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    printed = subprocess.check_output(
        ["Rscript", write(script, "example.R")], env={**os.environ, "PATH": path}, text=True
    )
    assert 10 < float(printed.split()[1]) < 20 < float(printed.split()[2]) < 30


def flags(command):
    own = {flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")}
    return own.union(*map(flags, getattr(command, "commands", {}).values()))


def undocumented(name, text):
    """The options that neither a command's page names, nor a page of shared options that it links to."""
    shared = [
        "input",
        "selecting",
        "output",
        *re.findall(r"[(/](growth|temperature-series|uncertainty)\.md", text),
    ]
    text += "".join(page.read_text(encoding="utf-8") for page in PAGES if page.stem in shared)
    command = typer.main.get_command(build_app(load_commands([name]))).commands[name]
    named = flags(command) | {f"{name} {part}" for part in getattr(command, "commands", {})}
    return sorted(one for one in named if not re.search(rf"{one}(?![\w-])", text))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_is_documented(name):
    (page,) = re.findall(rf"\[`{name}`\]\((docs/commands/[\w-]+\.md)", PAGES[0].read_text(encoding="utf-8"))
    assert undocumented(name, (ROOT / page).read_text(encoding="utf-8")) == []


@pytest.mark.parametrize("name", FITTABLE)
def test_every_model_is_documented(name):
    assert re.search(
        f"`(--model )?{name}`", (ROOT / "docs" / "commands" / "fit.md").read_text(encoding="utf-8")
    )


def test_an_option_left_off_its_page_is_noticed():
    assert undocumented("reproduce", "--params --out --junit-xml") == ["--junit"]


def test_every_page_can_be_reached_from_the_readme():
    linked = set(re.findall(r"\(docs/\w+/([\w-]+\.md)", PAGES[0].read_text(encoding="utf-8")))
    assert linked == {page.name for page in PAGES[1:]}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name
)
def test_python_examples_print_what_the_page_shows(study, page):
    results = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert results.attempted > 0
    assert results.failed == 0


def test_examples_in_docstrings_hold():
    runner = doctest.DocTestRunner()
    for name in FUNCTIONS:
        runner.run(doctest.DocTestParser().get_doctest(getattr(gz, name).__doc__, {}, name, None, 0))
    assert (runner.tries > 10, runner.failures) == (True, 0)


def reference_entries():
    parts = re.split(r"(?m)^### (\w+)$", (REFERENCE / "api.md").read_text(encoding="utf-8"))
    return {name: " ".join(text.split()) for name, text in zip(parts[1::2], parts[2::2], strict=True)}


def test_the_api_reference_has_every_public_name_and_method():
    entries = reference_entries()
    assert sorted(entries) == sorted(gz.__all__)
    methods = [name for name in vars(gz.Result) if not name.startswith("_")]
    assert [name for name in methods if f"`{name}" not in entries["Result"]] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_is_documented_with_all_its_keywords(name):
    function = getattr(gz, name)
    parameters = inspect.signature(function).parameters.values()
    untyped = inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters])
    signature = str(untyped).replace(READING, "**reading")
    assert name + signature in reference_entries()[name]
    section = function.__doc__.partition("Parameters\n---")[2].partition("Returns\n---")[0]
    described = ", ".join(re.findall(r"(?m)^(\w[\w, ]*) : ", section))
    assert described == ", ".join(inspect.signature(function).parameters)
    assert "Returns\n---" in function.__doc__


@pytest.mark.parametrize("name", [name for name in HELPED if name != "examples"])
def test_a_commands_flags_are_the_keywords_of_its_function(name):
    first, *rest = name.split()
    command = typer.main.get_command(build_app(load_commands([first]))).commands[first]
    command = command.commands[rest[0]] if rest else command
    delivery = {"table", "format", "output", "plot", "quiet", "save", "out", "junit"}
    delivery |= {
        "digits",
        "plot_size",
        "dpi",
        "title",
        "simulated",
        "x_label",
        "y_label",
        "x_scale",
        "y_scale",
    }
    keywords = inspect.signature(getattr(gz, re.sub("[- ]", "_", name))).parameters
    assert {parameter.name for parameter in command.params} - delivery == set(keywords)


def test_the_parameter_file_shown_is_the_sardine(gompertz, write):
    (text,) = blocks(REFERENCE / "parameters.md", "yaml")
    line = "predict --age 0,2 --temp 15 --params"
    assert gompertz(line, write(text, "shown.yaml")).out == gompertz(line, "sardine-yolk-sac").out != ""


def test_the_net_curves_shown(gompertz, write):
    (text,) = blocks(ROOT / "docs/commands/net-correct.md", "yaml")
    found = gompertz(
        "net-correct --table probabilities --sample", write("length\n2.9\n6.3\n"), write(text, "net.yaml")
    )
    assert [found["p_retention"][0], found["p_entry"][1]] == [0.5, 0.5]


def test_the_life_table_shown(gompertz, write):
    """Closed form: two years at 0.3, then 4 eggs a year for 1 / (1 - 0.7) years."""
    (text,) = blocks(ROOT / "docs/commands/popmatrix.md", "yaml")
    assert gompertz("popmatrix --format json", write(text, "shown.yaml")).summary["r0"] == pytest.approx(1.2)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


@pytest.mark.parametrize("name", HELPED)
def test_help_has_units_and_examples_that_run(study, stand_ins, name):
    text = " ".join(re.sub(r"\x1b\[[0-9;]*m", "", study(f"{name} --help").out).split())
    assert re.search(r"°C|days|mm", text)
    assert "<bool>" not in text
    examples = text.split("Example: gompertz ")[1:]
    assert examples

    shutil.copytree(stand_ins, ".", dirs_exist_ok=True)
    for line in examples:
        outcome = study(line)
        assert outcome.code == 0, (line, outcome.err)


def test_version(gompertz):
    assert gompertz("--version").out == f"gompertz {__version__}\n"


def test_examples_overwrites_nothing(gompertz, tmp_path, write):
    write("mine", "Makefile")
    outcome = gompertz("examples .")
    assert (outcome.code, (tmp_path / "Makefile").read_text()) == (0, "mine")
    assert "not overwritten: Makefile" in outcome.err
    assert (tmp_path / "anchovy_rearing.csv").read_bytes() == (EXAMPLES / "anchovy_rearing.csv").read_bytes()


def test_the_limits_page_has_every_limit():
    page = (REFERENCE / "limits.md").read_text(encoding="utf-8")
    shown = Counter(re.findall(r"\d(?:[\d,]*\d)?", page))
    declared = Counter(f"{value:,}" for name, value in vars(limits).items() if name.isupper())
    assert declared and not declared - shown
