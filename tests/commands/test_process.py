"""The command as a process of its own."""

import subprocess
import sys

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
