"""Dissolution, transport and reactions beside a NAPL that flows."""

import numpy as np
import pytest

from tests.sites import spill_site, steps
from validation.harness import entry
from validation.meshing import mesh_table

OIL = "napl.oil."


def test_a_uniform_solute_stays_uniform_while_a_spill_pushes_the_water_aside(run):
    inflow = {f"boundaries.{name}.concentration.salt": "5 mg/L" for name in ("west", "east", "ground")}
    results = run(spill_site(), inflow | {"species.salt": {"molar_mass": "58 g/mol", "initial": "5 mg/L"}})
    assert results.field("salt") == pytest.approx(5, rel=1e-5)


def test_the_spills_moles_are_booked_and_its_water_follows_raoult(run):
    results = run(spill_site(), {"time.outputs": ["2 day"], "solver.tolerance": 1e-3})
    moles = 0.6 * 800 / (0.2 * 0.08 + 0.8 * 0.16)
    assert entry(results.budget, "amount", quantity="light", term="spill:tank") == pytest.approx(0.2 * moles)
    pool = results.field("napl_saturation", 2) > 0.05
    light, heavy = results.field("light", 2)[pool] / 1500, results.field("heavy", 2)[pool] / 10
    assert light + heavy == pytest.approx(1, abs=2e-3) and light == pytest.approx(0.2, abs=0.02)
    left = sum(
        size * entry(results.budget, "amount", quantity=name, term="stored:napl")
        for name, size in (("light", 1e-4), ("heavy", 2e-4))
    )
    assert left == pytest.approx(entry(results.budget, "amount", quantity="napl", term="stored:napl"))
    emitted = results.emission.query("time == 10").groupby("quantity").amount.sum()
    dissolved = -entry(results.budget, "amount", term="dissolution")
    assert 1e-4 * emitted["light"] + 2e-4 * emitted["heavy"] == pytest.approx(dissolved)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kinetics", [{}, {OIL + "dissolution": "kinetic", OIL + "rate": "0.3 1/day"}], ids=["equilibrium", "kinetic"]
)
def test_a_napl_too_thick_to_flow_dissolves_as_an_immobile_one_and_goes(run, kinetics):
    body = {"regions.smear": {"x": [4, 8], "z": [0.3, 0.9]}, OIL + "region": "smear", OIL + "saturation": 0.005}
    body |= {"spills": None, "boundaries.west.head": "1.9 m", "species.heavy.solubility": "400 mg/L", "solver": None}
    body |= {"time": {"end": "300 day", "outputs": ["10 day", "30 day"]}} | kinetics
    moving, fixed = (
        run(spill_site(), body | one) for one in ({OIL + "mobile.viscosity": "1e9 cP"}, {OIL + "mobile": None})
    )
    for name in ("light", "heavy"):
        for time in (10, 30):
            expected = fixed.field(name, time)
            assert moving.field(name, time) == pytest.approx(expected, abs=0.03 * expected.max())
    assert moving.field("napl_saturation").max() == fixed.field("napl_saturation").max() == 0


@pytest.mark.slow
def test_reactions_vapour_and_a_dig_keep_all_balances(run, tmp_path):
    overrides = {"species": {"toluene": {}, "O2": {"initial": "8 mg/L"}, "CO2": {"tracked": False}}}
    overrides |= {OIL + "mole_fractions": {"toluene": 1}, "boundaries.ground.atmosphere": {"O2": "0.21 atm"}}
    overrides |= {"redox.acceptors.O2.half_saturation": "0.2 mg/L"}
    overrides |= {"redox.donors.toluene": {"half_saturation": "1 mg/L", "rate": {"O2": "1 mg/L/day"}}}
    overrides |= {
        "regions.pit.z": [1.8, 3],
        "excavations.dig": {"region": "pit", "time": "4 day"},
        "time.outputs": ["4 day"],
    }
    overrides |= {"grid": None, "mesh": mesh_table(tmp_path, "triangles", [5, 5], [20.0, 3.0])}
    results = run(spill_site(), overrides, report=True)
    assert max(results.summary["element_balance_error"].values()) < 1e-6
    cells = results.to_pyvista(4).compute_cell_sizes()
    there = 0.35 * (cells["Volume"] * cells["napl_saturation"])[results.cell_centres[:, 2] > 1.8].sum()
    assert entry(results.budget, "amount", quantity="napl", term="excavation:dig") == pytest.approx(-there)
    page = (results.path / "report.html").read_text("utf-8")
    assert all(f"-{name}.png" in page for name in ("pool", "pool-size", "pool-thickness"))


@pytest.mark.slow
def test_a_plane_counts_the_napl_that_crosses_it(run):
    rate = {"spills.tank.rate": steps(0, "0.3 m^3/day"), "observations.level.plane.z": 2.4, "solver": None}
    rate |= {"boundaries.west.z": [0, 2], "boundaries.east.z": [0, 2]}  # so that all of it has to pass
    observations = run(spill_site(), rate | {"spills.tank.x": None, "time.end": "20 day"}).observations
    assert entry(observations, "value", name="level", variable="napl") == pytest.approx(-0.3, rel=1e-2)
    assert entry(observations, "value", name="pool", variable="area") == pytest.approx(20)
    assert np.isfinite(observations.value).all()
