import hashlib
import re

import pytest

import rtsim
from rtsim.results.rows import rows_of
from tests.receptors.test_coupling import strip
from tests.screenings import column, shipped
from tests.sites import field_site, section, spill_site
from validation.harness import CASES


def checks(summary):
    found = {}
    for one in summary["review"]:
        found.setdefault(one["check"].split()[0], []).append((one["flag"], one["text"]))
    return {name: own[0] for name, own in found.items()}


def reviewed(tmp_path, tables):
    return checks(rtsim.run(rtsim.load(tables), tmp_path, report=False).summary)


def test_the_checks_of_the_machine_factory_by_hand(tmp_path):
    review = {"released": {"DCE": "100 kg"}, "age": "40 year", "catchment": "3000 m^2"}
    found = reviewed(tmp_path, shipped("machine_factory", {"review": review}))
    expected = {
        "Plug-flow": ("ok", "100 m away, water takes 290 days"),  # 100/126 years
        "Half-lives": ("ok", "VC 0.125, DCE 0.0669"),  # k·t/ln 2
        "Groundwater": ("ok", "315 m³ a year .* 3,150 m²: 1.05 times"),  # 126 × 0.25 × 1 × 10, over 0.1
        "Modelled": ("look", "288 kg in the model, and 100 kg released"),  # 7.2 kg a year
        "Concentration": ("(ok|not checked)", "240"),
        "Dispersivity": ("ok", "longitudinal 0.01, horizontal 0.0001, vertical 5e-5"),
        "Mixing": ("ok", "^1 m"),
    }
    assert [name for name, pair in expected.items() if not all(map(re.search, pair, found[name]))] == [], found


PATCH = {"screening.model": "patch", "screening.source.width": "9 m", "screening.source.depth": "2 m"}
PATCH |= {"screening.aquifer.dispersivity": {"longitudinal": "2 m", "horizontal": "0.2 m", "vertical": "0.001 m"}}


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("Plug-flow", {"time.end": "40 day"}),
        ("Plug-flow", {"review.age": "40 day"}),
        ("Half-lives", {"screening.aquifer.decay.toluene": "0.07 1/day"}),
        ("Groundwater", {"review.recharge": "10 mm/year"}),
        ("Groundwater", {"review": {"recharge": "200 mm/year", "catchment": "1 km^2"}}),
        ("Modelled", {"review.released.toluene": "1 kg"}),
        ("Modelled", {"review.released.toluene": "10 kg", "time.end": "1 year"}),
        ("Concentration", {"screening.source.concentration.toluene": "600 mg/L"}),
        ("Dispersivity", {"screening.aquifer.dispersivity.longitudinal": "5.1 m"}),
        ("Mixing", {"screening.source.depth": "21 m"}),
        ("Mixing", {"screening.aquifer.dispersivity.vertical": "0.04 m"}),
        (None, {}),
    ],
)
def test_each_fault_raises_its_own_flag_alone(tmp_path, name, overrides):
    found = reviewed(tmp_path, column(PATCH | overrides))
    assert [check for check, (flag, _) in found.items() if flag == "look"] == [name] * bool(name)


def test_the_checks_of_a_numerical_case_by_hand(run):
    source = {"sources.leak": {"at": {"x": 5, "y": 55}, "mass_rate": {"solute": "1 g/day"}}, "stream": None}
    source |= {
        "boundaries.plume.concentration": None,
        "observations.well.at": {"x": 45, "y": 55},
        "grid.z": [{"from": 0, "to": 25, "cells": 1}],
    }
    sorbing = {
        "materials.sand.bulk_density": "1.5 kg/L",
        "species.solute.kd": "0.2 L/kg",
        "species.solute.half_life": "60 day",
    }
    given = {
        "species.solute.solubility": "1 ug/L",
        "review": {"recharge": "365.25 mm/year", "released": {"solute": "1 kg"}},
    }
    found = checks(run(strip(source | sorbing | given | {"time.end": "200 day"})).summary)
    expected = {
        "Plug-flow": ("look", "40 m away, water takes 120 days; solute 240 days"),
        "Half-lives": ("ok", "solute 2\\."),
        "Groundwater": ("not checked", "91,300 m³ a year .* 250,000 m²"),
        "Modelled": ("ok", "0.2 kg in the model"),
        "Concentration": ("look", "against 1\\."),
        "Mixing": ("look", "^25 m"),
    }
    assert [name for name, pair in expected.items() if not all(map(re.search, pair, found[name]))] == [], found


def test_the_report_has_sources_assumptions_and_hashes(tmp_path):
    results = rtsim.run(CASES / "skensved.toml", tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (
        hashlib.sha256((tmp_path / "case.toml").read_bytes()).hexdigest() in page
        and f"rtsim {rtsim.__version__}, on" in page
    )
    assert "<td>screening.plume_width</td><td>250 m</td><td>a stand-in</td>" in page
    assert "<td>19 m/day</td><td>McKnight et al. (2010), table 2</td><td>9.5 m/day to 28.5 m/day, uniform</td>" in page
    assert "Cancer has no threshold dose" in page and results.summary["decisions"][0]["decision"] == "act"


def test_a_numerical_run_decides_only_what_its_best_estimate_can(run):
    study = {"parameters": {"boundaries.plume.concentration.solute": ["0.5 mg/L", "2 mg/L"]}}
    targets = {
        name: {"observation": "bank", "target": target} for name, target in (("low", "1 ng/L"), ("high", "1 mg/L"))
    }
    decisions = run(strip(study | {"outcomes": targets}), report=True).summary["decisions"]
    assert [one["decision"] for one in decisions] == ["act", "undecided"]


def test_a_change_for_one_run_need_not_mend_the_study(tmp_path):
    case = rtsim.load(CASES / "skensved.toml", {"time.end": "30 year"})
    assert "There is no decision" in rtsim.run(case, tmp_path, report=False).summary["warnings"][0]


@pytest.mark.parametrize("site", [section, field_site, spill_site, strip])
def test_the_rows_that_are_foreseen_are_those_of_the_run(run, site_files, site):
    case = rtsim.load(site())
    results, foreseen = run(case.tables), rows_of(case)[0]
    observed = {("observation", row.name, row.variable): row.unit for row in results.observations.itertuples()}
    booked = {("budget", row.term, row.quantity) for row in results.budget.itertuples()}
    assert {row: unit for row, unit in foreseen.items() if row[0] == "observation"} == observed
    assert {row for row in foreseen if row[0] == "budget"} <= booked


def test_the_flow_through_a_plan_view_source_is_that_of_its_whole_width(tmp_path):
    zones = [{"width": f"{width} m", "concentration": {"toluene": f"{100 / width} mg/L"}} for width in (10, 100)]
    strip = {"screening.model": "patch", "screening.source": {"zones": zones}, "screening.aquifer.thickness": "2 m"}
    found = reviewed(tmp_path, column(strip | {"screening.aquifer.dispersivity.horizontal": "0.1 m"}))
    assert re.search(r"18,[23]\d\d m³ a year", found["Groundwater"][1])  # 0.25 × 365 × 100 × 2
    assert not any("inf" in text.split() for _, text in reviewed(tmp_path, shipped("slug")).values())


def test_a_source_that_has_emptied_has_released_its_mass(tmp_path):
    small = {"screening.source.mass.BTEX": "2 kg", "review.released.BTEX": "2 kg"}
    assert "2 kg in the model, and 2 kg released" in reviewed(tmp_path, shipped("bioscreen", small))["Modelled"][1]
