"""The library's toxicity values, and when a case takes them."""

import math

import pytest

import rtsim
from rtsim.case.species.describing import filled_values
from rtsim.chemistry import library
from tests.screenings import shipped

# The adult of US EPA's conversion between doses and concentrations in air, exposed every day of a lifetime.
ADULT = {"body_weight": "70 kg", "frequency": "365 day/year", "duration": "70 year", "averaging": "70 year"}
DRINKING = {"ingestion": "2 L/day"}
BREATHING = {"inhalation": {"intake": "20 m^3/day", "transfer": "0.5 L/m^3"}}


def exposed(species, pathways=DRINKING, **risk):
    """A stream with 1 mg/L of each species, and an adult beside it."""
    stream = {"model": "mixed", "discharge": "1 m^3/s", "width": "5 m", "depth": "1 m"}
    stream["volatilisation"] = dict.fromkeys(species, "0 1/s")
    stream["seepage"] = {"length": "10 m", "mass_rate": dict.fromkeys(species, "1 g/s")}
    risk["people"] = {"adult": ADULT | pathways | {"at": "stream:mixed"}}
    return {"format": 1, "units": {"length": "m"}, "species": species, "stream": stream, "risk": risk}


def sums(tables):
    values = {one.variable: one.value for one in rtsim.load(tables).readings()}
    return values.get("risk:adult"), values.get("hazard:adult")


def test_a_case_with_no_values_takes_the_librarys():
    """Benzene has 0.055 per mg/(kg·day), 0.004 mg/(kg·day), 7.8e-6 per µg/m³ and 0.03 mg/m³. The air has 0.5 mg/m³."""
    assert sums(exposed({"benzene": {}})) == pytest.approx((2 / 70 * 0.055, 2 / 70 / 0.004))
    assert sums(exposed({"benzene": {}}, BREATHING)) == pytest.approx((500 * 7.8e-6, 0.5 / 0.03))


def test_a_case_with_values_of_its_own_takes_the_librarys_only_if_it_asks():
    species, own = {"benzene": {}, "toluene": {}}, {"benzene": {"slope_factor": "0.1 kg*day/mg"}}
    assert sums(exposed(species, toxicity=own)) == (pytest.approx(2 / 70 * 0.1), None)
    [warning] = rtsim.load(exposed(species, toxicity=own)).warnings
    assert warning.endswith("With library = true there, the library gives those of toluene.")
    asked = sums(exposed(species, toxicity=own, library=True))
    assert asked == pytest.approx((2 / 70 * 0.1, 2 / 70 * (1 / 0.004 + 1 / 0.08)))


def test_an_empty_table_stays_harmless_and_a_permeability_does_not():
    toxicity = {"benzene": {}, "toluene": {"skin_permeability": "0.03 cm/hour"}}
    skin = {"skin": {"area": "1 m^2", "time": "1 hour/day"}}
    assert sums(exposed({"benzene": {}, "toluene": {}}, skin, toxicity=toxicity)) == (
        None,
        pytest.approx(0.3 / 70 / 0.08),
    )


def test_a_route_with_no_value_gets_a_warning_and_the_case_may_add_it():
    [warning] = rtsim.load(exposed({"MTBE": {}}, DRINKING | BREATHING)).warnings
    assert "MTBE.reference_dose has no value for ingestion" in warning
    own = {"MTBE": {"reference_dose": {"ingestion": "0.01 mg/kg/day"}}}
    hazard = sums(exposed({"MTBE": {}}, DRINKING | BREATHING, toxicity=own, library=True))[1]
    assert hazard == pytest.approx(2 / 70 / 0.01 + 0.5 / 3)


def test_another_compound_of_the_same_name_gets_no_values():
    assert sums(exposed({"TBA": {"molar_mass": "74.1 g/mol"}}))[1] == pytest.approx(2 / 70 / 0.4)
    with pytest.raises(rtsim.CaseError, match=r"risk\.toxicity: is missing, and the library has no values"):
        rtsim.load(exposed({"TBA": {"formula": "C12H27N"}}))


def test_the_report_lists_each_value_that_is_used_with_its_source(tmp_path):
    report = (rtsim.run(rtsim.load(exposed({"MTBE": {}, "toluene": {}})), tmp_path).path / "report.html").read_text(
        "utf-8"
    )
    assert "0.0018 kg·day/mg" in report and "California EPA" in report and "November 2024" in report
    assert "0.08 mg/(kg·day)" in report and "reference_concentration" not in report


def test_a_numerical_case_lists_them_too():
    case = rtsim.load(shipped("plume_to_stream"), {"risk": {"people": {"adult": ADULT | DRINKING}}})
    rows = {row[:2]: row[2:] for row in filled_values(case.site)}
    value, source = rows["TCE", "oral_slope_factor"]
    assert value == "0.046 kg·day/mg" and "IRIS" in source and "childhood" in source


def test_oral_and_inhaled_cancer_values_agree_within_a_factor_of_four():
    """A slip of a unit or an exponent would part them by ten or more. Only VC has values that far apart."""
    for entry in library.compounds().values():
        values = {key: one.written for key, one in library.toxicity(entry).items()}
        if {"oral_slope_factor", "inhalation_unit_risk"} <= set(values) and entry.name != "VC":
            ratio = values["inhalation_unit_risk"] * 1000 * 70 / 20 / values["oral_slope_factor"]
            assert abs(math.log(ratio)) < math.log(4), entry.name


# Levels for residential air in the same table, in µg/m³: the lower of those for a risk of 1e-6 and a hazard of 1.
AIR = {"benzene": 0.36, "toluene": 5200, "ethylbenzene": 1.1, "naphthalene": 0.083, "PCE": 11, "MTBE": 11, "ETBE": 35}
AIR |= {"EDB": 0.0047, "1,2-DCA": 0.11, "TBA": 5200, "DIPE": 730, "methanol": 21_000, "cis-DCE": 42, "1,1-DCE": 4.1}


@pytest.mark.parametrize(("name", "level"), AIR.items())
def test_the_values_for_air_give_the_screening_levels_that_epa_publishes(name, level):
    resident = BREATHING | {"frequency": "350 day/year", "duration": "26 year"}
    risk, hazard = sums(exposed({name: {}}, resident))
    assert 500 / max((risk or 0) / 1e-6, hazard) == pytest.approx(level, rel=0.05)
