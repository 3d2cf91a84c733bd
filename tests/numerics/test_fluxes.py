import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsim.mesh.grid import Grid, graded_edges
from rtsim.numerics.fluxes import FaceFluxes, face_fluxes
from rtsim.numerics.history import bounded_start

MESH = Grid((graded_edges(0, 8, 8, 1.2), graded_edges(0, 6, 7, 0.9), np.arange(2.0))).mesh
FACES = MESH.owners
SEEDS = st.integers(0, 10**6)


def fluxes_of(seed, values):
    """In uniform flow with a random full tensor: the coefficients, the fluxes, the velocity and the tensor."""
    random = np.random.default_rng(seed)
    velocity, root = random.normal(size=3) * [5, 5, 0], random.normal(size=(3, 3))
    tensor = root @ root.T
    across = np.einsum("fi,ij,fj->f", FACES.normals, tensor, FACES.normals)
    along = FACES.normals @ tensor - across[:, None] * FACES.normals
    flow = FACES.areas * (FACES.normals @ velocity)
    scheme = FaceFluxes.build(MESH, flow, np.array([across] * 2), np.array([along] * 2), np.zeros(MESH.size))
    coefficients = scheme.limited(values, 1e-14)
    return coefficients, face_fluxes(FACES.cells, MESH.neighbours.cells, *coefficients, values), velocity, tensor


@given(SEEDS)
def test_a_linear_field_has_exact_fluxes_away_from_the_rim(seed):
    slope = np.array([0.7, -0.4, 0.0])
    _, fluxes, velocity, tensor = fluxes_of(seed, 10 + MESH.centres @ slope)
    exact = FACES.areas * ((FACES.normals @ velocity) * (10 + FACES.centres @ slope) - FACES.normals @ tensor @ slope)
    inner = np.bincount(np.concatenate([FACES.cells, MESH.neighbours.cells])) == 4
    away = inner[FACES.cells] & inner[MESH.neighbours.cells]
    assert fluxes[away] == pytest.approx(exact[away], rel=1e-5, abs=1e-4)


@given(SEEDS)
def test_rough_fields_give_no_negative_coefficient_and_nothing_leaves_an_empty_cell(seed):
    values = np.random.default_rng(seed).normal(size=MESH.size).clip(0) ** 4
    coefficients, fluxes, *_ = fluxes_of(seed, values)
    assert np.min(coefficients) >= 0
    assert (fluxes[values[FACES.cells] == 0] <= 0).all()
    assert (fluxes[values[MESH.neighbours.cells] == 0] >= 0).all()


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
    assert ((transfers / asked >= 0) & (transfers / asked <= 1)).all()
