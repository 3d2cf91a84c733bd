"""Pairs of features that must work together: an event or a change beside a process, and a table beside a unit."""

import pytest

import rtsim
from rtsim.studies.runs.plan import Plan
from tests.files import table
from tests.screenings import shipped
from tests.sites import aquifer, soil_column, steps
from tests.vapours import value, yard
from validation.harness import axis, entry

PIT = {"regions.pit": {"x": [2, 4]}, "observations.pit": {"at": {"x": 3}}, "boundaries.inlet": None}
SAND = {"region": "pit", "conductivity": "1 m/day", "porosity": 0.4, "bulk_density": "2 kg/L"}


def changed(key, new):
    return {"changes": [{"time": "1 day", "key": key, "value": new}]}


def test_a_building_is_ventilated_with_a_changed_atmosphere(run):
    key, short = "boundaries.ground.atmosphere.TCE", {"time.end": "3 day", "solver.tolerance": 0.05}
    results = run(yard(short | changed(key, "1 mg/m^3")))
    assert value(results, "building:house", "TCE") == pytest.approx(1000, rel=0.01)  # µg/m³


def test_a_reinjecting_well_takes_a_concentration_by_a_change_as_by_a_series(run):
    wells = {"out": {"at": {"x": 6}, "rate": "-1 m^3/day"}, "in": {"at": {"x": 4}, "from": "out"}}
    tables, key = aquifer(10) | {"wells": wells, "solver": {"tolerance": 0.01}}, "wells.in.concentration.solute"
    ways = changed(key, "10 mg/L"), {key: steps(0, "0 mg/L", 1, "10 mg/L")}
    by_change, by_series = (run(tables, one).field("solute") for one in ways)
    assert by_series.max() > 15 and by_change == pytest.approx(by_series, rel=0.02, abs=0.01)


def test_a_pit_can_be_dosed_after_it_is_dug(run):
    dose = {"region": "pit", "mass_rate": {"solute": "1 mol/day"}, "during": ["3 day", "4 day"]}
    results = run(aquifer(5), PIT | {"excavations.dig": {"region": "pit", "time": "2 day"}, "sources.dose": dose})
    assert entry(results.budget, "amount", quantity="solute", term="source:dose") == pytest.approx(1.0)


def test_backfill_is_what_the_new_material_holds(run):
    dig = {"excavations.dig": {"region": "pit", "time": "2 day", "backfill": {"solute": "8 mg/L"}}}
    fill = {"materials.fill": SAND | {"during": ["2 day"], "kd": {"solute": "1 L/kg"}}, "time.end": "2.01 day"}
    assert value(run(aquifer(5), PIT | dig | fill), "pit", "solute") == pytest.approx(8, rel=1e-3)


def test_the_material_that_is_placed_last_lies_on_top(run):
    later, earlier = (SAND | {"during": [f"{day} day"]} for day in (3, 1))
    results = run(aquifer(5), PIT | {"materials.wall": later, "materials.fill": earlier})
    assert results.field("material").tolist() == [0, 1, 0, 0, 0]


def test_the_weathers_totals_go_on_through_a_change_of_material(run):
    tables = soil_column("loam", 10) | {"regions": {"all": {}}, "time": {"end": "10 day"}}
    tables["materials"]["same"] = tables["materials"]["soil"] | {"region": "all", "during": ["8 day"]}
    rain = {"boundaries.ground.rain": "10 mm/day", "flow.steady": False, "flow.initial": {"water_table": "0.5 m"}}
    assert value(run(tables, rain), "boundary:ground", "rain") == pytest.approx(0.1)


def test_a_drain_that_is_lowered_out_of_its_cells_gets_a_warning():
    drain = {"line": [[5, 0], [5, 1]], "drain": {"elevation": "9 m", "conductance": "1 m^2/day"}}
    grid = {"grid.y": axis(0, 1, 2), "grid.z": axis(0, 10, 5), "materials.sand.dispersivity": None}
    case = rtsim.load(
        aquifer(5), grid | {"boundaries.ditch": drain} | changed("boundaries.ditch.drain.elevation", "3 m")
    )
    assert any("cannot drain below those" in one for one in case.warnings)


def test_a_wells_conductance_does_not_depend_on_how_the_aquifer_is_turned():
    def conductance(rotation):
        turned = {"x": "10 m/day", "y": "1 m/day", "z": "1 m/day", "rotation": rotation}
        plan = {"grid.y": axis(0, 10, 5), "materials.sand.conductivity": turned, "species": None, "time": None}
        case = rtsim.load(aquifer(5), plan | {"wells.one": {"at": {"x": 5, "y": 5}, "rate": "-1 m^3/day"}})
        return case.problem.flow.conditions[-1].conductance.sum()

    assert conductance(45) == pytest.approx(conductance(0))


def test_amounts_that_repeat_deliver_their_sum_in_each_round(run, tmp_path):
    doses = {"file": table(tmp_path / "d.csv", "time (day),dose (mol)", "0,1", "1,1"), "repeat": "5 day"}
    results = run(aquifer(5), PIT | {"sources.dose": {"region": "pit", "mass_rate": {"solute": doses}}})
    assert entry(results.budget, "amount", quantity="solute", term="source:dose") == pytest.approx(2.0)


def test_nitrate_as_nitrogen_is_converted_where_only_the_redox_table_implies_it(tmp_path):
    redox = {"acceptors": {"NO3": {"half_saturation": "1 mg/L"}}, "donors": {"toluene": {"rate": "0.01 1/day"}}}
    record = {"file": table(tmp_path / "n.csv", "time (day),NO3-N (mg/L)", "0,14.007", "9,14.007")}
    case = rtsim.load(
        aquifer(5) | {"redox": redox, "species": {"toluene": {}}}, {"boundaries.inlet.concentration.NO3": record}
    )
    assert case.problem.transport.boundaries[0].inflow["NO3"].at(0) == pytest.approx(1.0, rel=1e-3)


def test_organic_carbon_from_a_file_with_no_bulk_density_gets_a_warning(tmp_path):
    carbon = {"properties.organic_carbon": table(tmp_path / "c.csv", "x,foc", "0,0.01", "10,0.01")}
    bare = {"materials.sand.bulk_density": None, "materials.sand.organic_carbon": 0, "species.solute.koc": "100 L/kg"}
    assert any(
        "solute does not sorb in materials.sand" in one for one in rtsim.load(aquifer(5), carbon | bare).warnings
    )


def test_a_column_of_units_converts_temperatures_with_their_offsets(tmp_path):
    record = {"file": table(tmp_path / "t.csv", "time (day),temperature,unit", "0,59,degF", "100,15,degC")}
    dynamic = {"ecosystem.model": "dynamic", "ecosystem.temperature": record, "time.end": "1 year"}
    assert rtsim.load(shipped("food_web", dynamic)).receptors.ecosystem.temperature == pytest.approx(288.15)


def test_factors_on_a_series_leave_its_times():
    key = "boundaries.inlet.concentration.solute"
    varied = {key: steps(0, "10 mg/L", 2, "0 mg/L"), "parameters.c": {"key": key, "factors": [0.5, 2]}}
    assert list(Plan(rtsim.load(aquifer(5), varied)).parameters["c"].changes(2.0).values()) == ["20 mg/L", "0 mg/L"]


def test_a_swinging_plume_is_not_called_steady(run):
    pulses = steps(0, "10 mg/L", 1, "0 mg/L") | {"repeat": "4 day"}
    swings = {"boundaries.inlet.concentration.solute": pulses, "species.solute.decay": "1 1/day", "time.end": "20 day"}
    swings |= {"observations.p": {"plume": "solute", "threshold": "1 mg/L", "from": {"x": 0}}, "solver.tolerance": 0.01}
    assert run(aquifer(20), swings).summary["plumes"] == {"p": "varying"}
