"""Where runs are done, and whether they are interrupted, changes no result."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time

import pytest

import rtsim
from rtsim.studies.runs import workers
from rtsim.studies.runs.runner import Execution, Runner
from tests.screenings import plug
from validation.harness import ROOT, axis


@pytest.fixture
def site(tmp_path):
    """A numerical case that needs a file, which is gone once the case is loaded."""
    (folder := tmp_path / "site").mkdir()
    (folder / "heads.csv").write_text("x,head (m)\n5,10.5\n")
    tables = {
        "format": 1,
        "units": {"length": "m"},
        "grid": {"x": axis(0, 10, 10)},
        "materials": {"sand": {"conductivity": "1 m/day", "porosity": 0.3}},
        "flow": {"model": "saturated", "steady": True},
        "boundaries": {"in": {"side": "xmin", "flux": "0.1 m/day"}, "out": {"side": "xmax", "head": "10 m"}},
        "observations": {"well": {"at": {"x": 2}}},
        "measurements": {"heads": str(folder / "heads.csv")},
        "parameters": {"materials.sand.conductivity": ["0.5 m/day", "2 m/day"]},
        "ensemble": {"runs": 60, "head_within": "0.1 m"},
    }
    case = rtsim.load(tables)
    shutil.rmtree(folder)
    return case


def runs(case, out, **options):
    return (rtsim.ensemble(case, out, report=False, **options).path / "runs.csv").read_bytes()


@pytest.mark.slow
def test_the_number_of_workers_changes_no_byte(site, tmp_path):
    assert runs(site, tmp_path / "one", workers=1) == runs(site, tmp_path / "two", workers=2)
    formula = rtsim.load(plug({"ensemble.runs": 300}))
    assert runs(formula, tmp_path / "one", workers=1) == runs(formula, tmp_path / "two", workers=2)


@pytest.mark.slow
def test_an_interrupted_study_goes_on_where_it_was(site, tmp_path):
    def stop(done, total):
        if done == 25:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        runs(site, out := tmp_path / "out", workers=1, progress=stop)
    assert json.loads((out / "summary.json").read_text())["status"] == "interrupted"
    [journal] = out.glob("finished-*")
    journal.write_bytes(journal.read_bytes()[:-9])  # as a kill would leave it
    told = []
    assert runs(site, out, workers=1, progress=lambda *counts: told.append(counts)) == runs(
        site, tmp_path / "whole", workers=1
    )
    assert told[0] == (1, 36)


def test_a_changed_case_uses_none_of_the_earlier_runs(tmp_path):
    first = runs(rtsim.load(plug({"ensemble.runs": 5})), tmp_path)
    changed = rtsim.ensemble(
        rtsim.load(plug({"ensemble.runs": 5, "observations.well.at.x": 9})), tmp_path, report=False
    )
    assert not changed.summary["resumed"] and (tmp_path / "runs.csv").read_bytes() != first
    assert len(list(tmp_path.glob("finished-*"))) == 1


def test_a_run_that_kills_its_process_fails_alone():
    def work(shared, item):
        return os._exit(1) if item == 2 else {"value": shared * item}

    with Runner(work, 10, Execution(workers=2), quick=False) as runner:
        assert runner.run([1, 2, 3]) == [{"value": 10}, None, {"value": 30}]


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each a process in an empty folder, on loopback."""
    processes, file = [], tmp_path / "scheduler.json"

    def start(module, *arguments):
        (folder := tmp_path / f"machine{len(processes)}").mkdir()
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.{module}",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--scheduler-file",
            str(file),
        ]
        command += ["--dashboard-address", "127.0.0.1:0", *arguments]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(subprocess.Popen(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT)}, **quiet))

    try:
        start("dask_scheduler", "--port", "0")
        for _ in range(2):
            start("dask_worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        from distributed import Client

        with Client(scheduler_file=str(file), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_same_when_a_worker_is_killed(site, cluster, tmp_path):
    address, (first, second) = cluster

    def kill(done, total):
        if done == 2:
            first.kill()
            time.sleep(0.05)

    assert runs(site, tmp_path / "there", scheduler=address, progress=kill) == runs(site, tmp_path / "here", workers=1)
    assert first.wait(10) != 0 and second.poll() is None


def test_a_scheduler_that_does_not_answer_is_bad_input(site, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", (0.3, 0.3))
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(rtsim.CaseError, match="nothing answers"):
            runs(site, tmp_path / "out", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert not (tmp_path / "out").exists()
