"""A user's laws in packages, in a study's workers, and in runs that are resumed."""

import math
import sys
import threading

import pytest
import tomli_w
from typer.testing import CliRunner

import rtsim
from rtsim.cli.commands import app
from tests.laws.test_laws import reaction
from tests.resumed import files, stop
from tests.studies.test_workers import cluster  # noqa: F401

CELL = """
import rtsim
SCALE = {scale}
def helper(c, reference):
    return SCALE * c / reference
@rtsim.rate_factor(reference="mol/m^3")
def linear(c, reference):
    return helper(c, reference) if reference < {switch} else 0.0
"""
KEY = "reactions.use.factors.linear.A.reference"
TABLES = reaction({"linear": {"A": {"reference": "1 mol/m^3"}}}, [1])
TABLES |= {"observations": {"cell": {"at": {"x": 0.5}}}, "parameters": {KEY: ["0.5 mol/m^3", "2 mol/m^3"]}}
TABLES |= {"outcomes": {"left": {"observation": "cell", "variable": "A"}}, "ensemble": {"runs": 3}}


def notebook(scale=1, switch=9):
    exec(CELL.format(scale=scale, switch=switch), names := {"__name__": "__main__"})
    return names


def study(out, scale=1, source=TABLES, **options):
    results = rtsim.ensemble(
        source if isinstance(source, rtsim.Case) else rtsim.load(source), out, report=False, **options
    )
    runs = results.table("runs")
    exact = [math.exp(-scale / reference) for reference in runs.iloc[:, 1]]
    assert runs.iloc[:, 2].tolist() == pytest.approx(exact, abs=2e-3)
    return results.summary


@pytest.mark.slow
def test_a_notebooks_law_reaches_other_processes(tmp_path):
    notebook()
    study(tmp_path, workers=2)


@pytest.mark.slow
def test_the_law_of_a_module_reaches_a_cluster_that_lacks_it(tmp_path, cluster, monkeypatch):  # noqa: F811
    (tmp_path / "only_here.py").write_text(CELL.format(scale=1, switch=9))
    monkeypatch.syspath_prepend(tmp_path)
    __import__("only_here")
    study(tmp_path / "out", scheduler=cluster[0])


@pytest.mark.slow
def test_a_study_keeps_its_runs_only_while_the_law_is_the_same(tmp_path):
    notebook()
    assert not study(tmp_path, workers=1)["resumed"]
    names = notebook()
    case = rtsim.load(TABLES)
    assert study(tmp_path, workers=1)["resumed"]
    names["SCALE"] = 2
    assert not study(tmp_path, 2, case, workers=1)["resumed"]
    notebook(scale=2, switch=8)  # the same at the best estimate, but not for every parameter
    assert not study(tmp_path, 2, workers=1)["resumed"]
    notebook(scale=3)
    study(tmp_path, 2, case, workers=1)


def test_a_law_that_cannot_be_sent_is_named(tmp_path):
    lock = threading.Lock()

    @rtsim.rate_factor(reference="mol/m^3")
    def linear(c, reference):
        with lock:
            return c / reference

    with pytest.raises(rtsim.CaseError, match=r'"linear" .* cannot be sent'):
        study(tmp_path, workers=2)


def test_a_run_is_resumed_only_with_the_same_law(tmp_path):
    notebook()
    stop(rtsim.load(TABLES), tmp_path / "parts", 0.5)
    notebook(scale=2)
    with pytest.raises(rtsim.CaseError, match=r"the function of reactions\.use\.factors\.linear\.A has changed"):
        rtsim.run(rtsim.load(TABLES), tmp_path / "parts", report=False, resume=True)
    notebook()
    parts, whole = (
        rtsim.run(rtsim.load(TABLES), tmp_path / name, report=False, resume=True) for name in ("parts", "w")
    )
    assert "resumed_from" in parts.summary and files(parts) == files(whole)


@pytest.fixture
def install(tmp_path, monkeypatch):
    def package(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        (folder := tmp_path / f"{name}-1.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
        (folder / "entry_points.txt").write_text(f"[rtsim.laws]\nmine = {name}\n")
        monkeypatch.syspath_prepend(tmp_path)

    yield package
    for name in ("first_laws", "second_laws"):
        sys.modules.pop(name, None)


def check(folder):
    (folder / "case.toml").write_text(tomli_w.dumps(TABLES))
    return CliRunner().invoke(app, ["check", str(folder / "case.toml")])


def test_the_command_line_finds_a_packages_law_beside_a_broken_package(install, tmp_path):
    install("first_laws", "raise ImportError('no luck')")
    install("second_laws", CELL.format(scale=1, switch=9))
    outcome = check(tmp_path)
    assert outcome.exit_code == 0 and "linear(A, reference = 1 mol/m^3), from second_laws" in outcome.output
    assert "first_laws failed with ImportError: no luck" in outcome.output


def test_two_packages_may_not_share_a_name_and_a_program_comes_first(install, tmp_path):
    for name in ("first_laws", "second_laws"):
        install(name, CELL.format(scale=1, switch=9))
    outcome = check(tmp_path)
    assert outcome.exit_code == 2 and "both first_laws and second_laws" in outcome.output
    notebook()
    assert "from __main__" in check(tmp_path).output
