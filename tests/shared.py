"""Runs under `mpiexec`, as a user starts them, and what it means that one agrees with a run of one process."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import rtsim

MARKS = [pytest.mark.mpi, pytest.mark.slow, pytest.mark.usefixtures("site_files")]
PLAIN = ("--no-report", "--no-accuracy")
ROOT = Path(__file__).parents[1]


def saved(path, source, overrides=None):
    """As one file, beside the files that it names."""
    path.write_text(tomli_w.dumps(rtsim.load(source, overrides).tables), "utf-8")
    return path


def started(count, *arguments, before=""):
    """Each process runs the code `before` first, in which `rank` is its own."""
    script = f"import rtsim.cli\nrank = rtsim.cli.launched()[0]\n{before}\nrtsim.cli.main()"
    # MPICH's processes otherwise spin while they wait, on the core that another needs.
    crowded = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"} if count > (os.cpu_count() or 1) else {}
    command = ["mpiexec", "-n", str(count), sys.executable, "-c", script, *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(command, env=os.environ | crowded, encoding="utf-8", **pipes)


def ended(process):
    """Its exit status, and all that it said. Processes that wait for each other must fail the test, not hang it."""
    try:
        said = process.communicate(timeout=600)[0]
    except subprocess.TimeoutExpired:
        process.terminate()
        raise
    return process.returncode, said


def shared(count, case, out, *options, before=""):
    status, said = ended(started(count, "run", case, "--out", out, *options, before=before))
    assert status == 0, said
    results = rtsim.open_results(out)
    assert results.summary.get("processes", 1) == count and said.count("Done in") == 1
    assert max(results.summary["balance_error"].values()) < 1e-6 and results.summary["minimum_concentration"] >= 0
    return results


def assert_agree(found, expected):
    """Within the case's own `solver.tolerance` of the largest value that each quantity takes."""
    tolerance = rtsim.load(expected.path / "case.toml").problem.tolerance
    assert found.times == expected.times and np.array_equal(found.cell_centres, expected.cell_centres)
    assert found.summary["cells"] == expected.summary["cells"] and found.field_units == expected.field_units
    for name in expected.field_units:
        ours, theirs = (
            np.array([one.field(name, time) for time in expected.times or [None]], float) for one in (found, expected)
        )
        size = np.ptp(theirs) if name == "head" else np.nanmax(abs(theirs))
        assert ours == pytest.approx(theirs, abs=tolerance * size + 1e-12, nan_ok=True), name
    for quantity, rows in expected.budget.groupby("quantity"):
        ours = found.budget[found.budget.quantity == quantity]
        assert ours.term.tolist() == rows.term.tolist()
        column = "amount" if expected.times else "rate"
        assert ours[column].tolist() == pytest.approx(rows[column].tolist(), abs=tolerance * rows[column].abs().max())
    curves = dict(iter(found.observations.groupby(["name", "variable"])))
    for key, rows in expected.observations.groupby(["name", "variable"]):
        # Each run observes at its own steps, and both at the output times.
        ours, theirs = (one[one.time.isin(expected.times) | one.time.isna()].value for one in (curves.pop(key), rows))
        limit = tolerance * rows.value.abs().max() + 1e-12
        assert ours.tolist() == pytest.approx(theirs.tolist(), abs=limit, nan_ok=True), key
    assert not curves
