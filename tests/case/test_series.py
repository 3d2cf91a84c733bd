"""Values that change: inline or from a table, by elapsed time or by date."""

import shutil
from datetime import date, datetime, timedelta

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import rtsim
from rtsim.io.dates import BadDate, read_dates
from tests.files import table, workbook
from tests.sites import aquifer, soil_column, steps
from validation.harness import entry

BASE = {"flow.steady": False, "flow.initial": "steady", "time": {"start": date(2024, 1, 12), "end": "10 day"}}
BASE |= {"boundaries.inlet": {"side": "xmin", "rate": "1 L/day"}, "species": None}


def with_rate(series):
    return aquifer(2), BASE | {"boundaries.inlet.rate": series}


def inflow(run, series):
    """Litres in ten days."""
    return 1000 * entry(run(*with_rate(series)).budget, "amount", term="boundary:inlet")


@pytest.mark.parametrize(
    ("keys", "litres"),
    [({}, 2 + 8 * 3.5), ({"between": "linear"}, 4.5 + 8 * 3.5), ({"repeat": "4 day"}, 6 + 4 * 3.5)],
    ids=["steps", "linear", "repeated"],
)
def test_a_series_brings_its_integral(run, keys, litres):
    assert inflow(run, steps(0, "1 L/day", 2, "3.5 L/day") | keys) == pytest.approx(litres, rel=1e-3)


TABLES = {
    "plain": ["date,rate (L/day)", "2024-01-10,1", "2024-01-14,3.5"],
    "elapsed": ["time (h),rate [L/d]", "0,1", "48,3.5"],
    "the case's unit of time": ["time,rate_L_per_day", "0,1", "2,3.5"],
    "German": ["Förderbuch", "", "Datum;Menge (L/d)", "12.01.2024;1,0", "14.01.2024;3,5", ";"],
    "American": ["Date\tRate (L/day)\tRemark", "1/12/2024 12:00 AM\t1\tok", "1/14/2024 12:00 AM\t3.5\t"],
    "worded": ["date,rate", ",L/day", "12 Jan 2024,1", '"January 14, 2024",3.5'],
    "newest first": ["# logger 7", "date,time,rate (L/day)", "2024-01-14,00:00,3.5", "2024-01-11,18:30,1"],
    "capitals": ["TIME (DAY),RATE (L/DAY)", "0,1", "2,3.5"],
    "units twice, and a total": ["date,rate (L/day)", "-,L/day", "2024-01-10,1", "2024-01-14,3.5", "Total,4.5"],
    "thousands with spaces": ["date;rate (mL/day)", "2024-01-10;1 000", "2024-01-14;3 500,0"],
    "thousands with points": ["date;rate (mL/day)", "2024-01-10;1.000,0", "2024-01-14;3.500,0"],
    "thousands with commas": ["date,rate (mL/day)", '2024-01-10,"1,000.0"', '2024-01-14,"3,500.0"'],
    "amounts": ["date,volume (L)", "2024-01-12,2", "2024-01-14,14", "2024-01-18,14"],
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("lines", TABLES.values(), ids=TABLES)
def test_a_table_as_people_save_it(tmp_path, lines, encoding):
    case = rtsim.load(*with_rate({"file": table(tmp_path / "rate.csv", *lines, encoding=encoding)}))
    schedule = next(one.value for one in case.problem.flow.conditions if one.term == "boundary:inlet")
    assert [schedule.at(day * 86400) * 86400e3 for day in (0, 1.99, 2.01, 9.99)] == pytest.approx([1, 1, 3.5, 3.5])


def test_a_well_is_found_however_its_name_is_typed(run, tmp_path):
    lines = "well,time (day),rate (L/day)", "PW1-1,0,1", "PW11,1,9", "pw 1-1,2,3.5"
    assert inflow(run, {"file": table(tmp_path / "rate.csv", *lines), "where": {"well": "PW1-1"}}) == pytest.approx(30)


def test_a_workbook_with_real_dates_and_several_wells(run, tmp_path):
    rows = [["Well", "Date", "Rate (m3/day)"]]
    rows += [[well, datetime(2024, 1, day), rate] for well, day, rate in (("A", 1, 9), ("B", 12, 1), ("B", 14, 3.5))]
    series = {"file": workbook(tmp_path / "rates.xlsx", rates=rows), "where": {"well": "B"}, "factor": 0.001}
    assert inflow(run, series) == pytest.approx(30)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["date,q (L/d)", "01/01/2024,1", "01/02/2024,2"], r'line 3, column "date": "01/02/2024" is an ambiguous date'),
        (["date,q (L/d)", "13/01/2023,1", "01/14/2024,2"], "use one form"),
        (["date,q (L/d)", "2024-01-01,1", "2024-02-30,2"], "not a day of the calendar"),
        (["DATE,Q (ML/D)", "2024-01-01,1"], "ML/D"),  # megalitres, or millilitres
        (["date;q (L/d)", "2024-01-01;1.3", "2024-01-02;1.200,5"], "ambiguous"),
        (["date,q (L/d)", "45300,1"], "spreadsheet's day number"),
        (["date,q (L/d)", "2024-01-13,1"], "must start at zero or before"),
        (["date,q (L/d)", "2024-01-01,1", "2024-01-01,2"], "lines 2 and 3: have different values"),
        (["date,q (L/d)", "2024-01-01,1", "2024-01-02,"], "line 3.*is empty"),
        (["date,q (L/d)", "2024-01-01,-9999"], "stands for no value"),
        (["date;q (L/d)", "2024-01-01;1,250"], "comma .* is ambiguous"),
        (["date,q (L/d)", "2024-01-01,1,5"], "3 cells under a header of 2"),
        (["date,q", "2024-01-01,1"], "has no unit"),
        (["date,q (mg/L)", "2024-01-01,1"], "mg/L"),
        (["date,a (L/d),b (L/d)", "2024-01-01,1,2"], "say which"),
        (["date,q (L/d)"], "no rows"),
    ],
)
def test_a_bad_table_is_refused_with_the_key_the_file_and_the_cause(tmp_path, lines, cause):
    with pytest.raises(rtsim.CaseError, match=f"boundaries.inlet.rate.file: .*bad.csv: .*{cause}"):
        rtsim.load(*with_rate({"file": table(tmp_path / "bad.csv", *lines)}))


def test_gaps_and_an_early_end_of_a_record_get_warnings(tmp_path):
    file = table(tmp_path / "rate.csv", "day,q (L/d)", *(f"{day},1" for day in (0, 1, 2, 5, 6)))
    warnings = " ".join(rtsim.load(*with_rate({"file": file})).warnings)
    assert "Rows are missing in 1 place(s), first after 2 day" in warnings
    assert "The rows end at 6 day" in warnings


def test_amounts_bring_their_sum_however_long_the_run_goes_on(run, tmp_path):
    series = {"file": table(tmp_path / "loads.csv", "day,q (L)", "0,10", "3,20", "4,40")}
    assert inflow(run, series) == pytest.approx(70)
    assert any("nothing comes after" in one for one in rtsim.load(*with_rate(series)).warnings)


def test_a_heading_that_is_a_short_unit_of_time_is_that_unit(run, tmp_path):
    series = {"file": table(tmp_path / "rate.csv", "hr,q (L/d)", "0,2", "12,0"), "column": "q"}
    assert inflow(run, series) == pytest.approx(1)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["month,q (L/d)", "0,1", "6,0"], '"month" is taken as the time in day'),
        (["date,time,q (L/d)", "2024-01-12,0000,1", "2024-01-13,1200,0"], '"time" is left out'),
    ],
)
def test_times_that_may_be_misread_get_a_warning(tmp_path, lines, words):
    series = {"file": table(tmp_path / "rate.csv", *lines), "column": "q"}
    assert any(words in one for one in rtsim.load(*with_rate(series)).warnings)


FORMS = [
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%m-%d-%Y %H:%M",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%Y%m%d",
    "%Y/%m/%d",
]


@given(st.lists(st.integers(0, 20_000), min_size=1, max_size=4), st.sampled_from(FORMS))
def test_a_date_is_read_rightly_or_called_ambiguous(days, form):
    dates = [datetime(1980, 1, 1) + timedelta(day) for day in days]
    texts = [one.strftime(form) for one in dates]
    assert read_dates(texts, "month first" if form.startswith("%m") else "day first", 2000) == dates
    if (
        form[:3] in ("%d/", "%m/", "%m-")
        and all(one.day <= 12 for one in dates)
        and any(one.day != one.month for one in dates)
    ):
        with pytest.raises(BadDate, match="ambiguous"):
            read_dates(texts, None, 2000)
    else:
        assert read_dates(texts, None, 2000) == dates


def test_results_keep_the_files_of_their_case_and_run_again_without_them(run, tmp_path):
    (folder := tmp_path / "site").mkdir()
    table(folder / "rate.csv", *TABLES["plain"])
    tables = rtsim.load(*with_rate("1 L/day")).tables
    tables["boundaries"]["inlet"]["rate"] = {"file": "rate.csv"}
    (folder / "site.toml").write_text(tomli_w.dumps(tables))
    first = run(folder / "site.toml")
    shutil.rmtree(folder)
    assert list(first.summary["inputs"]) == ["rate.csv"]
    assert run(first.path / "case.toml").budget.equals(first.budget)


def test_the_sign_of_a_record_is_checked_after_its_factor(tmp_path):
    record = {"file": table(tmp_path / "dry.csv", "time (day),loss (mm/day)", "0,-3", "1,0.5", "2,-1"), "factor": -1}
    with pytest.raises(rtsim.CaseError, match=r"dry.csv.*line 3"):
        rtsim.load(soil_column(), {"boundaries.ground.evaporation": record, "time.end": "3 day"})


@pytest.mark.parametrize("text", ["2024-01-12 13:00 am", "2024-01-12 10:00+25"])
def test_an_impossible_time_of_day_is_refused(text):
    with pytest.raises(BadDate):
        read_dates([text], None, 2000)
