import numpy as np
import pytest
import tomli_w
from scipy import stats

import rtsim
from rtsim.case.schema.study import Calibrate
from rtsim.results.fit import Pair
from rtsim.studies.calibration.misfit import Misfit
from tests.screenings import plug, shipped
from validation.harness import axis

X = np.arange(10, 130, 10)
TRUE = 8 * np.exp(-0.03 * X)
PARAMETERS = {
    "source": {"key": "screening.source.concentration.toluene", "range": ["1 mg/L", "100 mg/L"]},
    "decay": {"key": "screening.aquifer.decay.toluene", "range": ["0 1/day", "0.2 1/day"]},
}


def fitted(tmp_path, values, overrides=None, **options):
    (tmp_path / "lab.csv").write_text(
        "well,x,toluene (mg/L)\n" + "".join(f"W{x},{x},{one}\n" for x, one in zip(X, values, strict=True))
    )
    tables = plug({"parameters": PARAMETERS, "measurements.lab": "lab.csv"} | (overrides or {}))
    (tmp_path / "case.toml").write_text("# my remark\n" + tomli_w.dumps(tables))
    return rtsim.calibrate(tmp_path / "case.toml", tmp_path / "out", **{"report": False, **options})


def test_estimates_and_limits_are_those_of_a_linear_regression(tmp_path, monkeypatch):
    monkeypatch.setattr("rtsim.studies.calibration.misfit.FLOOR", 1e-9)
    values = TRUE * np.random.default_rng(1).lognormal(0, 0.2, len(X))
    results = fitted(tmp_path, values, {"calibrate.error": 0.1}, report=True)
    line, factor = stats.linregress(X, np.log(values)), stats.t.ppf(0.975, 10) * np.array([0, -1, 1])
    source, decay = results.table("estimates")[["estimate", "low", "high"]].to_numpy()
    assert source == pytest.approx(np.exp(line.intercept + factor * line.intercept_stderr), rel=1e-3)
    assert decay == pytest.approx(-line.slope + factor * line.stderr, rel=1e-3)
    assert results.table("correlations").correlation[0] == pytest.approx(X.mean() / np.sqrt(np.mean(X**2)), abs=1e-3)
    assert "-fit.png" in (results.path / "report.html").read_text("utf-8")

    (tmp_path / "lab.csv").unlink()  # the folder has a copy
    again = rtsim.run(results.path / "calibrated.toml", tmp_path / "again", report=False)
    assert again.fit.modelled.tolist() == results.fit.modelled.tolist()
    assert (results.path / "calibrated.toml").read_text("utf-8").startswith("# my remark")


def test_a_fitted_case_that_the_user_has_changed_is_never_replaced(tmp_path):
    path = fitted(tmp_path, TRUE).path / "calibrated.toml"
    assert fitted(tmp_path, TRUE).summary["resumed"]
    path.write_text(mine := path.read_text("utf-8") + "# mine\n")
    with pytest.raises(rtsim.CaseError, match="is protected"):
        fitted(tmp_path, TRUE)
    assert path.read_text("utf-8") == mine


def test_limits_that_are_met_and_values_with_no_weight_do_not_pull(tmp_path):
    values = [*TRUE[:8], 99, "<5", "<5", "nd"]
    results = fitted(tmp_path, values, {"calibrate.weights.W90": 0})
    assert (
        results.table("estimates").estimate.tolist() == pytest.approx([8, 0.03], rel=1e-4)
        and results.summary["warnings"] == []
    )
    pulled = fitted(tmp_path, [*TRUE[:11], "<0.01"]).table("estimates")
    assert pulled.estimate[1] > 0.035


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (
            {"parameters.speed": {"key": "screening.aquifer.velocity", "range": ["0.1 m/day", "9 m/day"]}},
            "decay and speed are correlated",
        ),
        ({"parameters.decay.range": ["0.01 1/day", "0.028 1/day"]}, "decay ends at a bound"),
        ({"parameters.n": {"key": "screening.aquifer.porosity", "range": [0.1, 0.4]}}, "do not determine n"),
        ({"parameters.decay": None, "calibrate.error": 0.01}, "times their errors"),
    ],
)
def test_a_doubtful_fit_gets_a_warning(tmp_path, overrides, expected):
    assert any(expected in one for one in fitted(tmp_path, TRUE, overrides).summary["warnings"])


def test_a_fit_that_has_not_settled_is_no_result(tmp_path):
    with pytest.raises(rtsim.ConvergenceError, match="has not settled in 2 steps"):
        fitted(tmp_path, TRUE, {"calibrate.iterations": 2})
    assert fitted(tmp_path, TRUE).summary["resumed"]


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"measurements": None}, "measurements: is missing"),
        ({"calibrate.weights.W1": 2}, "is not a measured place or variable"),
        ({"calibrate.weights.toluene": 0}, "cannot fit 2 parameters to 0 measured values"),
        ({"parameters": {"screening.model": {"values": ["plug_flow"]}}}, "cannot be fitted"),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, overrides, expected):
    with pytest.raises(rtsim.CaseError, match=expected):
        fitted(tmp_path, TRUE, overrides)
    assert not (tmp_path / "out").exists()


def test_heads_of_an_exact_parabola_give_the_conductivity_and_the_recharge(tmp_path):
    x = np.arange(5, 100, 10.0)
    heads = 10 + (0.05 * (100 - x) + 0.001 / 2 * (100**2 - x**2)) / 4  # 4 m/day, and 1 mm/day
    (tmp_path / "heads.csv").write_text("x,head (m)\n" + "".join(f"{a},{b}\n" for a, b in zip(x, heads, strict=True)))
    tables = {
        "format": 1,
        "units": {"length": "m"},
        "grid": {"x": axis(0, 100, 50)},
        "materials": {"sand": {"conductivity": "20 m/day", "porosity": 0.3}},
        "flow": {"model": "saturated", "steady": True},
        "boundaries": {
            "in": {"side": "xmin", "flux": "0.05 m/day"},
            "out": {"side": "xmax", "head": "10 m"},
            "rain": {"recharge": "0.2 mm/day"},
        },
        "measurements": {"heads": str(tmp_path / "heads.csv")},
        "parameters": {
            "materials.sand.conductivity": ["1 m/day", "99 m/day"],
            "boundaries.rain.recharge": ["0.1 mm/day", "9 mm/day"],
        },
    }
    results = rtsim.calibrate(rtsim.load(tables), tmp_path / "out", workers=1, report=False)
    assert results.table("estimates").estimate.tolist() == pytest.approx([4, 1], rel=0.005)


def test_samples_of_a_stream_give_its_load_and_volatilisation(tmp_path):
    """The values are the check values of Skensved."""
    (tmp_path / "lab.csv").write_text("x,y,VC (ug/L)\n250,0,19.67\n500,0.7,5.262\n")
    stream = {
        "discharge": "0.0063 m^3/s",
        "depth": "0.11 m",
        "width": "1.4 m",
        "mixing": "0.0017 m^2/s",
        "seepage.length": "250 m",
    }
    ranges = {
        "stream.volatilisation.VC": ["1e-6 1/s", "1e-3 1/s"],
        "stream.seepage.mass_rate.VC": ["10 ug/s", "1000 ug/s"],
    }
    changes = {f"stream.{key}": one for key, one in stream.items()} | {
        "parameters": ranges,
        "measurements.lab": str(tmp_path / "lab.csv"),
    }
    results = rtsim.calibrate(rtsim.load(shipped("grindsted", changes)), tmp_path / "out", report=False)
    assert results.table("estimates").estimate.tolist() == pytest.approx([2e-4, 195], rel=1e-3)


def test_the_misfit_does_not_depend_on_the_unit_of_a_discharge():
    def residuals(size, unit):
        well = Pair.of(None, "well", "TCE", "=", 3.0, 0.0, "mg/L")
        pairs = [well, Pair.of(None, "fence", "TCE", "=", 8 * size, 4 * size, unit)]
        return Misfit(pairs, Calibrate(), 1.0).residuals(pairs)

    assert residuals(1e-3, "kg/day") == pytest.approx(residuals(1, "g/day"))
