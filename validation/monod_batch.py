"""A closed batch against closed forms.

Monod, dc/dt = −k·c/(K + c):  K·ln(c0/c) + c0 − c = k·t, so c = K·ω(ln(c0/K) + (c0 − k·t)/K), with Wright's ω.
With biomass X = X0 + Y·(c0 − c), dc/dt = −k·X·c/(K + c), and M = X0 + Y·c0:
    k·t = (K/M)·ln(c0/c) + (K/M + 1/Y)·ln(X/X0)
Of order p < 1:  c^(1 − p) = c0^(1 − p) − (1 − p)·k·t, until nothing is left.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import wrightomega

from rtsim.arrays import Array

from .harness import About, Check, Evidence, Plot, Runs, batch, convergence, course

ABOUT = About(
    "Monod kinetics in a batch",
    "A substrate is used up in a closed cell: by Monod kinetics with K/c0 from 1e-4 to 2, with biomass that grows a "
    "thousandfold, and at orders 0 and 0.5. The order of convergence is in time.",
    "The closed forms below.",
)
DAYS = np.linspace(1, 10, 10)
RATE = 0.2  # mol/m³ a day, from 1 mol/m³


def monod(half_saturation: float) -> dict:
    law = {"rate": f"{RATE} mol/m^3/day", "monod": {"A": f"{half_saturation} mol/m^3"}}
    return batch({"A": 1, "B": 0}, {"use": {"equation": "A -> B", **law}}, list(DAYS))


def exact(half_saturation: float) -> Array:
    return half_saturation * wrightomega(-np.log(half_saturation) + (1 - RATE * DAYS) / half_saturation)


def growth(run: Runs) -> float:
    """The largest error in c/c0, at the times at which the closed form reaches given concentrations."""
    left, half_saturation, seed, cell_yield, rate = np.array([0.99, 0.9, 0.7, 0.5, 0.2, 0.05, 0.01]), 0.3, 1e-4, 0.1, 20
    most = seed + cell_yield
    biomass = seed + cell_yield * (1 - left)
    days = (
        half_saturation / most * -np.log(left) + (half_saturation / most + 1 / cell_yield) * np.log(biomass / seed)
    ) / rate
    # The biomass is a solid, per bulk volume, of which the water is a quarter.
    law = {"rate": f"{4 * rate} 1/day", "order": {"X": 1}, "monod": {"A": f"{half_saturation} mol/m^3"}}
    species = {"A": 1, "X": {"phase": "solid", "initial": f"{seed / 4} mol/m^3"}}
    results = run(batch(species, {"growth": {"equation": f"A -> {cell_yield} X", **law}}, list(days)))
    return float(np.abs(course(results, "A") - left).max())


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        curves = {}
        for half_saturation in (2, 0.1, 1e-4):
            ours = course(run(monod(half_saturation)), "A")
            curves[f"K/c0 = {half_saturation}"] = DAYS, ours, exact(half_saturation)
            worst = np.abs(ours - exact(half_saturation)).max()
            yield Check(f"Monod, K/c0 = {half_saturation}: largest error in c/c0", worst, at_most=2e-3)
        errors = []
        for step in (0.1, 0.05, 0.025):
            results = run(monod(0.5), {"solver.max_step": f"{step} day"})
            errors.append(np.abs(course(results, "A") - exact(0.5)).max())
        yield from convergence("Monod, halving the steps", errors, 1e-4)
        yield Check("growth from a seed: largest error in c/c0", growth(run), at_most=0.02)
        for order in (0, 0.5):
            law = {"rate": f"0.3 (mol/m^3)^{1 - order}/day", "order": {"A": order}}
            results = run(batch({"A": 1, "B": 0}, {"use": {"equation": "A -> B", **law}}, list(DAYS)))
            left = np.maximum(1 - (1 - order) * 0.3 * DAYS, 0) ** (1 / (1 - order))
            worst = max(np.abs(course(results, "A") - left).max(), np.abs(course(results, "B") - (1 - left)).max())
            yield Check(f"order {order}, to exhaustion: largest error in c/c0", worst, at_most=2e-3)
        yield Plot("Monod", "time (day)", "c/c0", curves)
        yield from run.soundness()
