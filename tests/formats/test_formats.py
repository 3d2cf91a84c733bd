"""Cases and results that a release has stored must open in every later one. Never rewrite these folders."""

import math
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import rtsim
from rtsim.transport import fluxes
from validation.harness import entry

FORMAT_1 = Path(__file__).with_name("1")


@pytest.fixture
def first_scheme(monkeypatch):
    """The stored values have the errors of the first release's fluxes and steps, which are large on grids so small."""
    build = fluxes.FaceFluxes.build

    def plain(*arguments):
        built = build(*arguments)
        own = built.corrections
        return replace(built, corrections=own._replace(spare=0 * own.spare, central=0 * own.central))

    monkeypatch.setattr(fluxes.FaceFluxes, "build", plain)
    monkeypatch.setattr("rtsim.transport.profiles._sharpened", lambda *given: given[5])
    monkeypatch.setattr("rtsim.solvers.error_control.TOE_ERROR", math.inf)


def test_results_of_format_1_open_whole():
    results = rtsim.open_results(FORMAT_1)
    assert (results.times, len(results.observations), len(results.budget), len(results.emission)) == (
        [0, 1],
        531,
        34,
        8,
    )
    assert results.cell_centres.shape == (20, 3)
    assert results.field("light").max() == pytest.approx(352.22424)
    assert entry(results.budget, "amount", quantity="heavy", term="stored:napl") == pytest.approx(935.772156)


def test_a_case_of_format_1_still_means_the_same(run, first_scheme):
    stored = rtsim.open_results(FORMAT_1)
    # The stored values at the toe, near 0.6 of 352, are themselves 0.017 above those that ever shorter steps give.
    assert run(FORMAT_1 / "case.toml").field("light") == pytest.approx(stored.field("light"), rel=0.01, abs=0.02)


def test_a_case_and_results_of_format_1_with_reactions(run, first_scheme):
    stored = rtsim.open_results(FORMAT_1.with_name("1-reactions"))
    assert (len(stored.budget), stored.summary["plumes"]) == (100, {"plume": "growing"})
    # The library has corrected these values since. The manual says that giving the old ones brings the result back.
    earlier = {"species.toluene.koc": "333 L/kg", "species.toluene.henry": 0.244}
    earlier |= {"species.O2.henry": 32.4, "species.CH4.henry": 28.8, "materials.sand.organic_carbon": 0}
    again = run(stored.path / "case.toml", earlier)
    for name in ("light", "toluene", "O2", "FeOH3", "biomass", "CH4", "rate:aerobic"):
        assert again.field(name) == pytest.approx(stored.field(name), abs=0.01 * stored.field(name).max())


def test_a_screening_case_and_its_comparison_of_format_1(tmp_path):
    stored = rtsim.open_results(FORMAT_1.with_name("1-screening"))
    assert (len(stored.observations), len(stored.comparison), len(stored.against), stored.times) == (38, 16, 1, [])
    again = rtsim.run(stored.path / "case.toml", tmp_path / "again", report=False).observations
    screening = stored.observations[~stored.observations.variable.str.endswith(":numerical")]
    assert again.value.tolist() == pytest.approx(screening.value.tolist(), rel=1e-6)
    twin = rtsim.run(stored.path / "twin.toml", tmp_path / "twin", report=False).observations
    before = entry(stored.observations, "value", name="well", variable="VC:numerical")
    assert entry(twin, "value", name="well", variable="VC") == pytest.approx(before, rel=0.01)


def test_a_site_of_format_1_runs_again_from_the_copies_of_its_files(run, first_scheme):
    stored = rtsim.open_results(FORMAT_1.with_name("1-sites"))
    assert (len(stored.observations), len(stored.budget), stored.fit.relation.tolist()) == (803, 24, ["=", "<"])
    assert stored.to_pyvista().n_cells == len(stored.cell_centres) == 36
    again = run(stored.path / "case.toml")
    assert again.fit.modelled.tolist() == pytest.approx(stored.fit.modelled.tolist(), rel=0.01)
    for name in ("material:conductivity", "head", "solute"):
        assert again.field(name) == pytest.approx(stored.field(name), abs=0.01 * stored.field(name).max())


def test_a_spill_of_format_1(run):
    stored = rtsim.open_results(FORMAT_1.with_name("1-lnapl"))
    assert (len(stored.observations), len(stored.budget)) == (2232, 42)
    again = run(stored.path / "case.toml")
    for name in ("napl_saturation", "napl:entrapped", "light"):
        assert again.field(name) == pytest.approx(stored.field(name), abs=0.02 * stored.field(name).max())


def test_a_stream_and_a_risk_of_format_1(tmp_path):
    stored = rtsim.open_results(FORMAT_1.with_name("1-receptors"))
    assert (len(stored.stream), len(stored.risk), stored.summary["stream"]["TCE"]["met"]) == (200, 20, True)
    again = rtsim.run(stored.path / "case.toml", tmp_path, report=False)
    assert again.observations.value.tolist() == pytest.approx(stored.observations.value.tolist(), rel=1e-3)
    assert again.risk.dose.tolist() == pytest.approx(stored.risk.dose.tolist(), rel=1e-3, nan_ok=True)


@pytest.mark.parametrize(
    ("study", "tables", "column"),
    [
        ("sweep", {"runs": 7, "trends": 2}, "c (mg/L)"),
        ("ensemble", {"runs": 12, "statistics": 3, "correlations": 2}, "c (mg/L)"),
        ("calibrate", {"estimates": 2, "correlations": 1}, "estimate"),
        ("rank", {"ranking": 8}, "exceedance"),
        ("scenarios", {"scenarios": 2, "prospects": 2, "masses": 4, "curves": 143}, "value"),
    ],
)
def test_studies_of_format_1(tmp_path, study, tables, column):
    stored, first = rtsim.open_results(FORMAT_1.with_name("1-studies") / study), next(iter(tables))
    assert {name: len(stored.table(name)) for name in tables} == tables
    source = stored.path / ("input_1_sites.csv" if study == "rank" else "case.toml")
    again = getattr(rtsim, study)(source, tmp_path, report=False)
    assert again.table(first)[column].tolist() == pytest.approx(stored.table(first)[column].tolist(), rel=1e-3)


@pytest.mark.parametrize("name", ["isotherm", "napl", "network", "spill", "weather"])
def test_a_run_goes_on_from_a_checkpoint_of_format_1(run, tmp_path, monkeypatch, name, first_scheme):
    # The release left the library's Henry's constants at 25 °C. Only with those can the two runs agree.
    monkeypatch.setattr("rtsim.case.species.compounds.henry_at", lambda henry, *_: henry)
    out = shutil.copytree(FORMAT_1.with_name("1-checkpoints") / name, tmp_path / name)
    case = shutil.copy(next(out.glob("unfinished-*/case.toml")), tmp_path)
    resumed, whole = rtsim.run(case, out, report=False, resume=True), run(out / "case.toml")
    assert resumed.summary["resumed_from"] > 0 and max(resumed.summary["balance_error"].values()) < 1e-6
    assert resumed.times == whole.times
    assert [one for one in resumed.summary["warnings"] if "made by rtsim 0.1.0" in one]
    for quantity, rows in whole.budget.groupby("quantity"):
        found = resumed.budget.amount[resumed.budget.quantity == quantity]
        assert found.tolist() == pytest.approx(rows.amount.tolist(), abs=0.01 * rows.amount.abs().max())


def test_a_checkpoint_of_format_1_goes_on_with_the_corrected_values_of_the_library(tmp_path):
    out = shutil.copytree(FORMAT_1.with_name("1-checkpoints") / "network", tmp_path / "network")
    case = shutil.copy(next(out.glob("unfinished-*/case.toml")), tmp_path)
    summary = rtsim.run(case, out, report=False, resume=True).summary
    assert summary["resumed_from"] > 0 and max(summary["balance_error"].values()) < 1e-6


WITH_PHREEQC = pytest.param("geochemistry", marks=pytest.mark.geochemistry)


@pytest.mark.parametrize(
    "name", ["tailing", "napl", "network", "spill", "weather", "remedies", "gas", "ecosystem", WITH_PHREEQC]
)
def test_a_run_goes_on_from_a_checkpoint_of_format_2(run, tmp_path, name, first_scheme):
    out = shutil.copytree(FORMAT_1.with_name("2-checkpoints") / name, tmp_path / name)
    case = shutil.copy(next(out.glob("unfinished-*/case.toml")), tmp_path)
    resumed, whole = rtsim.run(case, out, report=False, resume=True, accuracy=False), run(case)
    assert resumed.summary["resumed_from"] > 0 and max(resumed.summary["balance_error"].values()) < 1e-6
    assert resumed.times == whole.times
    for quantity, rows in whole.budget.groupby("quantity"):
        found = resumed.budget.amount[resumed.budget.quantity == quantity]
        assert found.tolist() == pytest.approx(rows.amount.tolist(), abs=0.01 * rows.amount.abs().max())


def test_a_folder_and_a_checkpoint_that_two_processes_wrote(run, tmp_path):
    """They need no MPI."""
    stored = rtsim.open_results(FORMAT_1.with_name("1-pieces"))
    whole = run(stored.path / "case.toml")
    assert (stored.summary["processes"], stored.times, stored.to_pyvista().n_cells) == (2, [0, 1, 3], 10)
    out = shutil.copytree(FORMAT_1.with_name("2-checkpoints") / "pieces", tmp_path / "pieces")
    resumed = rtsim.run(stored.path / "case.toml", out, resume=True, accuracy=False)
    assert resumed.summary["resumed_from"] > 1 and max(resumed.summary["balance_error"].values()) < 1e-6
    for results, time in ((stored, 1), (stored, 3), (resumed, 1), (resumed, 3)):
        assert results.field("solute", time) == pytest.approx(whole.field("solute", time), abs=10)  # of 1,000


def test_a_final_state_of_format_1_is_extended_and_started_from(run, tmp_path):
    out = shutil.copytree(FORMAT_1.with_name("1-state"), tmp_path / "stored")
    case, stored = shutil.copy(out / "case.toml", tmp_path), rtsim.open_results(out)
    started = run(case, start_from=stored)
    for name in ("solute", "immobile:solute", "slow_sorption:solute", "napl_saturation"):
        assert started.field(name, 0) == pytest.approx(stored.field(name))
    longer = rtsim.load(case, {"time.end": "5 day"})
    extended, whole = rtsim.run(longer, out, report=False, resume=True), run(longer.tables)
    assert extended.summary["extended_from"] == [3]
    assert extended.field("immobile:solute") == pytest.approx(whole.field("immobile:solute"), rel=0.01, abs=0.1)
