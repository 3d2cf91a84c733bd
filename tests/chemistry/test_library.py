"""The library of compounds and textures, the estimates that follow from it, and lumping."""

import math

import pytest

import rtsim
from rtsim.case.species.compounds import library_properties
from rtsim.chemistry import library
from tests.sites import TEXTURES, section, soil, soil_column

CARBON = {"materials.sand.organic_carbon": 0.001, "materials.silt.organic_carbon": 0.001}
# The alkanes of sample TL1-1 (Miles 2007, appendix, table 1).
ALKANES = {"C-8": 0.016, "C-9": 0.055, "C-10": 0.063, "C-11": 0.051, "C-12": 0.029, "C-13": 0.013, "C-14": 0.0023}
ANALYSIS = {"napl.oil.mole_fractions": ALKANES | {"light": 0.7707}}
LUMPS = {"species.group1.lump.below": "0.01 mg/L", "species.group2.lump": ["C-8", "C-9", "C-10"]}
# Henry's constant of 0.217 at 25 °C, brought to 10 °C with an enthalpy of 33.83 kJ/mol.
COLD_BENZENE = 0.217 * 298.15 / 283.15 * math.exp(-33_830 / 8.31446 * (1 / 283.15 - 1 / 298.15))


def species(overrides, name="benzene"):
    return next(one for one in rtsim.load(section(), overrides).problem.transport.species if one.name == name)


def test_every_entry_is_readable_sourced_and_fits_its_formula():
    entries = library.compounds().values()
    assert len(entries) >= 39 + 7 + 6
    for entry in entries:
        properties = library_properties(entry)
        assert all(one.source for one in properties.values())
        assert properties["molar_mass"].value == pytest.approx(properties["formula"].value.molar_mass, rel=5e-4)
        assert all(library.find(name) is entry for name in (entry.name, *entry.aliases))
        assert set(entry.notes) <= {"formula", *entry.values}


def test_benzene_needs_no_typing():
    benzene = species({"species.benzene": {}, "transport": None, "species.light.henry": 0} | CARBON)
    assert (benzene.molar_mass, benzene.henry) == (pytest.approx(0.07811), pytest.approx(COLD_BENZENE, rel=1e-4))
    assert benzene.linear_sorption == pytest.approx(1.6 * 61.7 * 0.001)
    assert benzene.air_diffusion == pytest.approx(7.7e-6 * (283.15 / 273.15) ** 1.75, rel=0.02)  # Perry's, at 0 °C


def test_a_case_may_override_any_value():
    own = {"compound": "Benzene", "molar_mass": "80 g/mol", "kd": "1 L/kg", "water_diffusion": "2e-9 m^2/s"}
    benzene = species({"species.benzene": own} | CARBON)
    assert (benzene.molar_mass, benzene.water_diffusion, benzene.henry) == pytest.approx(
        (0.08, 2e-9, COLD_BENZENE), rel=1e-4
    )
    assert (benzene.linear_sorption.max(), benzene.air_diffusion) == pytest.approx((1.6, 7e-6))
    measured = {"species.benzene": {"vapour_pressure": "24.79 kPa", "solubility": "20 mol/m^3"}}
    assert species(measured).henry == pytest.approx(0.5, rel=1e-3)


def test_a_species_with_its_own_molar_mass_takes_nothing_from_the_library():
    benzene = species({"species.benzene.molar_mass": "78.11 g/mol"} | CARBON)
    assert (benzene.henry, benzene.linear_sorption.max()) == (0, 0)


def test_sorption_that_is_left_out_for_want_of_carbon_gets_a_warning():
    warnings = rtsim.load(section(), {"species.benzene": {}, "materials.sand.organic_carbon": 0.001}).warnings
    assert warnings == ["materials.silt.organic_carbon is not given, so there is no sorption there of benzene."]


def test_a_solid_compound_dissolves_from_a_napl_as_its_subcooled_liquid():
    case = rtsim.load(section(), {"species.naphthalene": {}, "napl.oil.mole_fractions": {"naphthalene": 1}})
    assert case.problem.transport.napl.solubility.max() * 128.18 == pytest.approx(103, rel=0.08)


def test_lumps_are_those_of_the_study():
    """Miles (2007), table 3.2, has mole fractions of 0.095 and 0.132, and Henry constants of 150 and 170.

    The 150 rests on constants of 74.8 for C11 and 46.4 for C14, where vapour pressure over solubility is 385 and 213.
    """
    problem = rtsim.load(section(), ANALYSIS | LUMPS | {"transport.temperature": "25 degC"}).problem.transport
    _, _, first, second = problem.species
    masses = [0.051 * 156.31, 0.029 * 170.34, 0.013 * 184.37, 0.0023 * 198.40]
    correction = (masses[0] * (385 - 74.8) + masses[3] * (213 - 46.4)) / sum(masses)
    assert (first.henry - correction, second.henry) == pytest.approx((150, 170), rel=0.04)
    moles = problem.napl.moles.sum(axis=1)
    assert moles[1:] / moles.sum() == pytest.approx([0.095, 0.132], rel=0.02)
    assert second.molar_mass == pytest.approx((0.016 * 0.11423 + 0.055 * 0.12826 + 0.063 * 0.14229) / 0.134)


@pytest.mark.parametrize("name", TEXTURES)
def test_a_texture_is_its_parameters(name):
    named, written = (
        rtsim.load(soil_column(), {"materials.soil": one}) for one in ({"texture": name.title()}, soil(name))
    )
    values = [case.site.document.materials["soil"].model_dump(exclude={"texture"}) for case in (named, written)]
    assert values[0] == values[1]


def test_a_textures_values_give_way_to_the_cases():
    own = {"texture": "loam", "porosity": 0.3, "van_genuchten": {"n": 2}}
    material = rtsim.load(soil_column(), {"materials.soil": own}).site.document.materials["soil"]
    assert (material.porosity, material.van_genuchten.n, material.van_genuchten.alpha) == (0.3, 2, 3.6)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"species.benzen": {}}, 'species.benzen.molar_mass: is missing.*did you mean "benzene"'),
        ({"species.light.compound": "tolune"}, 'species.light.compound: .*did you mean "toluene"'),
        ({"species.light.log_kow": 2}, "organic_carbon: is missing; species.light.log_kow needs it"),
        ({"materials.sand.texture": "sandy lome"}, 'materials.sand.texture: .*did you mean "sandy loam"'),
        (ANALYSIS | {"species.group1.lump.below": "0.01 mg/L"}, "mole_fractions.C-8: is not listed"),
        (ANALYSIS | LUMPS | {"species.other.lump": ["C-9"]}, 'other.lump: "C-9" is already in species.group2'),
        (ANALYSIS | LUMPS | {"species.other.lump": ["C-20"]}, 'other.lump: "C-20" is in no NAPL'),
        (ANALYSIS | LUMPS | {"species.other.lump.below": "1 mg/L"}, "other.lump: overlaps species.group1"),
        (ANALYSIS | LUMPS | {"species.other.lump.above": "1 g/L"}, "other.lump: matches no compound"),
    ],
)
def test_bad_input_names_the_key(overrides, message):
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.load(section(), overrides)


def test_a_solids_vapour_pressure_goes_with_the_solids_solubility():
    """Handbooks give naphthalene 11.3 Pa and 31 mg/L, both of the solid."""
    found = species({"species.naphthalene": {"vapour_pressure": "11.3 Pa"}}, "naphthalene")
    assert found.henry == pytest.approx(11.3 / (8.31446 * 298.15 * 31 / 128.17), rel=0.05)
