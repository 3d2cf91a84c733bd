"""The Basic Model Interface: CSDMS's own checks, and what the values and units mean."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rtsim
from tests.sites import aquifer, field_site, steps
from tests.vapours import BLOWER, yard

pytest.importorskip("bmipy", reason="rtsim.bmi needs the extra `bmi`")
from rtsim.bmi import Bmi, udunits

FED = {"boundaries.inlet.concentration.solute": "1 mg/L", "observations.well.at.x": 3}


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("year", "31557600 s"),
        ("mg/L", "0.001 kg m-3"),
        ("ppm", "0.001 kg m-3"),
        ("mmol/L", "mol m-3"),
        ("mg/kg", "1e-06 kg kg-1"),
        ("ft^2", "0.09290304 m2"),
        ("1/ft", f"{1 / 0.3048:.15g} m-1"),
        ("mol/m^3/s", "mol m-3 s-1"),
        ("1", "1"),
    ],
)
def test_units(unit, expected):
    assert udunits(unit) == expected


def test_the_inputs_of_gas_and_roots_have_their_own_units(tmp_path):
    given = {"grid.x[0].cells": 5, "grid.z[0].cells": 5, "regions.plume.z": [0, 2], "buildings.house.x": [12, 16]}
    given |= {"flow.steady": False, "flow.initial": "steady", "boundaries.ground.gas_pressure": "101.3 kPa"}
    given |= {"roots.grass": {"transpiration": "1 mm/day", "depth": "1 m"}, "buildings.house.under_pressure": "5 Pa"}
    given["wells.blower"] = BLOWER | {"gas_rate": "-2 mol/hour"}
    (path := tmp_path / "yard.toml").write_text(rtsim.load(yard(), given).text)
    model = Bmi(out=tmp_path / "out", report=False, accuracy=False)
    model.initialize(str(path))
    for name, expected, unit in (
        ("roots.grass.transpiration", 1e-3 / 86400, "m s-1"),
        ("wells.blower.gas_rate", -2 / 3600, "mol s-1"),
        ("boundaries.ground.gas_pressure", 101300, "Pa"),
        ("buildings.house.under_pressure", 5, "Pa"),
    ):
        size, value = model.get_var_units(name).removesuffix(unit), model.get_value(name, np.zeros(1))
        assert value * float(size or 1) == pytest.approx(expected)
        model.set_value(name, 1.01 * value)
        assert model.get_value(name, np.zeros(1)) == pytest.approx(1.01 * value)
    model.finalize()


def test_it_is_the_simulation(tmp_path, run):
    (path := tmp_path / "column.toml").write_text(rtsim.load(aquifer(), FED | {"units.length": "ft"}).text)
    model, key = Bmi(out=tmp_path / "out", report=False), "boundaries.inlet.concentration.solute"
    model.initialize(str(path))
    assert model.get_input_var_names()[:3] == ("boundaries.inlet.flux", "boundaries.outlet.head", key)
    assert model.get_grid_shape(0, np.zeros(3, int)).tolist() == [1, 1, 50]
    assert model.get_grid_x(0, np.zeros(50)) == pytest.approx(np.arange(0.1, 10, 0.2))
    for name, si in (("boundaries.inlet.flux", 0.25 / 86400), ("darcy_flux:x", 0.25 / 86400), (key, 1e-3)):
        size = float(model.get_var_units(name).split()[0])
        assert model.get_value_at_indices(name, np.zeros(1), np.array([0])) * size == pytest.approx(si)
    shared = model.get_value_ptr("solute")
    model.update_until(2.0)
    model.set_value("boundaries.inlet.flux", model.get_value("boundaries.inlet.flux", np.zeros(1)))
    model.set_value(key, np.array([3.0]))
    assert model.get_value(key, np.zeros(1)) == pytest.approx(3)
    with pytest.raises(KeyError, match="not an input"):
        model.set_value("head", np.zeros(50))
    while model.get_current_time() < model.get_end_time():
        model.update()
    model.finalize()
    expected = run(path, {key: steps(0, "1 mg/L", 2, "3 mg/L")})
    assert shared.tolist() == expected.field("solute").tolist() and not shared.flags.writeable
    assert model.get_value("observations.well.solute", np.zeros(1)) == expected.observations.value.iloc[-1]
    assert [one["key"] for one in rtsim.open_results(tmp_path / "out").summary["changes"]] == [key]


@pytest.mark.slow
@pytest.mark.parametrize("tables", [aquifer, field_site])
def test_it_passes_bmi_tester(tmp_path, tables):
    tester = pytest.importorskip("bmi_tester", reason="bmi-tester is not installed")
    (tmp_path / "case.toml").write_text(rtsim.load(tables()).text)
    command = [sys.executable, "-m", "bmi_tester", "rtsim.bmi:Bmi", "--root-dir", ".", "--config-file", "case.toml"]
    # Its fixtures lie above its tests, where pytest 8 no longer looks unasked.
    options = f"--confcutdir={Path(tester.__file__).parent.as_posix()} -p no:cacheprovider -c {os.devnull}"
    environment = os.environ | {"PYTEST_ADDOPTS": options}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and done.stdout.count(" passed") >= 4, done.stdout[-3000:] + done.stderr
