"""Reactions, sources and materials that have a region or a period. See also validation/barrier.py."""

import numpy as np
import pytest

import rtsim
from tests.sites import aquifer, batch, napl, redox_section, soil, soil_column, spill_site, steps
from validation.harness import axis, course, entry

DAYS = [1, 2, 4, 8]
LOSS = {"equation": "A ->", "rate": "0.3 1/day", "order": {"A": 1}}
RAMP = steps(0, "0 1/day", 8, "0.8 1/day") | {"between": "linear"}
WALL = {"region": "wall", "during": ["2 day"], "conductivity": "10 m/day", "porosity": 0.25, "bulk_density": "2 kg/L"}
WALLED = {"regions.wall.x": [4, 6], "materials.wall": WALL}
STILL = {"boundaries.inlet.flux": "0 m/day", "species.solute.initial": "1 mg/L"}


@pytest.mark.parametrize(
    ("more", "exponents"),
    [
        ({"during": ["1.5 day", "3 day"]}, [0, 0.15, 0.45, 0.45]),
        ({"rate": steps(0, "0.1 1/day", 3, "0.2 1/day")}, [0.1, 0.2, 0.5, 1.3]),
        ({"rate": RAMP, "during": ["2 day"]}, [0, 0, 0.6, 3.0]),
    ],
)
def test_a_reaction_follows_its_period_and_its_series_in_both_waters(run, more, exponents):
    changes = {"materials.sand.immobile": {"porosity": 0.1, "exchange": "1e-9 1/day"}, "solver.tolerance": 2e-5}
    results = run(batch({"A": 1}, {"loss": LOSS | more}, DAYS), changes)
    for name in ("A", "immobile:A"):
        assert course(results, name) == pytest.approx(np.exp(-np.array(exponents)), rel=2e-3)


def test_a_rate_may_come_from_a_file(run, tmp_path):
    (path := tmp_path / "rates.csv").write_text("time (day);rate (1/day)\n0;0,1\n3;0,2\n")
    results = run(batch({"A": 1}, {"loss": LOSS | {"rate": {"file": path}}}, DAYS))
    assert results.field("A") == pytest.approx(np.exp(-1.3), rel=5e-3)


def test_a_redox_table_has_a_region_a_period_and_a_series(run):
    donors = {"toluene": {"rate": {"methanogenesis": steps(0, "0.1 1/day", 3, "0.2 1/day")}}}
    redox = {"acceptors": {"methanogenesis": {}}, "donors": donors, "region": "left", "during": ["1 day"]}
    changes = {"species": {"toluene": {"initial": "1 mol/m^3"}}, "grid.x": axis(0, 2, 2), "regions.left.x": [0, 1]}
    results = run(batch({}, {}, DAYS), changes | {"redox": redox, "transport.water_diffusion": "0 m^2/s"})
    assert results.field("toluene") == pytest.approx([np.exp(-1.2), 1], rel=5e-3)


def test_an_amendment_is_injected_and_used_up(run):
    """Two days of 0.05 mol/day take 0.05 mol of A, whatever the rate."""
    use = {"equation": "A + 2 iron ->", "rate": "50 1/day", "order": {"A": 1}}
    dose = {"region": "all", "mass_rate": {"iron": "0.05 mol/day"}, "during": ["2 day", "4 day"]}
    tables = batch({"A": 1, "iron": {"phase": "solid"}}, {"use": use}, DAYS)
    results = run(tables, {"regions.all": {}, "sources.dose": dose})
    assert course(results, "A") == pytest.approx([1, 1, 0.8, 0.8], rel=1e-5)
    assert entry(results.budget, "amount", quantity="iron", term="source:dose") == pytest.approx(0.1, rel=1e-9)


@pytest.mark.parametrize("reactions", [{}, {"loss": LOSS}])
def test_a_source_holds_its_cells_in_its_period_only(run, reactions):
    tank = {"region": "all", "fixed_concentration": {"A": "2 mol/m^3"}, "during": ["1.5 day", "3 day"]}
    decay = {} if reactions else {"species.A.decay": "0.3 1/day"}
    results = run(batch({"A": 1}, reactions, DAYS), {"regions.all": {}, "sources.tank": tank} | decay)
    assert course(results, "A") == pytest.approx([np.exp(-0.3), 2, 2 * np.exp(-0.3), 2 * np.exp(-1.5)], rel=5e-3)
    given = 0.25 * (2 - np.exp(-0.45) + 2 * 0.3 * 1.5)
    assert entry(results.budget, "amount", quantity="A", term="source:tank") == pytest.approx(given, rel=2e-3)


def test_the_fipy_engine_has_a_source_with_a_period_and_a_material_with_decay(run):
    pytest.importorskip("fipy")
    leak = {"at": {}, "mass_rate": {"A": "1 mol/day"}, "during": ["2 day", "3 day"]}
    changes = {"sources.leak": leak, "materials.sand.decay.A": "0.1 1/day", "grid.x": axis(0, 1, 1)}
    budget = run(batch({"A": {}}, {}, [4]), changes | {"solver.tolerance": 0.005}, engine="fipy").budget
    left = entry(budget, "amount", quantity="A", term="stored:water")
    assert left == pytest.approx(10 * (np.exp(-0.1) - np.exp(-0.2)), rel=0.005)


def test_a_slurry_wall_cuts_the_flow_while_it_stands(run):
    """In series, 8 m of sand and 2 m that are a hundred times as tight pass 10/208 of the water."""
    changes = {"materials.wall.conductivity": "0.1 m/day", "materials.wall.during": ["2 day", "4 day"]}
    changes |= {"boundaries.inlet": {"side": "xmin", "head": "2 m"}, "time.outputs": ["2 day", "4 day"]}
    results = run(aquifer(10), WALLED | changes)
    amounts = [entry(results.budget, "amount", day, quantity="water", term="boundary:inlet") for day in (2, 4, 5)]
    assert amounts == pytest.approx(np.cumsum([2, 2 * 10 / 208, 1]), rel=1e-8)
    assert [results.field("material", day).sum() for day in (2, 4, 5)] == [0, 2, 0]


@pytest.mark.parametrize(
    ("changes", "concentration", "moles"),
    [
        ({"materials.wall.kd.solute": "0.375 L/kg"}, 0.25, 0),  # the moles stay, and spread over the new sites
        ({"materials.wall.porosity": 0.1}, 1, -0.003),  # what has no room leaves with the old ground
        ({"materials.wall.immobile": {"porosity": 0.25, "exchange": "100 1/day"}}, 0.5, 0),
    ],
)
def test_a_new_material_neither_makes_mass_nor_concentrates_it(run, changes, concentration, moles):
    results = run(aquifer(10), WALLED | STILL | changes)
    assert results.field("solute") == pytest.approx([*[1] * 4, *[concentration] * 2, *[1] * 4], rel=1e-5)
    assert entry(results.budget, "amount", quantity="solute", term="material:wall") == pytest.approx(moles, abs=1e-12)


def test_a_field_of_properties_leaves_a_new_material_alone(run, tmp_path):
    np.save(tmp_path / "k.npy", np.full(10, 5.0))
    changes = {"properties.conductivity": {"file": tmp_path / "k.npy", "unit": "m/day"}}
    results = run(aquifer(10), WALLED | changes | {"observations.in": {"at": {"x": 0}}})
    assert entry(results.observations, "value", variable="head") == pytest.approx(1 + 0.25 * (8 / 5 + 2 / 10))


def test_a_cap_sheds_the_rain(run):
    """Once the pond on it has filled, a cap passes no more than its conductivity under a steep gradient."""
    cap = soil("silty clay") | {"region": "top", "during": ["1 day"], "conductivity": "0.01 mm/day"}
    changes = {"regions.top.z": [1.8, 2], "materials.cap": cap, "boundaries.sky": {"rain": "5 mm/day"}}
    changes |= {"flow.steady": False, "flow.initial": "steady", "time.end": "40 day", "time.outputs": ["1 day"]}
    budget = run(soil_column(cells=20), changes).budget
    rates = [entry(budget, "rate", day, quantity="water", term="boundary:sky") for day in (1, 40)]
    assert rates[0] == pytest.approx(0.005) and 0 < rates[1] < 2e-4


def test_a_napl_needs_room_in_the_new_material(run):
    changes = WALLED | napl(saturation=0.5) | {"regions.wall.x": [2, 4], "materials.wall.porosity": 0.1}
    with pytest.raises(rtsim.ConvergenceError, match=r"at 2 day.*too small to hold the NAPL. Add an excavation"):
        run(aquifer(10), changes)
    run(aquifer(10), changes | {"excavations.pit": {"region": "wall", "time": "2 day"}})


@pytest.mark.parametrize(
    ("tables", "changes", "message"),
    [
        (aquifer(), WALLED | {"materials.wall.during": ["3 day", "2 day"]}, "wall.during: must end after it starts"),
        (aquifer(), WALLED | {"time": None}, "wall.during: has no meaning in a steady result"),
        (aquifer(), {"materials.sand.during": ["1 day"]}, "sand.during: goes with region"),
        (aquifer(), {"materials.sand.decay.other": "1 1/day"}, "sand.decay.other: is not listed"),
        (aquifer(), WALLED | {"flow.model": "unconfined"}, "wall.during: moves the water table"),
        (batch({"A": 1}, {"loss": LOSS}, DAYS), {"reactions.loss.during": ["1 day"] * 2}, "loss.during: must end"),
        (batch({"A": 1}, {"loss": LOSS}, DAYS), {"reactions.loss.region": "nowhere"}, "loss.region: "),
        (batch({"A": {}}, {"loss": LOSS | {"rate": RAMP}}, DAYS), {"time": None}, "loss.rate: changes with time"),
        (redox_section(), {"redox.during": ["9 day", "1 day"]}, "redox.during: must end"),
        (spill_site(), {"wells.one": {"at": {"x": 9}, "skim": ["9 day", "1 day"]}}, "one.skim: must end"),
    ],
)
def test_contradictions_are_refused(tables, changes, message):
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.load(tables, changes)
