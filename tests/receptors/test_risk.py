import re

import numpy as np
import pytest

import rtsim
from rtsim.case.text import with_values
from tests.screenings import column, shipped
from validation.harness import entry

ADULT, TOXIC = "risk.people.adult.", "risk.toxicity."
RISK = {
    "toxicity": {
        "toluene": {
            "slope_factor": "0.1 kg*day/mg",
            "reference_dose": "0.08 mg/kg/day",
            "skin_permeability": "0.03 cm/hour",
        },
        "benzene": {"slope_factor": "0.05 (mg/kg/day)^-1", "skin_permeability": "0.015 cm/hour"},
    },
    "people": {
        "adult": {
            "body_weight": "70 kg",
            "frequency": "350 day/year",
            "duration": "30 year",
            "averaging": "70 year",
            "ingestion": "2 L/day",
            "inhalation": {"intake": "15 m^3/day", "transfer": "0.5 L/m^3"},
            "skin": {"area": "1.8 m^2", "time": "15 minute/day"},
            "pathways": {
                "fish": {
                    "intake": "50 g/day",
                    "transfer": {"toluene": "10 L/kg", "benzene": "4 L/kg"},
                    "frequency": "73 day/year",
                }
            },
        }
    },
    "organisms": {"trout": {"no_effect": {"toluene": "1 mg/L", "benzene": "0.5 mg/L"}}},
}


def exposed(overrides=None):
    """The well has 0.02 mg/L of toluene and 0.01 of benzene."""
    source = {"screening.source.concentration": {"toluene": "0.02 mg/L", "benzene": "0.01 mg/L"}}
    return with_values(
        column(source | {"species.benzene": {}, "screening.aquifer.decay": None, "risk": RISK}), overrides or {}
    )


def test_doses_risks_and_quotients_by_hand(tmp_path):
    results = rtsim.run(rtsim.load(exposed()), tmp_path)
    litres = np.array(
        [[2, 7.5, 1.8 * 0.25 * permeability * 10, 0.05 * fish] for permeability, fish in ((0.03, 10), (0.015, 4))]
    )
    doses = np.array([[0.02], [0.01]]) * litres * [350, 350, 350, 73] / (70 * 365)
    risks = doses * 30 / 70 * [[0.1], [0.05]]
    parts = results.risk.query("receptor == 'adult'")
    assert parts.pathway.tolist() == ["ingestion", "inhalation", "skin", "fish"] * 2
    assert [*parts.dose, *parts.risk] == pytest.approx([*doses.ravel(), *risks.ravel()])
    assert parts.hazard.isna().tolist() == [False] * 4 + [True] * 4
    for variable, expected in (
        ("risk:adult", risks.sum()),
        ("hazard:adult", doses[0].sum() / 0.08),
        ("quotient:trout", 0.04),
    ):
        assert entry(results.observations, "value", name="well", variable=variable) == pytest.approx(expected)
    assert [one["met"] for one in results.summary["risk"]] == [False, True, True] and results.summary["warnings"] == []


@pytest.mark.parametrize(("target", "governs", "limit"), [(1e-6, "risk", 1e-6), (1e-2, "hazard", 1)])
def test_the_allowable_concentration_just_meets_the_stricter_target(target, governs, limit):
    readings = {one.key[1:]: one.value for one in rtsim.load(exposed({"risk.target": target})).readings()}
    allowed = {"screening.source.concentration": {"toluene": f"{readings['allowable:adult', 'toluene']} mol/m^3"}}
    readings = {one.key[1:]: one.value for one in rtsim.load(exposed(allowed)).readings()}
    assert readings["well", f"{governs}:adult"] == pytest.approx(limit)


def test_a_peak_between_the_outputs_is_found(tmp_path):
    pulse = {"screening.source.duration": "20 day", "time.end": "400 day"}
    results = rtsim.run(rtsim.load(exposed(pulse)), tmp_path, report=False)
    [peak] = [one for one in results.summary["risk"] if one["variable"] == "quotient:trout"]
    aquifer = rtsim.screening.Aquifer(1.0, longitudinal=2.0)
    exact = 0.04 * rtsim.screening.ogata_banks(50, np.linspace(1, 400, 4000), aquifer, duration=20).max()
    assert peak["peak"] == pytest.approx(exact, rel=1e-3) and 50 < peak["time"] < 60
    assert sorted(set(results.risk.time)) == [peak["time"], 400]


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({TOXIC + "benzene": None}, "The risk and the hazard leave out benzene"),
        ({"risk.organisms.trout.no_effect.benzene": None}, "The quotient of trout leaves out benzene"),
        ({TOXIC + "benzene.slope_factor": {"ingestion": "1 kg*day/mg"}}, "has no value for inhalation, skin"),
        ({TOXIC + "benzene.slope_factor": "100 kg*day/mg"}, "A cancer risk is over 0.01"),
        ({TOXIC + "benzene": {}, "risk.organisms.trout.no_effect.benzene": None}, None),
    ],
)
def test_nothing_is_left_out_in_silence(tmp_path, overrides, expected):
    warnings = rtsim.run(rtsim.load(exposed(overrides)), tmp_path, report=False).summary["warnings"]
    assert [expected in one for one in warnings] == [True] * bool(expected)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"risk.toxicity": None, "risk.library": False}, "risk.toxicity: is missing, and library is false"),
        ({TOXIC + "TCE": {}}, "risk.toxicity.TCE: is not a dissolved species"),
        ({TOXIC + "benzene.slope_factor": 0.05}, "benzene.slope_factor: 0.05 has no unit"),
        ({TOXIC + "benzene.slope_factor": "0.05 mg/kg/day"}, "has the wrong unit"),
        ({TOXIC + "benzene.slope_factor": {"oral": "1 kg*day/mg"}}, "slope_factor.oral: is not a route"),
        ({TOXIC + "toluene.reference_dose": "0 mg/kg/day"}, "greater than zero"),
        ({TOXIC + "benzene.skin_permeability": None}, "benzene.skin_permeability: is missing"),
        ({ADULT + "at": "wel"}, 'adult.at: "wel" is not an observation .* did you mean "well"'),
        ({ADULT + "frequency": "400 day/year"}, "adult.frequency: is more than all the time"),
        ({ADULT + "frequency": "350 day"}, "adult.frequency: .* wrong unit"),
        ({ADULT + "duration": "80 year"}, "adult.duration: is longer than averaging"),
        ({ADULT + "body_weight": None}, "adult.body_weight: is missing"),
        ({ADULT + "pathways.fish.transfer.benzene": None}, "fish.transfer.benzene: is missing"),
        ({ADULT + "pathways.fish.intake": "1 L/day"}, "fish.transfer: does not fit the unit"),
        ({"risk.people": None, "risk.organisms": None}, "risk: needs someone"),
        ({"observations.well": {"plane": {"x": 5}}}, "needs an observation with concentrations"),
    ],
)
def test_bad_input_is_refused_by_its_key(overrides, expected):
    with pytest.raises(rtsim.CaseError, match=expected):
        rtsim.load(exposed(overrides))


def test_a_users_text_stays_text(tmp_path):
    changes = {"risk.people": {"=<b>A1": RISK["people"]["adult"]}, TOXIC + "benzene.source": "<script>"}
    results = rtsim.run(rtsim.load(exposed(changes)), tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script>" not in page and "<b>A1" not in page and "&lt;script&gt;" in page
    assert ",'=<b>A1," in (tmp_path / "risk.csv").read_text("utf-8") and results.risk.receptor[0] == "=<b>A1"


def test_a_plane_of_any_screening_model_feeds_a_stream():
    stream = {"model": "mixed", "discharge": "10 L/s", "depth": "0.2 m", "width": "1 m"}
    stream |= {
        "volatilisation": {"DCE": "0 1/s", "VC": "0 1/s"},
        "seepage": {"from": "fence", "length": "30 m", "factor": 0.5},
    }
    case = rtsim.load(shipped("machine_factory", {"stream": stream, "observations.fence.plane.x": 130}))
    found = {one.key[1:]: one.value for one in case.readings()}
    assert found["stream:maximum", "DCE"] == pytest.approx(0.5 * found["fence", "DCE"] / 0.01)


def test_the_report_splits_each_measure_at_its_own_peak(tmp_path):
    """Benzene, the only carcinogen, passes long before toluene, which alone has a hazard."""
    pulse = {"screening.source.duration": "10 day", "time.end": "600 day", TOXIC + "toluene.slope_factor": None}
    pulse |= {
        "species.toluene.kd": "0.5 L/kg",
        "species.benzene.kd": "0 L/kg",
        "screening.aquifer.bulk_density": "2 kg/L",
    }
    results = rtsim.run(rtsim.load(exposed(pulse)), tmp_path)
    page = (results.path / "report.html").read_text("utf-8").partition("By species and pathway")[2]
    rows = [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in page.partition("</table>")[0].split("<tr")]
    hazard = next(one for one in results.summary["risk"] if one["variable"] == "hazard:adult")
    parts = [
        float(row[-2].replace("−", "-"))
        for row in rows
        if row[:3] == ["adult", f"well, at {hazard['time']:.4g}", "toluene"]
    ]
    assert sum(parts) == pytest.approx(hazard["peak"], rel=0.01)
