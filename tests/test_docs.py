"""The manual and the help pages, run as a reader would run them."""

import doctest
import re
import shutil

import pytest
import typer

from gompertz_cli import __version__
from gompertz_cli.cli import COMMANDS, build_app
from tests.conftest import EXAMPLES, ROOT, column, example

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
HELPED = [name for name in COMMANDS if name != "params"] + ["params list", "params show", "params join"]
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


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda p: p.name)
def test_commands_print_what_the_page_shows(study, page):
    for part in "".join(blocks(page, "console")).split("$ gompertz ")[1:]:
        line, *shown = part.splitlines()
        outcome = study(f"{line} --format table" if shown else line)
        assert outcome.code == 0, outcome.err
        printed = iter(text.rstrip() for text in outcome.out.splitlines())
        assert [text for text in shown if text != "..." and text not in printed] == [], outcome.out


def flags(command):
    own = {flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")}
    return own.union(*map(flags, getattr(command, "commands", {}).values()))


def undocumented(name, text):
    """The options that neither a command's page names, nor a page of shared options that it links to."""
    shared = ["input", "output", *re.findall(r"\((growth|temperature-series|uncertainty)\.md\)", text)]
    text += "".join((ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8") for page in shared)
    command = typer.main.get_command(build_app([name])).commands[name]
    named = flags(command) | {f"{name} {part}" for part in getattr(command, "commands", {})}
    return sorted(one for one in named if not re.search(rf"{one}(?![\w-])", text))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_is_documented(name):
    assert f"[`{name}`](docs/{name}.md)" in PAGES[0].read_text(encoding="utf-8")
    assert undocumented(name, (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")) == []


def test_an_option_left_off_its_page_is_noticed():
    assert undocumented("reproduce", "--params --out --junit-xml") == ["--junit"]


def test_every_page_can_be_reached_from_the_readme():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text(encoding="utf-8")))
    assert linked == {page.name for page in PAGES[1:]}


def test_the_library_page(study):
    results = doctest.testfile(str(ROOT / "docs" / "library.md"), module_relative=False, encoding="utf-8")
    assert results.attempted > 0
    assert results.failed == 0


def test_the_parameter_file_shown_is_the_sardine(gompertz, write):
    (text,) = blocks(ROOT / "docs" / "parameters.md", "yaml")
    line = "predict --age 0,2 --temp 15 --params"
    assert gompertz(line, write(text, "shown.yaml")).out == gompertz(line, "sardine-yolk-sac").out != ""


def test_the_net_curves_shown(gompertz, write):
    (text,) = blocks(ROOT / "docs" / "net-correct.md", "yaml")
    found = gompertz(
        "net-correct --table probabilities --sample", write("length\n2.9\n6.3\n"), write(text, "net.yaml")
    )
    assert [found["p_retention"][0], found["p_entry"][1]] == [0.5, 0.5]


def test_the_life_table_shown(gompertz, write):
    """Closed form: two years at 0.3, then 4 eggs a year for 1 / (1 - 0.7) years."""
    (text,) = blocks(ROOT / "docs" / "popmatrix.md", "yaml")
    assert gompertz("popmatrix --format json", write(text, "shown.yaml")).summary["r0"] == pytest.approx(1.2)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


@pytest.mark.parametrize("name", HELPED)
def test_help_has_units_and_examples_that_run(study, write, name):
    text = " ".join(re.sub(r"\x1b\[[0-9;]*m", "", study(f"{name} --help").out).split())
    assert re.search(r"°C|days|mm", text)
    assert "<bool>" not in text
    examples = text.split("Example: gompertz ")[1:]
    assert examples

    for stand_in in ("rearing.csv", "otoliths.csv"):
        shutil.copy("anchovy_rearing.csv", stand_in)
    larvae = example("anchovy_rearing.csv")[:40]
    write(
        {key: column(larvae, key) for key in ("age_d", "temp_c", "length_mm")} | {"tank": [1, 2] * 20},
        "larvae.csv",
    )
    for built_in, stand_in in STAND_INS.items():
        study(f"params show {built_in} -o {stand_in}")
    study("predict --age 10,20 --temp 16 -o catch.xlsx")
    study("net-correct simulated_net_trials.csv --bootstrap 20 --save net.yaml")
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
