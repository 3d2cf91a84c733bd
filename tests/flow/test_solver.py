import numpy as np
import pytest

import rtsim
from tests.sites import HEADER, TEXTURES, section, soil, soil_column, steps
from validation.harness import CASES, axis, entry

FLOW_ONLY = {"time": None, "napl": None, "species": None, "observations": None}


def saturated(grid, boundaries, conductivity="2 m/day"):
    material = {"conductivity": conductivity, "porosity": 0.3}
    flow = {"model": "saturated", "steady": True}
    return HEADER | {"grid": grid, "materials": {"sand": material}, "flow": flow, "boundaries": boundaries}


def inflow(results, name):
    return entry(results.budget, "rate", quantity="water", term=f"boundary:{name}")


@pytest.mark.parametrize(("name", "conductivity"), [("x", 1), ("y", 2), ("z", 5)])
def test_darcys_law_along_each_axis(run, name, conductivity):
    ends = {"in": {"side": f"{name}min", "head": "1003 m"}, "out": {"side": f"{name}max", "head": "1000 m"}}
    grid = {other: axis(0, 6, 4, 1.5) for other in "xyz"}
    results = run(saturated(grid, ends, {"x": "1 m/day", "y": "2 m/day", "z": "5 m/day"}))
    assert inflow(results, "in") == pytest.approx(conductivity * 36 * 3 / 6)


def test_layers_in_series_with_a_contrast_of_a_million(run):
    ends = {"in": {"side": "xmin", "head": "3 m"}, "out": {"side": "xmax", "head": "1 m"}}
    clay = {"region": "wall", "conductivity": "2e-6 m/day", "porosity": 0.4}
    results = run(saturated({"x": axis(0, 10, 20)}, ends), {"regions.wall.x": [4, 5], "materials.clay": clay})
    assert inflow(results, "in") == pytest.approx(2 / (9 / 2 + 1 / 2e-6))


def test_thiem_is_exact_on_a_coarse_radial_grid(run):
    ends = {"well": {"side": "rmin", "rate": "-100 m^3/day"}, "rim": {"side": "rmax", "head": "20 m"}}
    results = run(saturated({"r": axis(0.1, 100, 5), "z": axis(0, 10, 2)}, ends))
    assert results.field("head") == pytest.approx(
        20 - 100 / (2 * np.pi * 20) * np.log(100 / results.cell_centres[:, 0])
    )


def test_recharge_on_a_plan_makes_a_parabola(run):
    ends = {"rain": {"side": "zmax", "recharge": "2 mm/day"}, "ditch": {"side": "xmax", "head": "5 m"}}
    results = run(saturated({"x": axis(0, 100, 100)}, ends), {"observations.divide.at.x": 0})
    assert entry(results.observations, "value", variable="head") == pytest.approx(5 + 0.002 * 100**2 / 4, rel=1e-4)


def test_free_drainage_gives_a_unit_gradient(run):
    ends = {"rain": {"side": "zmax", "recharge": "0.25 m/day"}, "base": {"side": "zmin", "free_drainage": True}}
    sand = {"conductivity": "64 m/day", "porosity": 0.4, "brooks_corey": {"air_entry": "0.2 m", "pore_size_index": 2}}
    results = run(soil_column(), {"boundaries": ends, "materials.soil": sand})
    assert results.field("pressure_head") == pytest.approx(-0.4)  # where kr is 1/256
    assert results.field("saturation") == pytest.approx(0.25)


@pytest.mark.slow
@pytest.mark.parametrize("texture", TEXTURES)
def test_every_texture_from_dry_to_ponded_and_back_on_defaults(run, texture):
    ends = {
        "top": {"side": "zmax", "pressure_head": steps(0, "0.02 m", 30, "-150 m")},
        "base": {"side": "zmin", "free_drainage": True},
    }
    flow = {"model": "richards", "steady": False, "initial": {"pressure_head": "-150 m"}}
    timing = {"end": "60 day", "outputs": ["30 day"]}
    results = run(soil_column(texture), {"grid.z": axis(0, 0.5, 50), "flow": flow, "boundaries": ends, "time": timing})
    residual, porosity, *_, conductivity = TEXTURES[texture]
    assert results.field("saturation", 30) == pytest.approx(1, abs=1e-6)
    assert entry(results.budget, "rate", 30, term="boundary:top") == pytest.approx(conductivity / 100, rel=1e-3)
    assert results.field("pressure_head").max() < 0
    assert residual < results.field("water_content").min() < results.field("water_content").max() < porosity


@pytest.mark.parametrize("texture", TEXTURES)
def test_steady_flow_in_every_texture_is_where_transient_flow_ends(run, texture):
    overrides = FLOW_ONLY | {"materials.sand": soil(texture), "boundaries.ground.recharge": "20 mm/year"}
    transient = {"flow.steady": False, "flow.initial.water_table": "2 m"}
    ended = run(section() | {"time": {"end": "500 year"}}, {**overrides, **transient, "time": {"end": "500 year"}})
    assert run(section(), overrides).field("head") == pytest.approx(ended.field("head"), abs=1e-4)


@pytest.mark.slow
def test_steady_flow_on_tanklager_1_twice_as_fine_with_n_of_2_1(run):
    finer = {f"grid.x[{place}].cells": 2 * cells for place, cells in enumerate((14, 65, 71))}
    finer |= {f"grid.z[{place}].cells": 2 * cells for place, cells in enumerate((30, 50, 7, 6, 12))}
    results = run(CASES / "tl1.toml", FLOW_ONLY | finer | {"materials.sand.van_genuchten.n": 2.1})
    assert inflow(results, "upstream") == pytest.approx(48.2, rel=0.02)


def test_a_closed_column_settles_to_hydrostatic_and_keeps_its_water(run):
    flow = {"model": "richards", "steady": False, "initial": {"pressure_head": "-0.05 m"}}
    results = run(soil_column(), {"grid.z": axis(0, 0.5, 25), "flow": flow, "boundaries": {}, "time.end": "300 day"})
    assert np.ptp(results.field("head")) < 1e-4
    assert results.field("water_content").sum() == pytest.approx(results.field("water_content", 0).sum(), rel=1e-8)


def test_a_transient_run_from_the_steady_state_stays_there(run):
    results = run(section(), {**FLOW_ONLY, "time": {"end": "1 year"}, "flow.steady": False, "flow.initial": "steady"})
    assert results.field("head") == pytest.approx(results.field("head", 0), abs=1e-7)


@pytest.mark.parametrize(
    "transient", [{}, {"flow.steady": False, "flow.initial.water_table": "0.5 m", "time.end": "1 year"}]
)
def test_evaporation_that_the_soil_cannot_supply_is_no_result(run, transient):
    with pytest.raises(rtsim.ConvergenceError, match=r"water .* near z = "):
        run(soil_column("sand"), {"boundaries.sun": {"side": "zmax", "recharge": "-5 mm/day"}, **transient})


def test_more_rain_than_the_soil_takes_gets_a_warning(run):
    results = run(soil_column("clay"), {"boundaries.rain": {"side": "zmax", "recharge": "10 cm/day"}})
    assert "boundaries.rain forces in more water" in results.summary["warnings"][0]


def test_rain_on_a_soil_that_is_dry_to_forty_digits(run):
    overrides = {
        "materials.soil": {"conductivity": "1 m/day", "porosity": 0.4, "gardner": {"alpha": "10 1/m"}},
        "flow": {"model": "richards", "steady": False, "initial": {"pressure_head": "-10 m"}},
        "boundaries": {"rain": {"side": "zmax", "recharge": "0.1 m/day"}},
        "time.end": "0.5 day",
    }
    assert run(soil_column(), overrides).field("saturation")[-1] == pytest.approx(0.1, rel=0.01)  # where kr = q/Ks


def test_a_water_table_that_falls_through_the_air_entry_of_a_soil(run):
    sharp = {"air_entry": "0.06 m", "pore_size_index": 1.25}
    overrides = {"materials.sand.van_genuchten": None, "materials.sand.brooks_corey": sharp, "grid.z[0].cells": 32}
    overrides |= {"flow.steady": False, "flow.initial.water_table": "2.1 m", "napl.oil.saturation": 0.23}
    results = run(section(), overrides | {"time.end": "20 day"})
    assert results.field("water_content").sum() != pytest.approx(results.field("water_content", 0).sum())
