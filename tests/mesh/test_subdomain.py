"""How a mesh is shared out. This needs no MPI."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtsim
from rtsim.mesh.subdomain import UNEVEN, bisected, subdomain
from tests.sites import aquifer
from validation.harness import axis


def block(counts, sizes=(10, 10, 10)):
    grid = {name: axis(0, size, count) for name, size, count in zip("xyz", sizes, counts, strict=True)}
    return rtsim.load(aquifer() | {"grid": grid}).site.domain


@given(st.tuples(*[st.integers(2, 7)] * 3), st.integers(1, 8), st.integers(1, 2))
def test_each_cell_has_one_owner_and_keeps_its_shape(counts, count, layers):
    domain = block(counts)
    whole, ranks = domain.mesh, bisected(domain.mesh, count)
    shares = np.bincount(ranks, minlength=count)
    assert shares.min() > 0 and shares.max() <= (1 + UNEVEN) ** 3 * whole.size / count + 1
    for rank in range(count):
        part = subdomain(domain, ranks, rank, layers)
        mesh, own = part.mesh, ~part.ghosts
        assert np.array_equal(part.cells[own], np.flatnonzero(ranks == rank))
        assert np.array_equal(mesh.centres, whole.centres[part.cells])
        # Gauss's theorem holds in every cell, so none has lost a face.
        volumes = sum(
            np.bincount(side.cells, side.areas * np.einsum("fi,fi->f", side.centres, side.normals) / 3, mesh.size)
            for side in (mesh.owners, mesh.neighbours, mesh.boundary)
        )
        assert volumes == pytest.approx(whole.volumes[part.cells])
        assert part.ghosts[mesh.boundary.cells[len(part.boundary_faces) :]].all()


def test_a_thin_aquifer_is_not_cut_between_its_layers():
    mesh = block((4, 4, 40), (100, 100, 10)).mesh
    ranks, upright = bisected(mesh, 4), abs(mesh.owners.normals[:, 2]) > 0.5
    assert np.array_equal(ranks[mesh.owners.cells[upright]], ranks[mesh.neighbours.cells[upright]])


def test_cells_that_belong_together_are_not_parted():
    mesh = block((8, 2, 2), (80, 2, 2)).mesh
    row = np.flatnonzero((mesh.centres[:, 1:] < 1).all(axis=1))
    assert len(set(bisected(mesh, 2)[row])) == 2
    assert len(set(bisected(mesh, 2, [row[:5], row[4:]])[row])) == 1
