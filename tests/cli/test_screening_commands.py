import json
from pathlib import Path

import pytest
import tomli_w
from typer.testing import CliRunner

from rtsim.cli.commands import app
from rtsim.studies.verification import run as verification
from tests.screenings import column


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("column.toml").write_text(tomli_w.dumps(column()))
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_a_warning_reaches_the_terminal_and_the_report(command):
    command("example", "fractured_clay")
    settings = ["fractured_clay.toml", "--set", "screening.cover.spacing=1 m"]
    outcome = command("run", *settings)
    assert outcome.exit_code == 0 and "Under 1.5 m" in outcome.stderr and "DCE:2d" in outcome.stdout
    assert "Under 1.5 m" in Path("fractured_clay_results/report.html").read_text("utf-8")
    checked = command("check", *settings)
    assert "Under 1.5 m" in checked.stderr and "Velocity in the fractures  2000 m/year" in checked.stdout


def test_compare_prints_verdicts_and_scores(command):
    Path("theirs.csv").write_text("x,value\n50,3\n")
    redox = 'compare.redox={acceptors.methanogenesis={},donors.toluene="0.03 1/day"}'
    outcome = command("compare", "column.toml", "--set", redox, "--drop", "decay", "--against", "theirs.csv")
    assert outcome.exit_code == 0 and Path("column_comparison/twin.toml").exists()
    for text in ("agrees", "With limited acceptors", "conservative by a factor of 1.5", "0 of 1 values are within 2%"):
        assert text in outcome.stdout


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "column.toml", "--engine", "fipy"),
        ("compare", "column.toml", "--drop", "recharge"),
        ("compare", "column.toml", "--against", "absent.csv"),
        ("compare", "column.toml", "--threads", "0"),
        ("compare", "absent.toml"),
        ("validate", "gardener"),
        ("validate", "gardner", "--workers", "0"),
        ("validate", "gardner", "--out", "column.toml"),
    ],
    ids=" ".join,
)
def test_bad_input_exits_with_2_and_leaves_nothing(command, arguments):
    outcome = command(*arguments)
    assert outcome.exit_code == 2 and "error:" in outcome.stderr
    assert [path.name for path in Path().iterdir()] == ["column.toml"]


def test_validate_writes_its_report(command):
    outcome = command("validate", "gardner", "screening_values", "--workers", "2")
    assert outcome.exit_code == 0 and "2 of 2 cases passed" in outcome.stdout
    page = Path("validation_results/report.html").read_text("utf-8")
    assert page.count("data:image/png") == 2 and "was not asked for" in page
    assert all(text in page for text in ("Problem. A column", "Reference. The exact", "observed order", "Pass: 2 of 2"))
    assert json.loads(Path("validation_results/verification.json").read_text())["status"] == "pass"


@pytest.mark.parametrize("fault", ["wrong", "broken"])
def test_validate_fails_if_a_case_does(command, monkeypatch, fault):
    module = verification.import_module(f"{verification.suite().__name__}.gardner")
    monkeypatch.setattr(module, "relative_rms", lambda *_: 0.5 if fault == "wrong" else 1 / 0)
    outcome = command("validate", "gardner", "screening_values", "--workers", "1")
    assert outcome.exit_code == 1 and "1 of 2 cases passed. Failed: gardner" in outcome.stdout
    assert "The case gardner has failed" in Path("validation_results/report.html").read_text("utf-8")
    assert ",fail\n" in Path("validation_results/checks.csv").read_text("utf-8")


def test_validate_leaves_a_strangers_report_alone(command):
    Path("report.html").write_text("mine")
    assert command("validate", "gardner", "--out", ".").exit_code == 2
    assert Path("report.html").read_text() == "mine"
