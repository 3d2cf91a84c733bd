"""The sentences on a report's first screen. Their numbers are checked against exact solutions."""

import html
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import erfc

import rtsim
from rtsim.reports.answer.courses import Observed, leading, told
from rtsim.reports.answer.statements import MET, MISSED, Answer, Clock, Statement, amount
from rtsim.reports.layout import Listing, write_page
from tests.screenings import shipped
from tests.sites import aquifer

TIMES = np.linspace(0, 10, 1001)


def opening(folder):
    """The standing and the text of each statement; and what is to be checked."""
    page = html.unescape((folder / "report.html").read_text("utf-8").partition("</header>")[0]).replace("\xa0", " ")
    return re.findall(r'class="statement (\w*)">(.*)</p>', page), re.findall(r'class="warning">(.*)</p>', page)


def curve(values, place="well", variable="TCE"):
    return Observed(place, variable, "concentration", "It", "ug/L", TIMES, values, source=100.0)


@pytest.mark.parametrize(
    ("values", "sentence"),
    [
        (0 * TIMES, "does not arrive within 10 years"),
        (0 * TIMES + 3, "stays at 3 µg/L"),
        (TIMES**2, "is 100 µg/L after 10 years, and still rising"),
        (np.minimum(TIMES, 4), "arrives after about 2 years, and levels off at 4 µg/L"),
        (
            np.interp(TIMES, [0, 4, 10], [0, 8, 1]),
            "arrives after about 2 years, peaks at 8 µg/L after about 4 years, and is down to 1 µg/L after 10 years",
        ),
        (
            np.interp(TIMES, [0, 4, 8], [0, 8, 1e-27]),
            "arrives after about 2 years, peaks at 8 µg/L after about 4 years, and has gone after 10 years",
        ),
        (
            np.interp(TIMES, [0, 2, 5, 7], [0, 8, 1, 8]),
            "arrives after about 1 year, falls back to about 1 µg/L after about 5 years, and rises again to 8 µg/L "
            "after 10 years",
        ),
        (20 - TIMES, "falls from 20 µg/L at the start to 10 µg/L after 10 years"),
        (
            np.interp(TIMES, [0, 3, 10], [9, 1, 5]),
            "starts at 9 µg/L, is lowest after about 3 years, at about 1 µg/L, and is 5 µg/L after 10 years",
        ),
    ],
    ids=["absent", "level", "rising", "front", "pulse", "gone", "breakthrough", "flushing", "rebound"],
)
def test_each_shape_of_curve_has_its_sentence(values, sentence):
    assert told(curve(values), Clock("year")).text == f"It {sentence}."


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1e-200, 5e-7, "under 5e−7 mg/L"),
        (46.2, 48, "46 ± 48 mg/L"),
        (110, math.inf, "110 mg/L (with an unknown error)"),
    ],
)
def test_an_amount_claims_no_more_than_its_error_allows(value, error, text):
    assert amount(value, "mg/L", error) == text


@given(st.lists(st.floats(0.1, 100), min_size=1, max_size=12, unique=True), st.integers(0, 11))
def test_the_highest_place_and_any_with_a_target_are_always_told_of(peaks, judged):
    observed = [curve(peak * TIMES, str(place)) for place, peak in enumerate(peaks)]
    places = {one.place for one in leading(observed, [], [str(judged % len(peaks))])}
    assert {str(np.argmax(peaks)), str(judged % len(peaks))} <= places and len(places) <= 4


def column(outcomes):
    """A front at 1 m/day, with a dispersivity of 0.5 m, that is observed after 20 m."""
    return {
        "format": 1,
        "units": {"length": "m", "time": "day", "concentration": "mg/L"},
        "grid": {"x": [{"from": 0, "to": 60, "cells": 240}]},
        "materials": {
            "sand": {"conductivity": "15 m/day", "porosity": 0.25, "dispersivity": {"longitudinal": "0.5 m"}}
        },
        "flow": {"model": "saturated", "steady": True},
        "boundaries": {
            "inlet": {"side": "xmin", "head": "2 m", "fixed_concentration": {"salt": "8 mg/L"}},
            "outlet": {"side": "xmax", "head": "1 m"},
        },
        "species": {"salt": {"molar_mass": "58 g/mol"}},
        "time": {"end": "60 day", "outputs": ["18 day"]},
        "observations": {"well": {"at": {"x": 20}}},
        "outcomes": {name: {"observation": "well", "variable": "salt"} | own for name, own in outcomes.items()},
    }


def ogata_banks(time):
    spread = math.sqrt(2 * time)
    return 4 * (erfc((20 - time) / spread) + math.exp(40) * erfc((20 + time) / spread))


def test_a_run_says_what_arrives_when_and_against_which_target(run):
    early, exact = {"time": "18 day"}, ogata_banks(18)
    outcomes = {"met": early | {"target": "4 mg/L"}, "missed": {"take": "highest", "target": "4 mg/L"}}
    outcomes["close"] = early | {"target": f"{exact} mg/L"}
    statements, _ = opening(run(column(outcomes), report=True, accuracy=True).path)
    assert [standing for standing, _ in statements] == ["met", "missed", "undecided", ""]
    pattern = r"At “well”, salt is (\S+) ± (\S+) mg/L after 18 days. That meets the target of 4 mg/L."
    value, error = map(float, re.fullmatch(pattern, statements[0][1]).groups())
    assert abs(value - exact) <= error < 0.05 * exact
    half = brentq(lambda time: ogata_banks(time) - 4, 1, 60)
    assert statements[3][1].startswith(f"At “well”, salt arrives after about {half:.2g} days, and levels off at 8")


def test_a_time_to_target_that_is_not_reached_is_missed(run):
    statements, _ = opening(run(column({"clean": {"take": "time to target", "target": "1 mg/L"}}), report=True).path)
    assert statements[0] == ("missed", "At “well”, salt still misses its target of 1 mg/L at the end.")


def test_a_screening_case_is_judged_without_ranges_and_shows_its_warnings(tmp_path):
    target = {"outcomes.limit": {"observation": "ft192", "variable": "BTEX", "target": "5 ug/L"}}
    results = rtsim.run(rtsim.load(shipped("bioscreen"), target), tmp_path)
    statements, checks = opening(results.path)
    assert statements[0][0] == "missed" and statements[0][1].endswith("That misses the target of 0.005 mg/L.")
    assert results.summary["warnings"] and set(results.summary["warnings"]) <= set(checks)


def test_a_missed_target_is_never_pushed_off_the_first_screen_unsaid(tmp_path):
    statements = [*[Statement("fine", MET)] * 9, *(Statement(f"over {one}", MISSED) for one in range(8))]
    write_page(tmp_path / "report.html", "Many", Answer(statements), {})
    page = (tmp_path / "report.html").read_text("utf-8")
    assert [standing for standing, _ in opening(tmp_path)[0]] == ["missed"] * 6
    assert "11 more findings, with 2 targets missed or undecided" in page and "over 7" in page


@given(st.integers(1, 40), st.integers(1, 6))
def test_a_wide_table_is_split_and_loses_no_cell(tmp_path_factory, columns, of_text):
    path, cells = tmp_path_factory.getbasetemp() / "wide.html", [f"cell{one}" for one in range(columns)]
    write_page(path, "Wide", Answer([]), {"Part": [Listing("Table", cells, [cells], of_text)]})
    rows = [re.findall(r"<td[^>]*>(\w+)", row) for row in re.findall(r"<tr><td.*", path.read_text("utf-8"))]
    assert list(dict.fromkeys(cell for row in rows for cell in row)) == cells
    assert all(len(row) <= 11 and row[0] == "cell0" for row in rows)


def page_of(tmp_path, tables, overrides):
    results = rtsim.run(rtsim.load(tables, overrides), tmp_path, accuracy=False)
    return html.unescape((results.path / "report.html").read_text("utf-8")).replace("\u00a0", " ")


def test_a_standard_keeps_its_verdict_beside_another_target_for_the_same_peak(tmp_path):
    stream = {"model": "mixed", "discharge": "1 m^3/s", "width": "5 m", "depth": "1 m", "standard": {"X": "1 ug/L"}}
    stream |= {"volatilisation": {"X": "0 1/day"}, "seepage": [{"length": "10 m", "mass_rate": {"X": "10 mg/s"}}]}
    tables = {"format": 1, "units": {"length": "m", "concentration": "ug/L"}, "stream": stream}
    acute = {"observation": "stream:mixing_zone", "variable": "X", "take": "highest", "target": "100 ug/L"}
    more = {"species.X.molar_mass": "100 g/mol", "outcomes.acute": acute, "ensemble.runs": 10}
    more["parameters.flow"] = {"key": "stream.discharge", "factors": [0.9, 1.1]}
    assert re.search(r"misses the standard of 1 µg/L[^<]*Decision: act", page_of(tmp_path, tables, more))


WELL = {"observations.well.at": {"x": 3}}


@pytest.mark.parametrize(
    ("overrides", "text"),
    [
        (
            {"boundaries.inlet.flux": None, "boundaries.inlet.head": "1204.3 m", "boundaries.outlet.head": "1204 m"}
            | {"species": None, "outcomes.h": {"observation": "well", "variable": "head", "target": "1204.1 m"}},
            "is 1,204.2 m at the end. That misses the target of 1,204.1 m.",
        ),
        (
            {"species.TCE": {}, "boundaries.inlet.concentration.TCE": "100 mg/L"}
            | {"sources.trace": {"at": {"x": 9}, "mass_rate": {"solute": "1 ug/day"}}},
            "At “well”, TCE",
        ),
        (
            {"boundaries.inlet.concentration.solute": "100 mg/L", "time.end": "1 day"}
            | {"observations.p": {"plume": "solute", "threshold": "5 mg/L", "from": {"x": 9}}},
            "No plume of solute over 5 mg/L reaches beyond x = 9 m",
        ),
        (
            {"boundaries.inlet.flux": "-0.25 m/day", "species.solute.initial": "100 mg/L"}
            | {
                "observations.f.plane.x": 5,
                "outcomes.f": {"observation": "f", "variable": "solute", "target": "1 g/day"},
            },
            "runs against the axis",
        ),
        ({"species.solute.initial": "100 mg/L", "species.solute.solubility": "10 mg/L"}, "Water cannot hold that."),
    ],
    ids=["high heads", "a boundary's species", "a plume short of its origin", "a reversed plane", "over solubility"],
)
def test_the_first_screen_does_not_mislead(tmp_path, overrides, text):
    assert text in page_of(tmp_path, aquifer(10), WELL | overrides)
