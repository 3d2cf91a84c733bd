"""Solutes with moving water tables, wells, the weather and excavations."""

import numpy as np
import pytest

import rtsim
from tests.sites import SOLUTE, aquifer, field_site, napl, redox_section, soil_column, steps
from validation.harness import entry
from validation.meshing import mesh_table


@pytest.mark.slow
@pytest.mark.parametrize("model", ["unconfined", "richards"])
@pytest.mark.parametrize("cells", ["boxes", "prisms", "tetrahedra"])
def test_a_uniform_sorbing_solute_stays_uniform_while_the_ground_drains_and_rewets(run, tmp_path, model, cells):
    same = {"solute": "3 mg/L"}
    overrides = {"flow.model": model, "materials.sand.van_genuchten": {"alpha": "1 1/m", "n": 2}, "sources": None}
    overrides |= {"species.solute.initial": "3 mg/L", "boundaries.east.concentration": same, "time.outputs": ["30 day"]}
    overrides["boundaries.west"] = {"side": "xmin", "head": steps(0, "9 m", 5, "2 m", 30, "9 m"), "concentration": same}
    overrides |= {
        "boxes": {},
        "prisms": {"grid": None, "mesh.file": mesh_table(tmp_path, "triangles", [5, 3], [100.0, 60.0])["file"]},
        "tetrahedra": {
            "grid": None,
            "layers": None,
            "mesh": mesh_table(tmp_path, "tetrahedra", [5, 3, 3], [100.0, 60.0, 10.0]),
        },
    }[cells]
    results = run(field_site(), overrides)
    assert (results.field("saturation", 0) - results.field("saturation", 30)).max() > 0.4
    for time in (30, 60):
        assert results.field("solute", time) == pytest.approx(3, rel=2e-3)


def test_evaporation_leaves_salt_behind_and_rain_brings_its_own(run):
    weather = {"rain": steps(0, "0 m/day", 9, "0.02 m/day"), "evaporation": steps(0, "1 mm/day", 9, "0 mm/day")}
    overrides = {"boundaries": {"ground": weather | {"concentration": {"salt": "5 mg/L"}}}, "flow.steady": False}
    overrides |= {"flow.initial.water_table": "1.5 m", "species.salt": {"molar_mass": "1 g/mol", "initial": "1 mg/L"}}
    results = run(soil_column(), overrides | {"time": {"end": "10 day", "outputs": ["9 day"]}})
    brought = [entry(results.budget, "amount", day, quantity="salt", term="boundary:ground") for day in (9, 10)]
    assert brought == pytest.approx([0, 0.1], abs=1e-6)
    assert results.field("salt", 9).max() > 1.1


def test_a_source_follows_a_series_of_dates(run):
    rate = {"times": ["2020-01-01", "2020-01-03", "2020-01-05"], "values": ["0 g/day", "100 g/day", "0 g/day"]}
    source = {"at": {"x": 1.1}, "mass_rate": {"solute": rate | {"between": "linear"}}}
    results = run(aquifer(), {"sources.leak": source, "time.start": "2020-01-01"})
    assert entry(results.budget, "amount", term="source:leak") == pytest.approx(2, rel=2e-3)


def amount(results, term, time=None, quantity="solute"):
    return entry(results.budget, "amount", time, quantity=quantity, term=term)


def test_an_excavation_takes_what_is_there_and_ends_the_source(run):
    overrides = napl() | {"time.outputs": ["2 day"], "species.solute.kd": "0.1 L/kg"}
    overrides["sources.leak"] = {"region": "source", "mass_rate": {"solute": "100 g/day"}}
    before = run(aquifer(), overrides)
    results = run(aquifer(), overrides | {"excavations.dig": {"region": "source", "time": "2 day"}})
    dug = np.abs(results.cell_centres[:, 0] - 3) < 1
    liquid = before.field("napl_saturation", 2)[dug]
    held = (before.field("solute", 2)[dug] / 100) @ (0.25 * (1 - liquid) + 0.2) * 0.2 + amount(before, "stored:napl", 2)
    assert amount(results, "excavation:dig") == pytest.approx(-held, rel=1e-4)
    assert (amount(results, "source:leak"), amount(results, "stored:napl")) == pytest.approx((2, 0))
    assert results.field("solute")[dug].max() < 0.2 * before.field("solute")[dug].max()


def test_an_excavation_amid_reactions_keeps_the_balances_and_leaves_its_backfill(run):
    dig = {"region": "smear", "time": "3 day", "backfill": {"FeOH3": "5 mg/g"}}
    results = run(redox_section(), {"excavations.dig": dig, "time": {"end": "3.01 day"}, "reactions": None})
    assert max(results.summary["element_balance_error"].values()) < 1e-6
    assert results.field("FeOH3").max() == pytest.approx(5000, rel=1e-3)


def test_a_late_excavation_gets_a_warning():
    overrides = {"regions.all": {}, "excavations.dig": {"region": "all", "time": "9 day"}, "species.solute": SOLUTE}
    assert any("excavations.dig" in warning for warning in rtsim.load(aquifer(), overrides).warnings)
