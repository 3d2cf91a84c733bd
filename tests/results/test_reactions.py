"""What the results say about reactions and plumes."""

import dataclasses

import pytest

import rtsim
from rtsim.results.numerical.pathways import Pathways
from rtsim.simulation import solve
from tests.sites import aquifer, redox_section, steps
from validation.harness import entry

DECAYING = {"species.solute.decay": "1 1/day", "time.end": "20 day"}
PLUME = {"observations.plume": {"plume": "solute", "threshold": "0.01 mg/L", "from": {"x": 0}}}


@pytest.mark.parametrize(
    ("overrides", "inflow", "verdict"),
    [
        ({}, "1 mg/L", "growing"),
        (DECAYING, "1 mg/L", "steady"),
        (DECAYING, steps(0, "1 mg/L", 14, "0.1 mg/L"), "shrinking"),
        (DECAYING, "0.001 mg/L", "absent"),
        ({"time.end": "20 day"}, "1 mg/L", "unknown"),  # it has left the grid
    ],
)
def test_a_plume_gets_its_verdict(run, overrides, inflow, verdict):
    results = run(aquifer(), PLUME | overrides | {"boundaries.inlet.concentration.solute": inflow})
    assert results.summary["plumes"] == {"plume": verdict}


def test_solids_and_pathways_are_in_the_tables_and_fields(run):
    results = run(redox_section(), {"units.solid": "mg/g", "time.end": "5 day"})
    start = results.observations.query("time == 0 and name == 'point'").set_index("variable")
    assert start.loc[["FeOH3", "biomass"], "value"].tolist() == pytest.approx([0.02, 1.13])
    assert start.loc[["FeOH3", "biomass"], "unit"].tolist() == ["mg/g", "mg/L"]
    assert "FeOH3" not in results.observations.query("name == 'fence'").variable.tolist()
    assert set(results.budget.query("quantity == 'FeOH3'").term) == {"reaction:light_iron", "stored:solid"}
    assert "CO2" not in set(results.budget.quantity)
    used = [("light", "light_aerobic"), ("heavy", "growth")]
    aerobic = -sum(entry(results.budget, "rate", quantity=name, term=f"reaction:{term}") for name, term in used)
    assert results.field("rate:aerobic").sum() == pytest.approx(aerobic)  # each cell is 1 m³


def test_the_element_balance_notices_a_lost_product():
    case = rtsim.load(redox_section(), {"reactions": None, "time.end": "5 day"})
    *_, last = solve(case, 1)
    pathways = Pathways(case.site.chemistry)
    assert max(pathways.balance_errors(last).values()) < 1e-6
    last.ledgers["CH4"].stored = last.ledgers["CH4"].stored + 1
    assert min(pathways.balance_errors(last).values()) > 1e-3
    assert pathways.balance_errors(dataclasses.replace(last, extents=None)) == {}


def test_names_of_reactions_stay_text(run):
    name = "=<b>1</b>"
    reaction = redox_section()["reactions"]["growth"] | {"group": name}
    results = run(redox_section(), {"reactions": {name: reaction}, "time.end": "1 day"}, report=True)
    page = (results.path / "report.html").read_text("utf-8")
    assert "<b>" not in page
    assert "=&lt;b&gt;1" in page
    assert results.field(f"rate:{name}").max() > 0
