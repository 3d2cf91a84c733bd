"""A name changes no result. Each case here is run with its own names and with awkward ones, to its report."""

import html
import re

import numpy as np
import pytest
import tomli_w
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import rtsim
from rtsim.case.paths import joined
from rtsim.case.text import with_values
from rtsim.cli.commands import app
from tests.screenings import column, shipped
from tests.sites import field_site, section, spill_site

AWKWARD = '="a.b" [1]\\ $x^$ <i>&\'é, {0}: %s #'
MARKS = st.text(sorted(set(AWKWARD) | set("_-+@;/")), min_size=1, max_size=8).map(str.strip).filter(bool)
NAMED = ("layers", "regions", "materials", "boundaries", "wells", "species", "sources", "napl", "spills")
NAMED += ("excavations", "reactions", "observations", "measurements", "random", "parameters", "outcomes")
PERSON = {"body_weight": "70 kg", "frequency": "350 day/year", "duration": "30 year", "averaging": "70 year"}


def exposed(species, place):
    return {
        "toxicity": {species: {"slope_factor": "0.1 kg*day/mg", "source": "A synthetic value"}},
        "people": {"adult": PERSON | {"at": place, "ingestion": "2 L/day"}},
        "organisms": {"flea": {"at": place, "no_effect": {species: "1 mg/L"}, "source": "Another"}},
    }


def screening():
    tables = column({"species.toluene.molar_mass": "92 g/mol", "risk": exposed("toluene", "well")})
    tables["parameters"] = {"feed": {"key": "screening.source.concentration.toluene", "range": ["5 mg/L", "20 mg/L"]}}
    tables["outcomes"] = {"found": {"observation": "well", "variable": "toluene", "measured": "5 mg/L"}}
    return renamed(tables | {"ensemble": {"runs": 4}}, {"toluene": "solute"})


def site():
    changes = {"time.end": "6 day", "risk": exposed("solute", "MW1"), "regions.hole": {"x": [20, 40]}}
    changes |= {"excavations.dig": {"region": "hole", "time": "3 day"}, "grid.y[0].cells": 2}
    changes["random.noise"] = {
        "correlation": {"horizontal": "9 m", "vertical": "1 m"},
        "log_conductivity": 0.1,
        "seed": 1,
    }
    return with_values(field_site(), changes)


SITES = {
    "screening": screening,
    "stream": lambda: shipped("grindsted"),
    "site": site,
    "section": lambda: with_values(section(), {"time": {"end": "1 day"}, "observations.plume": None}),
    "spill": lambda: with_values(spill_site(), {"time.end": "0.2 day", "observations.pool": None}),
}


def names_in(tables):
    groups = [tables.get(name, {}) for name in NAMED]
    groups += [tables.get("risk", {}).get(name, {}) for name in ("people", "organisms")]
    return {name for group in groups for name in group}


def renamed(value, names, key=""):
    """With new names wherever the old ones stand: as keys, as values, and in the key paths of parameters."""
    if isinstance(value, dict):
        return {names.get(own, own): renamed(item, names, own) for own, item in value.items()}
    if isinstance(value, list):
        return [renamed(item, names, key) for item in value]
    if key == "key":
        above, _, last = value.rpartition(".")
        return joined(above, names.get(last, last))
    return names.get(value, value) if isinstance(value, str) else value


def pair(name, mark):
    tables = SITES[name]()
    names = {old: f"{mark}{old}{mark}" for old in names_in(tables)}
    names |= {
        old: names[old].replace(":", ";") for old in [*tables["species"], *tables["observations"]]
    }  # these refuse a colon
    return tables, renamed(tables, names), names


def assert_same_results(name, mark, folder):
    plain, awkward, names = pair(name, mark)
    (path := folder / "awkward.toml").write_text(tomli_w.dumps(awkward), "utf-8")
    expected, found = rtsim.run(rtsim.load(plain), folder / "plain", report=False), rtsim.run(path, folder / "out")
    for table, numbers in (("observations", "value"), ("budget", "amount"), ("emission", "amount"), ("risk", "risk")):
        if (rows := getattr(expected, table)) is not None:
            own = getattr(found, table)
            np.testing.assert_allclose(own[numbers], rows[numbers], rtol=1e-9)
            for words in rows.select_dtypes(exclude="number"):
                texts = [re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text) for text in rows[words]]
                assert list(own[words]) == texts
    page = (found.path / "report.html").read_text("utf-8")
    assert "<i>" not in page
    for species in plain["species"]:
        assert names[species] in html.unescape(page.partition("<details>")[0])
        if "risk" in plain:
            allowable = html.unescape(page.partition("Allowable concentrations")[2].partition("</table>")[0])
            assert f"<td>{names['adult']}</td><td>{names[species]}</td>" in allowable
        if found.times:
            assert found.to_pyvista()[names[species]].tolist() == found.field(names[species]).tolist()
            assert found.field(names[species]) == pytest.approx(expected.field(species))


@pytest.mark.slow
@pytest.mark.parametrize("name", SITES)
def test_every_kind_of_entry_takes_an_awkward_name(tmp_path, name):
    assert_same_results(name, AWKWARD, tmp_path)


@settings(max_examples=5, phases=[Phase.generate])
@given(MARKS)
def test_any_name_reaches_the_report(tmp_path_factory, mark):
    assert_same_results("screening", mark, tmp_path_factory.mktemp("names"))


@settings(max_examples=15)
@given(MARKS)
@example(AWKWARD)
def test_any_name_can_be_set_and_varied(tmp_path_factory, mark):
    _, tables, names = pair("screening", mark)
    folder, key = tmp_path_factory.mktemp("names"), joined("screening.source.concentration", names["solute"])
    (path := folder / "awkward.toml").write_text(tomli_w.dumps(tables), "utf-8")
    place = joined("observations", names["well"])
    options = ["--set", f"{place}.at.x=0", "--vary", f"{key}=2 mg/L,20 mg/L", "--out", str(folder / "out")]
    outcome = CliRunner().invoke(app, ["sweep", str(path), *options, "--workers", "1", "--no-report"])
    assert outcome.exit_code == 0, outcome.output
    trend = next(rtsim.open_results(folder / "out").table("trends").itertuples())
    # At the inlet, the outcome is the source's concentration.
    assert (trend.outcome, trend.at_first, trend.at_last) == (names["found"], pytest.approx(2), pytest.approx(20))


@pytest.mark.parametrize(("study", "table"), [("sweep", "runs"), ("ensemble", "runs"), ("calibrate", "runs")])
def test_a_study_takes_awkward_names(tmp_path, study, table):
    plain, awkward, names = pair("screening", AWKWARD)
    expected = getattr(rtsim, study)(rtsim.load(plain), tmp_path / "plain", workers=1, report=False).table(table)
    found = getattr(rtsim, study)(rtsim.load(awkward), tmp_path / "out", workers=1)
    assert found.table(table)[f"{names['found']} (mg/L)"].tolist() == expected["found (mg/L)"].tolist()
    assert "<i>" not in (found.path / "report.html").read_text("utf-8")
