"""The rules of the package's layout, read from its source."""

import ast
import subprocess
import sys

import pytest

from tests.conftest import ROOT

LAYERS = ["core", "results", "inputs", "analyses", "papers", "output", "commands"]
BANNED = {
    "core": ("typer", "rich", "yaml", "csv", "matplotlib", "logging"),
    "analyses": ("typer", "rich", "matplotlib"),
    "commands": ("numpy", "scipy", "gompertz_cli.core"),
}


def imports(path):
    """Each imported module, and whether the import is inside a function or only for type checking."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from ((f"{node.module}.{alias.name}", node not in tree.body) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((alias.name, node not in tree.body) for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_only_point_down(layer):
    banned = (
        *(f"gompertz_cli.{above}" for above in LAYERS[LAYERS.index(layer) + 1 :]),
        *BANNED.get(layer, ()),
    )
    paths = list((ROOT / "gompertz_cli" / layer).rglob("*.py"))
    assert paths
    for path in paths:
        for module, deferred in imports(path):
            # A result hands itself to the output layer when it is asked to be shown or written.
            shows_itself = layer == "results" and deferred and module.startswith("gompertz_cli.output")
            assert shows_itself or not module.startswith(banned), (path, module)


def test_numpy_loads_only_after_its_threads_are_set():
    code = "import sys, gompertz_cli.cli; print('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=ROOT)
    assert done.stdout.strip() == "False"
