"""What needs no extra: a turned grid, lists in tables, the workbook, and the message that names an extra."""

import openpyxl
import pytest

import rtsim
from tests import modflows
from tests.files import table
from tests.mapped import on_map, turned_site
from tests.screenings import plug
from tests.vapours import value


def test_a_listed_point_is_placed_on_a_turned_grid(run, tmp_path):
    [(x, y)] = on_map([[40, 30]])
    listed = {"crs": None, "listed.observations": table(tmp_path / "points.csv", "name,x,y,z", f"1.10,{x},{y},5")}
    assert value(run(turned_site(listed)), "1.10", "head") == pytest.approx(19.6)


def test_a_place_near_the_origin_of_a_large_model_is_not_taken_for_degrees(tmp_path):
    large = {"crs": None, "grid.origin": None, "grid.angle": None, "grid.x[0].to": 50_000}
    listed = {"listed.observations": table(tmp_path / "points.csv", "name,x,y,z", "near,12,55,5")}
    assert rtsim.load(turned_site(large | listed)).probes["near"].bottom.tolist() == [12, 55, 5]


def test_the_workbook_has_every_table_and_keeps_names_as_text(run, tmp_path):
    results = run(turned_site({"crs": None, 'observations."007".at': {"x": 5, "y": 5, "z": 5}}), accuracy=True)
    book = openpyxl.load_workbook(*rtsim.export(results, tmp_path / "tables.xlsx"))
    assert book.sheetnames == ["about", "observations", "budget", "accuracy"]
    header, *rows = book["observations"].values
    assert header == tuple(results.observations.columns)
    assert [row[3] for row in rows] == pytest.approx(results.observations.value.tolist(), rel=1e-14)
    assert {(cell.value, cell.data_type) for cell in book["observations"]["B"][1:]} == {("=MW-1 ø", "s"), ("007", "s")}
    assert ("unit of length", "m") in book["about"].values


def test_a_study_is_a_workbook_too(tmp_path):
    results = rtsim.sweep(rtsim.load(plug()), tmp_path / "out", workers=1, report=False)
    book = openpyxl.load_workbook(*rtsim.export(results.path, tmp_path / "tables.xlsx"))
    assert book["runs"].max_row == 1 + len(results.table("runs"))


def test_a_missing_extra_is_named_with_the_line_that_installs_it(run, tmp_path, monkeypatch):
    results = run(turned_site({"crs": None}))
    monkeypatch.setattr("rtsim.io.extras.find_spec", lambda name: None)
    (shapes := tmp_path / "area.shp").write_bytes(b"")
    for key, extra, tables in (
        ("crs", "gis", turned_site()),
        ("regions.a.polygon.file", "gis", turned_site({"crs": None, "regions.a.polygon": str(shapes)})),
        ("flow.model", "modflow", modflows.case(modflows.STORED)),
    ):
        with pytest.raises(rtsim.CaseError, match=rf'{key}: .*needs the extra {extra}; .*pip install "\.\[{extra}\]"'):
            rtsim.load(tables)
    with pytest.raises(rtsim.CaseError, match="needs the extra gis"):
        rtsim.export(results, tmp_path / "a.nc")
