import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from rtsim import screening as s

MOLES, SOLUBILITIES, FLOW = np.array([20.0, 50.0, 30.0]), np.array([20.0, 5.0, 0.5]), 0.3
LAYER = s.Layer(
    thickness=0.8,
    alpha=5.0,
    n=2.5,
    residual_saturation=0.2,
    density_ratio=0.8,
    napl_water_scaling=1.6,
    air_napl_scaling=2.7,
)


def test_depletion_against_an_ode_solver():
    times = [1.0, 10.0, 40.0, 150.0]
    exact = solve_ivp(lambda _, n: -FLOW * SOLUBILITIES * n / n.sum(), (0, 150), MOLES, t_eval=times, rtol=1e-11).y
    ours = s.depletion(times, MOLES, SOLUBILITIES, FLOW)
    assert ours.moles == pytest.approx(exact, abs=1e-5)
    assert ours.concentration == pytest.approx(SOLUBILITIES[:, None] * exact / exact.sum(axis=0), abs=1e-5)


def test_a_pure_napl_stays_saturated_until_it_is_gone():
    assert s.lifetime(60.0, 2.0, FLOW) == s.lifetime(60.0, 2.0, FLOW, 0.1) == pytest.approx(100)
    ours = s.depletion([0, 50, 99.99, 100.01], 60.0, 2.0, FLOW)
    assert ours.concentration[0] == pytest.approx([2, 2, 2, 0]) and ours.moles[0] == pytest.approx([60, 30, 0.006, 0])


def test_lifetimes_of_mixtures():
    time = s.lifetime(MOLES, SOLUBILITIES, FLOW, 3.0, np.array([1, 2, 3]))
    assert s.depletion(time, MOLES, SOLUBILITIES, FLOW).concentration @ [1, 2, 3] == pytest.approx(3.0)
    assert s.lifetime(MOLES, SOLUBILITIES, FLOW, 100.0) == 0
    assert s.lifetime([1, 99], [5, 0], FLOW) == math.inf
    # A trace in an insoluble NAPL falls off exponentially.
    assert s.lifetime([1e-6, 1], [5, 0], FLOW, 5e-7) == pytest.approx(math.log(10) / 1.5, rel=1e-5)


def test_the_layer_by_the_pressures_of_fluids_at_rest():
    def effective(suction):
        return (1 + (5 * max(suction, 0)) ** 2.5) ** -0.6

    def water(z):  # heads in metres of water; the well has water up to 0, and NAPL from there to 0.8
        return effective(1.6 * (0.8 * (0.8 - z) - (0.8 * 0.8 - z)))

    def napl(z):
        return 0.8 * max(effective(2.7 * -0.8 * (0.8 - z)) - water(z), 0)

    heights = [0.05, 0.4, 0.85, 0.93, 1.2]
    assert s.layer_saturation(heights, LAYER) == pytest.approx([napl(z) for z in heights])
    assert napl(LAYER.height - 1e-4) > 0 == napl(LAYER.height + 1e-4)
    volume = quad(napl, 0, 2, points=[0.8, LAYER.height])[0]
    open_to_flow = quad(lambda z: water(z) ** 0.5 * (1 - (1 - water(z) ** (1 / 0.6)) ** 0.6) ** 2, 0, LAYER.height)[0]
    assert LAYER.integrals() == pytest.approx((volume, open_to_flow), rel=1e-6)
    assert replace(LAYER, saturation=0.1).integrals()[0] == pytest.approx(0.08)


def test_a_pool_loses_what_its_boundary_layer_carries_away():
    aquifer = s.Aquifer(4.5, porosity=0.3, vertical=1e-4, diffusion=2e-5)
    carried = quad(lambda z: math.erfc(z / math.sqrt(4 * (4.5e-4 + 2e-5) * 15 / 4.5)), 0, 1)[0] * 11 * 0.3 * 4.5
    assert s.pool_flow(15, 11, aquifer) == pytest.approx(carried)
