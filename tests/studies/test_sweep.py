import math

import numpy as np
import pytest
from typer.testing import CliRunner

import rtsim
from rtsim.case.parameters import build_parameters
from rtsim.case.schema.study import Parameter
from rtsim.cli.commands import app
from rtsim.studies.runs.plan import Plan
from tests.screenings import column, plug
from tests.sites import aquifer, napl
from validation.harness import CASES

SPEED, DECAY, SOURCE = (
    "screening.aquifer.velocity",
    "screening.aquifer.decay.toluene",
    "screening.source.concentration.toluene",
)


def swept(tmp_path, tables, **options):
    return rtsim.sweep(rtsim.load(tables), tmp_path / "out", **{"report": False, **options})


def test_one_at_a_time_follows_the_formula(tmp_path):
    parameters = {
        "speed": {"key": SPEED, "range": ["50 cm/day", "2 m/day"], "trends": {"c": "<b>up"}},
        SOURCE: ["2 mg/L", "20 mg/L"],
    }
    parameters["=porosity"] = {"key": "screening.aquifer.porosity", "values": [0.1, 0.4]}
    results = swept(tmp_path, plug({"parameters": parameters, "sweep.points": 4}), report=True)
    runs = results.table("runs")
    speed, source = runs["speed (cm/day)"] / 100, runs[f"{SOURCE} (mg/L)"]
    assert runs["c (mg/L)"].tolist() == pytest.approx((source * np.exp(-1 / speed)).tolist())
    assert (
        runs.varied.tolist() == ["", *["speed"] * 3, *[SOURCE] * 4, *["=porosity"] * 2] and runs.run.tolist()[-1] == 10
    )
    assert results.table("trends").trend.tolist() == ["rises", "rises linearly", "none"]
    page, table = ((results.path / name).read_text("utf-8") for name in ("report.html", "runs.csv"))
    assert "-tornado.png" in page and "-response.png" in page and "&lt;b&gt;up" in page and "<b>up" not in page
    assert ",'=porosity," in table and ",=porosity" not in table


def test_a_factorial_has_every_combination_and_their_means(tmp_path):
    parameters = {
        SPEED: {"values": ["1 m/day", "2 m/day"]},
        "k": {"key": DECAY, "factors": [0.25, 4], "distribution": "log-uniform"},
    }
    results = swept(tmp_path, plug({"parameters": parameters, "sweep": {"design": "factorial", "points": 3}}))
    exact = np.array([[10 * math.exp(-factor / speed) for factor in (0.25, 1, 4)] for speed in (1, 2)])
    assert results.table("runs")["c (mg/L)"].tolist() == pytest.approx(exact.ravel())
    assert results.table("trends").at_last.tolist() == pytest.approx([exact[1].mean(), exact[:, 2].mean()])


def test_words_can_be_swept_and_an_extreme_between_outputs_is_found(tmp_path):
    pulse = {"screening.source.duration": "20 day", "screening.source.inlet": "fixed", "time.end": "400 day"}
    study = {
        "parameters": {"screening.source.inlet": {"values": ["fixed", "flux"]}},
        "outcomes.peak": {"observation": "well", "take": "highest"},
    }
    runs = swept(tmp_path, column(pulse | study), report=True).table("runs")
    ground, times = rtsim.screening.Aquifer(1.0, longitudinal=2.0, decay=0.02), np.linspace(1, 400, 4000)
    exact = [
        10 * rtsim.screening.ogata_banks(50, times, ground, inlet=one, duration=20).max() for one in ("fixed", "flux")
    ]
    assert runs["peak (mg/L)"].tolist() == pytest.approx(exact, rel=1e-3)


def test_a_numerical_sweep_gives_what_single_runs_do(run, tmp_path):
    tables = aquifer(10) | {
        "parameters": {"napl.oil.saturation": {"values": [0.002]}, "grid.x[0].cells": [5, 20]},
        "sweep": {"points": 2},
    }
    outcomes = {
        "lost": {"emission": "water"},
        "out": {"budget": "boundary:outlet", "variable": "water", "time": "2 day"},
    }
    case = rtsim.load(
        tables,
        napl() | {"regions.source.x": [0, 4], "time": {"end": "5 day", "outputs": ["2 day"]}, "outcomes": outcomes},
    )
    runs = rtsim.sweep(case, tmp_path / "out", workers=1, report=False).table("runs")
    single = run(case.tables, {"napl.oil.saturation": 0.002})
    assert runs["lost (mol)"][1] == pytest.approx(single.emission.query("time == 5 and to == 'water'").amount.sum())
    assert runs["out (m^3)"][1] == pytest.approx(
        single.budget.query("time == 2 and term == 'boundary:outlet'").amount.iloc[0]
    )
    assert runs["grid.x[0].cells"].tolist() == [10, 10, 5, 20] and set(runs.status) == {"complete"}


def test_runs_that_fail_are_counted_and_shown(tmp_path):
    ranges = {"screening.source.top": ["0.5 m", "2.5 m"], "screening.source.depth": ["2 m", "4 m"]}
    patch = {
        "screening.model": "patch",
        "screening.source.top": "1 m",
        "screening.source.depth": "3 m",
        "screening.source.width": "5 m",
    }
    patch |= {f"screening.aquifer.dispersivity.{one}": "0.1 m" for one in ("horizontal", "vertical")}
    results = swept(
        tmp_path, column(patch | {"parameters": ranges, "sweep": {"design": "factorial", "points": 2}}), report=True
    )
    runs = results.table("runs")
    assert runs.status.tolist() == ["complete", "complete", "invalid", "complete"] and results.summary["failed"] == 1
    assert "screening.source.top: needs a greater depth" in runs.note[2] and math.isnan(runs["well toluene (mg/L)"][2])
    assert "needs a greater depth" in (results.path / "report.html").read_text("utf-8")
    assert results.table("trends").trend.tolist() == ["unknown"] * 2


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"parameters": None}, "parameters: is missing"),
        (
            {"parameters": {"screening.aquifer.velocty": ["1 m/day", "2 m/day"]}},
            'is not in the case.*did you mean "velocity"',
        ),
        ({"parameters": {SPEED: ["1 m", "2 m"]}}, r'velocity"\.range: "1 m" has the wrong unit'),
        ({"parameters": {SPEED: ["1 m/day", "2 kg"]}}, "has the wrong unit"),
        ({"parameters": {SPEED: [1, 2]}}, "1 has no unit"),
        ({"parameters": {SPEED: ["2 m/day", "0.5 m/day"]}}, "must have the lower value first"),
        ({"parameters": {SPEED: ["2 m/day", "3 m/day"]}}, "the case's own value, 1, is outside"),
        ({"parameters": {SPEED: ["0 m/day", "3 m/day"]}}, "at 0 m/day the case is invalid: .*greater than zero"),
        ({"parameters": {"screening.aquifer.porosity": [0.1, 30]}}, "for 30% write 0.3"),
        ({"parameters": {"screening.aquifer.porosity": ["0.1 m", "0.3 m"]}}, "expected a number with no quotes"),
        ({"parameters": {"screening.model": [1, 2]}}, "is not a single number"),
        ({"parameters": {"units.length": {"values": ["ft"]}}}, "cannot be varied"),
        ({"parameters.other": {"key": "screening.aquifer", "factors": [1, 2]}}, 'as "speed" does'),
        ({"parameters.speed.key": [SPEED, DECAY]}, "wrong unit"),
        ({"parameters.speed.distribution": "normal"}, "deviation: is missing"),
        (
            {"parameters.speed.distribution": "triangular", "parameters.speed.peak": "3 m/day"},
            "the peak, 3, is outside",
        ),
        (
            {"parameters": {DECAY: {"range": ["0 1/day", "1 1/day"], "distribution": "log-uniform"}}},
            "above zero for a log form",
        ),
        ({"parameters.speed.trends.x": "up"}, "is not an outcome"),
        ({"sweep.parameters": ["sped"]}, 'did you mean "speed"'),
        (
            {"sweep": {"design": "factorial", "points": 1000}, "parameters.k": {"key": DECAY, "factors": [1, 2]}},
            "1,000,000 runs",
        ),
        ({"outcomes.c.observation": "wel"}, 'did you mean "well"'),
        ({"outcomes.c.variable": "benzene"}, 'well has no "benzene"'),
        ({"outcomes.c.target": "1 m"}, "outcomes.c.target: .*wrong unit"),
        ({"outcomes.c.time": "1 day"}, "has no meaning when steady"),
        ({"outcomes.status": {"observation": "well"}}, "another column"),
        ({"review.sources": {"screening.aquifr": "a guess"}}, 'did you mean "aquifer"'),
        ({"review.released.TCE": "1 kg"}, "review.released.TCE: is not listed"),
        ({"paramters": {}}, 'did you mean "parameters"'),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, overrides, expected):
    with pytest.raises(rtsim.CaseError, match=expected):
        swept(tmp_path, plug(overrides))
    assert not (tmp_path / "out").exists()


def test_the_commands(tmp_path):
    case, out = str(CASES / "machine_factory.toml"), ["--out", str(tmp_path), "--no-report"]

    def invoke(*arguments):
        return CliRunner().invoke(app, list(arguments))

    done = invoke("sweep", case, "--vary", f"{SPEED}=50 m/year,200 m/year", *out)
    assert done.exit_code == 0 and "compliance DCE" in done.output and "6 runs, 0 failed" in done.output
    for wrong in (
        ["--vary", f"{SPEED}=200 m/year,50 m/year"],
        ["--vary", SPEED],
        ["--vary", "no.key=1,2"],
        ["--workers", "0"],
    ):
        assert [invoke(command, case, *wrong, *out).exit_code for command in ("sweep", "ensemble", "calibrate")] == [
            2
        ] * 3
    assert "9.5 to 28.5, uniform" in invoke("check", str(CASES / "skensved.toml")).output
    assert rtsim.open_results(tmp_path).summary["study"] == "sweep"


def test_a_factorial_judges_each_run_and_not_the_means(tmp_path):
    """Only the fast and strong run, at 10·exp(−0.5) mg/L, misses. No mean is over 3.8 mg/L."""
    parameters = {SPEED: {"values": ["0.5 m/day", "2 m/day"]}, SOURCE: {"values": ["1 mg/L", "10 mg/L"]}}
    tables = plug({"parameters": parameters, "sweep.design": "factorial", "outcomes.c.target": "5 mg/L"})
    page = (swept(tmp_path, tables, report=True).path / "report.html").read_text("utf-8")
    assert "It misses the target of 5 mg/L in 1 of the 4 runs." in page


def test_factors_on_a_number_of_cells_round_the_cells_alone():
    given = {"key": ["grid.x[0].cells", "materials.sand.porosity"], "factors": [0.6, 1.4]}
    parameter = Plan(rtsim.load(aquifer(11), {"parameters.both": given})).parameters["both"]
    assert parameter.levels(3) == [0.6, 1, 1.4]
    assert list(parameter.changes(1.4).values()) == [15, 0.35]


def test_a_listed_value_reaches_keys_that_differ_in_the_case():
    given = {"key": ["boundaries.inlet.side", "boundaries.outlet.side"], "values": ["xmin", "xmax"]}
    assert len(build_parameters({"side": Parameter(**given)}, aquifer())["side"].changes("xmin")) == 2


def test_the_answer_has_every_target_and_a_time_that_is_never_reached(tmp_path):
    outcomes = {f"c{at}": {"observation": "well", "target": "99 mg/L"} for at in range(6)}
    outcomes["last"] = {"observation": "well", "take": "time to target", "target": "5 mg/L", "by": "50 day"}
    varied = {"time.end": "200 day", "outcomes": outcomes, "parameters": {SOURCE: {"values": ["10 mg/L", "99 mg/L"]}}}
    results = swept(tmp_path, column(varied), report=True)
    assert results.table("trends").trend.iloc[-1] == "rises"
    assert "to never reaching its target" in (results.path / "report.html").read_text("utf-8")
