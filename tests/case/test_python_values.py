"""Arrays, paths and Pint quantities in `load`. The expected values are the units' definitions."""

import shutil
import tomllib
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtsim
from rtsim.io.quantities import SI, written
from rtsim.io.units import convert
from tests.screenings import plug
from tests.sites import aquifer, steps

U = pint.UnitRegistry()
Q = U.Quantity
DAY, GALLON = 86400, 231 * 0.0254**3


def document(overrides):
    """As read again from the text that the results would hold."""
    return rtsim.load(tomllib.loads(rtsim.load(aquifer(), overrides).text)).site.document


@pytest.mark.parametrize(
    ("quantity", "seconds"),
    [
        (Q(2, "year"), 2 * 365.25 * DAY),
        (Q(2, "common_year"), 2 * 365 * DAY),
        (Q(1, "fortnight"), 14 * DAY),
        (timedelta(days=3), 3 * DAY),
        (np.timedelta64(36, "h"), 1.5 * DAY),
    ],
)
def test_times(quantity, seconds):
    assert document({"time.end": quantity}).time.end == pytest.approx(seconds, rel=1e-14)


def test_a_registry_keeps_its_own_meanings():
    own = pint.UnitRegistry(on_redefinition="ignore", system="imperial")
    own.define("year = 360 * day")
    expected = own.Quantity(1, "year").m_as("s")
    assert expected == 360 * DAY and document({"time.end": own.Quantity(1, "year")}).time.end == expected


@pytest.mark.parametrize(
    ("unit", "size"),
    [("gallon", GALLON), ("imperial_gallon", 4.54609e-3), ("barrel", 31.5 * GALLON), ("oil_barrel", 42 * GALLON)],
)
def test_volumes(unit, size):
    inlet = document({"boundaries.inlet": {"side": "xmin", "rate": Q(1, f"{unit}/s")}}).boundaries["inlet"]
    assert inlet.rate.values == pytest.approx([size], rel=1e-12)


@given(st.sampled_from(sorted(U._units)), st.floats(1e-3, 1e3))
def test_any_unit_of_pints_keeps_its_size(name, number):
    try:
        text = written(quantity := Q(number, name))
    except (ValueError, pint.PintError):
        return
    if isinstance(text, str):
        si = "*".join(f"{SI[kind]}^{power:g}" for kind, power in quantity.dimensionality.items())
        shown, unit = text.split(" ", 1)
        assert convert(float(shown), unit, si) == pytest.approx(quantity.m_as(si), rel=1e-12)


def test_units_that_depend_on_their_key():
    found = document(
        {
            "units.length": U.foot,
            "grid.x[0].to": Q(30.48, "m"),
            "regions.near.x": Q(np.array([0, 2]), "yard"),
            "materials.sand.porosity": Q(30, "percent"),
            "materials.sand.organic_carbon": Q(2, "g/kg"),
            "materials.sand.bulk_density": Q(2, "ton/m^3"),
            "materials.sand.conductivity": {"x": Q(1, "m/s"), "z": Q(1, "m/s"), "dip": Q(np.pi / 6, "radian")},
            "transport.temperature": Q(10, "degC"),
            "species.rust": {"phase": "solid", "molar_mass": Q(107, "g/mol"), "initial": Q(5, "mg/kg")},
        }
    )
    sand = found.materials["sand"]
    assert (found.grid.x[0].to, *found.regions["near"].x) == pytest.approx((100, 0, 6))
    assert (sand.porosity, sand.organic_carbon, sand.conductivity.dip) == pytest.approx((0.3, 0.002, 30))
    assert (sand.bulk_density, found.transport.temperature) == pytest.approx((4000 * 0.45359237, 283.15))
    assert found.species["rust"].initial[::2] == (pytest.approx(5e-6), "kg/kg")


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("transport.temperature", Q(10, "delta_degC"), "difference of temperatures"),
        ("species.solute.initial", Q(5, "ppm"), "pure number"),
        ("materials.sand.porosity", Q(0.3, "m"), "no unit"),
        ("materials.sand.porosity", Q(10, "degree"), "not the unit"),
        ("materials.sand.conductivity", Q(3, "m"), "wrong unit"),
        ("grid.x[0].to", Q(3, "day"), "expected a length"),
        ("time.end", Q(3, "volt"), "not the unit"),
        ("units.mass", U.ton, "no unit that is"),
        ("properties.conductivity", np.ones(50), "has no unit"),
        ("properties.conductivity", Q(np.ones(7), "m/s"), "7 values for 50 cells"),
        ("properties.conductivity", Q(np.ones((5, 10)), "m/s"), "shape"),
        ("properties.conductivity", {"values": Q(np.ones(50), "m/s"), "unit": "m/day"}, "its own unit"),
        ("properties.porosity", ["a"] * 50, "could not convert"),
    ],
)
def test_what_cannot_be_meant_is_refused(key, value, words):
    with pytest.raises(rtsim.CaseError, match=words) as error:
        rtsim.load(aquifer(), {key: value})
    assert key.split(".")[0] in str(error.value)


def test_series_and_dates():
    times = pandas.to_datetime(["2020-01-01", "2020-01-03"])
    expected = document({"boundaries.inlet.concentration.solute": steps(0, "1 mg/L", 2, "3 mg/L")})
    for given_times in (Q(np.array([0, 48]), "hour"), np.array([0, 2], "timedelta64[D]"), times, times.to_numpy()):
        series = {"times": given_times, "values": Q(np.array([1, 3]), "mg/L")}
        case = rtsim.load(aquifer(), {"time.start": date(2020, 1, 1), "boundaries.inlet.concentration.solute": series})
        schedule = rtsim.load(tomllib.loads(case.text)).problem.transport.boundaries[0].inflow["solute"]
        assert schedule.times == tuple(expected.boundaries["inlet"].concentration["solute"].times)
        assert schedule.values == pytest.approx((0.01, 0.03))


def test_a_screening_case_and_its_study():
    key = "screening.aquifer.velocity"
    case = rtsim.load(plug(), {key: Q(1, "m/day"), "parameters": {key: Q([50, 200], "cm/day")}})
    assert case.tables["screening"]["aquifer"]["velocity"] == "1 meter/day"
    assert case.study.parameters[key].range == ["50 centimeter/day", "200 centimeter/day"]


def test_values_by_cell_run_again_from_the_results(run, tmp_path):
    conductivity, porosity = np.linspace(1, 20, 50), np.ma.masked_greater(np.linspace(0.1, 0.4, 50), 0.3)
    first = run(aquifer(), {"properties.conductivity": Q(conductivity, "m/day"), "properties.porosity": porosity})
    assert first.field("material:conductivity") == pytest.approx(conductivity, rel=1e-14)
    assert first.field("material:porosity").tolist() == porosity.filled(0.25).tolist()
    # Darcy's law for cells in series, from the outlet to the first centre.
    assert first.field("head")[0] == pytest.approx(1 + 0.05 * ((1 / conductivity).sum() - 0.5 / conductivity[0]))
    again = run(shutil.move(first.path, tmp_path / "moved") / "case.toml")
    assert again.field("head").tolist() == rtsim.open_results(tmp_path / "moved").field("head").tolist()
    plain = run(aquifer(), {"properties.conductivity": {"values": conductivity, "unit": "m/day", "factor": 2}})
    assert plain.field("material:conductivity") == pytest.approx(2 * conductivity)


def test_a_path_counts_from_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("n.npy", np.full(50, 0.4))
    Path("cases").mkdir()
    Path("cases/one.toml").write_text(rtsim.load(aquifer()).text)
    case = rtsim.load(Path("cases/one.toml"), {"properties.porosity": Path("n.npy")})
    assert set(case.problem.flow.porosity) == {0.4}
    Path("n.npy").write_bytes(b"0.4, 0.4")
    with pytest.raises(rtsim.CaseError, match="not an array of numbers"):
        rtsim.load(aquifer(), {"properties.porosity": Path("n.npy")})
