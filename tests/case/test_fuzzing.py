"""Whatever a reader is given, it ends, with a case or with a clean error."""

import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import rtsim
from rtsim.case.paths import leaves
from rtsim.io import limits
from tests.sites import aquifer, field_site, redox_section, spill_site
from validation.harness import CASES

PIECES = [
    *(bytes([one]) for one in b"\0\n\r\t \"'[]{}=,;.-#<e09\xff"),
    b"\xff\xfe",
    b"PK\3\4",
    b"1e999",
    b"nan",
    b"inf",
]
PIECES += [b"9**9**9", b"-1", b"1e-320", b"9" * 30, b"2020-13-45", b"(m)", b"", "٣²µ".encode()]
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES)), min_size=1, max_size=3)
RATES = {"column": "a", "unit": "m^3/day", "where": {"well": "P"}, "dates": "day first"}
READERS = {
    "heights_one.csv": lambda file: {"layers.upper.bottom": file},
    "heights.xlsx": lambda file: {"layers.upper.bottom": file},
    "cells_one.csv": lambda file: {"properties.porosity": {"file": file, "column": "a"}},
    "rates_one.csv": lambda file: {"wells.pump.rate": RATES | {"file": file}},
    "found_one.csv": lambda file: {"measurements.lab": {"file": file, "unit": "mg/L", "dates": "day first"}},
    "one.geojson": lambda file: {"regions.spill": {"polygon": file}},
    "bottom.asc": lambda file: {"layers.upper.bottom": file},
}
RASTER = b"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 60\n3 4\n4 5\n"
SHIPPED = ("machine_factory", "dry_cleaner", "grindsted", "skensved")
TABLES = {one.__name__: one() for one in (redox_section, field_site, spill_site)}
TABLES |= {name: rtsim.load(CASES / f"{name}.toml").tables for name in SHIPPED}
EXTREMES = [0, -1, 1e-300, 1e300, 10**400, float("nan"), True, "", [], {}, [[]], "9**9**9 m", "1e999 m", "\0"]
LONG = ["9" * 100_000 + "x", "1." * 50_000, "(" * 100_000, "m^9 " * 25_000, "a" + " " * 100_000 + "(", "1," * 50_000]


def edited(data, edits):
    for share, length, piece in edits:
        place = int(share * len(data))
        data = data[:place] + piece + data[place + length :]
    return data


def load_or_refuse(source, overrides=None):
    try:
        assert rtsim.load(source, overrides).title
    except rtsim.CaseError as error:
        assert str(error).startswith(f"{source if isinstance(source, Path) else 'case'}: ")


def sample(name):
    return RASTER if name.endswith(".asc") else Path(name).read_bytes()


@pytest.mark.parametrize("name", TABLES)
@settings(max_examples=60)
@given(edits=EDITS)
def test_a_damaged_case_file(tmp_path, name, edits):
    (path := tmp_path / "case.toml").write_bytes(edited(tomli_w.dumps(TABLES[name]).encode(), edits))
    load_or_refuse(path)


@pytest.mark.parametrize("name", TABLES)
@settings(max_examples=100)
@given(data=st.data())
def test_an_extreme_value_at_any_key(name, data):
    key, value = data.draw(st.sampled_from(list(leaves(TABLES[name]))))
    unit = value.partition(" ")[2] if isinstance(value, str) else ""
    with_unit = [f"{number} {unit}" for number in (0, -1, 1e-40, 1e20)] * bool(unit)
    load_or_refuse(TABLES[name], {key: data.draw(st.sampled_from(EXTREMES + with_unit * 3))})


@pytest.mark.parametrize("name", READERS)
def test_the_undamaged_files_are_read(site_files, tmp_path, name):
    (path := tmp_path / name).write_bytes(sample(name))
    assert list(rtsim.load(field_site(), READERS[name](str(path))).files) == [str(path)]


@pytest.mark.slow
@pytest.mark.parametrize("name", READERS)
@settings(max_examples=60)
@given(edits=EDITS)
def test_a_damaged_input_file(site_files, tmp_path, name, edits):
    (path := tmp_path / name).write_bytes(edited(sample(name), edits))
    load_or_refuse(field_site(), READERS[name](str(path)))


@settings(max_examples=40)
@given(edits=EDITS)
def test_a_damaged_table_of_sites(tmp_path, edits):
    data = b"\n".join((CASES / "data" / "sites.csv").read_bytes().split(b"\n")[:3])
    (path := tmp_path / "sites.csv").write_bytes(edited(data, edits))
    with suppress(rtsim.CaseError):
        ranking = rtsim.rank(path, tmp_path / "out", workers=1, report=False).table("ranking")
        assert (ranking["rank"].isna() | (ranking.exceedance >= 0)).all()


@pytest.mark.slow
@pytest.mark.parametrize("text", LONG, ids=lambda text: text[:4])
def test_a_very_long_value_does_not_hang(site_files, tmp_path, text):
    for key in ("time.end", "species.light.formula", "reactions.growth.equation", "napl.oil.region", "units.time"):
        with pytest.raises(rtsim.CaseError, match=key.rpartition(".")[2]):
            rtsim.load(redox_section(), {key: text})
    for name in READERS:
        head, _, tail = sample(name).partition(b"\n")
        for data in (head + text.encode() + b"\n" + tail, head + b"\n" + text.encode() + tail):
            (path := tmp_path / name).write_bytes(data)
            load_or_refuse(field_site(), READERS[name](str(path)))


@pytest.mark.parametrize(
    "text",
    ["a." * 500_000 + "a = 1", "a = " + "[" * 100_000, "a = " + ("{" + "a." * 90 + "a=") * 50 + "1" + "}" * 50],
    ids=len,
)
def test_endless_nesting_is_refused(tmp_path, text):
    (path := tmp_path / "case.toml").write_text(text)
    with pytest.raises(rtsim.CaseError, match=r"case\.toml: (has|is not valid)"):
        rtsim.load(path)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("species", {f"s{number}": {} for number in range(1001)}, "limit is 1,000"),
        ("reactions", {f"r{number}": {} for number in range(10_001)}, "limit is 10,000"),
        ("time.outputs", ["1 day"] * 100_001, "limit is 100,000"),
        ("observations", {f"o{number}": {} for number in range(100_001)}, "limit is 100,000"),
        ("grid.x[0].cells", 10**9, "100000000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_case_past_a_limit_is_refused(key, value, message):
    with pytest.raises(rtsim.CaseError) as error:
        rtsim.load(aquifer(), {key: value})
    assert key in str(error.value) and message in str(error.value)


def test_too_many_cells_are_refused_on_any_machine(monkeypatch):
    monkeypatch.setattr("rtsim.case.site.space.installed_memory", lambda: 2**63)
    with pytest.raises(rtsim.CaseError, match="limit is 100,000,000"):
        rtsim.load(aquifer(20_000), {"grid.y": [{"from": 0, "to": 1, "cells": 20_000}]})


def test_a_workbook_counts_as_it_is_when_unpacked(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "small.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("sheet.xml", bytes(limits.TABLE_BYTES + 1))
    with pytest.raises(rtsim.CaseError, match="holds over 200 MB"):
        rtsim.load(field_site(), {"layers.upper.bottom": str(path)})
