"""What one number of processes has stored, any other can go on from."""

import pytest

import rtsim
from tests.resumed import CASES, marks, stop
from tests.shared import MARKS, PLAIN, assert_agree, ended, saved, shared, started

pytestmark = MARKS
# Ctrl-C reaches the first process right after a checkpoint.
STOPPING = """
import os, signal, rtsim.results.storage.checkpoint as c
write, c.CheckpointWriter.due = c.CheckpointWriter.write, True
def once(writer, checkpoint, *gather):
    write(writer, checkpoint, *gather)
    if checkpoint.time >= {time}:
        os.kill(os.getpid(), signal.SIGINT)
c.CheckpointWriter.write = once
"""


def stop_shared(count, case, out, share):
    before = STOPPING.format(time=share * rtsim.load(case).problem.outputs[-1])
    status, said = ended(started(count, "run", case, "--out", out, "--resume", *PLAIN, before=before))
    assert status == 130 and said.count("interrupted") == 1 and "--resume" in said, said


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=marks(name)) for name in ("weather", "network, dug out", "geochemistry")]
)
def test_a_checkpoint_goes_from_one_process_to_two_and_back(tmp_path, name):
    """Each change starts BDF2 afresh, which changes the steps. So one process does that too, for comparison."""
    case, out = saved(tmp_path / "case.toml", *CASES[name][:2]), tmp_path / "parts"
    stop(rtsim.load(case), out, 0.2)
    stop_shared(2, case, out, 0.6)
    found = rtsim.run(case, out, resume=True, accuracy=False)
    assert (
        found.summary["resumed_from"] >= 0.6 * found.times[-1] and max(found.summary["balance_error"].values()) < 1e-6
    )
    for share in (0.2, 0.6):
        stop(rtsim.load(case), tmp_path / "alone", share, slim=True)
    assert_agree(found, rtsim.run(case, tmp_path / "alone", resume=True, report=False, accuracy=False))


def test_a_checkpoint_of_two_processes_resumes_on_three(run, tmp_path):
    case, out = saved(tmp_path / "case.toml", *CASES["rising water"][:2]), tmp_path / "parts"
    stop_shared(2, case, out, 0.5)
    found = shared(3, case, out, "--resume", "--no-accuracy")
    assert found.summary["resumed_from"] >= 50
    assert_agree(found, run(case))
    pieces = [sum(one.name.startswith(f"fields_{time:04d}_") for one in out.iterdir()) for time in range(3)]
    assert pieces == [2, 2, 3]


def test_a_complete_run_is_extended_and_started_from(run, tmp_path):
    case = saved(tmp_path / "case.toml", *CASES["rising water"][:2])
    longer = {"time.end": "150 day", "time.outputs": ["30 day", "100 day"]}
    rtsim.run(case, tmp_path / "extended", report=False, accuracy=False)
    extended = shared(2, case, tmp_path / "extended", "--resume", "--set", "time.end=150 day", *PLAIN)
    assert extended.summary["extended_from"] == [100]
    assert_agree(extended, run(case, longer))

    later = saved(tmp_path / "later.toml", case, {"time.start_from": str(extended.path)})
    assert_agree(shared(2, later, tmp_path / "later", *PLAIN), run(later))
