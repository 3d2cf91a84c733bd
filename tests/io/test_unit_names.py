"""The vocabulary of units. Pint, which the package does not use, is the source of the expected sizes."""

import re

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtsim
from rtsim.case.parameters import in_unit
from rtsim.io.unit_names import vocabulary
from rtsim.io.units import convert, is_unit, measure
from tests.files import table
from tests.sites import aquifer
from validation.harness import ROOT

PINT = pint.UnitRegistry()
WATER, GAS = ("mol/m^3", "kg/m^3"), ("mol/m^3", "kg/m^3", "Pa")

# What the writer means, in Pint's words, and the ways to write it.
SPELLINGS = {
    "mg/L": "Mg/L|Mg/l|MG/L|ppm|PPM|mgL-1|mg L-1|mg·L⁻¹|mg.l-1|milligrams per liter|UG/ML|kg/ML|g/m3|ppm*kg/L",
    "10 g/L": "g/100 mL|G/100ML",
    "ug/L": "ppb|parts per billion|µg/l|mcg/L|UG/L|ΜG/L|Ug/L|µgL^-1|micrograms/litre|mg/m³|MG/M3",
    "ng/L": "NG/L",
    "mmol/L": "mM|mmol/kgw|MMOL/L|Mmol/L|mMol/l|millimolar|mmoles/liter",
    "1e6 gallon/day": "MGAL/D|Mgal/d|mgal/day|MG/D|MGD|mgd|million gallons per day",
    "1e6 m**3/year": "Mm3/year|Mm³/a|hm3/yr|MCM/yr|Mio. m³/a|GL/yr",
    "oil_barrel/day": "bbl/d|bpd",
    "gallon/minute": "gpm|GPM|gal/min|US gal/min|gallons per minute|GAL/MIN",
    "imperial_gallon/minute": "igpm|Imp. gal/min|imperial gallons/minute|UK_gallon/min",
    "ft**3/s": "cfs|CFS|cu ft/s|cubic feet per second|cubic_foot/second|ft³/sec",
    "1e6 L/day": "ML/d|Ml/d|ML/day|MLD|megalitres/day",
    "mL/day": "mL/d|ml/d|cc/day",
    "m**3/hour": "m³/h|cmh|M3/H|m3h-1|m3.h-1|m**3/hr|cubic metres per hour",
    "acre_foot/year": "ac-ft/yr|acre-feet/year|AF/yr|acre_foot/year",
    "L/s": "L/s|l/sec|L/S|Ls-1|lps",
    "gallon/day/ft**2": "gpd/ft2|gpd/sq ft|gal/day-ft²",
    "m/day": "m/d|M/D|m/Days|md-1|meters/day",
    "m/s": "ms-1|M/S",
    "mm/year": "Mm/yr|MM/YR|mm/a|mm per annum|L/m2 a",
    "cm/s": "cm/sec|CM/S",
    "kg": "Kg|KG|kgs|kilogrammes",
    "tonne": "t|Mg|tonnes|metric tons|metric_ton",
    "tonne/year": "Mg/yr|Mg a-1|t/a",
    "day": "Days|DAYS|D",
    "month": "mo|months",
    "mg/kg/day": "mg/kg-day|mg/kg day|mg/kg·d|mg/(kg·day)|mg/kg bw/day|mg kg-1 d-1|MG/KG-DAY|Mg/kg-day",
    "kg*day/mg": "kg-day/mg|(mg/kg-day)-1|(mg/kg-day)^-1|per mg/kg-day|kg/mg*day|1/(mg/kg/day)",
    "1/minute": "min-1|per minute|min^(-1)",
    "L/mol/s": "L/mol s|M-1 s-1|M^-1s^-1|L/mol s-1",
    "mmHg": "mmHg|mm Hg|MMHG|millimeter_Hg",
    "cm_H2O": "cmH2O|cm H2O",
    "MPa": "MPa|Mpa|MPA|MN/m2",
    "cP": "cP|cp|mPa s|mPa.s|mPas|centipoise",
    "L/kg": "mL/g|ML/G|L/Kg|m3/Mg|cc/g",
    "yard**3": "cy|CY|cu yd",
    "darcy": "darcy|D|darcies",
}
DENSITIES = {"g/cm**3": "g/cc|Mg/m3|Mg m-3|G/CM3|t/m³|gcm-3", "lb/ft**3": "pcf|lb/ft3|lbs/cu ft"}


@pytest.mark.parametrize(("meant", "spellings"), [*SPELLINGS.items(), *DENSITIES.items()])
def test_spellings_mean_what_their_writers_do(meant, spellings):
    expected = PINT.Quantity(meant).to_base_units()
    target = f"{expected.units:~C}"
    targets = WATER if target in ("kg/m**3", "mol/m**3") and meant not in DENSITIES else (target,)
    found = {unit: measure(f"3 {unit}", targets, "", "")[0] for unit in spellings.split("|")}
    assert found == pytest.approx(dict.fromkeys(found, 3 * expected.magnitude), rel=1e-12, abs=0)


# Pint takes these for units that nobody in this field means, such as millithou and picopint.
NOT_AS_IN_PINT = "C D Da F MG MN Mg Mmol Mt Nm ac barrel bbl cfm cps dalton decade gr kDa kdalton kiloDa kilodalton"
NOT_AS_IN_PINT += " cf cmd cmh cum cy kbbl kilobbl sf mD mb milliD mt mth pct ppt ton"


def test_every_name_that_pint_knows_has_the_same_size():
    compared = 0
    for name in sorted(set(vocabulary()) - set(NOT_AS_IN_PINT.split())):
        try:
            expected = PINT.Quantity(3.0, PINT.get_name(name)).to_base_units()
        except pint.UndefinedUnitError:
            continue
        assert convert(3.0, name, f"{expected.units:~C}") == pytest.approx(expected.magnitude, rel=1e-12, abs=0), name
        compared += 1
    assert compared > 500


@pytest.mark.parametrize("unit", ["°C", "C", "deg C", "degrees Celsius", "ºC", "℃", "degree_Celsius"])
def test_temperatures(unit):
    assert convert(10, unit, "K") == 283.15
    assert convert(50, "°F", unit) == 10


@pytest.mark.parametrize(
    ("unit", "targets", "choices"),
    [
        ("gr/L", WATER, '"gram" or "grain"'),
        ("ppt", WATER, '"ng/L" or "g/L"'),
        ("Mg/m3", WATER, '"milligram" or "tonne"'),
        ("MG/M3", ("kg/m^3",), '"milligram" or "tonne"'),
        ("Mg/day", ("kg/s",), '"milligram" or "tonne"'),
        ("mt", ("kg",), '"tonne" or "megatonne"'),
        ("ton", ("kg",), '"tonne", "short_ton" or "long_ton"'),
        ("Tons/year", ("kg/s",), '"tonne", "short_ton" or "long_ton"'),
        ("ML/D", ("m^3/s",), '"millilitre" or "megalitre"'),
        ("ML/min", ("m^3/s",), '"millilitre" or "megalitre"'),
        ("MM3/YR", ("m^3/s",), '"mm^3" or "MCM"'),
    ],
)
def test_an_ambiguous_unit_is_refused_with_its_meanings(unit, targets, choices):
    with pytest.raises(ValueError, match=f'"{unit}" is ambiguous: .*{re.escape(choices)}'):
        measure(f"1 {unit}", targets, "", "")
    assert all(map(is_unit, re.findall('"(.+?)"', choices)))


@pytest.mark.parametrize(
    ("text", "targets"),
    [
        *((f"1 {unit}", ("m",)) for unit in ("fm", "th", "pc", "au", "mil", "Nm")),
        ("1 M3/D", ("m",)),  # per day, and not per darcy
        ("1 MG/KG", ("m^3/kg",)),  # no million gallons
        ("1 mg/d", ("m^3/s",)),
        ("1 mg/Nm3", WATER),
        ("1 ppmv", WATER),
        ("1 ppm/day", ("1/s",)),
        ("1 mg/kg-day", ("s",)),  # a dose is no slope factor
        ("1 mg/kg day", ("s",)),
        ("10³ m3", ("m^3",)),
        ("1 darcy", ("m/s",)),
        ("1 meq/L", WATER),
        ("1 mg/L as N", WATER),
    ],
)
def test_what_only_resembles_the_right_unit_is_refused(text, targets):
    with pytest.raises(ValueError, match=r"wrong unit|not a known unit|has a power"):
        measure(text, targets, "", "")


def test_parts_per_million_in_water_in_a_solid_and_in_a_gas():
    assert measure("5 ppm", WATER, "", "") == (5e-3, "kg/m^3")
    assert measure("5 ppm", ("mol/kg", "kg/kg"), "", "") == (5e-6, "kg/kg")
    for text in ("5 ppm", "5 ppmv", "5 ppm*atm", "5000 ppb", "0.0005 %", "5e-4 vol%"):
        assert measure(text, GAS, "", "") == (pytest.approx(5e-6 * 101325), "Pa")


def test_a_study_converts_between_the_new_units():
    assert in_unit("2 mg/L", "ppb", "range") == in_unit("2 ppm", "ppb", "range") == 2000
    assert in_unit("1 MGD", "gpm", "range") == pytest.approx(1e6 / 1440)
    assert in_unit("2 meq/L", "ueq/L", "range") == 2000


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*"/*-.() 123^%", "per ", "as N", "M", "ton", "ML", "mg", "L", "m", "ppm", "°C"])))
def test_any_mixture_of_units_is_a_number_or_a_value_error(parts):
    try:
        assert 0 < measure("1 " + "".join(parts), GAS, "a value", "1 atm")[0] <= 1e30
    except ValueError as error:
        assert '"' in str(error)


def test_every_unit_on_the_reference_page_is_known():
    page = (ROOT / "docs/units.md").read_text("utf-8")
    tables = [line for line in page[: page.index("## Writing a unit")].splitlines() if line.startswith("|")]
    units = re.findall("`(.+?)`", " ".join(tables))
    assert len(units) > 100 and [unit for unit in units if not is_unit(unit)] == []


def loaded(species):
    tables = aquifer() | {"species": species}
    tables["materials"] = {name: one | {"bulk_density": "1.7 g/cc"} for name, one in tables["materials"].items()}
    return rtsim.load(tables)


@pytest.mark.parametrize(
    ("name", "text", "millimolar"),
    [
        ("SO4", "3 meq/L", 1.5),
        ("Cl", "3000 µeq/l", 3),
        ("NO3", "14.007 mg/L as N", 1),
        ("NO3", "14.007 mg N/L", 1),
        ("NO3", "14.007 MG/L AS N", 1),
        ("NO3", "14.007 ppm NO3-N", 1),
        ("NO3", "62.004 mg/L as NO3", 1),
        ("N2", "14.007 mg/L as N", 0.5),
        ("DOC", "12.011 mg C/L", 1),
        ("Fe2", "100.086 mg/L as CaCO3", 1),
        ("Cl", "35.45 ppm", 1),
    ],
)
def test_units_that_depend_on_the_species(name, text, millimolar):
    [species] = loaded({name: {"initial": text}}).problem.transport.species
    assert species.initial[0] == pytest.approx(millimolar, rel=1e-6)


def test_ppm_of_a_solid_are_per_dry_mass():
    first, second = (loaded({"FeOH3": {"initial": text}}).problem.transport.species[0] for text in ("5 ppm", "5 mg/kg"))
    assert first.initial == pytest.approx(second.initial)


@pytest.mark.parametrize(
    ("species", "cause"),
    [
        ({"benzene": {"initial": "1 meq/L"}}, "counts charges"),
        ({"benzene": {"initial": "1 mg/L as N"}}, "does not fit its formula"),
        ({"ion": {"molar_mass": "40 g/mol", "initial": "1 meq/L"}}, "needs the formula of ion"),
    ],
)
def test_such_a_unit_must_fit_its_species(species, cause):
    with pytest.raises(rtsim.CaseError, match=cause):
        loaded(species)


@pytest.mark.parametrize("heading", ["c (meq/L)", "NO3-N (mg/L)", "nitrate (mg/L as N)", "Nitrate as N [ppm]"])
def test_a_series_in_such_a_unit(tmp_path, heading):
    file = table(tmp_path / "c.csv", f"time (d),{heading}", f"0,{1 if 'meq' in heading else 14.007}")
    changes = {"species": {"NO3": {}}, "boundaries.inlet.concentration": {"NO3": {"file": file}}}
    [schedule] = [one for one in rtsim.load(aquifer(2), changes).problem.transport.schedules if one.at(0)]
    assert schedule.at(0) == pytest.approx(1)
