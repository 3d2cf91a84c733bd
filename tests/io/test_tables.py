"""Workbooks, headings and decimal marks, which all readers of tables share. The data are synthetic."""

import io
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtsim
from rtsim.io.faults import Fault
from rtsim.io.inputs import File
from rtsim.io.tables.columns import chosen_unit, lengths, named_column
from rtsim.io.tables.number_formats import shown_number
from rtsim.io.tables.sheets import read_sheet
from rtsim.studies.ranking.table import read_row, read_sites
from tests.files import table
from tests.sites import aquifer


def book(*rows, edit=lambda sheet: None):
    """A cell may be a pair of its value and its number format."""
    made, data = openpyxl.Workbook(), io.BytesIO()
    for line, row in enumerate(rows, 1):
        for column, cell in enumerate(row, 1):
            value, code = cell if isinstance(cell, tuple) else (cell, "General")
            made.active.cell(line, column, value).number_format = code
    edit(made.active)
    made.save(data)
    return File("table.xlsx", data.getvalue(), [])


def text(*lines):
    return File("table.csv", "\n".join(lines).encode(), [])


def sheet_of(file, name=None):
    return read_sheet(file, lambda cells: "x" in cells, "a column x", name)


def last_column(file, name=None):
    sheet = sheet_of(file, name)
    return sheet.array([len(sheet.header) - 1])[:, 0].tolist()


def porosities(tmp_path, file, **keys):
    (path := tmp_path / file.name).write_bytes(file.data)
    case = rtsim.load(aquifer(), {"species": None, "time": None, "properties.porosity": {"file": str(path), **keys}})
    return sorted(set(case.site.properties.of("porosity").round(12)))


@pytest.mark.parametrize(
    ("heading", "cells", "keys"),
    [
        ("porosity (%)", [(0.3, "0%"), (0.255, "0.0%")], {}),
        ("porosity", [(0.3, "0%"), (0.255, "0.0%")], {}),
        ("porosity (-)", [(0.3, "0%"), (0.255, "0.0%")], {}),
        ("porosity", [(0.3, "0%"), (0.255, "0.0%")], {"unit": "%", "column": "porosity"}),
        ("porosity", [(0.3, "0%"), (0.255, "0.0%")], {"unit": "-"}),
        ("porosity_pct", [(0.3, "0%"), (0.255, "0.0%")], {}),
        ("porosity (%)", [(0.3, "0%"), 25.5], {}),
        ("porosity (%)", [30, 25.5], {}),
        ("porosity", [(30, '0"%"'), (25.5, r"0.0\ \%")], {}),
        ("porosity", ["30%", "25,5 %"], {}),
        ("n_t", [0.3, 0.255], {}),
    ],
)
def test_a_cell_that_shows_30_percent_is_a_porosity_of_0_3(tmp_path, heading, cells, keys):
    file = book(["x", heading], [1, cells[0]], [9, cells[1]])
    assert porosities(tmp_path, file, **keys) == [0.255, 0.3]


def test_percentages_beside_bare_numbers_are_ambiguous(tmp_path):
    with pytest.raises(rtsim.CaseError, match=r'line 2, column "porosity": "30%" is ambiguous'):
        porosities(tmp_path, book(["x", "porosity"], [1, (0.3, "0%")], [9, 25]), unit="%")


@pytest.mark.parametrize(
    ("value", "code", "shown"),
    [
        (0.2, '[<0.5]"<0.5";0.0', "<0.5"),
        (0.75, '[<0.5]"<0.5";0.0', "0.75"),
        (0.5, '[Red]"<"0.0', "<0.5"),
        (0.5, r"\<\ 0.0", "<0.5"),
        (0.5, "<0.0", "<0.5"),
        (0.5, '"< "General', "<0.5"),
        (0.5, '0.0" U"', "0.5 U"),
        (0.5, r"0.0\ \U\J", "0.5 UJ"),
        (0.5, '0.0" J"', "0.5"),
        (500, '[>=100]">"0;[<1]"<1";0', ">500"),
        (0.1, '[>=100]">"0;[<1]"<1";0', "<1"),
        (50, '[>=100]">"0;[<1]"<1";0', "50"),
        (-0.5, '0.0;"<"0.0', "<0.5"),
        (0.5, '0.0;"<"0.0', "0.5"),
        (0, '0.0;-0.0;"ND"', "ND"),
        (0, '0.0;-0.0;"-"', "0"),
        (-1234.5, '_(* #,##0.00_);_(* (#,##0.00);_(* "-"??_);_(@_)', "-1234.5"),
        (1.25e-7, "0.00E+00", "1.25e-07"),
        (0.07, "0%", "7%"),
        (12.25, '0.0" ft"', "12.25 ft"),
        (3, '0" wells"', "3"),
        (3, "@", "3"),
        (0.2, '[<0.5]"<"0.5;0.0', "<0.5"),
        (0.5, '0.0" ug/L U"', "0.5 ug/L U"),
        (0.5, '0.0" U1"', "0.5 U1"),
        (0, '[=0]"NS";0.0', "NS"),
        (0, '[=0]"off";0.0', "0"),
        (-2.5, '0.0" ft AMSL"', "-2.5 ft"),
        (-2.5, '0.0" m NN";-0.0" m NN"', "-2.5 m"),
        (7, '"MW-"0', "MW-7"),
    ],
)
def test_what_a_number_format_shows(value, code, shown):
    assert shown_number(value, code) == shown


def test_a_unit_in_a_number_format_counts_and_must_agree_with_the_heading():
    feet = (10, '0" ft"')
    assert lengths(sheet_of(book(["x", "top"], [1, feet])), [1], 1.0).tolist() == [[3.048]]
    with pytest.raises(Fault, match="shows ft and its heading says m"):
        last_column(book(["x", "top (m)"], [1, feet]))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_its_name(state):
    def hide(sheet, rows=(["x", "v"], [1, 2])):
        sheet.parent.active = visible = sheet.parent.create_sheet("new")
        sheet.title, sheet.sheet_state = "old", state
        for row in rows:
            visible.append(row)

    file = book(["x", "v"], [1, 9], edit=hide)
    assert (last_column(file), last_column(file, "old")) == ([2], [9])
    with pytest.raises(Fault, match='hidden sheet, name it, like sheet = "old"'):
        last_column(book(["x", "v"], [1, 9], edit=lambda sheet: hide(sheet, [["Notes"]])))


def test_hidden_rows_and_columns_are_read_with_a_warning():
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["B"].hidden = True

    file = book(["x", "old", "v"], [1, 0, 5], [2, 0, 6], edit=hide)
    assert last_column(file) == [5, 6]
    assert "hidden rows (line 3)" in file.warnings[0] and "hidden columns (old)" in file.warnings[1]


def with_results(file, result, calculated):
    """As a spreadsheet saves its formulas, or as a program does that stores a placeholder for each."""
    data = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(file.data)) as old, zipfile.ZipFile(data, "w") as new:
        for name in old.namelist():
            part = re.sub(rb"><f>(.*?)</f><v ?(/>|></v>)", result, old.read(name))
            new.writestr(name, part.replace(b'fullCalcOnLoad="1"', b"") if calculated else part)
    return file._replace(data=data.getvalue())


def test_a_formula_needs_its_stored_result():
    file = book(["x", "v"], [1, 5], [2, "=B2-5"])
    for unsaved in (file, with_results(file, rb"><f>\1</f><v>0</v>", False)):
        with pytest.raises(Fault, match="no stored result; open the workbook in a spreadsheet") as refused:
            sheet_of(unsaved).array([1], blanks=[1])
        assert refused.value.key == 'line 3, column "v"'
    assert last_column(with_results(file, rb"><f>\1</f><v>0</v>", True)) == [5, 0]
    assert sheet_of(with_results(file, rb' t="str"><f>\1</f><v></v>', True)).rows[1].cells == ["2", ""]


def test_such_a_formula_matters_only_where_it_is_read():
    sheet = sheet_of(book(["x", "v", "twice"], [1, 5, "=2*B2"], ["Total", "=SUM(B2:B2)"]))
    assert sheet.array([1]).tolist() == [[5]]
    with pytest.raises(Fault, match="2 columns that could hold the values"):
        named_column(sheet, None, [0])


@pytest.mark.parametrize(
    ("heading", "metres"),
    [
        *((name, 7) for name in ("top_fm", "clay_th", "TOP_FM", "sand_a", "top_L", "clay_mi", "top_um", "base min")),
        *((name, 1) for name in ("top_m", "TOP_M", "top in m", "top_in_m", "top_a_m", "top_masl", "top [m NHN]")),
        *((name, 0.3048) for name in ("top_ft", "top, feet", "top_ft_msl", "top (ft) NAVD88", "top (ft. AMSL)")),
        ("top_cm", 0.01),
        ("y_mi", 1609.344),
    ],
)
def test_only_customary_units_count_as_an_ending(heading, metres):
    assert lengths(sheet_of(text(f"x;{heading}", "0;1")), [1], 7.0).tolist() == [[metres]]


@pytest.mark.parametrize("lines", [["x,top_ft_bgs", "0,1"], ["x,top (fm)", "0,1"], ["x,top", "m,m bgl", "0,1"]])
def test_a_depth_or_an_unknown_unit_is_not_taken_for_the_unit_of_the_case(lines):
    with pytest.raises(Fault, match="is not a unit of length"):
        lengths(sheet_of(text(*lines)), [1], 1.0)


def test_a_row_of_units_may_have_a_datum():
    assert lengths(sheet_of(text("x,top", ",ft amsl", "0,10")), [1], 1.0).tolist() == [[3.048]]


@pytest.mark.parametrize("above", [["Site report,,", ",,"], ["Place,Laboratory,Field"]])
def test_a_header_is_not_taken_for_the_units_of_its_title(tmp_path, above):
    file = text(*above, "x,porosity,K (m/d)", "1,0.3,5", "9,0.255,7")
    assert porosities(tmp_path, file, column="porosity") == [0.255, 0.3]


def test_the_unit_of_the_case_goes_with_any_name():
    assert {chosen_unit(name, "m/day") for name in ("K_h", "K_s", "K_m", "flow_in", "K_m_per_d")} == {"m/day"}
    assert chosen_unit("Q (ML/D)", "ML/d") == "ML/d"


@pytest.mark.parametrize(
    ("lines", "values"),
    [
        (["x;v", "1;24.000", "2;0,5"], [24000, 0.5]),
        (["x;v", "1;24.000", "2;1.200.000"], [24000, 1200000]),
        (["x;v", "1;24.000", "2;0.5"], [24, 0.5]),
        (["x;v", "1.5;24.125"], [24.125]),
        (["x;v", "1,5;24,125"], [24.125]),
        (["x,v", "1,24.000"], [24]),
        (["x\tv", "1\t24.000"], [24]),
        (["x,v", '1,"24,000"', "2,0.5"], [24000, 0.5]),
    ],
)
def test_a_column_settles_its_decimal_mark(lines, values):
    assert last_column(text(*lines)) == values


@pytest.mark.parametrize(
    "lines",
    [["x;v", "1;24.000", "2;700"], ["x;v", "1,5;24.000"], ["x\tv", "1,5\t24.000"], ["well;x;v", "1.1;1;24.000"]],
)
def test_a_mark_that_nothing_settles_is_ambiguous(lines):
    with pytest.raises(Fault, match=r'the point in "24.000" is ambiguous; write 24000 if it separates thousands'):
        last_column(text(*lines))


def test_a_stored_number_is_never_in_doubt():
    assert last_column(book(["x", "v"], [1, 24.125], [2, "0,5"])) == [24.125, 0.5]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 10**7), st.integers(0, 3)), min_size=1, max_size=4), st.booleans())
def test_a_column_of_numbers_is_read_rightly_or_called_ambiguous(numbers, german):
    cells = [f"{whole / 10**places:,.{places}f}" for whole, places in numbers]
    cells = [cell.translate(str.maketrans(".,", ",.")) if german else cell for cell in cells]
    try:
        assert last_column(text("x;v", *(f"1;{cell}" for cell in cells))) == [one / 10**at for one, at in numbers]
    except Fault as fault:
        assert "is ambiguous" in str(fault)


def test_a_numbered_name_is_no_comment_but_a_row_that_is_commented_out_is_one():
    assert last_column(text("borehole,x,v", "B1,0,1", "#2,0,2", "# B3,0,3", "#B4,0,4")) == [1, 2]
    assert last_column(text("borehole,x,v", "#1,0,1", "#2,0,2")) == [1, 2]
    assert last_column(text("x,v", "1,1", "#2,2", "#2.5,3")) == [1]
    numbered = text("id,x,v", "1,0,1", "#2,0,2")
    assert last_column(numbered) == [1] and "taken as comments, and left out (line 3)" in numbered.warnings[0]


def test_a_series_finds_its_well_without_taking_another(tmp_path):
    def rate(well, *names):
        rows = (f"{name},0,{number}" for number, name in enumerate(names, 1))
        series = {"file": table(tmp_path / "q.csv", "well,time (d),q (L/s)", *rows), "where": {"well": well}}
        case = rtsim.load(aquifer(2), {"boundaries.inlet": {"side": "xmin", "rate": series}, "species": None})
        condition = next(one for one in case.problem.flow.conditions if one.term == "boundary:inlet")
        return condition.value.at(0) * 1000, "PW-01 are left out" in " ".join(case.warnings)

    assert rate("PW1", "PW10", "PW-01") == rate("#A", "B", "#A") == (2, False)
    assert rate("PW1", "PW-01", "PW1") == (2, True)
    with pytest.raises(rtsim.CaseError, match="could be PW-01 or PW-001"):
        rate("PW1", "PW-01", "PW-001")


def inflow(tmp_path, *lines, **keys):
    """The mg/L of nitrate on days 0 and 2, and the warnings."""
    series = {"file": table(tmp_path / "c.csv", *lines), **keys}
    case = rtsim.load(aquifer(2), {"species": {"NO3": {}}, "boundaries.inlet.concentration": {"NO3": series}})
    [schedule] = [one for one in case.problem.transport.schedules if one.at(0)]
    return [round(schedule.at(day * 86400) * 62.004, 2) for day in (0, 2)], " ".join(case.warnings)


@pytest.mark.parametrize(
    ("lines", "keys", "values", "warning"),
    [
        (["time,c (ppm),qualifier", "0,5,J", "1,9,R"], {}, [5, 5], "rejected (line 3)"),
        (["time,c (ppm),detect_flag", "0,5,Y", "1,9,N"], {}, [5, 9], "below or above a limit (line 3)"),
        (["time,c (ppm)", "0,5", "1,9,U"], {}, [5, 9], "below or above a limit (line 3)"),
        (["time,A (ppm),flag,B (ppm),flag", "0,5,,1,", "1,9,,2,R"], {"column": "A"}, [5, 9], ""),
        (["time,A (ppm),B (ppm),A flag", "0,5,1,", "1,9,2,R"], {"column": "A"}, [5, 5], "rejected"),
        (["time,result,unit", "0,5,mg/L", "1,9000,ug/L"], {}, [5, 9], ""),
        (["time,c (ppm),unit", "0,5,M", "1,9,Upper"], {}, [5, 9], ""),
        (["time,c x1000 (ppb)", "0,5", "1,9"], {"factor": 1000}, [5, 9], ""),
        (["well,time,c (ppm)", "A-N,0,5", ",1,9"], {"where": {"well": "A-N"}}, [5, 5], 'nothing in column "well"'),
        (["analyte,time,c (ppm)", "Nitrate,0,5", "Sulfate,1,9"], {"where": {"analyte": "NO3"}}, [5, 5], ""),
        (["analyte,time,c (ppm)", "NO3-N,0,14.007"], {"where": {"analyte": "NO3-N"}}, [62, 62], ""),
    ],
)
def test_a_series_heeds_the_columns_beside_it(tmp_path, lines, keys, values, warning):
    found, warnings = inflow(tmp_path, *lines, **keys)
    assert found == values and (warning in warnings if warning else "c.csv" not in warnings)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["time,c (mg/L),unit", "0,5,ppm", "1,9,ug/L"], 'line 3, column "unit": says "ug/L"'),
        (["time,c (mg/L),unit", "0,5,mmol/L"], 'says "mmol/L"'),
        (["time,c,unit", "0,5,mg/L", "1,9,mmol/L"], "does not convert to mg/L"),
        (["time,c (mg/L),qualifier", "0,5,R"], "only values that are marked as rejected"),
        *(([f"time,{name}", "0,5"], "has a multiplier") for name in ("c (mg/L) x 1000", "c ×10⁻³ (mg/L)")),
    ],
)
def test_a_series_in_doubt_is_refused(tmp_path, lines, cause):
    with pytest.raises(rtsim.CaseError, match=cause):
        inflow(tmp_path, *lines)


def test_a_running_total_gets_a_warning(tmp_path):
    series = {"file": table(tmp_path / "q.csv", "time (d),totalizer (m3)", "0,1", "1,2")}
    changes = {"boundaries.inlet": {"side": "xmin", "rate": series}, "flow.steady": False, "flow.initial": "steady"}
    assert "If it is a running total" in " ".join(rtsim.load(aquifer(2), changes).warnings)


def test_a_property_heeds_the_columns_beside_it(tmp_path):
    file = text("x,porosity,unit,qualifier", "1,30,%,", "9,99,%,R")
    assert porosities(tmp_path, file) == [0.25, 0.3]  # the material's own, in place of the rejected one


def sites(file):
    layout, sheet = read_sites(file, {"model": "V", "standard": "1 ppb", "distance": "100 m"})
    return [read_row(layout, row.cells) for row in sheet.rows]


def test_a_table_of_sites_is_read_in_the_same_way():
    header = [
        "site",
        "concentration (Mg/L)",
        "porosity (%)",
        "gradient",
        "screening.cover.water_content",
        "decay (1/d)",
    ]
    [row] = sites(book(header, ["#2", 1.125, (0.3, "0%"), (0.005, "0.0%"), (0.4, "0%"), (0.01, "0%")]))
    expected = {"concentration": 1.125e-3, "porosity": 0.3, "gradient": 0.005, "screening.cover.water_content": 0.4}
    expected |= {"standard": 1e-6, "decay": 0.01 / 86400}
    assert {key: row[key] for key in expected} == pytest.approx(expected)
    rows = sites(text("site;concentration (ppb)", "A;24.000", "B;0,5"))
    assert [row["concentration"] for row in rows] == pytest.approx([0.024, 5e-7])
    for file, cause in [
        (text("site;concentration (ppb)", "A;24.000"), 'point in "24.000" is ambiguous'),
        (text("site,concentration (gr/L)", "A,1"), '"gram" or "grain"'),
        (book(["site", "concentration (mg/L)", "decay (1/d)"], ["A", 1, "=B2/100"]), "no stored result"),
    ]:
        with pytest.raises(Fault, match=cause):
            sites(file)


@pytest.mark.parametrize("cell", ["10³", "12²", "0.5¹", "¹12", "10⁻⁴", "1.²", "7①"])
def test_a_raised_digit_never_joins_a_number(cell):
    with pytest.raises(Fault, match="is not a number"):
        last_column(text("x,value", "1,2", f"2,{cell}"))


@pytest.mark.parametrize(
    ("code", "shown"),
    [('0, "kg"', "5.000 kg"), ('0.0,, "kg"', "0.005000 kg"), ('#,##0 "kg"', "5000 kg"), ("0,", "5000")],
)
def test_a_format_that_shows_thousands_of_a_unit_scales_the_number(code, shown):
    assert shown_number(5000, code) == shown
