"""The first run, from an install that cannot be written to."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rtsim

PROGRAM = """
import numpy
from rtsim.cli.terminal import show_notes
from rtsim.solvers.linear.bicgstab import dot
from rtsim.solvers.linear.solver import residual_sizes
show_notes()
print(dot(numpy.ones(3), numpy.ones(3)), *residual_sizes(numpy.ones(2), numpy.ones(2)))
"""


@pytest.fixture
def first_use(tmp_path):
    """A file stands where each cache folder would be, which stops an administrator too."""
    site = tmp_path / "site"
    shutil.copytree(Path(rtsim.__file__).parent, site / "rtsim", ignore=shutil.ignore_patterns("__pycache__"))
    (site / "rtsim" / "solvers" / "linear" / "__pycache__").touch()

    def use(home):
        environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(home)) | {"PYTHONPATH": str(site)}
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM], cwd=site, env=environment, capture_output=True, text=True
        )
        assert (done.returncode, done.stdout.split()) == (0, ["3.0", "2.0", "1.0"]), done.stderr
        return done.stderr

    return use


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_one_that_it_calls_has_changed(tmp_path):
    header = "from rtsim.compiled import inlined, kernel\n"
    (tmp_path / "caller.py").write_text(f"{header}from called import value\n@kernel\ndef twice(): return 2 * value()")
    for value in (1, 20):
        (tmp_path / "called.py").write_text(f"{header}@inlined\ndef value(): return {value}")
        command = [sys.executable, "-B", "-c", "import caller; print(caller.twice())"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True) == f"{2 * value}\n"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder is not taken from the environment")
def test_it_says_once_that_it_compiles_and_keeps_the_result_for_the_user(first_use, tmp_path):
    assert first_use(tmp_path / "home").count("Compiling") == 1
    assert first_use(tmp_path / "home") == ""


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder is not taken from the environment")
def test_with_nowhere_to_keep_it_a_run_goes_on_and_names_the_fix(first_use, tmp_path):
    (tmp_path / "home").touch()
    assert "NUMBA_CACHE_DIR" in first_use(tmp_path / "home")
