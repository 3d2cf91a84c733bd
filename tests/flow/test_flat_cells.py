"""Cells that are far from orthogonal, on which saturated flow takes the hybrid scheme."""

import numpy as np
import pytest

import rtsim
from rtsim.flow import face_heads
from rtsim.flow.skew import is_severe
from tests.sites import HEADER, SOLUTE, napl
from validation.harness import entry, relative_rms
from validation.meshing import mesh_table


def aquifer(folder, kind, counts):
    """100 m long and 1 m thick, between two ditches."""
    tables = HEADER | {
        "mesh": mesh_table(folder, kind, counts, [100.0] * (len(counts) - 1) + [1.0]),
        "materials": {"sand": {"conductivity": "10 m/day", "porosity": 0.25, "specific_storage": "1e-3 1/m"}},
        "flow": {"model": "saturated", "steady": True},
        "boundaries": {name: {"side": name, "head": "0 m"} for name in ("xmin", "xmax")},
    }
    assert is_severe(rtsim.load(tables).problem.flow)
    return tables


@pytest.mark.parametrize("kind", ["triangles", "tetrahedra"])
def test_a_mound_converges_at_second_order(run, tmp_path, kind):
    errors = []
    for count in (6, 12):
        counts = [count, count // 2] + [count // 2] * (kind == "tetrahedra")
        results = run(aquifer(tmp_path, kind, counts), {"boundaries.ground.recharge": "1 mm/day"})
        x, _, z = results.cell_centres.T
        errors.append(relative_rms(results.field("head"), 5e-5 * (x * (100 - x) + z**2 - 1 / 3)))
    assert errors[1] < 0.01
    assert np.log2(errors[0] / errors[1]) > 1.8


def test_multigrid_gives_what_the_complete_lu_does(run, tmp_path, monkeypatch):
    well = {"wells.pump": {"at": {"x": 40, "y": 45}, "rate": "-5 m^3/day"}}
    tables = aquifer(tmp_path, "tetrahedra", [8, 8, 3])
    direct = run(tables, well).field("head")
    monkeypatch.setattr(face_heads, "DIRECT_FRONT", 0)
    assert run(tables, well).field("head") == pytest.approx(direct, abs=1e-6)


def test_a_mound_drains_as_fouriers_series_says(run, tmp_path):
    overrides = {"flow.steady": False, "flow.initial.head": "1 m", "time.end": "0.2 day"}
    results = run(aquifer(tmp_path, "triangles", [24, 4]), overrides)
    exact = 4 / np.pi * np.sin(np.pi * results.cell_centres[:, 0] / 100) * np.exp(-0.2 * np.pi**2)
    assert relative_rms(results.field("head"), exact) < 0.01


def test_napl_is_in_the_way(run, tmp_path):
    overrides = {"boundaries.xmin.head": "1 m", "species.solute": SOLUTE, "time.end": "1 s"} | napl(saturation=0.5)
    results = run(aquifer(tmp_path, "triangles", [10, 4]), overrides | {"regions.source": {}})
    assert entry(results.budget, "rate", 0, quantity="water", term="boundary:xmin") == pytest.approx(0.1 / 8, rel=1e-3)


def test_what_has_no_such_scheme_gets_a_warning(tmp_path):
    tables, solute = aquifer(tmp_path, "triangles", [10, 4]), {"species.solute": SOLUTE, "time.end": "1 day"}

    def warnings(overrides):
        return " ".join(rtsim.load(tables, overrides).warnings)

    assert "orthogonal" not in warnings({})
    assert "unconfined flow can be wrong" in warnings({"flow.model": "unconfined"})
    assert "concentrations can be wrong" in warnings(solute)
    assert "orthogonal" not in warnings(
        solute | {"materials.sand.dispersivity": {"longitudinal": "5 m", "vertical": "1 mm"}}
    )
