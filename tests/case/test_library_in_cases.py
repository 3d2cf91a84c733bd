"""The library's Koc, Henry's constants and gases of the air, as each kind of case gets them."""

import math

import pytest

import rtsim
from rtsim.case.examples import shipped_cases
from rtsim.case.species.compounds import solubility_limit
from rtsim.case.species.describing import filled_values
from tests.receptors.test_coupling import strip
from tests.screenings import shipped
from tests.sites import section, with_extras
from validation.harness import entry

R = 8.314462618
CARBON = {"materials.sand.organic_carbon": 0.001, "materials.silt.organic_carbon": 0.001}
COLUMN = {
    "format": 1,
    "units": {"length": "m", "time": "day"},
    "grid": {"z": [{"from": 0, "to": 3, "cells": 60}]},
    "materials": {"sand": {"texture": "sand", "bulk_density": "1.6 g/cm^3", "organic_carbon": 0.001}},
    "flow": {"model": "richards", "steady": True},
    "boundaries": {
        "base": {"side": "zmin", "head": "0 m"},
        "ground": {"side": "zmax", "recharge": "20 mm/year", "atmosphere": True},
    },
    "regions": {"smear": {"z": [0.3, 0.5]}},
    "species": {"benzene": {}, "O2": {"initial": "10 mg/L"}},
    "sources": {"smear": {"region": "smear", "fixed_concentration": {"benzene": "10 mg/L"}}},
    "redox": {"acceptors": {"O2": {"half_saturation": "0.25 mg/L"}}, "donors": {"benzene": "1 1/day"}},
    "time": {"end": "365 day"},
    "observations": {"surface": {"at": {"z": 3}}, "flux": {"plane": {"z": 2.95}}},
}


def benzene_at(celsius):
    """Henry's constant, from 0.217 at 25 °C and an enthalpy of 33.83 kJ/mol."""
    kelvin = celsius + 273.15
    return 0.217 * 298.15 / kelvin * math.exp(33_830 / R * (1 / 298.15 - 1 / kelvin))


def readings(tables):
    return [one.value for one in rtsim.load(tables).readings()]


def ambient(overrides):
    """The partial pressures at the ground, in atm."""
    [ground] = [one for one in rtsim.load(section(), overrides).problem.transport.boundaries if "ground" in one.term]
    return {name: one.at(0) * R * 283.15 / 101_325 for name, one in ground.atmosphere.items()}


@pytest.mark.parametrize("name", with_extras(shipped_cases()))
def test_no_shipped_case_has_a_warning(name):
    assert rtsim.load(shipped_cases()[name]).warnings == []


def test_storage_in_steady_flow_gets_a_warning_only_with_a_well():
    storage = {"materials.sand.specific_storage": "1e-4 1/m"}
    assert rtsim.load(section(), storage).warnings == []
    well = {"wells.pump": {"at": {"x": 5}, "screen": [0.2, 0.8], "rate": "-1 L/day"}}
    expected = "No effect, since the flow is steady: materials.sand.specific_storage."
    assert rtsim.load(section(), storage | well).warnings == [expected]


def test_pce_is_retarded_by_its_measured_koc_in_numerical_and_screening_cases():
    carbon = dict.fromkeys(CARBON, 0.002)
    *_, pce = rtsim.load(section(), {"species.PCE": {}} | carbon).problem.transport.species
    assert pce.linear_sorption == pytest.approx(1.6 * 265 * 0.002)
    library, own = ({"species.benzene": {"compound": "PCE"} | more} for more in ({}, {"koc": "265 L/kg"}))
    assert readings(shipped("well_travel", library)) == pytest.approx(readings(shipped("well_travel", own)))


def test_a_front_of_pce_travels_as_far_as_its_measured_koc_allows(run):
    """R = 1 + 1.7 × 265 × 0.002/0.3 = 4.0, so it covers 133 m while the water covers 533. With 0.62·Kow it is 29 m."""
    sand = {"conductivity": "10 m/day", "porosity": 0.3, "bulk_density": "1.7 kg/L", "organic_carbon": 0.002}
    inlet = {"side": "xmin", "flux": "16 m/year", "concentration": {"PCE": "1 mg/L"}}
    tables = {
        "format": 1,
        "units": {"length": "m", "time": "year", "concentration": "mg/L"},
        "grid": {"x": [{"from": 0, "to": 200, "cells": 200}]},
        "materials": {"sand": sand | {"dispersivity": {"longitudinal": "1 m"}}},
        "flow": {"model": "saturated", "steady": True},
        "boundaries": {"inlet": inlet, "outlet": {"side": "xmax", "head": "5 m"}},
        "species": {"PCE": {}},
        "time": {"end": "10 year"},
    }
    assert (run(tables).field("PCE") > 0.5).sum() == pytest.approx(133, abs=1)


def test_a_lump_has_the_geometric_mean_of_its_compounds_koc():
    napl = {
        "napl.oil.mole_fractions": None,
        "napl.oil.mass_fractions": {"toluene": 0.25, "o-xylene": 0.25, "light": 0.5},
    }
    case = rtsim.load(section(), napl | CARBON | {"species.both.lump": ["toluene", "o-xylene"]})
    assert case.site.document.species["both"].koc == pytest.approx(1e-3 * math.sqrt(140 * 241))


@pytest.mark.parametrize(
    ("name", "log_kow", "expected"),
    [("PCE", 3.4, "1557 L/kg, but the measured value of PCE is 265"), ("light", 3.4, "is 590 L/kg"), ("light", 2, "")],
)
def test_a_cases_own_kow_keeps_its_meaning_and_gets_a_warning_where_that_is_unsafe(name, log_kow, expected):
    case = rtsim.load(section(), {f"species.{name}.log_kow": log_kow} | CARBON)
    assert case.site.document.species[name].koc == pytest.approx(0.62e-3 * 10**log_kow)
    assert [expected in warning for warning in case.warnings] == [True] * bool(expected)


def test_a_screening_case_gets_that_warning_too():
    [warning] = rtsim.load(shipped("well_travel", {"species.benzene.log_kow": 2.5})).warnings
    assert "196 L/kg, but the measured value of benzene is 62" in warning


@pytest.mark.parametrize("celsius", [4, 25])
def test_a_numerical_case_gets_henrys_constant_at_its_temperature_and_keeps_its_own(celsius):
    overrides = {"species.benzene": {}, "species.toluene.henry": 0.3, "transport.temperature": f"{celsius} degC"}
    case = rtsim.load(section(), overrides | CARBON | {"transport.water_diffusion": "1e-9 m^2/s"})
    species = case.site.document.species
    assert (species["benzene"].henry, species["toluene"].henry) == pytest.approx((benzene_at(celsius), 0.3))
    assert case.warnings == []


@pytest.mark.parametrize(("temperature", "celsius"), [({}, 10), ({"screening.temperature": "20 degC"}, 20)])
def test_a_screening_case_gets_henrys_constant_at_its_temperature(temperature, celsius):
    known = {"compound": "benzene", "air_diffusion": "8e-6 m^2/s"}
    library = shipped("covered_source", {"species.TCE": known} | temperature)
    own = shipped("covered_source", {"species.TCE": known | {"henry": benzene_at(celsius)}})
    assert readings(library) == pytest.approx(readings(own))
    assert rtsim.load(library).warnings == []


@pytest.mark.parametrize(("temperature", "celsius"), [(None, 10), ("18 degC", 18)])
def test_a_stream_gets_henrys_constant_at_its_own_temperature(temperature, celsius):
    def rate(species, temperature):
        overrides = {"species.VC": species, "stream.henry": None, "stream.temperature": temperature}
        case = rtsim.load(shipped_cases()["stream_samples"], overrides)
        assert case.warnings == []
        return case.model.stream.rates[0]

    own = {"compound": "benzene", "henry": benzene_at(celsius)}
    assert rate({"compound": "benzene"}, temperature) == pytest.approx(rate(own, None))


def test_a_stream_beside_a_numerical_case_lists_the_constant_that_it_uses():
    stream = {"stream.wind": "2 m/s", "stream.temperature": "18 degC"}
    case = rtsim.load(strip(stream | {"species.solute.compound": "benzene"}))
    [(value, source)] = [row[2:] for row in filled_values(case.site) if row[:2] == ("solute", "henry_in_stream")]
    assert float(value) == pytest.approx(benzene_at(18), rel=1e-4) and source.endswith("to 18 °C")


def test_a_temperature_beyond_the_librarys_range_gets_a_warning():
    [warning] = rtsim.load(section(), {"species.O2": {}, "transport.temperature": "70 degC"}).warnings
    assert warning.startswith("transport.temperature is 70 °C")
    hot = {"species.TCE": {}, "screening.temperature": "70 degC"}
    assert rtsim.load(shipped("covered_source", hot)).warnings[0].startswith("screening.temperature is 70 °C")


def test_the_limit_of_a_gas_is_what_one_atmosphere_of_it_gives():
    oxygen = rtsim.load(section(), {"species.O2": {}}).site.document.species["O2"]
    assert solubility_limit("O2", oxygen) * 32 == pytest.approx(11.4 / 0.21, rel=0.01)


@pytest.mark.parametrize("name", ["ethanol", "methanol", "TBA"])
def test_an_alcohol_has_no_limit(name):
    assert solubility_limit(name, rtsim.load(section(), {f"species.{name}": {}}).site.document.species[name]) is None


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"species.O2": {}, "species.N2": {}, "species.CH4": {}}, {"O2": 0.21, "N2": 0.78}),
        ({"species.CO2": {}}, {"CO2": 420e-6}),
        ({"species.oxygen": {"molar_mass": "32 g/mol", "henry": 30}}, {"oxygen": 0.21}),
        ({"species.acceptor": {"formula": "O2", "henry": 30}}, {"acceptor": 0.21}),
        ({"species.acceptor.compound": "O2"}, {"acceptor": 0.21}),
        ({"species.O2": {}, "boundaries.ground.atmosphere": {"O2": "0.05 atm"}}, {"O2": 0.05}),
        ({"species.O2": {}, "boundaries.ground.atmosphere": {"light": "0 atm"}}, {"light": 0, "O2": 0.21}),
        ({"species.O2": {}, "boundaries.ground.fixed_concentration.O2": "5 mg/L"}, {}),
        ({"species.nitrogen": {"molar_mass": "14 g/mol", "henry": 1}}, {}),
    ],
)
def test_the_gases_of_the_air_are_at_their_share_unless_given(overrides, expected):
    assert ambient(overrides) == pytest.approx(expected, rel=0.01)


def test_oxygen_that_cannot_come_in_for_want_of_a_constant_gets_a_warning():
    [warning] = rtsim.load(section(), {"species.O2.molar_mass": "32 g/mol"}).warnings
    assert warning.startswith("species.O2 has no henry")


def test_a_column_that_is_open_to_the_air_is_saturated_with_oxygen_at_its_surface(run):
    results = run(COLUMN)
    table = results.observations.query("time == 365")
    assert entry(table, "value", name="surface", variable="O2") == pytest.approx(11.4, rel=0.01)
    assert [warning for warning in results.summary["warnings"] if "dispersivity" not in warning] == []
    assert ("O2", "atmosphere", "0.2095 atm") in [row[:3] for row in filled_values(rtsim.load(COLUMN).site)]


@pytest.mark.parametrize(("air", "oxygen", "flux"), [(True, 8.9, 0.020), ({"O2": "0 atm"}, 0, 0.114)])
def test_that_column_with_the_constants_of_the_first_release(run, air, oxygen, flux):
    """The expected values are those of that release, with 0.21 atm of O2 and with none."""
    earlier = {"species.benzene": {"henry": 0.217, "koc": "83.636 L/kg"}, "species.O2.henry": 32.4}
    table = run(COLUMN, earlier | {"boundaries.ground.atmosphere": air}).observations.query("time == 365")
    assert entry(table, "value", name="surface", variable="O2") == pytest.approx(oxygen, abs=0.05)
    assert entry(table, "value", name="flux", variable="benzene") == pytest.approx(flux, rel=0.03)
