import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtsim
from rtsim.core.step import Step
from rtsim.core.threads import Team
from rtsim.engines.native import NativeModel
from tests.sites import SOLUTE, aquifer, napl, section, soil, soil_column
from validation.harness import column, entry

KINETIC = {"dissolution": "kinetic", "rate": "30 1/day", "exponent": 0.5}


def left(results, time=None, name="solute"):
    return entry(results.budget, "amount", time, quantity=name, term="stored:napl")


@pytest.mark.parametrize("transfer", [{}, KINETIC, {"displaces_fluids": False}])
def test_a_source_dissolves_at_solubility_until_nothing_is_left(run, transfer):
    # 10 kg at 0.25 kg/day last 40 days.
    overrides = {"time": {"end": "70 day", "outputs": ["12 day", "16 day"]}, "observations.outlet.at.x": 10}
    results = run(aquifer(), napl(**transfer) | overrides)
    assert left(results, 0) == pytest.approx(100)
    gone = [entry(results.budget, "amount", time, quantity="solute", term="boundary:outlet") for time in (12, 16)]
    assert gone[0] - gone[1] == pytest.approx(10, rel=0.01)
    assert left(results) == 0
    outlet = results.observations.query("variable == 'solute'")
    assert 990 < outlet.value.max() < 1000.1  # kinetic dissolution stays a little short
    if transfer is not KINETIC:  # which fades out slowly
        assert np.ptp(outlet.time[outlet.value > 500]) == pytest.approx(40, rel=0.03)
    assert entry(results.budget, "amount", quantity="solute", term="boundary:outlet") == pytest.approx(-100, rel=1e-5)


def test_kinetic_dissolution_approaches_solubility_exponentially(run):
    body = napl(dissolution="kinetic", rate="4 1/day", exponent=0.5, saturation=0.25, displaces_fluids=False)
    overrides = {"species.solute.solubility": "1 mg/L", "materials.sand.dispersivity.longitudinal": "0 m"}
    results = run(aquifer(400), body | overrides)
    x = results.cell_centres[90:160, 0]
    assert results.field("solute")[90:160] == pytest.approx(1 - np.exp(-2 * (x - 2)), abs=3e-3)


@settings(max_examples=10)
@given(
    st.lists(st.tuples(st.floats(0.01, 1), st.floats(-2, 3), st.floats(0.5, 5)), min_size=1, max_size=4), st.booleans()
)
def test_a_closed_jar_comes_to_raoults_law(run, components, kinetic):
    shares, solubility, activity = np.array(components).T
    names, solubility = [f"part{place}" for place in range(len(shares))], 10**solubility
    mixture = {"mole_fractions": dict(zip(names, shares / shares.sum(), strict=True))}
    mixture["activity_coefficients"] = dict(zip(names, activity, strict=True))
    overrides = napl(**mixture, **(KINETIC if kinetic else {})) | {"boundaries": {}, "regions.source": {}}
    overrides["species"] = {
        name: SOLUTE | {"solubility": f"{value} mg/L"} for name, value in zip(names, solubility, strict=True)
    }
    results = run(aquifer(1), overrides | {"time.end": "50 day"})
    moles = np.array([left(results, name=name) for name in names])
    dissolved = [results.field(name)[0] for name in names]
    assert dissolved == pytest.approx(activity * solubility * moles / moles.sum(), rel=2e-4)


@pytest.mark.parametrize("transfer", [{}, KINETIC])
def test_a_napl_takes_up_a_listed_species_and_no_other(run, transfer):
    other = SOLUTE | {"solubility": "50 mg/L", "initial": "10 mg/L"}
    overrides = napl(mole_fractions={"solute": 1, "guest": 0}, displaces_fluids=False, **transfer)
    overrides |= {"boundaries": {}, "regions.source": {}, "species.guest": other, "species.stranger": other}
    results = run(aquifer(1), overrides)
    # 2.5 m³ of water beside 475 mol of NAPL, whose capacity is 475 mol over 0.5 mol/m³.
    assert results.field("guest") == pytest.approx(10 * 2.5 / (2.5 + 950), rel=2e-3)
    assert results.field("stranger") == pytest.approx(10)


def test_napl_lowers_the_permeability_until_it_has_gone(run):
    ends = {"boundaries.inlet": {"side": "xmin", "head": "1.25 m"}, "species.solute.solubility": "50 g/L"}
    results = run(aquifer(), napl(saturation=0.4) | ends | {"time.end": "60 day"})
    rates = [entry(results.budget, "rate", time, quantity="water", term="boundary:inlet") for time in (0, 60)]
    assert rates == pytest.approx([10 * 0.25 / (8 + 2 / 0.6**3), 0.25])
    water = [entry(results.budget, "amount", time, quantity="water", term="stored:water") for time in (0, 60)]
    assert water == pytest.approx([2.5 - 0.2, 2.5])


def test_napl_takes_the_place_of_gas_before_that_of_water(run):
    overrides = napl(saturation=0.3) | {"regions.source": {}, "time.end": "1 s"}
    plain = run(soil_column()).field("saturation")
    with_napl = run(soil_column() | {"species": {"solute": SOLUTE}}, overrides).field("saturation", 0)
    assert with_napl == pytest.approx(np.minimum(plain, 0.7))


def test_two_bodies_keep_their_own_mixtures(run):
    second = {
        "region": "far",
        "saturation": 0.1,
        "density": "800 kg/m^3",
        "mass_fractions": {"solute": 0.5, "tar": 0.5},
    }
    overrides = {"regions.far.x": [6, 8], "napl.second": second, "boundaries": {}, "time.end": "1 hour"}
    overrides["species.tar"] = {"molar_mass": "300 g/mol", "solubility": "1 mg/L"}
    results = run(aquifer(), napl() | overrides)
    assert results.field("solute")[[15, 35]] == pytest.approx([1000, 750], rel=0.01)
    assert results.field("tar")[[15, 35]] == pytest.approx([0, 0.25], rel=0.02, abs=1e-9)


def test_emission_adds_up_to_what_the_napl_lost(run):
    results = run(section())
    for name in ("light", "heavy"):
        to_water, to_gas = (entry(results.emission, "amount", quantity=name, to=to) for to in ("water", "gas"))
        assert to_water + to_gas == pytest.approx(left(results, 0, name) - left(results, name=name))
    assert to_gas == 0  # the heavy one is not volatile
    escaped, held = (
        entry(results.budget, "amount", quantity="light", term=term) for term in ("boundary:ground", "stored:gas")
    )
    assert entry(results.emission, "amount", quantity="light", to="gas") == pytest.approx(held - escaped)
    assert held > 0 > escaped


@pytest.mark.parametrize("transfer", [{}, KINETIC])
def test_the_iteration_on_the_napls_moles_has_the_right_jacobian(transfer):
    """With it each iteration gains a factor of ten at least; a lagged mole fraction gains next to nothing."""
    tables = section()
    tables["napl"]["oil"] |= {"saturation": 0.01, **transfer}
    coupled = NativeModel(rtsim.load(tables).problem, Team(1).each)
    coupled.attempt(Step(0, 3e5, 0))
    solver, mismatches = coupled.transport.napl, []
    solver._set_total(1.2 * solver._total)
    for _ in range(4):
        for component in solver.solvers:
            component.converge(1e-11, 200)
        mismatches.append(solver.mismatch())
        solver._set_total(solver._total + solver._direction())
    assert mismatches[0] > 0.01
    assert mismatches[-1] < 1e-3 * mismatches[0]


@pytest.mark.parametrize("displaces", [True, False])
def test_a_napl_that_outgrows_the_pores_is_no_result(run, displaces):
    overrides = {"boundaries.inlet.concentration.solute": "5 g/L", "time.end": "5000 day"}
    with pytest.raises(rtsim.ConvergenceError, match=r"NAPL .* fill the pores.*solubility"):
        run(aquifer(), napl(displaces_fluids=displaces) | overrides)


def test_a_napl_that_all_but_seals_a_clay(run):
    clay = section()["materials"]["sand"] | soil("clay")
    overrides = {"materials.sand": clay, "boundaries.ground.recharge": "10 mm/year", "napl.oil.saturation": 0.25}
    results = run(section(), overrides)
    flux = np.linalg.norm(results.field("darcy_flux", 0), axis=1)
    assert flux[results.field("napl_saturation") > 0].max() < 0.01 * flux.max()


def test_napl_in_dry_soil_does_not_hinder_the_water(run):
    rain = {"boundaries.rain": {"side": "zmax", "recharge": "1 mm/day"}}
    overrides = rain | napl(saturation=0.3) | {"regions.source": {"z": [1.2, 1.6]}, "time.end": "1 s"}
    with_napl = run(soil_column() | {"species": {"solute": SOLUTE}}, overrides)
    assert with_napl.field("head", 0) == pytest.approx(run(soil_column(), rain).field("head"))


def test_a_trace_of_napl_beside_much_dissolved_mass_runs_out_in_few_steps(run):
    overrides = napl(saturation=0.0011, displaces_fluids=False) | {"boundaries": {}, "regions.source": {}}
    results = run(aquifer(1), overrides | {"species.solute.decay": "0.01 1/day", "time.end": "20 day"})
    # The water takes 25 of the 27.5 mol, and decay then takes 0.25 mol a day.
    assert results.field("solute") == pytest.approx(1000 * np.exp(-0.1), rel=1e-3)
    assert results.summary["steps"] < 150


def test_napl_in_a_stiff_confined_aquifer_does_not_stall_the_steps(run):
    overrides = {
        "flow": {"model": "saturated", "steady": False, "initial": "steady"},
        "materials.sand.specific_storage": "1e-6 1/m",
        "materials.sand.conductivity": "3 cm/day",
        "time.end": "60 day",
    }
    results = run(aquifer(20), napl() | overrides)
    assert left(results) == 0
    assert results.summary["steps"] < 1000


def test_a_napl_can_end_in_a_cell_that_is_flushed_in_no_time(run):
    body = {"region": "all", "saturation": 0.5, "density": "1000 kg/m^3", "displaces_fluids": False}
    tables = column(1, 1, 1.0, {"porosity": 0.2}) | {
        "format": 1,
        "units": {"length": "m", "time": "day"},
        "regions": {"all": {}},
        "species": {"wax": {"molar_mass": "300 g/mol", "solubility": "1e-4 mg/L"}},
        "napl": {"blob": body | {"mole_fractions": {"wax": 1.0}}},
        "time": {"end": "2e9 day", "outputs": ["0.999e9 day", "1.001e9 day"]},
        "solver": {"tolerance": 1e-6},
    }
    results = run(tables)  # 100 kg last 1e9 days, at 0.1 mg a day
    assert [results.field("wax", time)[0] for time in results.times[1:]] == pytest.approx([1e-4, 0, 0], abs=1e-9)


def test_the_first_traces_from_a_slow_napl_do_not_stall_the_steps(run):
    """They are 1e-16 of the NAPL's moles, and a matrix makes the first steps short enough to see that."""
    slabs = {"share": 0.2, "thickness": "1 cm", "porosity": 0.3, "tortuosity": 0.1, "zones": 3}
    changes = napl(dissolution="kinetic", rate="0.06 1/day", exponent=1, saturation=0.003, displaces_fluids=False)
    changes |= {"species.solute.solubility": "0.05 mg/L", "materials.sand.matrix": slabs, "time.end": "0.01 day"}
    results = run(aquifer(5), changes | {"transport.water_diffusion": "1e-9 m^2/s"})
    assert entry(results.emission, "amount", to="water") == pytest.approx(0.5 * 0.06 * 0.003 * 5e-4 * 0.01, rel=0.01)
