"""The names and CAS numbers by which the library finds a compound."""

import pytest

import rtsim
from rtsim.case.species.compounds import solubility_limit
from rtsim.chemistry import library
from tests.sites import section

CARBON = {"materials.sand.organic_carbon": 0.001, "materials.silt.organic_carbon": 0.001}


def loaded(name, table):
    return rtsim.load(section(), {f"species.{name}": table} | CARBON).site.chemistry.species[name]


def test_every_name_and_cas_number_finds_its_own_compound():
    for entry in library.compounds().values():
        assert [name for name in (entry.name, *entry.aliases, *entry.cas) if library.find(name) is not entry] == []


def test_cas_numbers_have_the_right_check_digit():
    entries = library.compounds().values()
    assert {entry.name for entry in entries if not entry.cas} == {"DOC", "FeOH3"}  # neither is one substance
    for number in (number for entry in entries for number in entry.cas):
        *digits, check = map(int, number.replace("-", ""))
        assert sum(place * digit for place, digit in enumerate(reversed(digits), 1)) % 10 == check, number


@pytest.mark.parametrize(
    ("printed", "name"),
    [
        ("Tetrachloroethene", "PCE"),
        ("TETRACHLOROETHYLENE(PCE)", "PCE"),
        ("PERC", "PCE"),
        ("127-18-4", "PCE"),
        ("000127-18-4", "PCE"),
        ("127184", "PCE"),
        ("Methyl tert-Butyl Ether (MTBE)", "MTBE"),
        ("Methyl\u2011t\u2011butyl ether", "MTBE"),
        ("1,2-Dibromoethane (EDB)", "EDB"),
        ("Dichloroethylene, cis-1,2-", "cis-DCE"),
        ("cis-1.2-Dichloroethene", "cis-DCE"),
        ("Benzene, 1,2,4-trimethyl-", "1,2,4-trimethylbenzene"),
        ("m&p-Xylenes", "m/p-xylene"),
        ("m+p-Xylene", "m/p-xylene"),
        ("m- and p-Xylene", "m/p-xylene"),
        ("Xylene, o-", "o-xylene"),
        ("Oxygen, dissolved", "O2"),
    ],
)
def test_a_compound_is_found_as_laboratories_print_it(printed, name):
    assert library.find(printed).name == name


@pytest.mark.parametrize(
    "printed",
    [
        *("Nitrate (as N)", "Nitrate-N", "Nitrogen, nitrate", "Toluene-d8", "Toluene (surrogate)", "Benzene (PCE)"),
        *("1,1-Dichloroethane", "1,2-Dichloroethene (total)", "2-Methylnaphthalene", "Tetrachloroethane", "", "0"),
    ],
)
def test_a_name_that_means_something_else_is_not_found(printed):
    assert library.find(printed) is None


@pytest.mark.parametrize(("name", "formula"), [("MTBE", "C5H12O"), ("TBA", "C12H27N"), ("PERC", "C2Cl4")])
def test_a_species_with_its_own_formula_takes_nothing_under_a_name_that_the_first_release_lacked(name, formula):
    species = loaded(name, {"formula": formula})
    assert (species.henry, species.koc, species.solubility) == (0, None, None)


def test_a_species_with_its_own_formula_still_draws_on_a_name_that_the_first_release_had():
    assert loaded("benzene", {"formula": "C6H6"}).henry == loaded("benzene", {}).henry > 0


def test_an_untracked_additive_gets_no_formula_that_would_refuse_a_stored_equation():
    reaction = {"equation": "PCE + ethanol -> TCE", "rate": "0.1 1/day", "order": {"PCE": 1}}
    tables = {"species.PCE": {}, "species.TCE": {}, "species.ethanol.tracked": False, "reactions.first": reaction}
    assert rtsim.load(section(), tables).site.chemistry.species["ethanol"].formula is None


@pytest.mark.parametrize(
    ("name", "table", "limit"),
    [
        ("PCE", {}, 206),
        ("PCE", {"molar_mass": "165.8 g/mol"}, 206),
        ("PCE", {"solubility": "150 mg/L"}, 150),
        ("PCE", {"molar_mass": "100 g/mol"}, None),
        ("NO3", {}, None),
    ],
)
def test_the_solubility_limit(name, table, limit):
    species = loaded(name, table)
    found = solubility_limit(name, species)
    assert (found and found * species.molar_mass * 1000) == (limit and pytest.approx(limit, rel=1e-3))
