import numpy as np
import pytest

import rtsim
from rtsim.core.step import Step
from rtsim.flow.equations import Equations, Storage
from rtsim.solvers.linear.system import LinearSystem
from tests.sites import field_site, section
from validation.meshing import mesh_table

CURVES = {
    "van_genuchten": {"alpha": "2 1/m", "n": 2.5},
    "brooks_corey": {"air_entry": "0.3 m", "pore_size_index": 0.7},
    "gardner": {"alpha": "1.5 1/m"},
    "table": {
        "pressure_head": ["0 m", "-0.5 m", "-1 m"],
        "water_content": [0.41, 0.3, 0.2],
        "relative_permeability": [1, 0.1, 0.01],
    },
}


@pytest.mark.parametrize("curve", CURVES)
def test_the_jacobian_is_the_derivative_of_the_residual(curve):
    tables = section()
    del tables["materials"]["sand"]["van_genuchten"]
    overrides = {f"materials.sand.{curve}": CURVES[curve], "boundaries.drain": {"side": "zmin", "free_drainage": True}}
    problem = rtsim.load(tables, overrides).problem
    napl = problem.transport.napl
    check_jacobian(problem.flow, napl.content(problem.flow.mesh, napl.moles), -0.7, 0.7)


OPENINGS = {
    "boundaries.ground": {"rain": "0.5 m/day", "evaporation": "0.1 m/day", "ponding": "9 m", "drying_limit": "-3 m"},
    "boundaries.cliff": {"side": "ymin", "head": "5 m", "seepage": True},
    "boundaries.ditch": {"line": [[10, 0], [90, 60]], "drain": {"elevation": "6 m", "conductance": "50 m^2/day"}},
    "wells.pump.rate": "-90 m^3/day",
    "wells.back": {"at": {"x": 20, "y": 20}, "rate": "50 m^3/day"},
    "materials.sand.conductivity.dip": 5,
    "materials.sand.van_genuchten": CURVES["van_genuchten"],
}


@pytest.mark.parametrize("model", ["unconfined", "richards"])
@pytest.mark.parametrize("kind", ["prisms", "tetrahedra"])
def test_the_jacobian_with_skewed_cells_and_each_kind_of_opening(tmp_path, model, kind):
    space = {"grid": None, "mesh.file": mesh_table(tmp_path, "triangles", [4, 3], [100.0, 60.0])["file"]}
    if kind == "tetrahedra":
        space |= {"layers": None, "mesh": mesh_table(tmp_path, kind, [3, 2, 2], [100.0, 60.0, 10.0])}
    problem = rtsim.load(field_site(), OPENINGS | space | {"flow.model": model}).problem.flow
    check_jacobian(problem, None, 7 - problem.datum, 2)


def check_jacobian(problem, napl_content, mean, spread):
    mesh, equations = problem.mesh, Equations(problem)
    equations.prepare(Step(0.0, 1e5, 0, stop=1e5), napl_content)
    head, same = np.random.default_rng(3).normal(mean, spread, mesh.size), np.ones(mesh.size)
    if problem.unconfined:
        dry = equations.soils.dry(head - equations.elevation)
        equations.skew.leave_out(dry, equations.soils.stranded(dry))
    storage = Storage(0.2 * same, 1e5, 0.001 * same, 0 * same, 0.25 * same, 1e-2 * same)

    balance, system = equations.balance(head, storage), LinearSystem(mesh)
    equations.assemble(system, balance)
    differences = [
        (equations.balance(head + nudge, storage).residual - equations.balance(head - nudge, storage).residual) / 2e-7
        for nudge in 1e-7 * np.eye(mesh.size)
    ]
    assert system.matrix.tocsr().toarray() == pytest.approx(
        np.array(differences).T, rel=1e-5, abs=1e-12 * mesh.volumes.max()
    )
