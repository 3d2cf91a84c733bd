"""Measurements beside the model."""

from datetime import date

import numpy as np
import pytest

import rtsim
from tests.files import table, workbook
from tests.sites import aquifer

# Still water, in which 8 mg/L halve each day.
BATCH = {"boundaries.inlet": None, "species.solute.initial": "8 mg/L", "species.solute.half_life": "1 day"}
BATCH |= {"observations.MW1.at": {"x": 5}, "time.start": date(2024, 1, 20), "solver.tolerance": 1e-5}
WIDE = [
    "well,date,solute (ug/L)",
    "MW1,2024-01-21,5000",
    "MW1,2024-01-22,1000",
    "MW1,2024-01-23,<500",
    "MW1,2024-01-25,<500",
]
FORMS = {
    "wide": WIDE,
    "long": [
        "Lab report 17",
        "Location;Sample date;Analyte;Result;Qualifier;Detection limit;Units",
        "MW-1;21.01.2024;Solute;5,0;;0,5;mg/L",
        "mw 1;22.01.2024;solute;1000;J;500;µg/l",
        "MW1;23.01.2024;solute;;U;0,5;mg/L",
        "MW1;25.01.2024;solute;n.d.;;0,5;mg/L",
        "MW1;25.01.2024;lead;3;;;mg/L",
    ],
    "capitals": [line.upper() for line in WIDE],
    "by place": ["x,time (h),solute [mg/L]", "3,24,5", "3,48,1", "3,72,< 0.5", "3,96,", "3,120,0.5 U"],
}


def check(results):
    fit = results.fit
    assert (fit.time.tolist(), fit.relation.tolist()) == ([1, 2, 3, 5], ["=", "=", "<", "<"])
    assert fit.measured.tolist() == [5, 1, 0.5, 0.5]
    assert fit.modelled.tolist() == pytest.approx([4, 2, 1, 0.25], rel=1e-3)
    assert fit.residual.tolist() == pytest.approx([-1, 1, 0.5, 0], abs=3e-3)
    expected = {"values": 2, "limits": 2, "limits_met": 1, "limits_missed": 1, "mean_error": 0, "rms_error": 1}
    expected |= {"mean_absolute_error": 1, "scaled_rms_error": 0.25, "efficiency": 0.75}
    assert {key: results.summary["fit"]["solute"][key] for key in expected} == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize("lines", FORMS.values(), ids=FORMS)
def test_values_and_non_detects_get_their_statistics(run, tmp_path, lines):
    check(run(aquifer(5), BATCH | {"measurements.lab": table(tmp_path / "lab.csv", *lines)}))


def test_a_workbook_and_the_report(run, tmp_path):
    rows = [["Well", "Date", "solute (mg/L)", "<b>note</b>"]]
    rows += [["MW1", date(2024, 1, day), value] for day, value in ((21, 5), (22, "1"), (23, "<0.5"), (25, "<0.5"))]
    results = run(aquifer(5), BATCH | {"measurements.lab": workbook(tmp_path / "lab.xlsx", data=rows)}, report=True)
    check(results)
    page = (results.path / "report.html").read_text("utf-8")
    assert "-measured.png" in page
    assert "&lt;b&gt;note" in page
    assert "<b>note" not in page


def test_measurements_change_no_result_and_those_left_out_are_named(run, tmp_path):
    file = table(tmp_path / "lab.csv", *WIDE, "MW9,2024-01-21,1", "MW1,2030-01-01,1", "MW1,2024-01-20T07:12,>100")
    results = run(aquifer(5), BATCH | {"measurements.lab": file})
    assert results.budget.equals(run(aquifer(5), BATCH).budget)
    assert results.fit.modelled[0] == pytest.approx(8 * 0.5**0.3, rel=1e-3)
    assert all(text in " ".join(results.summary["warnings"]) for text in ("MW9", "times outside the run"))


def test_heads_beside_a_steady_result(run, tmp_path):
    file = table(tmp_path / "levels.csv", "name,x,water level (ft)", "A,2,4", "B,6,3.5")
    fit = run(aquifer(), {"species": None, "time": None, "measurements.levels": file}).fit
    assert fit.residual.tolist() == pytest.approx(np.array([1.2, 1.1]) - 0.3048 * np.array([4, 3.5]))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["well,date,solute", "MW1,2024-01-21,5"], "has no unit"),
        (["well,date,solute (mg/L)", "MW1,2024-01-21,-0.5"], "write a non-detect like <0.5"),
        (["well,date,solute (mg/L)", "MW1,2024-01-21,high"], '"high" is not a number'),
        (["well,date,solute (mg/L)", "MW1,02/01/2024,1"], "ambiguous date"),
        (["well,solute (mg/L)", "MW1,1"], "no column date or time"),
        (["well,date,solute (mg/L)", "B7,2024-01-21,1"], "B7.*points and wells are MW1"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, lines, cause):
    with pytest.raises(rtsim.CaseError, match=f"measurements.lab.file: .*lab.csv: .*{cause}"):
        rtsim.load(aquifer(5), BATCH | {"measurements.lab": table(tmp_path / "lab.csv", *lines)})


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["well,date,solute (mg/L)", "MW1,2024-01-21,<0.5¹"], "line 2"),
        (["well,date,solute (mg/L)", "MW1,2024-01-21,12²"], "line 2"),
        (["well,date,saturation (kPa)", "MW1,2024-01-21,0.5"], '"kPa" is not a unit of saturation'),
    ],
)
def test_a_footnote_or_a_foreign_unit_is_not_read_as_a_value(tmp_path, lines, message):
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.load(aquifer(), BATCH | {"measurements.lab": table(tmp_path / "lab.csv", *lines)})
