"""Scoring another code's table, however it was saved."""

import numpy as np
import pytest
from adepy import uniform

import rtsim
from rtsim.studies.comparison.against import read_theirs
from tests.screenings import QUICK, column, shipped

TIMED = {"time.end": "60 day", "time.outputs": ["30 day"]}
FORMS = {
    "plain": "x,time,value\n12.5,30,7.25\n40,45.5,0.5\n",
    "spreadsheet": "\ufeffModel run 7;;\r\n;;\r\nX;Time;Toluene\r\n12,5;30;7,25\r\n;;\r\n40;45,5;0,5\r\n",
    "quoted commas": 'sep=,\nx,t,c\n"12,5",30,"7,25"\n40,"45,5","0,5"\n',
    "units in headings": "x (cm)\ttime [h]\ttoluene_ug_L\n1250\t720\t7250\n4000\t1092\t500\n",
    "a row of units": "x,time,concentration\nm,day,ug/L\n12.5,30,7250\n40,45.5,500\n",
    "long": "time,x,y,species,value,unit\n30,12.5,0,toluene,7.25,mg/L\n45.5,40,0,Toluene,500,µg/L\n",
    "Fortran": "# run 7\n#   x   t   c\n  1.25D+01  3.0D+01  7.25D0\n  4.0D+01  4.55D+01  5.0D-01\n",
}


def read(tmp_path, text, tables=None, encoding="utf-8"):
    (tmp_path / "theirs.csv").write_bytes(text.encode(encoding))
    case = rtsim.load(tables or column(TIMED))
    return read_theirs(tmp_path / "theirs.csv", case, case.readings())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_tables_as_people_save_them(tmp_path, form, encoding):
    theirs = read(tmp_path, FORMS[form], encoding=encoding)
    found = [(one.place.x, one.reading.time / 86400, one.value * 92.14) for one in theirs.entries]
    assert np.array(found) == pytest.approx(np.array([(12.5, 30, 7.25), (40, 45.5, 0.5)]), rel=1e-4)
    assert theirs.warnings == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no header row"),
        ("x,time,value\n", "has no rows"),
        ("x,time,benzene\n1,30,2\n", "has no column of values"),
        ("x,time,value\n1,30,<0.5\n", 'line 2, column "value": "<0.5" is not a number'),
        ("x,time,value\n1,30,2\n#DIV/0!,30,2\n", 'line 3, column "x": "#DIV/0!" is not a number'),
        ("x;time;value\n1;30;1,250\n", 'the comma in "1,250" is ambiguous'),
        ("x;time;value\n1.5;30;0,25\n", 'the comma in "0,25" is ambiguous'),
        ("x,time,value\n1,5,30,0,25\n", "line 2: has 5 cells under a header of 3"),
        ("x,time,value\n-1,30,2\n", "line 2: the point is upstream"),
        ("x,time,value\n1,61,2\n", "is outside the case's time"),
        ("x,value\n1,2\n", "has no time, and the case has several"),
        ("x,time,value (m)\n1,30,2\n", '"m" is not a unit of concentration'),
        ("x,time,value,c\n1,30,2,2\n", 'is the same as "value"'),
        ("x,time,species,value\n1,30,tolune,2\n", 'did you mean "toluene"'),
        ("name,time,value\nwel,30,2\n", "has no value for anything in the case, whose observations are well"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(rtsim.CaseError) as refused:
        read(tmp_path, text)
    assert "theirs.csv: " in str(refused.value) and message in str(refused.value)


def test_what_is_left_out_is_said(tmp_path):
    theirs = read(tmp_path, "name,time,value,remark\nwell,30,2,ok\nwell,0,0,\nother,30,2,\nwell,60,,\n")
    assert len(theirs.entries) == 1
    assert "not used: remark" in theirs.warnings[0] and "lines 3, 4, 5" in theirs.warnings[1]


@pytest.mark.slow
def test_a_right_code_and_a_wrong_one(tmp_path):
    x, times = np.tile([5.0, 15.0, 25.0, 35.0], 2), np.repeat([33.0, 60.0], 4)
    right = uniform.seminf1(10, x, times, 1.0, 2.0, lamb=0.02)
    wrong = right * np.where(np.arange(8) == 5, 1.5, 1.0)
    for values, agreeing in ((right, 8), (wrong, 7)):
        np.savetxt(tmp_path / "theirs.csv", np.column_stack([x, times, values]), delimiter=",", header="x,t,c")
        results = rtsim.compare(rtsim.load(column(TIMED)), tmp_path / "out", against=tmp_path / "theirs.csv")
        scores = results.summary["against"]
        assert [scores[ours]["agreeing"] for ours in ("screening", "numerical")] == [agreeing] * 2
    assert (scores["numerical"]["worst_line"], scores["screening"]["worst_factor"]) == (7, pytest.approx(1.5))
    assert results.against.screening.tolist() == pytest.approx(right) and results.against.x.tolist() == x.tolist()
    assert "Their values against ours" in (results.path / "report.html").read_text("utf-8")


def test_our_own_observations_can_be_scored_and_are_not_replaced(tmp_path):
    case = rtsim.load(shipped("machine_factory", QUICK))
    theirs = rtsim.run(case, tmp_path / "run", report=False).path / "observations.csv"
    scores = rtsim.compare(case, tmp_path / "out", against=theirs, report=False).summary["against"]
    assert (scores["screening"]["agreeing"], scores["screening"]["rms"]) == (10, pytest.approx(0, abs=1e-12))
    with pytest.raises(rtsim.CaseError, match=r"observations\.csv: is protected"):
        rtsim.compare(case, tmp_path / "run", against=theirs)
