"""Richards flow on skewed cells that are far coarser than the capillary fringe."""

import numpy as np
import pytest

from tests.files import table
from tests.sites import HEADER
from validation.harness import axis, entry
from validation.meshing import mesh_table

SAND = {"texture": "sand", "conductivity": "5 m/day"}
GROUND = HEADER | {"materials": {"sand": SAND}, "flow": {"model": "richards", "steady": True}}
RAIN = {"side": "zmax", "rain": "1 mm/day"}


def aquifer(space):
    ends = {"west": {"side": "xmin", "head": "6.5 m"}, "east": {"side": "xmax", "head": "6 m"}}
    return GROUND | space | {"boundaries": ends | {"ground": RAIN}}


def over_dupuits(results, length, width=1):
    """The discharge halfway along, which the rain does not change."""
    flows = (entry(results.budget, "rate", term=f"boundary:{side}", quantity="water") for side in ("west", "east"))
    return -np.diff(list(flows))[0] / 2 / (width * 5 * (6.5**2 - 6**2) / (2 * length))


@pytest.mark.parametrize(
    ("kind", "counts", "sizes"), [("tetrahedra", [8, 3, 6], [40, 15, 10]), ("triangles", [20, 10], [120, 10])]
)
def test_the_discharge_is_dupuits(run, tmp_path, kind, counts, sizes):
    results = run(aquifer({"mesh": mesh_table(tmp_path, kind, counts, sizes)}))
    assert over_dupuits(results, *sizes[:-1]) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("spilled", [False, True])
@pytest.mark.parametrize(("west", "east"), [(2, 9), (9, 2)])
def test_the_discharge_is_dupuits_where_the_water_table_crosses_dipping_layers(run, tmp_path, west, east, spilled):
    surface = table(tmp_path / "surface.csv", "x,z", f"0,{west}", f"120,{east}")
    layers = {"upper": {"top": 10, "bottom": surface, "cells": 4}, "lower": {"bottom": 0, "cells": 4}}
    tables = aquifer({"grid": {"x": axis(0, 120, 20)}, "layers": layers})
    if spilled:  # too little to matter, but it brings in the two-phase solver
        tensions = {"air_water": "72 mN/m", "napl_water": "48 mN/m", "air_napl": "24 mN/m"}
        oil = {"density": "800 kg/m^3", "mobile": {"viscosity": "2 cP", "tensions": tensions}}
        tables |= {"napl": {"oil": oil}, "spills": {"drip": {"x": [20, 30], "rate": "1 mL/day"}}}
        tables |= {"flow": {"model": "richards", "steady": False, "initial": "steady"}, "time": {"end": "300 day"}}
    results = run(tables)
    assert over_dupuits(results, 120) == pytest.approx(1, rel=0.05)


def test_soil_that_drains_by_gravity_alone_has_one_pressure_head(run, tmp_path):
    sides = {"ground": RAIN, "base": {"side": "zmin", "free_drainage": True}}
    results = run(GROUND | {"mesh": mesh_table(tmp_path, "triangles", [8, 8], [12, 8]), "boundaries": sides})
    assert np.ptp(results.field("head") - results.cell_centres[:, 2]) < 1e-6
