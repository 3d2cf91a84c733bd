"""A grid's kernels, which work by band, against the same schemes on lists of faces and against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsim.mesh.bands import bands_of
from rtsim.mesh.grid import Grid, graded_edges
from rtsim.mesh.subdomain import subdomain
from rtsim.solvers.linear.solver import Kind
from rtsim.solvers.linear.system import LinearSystem
from rtsim.transport.fluxes import FaceFluxes

SHAPES = st.tuples(*[st.integers(1, 7)] * 3).filter(lambda shape: max(shape) > 1)
SEEDS = st.integers(0, 10**6)


def twins(shape):
    """A graded grid's mesh, and the same mesh with its bands withheld."""
    mesh = Grid(tuple(graded_edges(0, count, count, 1.2) for count in shape)).mesh
    assert bands_of(mesh) is not None
    return mesh, replace(mesh, derived={"bands": None})


@given(SHAPES, SEEDS, st.booleans(), st.booleans())
def test_the_product_and_the_incomplete_lu_do_not_depend_on_the_storage(shape, seed, is_modified, has_fixed):
    random, meshes = np.random.default_rng(seed), twins(shape)
    (local, vector), faces = random.random((2, meshes[0].size)), random.random((2, len(meshes[0].owners)))
    banded, listed = systems = [LinearSystem(mesh, Kind(diffusive=is_modified)) for mesh in meshes]
    for system in systems:
        system.assemble(2 * local, *(2 * faces))  # nothing of an earlier matrix may stay behind
        system.estimate(vector)
        system.assemble(local, *faces, local > 0.7 if has_fixed else None)
    assert banded.matrix.banded is not None and listed.matrix.banded is None
    assert banded.multiply(vector) == pytest.approx(listed.matrix.tocsr() @ vector, abs=1e-12)
    assert banded.estimate(vector) == pytest.approx(listed.estimate(vector), rel=1e-9)


@given(SHAPES | st.just((50, 1, 9)), SEEDS)
def test_the_limited_fluxes_do_not_depend_on_the_storage(shape, seed):
    random, meshes = np.random.default_rng(seed), twins(shape)
    count, size = len(meshes[0].owners), meshes[0].size
    across = random.normal(size=(2, count, 3)) * (meshes[0].owners.normals == 0)
    carrier = 5 * random.normal(size=count), random.random((2, count)), across, np.zeros(size)
    values = random.normal(size=size).clip(0) ** 2 * (np.arange(size) > random.integers(size))
    banded, listed = (np.array(FaceFluxes.build(mesh, *carrier).limited(values, 1e-14)) for mesh in meshes)
    assert banded == pytest.approx(listed, rel=1e-5, abs=1e-5)  # the corrections have single precision


def test_a_part_of_a_grid_has_bands_only_if_its_neighbours_are_evenly_spaced():
    grid = Grid((np.arange(7.0), np.arange(5.0), np.arange(2.0)))
    x, y, _ = grid.mesh.centres.T
    box, triangle = (subdomain(grid, ranks.astype(int), 0, 1).mesh for ranks in (x > 3, x > y))
    assert list(bands_of(box).offsets) == [1, 4]
    assert bands_of(triangle) is None
