"""No key of a stream or a risk is ignored: another value changes the results or the warnings, or is refused."""

import pytest

import rtsim
from rtsim.case.reference import tables_of
from tests.case.test_every_screening_key import another, given_keys, leaves
from tests.receptors.test_coupling import strip
from tests.receptors.test_risk import exposed
from tests.screenings import shipped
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
CASES = {
    "stream": (shipped("grindsted", STREAM), "stream"),
    "samples": (shipped("stream_samples", SAMPLES), "stream"),
    "chain": (shipped("skensved", {"stream.seepage[0].factor": 0.9}), "stream"),
    "risk": (exposed(RISK), "risk"),
}
# They have tests of their own, or are text for the report.
ELSEWHERE = {("Inverse", "sheet"), ("Inverse", "unit"), ("Toxicity", "source"), ("Organism", "source")}
ELSEWHERE |= {("Risk", "library")}


def outcome(tables, overrides=None):
    try:
        case = rtsim.load(tables, overrides)
    except rtsim.CaseError:
        return "refused"
    return [(one.key, f"{one.value:.10g}") for one in case.readings()], case.warnings


def changed(value):
    words = {"half bed": "bed", "skin": "ingestion"}
    return words.get(value) or ("unknown" if isinstance(value, str) and value[0] == "/" else another(value))


@pytest.mark.parametrize("name", CASES)
def test_each_value_acts(name):
    tables, part = CASES[name]
    before = outcome(tables)
    assert before != "refused" and before[1] == []
    assert [key for key, value in leaves(tables[part], part) if outcome(tables, {key: changed(value)}) == before] == []


def test_the_cases_cover_the_schema():
    documents = [*(rtsim.load(tables).document for tables, _ in CASES.values()), rtsim.load(strip()).site.document]
    tried = {key for document in documents for key in given_keys(document)}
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
