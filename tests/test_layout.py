"""The rules of the package's layout, read from its source."""

import ast
import graphlib
import subprocess
import sys

import pytest

from tests.conftest import ROOT

# `Table` and `Result` show and write themselves, so they stand above the writers.
LAYERS = ["core", "results", "inputs", "output", "results.table", "results.recording", "results.result"]
LAYERS += ["analyses", "papers", "commands"]
BANNED = {
    "core": ("typer", "rich", "yaml", "csv", "matplotlib", "logging"),
    "analyses": ("typer", "rich", "matplotlib", "gompertz_cli.output"),
    "papers": ("gompertz_cli.output",),
    "commands": ("numpy", "scipy", "gompertz_cli.core"),
}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted((ROOT / "gompertz_cli").rglob("*.py"))
}


def imported_names(module):
    """The full name of all that a module imports, even inside a function or only for type checking."""
    for node in ast.walk(ast.parse(SOURCES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def layer_of(name):
    layers = [layer for layer in LAYERS if f"{name}.".startswith(f"gompertz_cli.{layer}.")]
    return max(layers, key=len, default=None)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_only_point_down(layer):
    above = LAYERS[LAYERS.index(layer) + 1 :]
    modules = [module for module in SOURCES if layer_of(module) == layer]
    assert modules
    for module in modules:
        for name in imported_names(module):
            assert layer_of(name) not in above and not name.startswith(BANNED.get(layer, ())), (module, name)


def test_no_imports_form_a_circle():
    # The package's front names every public function for type checkers, and loads none of them.
    modules = [module for module in SOURCES if module != "gompertz_cli"]
    graph = {
        module: {name if name in SOURCES else name.rpartition(".")[0] for name in imported_names(module)}
        for module in modules
    }
    # This raises a CycleError that names the modules of a circle.
    graphlib.TopologicalSorter(graph).prepare()


def test_printing_csv_loads_no_other_writer():
    code = "import sys, gompertz_cli.cli as c; c.run('age --length 5 --temp 16 -q'); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=ROOT)
    writers = [f"gompertz_cli.output.{name}" for name in ("terminal", "report", "json_text", "workbook")]
    assert not {"rich", "jinja2", "gompertz_cli.results.recording", *writers} & set(done.stdout.split())


def test_numpy_loads_only_after_its_threads_are_set():
    code = "import sys, gompertz_cli.cli; print('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=ROOT)
    assert done.stdout.strip() == "False"
