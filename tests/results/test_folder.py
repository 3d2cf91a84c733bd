import json
from pathlib import Path

import pytest

import rtsim
from tests.sites import aquifer, soil_column

DRYING = {"flow.steady": False, "flow.initial.water_table": "0.5 m", "time.end": "1 year"}
DRYING["boundaries.sun"] = {"side": "zmax", "recharge": "-5 mm/day"}


def good(out, **overrides):
    return rtsim.run(rtsim.load(aquifer(5), overrides), out, report=False)


def fail(out):
    with pytest.raises(rtsim.ConvergenceError):
        rtsim.run(rtsim.load(soil_column("sand"), DRYING), out)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def status(folder):
    return json.loads((folder / "summary.json").read_text())["status"]


def test_a_failed_run_never_looks_complete(tmp_path):
    fail(tmp_path)
    assert status(tmp_path) == "failed"
    with pytest.raises(rtsim.CaseError, match="not complete"):
        rtsim.open_results(tmp_path)


def test_a_failed_run_leaves_earlier_results_as_they_were(tmp_path):
    good(tmp_path)
    before = contents(tmp_path)
    fail(tmp_path)
    assert contents(tmp_path) == before
    [draft] = tmp_path.glob("unfinished-*")
    assert status(draft) == "failed"


def test_a_run_is_marked_while_it_goes_and_when_it_is_interrupted(tmp_path):
    def interrupt(share):
        assert status(tmp_path) == "running"  # which is what a killed run leaves
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rtsim.run(rtsim.load(aquifer(5)), tmp_path, progress=interrupt)
    assert status(tmp_path) == "interrupted"


def test_a_new_run_replaces_our_files_and_no_others(tmp_path):
    good(tmp_path, **{"time.outputs": ["1 day", "2 day"]})
    (tmp_path / "notes.txt").write_text("mine")
    fail(tmp_path)
    assert good(tmp_path).times == [0, 5]
    assert len(list(tmp_path.glob("*.vtu"))) == 2
    assert not list(tmp_path.glob("unfinished-*"))
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["observations.csv", "case.toml", "summary.json"])
def test_someone_elses_file_of_the_same_name_is_not_replaced(tmp_path, name):
    (tmp_path / name).write_text("field data")
    with pytest.raises(rtsim.CaseError, match=name):
        good(tmp_path)
    assert contents(tmp_path) == {name: b"field data"}


def test_a_locked_file_leaves_the_earlier_results_whole(tmp_path, monkeypatch):
    good(tmp_path)
    before, replace = contents(tmp_path), Path.replace

    def locked(source, target):
        if source == tmp_path / "budget.csv":
            raise PermissionError("open in a spreadsheet")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(PermissionError):
        good(tmp_path, **{"time.end": "1 day"})
    assert contents(tmp_path) == before


def test_results_of_a_later_format_are_refused(tmp_path):
    summary = good(tmp_path).summary
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"format": 2}))
    with pytest.raises(rtsim.CaseError, match="newer rtsim"):
        rtsim.open_results(tmp_path)


def test_results_in_hand_do_not_turn_into_those_of_a_later_run(tmp_path):
    first = good(tmp_path)
    good(tmp_path, **{"time.end": "1 day"})
    assert first.budget.time.max() == 5
    with pytest.raises(rtsim.CaseError, match="later run"):
        first.field("head")
