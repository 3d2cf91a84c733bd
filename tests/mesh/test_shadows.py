import numpy as np
import pytest

import rtsim
from rtsim.mesh.sampling.shadows import plan_area
from tests.sites import field_site
from validation.meshing import mesh_table


@pytest.mark.parametrize("kind", ["layers", "sheared hexahedra", "tetrahedra"])
def test_cells_that_lie_over_each_other_count_once(tmp_path, kind):
    overrides = (
        {}
        if kind == "layers"
        else {"grid": None, "layers": None, "mesh": mesh_table(tmp_path, kind, [5, 3, 3], [100, 60, 10])}
    )
    domain = rtsim.load(field_site(), overrides).site.domain
    mesh = domain.mesh
    assert plan_area(domain, np.ones(mesh.size, dtype=bool)) == pytest.approx(6000, rel=1e-3)
    for cell in range(0, mesh.size, 7):  # a convex cell's shadow is half of what its faces cast
        alone = plan_area(domain, np.arange(mesh.size) == cell)
        assert alone == pytest.approx(mesh.volumes[cell] / mesh.heights[cell], rel=0.1 if "hex" in kind else 3e-3)
