import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

import rtsim
from rtsim.cli.commands import app
from tests.screenings import QUICK, shipped
from validation.harness import CASES, entry

S, PLUME = "stream.", "stream.seepage."
LOAD = {"mass_rate": {"VC": "580 ug/s"}}
ESTIMATED = {S + "volatilisation": None, S + "wind": "4 m/s", "species.VC.henry": 0.7}


def values(overrides=None, name="grindsted"):
    """In µg/L where they are concentrations of VC, and else in SI."""
    readings = rtsim.load(CASES / f"{name}.toml", overrides).readings()
    return {(one.name, one.variable): one.value * (62.5e3 if one.kind == "concentration" else 1) for one in readings}


def test_the_regulatory_figures_by_hand(tmp_path):
    results = rtsim.run(rtsim.load(shipped("grindsted", {S + "standard.VC": "0.3 ug/L"})), tmp_path)
    found = {(row.name[7:], row.variable): row.value for row in results.observations.itertuples()}
    speed = 1.6 / 17
    assert found["mixed", "VC"] == pytest.approx(580 / 1600)
    assert (found["mixed", "VC:x"], found["mixing_zone", "VC:x"]) == pytest.approx(
        (150 + 0.4 * 1.6 / 17 * 100 / 0.08, 250)
    )
    assert found["over_standard", "VC:last"] == pytest.approx(
        75 - 2 * 0.08 / speed + speed / 2.4e-6 * np.log(0.3625 / 0.3), rel=1e-4
    )
    first = values({"observations.bank.at.x": found["over_standard", "VC:first"]})["bank", "VC"]
    assert first == pytest.approx(0.3, rel=1e-4)
    assert results.stream.value.max() == pytest.approx(found["maximum", "VC"], rel=0.005)
    assert len(results.stream) == 200 * 51 and results.summary["stream"]["VC"]["met"] is False
    assert "That misses the standard of 0.3" in (tmp_path / "report.html").read_text("utf-8")


def test_plumes_and_the_background_add_up():
    other = {"start": 100, "length": "30 m", "through": "far bank", **LOAD}
    both = values({S + "seepage": [{"length": "150 m", **LOAD}, other], S + "background.VC": "2 ug/L"})
    assert both["bank", "VC"] == pytest.approx(
        values()["bank", "VC"] + values({S + "seepage": other})["bank", "VC"] + 2
    )
    assert both["stream:mixed", "VC"] == pytest.approx(2 + 2 * 0.3625)


def test_steps_are_plumes_side_by_side():
    stepped = values({PLUME + "shape": "stepped", PLUME + "strengths": [4, 0, 1], PLUME + "breaks": [30, 90]})
    parts = [(0, "30 m", 580 * 2 / 3), (90, "60 m", 580 / 3)]
    apart = values(
        {S + "seepage": [{"start": x, "length": size, "mass_rate": {"VC": f"{load} ug/s"}} for x, size, load in parts]}
    )
    assert stepped["bank", "VC"] == pytest.approx(apart["bank", "VC"])


def test_plumes_far_apart_have_a_mixing_zone_each():
    plumes = [{"length": "150 m", **LOAD}, {"start": 5000, "length": "10 m", "mass_rate": {"VC": "1 ug/s"}}]
    assert values({S + "seepage": plumes})["stream:mixing_zone", "VC"] == pytest.approx(0.3609, rel=1e-3)


def test_feet_and_days_give_the_same_stream(tmp_path):
    changes = {"units": {"length": "ft", "time": "day", "concentration": "ng/L"}, S + "discharge": "138240 m^3/day"}
    changes |= {PLUME + "start": 100, "observations": {"bank": {"at": {"x": 100 + 150 / 0.3048}}}}
    table = rtsim.run(rtsim.load(shipped("grindsted", changes)), tmp_path, report=False).observations
    assert entry(table, "value", name="bank") == pytest.approx(443.2, rel=1e-4)
    assert entry(table, "value", name="stream:mixing_zone", variable="VC:x") == pytest.approx(100 + 250 / 0.3048)


def test_planes_and_plumes_in_a_stream():
    places = {"half": {"plane": {"x": 75}}, "tip": {"plume": "VC", "threshold": "0.3 ug/L", "from": {"x": 100}}}
    assert values({"observations": places, S + "volatilisation.VC": "0 1/s"})["half", "VC"] == pytest.approx(
        290e-6 / 62.5
    )
    assert values({"observations": places})["tip", "length"] == pytest.approx(7494.7 - 100, rel=1e-4)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (ESTIMATED | {S + "wind": "10.5 m/s"}, "Southworth's estimate holds up to 10 m/s"),
        ({PLUME + "water": "0.2 m^3/s"}, "12% of the stream's flow"),
        ({S + "standard.VC": "0.3 ug/L", S + "end": 1000}, "still over its standard"),
        ({S + "standard.VC": "0.3 ug/L", S + "background.VC": "1 ug/L"}, "all of the stream is"),
        ({S + "seepage": {"shape": "point", **LOAD}}, "no stream:maximum"),
        ({S + "model": "mixed"}, "No effect on this stream: stream.slope, stream.mixing."),
        ({S + "wind": "20 m/s"}, "No effect on this stream: stream.wind."),
        ({S + "depth": "6 m"}, "half as deep"),
        (ESTIMATED | {S + "wind": "10 m/s", PLUME + "water": "0.15 m^3/s"}, None),
    ],
)
def test_warnings(tmp_path, overrides, expected):
    warnings = rtsim.run(rtsim.load(shipped("grindsted", overrides)), tmp_path, report=False).summary["warnings"]
    assert [expected in one for one in warnings] == [True] * bool(expected)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({S + "discharge": 1.6}, "stream.discharge: 1.6 has no unit"),
        ({S + "discharge": "0 m^3/s"}, "stream.discharge: .* greater than zero"),
        ({S + "discharge": "1600 m^3/s"}, "stream.discharge: gives 94 m/s"),
        ({S + "width": None}, "stream.width: is missing.*receptor-keys"),
        ({S + "mixing": None, S + "slope": None}, "stream.slope: is missing"),
        ({S + "slope": 1.2}, "stream.slope: expected less than"),
        ({S + "mixing": "1e-9 m^2/s"}, "stream.mixing: gives mixing of"),
        ({S + "volatilisation": None}, "stream.wind: is missing"),
        ({S + "volatilisation": None, S + "wind": "3 m/s"}, "species.VC.henry: is missing"),
        (ESTIMATED | {S + "henry.VC": {"A": 1, "B": 2}}, "stream.temperature: is missing"),
        (ESTIMATED | {S + "henry.VC": {"A": 132, "B": -3775}, S + "temperature": "9 degC"}, "check the signs"),
        ({S + "volatilization": {}}, 'did you mean "volatilisation"'),
        ({S + "standard.TCE": "1 ug/L"}, "stream.standard.TCE: is not a dissolved species"),
        ({S + "seepage": None}, "stream.seepage: is missing"),
        ({PLUME + "length": "-3 m"}, "stream.seepage.length: .* greater than zero"),
        ({PLUME + "length": None}, "stream.seepage.length: is missing"),
        ({PLUME + "length": "150 km"}, "over 100 km"),
        ({PLUME + "shape": "point"}, "stream.seepage.length: has no meaning at a point"),
        ({PLUME + "shape": "stepped"}, "stream.seepage.strengths: needs one"),
        ({PLUME + "shape": "stepped", PLUME + "strengths": [1, 2], PLUME + "breaks": [150]}, "between 0 and 150"),
        ({PLUME + "mass_rate.VC": "-1 ug/s"}, "stream.seepage.mass_rate.VC: .* zero or more"),
        ({PLUME + "mass_rate": None, PLUME + "concentration.VC": "1 mg/L"}, "stream.seepage.water: is missing"),
        ({PLUME + "mass_rate": None, PLUME + "from": "bank"}, "stream.seepage.from: needs a numerical"),
        ({S + "seepage": [{"length": "1 m", **LOAD}, {"length": 3, **LOAD}]}, r"stream.seepage\[1\].length: 3 has no"),
        ({PLUME + "y": 11}, "stream.seepage.y: is outside the stream"),
        ({S + "end": 200}, "stream.end: must be between 250"),
        ({S + "line": [[0, 0], [1, 1]]}, "stream.line: places the stream in a numerical model"),
        ({"observations.bank.at.y": -1}, "observations.bank.at.y: is outside the stream"),
        ({"observations.bank.at.z": 0}, "observations.bank.at.z: has no effect"),
        ({S + "observations.bank.at.x": 0}, "stream.observations.bank: is also under"),
        ({S + "seepage": {"shape": "point", "start": 150, **LOAD}}, "observations.bank.at: is at the source"),
        ({"time.end": "1 day"}, "time: has no effect"),
    ],
)
def test_bad_input_is_refused_by_its_key(overrides, expected):
    with pytest.raises(rtsim.CaseError, match=expected):
        rtsim.load(shipped("grindsted", overrides))


def test_the_commands(tmp_path):
    case, invoke = str(CASES / "grindsted.toml"), CliRunner().invoke
    assert "47.06 m" in invoke(app, ["check", case]).output
    assert "the mixing zone, VC is 0.361 µg/L" in invoke(app, ["run", case, "--out", tmp_path, "--no-report"]).output
    assert invoke(app, ["run", case, "--out", tmp_path, "--set", "stream.depth=0 m"]).exit_code == 2


def test_a_map_of_the_users_is_never_replaced(tmp_path):
    (tmp_path / "stream.csv").write_text("mine")
    with pytest.raises(rtsim.CaseError, match=r"stream\.csv: is protected"):
        rtsim.run(CASES / "grindsted.toml", tmp_path)
    assert (tmp_path / "stream.csv").read_text() == "mine"


def test_the_saved_twin_runs_and_another_code_is_scored(run, tmp_path):
    (theirs := tmp_path / "theirs.csv").write_text("x,y,VC\n150,0,0.4432\n250,10,0.5\n")
    case = rtsim.load(shipped("grindsted", QUICK | {S + "background.VC": "1e-4 ug/L"}))
    results = rtsim.compare(case, tmp_path / "out", against=theirs)
    assert [results.summary["against"][one]["agreeing"] for one in ("screening", "numerical")] == [1, 1]
    again = run(tomllib.loads((results.path / "twin.toml").read_text("utf-8"))).observations
    before = entry(results.observations, "value", name="bank", variable="VC:numerical")
    assert entry(again, "value", name="bank", variable="VC") == pytest.approx(before, rel=1e-6)


def test_the_twin_shows_what_upstream_only_leaves_out(tmp_path):
    case = rtsim.load(shipped("grindsted", QUICK | {S + "upstream_only": True, "observations.bank.at.x": 75}))
    assert rtsim.compare(case, tmp_path, report=False).comparison.verdict[0] == "not conservative"


def sampled(tmp_path, text, overrides=None):
    (tmp_path / "samples.csv").write_text(text, encoding="utf-8")
    changes = {S + "seepage": None, S + "inverse.file": str(tmp_path / "samples.csv"), "observations": None}
    return rtsim.load(shipped("grindsted", changes | (overrides or {})))


def test_the_shipped_samples_give_back_their_seepage(tmp_path):
    results = rtsim.run(CASES / "stream_samples.toml", tmp_path)
    for name, true in zip([*range(1, 9), "total"], [0, 75, 75, 0, 0, 215, 215, 0, 580], strict=True):
        low, high = (
            entry(results.observations, "value", name=f"seepage:{name}", variable=f"VC:{end}")
            for end in ("low", "high")
        )
        assert low <= true <= high < low + 40
    assert (results.summary["warnings"], len(results.fit), results.summary["fit"]["VC"]["limits"]) == ([], 24, 4)


def test_samples_of_a_mixed_reach_give_the_load_by_hand_beside_what_is_known(tmp_path):
    mixed = {S + "model": "mixed", S + "slope": None, S + "mixing": None, S + "volatilisation.VC": "0 1/s"}
    known = {
        S + "background.VC": "1 ug/L",
        S + "seepage": {"start": 60, "length": "9 m", "mass_rate": {"VC": "160 ug/s"}},
    }
    case = sampled(tmp_path, "Round 1\ndistance (km);VC [µg/l]\n0;1\n0,05;1,25\n0,1;1,85\n", mixed | known)
    found = {(one.name, one.variable): one.value * 62.5e6 for one in case.readings()}
    assert (found["seepage:1", "VC"], found["seepage:2", "VC"], case.warnings) == (
        pytest.approx(400),
        pytest.approx(800),
        [],
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x,y,VC (ug/L)\n0,5,0\n100,5,0.3\n101,5,0.3\n", "shows the stretches that start at x = 100"),
        ("x,y,VC (ug/L)\n0,0,0\n100,5,0.9\n200,5,0.3\n", "No seepage explains the samples"),
        ("x,VC (ug/L)\n0,0\n100,0.3\n", "from the middle of the stream"),
        ("x,y,date,VC (ug/L)\n0,5,2020-01-01,0\n100,0,2020-07-01,0.3\n", "of several dates"),
    ],
)
def test_samples_that_say_too_little_get_a_warning(tmp_path, text, expected):
    assert [expected in one for one in sampled(tmp_path, text).warnings] == [True]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x,y,VC\n0,0,0\n9,0,1\n", 'line 2, column "VC": has no unit'),
        ("x,y,VC (ug/L)\n0,0,0\n9,12,1\n", 'line 3, column "y": is outside the stream'),
        ("x,y,VC (ug/L)\n9,0,1\n", "stream.inverse.edges: is missing"),
        ("x,y,VC (ug/L)\n0,0,nd\n90,0,nd\n", "none has a value or limit"),
        ("x,y,TCE (ug/L)\n0,0,0\n9,0,1\n", "has no header row"),
    ],
)
def test_bad_samples_are_refused(tmp_path, text, expected):
    with pytest.raises(rtsim.CaseError, match=expected):
        sampled(tmp_path, text)
