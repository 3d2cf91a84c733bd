"""Any name that a case may have can be written in a key path, and is read back as itself."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtsim
from rtsim.case.paths import find, joined, key_parts, leaves, split_setting
from tests.screenings import column
from tests.sites import aquifer

NAMES = st.text("\"'.[]\\=$<>&:,# ab1é", min_size=1, max_size=6).filter(lambda name: name == name.strip())


@settings(max_examples=500)
@given(NAMES, NAMES, NAMES)
def test_a_path_is_read_as_it_was_written(first, second, value):
    tables = {"species": {first: [{second: value}]}}
    [(path, _)] = leaves(tables)
    assert key_parts(path) == ["species", first, "0", second]
    assert find(tables, path) == (path, value)
    assert split_setting(f"{path}={value}") == (path, "=", value)


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ('wells.2" pipe.rate', '2" pipe'),
        ('wells."2"" pipe".rate', '2" pipe'),
        (r'wells."2\" pipe".rate', '2" pipe'),
        ("wells.'2\" pipe'.rate", '2" pipe'),
        ("wells.'1.2'.rate", "1.2"),
        ('wells["1.2"].rate', "1.2"),
        (r'wells."a\b.c\".rate', "a\\b.c\\"),
        ("wells.2,4'-DDT.rate", "2,4'-DDT"),
        ("wells.'old'.rate", "'old'"),
    ],
)
def test_the_ways_in_which_people_quote_a_name(key, name):
    assert key_parts(key) == ["wells", name, "rate"]
    assert key_parts(joined("wells", name)) == ["wells", name]


@pytest.mark.parametrize("name", ["two\nlines", "a\ttab", "", " padded"])
def test_a_name_that_no_table_could_show_is_refused(name):
    with pytest.raises(rtsim.CaseError, match="a name must be printable"):
        rtsim.load(aquifer() | {"observations": {name: {"at": {"x": 1}}}})


def test_a_name_with_a_quote_keeps_the_source_of_its_toxicity(tmp_path):
    name, tables = 'the "light" end', column()
    tables["screening"] |= {"source": {"concentration": {name: "10 mg/L"}}}
    del tables["screening"]["aquifer"]["decay"]
    tables["species"] = {name: {"molar_mass": "92 g/mol"}}
    person = {"at": "well", "body_weight": "70 kg", "frequency": "350 day/year", "ingestion": "2 L/day"}
    toxicity = {"reference_dose": "0.08 mg/kg/day", "source": "A synthetic value"}
    tables["risk"] = {
        "toxicity": {name: toxicity},
        "people": {"adult": person | {"duration": "30 year", "averaging": "70 year"}},
    }
    page = (rtsim.run(rtsim.load(tables), tmp_path).path / "report.html").read_text("utf-8")
    assert "<td>0.08 mg/kg/day</td><td>A synthetic value</td>" in page
