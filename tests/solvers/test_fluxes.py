from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsim.mesh.cells.elements import Block, Elements
from rtsim.mesh.cells.extrusion import slab
from rtsim.mesh.grid import Grid, graded_edges
from rtsim.mesh.unstructured import Unstructured
from rtsim.solvers.bounds import bounded_start
from rtsim.transport.fluxes import FaceFluxes, face_fluxes
from validation.meshing import KINDS, cells_of

MESH = Grid((graded_edges(0, 8, 8, 1.2), graded_edges(0, 6, 7, 0.9), np.arange(2.0))).mesh
FACES = MESH.owners
SEEDS = st.integers(0, 10**6)


@cache
def mesh_of(kind):
    if kind == "grid":
        return MESH
    points, shape, corners = cells_of(kind, [6] * (2 + (kind in KINDS[2:])))
    elements = Elements(8 * np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), [Block(shape, corners)], {}, {})
    return (slab(elements) if points.shape[1] == 2 else Unstructured.of(elements, [0, 1, 2])).mesh


def fluxes_of(seed, values, mesh=MESH):
    """In uniform flow with a random full tensor: the coefficients, the fluxes, the velocity and the tensor."""
    random, faces = np.random.default_rng(seed), mesh.owners
    velocity, root = random.normal(size=3) * [5, 5, 0], random.normal(size=(3, 3))
    tensor = root @ root.T
    across = np.einsum("fi,ij,fj->f", faces.normals, tensor, faces.normals)
    along = faces.normals @ tensor - across[:, None] * faces.normals
    flow = faces.areas * (faces.normals @ velocity)
    scheme = FaceFluxes.build(mesh, flow, np.array([across] * 2), np.array([along] * 2), np.zeros(mesh.size))
    coefficients = scheme.limited(values, 1e-14)
    return coefficients, face_fluxes(faces.cells, mesh.neighbours.cells, *coefficients, values), velocity, tensor


@given(SEEDS, st.sampled_from(["grid", *KINDS]))
def test_a_linear_field_has_exact_fluxes_away_from_the_rim(seed, kind):
    mesh = mesh_of(kind)
    faces = mesh.owners
    slope = np.array([0.7, -0.4, 0.0])
    _, fluxes, velocity, tensor = fluxes_of(seed, 10 + mesh.centres @ slope, mesh)
    exact = faces.areas * ((faces.normals @ velocity) * (10 + faces.centres @ slope) - faces.normals @ tensor @ slope)
    inner = ~np.isin(np.arange(mesh.size), mesh.boundary.cells[np.abs(mesh.boundary.normals[:, 2]) < 0.5])
    away = inner[faces.cells] & inner[mesh.neighbours.cells]
    assert fluxes[away] == pytest.approx(exact[away], rel=1e-5, abs=1e-4)


@given(SEEDS, st.sampled_from(["grid", *KINDS]))
def test_rough_fields_give_no_negative_coefficient_and_nothing_leaves_an_empty_cell(seed, kind):
    mesh = mesh_of(kind)
    faces = mesh.owners
    values = np.random.default_rng(seed).normal(size=mesh.size).clip(0) ** 4
    coefficients, fluxes, *_ = fluxes_of(seed, values, mesh)
    assert np.min(coefficients) >= 0
    assert (fluxes[values[faces.cells] == 0] <= 0).all()
    assert (fluxes[values[mesh.neighbours.cells] == 0] >= 0).all()


@given(SEEDS)
def test_cutting_back_transfers_keeps_bounds_and_mass(seed):
    random = np.random.default_rng(seed)
    amounts, transfers = random.random(MESH.size), random.normal(size=len(FACES))
    cells, gains = random.integers(MESH.size, size=20), random.normal(size=20)
    asked = transfers.copy()
    start = bounded_start(MESH, amounts, transfers, cells, gains, np.ones(MESH.size), np.zeros(MESH.size, bool))
    assert start.min() > -1e-14
    assert start.max() < 1 + 1e-6
    assert start.sum() == pytest.approx(amounts.sum() + gains.sum(), abs=1e-12)
    assert (transfers / asked >= 0).all()


@given(SEEDS)
def test_without_an_inflow_transfers_are_only_cut(seed):
    random = np.random.default_rng(seed)
    amounts, transfers = random.random(MESH.size), random.normal(size=len(FACES))
    asked, nothing = transfers.copy(), np.zeros(0, dtype=int)
    bounded_start(MESH, amounts, transfers, nothing, np.zeros(0), np.ones(MESH.size), np.zeros(MESH.size, bool))
    assert (transfers / asked <= 1 + 1e-9).all()
