"""The flow of soil gas, and what it carries."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtsim
from rtsim.flow.gas.equations import Equations, Storage, drawn_level
from rtsim.solvers.linear.system import LinearSystem
from tests.sites import steps
from tests.vapours import BLOWER, value, yard
from validation.harness import CASES, axis, entry
from validation.meshing import KINDS, mesh_table
from validation.soil_gas_flow import THERMAL, VISCOSITY, dry_soil

BARE = {"buildings": None}
AIR = 101_325 / (8.314462618 * 283.15)  # mol/m³
RISING = {"flow.steady": False, "flow.initial": "steady", "species": None, "sources": None, "regions": None}


def column(overrides=None, **grid):
    """Gas at 1 kPa above 1 bar enters dry soil at x = 0."""
    tables = {"format": 1, "units": {"length": "m", "time": "second"}} | dry_soil(
        1e-12, **(grid or {"x": axis(0, 10, 10)})
    )
    tables["boundaries"] |= {
        "in": {"side": "xmin", "gas_pressure": "101 kPa"},
        "out": {"side": "xmax", "gas_pressure": "100 kPa"},
    }
    return rtsim.load(tables, overrides).tables


def through(results):
    return entry(results.budget, "rate", quantity="gas", term="boundary:in")


DRY_FLOW = 1e-12 / VISCOSITY * (101e3**2 - 1e10) / (2 * 10 * THERMAL)  # mol/s through 1 m²


@pytest.mark.parametrize(
    ("curve", "saturation", "permeability"),
    [
        ({"brooks_corey": {"air_entry": "0.5 m", "pore_size_index": 2}}, 0.25, 0.75**2 * (1 - 0.25**2)),
        ({"van_genuchten": {"alpha": "1 1/m", "n": 2}}, 0.5**0.5, (1 - 0.5**0.5) ** 0.5 * 0.5),
    ],
)
def test_the_gas_has_the_permeability_that_belongs_to_the_retention_curve(run, curve, saturation, permeability):
    soil = {"permeability": "1e-12 m^2", "porosity": 0.35} | curve
    results = run(column({"materials.sand": soil, "boundaries.base.head": "-0.5 m"}))
    assert results.field("saturation") == pytest.approx(saturation)
    assert through(results) == pytest.approx(permeability * DRY_FLOW, rel=1e-4)


def test_a_conductivity_and_its_permeability_are_the_same_ground(run):
    conductivity = 1e-12 * 1000 * 9.80665 / 1.002e-3  # water at 20 °C
    tables = column({"materials.sand.permeability": None, "materials.sand.conductivity": f"{conductivity} m/s"})
    assert through(run(tables)) == pytest.approx(DRY_FLOW, rel=1e-3)
    wet = {"gas": None, "flow.model": "saturated", "materials.sand.brooks_corey": None}
    wet["boundaries"] = {"in": {"side": "xmin", "head": "11 m"}, "out": {"side": "xmax", "head": "10 m"}}
    assert entry(run(column(wet)).budget, "rate", term="boundary:in") == pytest.approx(conductivity / 10, rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_linear_potential_is_exact_on_skewed_cells(run, tmp_path, kind):
    sizes = [10, 1] if kind.endswith(("triangles", "quadrilaterals")) else [10, 1, 1]
    mesh = mesh_table(tmp_path, kind, [6, 3, 2][: len(sizes)], sizes)
    assert through(run(column(), {"grid": None, "mesh": mesh})) == pytest.approx(DRY_FLOW, rel=1e-5)


def test_the_jacobian_is_that_of_the_balance():
    case = rtsim.load(
        yard(
            {
                "wells.one": BLOWER | {"screen": [2, 4]},
                "materials.sand.permeability": None,
                "materials.sand.conductivity": {"x": "1e-4 m/s", "z": "1e-5 m/s", "dip": 20},
            }
        )
    )
    flow, random = case.problem.flow, np.random.default_rng(1)
    equations, size = Equations(flow, flow.gas), flow.mesh.size
    equations.prepare(equations.pores(random.uniform(0.1, 0.3, size)), 0.0)
    storage, potential = (
        Storage(random.uniform(1e-6, 1e-5, size), np.zeros(size), np.zeros(size)),
        random.normal(-3e3, 1, size),
    )
    direction, system = random.normal(size=size), LinearSystem(flow.mesh)
    equations.assemble(system, equations.balance(potential, storage))
    ahead, behind = (equations.balance(potential + sign * 1e-4 * direction, storage).residual for sign in (1, -1))
    assert system.multiply(direction) == pytest.approx((ahead - behind) / 2e-4, rel=1e-5, abs=1e-10)


@given(
    st.lists(st.tuples(st.floats(-1e3, 1e3), st.floats(1e-3, 10)), min_size=1, max_size=8),
    st.floats(1e-3, 1e3),
    st.booleans(),
)
def test_a_vent_passes_its_rate_and_no_link_flows_back(links, size, extracts):
    (potentials, conductance), rate = np.array(links).T, -size if extracts else size
    drops = (drawn_level(potentials, conductance, rate) - potentials) * np.sign(rate)
    assert conductance @ drops.clip(0) == pytest.approx(size, rel=1e-6)


def test_a_closed_soil_follows_boyles_law(run):
    tables = column(
        {
            "gas.initial": "1 bar",
            "boundaries.out": None,
            "time.end": "1e5 s",
            "boundaries.in.gas_pressure": None,
            "boundaries.in.gas_rate": steps(0, "1e-4 mol/s", 1, "0 mol/s"),
        }
    )
    assert run(tables).field("gas_pressure") == pytest.approx(1e5 + 8.64 * THERMAL / 3.5, rel=1e-6)


def test_a_rising_water_table_pushes_its_gas_out(run):
    results = run(yard(BARE | RISING | {"boundaries.base.head": steps(0, "1 m", 1, "2 m")}))
    water = entry(results.budget, "amount", quantity="water", term="boundary:base")
    escaped, trapped = (
        -entry(results.budget, "amount", quantity="gas", term=term) for term in ("boundary:ground", "trapped")
    )
    assert escaped + trapped == pytest.approx(water * AIR, rel=1e-3)
    assert escaped > 0.8 * water * AIR


def test_gas_that_a_cloudburst_compresses_is_warned_of(run):
    storm = {
        "boundaries.ground.rain": steps(0, "0 m/day", 1, "20 m/day"),
        "time.end": "1.02 day",
        "grid.x": axis(0, 20, 1),
    }
    results = run(yard(BARE | RISING | storm))
    assert any("above the outdoor pressure" in one for one in results.summary["warnings"])


def test_a_strong_vacuum_near_the_water_table_is_warned_of(run):
    for pressure, warned in (("100.5 kPa", False), ("85 kPa", True)):
        well = {"at": {"x": 5}, "screen": [1.5, 2], "gas_pressure": pressure}
        warnings = run(yard(BARE | {"wells.one": well, "time": None})).summary["warnings"]
        assert any("would lift the water" in one for one in warnings) == warned
    assert run(CASES / "vapour_well.toml").summary["warnings"] == []


def test_clean_air_stays_clean_air_under_a_vacuum(run):
    """Its oxygen is a fixed share of the moles, whatever the pressure."""
    results = run(CASES / "vapour_well.toml", {"species.O2": {}, "units.air": "mol/m^3"})
    share = value(results, "probe", "O2:gas") * THERMAL / value(results, "probe", "gas_pressure")
    assert share == pytest.approx(0.2095, rel=1e-3)
    moles = {name: entry(results.budget, "rate", quantity=name, term="boundary:well") for name in ("O2", "gas")}
    assert moles["O2"] / moles["gas"] == pytest.approx(0.2095, rel=1e-6)


def test_a_well_takes_its_rate_during_its_period_at_the_concentration_that_it_shows(run):
    results = run(yard({"wells.one": BLOWER | {"gas_during": ["5 day", "15 day"]}, "time.outputs": ["10 day"]}))
    assert entry(results.budget, "amount", quantity="gas", term="well:one") == pytest.approx(-20 * AIR, rel=1e-6)
    grams = 131.39 * entry(results.budget, "rate", 10, quantity="TCE", term="well:one")
    assert grams == pytest.approx(-2e-6 * value(results, "well:one", "TCE:gas", 10), rel=2e-3)
    assert value(results, "well:one", "gas") == 0


def test_a_program_can_turn_a_blower_up(tmp_path):
    with rtsim.Simulation(
        rtsim.load(yard({"wells.one": BLOWER})), tmp_path, report=False, accuracy=False
    ) as simulation:
        simulation.run_until("10 day")
        simulation.set("wells.one.gas_rate", "-300 mol/day")
        simulation.set("buildings.house.under_pressure", "20 Pa")
        simulation.run_until()
    assert entry(simulation.results.budget, "amount", quantity="gas", term="well:one") == pytest.approx(
        -20 * AIR - 3000
    )
    assert value(simulation.results, "building:house", "gas_pressure") == pytest.approx(101_305)


def test_the_barometer_may_come_from_a_table_and_a_building_follows_it(run, tmp_path):
    (tmp_path / "weather.csv").write_text("day;pressure (hPa)\n0;1013,2\n1;990,5\n", "utf-8")
    results = run(
        yard({"boundaries.ground.gas_pressure": {"file": str(tmp_path / "weather.csv")}, "time.end": "2 day"})
    )
    assert value(results, "building:house", "gas_pressure") == pytest.approx(99_045)


def test_the_barometer_pumps_vapour_out_of_the_ground(run):
    """Through dispersion alone: the net flow of gas is nil."""
    swing = {"times": ["0 day", "0.5 day"], "values": ["100 kPa", "103 kPa"], "between": "linear", "repeat": "1 day"}
    still = BARE | {
        "grid.x": axis(0, 1, 1),
        "observations": None,
        "species.TCE": {"air_diffusion": "1e-7 m^2/s", "initial": "1 mg/L"},
    }
    still |= {"materials.sand.dispersivity.longitudinal": "1 m", "time.end": "5 day"}
    calm, pumped = (
        -entry(run(yard(still | more)).budget, "amount", quantity="TCE", term="boundary:ground")
        for more in ({}, {"boundaries.ground.gas_pressure": swing})
    )
    assert pumped > 2 * calm > 0


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"wells.one": BLOWER | {"screen": [0, 0.5]}}, "wells.one lies in soil that has no open pores"),
        ({"wells.one": BLOWER | {"gas_rate": "-1e7 m^3/day"}}, "wells.one extracts more gas than the soil can deliver"),
    ],
)
def test_a_rate_that_the_soil_cannot_give_ends_the_run(run, overrides, reason):
    with pytest.raises(rtsim.ConvergenceError, match=reason):
        run(yard(overrides))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"gas": None}, r"buildings.house: needs the soil gas to flow; add a \[gas\]"),
        ({"gas": None, "buildings": None, "wells.one": BLOWER}, "wells.one.gas_rate: needs the soil gas to flow"),
        ({"flow.model": "saturated"}, 'gas: needs flow.model = "richards"'),
        ({"boundaries.ground.gas_pressure": "-5 kPa"}, "boundaries.ground.gas_pressure: .* absolute pressure"),
        ({"buildings.house.under_pressure": "101 kPa"}, "buildings.house.under_pressure: .* the difference"),
        ({"boundaries.ground": None}, "buildings.house.under_pressure: needs the outdoor air"),
        ({"boundaries.ground": None, "buildings": None}, "gas: has no way in or out"),
        ({"boundaries.ground": None, "buildings": None, "wells.one": BLOWER}, "gas: has no pressure to start from"),
        ({"wells.one": BLOWER | {"gas_pressure": "1 bar"}}, "wells.one.gas_rate: cannot be combined"),
        ({"materials.sand.conductivity": "1 m/day"}, "materials.sand.permeability: cannot be combined"),
        ({"materials.sand.permeability": None}, "materials.sand.conductivity: is missing"),
        ({"buildings.house.x": [18, 24]}, "buildings.house.x: 24 is outside the mesh"),
        ({"buildings.house.x": [30, 40]}, "buildings.house.x: 30 is outside the mesh"),
        ({"buildings.house.x": [12.1, 12.2]}, "buildings.house: holds no face centre"),
        ({"buildings.house.foundation_depth": "9 m"}, "buildings.house.foundation_depth: reaches the bottom"),
        ({"buildings.shed": yard()["buildings"]["house"]}, "buildings.shed: overlaps buildings.house"),
        ({"boundaries.ground.x": [13, 17]}, "boundaries.ground: lies all below buildings.house"),
    ],
)
def test_bad_input_names_its_key(overrides, message):
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.load(yard(), overrides)


def test_the_fipy_engine_refuses_gas(run):
    with pytest.raises(rtsim.CaseError, match=r"gas: .*flowing soil gas"):
        run(CASES / "vapour_well.toml", engine="fipy")


def test_a_well_that_is_wider_than_its_cells_is_warned_of():
    well = {"at": {"r": 0}, "radius": "0.2 m", "gas_pressure": "90 kPa"}
    case = rtsim.load(CASES / "vapour_well.toml", {"boundaries.well": None, "wells.one": well})
    assert ["too wide for the cells" in one for one in case.warnings] == [True]
