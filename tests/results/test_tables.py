import csv
import json

import numpy as np
import pytest

import rtsim
from tests.sites import SOLUTE, aquifer, section, soil_column
from validation.harness import entry


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_folder_is_as_promised(run):
    results = run(section(), report=True)
    names = {"observations.csv", "budget.csv", "emission.csv", "summary.json", "fields.pvd", "case.toml", "report.html"}
    names.add("state.npz")
    assert {path.name for path in results.path.iterdir()} == names | {f"fields_000{place}.vtu" for place in range(3)}
    summary = json.loads((results.path / "summary.json").read_text())
    assert (summary["format"], summary["version"], summary["status"], summary["cells"]) == (
        1,
        rtsim.__version__,
        "complete",
        80,
    )
    assert min(summary["steps"], summary["seconds"]) > 0
    assert list(summary["balance_error"]) == ["water", "light", "heavy"]

    observations, budget = rows(results.path / "observations.csv"), rows(results.path / "budget.csv")
    assert list(observations[0]) == ["time", "name", "variable", "value", "unit"]
    assert list(budget[0]) == ["time", "quantity", "term", "amount", "rate", "unit"]
    assert {row["time"] for row in budget} == {"0", "30", "100"} <= {row["time"] for row in observations}
    assert {(row["variable"], row["unit"]) for row in observations if row["name"] in ("fence", "plume")} == {
        ("water", "m^3/day"),
        ("light", "g/day"),
        ("heavy", "g/day"),
        ("length", "m"),
    }


def test_the_budget_file_closes_by_itself_and_matches_the_fields(run):
    results = run(section())
    for _, own in results.budget.groupby("quantity"):
        stored = own[own.term.str.startswith("stored:")].groupby("time").amount.sum()
        gained = own[~own.term.str.startswith("stored:")].groupby("time").amount.sum()
        largest = own.groupby("term").amount.agg(np.ptp).max()  # of all that has moved
        assert (stored - stored[0]).tolist() == pytest.approx(gained.tolist(), abs=1e-6 * largest)
    dissolved = (results.field("light") * results.field("water_content")).sum() / 80  # cells of 1 m³; 80 g/mol
    assert entry(results.budget, "amount", quantity="light", term="stored:water") == pytest.approx(dissolved)


def test_the_case_as_it_was_run_gives_the_same_again(run):
    first = run(section(), {"materials.sand.porosity": 0.35})
    assert run(first.path / "case.toml").budget.equals(first.budget)


def test_a_steady_result_has_no_time(run):
    results = run(soil_column(), {"observations.probe.at.z": 1.5})
    assert {row["time"] for name in ("observations", "budget") for row in rows(results.path / f"{name}.csv")} == {""}
    assert entry(results.observations, "value", variable="pressure_head") == pytest.approx(-1)


def test_planes_see_all_that_a_source_gives(run):
    planes = {f"at{x}": {"plane": {"x": x}} for x in (0, 4.13, 10)}
    source = {"at": {"x": 2.1}, "mass_rate": {"solute": "3 g/day"}}
    table = run(aquifer(), {"time": None, "sources.leak": source, "observations": planes}).observations
    assert table.query("variable == 'solute'").value.tolist() == pytest.approx([0, 3, 3], abs=1e-6)
    assert table.query("variable == 'water'").value.tolist() == pytest.approx([0.25] * 3)


@pytest.mark.parametrize("flux", [0.25, -0.25])
def test_a_plumes_length_is_measured_downstream(run, flux):
    overrides = {
        "time": None,
        "boundaries.inlet.flux": f"{flux} m/day",
        "species.solute.decay": "2 1/day",
        "regions.source.x": [4.9, 5.1],
        "sources.leak": {"region": "source", "fixed_concentration": {"solute": "1 mg/L"}},
        "observations.plume": {"plume": "solute", "threshold": "10 ug/L", "from": {"x": 5}},
    }
    expected = 0.075 + np.log(100) * 0.2 / (np.sqrt(1.8) - 1)  # from the last held cell's centre
    assert run(aquifer(200), overrides).observations.value.item() == pytest.approx(expected, rel=0.01)


def test_a_plume_above_the_water_table_does_not_count(run):
    overrides = {
        "napl": None,
        "regions.crust.z": [3.5, 4],
        "sources.spill": {"region": "crust", "initial_concentration": {"light": "1 g/L"}},
    }
    results = run(section(), overrides | {"time.end": "1 min"})
    assert results.field("light").max() > 900
    assert entry(results.observations, "value", name="plume") == 0


def test_a_plume_that_leaves_the_grid_gets_a_warning(run):
    results = run(section(), {"time.end": "10 year", "observations.plume.threshold": "1 ug/L"})
    assert "reaches the edge" in results.summary["warnings"][0]


@pytest.mark.parametrize("name", ["=1+1", '<b>"a" & $x^$, ö</b>', "NA", "1.10", "'quoted", "_苯"])
def test_a_users_text_stays_text(run, name):
    tables = aquifer(5) | {"title": "<script>alert(1)</script>", "species": {name: SOLUTE | {"initial": "1 mg/L"}}}
    results = run(tables | {"observations": {name: {"at": {"x": 1}}}}, report=True)
    assert set(results.observations.name) == {name}
    assert set(results.budget.quantity) == {"water", name}
    assert results.field(name, 0) == pytest.approx(1)
    assert not any(row["name"].startswith("=") for row in rows(results.path / "observations.csv"))
    page = (results.path / "report.html").read_text("utf-8")
    assert "<script>" not in page
    assert "<b>" not in page
