import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rtsim
from rtsim.reports.review.decision import Decision
from rtsim.results.outcomes import Outcome
from rtsim.studies.ensemble.variable import Variable
from rtsim.studies.runs.plan import Plan
from tests.screenings import plug
from tests.sites import aquifer

SPEED = "parameters.speed."


def sampled(tmp_path, overrides, **options):
    return rtsim.ensemble(rtsim.load(plug(overrides)), tmp_path, **{"report": False, **options})


def at_share(share):
    """The outcome, at that quantile of the speed."""
    return 10 * math.exp(-1 / (0.5 + 1.5 * share))


LOW, HIGH, WIDE = math.log(0.5), math.log(2), math.log(1.5)
FORMS = {
    "uniform": ({}, stats.uniform(0.5, 1.5)),
    "triangular": ({"peak": "80 cm/day"}, stats.triang(0.2, 0.5, 1.5)),
    "normal": ({"deviation": "25 cm/day"}, stats.truncnorm(-2, 4, 1, 0.25)),
    "log-uniform": ({}, stats.uniform(LOW, HIGH - LOW)),
    "log-triangular": ({}, stats.triang(0.5, LOW, HIGH - LOW)),
    "log-normal": ({"deviation": 1.5, "range": None}, stats.truncnorm(-3, 3, 0, WIDE)),
}


@pytest.mark.parametrize("form", FORMS)
@given(st.floats(0, 1))
def test_each_distribution_has_scipys_quantiles(form, share):
    keys, reference = FORMS[form]
    plan = Plan(rtsim.load(plug({SPEED + key: value for key, value in (keys | {"distribution": form}).items()})))
    [value] = plan.parameters["speed"].quantiles(np.array([share]))
    assert (math.log(value) if form.startswith("log") else value) == pytest.approx(reference.ppf(share), abs=1e-7)


def test_the_statistics_of_a_known_distribution(tmp_path):
    other = {"key": "screening.aquifer.porosity", "range": [0.1, 0.4], "published": {"median": 0.3}}
    results = sampled(tmp_path, {"outcomes.c.target": "5000 ug/L", "parameters.porosity": other}, report=True)
    runs, table = results.table("runs"), results.table("statistics").set_index(["name", "kind"])
    assert sorted(((runs["speed (m/day)"] - 0.5) / 1.5 * 200).astype(int)) == list(range(200))
    own = table.loc["c", "outcome"]
    assert [own["median"], own.p95] == pytest.approx([at_share(0.5), at_share(0.95)], rel=0.005)
    assert own.exceedance == pytest.approx((2 - 1 / math.log(2)) / 1.5, abs=0.005)
    assert [own.exceedance_low, own.exceedance_high] == pytest.approx(
        stats.binomtest(round(200 * own.exceedance), 200).proportion_ci()
    )
    assert results.table("correlations").rank_correlation.tolist() == pytest.approx(
        [1, stats.spearmanr(runs.porosity, runs["c (mg/L)"])[0]], abs=1e-6
    )
    assert table.loc["porosity", "published"]["median"] == 0.3 and "… published" in (
        tmp_path / "report.html"
    ).read_text("utf-8")


@pytest.mark.parametrize(
    ("target", "worse", "decision", "reason"),
    [
        (3, "higher", "act", "the best estimate"),
        (5, "higher", "act", "percentile 95"),
        (6, "higher", "no action", "percentile 95"),
        (7, "higher", "no action", "the worst case"),
        (1.5, "lower", "no action", "percentile 95"),
        (2, "lower", "act", "percentile 95"),
    ],
)
def test_the_decision_is_the_same_in_a_run_and_an_ensemble(tmp_path, target, worse, decision, reason):
    study = {"outcomes.c.target": f"{target} mg/L", "outcomes.c.worse": worse, "ensemble.runs": 100}
    [found] = sampled(tmp_path / "many", study).summary["decisions"]
    ends = (1, 0.95) if worse == "higher" else (0, 0.05)
    assert (found["decision"], found["reason"].startswith(reason)) == (decision, True)
    assert [found["best_estimate"], found["worst_case"], found["percentile"]] == pytest.approx(
        [10 / math.e, *map(at_share, ends)], rel=0.05
    )
    if target in (3, 6):
        [single] = rtsim.run(rtsim.load(plug(study)), tmp_path / "one").summary["decisions"]
        assert single == found | ({"percentile": None} if target == 3 else {})


def test_the_worst_case_has_each_parameter_at_its_worse_end(tmp_path):
    decay = {"key": "screening.aquifer.decay.toluene", "factors": [0.5, 2]}
    results = sampled(tmp_path, {"parameters.k": decay, "outcomes.c.target": "1e-4 mol/L", "ensemble.runs": 10})
    [found] = results.summary["decisions"]
    assert (found["worst_case"], found["target"]) == pytest.approx((10 * math.exp(-0.25), 9.214), rel=1e-4)
    assert (
        results.table("extremes").varied.tolist()[-1] == "all, for c"
        and "rests on under three" in results.summary["warnings"][0]
    )


def test_failed_runs_cannot_bring_about_no_action():
    outcome = Outcome("c", ("observation", "well", "c"), "1", target=5.0)
    assert Decision(outcome, 1, 4, 3, cautious=3).verdict[0] == "no action"
    assert Decision(outcome, 1, 4, 3, cautious=1e300, whole=False).verdict[0] == "undecided"
    assert Decision(outcome, 1).verdict == ("undecided", "`rtsim ensemble` is needed")


def test_runs_are_screened_against_a_value_or_a_table(tmp_path):
    (table := tmp_path / "lab.csv").write_text("well,x,toluene (mg/L)\nwell,,4\nfar,500,<0.002\n")
    for measured, rule in (({"outcomes.c.measured": "4 mg/L"}, math.inf), ({"measurements.lab": str(table)}, 0.0025)):
        results = sampled(tmp_path / "out", measured | {"ensemble": {"within": 0.25, "runs": 60}})
        runs = results.table("runs")
        near = runs["c (mg/L)"].between(3, 5) & (10 * np.exp(-10 / runs["speed (m/day)"]) <= rule)
        assert (runs.kept == "yes").tolist() == near.tolist() and 0 < results.summary["kept"] == near.sum() < 30
        assert results.table("statistics").maximum[1] == runs["c (mg/L)"][near].max()
    with pytest.raises(rtsim.CaseError, match=r"ensemble\.within: has no measured value"):
        sampled(tmp_path / "out", {"ensemble.within": 0.5})


def test_when_no_run_is_kept_there_are_no_statistics(tmp_path):
    study = {"outcomes.c.measured": "99 mg/L", "outcomes.c.target": "5 mg/L", "ensemble": {"within": 0.1, "runs": 5}}
    summary = sampled(tmp_path, study, report=True).summary
    assert summary["decisions"][0]["decision"] == "undecided" and "No run is near enough" in summary["warnings"][0]


def test_each_run_draws_its_own_random_field_and_heads_screen_them(run, tmp_path):
    field = {"random.k": {"seed": 1, "correlation": "2 m", "log_conductivity": 1.0}, "species": None, "time": None}
    study = {"observations.well.at.x": 1, "outcomes.h": {"observation": "well", "variable": "head"}, "ensemble.runs": 4}
    case = rtsim.load(aquifer(10), field | study)
    runs = rtsim.ensemble(case, tmp_path / "a", workers=1, report=False).table("runs")
    assert runs["h (m)"].nunique() == 4
    assert run(case.tables, {"random.k.seed": int(runs["random.k.seed"][2])}).observations.value[0] == pytest.approx(
        runs["h (m)"][2]
    )
    screened = rtsim.load(case.tables, {"outcomes.h.measured": f"{runs['h (m)'][1]} m", "ensemble.head_within": "1 um"})
    again = rtsim.ensemble(screened, tmp_path / "a", workers=1, report=False)
    assert again.table("runs").kept.tolist() == ["no", "yes", "no", "no"] and again.summary["resumed"]


def test_the_upper_limit_of_exceedance_counts_failed_runs_as_misses():
    values = np.array([*[1.0] * 8, 9.0, np.nan, np.nan, np.nan])
    found = Variable("c", "outcome", "1", values, ~np.isnan(values), 1.0, {}, 5.0, failed=3).statistics()
    assert found["exceedance"] == pytest.approx(1 / 9)
    assert found["exceedance_high"] == pytest.approx(stats.binomtest(4, 12).proportion_ci().high)
