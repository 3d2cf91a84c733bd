"""Buildings: on a numerical model, by Johnson and Ettinger's formula, and as a pathway of risk."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtsim
from rtsim.screening.vapour import Column, House, Oxygen, Soil, Vapours
from tests.screenings import shipped
from tests.sites import steps
from tests.vapours import HOUSE, RESIDENT, SCREENED, value, yard
from validation.harness import CASES, axis, curve, entry
from validation.vapour_intrusion import petrol

STEADY = {"time": None}
TEXTURES = {"screening.soils[0].texture": "sandy loam", "screening.soils[1].texture": "loamy sand"}


@pytest.fixture
def screen(tmp_path):
    return lambda tables, overrides=None: rtsim.run(rtsim.load(tables, overrides), tmp_path / "out", report=False)


def test_what_enters_a_building_leaves_with_its_ventilation(run):
    results = run(yard(STEADY))
    grams = -131.39 * entry(results.budget, "rate", quantity="TCE", term="building:house")
    assert value(results, "building:house", "TCE:entry") == pytest.approx(grams, rel=1e-3)
    assert value(results, "building:house", "TCE") == pytest.approx(1e6 * grams / (6 * 2.4 * 12), rel=1e-3)


def test_a_section_stands_for_a_share_of_the_floor(run):
    part, whole = run(yard(STEADY)), run(yard(STEADY | {"buildings.house.floor_area": "60 m^2"}))
    for variable, factor in (("TCE", 1), ("TCE:entry", 10), ("gas", 10)):
        assert value(whole, "building:house", variable) == pytest.approx(
            factor * value(part, "building:house", variable)
        )


def test_an_under_pressure_draws_gas_through_the_soil_and_the_cracks_in_series(run):
    tables = yard(STEADY | {"grid.x": axis(0, 1, 1), "observations": None, "boundaries.base.head": "-100 m"})
    tables["boundaries"] = {"base": tables["boundaries"]["base"] | {"atmosphere": True}}
    tables["buildings"]["house"] |= {"x": [0, 1], "foundation_depth": "0 m"}
    results = run(tables, {"gas.viscosity": "1.8e-5 Pa*s"})
    resistance = (5 + math.log(2 / (math.pi * 0.001)) / math.pi) / 1e-11 + 12 * 0.1 / (0.001 * 1e-6)
    moles = 5 / (1.8e-5 * resistance) * 101_322.5 / (8.314462618 * 283.15) * 86_400
    assert value(results, "building:house", "gas") == pytest.approx(-moles, rel=1e-3)


def test_indoor_air_follows_its_entry_with_the_lag_of_the_ventilation(run):
    """The soil below holds its concentration, and the house starts to draw from it after a day."""
    house = {"buildings.house.under_pressure": steps(0, "0 Pa", 1, "5 Pa"), "buildings.house.cracks": 1e-4}
    held = {
        "regions.plume.z": [0, 5],
        "species.TCE.air_diffusion": "1e-12 m^2/s",
        "transport.water_diffusion": "0 m^2/s",
    }
    results = run(yard(house | held | {"time": {"end": "2 day", "outputs": ["26 hour"]}, "solver.tolerance": 5e-4}))
    times, indoors = curve(results, "building:house", "TCE")
    assert np.interp(26 / 24, times, indoors) / indoors[-1] == pytest.approx(1 - math.exp(-1), rel=0.01)


def test_no_rain_falls_below_a_building_and_its_basement_holds_no_soil_gas(run):
    results = run(yard(STEADY | {"boundaries.ground.recharge": "1 mm/day"}))
    assert entry(results.budget, "rate", quantity="water", term="boundary:ground") == pytest.approx(0.014)
    x, _, z = results.cell_centres.T
    assert not results.field("gas_flux")[(x > 12) & (x < 18) & (z > 4)].any()


def test_indoor_air_has_the_oxygen_of_the_outdoors_and_gives_it_to_the_soil(run):
    results = run(
        yard(
            STEADY
            | {"species.O2": {"decay": "1 1/day"}, "units.air": "mol/m^3", "buildings.house.under_pressure": "0 Pa"}
        )
    )
    assert value(results, "building:house", "O2") == pytest.approx(0.2095 * 101_325 / (8.314462618 * 283.15), rel=1e-3)
    assert entry(results.budget, "rate", quantity="O2", term="building:house") > 0


def test_a_building_has_its_error_and_its_section_in_the_report(run):
    results = run(yard({"risk.people.tenant": RESIDENT | {"indoors": "house"}}), accuracy=True, report=True)
    errors = results.accuracy.query("name == 'building:house' and variable in ['TCE', 'risk:tenant']")
    assert len(errors) == 2 and (errors.error > 0).all() and np.isfinite(errors.error).all()
    assert "Soil gas and buildings" in (results.path / "report.html").read_text("utf-8")


def test_the_source_may_be_a_point_of_a_screening_plume(screen):
    house = SCREENED | {"from": "well"}
    tables = shipped("patch_source", {"observations": {"well": {"at": {"x": 50, "z": 0}}}, "buildings.house": house})
    tables["species"] = {
        one: own | {"henry": 0.3, "air_diffusion": "8e-6 m^2/s"} for one, own in tables["species"].items()
    }
    name = next(iter(tables["species"]))
    fed = screen(tables)
    water = f"{value(fed, 'well', name)} {fed.summary['units']['concentration']}"
    alone = {"format": 1, "units": tables["units"], "species": tables["species"], "buildings": {"house": SCREENED}}
    alone["screening"] = {"model": "vapour intrusion", "source": {"groundwater": {name: water}}}
    expected = value(fed, "building:house", name)
    assert value(screen(alone), "building:house", name) == pytest.approx(expected) and expected > 0


def test_the_source_may_be_a_point_of_a_saturated_numerical_plume(run):
    tables = shipped("first_plume")
    place, name = next(iter(tables["observations"])), next(iter(tables["species"]))
    results = run(
        tables,
        {
            "buildings.house": SCREENED | {"from": place},
            f"species.{name}.henry": 0.2,
            "transport.air_diffusion": "8e-6 m^2/s",
            "solver.tolerance": 0.05,
        },
        report=True,
    )
    factor, water = value(results, "building:house", f"{name}:attenuation"), curve(results, place, name)[1]
    size = {"mg/L": 1e6, "ug/L": 1e3}[results.summary["units"]["concentration"]]
    assert curve(results, "building:house", name)[1] == pytest.approx(factor * 0.2 * size * water)
    assert not any("No effect" in one for one in results.summary["warnings"])
    assert "Johnson and Ettinger" in (results.path / "report.html").read_text("utf-8")


def test_a_source_in_the_soil_gas_may_be_a_share_of_the_air(screen):
    gas = {"screening.source": {"soil_gas": {"PCE": "10 ppmv"}}, "screening.capillary_zone": None}
    expected = 1e-5 * 101_325 / (8.314462618 * 283.15) * 165.83e6
    assert value(screen(CASES / "vapour_intrusion.toml", gas), "building:house", "PCE:source") == pytest.approx(
        expected
    )


@given(st.floats(0, 0.05), st.floats(1e-5, 1), st.floats(0.0, 0.35), st.floats(0.3, 30))
def test_the_layers_give_johnson_and_ettingers_formula(share, cracks, wetness, depth):
    house, vapours = House(150, 2.44, 1.25e-4, 1.0, 0.1, cracks, share), Vapours(*np.array([[0.4], [7e-6], [1e-9]]))
    column = Column(house, [Soil(depth, 0.4, wetness), Soil(0.2, 0.4, 0.33)], vapours)
    a = column.total_diffusion * house.area / (house.ventilation * column.length)
    b, c = house.peclet(vapours.diffusion(column.soils[0])), share
    rest = (
        -np.expm1(-b) / c
        if c > 1e-12
        else house.ventilation * 0.1 / (vapours.diffusion(column.soils[0]) * cracks * house.area)
    )
    assert column.profile().concentrations[0] * column.dilution == pytest.approx(
        a / (1 + a * np.exp(-b) + a * rest), rel=1e-6
    )


@given(st.floats(-3, 2), st.floats(-7, -2), st.floats(0, 1e-6))
def test_the_oxygen_that_is_used_never_exceeds_what_comes_in(source, rate, respiration):
    house, gases = House(150, 2.44, 1.25e-4, 0.1, 0.1, 1e-3, 0.003), Vapours(*np.array([[0.23], [9e-6], [1e-9]]))
    oxygen = Oxygen(
        Vapours(*np.array([[26.0], [2e-5], [2e-9]])), np.array([10**rate]), np.array([7.5]), 8.6, None, respiration
    )
    column = Column(house, [Soil(1.0, 0.4, 0.05), Soil(1.0, 0.45, 0.2)], gases, oxygen)
    depth = column.aerobic_depth(np.array([10**source]))
    profile = column.profile(depth)
    used = house.area * (7.5 * 10**source * (profile.fluxes[-1, 0] - profile.fluxes[0, 0]) + respiration * depth)
    assert 0 <= used <= 8.6 * house.ventilation * house.dilution(oxygen.gas.diffusion(column.soils[0]))[0]
    assert profile.concentrations[0] <= column.profile().concentrations[0] * (1 + 1e-12)


def test_indoor_air_gives_a_risk_by_its_unit_risk_and_its_reference_concentration(screen):
    own = {"unit_risk": "2.6e-7 m^3/ug", "reference_concentration": "0.04 mg/m^3"}
    person = RESIDENT | {"indoors": {"building": "house", "time": "18 hour/day"}}
    for toxicity in ({"PCE": own}, {}):  # the library has the same values
        results = screen(
            CASES / "vapour_intrusion.toml", {"risk": {"toxicity": toxicity, "people": {"tenant": person}}}
        )
        breathed = 0.03471426 * 18 / 24 * 350 / 365
        assert value(results, "building:house", "risk:tenant") == pytest.approx(breathed * 2.6e-7 * 26 / 70, rel=1e-4)
        assert value(results, "building:house", "hazard:tenant") == pytest.approx(breathed / 40, rel=1e-4)
        assert results.risk.unit.tolist() == ["ug/m^3"]
        allowed = value(results, "allowable:tenant", "PCE:indoors")
        assert allowed == pytest.approx(1e-6 / (2.6e-7 * 26 / 70 * 18 / 24 * 350 / 365))


def test_a_person_who_drinks_and_breathes_has_the_sum_of_both_risks(run):
    drinks, breathes = {"at": "probe", "body_weight": "70 kg", "ingestion": "2 L/day"}, {"indoors": "house"}
    people = {"drinks": RESIDENT | drinks, "breathes": RESIDENT | breathes, "both": RESIDENT | drinks | breathes}
    results = run(yard(STEADY | {"risk.people": people}))
    parts = value(results, "probe", "risk:drinks"), value(results, "building:house", "risk:breathes")
    assert value(results, "probe", "risk:both") == pytest.approx(sum(parts)) and min(parts) > 0


@pytest.mark.slow
def test_compare_shows_what_each_assumption_costs(tmp_path):
    case = rtsim.load(
        CASES / "vapour_intrusion.toml", TEXTURES | {"buildings.house.under_pressure": "5 Pa", "compare.accuracy": 0.05}
    )
    results = rtsim.compare(case, tmp_path / "out", drop=["column", "moisture", "entry"])
    rows = results.comparison.set_index("dropped")
    assert rows.verdict[""] == "agrees" and len(rows) == 5
    assert (np.abs(np.log(rows.factor.drop(""))) > 0.1).all()
    again = rtsim.run(
        tmp_path / "out" / "twin_building_house_entry.toml", tmp_path / "twin", report=False, accuracy=False
    )
    assert value(again, "building:house", "PCE") == pytest.approx(rows.numerical["entry"], rel=1e-6)


@pytest.mark.parametrize("more", [{"oxygen": "0.05 atm"}, {"respiration": "2 g/m^3/day"}])
def test_the_twin_agrees_with_measured_oxygen_and_with_respiration(tmp_path, more):
    overrides = petrol(100) | {f"screening.biodegradation.{key}": one for key, one in more.items()}
    found = rtsim.compare(rtsim.load(CASES / "vapour_intrusion.toml", overrides), tmp_path, report=False).comparison
    assert found.factor.item() == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_a_plumes_twin_feeds_that_of_the_building_and_its_risk(tmp_path):
    tables = shipped(
        "ogata_banks", {"observations": {"well": {"at": {"x": 20}}}, "buildings.house": SCREENED | {"from": "well"}}
    )
    [name] = tables["species"]
    tables["species"][name] |= {"henry": 0.3, "air_diffusion": "8e-6 m^2/s"}
    tables["risk"] = {
        "toxicity": {name: {"unit_risk": "1e-6 m^3/ug"}},
        "people": {"tenant": RESIDENT | {"indoors": "house"}},
    }
    found = rtsim.compare(rtsim.load(tables), tmp_path, drop=["column"]).comparison.query("name == 'building:house'")
    assert set(found.query("dropped == ''").verdict) == {"agrees"} and set(found.variable) == {name, "risk:tenant"}
    assert "agrees" not in set(found.query("dropped == 'column' and time == time.max()").verdict)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"buildings": None}, "buildings: is missing"),
        ({"screening.soils": None}, "screening.soils: is missing"),
        ({"screening.source": None}, "screening.source.groundwater: is missing"),
        ({"screening.soils[0].water_content": 0.4}, r"screening.soils\[0\].water_content: .* 0.385 at most"),
        ({"screening.capillary_zone.thickness": "8 m"}, "screening.capillary_zone.thickness: is more than"),
        ({"screening.source": {"soil_gas": {"PCE": "1 mg/m^3"}}}, "screening.capillary_zone: has no place"),
        ({"buildings.house.foundation_depth": "9 m"}, "buildings.house.foundation_depth: reaches the capillary zone"),
        ({"buildings.house.soil_gas_share": None}, "buildings.house.soil_gas_share: is missing"),
        ({"buildings.house.x": [0, 1]}, "buildings.house.x: places it in a numerical model"),
        ({"buildings.house.from": "well"}, "buildings.house.from: has no effect"),
        ({"species.PCE.henry": None}, "species.PCE.henry: is missing"),
        ({"species.PCE.air_diffusion": None}, "species.PCE.air_diffusion: is missing"),
        ({"screening.biodegradation.rates.PCE": "1 1/day"}, "screening.biodegradation.rates.PCE: needs the oxygen"),
        ({"risk.people.tenant": RESIDENT | {"indoors": "hut"}}, 'risk.people.tenant.indoors: "hut" is not a building'),
        ({"compare.drop": ["moisture"]}, '"moisture" needs a texture or van_genuchten'),
        ({"compare.drop": ["entry"], **TEXTURES}, '"entry" needs buildings.house.under_pressure'),
    ],
)
def test_bad_input_names_its_key(overrides, message):
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.load(CASES / "vapour_intrusion.toml", overrides)


def test_a_building_with_neither_a_footprint_nor_a_source_is_refused():
    with pytest.raises(rtsim.CaseError, match=r"buildings\.house\.from: is missing"):
        rtsim.load(yard({"buildings.house": HOUSE | {"floor_area": "9 m^2", "soil_gas_share": 0.003}}))


@pytest.mark.slow
def test_vapour_extraction_clears_the_house_beside_the_petrol_station(run):
    tables = rtsim.load(CASES / "petrol_station.toml").tables
    short = {"time": {"end": "2.2 year", "outputs": ["1.75 year"]}, "solver.tolerance": 0.02}
    results = run(tables, short | tables["scenarios"]["extraction"]["set"])
    assert value(results, "building:house", "benzene", 1.75) > 3 > value(results, "building:house", "benzene")
    assert entry(results.budget, "amount", quantity="benzene", term="well:blower") < 0


def test_an_event_elsewhere_leaves_the_indoor_air_as_it_is(run):
    """The house is so tight that its air is far from a steady state with the soil."""
    tight = {"buildings.house.air_changes": "0.01 1/day", "buildings.house.under_pressure": "0.1 Pa"}
    tight |= {"time": {"end": "11 day", "outputs": ["10.001 day"]}}
    dug = {"regions.pit": {"x": [0, 2], "z": [4.5, 5]}, "excavations.pit": {"region": "pit", "time": "10 day"}}
    alone, beside = (value(run(yard(tight | more)), "building:house", "TCE") for more in ({}, dug))
    assert beside == pytest.approx(alone, rel=0.02)
