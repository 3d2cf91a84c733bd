"""The plumes of models I to V, against plain quadrature of the paper's point sources."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import k0e, k1

from rtsim import screening as s

SOIL = s.Cover(porosity=0.3, water_content=0.15, water_diffusion=0.03, henry=0.3, air_diffusion=200.0)
RAINED_ON = replace(SOIL, infiltration=0.3, longitudinal=0.1, transverse=0.01, decay=0.2)
AQUIFER = s.Aquifer(40.0, porosity=0.25, longitudinal=2.0, horizontal=0.3, vertical=0.05, thickness=4.0, decay=0.4)


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def point_source(aquifer, dx, dy, dz):
    """Equations 2 and 4 of the paper; with no dz, the two-dimensional one."""
    u, n, (along, across, down) = aquifer.velocity, aquifer.porosity, aquifer.dispersion
    beta = math.sqrt(u**2 + 4 * along * aquifer.decay)
    gamma = np.sqrt(dx**2 + along / across * dy**2 + along / down * (dz or 0) ** 2)
    fading = np.exp((u * dx - beta * gamma) / (2 * along))
    if dz is None:
        return fading * k0e(beta * gamma / (2 * along)) / (2 * np.pi * aquifer.thickness * n * np.sqrt(along * across))
    return 2 * fading / (4 * np.pi * n * gamma * np.sqrt(across * down))


def rule(*breaks, order=40):
    """Gauss nodes, crowded towards each break."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    angle = (nodes + 1) * np.pi / 2
    pieces = list(pairwise(sorted(set(breaks))))
    places = [low + (high - low) * (1 - np.cos(angle)) / 2 for low, high in pieces]
    return np.concatenate(places), np.concatenate([(b - a) * np.pi / 4 * np.sin(angle) * weights for a, b in pieces])


def over_rectangle(aquifer, x, y, z, flux, along, across, order):
    (xs, wx), (ys, wy) = rule(*along, order=order), rule(*across, order=order)
    return wx @ (flux(xs[:, None], ys) * point_source(aquifer, x - xs[:, None], y - ys, z)) @ wy


@pytest.mark.parametrize(("x", "y"), [(-4, 0), (0, 0), (3, 2), (15, 5), (29, 0), (30, -7), (33, 0), (80, 9), (500, 0)])
@pytest.mark.parametrize("z", [None, 0.0, -0.4])
def test_below_a_rectangle(x, y, z):
    area = s.Rectangle(30.0, 10.0)
    along, across = (0, np.clip(x, 0, 30), 30), (-5, np.clip(y, -5, 5), 5)
    expected = over_rectangle(AQUIFER, x, y, z, lambda *_: 1.0, along, across, 120)
    ours = s.aquifer_2d(x, y, AQUIFER, area) if z is None else s.aquifer_3d(x, y, z, AQUIFER, area)
    assert ours == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("x", "y", "z"), [(-10, 0, None), (10, 3, -0.3), (60, 0, -1.0), (150, 25, None)])
def test_below_the_vadose_zone(x, y, z):
    area = s.VadoseArea(20.0, 10.0, depth=4.0, cover=RAINED_ON)

    def flux(xs, ys):
        return s.vadose(xs, ys, 4.0, RAINED_ON, length=20.0, width=10.0)

    expected = over_rectangle(AQUIFER, x, y, z, flux, (-150, 0, 20, x, 170), (-150, -15, y, 15, 150), 40)
    ours = s.aquifer_2d(x, y, AQUIFER, area) if z is None else s.aquifer_3d(x, y, z, AQUIFER, area)
    assert ours == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("decay", [0.0, 0.3, 300.0])
@pytest.mark.parametrize(("x", "y", "z"), [(-8, 0, -0.2), (0, 0, -0.1), (5, 0, -0.3), (45, 0, 0.0), (90, 12, None)])
def test_below_a_sealed_surface(x, y, z, decay):
    area = s.CoveredArea(radius=5.0, cover=replace(SOIL, decay=decay), reach=30.0)
    edge = 30 if decay == 0 else 5 + 20 * math.sqrt(SOIL.soil_diffusion / decay)
    radii, steps = rule(0, 5, min(math.hypot(x, y), edge), edge, order=150)
    angles, turns = rule(-np.pi, 0, math.atan2(y, x), np.pi, order=200)
    kernel = point_source(AQUIFER, x - radii[:, None] * np.cos(angles), y - radii[:, None] * np.sin(angles), z)
    expected = (steps * radii * area.strength(radii)) @ kernel @ turns
    ours = s.aquifer_2d(x, y, AQUIFER, area) if z is None else s.aquifer_3d(x, y, z, AQUIFER, area)
    assert ours == pytest.approx(expected, rel=1e-4)


AREAS = [
    s.Rectangle(30.0, 10.0),
    s.VadoseArea(20.0, 10.0, depth=4.0, cover=RAINED_ON),
    s.CoveredArea(radius=5.0, cover=SOIL, reach=30.0),
]


@pytest.mark.parametrize("area", AREAS, ids=lambda area: type(area).__name__)
@pytest.mark.parametrize(("x", "bottom", "top"), [(3, -2, 0), (70, -9, -0.5), (200, -3, -2.9)])
def test_a_screen_is_the_mean_of_its_points(area, x, bottom, top):
    aquifer = replace(AQUIFER, recharge=0.2)
    z, weights = rule(bottom, top, order=60)
    expected = weights @ s.aquifer_3d(x, 1.0, z, aquifer, area) / (top - bottom)
    assert s.aquifer_3d(x, 1.0, (bottom + top) / 2, aquifer, area, screen=top - bottom) == pytest.approx(expected, 1e-4)


def test_all_that_enters_passes_a_plane_downstream():
    stable, decaying = replace(AQUIFER, decay=0.0), replace(SOIL, decay=0.5)
    fading = math.sqrt(0.5 / SOIL.soil_diffusion)
    column = s.Cover(porosity=0.15, water_diffusion=SOIL.soil_diffusion / 0.15, infiltration=0.3, longitudinal=0.1)
    entering = [
        300.0,
        200.0 * s.aquitard(4.0, replace(column, decay=0.2)),
        np.pi * (30**2 - 5**2) / (2 * math.log(6)),
        np.pi * 25 + 2 * np.pi * 5 / fading * k1(5 * fading) * math.exp(5 * fading) / k0e(5 * fading),
    ]
    for area, expected in zip([*AREAS, s.CoveredArea(radius=5.0, cover=decaying)], entering, strict=True):
        assert s.mass_discharge(3000.0, stable, area) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("x", [-3.0, 0.0, 12.0, 28.0, 30.0, 130.0])
def test_mass_discharge_with_decay(x):
    u, dispersion = 40.0, 80.0
    beta = math.sqrt(u**2 + 4 * dispersion * 0.4)

    def carried(source):
        past = x - source
        return 10 * (u / beta + np.sign(past)) / 2 * math.exp((u * past - beta * abs(past)) / (2 * dispersion))

    expected = quad(carried, 0, 30, points=[np.clip(x, 0, 30)])[0]
    assert s.mass_discharge(x, AQUIFER, AREAS[0]) == pytest.approx(expected, rel=1e-6)


@given(powers(-5, 1), st.floats(-0.2, 6), powers(-2, 3), powers(-3, 0))
def test_a_wide_source_at_any_peclet_number(dispersivity, share, length, damkohler):
    """Against the closed form for a source of infinite width."""
    x, dispersivity, decay = share * length, dispersivity * length, damkohler / length
    beta = math.sqrt(1 + 4 * dispersivity * decay)
    ahead, behind = 2 * decay / (1 + beta), (1 + beta) / (2 * dispersivity)
    near, far = max(x - length, 0), max(x, 0)
    expected = (math.exp(-ahead * near) - math.exp(-ahead * far)) / ahead
    expected += (math.exp(-behind * max(-x, 0)) - math.exp(-behind * max(length - x, 0))) / behind
    aquifer = s.Aquifer(1.0, porosity=1.0, thickness=1.0, longitudinal=dispersivity, horizontal=1e-3, decay=decay)
    ours = s.aquifer_2d(x, 0.0, aquifer, s.Rectangle(length, 1e6))
    assert ours == pytest.approx(expected / beta, rel=1e-5, abs=1e-12 * length)


def test_a_diving_plume_keeps_its_mass_and_has_its_crest_where_recharge_puts_it():
    aquifer, z = replace(AQUIFER, recharge=1.0, vertical=0.002), np.linspace(-30, 0, 3001)
    profile = s.aquifer_3d(130.0, 0.0, z, aquifer, AREAS[0])
    assert z[profile.argmax()] == pytest.approx(-1.0 * 100 / (0.25 * 40))
    assert np.trapezoid(profile, z) == pytest.approx(4 * s.aquifer_2d(130.0, 0.0, aquifer, AREAS[0]), rel=1e-6)


def test_many_sites_at_once():
    velocities, lengths = np.array([[10.0], [90.0]]), np.array([5.0, 20.0, 80.0])
    together = s.aquifer_3d(100.0, 0.0, -1.0, replace(AQUIFER, velocity=velocities), s.Rectangle(lengths, 8.0))
    alone = s.aquifer_3d(100.0, 0.0, -1.0, replace(AQUIFER, velocity=90.0), s.Rectangle(20.0, 8.0))
    assert together.shape == (2, 3) and together[1, 1] == pytest.approx(alone, rel=1e-12)
