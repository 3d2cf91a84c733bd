"""No key of a receptor is ignored: another value changes the results or the warnings, or is refused."""

import re

import pytest

import rtsim
from rtsim.case.reference import tables_of
from rtsim.case.values import Series
from tests.case.test_every_screening_key import another, given_keys, leaves
from tests.receptors.test_coupling import strip
from tests.receptors.test_risk import exposed
from tests.screenings import column, shipped
from tests.vapours import RESIDENT, SCREENED
from validation.harness import CASES as FOLDER

LOAD = {"mass_rate": {"VC": "580 ug/s"}}
STREAM = {"stream.upstream_only": True, "stream.longitudinal_mixing": "0.2 m^2/s", "stream.slope": None}
STREAM |= {"stream.background.VC": "0.1 ug/L", "stream.standard.VC": "0.2 ug/L", "stream.end": 900.0}
STREAM |= {"stream.observations.ford.at": {"x": 90, "y": 3}}
STREAM["stream.seepage"] = [
    {"start": 5, "length": "90 m", "shape": "stepped", "strengths": [1, 3], "breaks": [20], "y": 1, **LOAD},
    {"length": "9 m", "through": "half bed", "concentration": {"VC": "1 mg/L"}, "water": "1 L/s"},
]
SAMPLES = {"stream.inverse": {"file": str(FOLDER / "data/stream_samples.csv"), "edges": [10, 100, 150], "error": 0.9}}
SAMPLES |= {"stream.inverse.through": "half bed"}
RISK = {"risk.hazard_target": 1e-4, "risk.target": 1e-5, "risk.people.adult.pathways.fish.route": "skin"}
RISK["risk.toxicity.benzene.slope_factor"] = {
    "ingestion": "1 kg*day/mg",
    "inhalation": "2 kg*day/mg",
    "skin": "3 kg*day/mg",
}
PATH = {"soils": [{"thickness": "3 m", "porosity": 0.4, "water_content": 0.1}]}
PATH["biodegradation"] = {"rates": {"toluene": "0.1 1/hour"}, "oxygen": "0.02 atm", "threshold": "0.015 atm"}
PATH["biodegradation"]["respiration"] = "9 g/m^3/day"
TENANT = {"indoors": {"building": "house", "time": "9 hour/day"}, **RESIDENT}
VAPOUR = {"buildings.house": SCREENED | PATH | {"from": "well", "cracks": 0.05}, "risk.people.tenant": TENANT}
VAPOUR["risk.toxicity.toluene"] = {"unit_risk": "1e-6 m^3/ug", "reference_concentration": "5 mg/m^3"}
FISH = {"biotransformation": {"pesticide": "0.01 1/day"}, "uptake": {"pesticide": "99 L/kg/day"}}
FISH |= {"release": {"pesticide": "0.1 1/day"}, "toxicity": {"pesticide": {"lc50": "1 mg/L", "test": "4 day"}}}
POND = {f"ecosystem.groups.large_fish.{key}": value for key, value in FISH.items()}
POND |= {"ecosystem.particulate_carbon": "5 mg/L", "ecosystem.dissolved_carbon": "1 mg/L"}
POND |= {
    f"ecosystem.groups.{name}.toxicity.pesticide": {"lethal_residue": "1 mmol/kg", "test": "1 day"}
    for name in ("phytoplankton", "zooplankton", "benthos", "mussels", "small_fish", "medium_fish")
}
POND["risk.toxicity.pesticide.reference_dose"] = "1 mg/kg/day"
POND["risk.people.angler"] = {
    "body_weight": "70 kg",
    "pathways": {"fish": {"intake": "9 g/day", "from": "large_fish"}},
    **RESIDENT,
}
GROWTH = {"biomass": "1 g/m^2", "rate": "1 1/day", "q10": 2.0, "optimum": "20 degC", "hottest": "35 degC"}
GROWTH |= {"respiration": "0.02 1/day", "mortality": "0.01 1/day", "crowding": "0.1 m^2/g/day"}
POISON = {"TCE": {"lc50": "50 mg/L", "ec50": "9 mg/L", "reproduction": "5 mg/L", "test": "0.01 day"}}
ALGAE = {"kind": "plant", "lipid": 0.05, "organic": 0.15, "toxicity": {"TCE": {"ec50": "9 mg/L", "test": "0.01 day"}}}
ALGAE["growth"] = GROWTH | {"light": "30 W/m^2", "refuge": "0.4 g/m^2", "assimilated": 0.6}
GRAZER = {"kind": "invertebrate", "lipid": 0.05, "organic": 0.15, "weight": "0.1 g", "toxicity": POISON}
GRAZER |= {"diet": {"algae": 0.5, "sediment": 0.5}, "growth": GROWTH | {"food": "5 g/m^2"}}
REACH = {"flow": {"lowest": "20 L/s", "highest": "90 L/s", "peak_day": 30}, "length": "250 m", "width": "1.4 m"}
REACH |= {"roughness": 0.04, "slope": 0.002, "load": {"TCE": "9 kg/day"}, "inflow": {"TCE": "1 mg/L"}}
LIVING = {
    "model": "dynamic",
    "temperature": "12 degC",
    "oxygen": "9 mg/L",
    "groups": {"algae": ALGAE, "grazer": GRAZER},
}
LIVING |= {"sediment": {"organic_carbon": 0.1, "lipid": 0.01, "organic": 0.2, "pore_water": 0.4, "biomass": "9 g/m^2"}}
LIVING |= {"reach": REACH | {"volatilisation": {"TCE": "9 1/day"}}, "pore_water": {"TCE": "9 mg/L"}, "shade": 0.5}
LIVING |= {"light": "99 W/m^2", "daylight": 0.5, "extinction": "2 1/m", "litter": "1 g/m^2/day"}
LIVING |= {"effect_slope": 2.0, "spin_up": 0, "years": 1}
FED = {"model": "steady", "community": "temperate stream", "at": "stream:maximum", "pore_water_from": "well_3B"}
CASES = {
    "building": (column(VAPOUR), "buildings"),
    "indoors": (column(VAPOUR), "risk"),
    "pond": (shipped("food_web", POND), "ecosystem"),
    "catch": (shipped("food_web", POND), "risk"),
    "community": (shipped("skensved_ecosystem", {"time": None, "ecosystem": LIVING}), "ecosystem"),
    "fed web": (shipped("skensved", {"ecosystem": FED}), "ecosystem"),
    "stream": (shipped("grindsted", STREAM), "stream"),
    "samples": (shipped("stream_samples", SAMPLES), "stream"),
    "chain": (shipped("skensved", {"stream.seepage[0].factor": 0.9}), "stream"),
    "risk": (exposed(RISK), "risk"),
}
# They have tests of their own, or are text for the report.
ELSEWHERE = {("Inverse", "sheet"), ("Inverse", "unit"), ("Toxicity", "source"), ("Organism", "source")}
ELSEWHERE |= {("Risk", "library"), ("Reach", "depth"), ("Seasonal", "monthly")}
ELSEWHERE |= {("Seasonal", key) for key in Series.model_fields}
# Those of a footprint, and those that only a twin uses, are tried in tests/receptors/test_buildings.py.
ELSEWHERE |= {("Building", key) for key in ("x", "y", "z", "r", "region", "crack_width", "under_pressure")}
ELSEWHERE |= {("VapourSoil", key) for key in ("texture", "van_genuchten", "permeability")}
# Only the steady web has a sediment of that kind, a test's length cancels in its C/LR, and a hazard has no lifetime.
IDLE = {"community": r"sediment\.organic_carbon$", "pond": r"\.test$", "catch": r"(duration|averaging)$"}


def outcome(tables, overrides=None):
    try:
        case = rtsim.load(tables, overrides)
    except rtsim.CaseError:
        return "refused"
    return [(one.key, f"{one.value:.10g}") for one in case.readings()], case.warnings


def changed(value):
    words = {"half bed": "bed", "skin": "ingestion", "filter feeder": "fish", "temperate stream": "unknown"}
    return words.get(value) or ("unknown" if isinstance(value, str) and value[0] == "/" else another(value))


@pytest.mark.parametrize("name", CASES)
def test_each_value_acts(name):
    tables, part = CASES[name]
    before = outcome(tables)
    assert before != "refused" and before[1] == []
    given = [(key, value) for key, value in leaves(tables[part], part) if not re.search(IDLE.get(name, "^$"), key)]
    assert [key for key, value in given if outcome(tables, {key: changed(value)}) == before] == []


def test_the_cases_cover_the_schema():
    documents = [*(rtsim.load(tables).document for tables, _ in CASES.values()), rtsim.load(strip()).site.document]
    tried = {(table.partition("[")[0], key) for document in documents for table, key in given_keys(document)}
    assert {
        (table.__name__, name) for table in tables_of("receptor-keys") for name in table.model_fields
    } - tried <= ELSEWHERE


def test_the_unit_and_the_sheet_of_samples(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for title, value in (("spring", 1), ("autumn", 3)):
        for row in (("x", "y", "VC"), (0, 0, 0), (900, 0, value)):
            (book[title] if title in book else book.create_sheet(title)).append(row)
    book.save(tmp_path / "samples.xlsx")
    inverse = {"file": str(tmp_path / "samples.xlsx"), "unit": "ng/L"}
    cases = (
        shipped("stream_samples", {"stream.inverse": inverse | more})
        for more in ({}, {"sheet": "autumn", "unit": "ug/L"})
    )
    first, second = (
        next(one.value for one in rtsim.load(case).readings() if one.name == "stream:load") for case in cases
    )
    assert second / first == pytest.approx(3000)
