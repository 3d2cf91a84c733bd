"""No command deletes or replaces a file that it did not write, or that the user has changed."""

import json
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from typer.testing import CliRunner

import rtsim
from rtsim.cli.commands import app
from rtsim.reports.scenes import screenshots
from rtsim.studies.verification.run import verify
from tests.resumed import stop
from tests.screenings import column
from tests.sites import aquifer, napl
from validation.harness import CASES

FORMATS = Path(__file__).parents[1] / "formats"
RANGES = {"parameters": {"screening.aquifer.porosity": {"range": [0.2, 0.3]}}, "ensemble.runs": 4}
RANGES["outcomes"] = {"c": {"observation": "well", "variable": "toluene"}}
COMMANDS = {
    "run": lambda out: rtsim.run(rtsim.load(aquifer(5), napl() | {"time.end": "1 day"}), out, report=False),
    "screen": lambda out: rtsim.run(rtsim.load(column()), out, report=False),
    "compare": lambda out: rtsim.compare(rtsim.load(column({"compare.effort": 0.01})), out, report=False),
    "sweep": lambda out: rtsim.sweep(rtsim.load(column(RANGES)), out, workers=1, report=False),
    "ensemble": lambda out: rtsim.ensemble(rtsim.load(column(RANGES)), out, workers=1, report=False),
    "calibrate": lambda out: rtsim.calibrate(FORMATS / "1-studies/calibrate/case.toml", out, workers=1, report=False),
    "rank": lambda out: rtsim.rank(FORMATS / "1-studies/rank/input_1_sites.csv", out, workers=1, report=False),
    "validate": lambda out: verify(["screening_values"], out, False, 1, lambda _: None),
}


def run(out, overrides=None, **options):
    return rtsim.run(rtsim.load(aquifer(5), overrides), out, **{"report": False, **options})


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def saved_at(seconds, *paths):
    for path in paths:
        os.utime(path, (seconds, seconds))


def edit(path, addition=b"\n"):
    """Change a file, or make it, and return what it then holds."""
    path.write_bytes(content := (path.read_bytes() if path.exists() else b"") + addition)
    return content


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_replaces_its_own_files_but_none_that_has_changed(tmp_path, name):
    COMMANDS[name](tmp_path)
    first = contents(tmp_path)
    COMMANDS[name](tmp_path)
    written = contents(tmp_path)
    assert written.keys() == first.keys() == {path.name for path in tmp_path.iterdir()}
    for file in (file for file in written if not file.startswith("finished-")):  # a journal is only added to
        changed = written | {file: edit(tmp_path / file)}
        with pytest.raises(rtsim.CaseError, match=f"{file}: is protected.*choose another --out"):
            COMMANDS[name](tmp_path)
        assert contents(tmp_path) == changed
        (tmp_path / file).write_bytes(written[file])


NAMES = ["emission.csv", "fields_0001.vtu", "fields_0099.vtu", "report.html", "case.toml", "twin_mine.toml", "runs.csv"]
NAMES += ["summary.json", "input_1_lab.csv", "calibrated.toml", "finished-0123456789abcdef.jsonl", "fit.csv"]


@pytest.mark.slow
@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from(NAMES), st.sampled_from(["run", "screen", "sweep", "rank"])), max_size=4))
def test_whatever_is_run_and_edited_in_turn_the_users_files_stay(tmp_path_factory, steps):
    out, mine = tmp_path_factory.mktemp("out"), {}
    COMMANDS["run"](out)
    for name, command in steps:
        mine[name] = edit(out / name, b"# mine\n")
        try:
            COMMANDS[command](out)
        except rtsim.CaseError as error:
            assert any(f"{own}: is protected" in str(error) for own in mine)
        assert mine.items() <= contents(out).items()


def test_files_under_names_that_a_run_does_not_need_stay_and_are_not_taken_for_results(tmp_path):
    COMMANDS["run"](tmp_path)
    mine = {name: edit(tmp_path / name) for name in ("emission.csv", "fields_0099.vtu", "fit.csv", "twin_mine.toml")}
    results = run(tmp_path)
    assert (results.emission, results.fit, results.times) == (None, None, [0, 5])
    COMMANDS["compare"](tmp_path)
    assert mine.items() <= contents(tmp_path).items()


def test_a_report_of_the_users_stands_in_the_way_only_of_a_report(tmp_path):
    mine = edit(tmp_path / "report.html", b"mine")
    for name in sorted(COMMANDS.keys() - {"validate"}):  # which always writes one
        COMMANDS[name](tmp_path)
    with pytest.raises(rtsim.CaseError, match=r"report\.html: is protected"):
        run(tmp_path, report=True, progress=pytest.fail)
    assert (tmp_path / "report.html").read_bytes() == mine


def test_a_changed_value_in_the_summary_is_noticed(tmp_path):
    summary = run(tmp_path).summary
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"title": "Mine"}, indent=2) + "\n", newline="")
    with pytest.raises(rtsim.CaseError, match=r"summary\.json: is protected"):
        run(tmp_path)
    assert rtsim.open_results(tmp_path).summary["title"] == "Mine"


@pytest.mark.parametrize("kind", ["link", "broken link", "folder"])
def test_a_link_or_a_folder_is_the_users(tmp_path, kind):
    run(out := tmp_path / "out")
    (path := out / "budget.csv").rename(tmp_path / "moved.csv")
    path.mkdir() if kind == "folder" else path.symlink_to(tmp_path / ("moved.csv" if kind == "link" else "absent"))
    with pytest.raises(rtsim.CaseError, match=r"budget\.csv: is protected"):
        run(out, progress=pytest.fail)
    assert path.is_symlink() or path.is_dir()


@pytest.mark.parametrize("name", ["observations.csv", "summary.json"])
@pytest.mark.parametrize("earlier", [True, False])
def test_after_an_edit_during_the_run_both_the_file_and_the_results_are_kept(tmp_path, name, earlier):
    before = contents(run(tmp_path).path) if earlier else {}
    with pytest.raises(rtsim.CaseError, match=f"{name}: is protected") as error:
        run(tmp_path, {"time.end": "1 day"}, progress=lambda _: (tmp_path / name).write_bytes(b"mine"))
    assert (before | {name: b"mine"}).items() <= contents(tmp_path).items()
    [apart] = tmp_path.glob("new-*")
    assert str(apart) in error.value.__notes__[0]
    for file in [path for path in tmp_path.iterdir() if path.is_file()]:
        file.unlink()
    run(tmp_path)
    assert rtsim.open_results(apart).times == [0, 1]


def test_a_folders_own_edited_case_runs_into_it_and_stays_the_users(tmp_path):
    path = run(tmp_path).path / "case.toml"
    text = path.read_text("utf-8").replace('"5 day"', '"2 day"') + "# mine\n"
    path.write_bytes(mine := text.replace("\n", "\r\n").encode("utf-8-sig"))
    with pytest.raises(rtsim.CaseError, match="the case has changed"):
        rtsim.run(path, tmp_path, resume=True)
    for _ in range(2):
        assert rtsim.run(path, tmp_path, report=False).times == [0, 2]
    with pytest.raises(rtsim.CaseError, match="with a changed one"):
        rtsim.run(rtsim.load(path, {"time.end": "1 day"}), tmp_path)
    with pytest.raises(rtsim.CaseError, match=r"case\.toml: is protected"):
        run(tmp_path)
    assert path.read_bytes() == mine


def test_a_folders_own_case_says_when_it_reads_a_copy_that_differs_from_the_file(tmp_path):
    (table := tmp_path / "heads.csv").write_text("time (day),head (m)\n0,1\n3,1.1\n")
    overrides = {"flow.steady": False, "flow.initial": "steady", "boundaries.outlet.head": {"file": str(table)}}
    path = run(out := tmp_path / "out", overrides).path / "case.toml"
    assert not any("its copy" in one for one in rtsim.load(path).warnings)
    mine = edit(out / "input_1_heads.csv", b"4,1.2\n")
    assert any("its copy input_1_heads.csv" in one for one in rtsim.run(path, out, report=False).summary["warnings"])
    COMMANDS["screen"](out)
    assert (out / "input_1_heads.csv").read_bytes() == mine


def test_only_a_runs_own_files_are_removed_from_unfinished_folders(tmp_path):
    stop(rtsim.load(aquifer(5)), tmp_path, 0.5)
    [draft] = tmp_path.glob("unfinished-*")
    for name in ("unfinished-keep", "unfinished-20240131"):
        shutil.copytree(draft, tmp_path / name)
    edit(tmp_path / "unfinished-notes.txt")
    mine = {name: content for name, content in contents(tmp_path).items() if name.startswith("unfinished-")}
    mine = {name: content for name, content in mine.items() if not name.startswith(draft.name)}
    mine |= {f"{draft.name}/{name}": edit(draft / name) for name in ("notes.txt", "budget.csv")}
    run(tmp_path)
    assert {name: content for name, content in contents(tmp_path).items() if name.startswith("unfinished-")} == mine


def test_resuming_keeps_the_users_files_in_the_draft(tmp_path):
    stop(rtsim.load(aquifer(5)), tmp_path, 0.5)
    [draft] = tmp_path.glob("unfinished-*")
    mine, table = {"fields_0099.vtu": edit(draft / "fields_0099.vtu")}, (draft / "budget.csv").read_bytes()
    edit(draft / "budget.csv", b"my,row\n")
    with pytest.raises(rtsim.CaseError, match=r"budget\.csv: is protected.*leave out --resume"):
        run(tmp_path, resume=True)
    (draft / "budget.csv").write_bytes(table)
    assert "resumed_from" in run(tmp_path, resume=True).summary
    assert contents(draft) == mine


def test_resuming_a_draft_with_no_record_keeps_remarks_in_its_case(tmp_path):
    out = shutil.copytree(FORMATS / "1-checkpoints/isotherm", tmp_path / "out")
    case = shutil.copy(copy := next(out.glob("unfinished-*/case.toml")), tmp_path)
    mine = edit(copy, b"# mine\n")
    assert "resumed_from" in rtsim.run(case, out, report=False, resume=True).summary
    assert mine in contents(out).values()


def test_a_journal_with_a_line_of_the_users_stays(tmp_path):
    COMMANDS["sweep"](tmp_path)
    [journal] = tmp_path.glob("finished-*")
    mine = edit(journal, b"\n# mine")
    for name in ("sweep", "rank"):
        COMMANDS[name](tmp_path)
    assert journal.read_bytes() == mine


@pytest.mark.parametrize("name", ["1", "1-sites", "1-screening", "1-studies/calibrate", "1-studies/rank"])
def test_results_with_no_record_are_set_aside_whole(tmp_path, name):
    out = shutil.copytree(FORMATS / name, tmp_path / "out")
    edit(out / "observations.csv")
    saved_at(1e9, *out.iterdir())  # as after a copy, which hides the edit
    before, mine = contents(out), {name: edit(out / name, b"mine") for name in ("fields_0099.vtu", "notes.txt")}
    mine |= {path.name: path.read_bytes() for path in out.glob("finished-*")}
    for _ in range(2):
        assert run(out).times == [0, 5]
    [aside] = out.glob("earlier-*")
    assert contents(aside) | mine == before | mine and mine.items() <= contents(out).items()
    assert rtsim.open_results(aside).summary == rtsim.open_results(FORMATS / name).summary


@pytest.mark.parametrize("name", ["case.toml", "budget.csv", "fields_0000.vtu"])
def test_with_no_record_a_file_saved_after_the_summary_is_the_users(tmp_path, name):
    out = shutil.copytree(FORMATS / "1", tmp_path / "out")
    saved_at(1e9, *out.iterdir())
    edit(out / name)
    before = contents(out)
    with pytest.raises(rtsim.CaseError, match=f"{name}: is protected"):
        run(out)
    assert contents(out) == before


def test_a_verification_with_no_record_is_set_aside(tmp_path):
    before = {"verification.json": b'{"format": 1, "version": "0.1.0", "status": "pass"}', "checks.csv": b"edited"}
    for name, content in before.items():
        edit(tmp_path / name, content)
    COMMANDS["validate"](tmp_path)
    assert contents(next(tmp_path.glob("earlier-*"))) == before


def test_a_verification_keeps_an_edit_made_while_it_runs_and_its_results(tmp_path):
    with pytest.raises(rtsim.CaseError, match=r"checks\.csv: is protected"):
        verify(["screening_values"], tmp_path, False, 1, lambda _: edit(tmp_path / "checks.csv", b"mine"))
    assert (tmp_path / "checks.csv").read_bytes() == b"mine"
    assert json.loads(next(tmp_path.glob("new-*/verification.json")).read_text())["status"] == "pass"


@pytest.mark.parametrize("name", ["celia.toml", "brand_heads_data"])
def test_an_example_is_not_written_through_a_broken_link(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path(name).symlink_to("absent")
    outcome = CliRunner().invoke(app, ["example", name.removesuffix("_data")])
    assert (outcome.exit_code, [path.name for path in tmp_path.iterdir()]) == (2, [name])


def test_an_example_that_is_there_already_is_not_written_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("celia.toml").symlink_to(CASES / "celia.toml")
    assert CliRunner().invoke(app, ["example", "celia"]).exit_code == 0 and Path("celia.toml").is_symlink()


def test_a_screenshot_replaces_only_an_unchanged_screenshot(tmp_path):
    drawn, path = tmp_path / "drawn.png", tmp_path / "picture.png"
    for colour in ("red", "blue"):
        Image.new("RGB", (4, 4), colour).save(drawn)
        screenshots.save(path, drawn.read_bytes())
    with Image.open(path) as image:
        image.verify()
    with Image.open(path) as image:
        assert image.getpixel((0, 0)) == (0, 0, 255)
    edit(path)
    results = run(tmp_path / "out")
    for taken in (path, drawn):
        before = taken.read_bytes()
        outcome = CliRunner().invoke(app, ["view", str(results.path), "--screenshot", str(taken)])
        assert (outcome.exit_code, "not an unchanged screenshot" in outcome.output, taken.read_bytes()) == (
            2,
            True,
            before,
        )
