"""A run that is stopped and resumed must leave the very same files as one that was not."""

import errno
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import tomli_w

import rtsim
from rtsim.results.storage import checkpoint
from rtsim.solvers.linear import library
from tests.flow.test_flat_cells import aquifer as flat_aquifer
from tests.resumed import CASES, files, marks, stop
from tests.sites import aquifer, napl, section, spill_site
from validation.harness import axis

pytestmark = pytest.mark.usefixtures("site_files")


@pytest.fixture(autouse=True)
def every_step(monkeypatch):
    monkeypatch.setattr(checkpoint, "INTERVAL", 0.0)


def draft(out):
    [folder] = out.glob("unfinished-*")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", [pytest.param(name, marks=marks(name)) for name in CASES])
def test_the_answer_is_the_same_to_the_last_bit(tmp_path, monkeypatch, name, as_if_large):
    tables, overrides, engine = CASES[name]
    case, times = rtsim.load(tables, overrides), []
    monkeypatch.setattr(checkpoint, "INTERVAL", np.inf)
    whole = rtsim.run(case, tmp_path / "whole", engine=engine, report=False, progress=times.append)
    # After the first step, on each output or jump and just after it, and before the last step.
    stops = [place for place, share in enumerate(times) if share * case.problem.outputs[-1] in case.problem.stops]
    for place in sorted({1, *stops[:2], *(one + 1 for one in stops[:2]), len(times) // 2, len(times) - 2}):
        if place < len(times) - 1:
            stop(case, tmp_path / "parts", times[place], engine)
    shares = []
    parts = rtsim.run(case, tmp_path / "parts", engine=engine, report=False, resume=True, progress=shares.append)
    assert shares == [1.0]
    assert files(parts) == files(whole)
    assert not list(parts.path.glob("unfinished-*")) and not list(parts.path.glob("checkpoint*"))


def test_a_kept_preconditioner_is_built_again(tmp_path, monkeypatch):
    built, build = [], library._complete_lu
    monkeypatch.setattr(library, "_complete_lu", lambda matrix: built.append(matrix) or build(matrix))
    monkeypatch.setattr("rtsim.solvers.linear.native.bicgstab", lambda *given: (given[3], False, 1))
    case = rtsim.load(*CASES["pulse"][:2])
    whole = rtsim.run(case, tmp_path / "whole", report=False)
    assert built
    stop(case, tmp_path / "parts", 0.5)
    assert files(rtsim.run(case, tmp_path / "parts", report=False, resume=True)) == files(whole)


@pytest.mark.slow
def test_heads_on_the_faces_of_flat_cells_are_kept(tmp_path):
    changes = {"flow.steady": False, "flow.initial.head": "1 m", "time.end": "1 day", "solver.tolerance": 0.02}
    case = rtsim.load(flat_aquifer(tmp_path, "triangles", [6, 3]), changes)
    stop(case, tmp_path / "parts", 0.3)
    parts, whole = (rtsim.run(case, tmp_path / name, report=False, resume=True) for name in ("parts", "whole"))
    assert "resumed_from" in parts.summary and files(parts) == files(whole)


@pytest.mark.slow
def test_the_report_is_that_of_the_whole_run(tmp_path):
    case = rtsim.load(section())
    stop(case, tmp_path / "parts", 0.6)
    reports = [
        (rtsim.run(case, tmp_path / name, resume=True).path / "report.html").read_text("utf-8").splitlines()
        for name in ("whole", "parts")
    ]
    assert [line for line, other in zip(*reports, strict=True) if line != other and "<img" in line] == []


@pytest.mark.parametrize(
    ("change", "named"),
    [({"time.end": "6 day"}, "time.end"), ({"grid.x[0].cells": 51}, r"grid.x\[0\].cells"), ({"title": "New"}, "title")],
)
def test_a_changed_case_is_refused(tmp_path, change, named):
    stop(rtsim.load(aquifer()), tmp_path, 0.5)
    with pytest.raises(rtsim.CaseError, match=f"{named} has changed.*leave out --resume"):
        rtsim.run(rtsim.load(aquifer(), change), tmp_path, resume=True)
    assert "resumed_from" in rtsim.run(rtsim.load(aquifer()), tmp_path, report=False, resume=True).summary


def test_a_changed_input_file_or_engine_is_refused(tmp_path):
    table = tmp_path / "heads.csv"
    table.write_text("time (day),head (m)\n0,1\n3,1.1\n")
    overrides = {"flow.steady": False, "flow.initial": "steady", "boundaries.outlet.head": {"file": str(table)}}
    stop(rtsim.load(aquifer(), overrides), tmp_path / "out", 0.5)
    with pytest.raises(rtsim.CaseError, match="the engine has changed"):
        rtsim.run(rtsim.load(aquifer(), overrides), tmp_path / "out", engine="fipy", resume=True)
    table.write_text("time (day),head (m)\n0,1\n3,1.2\n")
    with pytest.raises(rtsim.CaseError, match=r"heads\.csv has changed"):
        rtsim.run(rtsim.load(aquifer(), overrides), tmp_path / "out", resume=True)


def test_a_complete_run_is_not_done_again(tmp_path):
    first = rtsim.run(rtsim.load(aquifer()), tmp_path, report=False, resume=True)
    assert "resumed_from" not in first.summary
    assert rtsim.run(rtsim.load(aquifer()), tmp_path, resume=True, progress=pytest.fail).summary == first.summary


@pytest.mark.parametrize("name", ["checkpoint.npz", "budget.csv", "fields_0000.vtu"])
def test_damage_is_noticed(tmp_path, name):
    stop(rtsim.load(aquifer()), tmp_path, 0.5)
    content = (path := draft(tmp_path) / name).read_bytes()
    path.write_bytes(content[:70] + content[71:])
    with pytest.raises(rtsim.CaseError, match=f"{name}.*leave out --resume"):
        rtsim.run(rtsim.load(aquifer()), tmp_path, resume=True)


def test_a_later_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(checkpoint, "FORMAT", 3)
        stop(rtsim.load(aquifer()), tmp_path, 0.5)
    with pytest.raises(rtsim.CaseError, match="newer rtsim"):
        rtsim.run(rtsim.load(aquifer()), tmp_path, resume=True)


def test_a_full_disk_leaves_the_checkpoint_before(tmp_path, monkeypatch):
    case, shares, save = rtsim.load(section()), [], np.lib.format.write_array

    def filling(file, values, **options):
        if shares[-1] < 0.5:
            return save(file, values, **options)
        file.write(b"half of it")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full, pytest.raises(OSError, match="No space") as error:
        full.setattr(np.lib.format, "write_array", filling)
        rtsim.run(case, tmp_path / "parts", report=False, progress=shares.append)
    assert "--resume" in error.value.__notes__[0]
    parts, whole = (rtsim.run(case, tmp_path / name, report=False, resume=True) for name in ("parts", "whole"))
    assert parts.summary["resumed_from"] == pytest.approx(100 * shares[-1]) and files(parts) == files(whole)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["kill", "Ctrl-C"])
def test_a_real_process_is_stopped_and_resumed(tmp_path, monkeypatch, how):
    if how == "Ctrl-C" and sys.platform == "win32":
        pytest.skip("a console is needed to send it")
    monkeypatch.setattr(checkpoint, "INTERVAL", np.inf)
    (path := tmp_path / "site.toml").write_text(tomli_w.dumps(section()))
    whole = rtsim.run(path, tmp_path / "whole", report=False)
    # Slow steps and frequent checkpoints, so that the signal may come in the middle of one.
    script = "import time, rtsim.cli, rtsim.results.storage.checkpoint as c; c.INTERVAL = 0; "
    script += "import rtsim.results.numerical.recorder as r; "
    script += "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "  # a background job has none
    script += "go = r.Recorder.record; r.Recorder.record = lambda *a: (time.sleep(0.1), go(*a)); rtsim.cli.main()"
    arguments = ["run", str(path), "--out", str(out := tmp_path / "parts"), "--no-report"]
    with subprocess.Popen([sys.executable, "-c", script, *arguments], stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not list(out.glob("*/checkpoint.npz")):
            time.sleep(0.05)
        with pytest.raises(rtsim.CaseError, match="still going"):
            rtsim.run(path, out, resume=True)
        process.kill() if how == "kill" else process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    assert how == "kill" or (process.returncode == 130 and "--resume" in said)
    assert json.loads((out / "summary.json").read_text())["status"] == ("running" if how == "kill" else "interrupted")
    done = subprocess.run([sys.executable, "-m", "rtsim", *arguments, "--resume"], capture_output=True, text=True)
    assert "Resumed from the checkpoint" in done.stdout
    assert files(rtsim.open_results(out)) == files(whole)


TIGHT = {"region": "pit", "conductivity": "1 m/day", "porosity": 0.05}
DISSOLVED = napl(saturation=0.3) | {"species.solute.solubility": "100 g/L", "regions.pit": {"x": [2, 4]}}
DISSOLVED |= {"materials.fill": TIGHT | {"during": ["30 day"], "bulk_density": "2 kg/L"}, "time.end": "32 day"}
AT_THE_TABLE = napl(saturation=0.3) | {"species.solute.solubility": "10 g/L", "regions.pit": {"x": [8, 10]}}
AT_THE_TABLE |= {"flow": {"model": "unconfined", "steady": False, "initial": "steady"}, "grid.z": axis(0, 1, 1)}
AT_THE_TABLE |= {"boundaries.inlet": {"side": "xmin", "head": "0.7 m"}, "boundaries.outlet.head": "0.5 m"}
AT_THE_TABLE |= {"materials.sand.specific_yield": 0.1, "materials.sand.conductivity": "20 m/day", "time.end": "32 day"}
AT_THE_TABLE |= {"materials.fill": TIGHT | {"during": ["30 day"], "specific_yield": 0.02, "bulk_density": "2 kg/L"}}
DRAINED = {"spills": None, "regions.pit": {"x": [8, 12], "z": [2.7, 3]}, "time.end": "5 day"}
DRAINED |= {"napl.oil.region": "pit", "napl.oil.saturation": 0.6}
DRAINED["materials.fill"] = TIGHT | {"during": ["4 day"], "porosity": 0.15, "van_genuchten": {"alpha": "2 1/m", "n": 2}}


@pytest.mark.parametrize(
    ("tables", "overrides"),
    [(aquifer(10), DISSOLVED), (aquifer(10), AT_THE_TABLE), (spill_site(), DRAINED)],
    ids=["dissolved", "unconfined", "drained"],
)
def test_new_materials_are_restored_with_the_napl_of_their_time(tmp_path, monkeypatch, tables, overrides):
    monkeypatch.setattr(checkpoint, "INTERVAL", np.inf)
    spreading = {"materials.fill.dispersivity": tables["materials"]["sand"]["dispersivity"], "solver.tolerance": 0.05}
    case, options = rtsim.load(tables, overrides | spreading), {"report": False, "accuracy": False}
    whole = rtsim.run(case, tmp_path / "whole", **options)
    stop(case, tmp_path / "parts", 1.0001 * case.problem.stages[0].time / case.problem.outputs[-1])
    parts = rtsim.run(case, tmp_path / "parts", resume=True, **options)
    assert parts.budget.equals(whole.budget) and "resumed_from" in parts.summary
