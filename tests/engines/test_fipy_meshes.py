"""FiPy's meshes in, and its variables out."""

import numpy as np
import pytest

import rtsim
from rtsim.engines.fipy.space import fipy
from tests.sites import aquifer, field_site
from validation.harness import ROOT

MESHES = {
    "line": lambda: fipy.Grid1D(dx=[1.0, 2.0, 3.0, 4.0]),
    "boxes": lambda: fipy.Grid2D(nx=5, ny=2, dx=2.0, dy=0.5),
    "triangles": lambda: fipy.Tri2D(nx=4, ny=2, dx=2.5, dy=1.0),
    "cubes": lambda: fipy.Grid3D(nx=4, ny=2, nz=3, dx=2.5),
    "prisms": lambda: fipy.Tri2D(nx=2, ny=1, dx=5.0).extrude(layers=2),
}


@pytest.mark.parametrize("kind", MESHES)
def test_results_come_back_on_the_mesh_in_its_order(tmp_path, kind):
    mesh = MESHES[kind]()
    results = rtsim.run(rtsim.load(aquifer(), mesh=mesh), tmp_path / "out", report=False)
    head = results.to_fipy(mesh=mesh)["head"]
    assert (isinstance(head, fipy.CellVariable), head.mesh is mesh) == (True, True)
    assert head.value == pytest.approx(1.25 - 0.025 * np.asarray(mesh.x), abs=1e-7)
    assert rtsim.load(results.path / "case.toml").problem.flow.mesh.size == mesh.numberOfCells


def test_any_result_gets_a_mesh_on_which_fipy_can_solve(run):
    variables = run(aquifer(10), {"grid.y": [{"from": 0, "to": 2, "cells": 2}]}).to_fipy()
    mesh = variables["head"].mesh
    own = fipy.CellVariable(mesh)
    own.constrain(1.25, np.asarray(mesh.faceCenters[0]) < 1e-9)
    own.constrain(1.0, np.asarray(mesh.faceCenters[0]) > 10 - 1e-9)
    fipy.DiffusionTerm(variables["water_content"].harmonicFaceValue).solve(own, solver=fipy.LinearLUSolver())
    assert own.value == pytest.approx(variables["head"].value)
    assert variables["darcy_flux"].value[0] == pytest.approx(0.25)


def test_mixed_cells_keep_their_volume_in_fipy(run):
    results = run(aquifer(), {"grid": None, "mesh.file": str(ROOT / "meshes" / "blocks.msh"), "time.end": "1 s"})
    assert results.to_fipy()["solute"].mesh.cellVolumes.sum() == pytest.approx(2)


def test_what_does_not_fit_is_refused(run):
    with pytest.raises(rtsim.CaseError, match="expected a FiPy mesh"):
        rtsim.load(aquifer(), mesh="site.msh")
    with pytest.raises(rtsim.CaseError, match="has 4 cells, and the results have 50"):
        run(aquifer()).to_fipy(mesh=MESHES["line"]())
    with pytest.raises(rtsim.CaseError, match="native"):
        run(field_site(), engine="fipy")
