"""Whichever process fails, all end, with one message and the exit status that one process would have."""

import json

import pytest

import rtsim
from rtsim.distributed.limits import beyond_mpi
from tests.resumed import CASES
from tests.shared import MARKS, PLAIN, ended, saved, started
from tests.sites import aquifer, soil_column

IN_THE_FIFTH_STEP = """
import rtsim.engines.native as native
attempt = native.NativeModel.attempt
def failing(model, step, calls=[]):
    calls.append(step)
    if rank == {rank} and len(calls) == 5:
        {fault}
    return attempt(model, step)
native.NativeModel.attempt = failing
"""


def under_mpi(test):
    for mark in MARKS:
        test = mark(test)
    return test


def only_error(*arguments, count=2, before=""):
    status, said = ended(started(count, *arguments, before=before))
    assert said.count("error:") == 1 and "Traceback" not in said, said
    return status, said[said.index("error:") :]


@pytest.mark.usefixtures("site_files")
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("fipy", ["engine"]),
        ("wells", ["flow.model"]),
        ("spill, dug out", ["napl.oil.mobile", "observations.pool.pool"]),
        ("soil gas", ["buildings.house"]),
        ("remedies", ["wells.back.from"]),
        ("stream", ["stream"]),
        ("network, dug out", []),
    ],
)
def test_what_cannot_be_shared_is_known_by_its_key(name, keys):
    source, overrides, engine = CASES[name]
    assert [key for key, _ in beyond_mpi(rtsim.load(source, overrides), engine)] == keys


@under_mpi
def test_it_is_refused_by_name_before_anything_is_written(tmp_path):
    case = saved(tmp_path / "spill.toml", *CASES["spill, dug out"][:2])
    status, said = only_error("run", case, "--out", tmp_path / "out")
    assert status == 2 and "spill.toml: napl.oil.mobile: a mobile NAPL" in said and "leave out mpiexec" in said
    assert not (tmp_path / "out").exists()


@under_mpi
@pytest.mark.parametrize(
    ("arguments", "count", "before", "words"),
    [
        (["sweep"], 2, "", "only `rtsim run`"),
        (["run", "--set", "grid.x[0].cells=2"], 3, "", "too few cells for 3 processes"),
        (["run", "--set", "materials.sand.porosity=2"], 2, "", "materials.sand.porosity"),
        (["run"], 2, "import sys; sys.argv += ['--resume'] * rank", "different commands"),
        (["run"], 2, "import rtsim.io.extras as e; e.MODULES['mpi'] = ('absent',)", "needs the extra mpi"),
    ],
)
def test_bad_input_exits_2(tmp_path, arguments, count, before, words):
    case = saved(tmp_path / "case.toml", aquifer())
    status, said = only_error(*arguments, case, "--out", tmp_path / "out", count=count, before=before)
    assert status == 2 and words in said


@under_mpi
def test_no_convergence_in_the_second_share_names_its_place(tmp_path):
    """The top of the column is the second process's, and cannot give up that much water."""
    drawn = {"flow.steady": False, "flow.initial": "steady", "time.end": "10 day"}
    drawn["boundaries.top"] = {"side": "zmax", "flux": {"times": ["0 day", "1 day"], "values": ["0 m/day", "-1 m/day"]}}
    case = saved(tmp_path / "dried.toml", soil_column(), drawn)
    status, said = only_error("run", case, "--out", tmp_path / "out", *PLAIN)
    assert status == 3 and "no convergence for water" in said and "z = 1.975" in said
    assert json.loads((tmp_path / "out/summary.json").read_text("utf-8"))["status"] == "failed"


@under_mpi
@pytest.mark.parametrize("rank", [0, 1])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("raise OSError(28, 'No space left on device', 'piece.vtu')", "piece.vtu"),
        ("raise MemoryError", "out of memory"),
    ],
)
def test_a_fault_in_one_process_ends_all(tmp_path, rank, fault, words):
    case, before = saved(tmp_path / "case.toml", aquifer()), IN_THE_FIFTH_STEP.format(rank=rank, fault=fault)
    status, said = only_error("run", case, "--out", tmp_path / "out", *PLAIN, before=before)
    assert status == 1 and words in said


@under_mpi
@pytest.mark.parametrize(
    ("fault", "words"),
    [("1 / 0", "process 1 has failed"), ("native.partition.summed(1.0)", "the processes are out of step")],
)
def test_a_fault_of_rtsim_is_shown_once_and_gives_no_result(tmp_path, fault, words):
    case, before = saved(tmp_path / "case.toml", aquifer()), IN_THE_FIFTH_STEP.format(rank=1, fault=fault)
    status, said = ended(started(2, "run", case, "--out", tmp_path / "out", *PLAIN, before=before))
    assert status == 1 and said.count(f"RuntimeError: {words}") == 1
    with pytest.raises(rtsim.CaseError):
        rtsim.open_results(tmp_path / "out")


@under_mpi
def test_each_process_can_be_left_to_a_command_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("RTSIM_ALONE", "1")
    before = f"import os, sys; sys.argv += ['--out', os.path.join({str(tmp_path)!r}, str(os.getpid()))]"
    status, said = ended(started(2, "run", saved(tmp_path / "case.toml", aquifer()), *PLAIN, before=before))
    assert status == 0 and said.count("Done in") == len(list(tmp_path.glob("*/fields_0001.vtu"))) == 2
