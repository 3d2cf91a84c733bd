"""Two-site sorption in a batch, against the matrix exponential. See also validation/mass_transfer.py."""

import numpy as np
import pytest
from scipy.linalg import expm

import rtsim
from tests.sites import aquifer, batch
from validation.harness import course, entry

DAYS = [1, 3, 10]
SLOW = {"initial": "1 mol/m^3", "kd": "0.5 L/kg", "slow_sorption": {"share": 0.6, "rate": "0.3 1/day"}}
REACTION = {"equation": "A -> B", "rate": "0.8 1/day", "order": {"A": 1}}


@pytest.mark.parametrize("sorbed", [False, True])
@pytest.mark.parametrize("by_reaction", [False, True])
def test_the_slow_sites_give_back_what_the_water_loses(run, sorbed, by_reaction):
    """A cubic metre has 0.25 m³ of water, and sites for 1 m³ of it."""
    species = {"A": SLOW, "B": 0} if by_reaction else {"A": SLOW | {"decay": "0.8 1/day", "decay_sorbed": sorbed}}
    reactions = {"loss": REACTION | {"sorbed": sorbed}} if by_reaction else {}
    results = run(batch(species, reactions, DAYS), {"solver.tolerance": 1e-6})
    losses = np.diag([0.25 + 0.4 * sorbed, 0.6 * sorbed]) * 0.8
    matrix = (0.3 * 0.6 * np.array([[-1, 1], [1, -1]]) - losses) / np.array([[0.65], [0.6]])
    exact = np.array([expm(matrix * day) @ [1, 1] for day in DAYS]).T
    assert course(results, "A") == pytest.approx(exact[0], abs=2e-4)
    assert course(results, "slow_sorption:A") == pytest.approx(exact[1], abs=2e-4)
    stored = entry(results.budget, "amount", quantity="A", term="stored:slow_sorption")
    assert stored == pytest.approx(0.6 * exact[1, -1], abs=2e-4)
    if by_reaction:
        assert course(results, "B") == pytest.approx((1.25 - [0.65, 0.6] @ exact) / 0.25, abs=1e-3)


@pytest.mark.parametrize("sorption", [{}, {"langmuir": {"capacity": "50 mg/kg", "affinity": "0.01 L/mg"}}])
def test_it_needs_linear_sorption(sorption):
    keys = {
        f"species.solute.{key}": value for key, value in (sorption | {"slow_sorption": SLOW["slow_sorption"]}).items()
    }
    with pytest.raises(rtsim.CaseError, match=r"species.solute.slow_sorption: needs linear sorption"):
        rtsim.load(aquifer(), keys)
