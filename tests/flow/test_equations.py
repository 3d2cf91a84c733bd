import numpy as np
import pytest

import rtsim
from rtsim.flow.equations import Equations, Storage
from rtsim.numerics.wide import WideSystem
from tests.sites import section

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
    mesh, napl, random = problem.flow.mesh, problem.transport.napl, np.random.default_rng(3)
    equations = Equations(problem.flow)
    equations.prepare(None, napl.content(mesh, napl.moles))
    head, same = random.normal(-0.7, 0.7, mesh.size), np.ones(mesh.size)
    storage = Storage(0.2 * same, 1e5, 0.001 * same, 0 * same, 0.25 * same, 1e-2 * same)

    balance, system = equations.balance(head, storage), WideSystem(mesh)
    equations.assemble(system, balance)
    differences = [
        (equations.balance(head + nudge, storage).residual - equations.balance(head - nudge, storage).residual) / 2e-7
        for nudge in 1e-7 * np.eye(mesh.size)
    ]
    assert system.to_scipy().toarray() == pytest.approx(np.array(differences).T, rel=1e-5, abs=1e-12)
