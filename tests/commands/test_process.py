"""The command as a process of its own."""

import os
import subprocess
import sys

import pytest

from tests.conftest import COMMAND, ENVIRONMENT, posix_only

PREDICT = "predict --age 10,20 --temp 16"


@posix_only
def test_a_closed_pipe_ends_quietly():
    line = [*COMMAND, "predict", "--age", "5:60:0.001", "--temp", "16", "-q"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=ENVIRONMENT) as process:
        assert process.stdout.readline().startswith(b"age_d,")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_one_value_loads_neither_scipy_nor_matplotlib():
    line = [sys.executable, "-X", "importtime", *COMMAND[1:], *PREDICT.split()]
    imports = subprocess.run(line, capture_output=True, text=True, check=True, env=ENVIRONMENT).stderr
    assert "numpy" in imports and "scipy" not in imports and "matplotlib" not in imports


@posix_only
@pytest.mark.parametrize(("more", "code"), [([], 2), (["--help"], 2), (["-o", "out.csv"], 0)])
def test_standard_output_that_is_closed(tmp_path, more, code):
    line = [*COMMAND, *PREDICT.split(), "-q", *more]
    done = subprocess.run(
        line, cwd=tmp_path, stderr=subprocess.PIPE, text=True, env=ENVIRONMENT, preexec_fn=lambda: os.close(1)
    )
    assert (done.returncode, done.stderr.count("\n"), "is closed" in done.stderr) == (
        code,
        code // 2,
        bool(code),
    )
    assert os.listdir(tmp_path) == more[1:]


@posix_only
@pytest.mark.parametrize(("ages", "most_bytes"), [("1:60:0.01", 20_000), ("10", 3000)])
def test_a_full_disk_while_a_workbook_is_put_together(tmp_path, ages, most_bytes):
    import resource

    done = subprocess.run(
        [*COMMAND, "predict", "--age", ages, "--temp", "16", "-q", "-o", "out.xlsx"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env={**ENVIRONMENT, "TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes)),
    )
    assert (done.returncode, done.stderr.count("\n"), os.listdir(tmp_path)) == (2, 1, [])
    assert done.stderr.startswith("error: out.xlsx cannot be written")


INTERRUPTED_IMPORT = """
import signal, sys

class Interrupter:
    def find_spec(self, name, *_):
        if name == sys.argv[1]:
            try:
                signal.raise_signal(signal.SIGINT)
            except BaseException as error:
                raise ImportError("a compiled module could not be loaded") from error

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
from gompertz_cli.cli import main
main()
"""


@pytest.mark.parametrize("module", ["typer", "numpy"])
def test_ctrl_c_during_start_up(module):
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED_IMPORT, module], capture_output=True, env=ENVIRONMENT
    )
    assert (done.returncode, done.stderr) == (130, b"")
