"""Limits of injection, reinjection, roots, and what wells show of a dense NAPL. Their solutions are in validation/."""

import numpy as np
import pytest

import rtsim
from rtsim.flow.equations import Equations
from rtsim.flow.multiphase.equations import TwoPhaseEquations
from rtsim.flow.solver import FlowSolver
from tests.sites import HEADER, SOLUTE, aquifer, field_site, soil_column, spill_site, steps
from tests.vapours import yard
from validation import reinjection
from validation.harness import CASES, axis, entry
from validation.pools import full_column, oil, stone_tables

CLOSED = {"boundaries.inlet": None, "time": None, "species": None}
GRASS = {"roots.grass": {"transpiration": "5 mm/day", "depth": "0.2 m"}}


@pytest.mark.parametrize(("rate", "limit", "warning"), [(1, "highest", "injects less"), (-1, "lowest", "pumps less")])
def test_a_well_goes_no_further_than_its_limit(run, rate, limit, warning):
    """Flow is linear, so half the rise takes half the water."""
    changes = CLOSED | {"wells.in": {"at": {"x": 2.1}, "rate": f"{rate} m^3/day"}}
    rise = entry(run(aquifer(), changes).observations, "value", variable="head") - 1
    limited, free = (run(aquifer(), changes | {f"wells.in.{limit}_head": f"{1 + rise * own} m"}) for own in (0.5, 2))
    assert entry(limited.observations, "value", variable="water") == pytest.approx(rate / 2, rel=1e-6)
    assert warning in " ".join(limited.summary["warnings"]) and warning not in " ".join(free.summary["warnings"])


def test_a_well_returns_what_the_other_does_pump(run):
    results = run(
        aquifer(), reinjection.case() | {"time": None, "wells.pump.lowest_head": "1 m", "wells.back.share": 0.5}
    )
    pumped, back = (entry(results.budget, "rate", quantity="water", term=f"well:{one}") for one in ("pump", "back"))
    assert -0.99 < pumped < -0.1 and back == pytest.approx(-0.5 * pumped, rel=1e-9)


def test_the_jacobian_has_the_roots_and_the_wells_that_feed_each_other():
    wells = {"pump": {"at": {"x": 15}, "screen": [0, 1], "rate": "-9 m^3/day", "lowest_head": "1.2 m"}}
    wells["back"] = {"at": {"x": 5}, "screen": [0, 1], "from": "pump", "share": 0.6}
    roots = {"transpiration": "5 mm/day", "depth": "2 m", "feddes": {"dry": "-0.6 m", "dry_at_low_demand": "-1 m"}}
    problem = rtsim.load(
        spill_site(), {"napl": None, "spills": None, "observations": None, "wells": wells, "roots.tree": roots}
    ).problem.flow
    solver, equations = FlowSolver(problem), Equations(problem)
    equations.prepare(None)
    head, way = solver.state.head - equations.datum, np.random.default_rng(1).normal(size=problem.mesh.size)
    equations.assemble(system := solver._scheme._system, equations.balance(head, None))
    after, before = (equations.balance(head + size * way, None).residual for size in (1e-7, -1e-7))
    assert system.multiply(way) == pytest.approx((after - before) / 2e-7, rel=1e-5, abs=1e-12)


@pytest.mark.parametrize("depth", [0.02, 0.1])
def test_the_slopes_of_a_skimmer_and_of_the_entry_pressure(depth):
    """Just below the top of the fringe, a trace of NAPL meets only a part of the entry pressure."""
    curve = {"air_entry": "0.3 m", "pore_size_index": 2}
    changes = {"materials.sand.van_genuchten": None, "materials.sand.brooks_corey": curve}
    changes |= {"napl.oil.mobile.tensions.air_napl": "40 mN/m", "wells.one": {"at": {"x": 9}, "skim": True}}
    problem = rtsim.load(spill_site(), changes).problem.flow
    equations, size = TwoPhaseEquations(problem, problem.napl), problem.mesh.size
    point = np.array([np.full(size, depth - 0.3), np.resize([0.01, 0.3, 0.6], size)])
    equations.prepare(None, point[0], point[1], point[1] > 0)

    def values(at):
        phases = equations.pores.evaluate(*at)
        taken, slopes = equations._skimmers.flows(at[0], phases)
        return np.append(phases.napl_pressure[0], 1e6 * taken), np.hstack([phases.napl_pressure[1:], 1e6 * slopes])

    assert values(point)[0][size:].max() > 0
    for step, slopes in zip(1e-7 * np.eye(2)[..., None], values(point)[1], strict=True):
        assert slopes == pytest.approx((values(point + step)[0] - values(point - step)[0]) / 2e-7, rel=1e-4, abs=1e-7)
    deep = equations.pores.evaluate(np.ones(size), np.zeros(size)).napl_pressure[0]
    assert deep == pytest.approx(1 + 0.3 * 45 / 72)


@pytest.mark.parametrize(
    ("pressure_head", "demand", "factor"),
    [(-0.05, 5, 0), (-0.175, 5, 0.5), (-1, 5, 1), (-41, 5, 0.5), (-44, 1, 0.5), (-42.5, 3, 0.5), (-90, 5, 0)],
)
def test_roots_take_feddes_share(run, pressure_head, demand, factor):
    changes = {"flow.steady": False, "flow.initial.pressure_head": f"{pressure_head} m", "time.end": "1e-3 s"}
    changes |= GRASS | {"roots.grass.transpiration": f"{demand} mm/day", "boundaries": None, "solver.tolerance": 0.05}
    budget = run(soil_column("clay", cells=10), changes).budget
    assert entry(budget, "rate", 0, term="roots:grass") == pytest.approx(-1e-3 * demand * factor, abs=1e-12)


def test_a_well_shows_a_dense_napl_and_skims_it(run):
    """At rest, the well holds it up to where the capillary head would be zero: 0.075/0.46 m above the pool's top."""
    changes = {"grid.z": axis(0, 4, 40), "solver.tolerance": 0.005, "time.outputs": ["10 year"]}
    changes |= {"observations.well": {"at": {}, "screen": [1, 3]}, "wells.sump": {"at": {}, "skim": ["10 year"]}}
    results = run(CASES / "pool_on_silt.toml", changes)
    saturation = results.field("napl_saturation", 10)[11]
    head = 0.075 / (1 - saturation / 0.9) ** 0.4
    assert entry(results.observations, "value", 10, variable="napl:thickness") == pytest.approx(
        0.15 + head / 0.46, rel=0.01
    )
    assert entry(results.budget, "amount", quantity="napl", term="well:sump") == pytest.approx(-0.14, rel=0.01)


def test_a_skimmer_books_the_components(run):
    well = {"at": {"x": 10}, "screen": [0, 2.5], "skim": ["3 day"]}
    budget = run(spill_site(), {"wells.one": well, "time.end": "4 day"}).budget
    volume, moles = (-entry(budget, "amount", quantity=one, term="well:one") for one in ("napl", "heavy"))
    assert volume > 0 and moles == pytest.approx(volume * 800 * 0.8 / (0.2 * 0.08 + 0.8 * 0.16), rel=0.02)


def test_with_no_capillarity_only_pumping_draws_napl_in(run):
    """Then in proportion to its mobility: a relative permeability of 0.3, at twice the viscosity."""
    sand = {"conductivity": "1 m/day", "porosity": 0.3}
    sand["stone"] = stone_tables(np.linspace(0, 1, 5), lambda water: water, lambda water: 1 - water)
    tables = HEADER | full_column(4, 4, sand, oil(2, saturation=0.3)) | {"time": {"end": "1 s"}}
    changes = {"boundaries.far": {"side": "xmax", "head": "10 m"}, "wells.one": {"at": {"x": 0.5}, "skim": True}}
    for rate in (0, -1):
        table = run(tables, changes | {"wells.one.rate": f"{rate} m^3/day"}).observations
        assert entry(table, "value", name="well:one", variable="napl") == pytest.approx(0.15 * rate, abs=1e-4)


BACK = {"at": {"x": 30, "y": 30}, "from": "pump"}


@pytest.mark.parametrize(
    ("tables", "changes", "message"),
    [
        (field_site(), {"wells.back": BACK | {"share": 1.2}}, "back.share: 1.2 is not a fraction"),
        (field_site(), {"wells.back": BACK | {"treated": {"solute": 90}}}, "treated.solute: 90 is not a fraction"),
        (field_site(), {"wells.one": BACK | {"share": 0.7}, "wells.two": BACK | {"share": 0.7}}, "two.share: .* 1.4"),
        (field_site(), {"wells.back": BACK | {"from": "back"}}, 'back.from: "back" is not a well that pumps'),
        (field_site(), {"wells.back": BACK | {"rate": "1 m^3/day"}}, "back.from: cannot be combined with rate"),
        (field_site(), {"wells.pump.rate": None}, "pump.rate: is missing"),
        (field_site(), {"wells.pump.highest_head": "9 m"}, "highest_head: limits injection"),
        (field_site(), {"wells.pump.skim": True}, "skim: needs a NAPL that flows"),
        (field_site(), GRASS, "roots.grass: need the pressure head"),
        (soil_column(), GRASS | {"roots.grass.depth": "3 m"}, "grass.depth: goes below the model"),
        (soil_column(), GRASS | {"roots.grass.feddes.wilting": "80 m"}, "feddes.wilting: must be below"),
    ],
)
def test_contradictions_are_refused(tables, changes, message):
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.load(tables, changes)


@pytest.mark.parametrize(("time", "warnings"), [("1 day", 1), ("2 day", 0)])
def test_a_spill_that_goes_on_into_a_pit_is_pointed_out(time, warnings):
    pit = {"regions.pit": {"x": [4, 16], "z": [1.8, 3]}, "excavations.dig": {"region": "pit", "time": time}}
    assert sum("spills.tank goes on" in one for one in rtsim.load(spill_site(), pit).warnings) == warnings


@pytest.mark.parametrize("viscosity", [None, "1 cP", "3 cP"])
def test_a_napls_conductivity_from_a_permeability_does_not_depend_on_the_waters_viscosity(viscosity):
    given = {"materials.sand.conductivity": None, "materials.sand.permeability": "1e-11 m^2"}
    flow = rtsim.load(spill_site(), given | {"napl.oil.mobile.water_viscosity": viscosity}).problem.flow
    assert flow.conductivity[0, 0] * flow.napl.mobility == pytest.approx(1e-11 * 9806.65 / 2e-3)


def test_no_roots_grow_below_a_building():
    given = {
        "flow.steady": False,
        "flow.initial": "steady",
        "roots.lawn": {"transpiration": "1 mm/day", "depth": "1 m"},
    }
    built, bare = (rtsim.load(yard(), given | more) for more in ({}, {"buildings": None}))
    areas = [one.shape.sum() for case in (built, bare) for one in case.problem.flow.conditions if "roots" in one.term]
    floor = built.site.mesh.boundary.areas[built.site.footprints["house"].covered].sum()
    assert floor > 0 and areas[0] == pytest.approx(areas[1] - floor)


def test_a_pulse_in_rain_that_can_pond_is_pointed_out():
    rain = {"rain": "1 mm/day", "ponding": "1 cm", "concentration": {"solute": steps(0, "1 mg/L", 1, "0 mg/L")}}
    given = {"species.solute": SOLUTE, "boundaries.sky": rain, "time.end": "2 day"}
    assert any("pond on boundaries.sky" in one for one in rtsim.load(soil_column(), given).warnings)


def test_a_drought_leaves_sand_near_the_wilting_point(run):
    """Sand holds so little water there that a step which overshoots would dry it out."""
    changes = {"flow.steady": False, "flow.initial.head": "0.5 m", "time.end": "200 day", "roots.grass.depth": "1 m"}
    results = run(soil_column("loamy sand", cells=12), GRASS | changes)
    assert -160 < results.field("pressure_head").min() < -79
