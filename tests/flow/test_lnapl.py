"""Water and a mobile NAPL: the curves, the Jacobian, what stays behind, and any mesh."""

import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtsim
from rtsim.core.step import Step
from rtsim.flow.equations import Storage
from rtsim.flow.multiphase.equations import TwoPhaseEquations
from tests.sites import HEADER, spill_site, steps
from validation import lnapl_equilibrium
from validation.harness import CASES, axis, entry
from validation.meshing import mesh_table
from validation.pools import WEIGHT, full_column, oil

SAND = "materials.sand."
INSOLUBLE = {"species": None, "napl.oil.mole_fractions": None}
STONE = tomllib.loads((CASES / "tl2.toml").read_text("utf-8"))["materials"]["sand"]["stone"]
CURVES = {
    "van_genuchten": {"alpha": "2 1/m", "n": 2.5},
    "brooks_corey": {"air_entry": "0.3 m", "pore_size_index": 2},
    "gardner": {"alpha": "1.5 1/m"},
    "stone": STONE,
}


def equations_for(curve, overrides=None):
    changes = {SAND + "van_genuchten": None} | {SAND + curve: CURVES[curve]} | (overrides or {})
    problem = rtsim.load(spill_site(), changes).problem.flow
    return TwoPhaseEquations(problem, problem.napl)


def state(curve, pressure_head, saturation):
    phases = equations_for(curve).pores.beside(np.array([0]), np.array([pressure_head]), np.array([saturation]))
    return [float(one[0, 0]) for one in phases[:4]]


def test_parker_and_lenhards_curves_have_their_closed_form():
    napl_pressure, water_pressure, m = -0.1, -0.7, 0.6
    water, liquid = ((1 + (2 * head) ** 2.5) ** -m for head in (72 / 45 * 0.6, 72 / 27 * 0.1))
    first, second = ((1 - one ** (1 / m)) ** m for one in (water, liquid))
    expected = water, water**0.5 * (1 - first) ** 2, napl_pressure, (liquid - water) ** 0.5 * (first - second) ** 2
    assert state("van_genuchten", water_pressure, liquid - water) == pytest.approx(expected, rel=1e-4)


def test_stones_second_model_at_rows_of_the_tables():
    expected = 0.4, 0.086, -600 / WEIGHT, (0.668 + 0.086) * (0.156 + 0.14) - (0.086 + 0.14)
    assert expected[3] < 0  # so this NAPL is residual
    assert state("stone", -4000 / WEIGHT, 0.4) == pytest.approx((*expected[:3], 0.0), rel=1e-3)
    expected = 0.2, 0.009, -400 / WEIGHT, (0.898 + 0.009) * (0.322 + 0.05) - (0.009 + 0.05)
    assert state("stone", -8900 / WEIGHT, 0.7) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("tensions", [(45, 27), (35, 22), (52, 26)], ids=["even", "spreading", "not spreading"])
@pytest.mark.parametrize("curve", CURVES)
def test_the_napls_pressure_never_falls_as_more_comes_in(curve, tensions):
    given = {
        f"napl.oil.mobile.tensions.{key}": f"{one} mN/m"
        for key, one in zip(("napl_water", "air_napl"), tensions, strict=True)
    }
    pores, saturation = equations_for(curve, given).pores, np.linspace(0, 0.9, 901)
    for pressure_head in (0.5, -0.05, -0.4, -1.0, -3.0):
        phases = pores.beside(np.zeros(901, dtype=int), np.full(901, pressure_head), saturation)
        straight = (phases.water[0] + saturation > 0.998) & (phases.water[1] > 0)  # where it may, by 0.1 mm
        assert (np.diff(phases.napl_pressure[0]) > np.where(straight[1:], -1e-4, -1e-9)).all()
        assert (phases.water[0] + saturation).max() < 1 + 1e-12


@pytest.mark.parametrize("n", [1.09, 1.5, 2.68, 6])
@pytest.mark.parametrize("saturation", [1e-3, 4e-3, 0.01, 0.18])
def test_next_to_saturation_suction_only_drains_a_soil_and_its_water_can_move(n, saturation):
    """There the curves are straight, and meet those of clean soil, which are not."""
    pores, cells = equations_for("van_genuchten", {SAND + "van_genuchten.n": n}).pores, np.zeros(2000, dtype=int)
    water, napl = 1 - saturation - np.geomspace(0.01, 1e-7, 2000), np.full(2000, saturation)
    pressure_head = pores.pressure_head(cells, water, napl)
    assert (np.diff(pressure_head) > 0).all()
    phases, wetter = (pores.beside(cells, pressure_head + rise, napl) for rise in (0, 1e-10))
    assert phases.water[0] == pytest.approx(water, abs=1e-9) and phases.water_kr[0].min() > 0
    for name in ("water", "water_kr"):
        (value, slope, _), later = getattr(phases, name)[:, :1500], getattr(wetter, name)[0, :1500]
        assert np.quantile(abs((later - value) / 1e-10 / slope - 1), 0.9) < 0.01  # a few steps cross a row of the table


@pytest.mark.parametrize("space", ["grid", "triangles"])
@pytest.mark.parametrize("curve", CURVES)
def test_the_jacobian_is_the_derivative_of_the_residuals(tmp_path, curve, space):
    overrides = {"wells.pump": {"at": {"x": 15}, "rate": "-1 m^3/day"}, "boundaries.east.napl_saturation": 0.2}
    overrides |= {"random.k": {"seed": 1, "correlation": "3 m", "log_conductivity": 0.5}, SAND + "leverett": True}
    overrides |= {"grid": None, "mesh": mesh_table(tmp_path, space, [5, 5], [20.0, 3.0])} if space != "grid" else {}
    equations, random = equations_for(curve, overrides), np.random.default_rng(2)
    size, same = equations.mesh.size, np.ones(equations.mesh.size)
    head, saturation = random.normal(0, 0.4, size), random.choice([0.01, 0.2, 0.5], size) * random.uniform(0.5, 1, size)
    for rise, factor in ((-0.3, 1.3), (-0.1, 1.1)):  # a past, in which there was more NAPL and less water
        before = factor * saturation
        equations.pores.remember(equations.pores.evaluate(head + rise - equations.water.elevation, before), before)
    equations.prepare(Step(0.0, 1e5, 0, stop=1e5), head, saturation, random.random(size) < 0.9)
    storage = Storage(0.2 * same, 1e5, 0.001 * same, 0 * same, 0.25 * same, 1e-2 * same)

    def residuals(nudge):
        balance = equations.balance(head + nudge[:size], saturation + nudge[size:], storage, 0.01 * same)
        return np.concatenate([balance.water.residual, balance.residual])

    differences = np.array([(residuals(nudge) - residuals(-nudge)) / 2e-8 for nudge in 1e-8 * np.eye(2 * size)])
    balance, system = equations.balance(head, saturation, storage, 0.01 * same), equations.system
    equations.linearise(balance, storage)
    equations.assemble()
    assert len(set(balance.phases.regime)) > 3
    slopes = np.array([system.multiply(unit) for unit in np.eye(2 * size)])
    assert slopes == pytest.approx(differences, rel=1e-4, abs=1e-7 * np.abs(differences).max())
    assert system.matrix.tocsr() @ np.arange(2 * size) == pytest.approx(system.multiply(np.arange(2.0 * size)))


@pytest.mark.parametrize("initial", [0.3, 0.7])
def test_a_flood_leaves_what_land_says(run, initial):
    sand = {
        "conductivity": "10 m/day",
        "porosity": 0.3,
        "van_genuchten": CURVES["van_genuchten"],
        "entrapped_napl": 0.25,
    }
    tables = HEADER | full_column(1, 10, sand, oil(1, saturation=initial)) | {"time": {"end": "300 year"}}
    tables["boundaries"] = {"inlet": {"side": "xmin", "flux": "5 m/day"}, "outlet": {"side": "xmax", "head": "10 m"}}
    results = run(tables)
    assert results.field("napl_saturation") == pytest.approx(initial / (1 + 3 * initial), abs=1e-3)
    assert results.field("napl:entrapped") == pytest.approx(results.field("napl_saturation"), abs=1e-3)


def test_drainage_leaves_what_land_says(run):
    upper = {"regions.top.z": [3, 4], "napl.oil.region": "top", "napl.oil.saturation": 0.6, "spills": None}
    results = run(HEADER | lnapl_equilibrium.case(20), upper | {SAND + "residual_napl": 0.1})
    room = 0.9  # that the residual water leaves
    assert results.field("napl_saturation")[-5:] == pytest.approx(0.6 / (1 + (room / 0.1 - 1) * 0.6 / room), abs=1e-3)


def test_leverett_scaling_is_another_soil(run, tmp_path):
    (tmp_path / "k.csv").write_text("z,K (m/day)\n0,20\n")
    scaled = {"properties.conductivity": str(tmp_path / "k.csv"), SAND + "leverett": True}
    other = {SAND + "conductivity": "20 m/day", SAND + "van_genuchten.alpha": "8 1/m"}
    first, second = (run(spill_site(), INSOLUBLE | {"solver.tolerance": 1e-4} | one) for one in (scaled, other))
    assert first.field("saturation", 0) == pytest.approx(second.field("saturation", 0), abs=1e-5)
    assert first.field("napl_saturation") == pytest.approx(second.field("napl_saturation"), abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["triangles", "tetrahedra", "prisms"])
def test_a_pool_spreads_on_a_mesh_as_on_a_grid(run, tmp_path, kind):
    def spread(space):
        results = run(spill_site(), INSOLUBLE | {"boundaries.west.head": "1.5 m"} | space)
        volumes = results.to_pyvista().compute_cell_sizes()["Volume"] * results.field("napl_saturation")
        x, _, z = results.cell_centres.T
        return 0.35 * volumes.sum(), np.average(z, weights=volumes), np.cov(x, aweights=volumes) ** 0.5

    leak = {"spills.tank.x": [9, 11], "grid": {"x": axis(0, 20, 40), "z": axis(0, 3, 15)}, "observations": None}
    mesh = {"mesh": mesh_table(tmp_path, "triangles", [30, 12], [20.0, 3.0])}
    if kind == "tetrahedra":
        mesh = {"mesh": mesh_table(tmp_path, kind, [20, 1, 8], [20.0, 1.0, 3.0])}
    if kind == "prisms":
        plan = mesh_table(tmp_path, "triangles", [30, 1], [20.0, 1.0])["file"]
        mesh = {"mesh.file": plan, "layers.sand": {"top": 3, "bottom": 0, "cells": 15}}
    on_grid, on_mesh = spread(leak), spread(leak | {"grid": None} | mesh)
    assert on_mesh[0] == pytest.approx(0.6)
    assert on_mesh[1] == pytest.approx(on_grid[1], abs=0.1) and on_mesh[2] == pytest.approx(on_grid[2], rel=0.2)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sampled_from(list(CURVES)), st.floats(0.01, 0.5), st.floats(0.3, 30), st.floats(-0.8, 0.8), st.booleans())
def test_any_spill_keeps_its_volume_and_fits_the_pores(tmp_path_factory, curve, volume, viscosity, rise, sticky):
    overrides = {SAND + "van_genuchten": None} | {SAND + curve: CURVES[curve], "time.end": "100 day"}
    overrides |= {
        "spills.tank.rate": steps(0, f"{volume / 5} m^3/day", 5, "0 m^3/day"),
        SAND + "entrapped_napl": 0.2 * sticky,
    }
    overrides |= {
        "napl.oil.mobile.viscosity": f"{viscosity} cP",
        "boundaries.base.head": steps(0, "2 m", 30, f"{2 + rise} m"),
    }
    case = rtsim.load(HEADER | lnapl_equilibrium.case(16), overrides)
    results = rtsim.run(case, tmp_path_factory.mktemp("spill"), report=False, accuracy=False)
    napl, water, budget = results.field("napl_saturation"), results.field("saturation"), results.budget
    assert max(results.summary["balance_error"].values()) < 1e-6
    assert napl.min() >= 0 and water.min() > 0 and (napl + water).max() < 1 + 1e-6
    assert entry(budget, "amount", term="spill:tank") == pytest.approx(volume)
    assert 0.35 * 0.25 * napl.sum() == pytest.approx(
        volume + entry(budget, "amount", quantity="napl", term="boundary:base")
    )


def test_a_spill_that_the_ground_cannot_take_and_a_pool_that_leaves_get_warnings(run):
    overrides = INSOLUBLE | {"spills.tank": {"x": [16, 20], "rate": steps(0, "30 m^3/day", 0.1, "0 m^3/day")}}
    warnings = " ".join(run(spill_site(), overrides).summary["warnings"])
    assert "spills.tank forces in more" in warnings and "NAPL leaves the model through boundaries.east" in warnings


def test_a_napl_that_is_still_sinking_shows_in_no_well(run):
    coarse = {"grid.z": axis(0, 12, 6), "observations.well.screen": [0, 12], "time.end": "3 day"}
    results = run(spill_site(), INSOLUBLE | coarse | {"spills.tank.rate": "0.6 m^3/day"})
    assert results.field("napl_saturation").max() > 0.1
    assert results.observations.query("variable == 'napl:thickness'").value.max() == 0
