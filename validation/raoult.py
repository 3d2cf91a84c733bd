"""A NAPL mixture in one flushed cell, against SciPy's integration of Raoult's law until it is nearly gone.

The cell's water holds θ·c and its NAPL n, per bulk volume: θ·dc/dt = r − q·c/Δx and dn/dt = −r, with
r = θ·λ·Sn^β·(γ·S·n/Σn − c). A rate 10,000 times that of the flushing stands for equilibrium.
"""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import solve_ivp

from rtsim.arrays import Array

from .harness import About, Check, Evidence, Plot, Runs, column, convergence, entry, relative_rms

ABOUT = About(
    "Dissolution of a NAPL mixture",
    "Clean water flushes a cell that holds three components, at equilibrium and by a kinetic law, until none is "
    "left. The order is in time.",
    "SciPy's Radau integration of Raoult's law, to a tolerance of 1e-9.",
)
NAMES = ("light", "middle", "heavy")
MOLAR_MASS = np.array([0.08, 0.1, 0.12])  # kg/mol
SOLUBILITY, ACTIVITY, FRACTIONS = np.array([20.0, 5.0, 1.0]), np.array([1.0, 1.5, 2.0]), np.array([0.2, 0.5, 0.3])
POROSITY, SATURATION, DENSITY, FLUX = 0.3, 0.02, 900.0, 0.3  # the cell is 1 m³, and the flux in m/day
START = FRACTIONS * POROSITY * SATURATION * DENSITY / (FRACTIONS @ MOLAR_MASS)
TIMES = (2.0, 10.0, 20.0, 30.0)


def integrate(rate: float, exponent: float) -> Array:
    """Concentrations and NAPL moles, by [which, component, time]."""

    def slopes(_: float, state: Array) -> Array:
        dissolved, moles = state[:3], state[3:]
        saturation = moles @ MOLAR_MASS / DENSITY / POROSITY
        transfer = POROSITY * rate * saturation**exponent * (ACTIVITY * SOLUBILITY * moles / moles.sum() - dissolved)
        return np.concatenate([(transfer - FLUX * dissolved) / POROSITY, -transfer])

    solution = solve_ivp(slopes, (0, TIMES[-1]), [0, 0, 0, *START], "Radau", TIMES, rtol=1e-9, atol=1e-12)
    return solution.y.reshape(2, 3, -1)


def case(transfer: dict) -> dict:
    napl = {
        "region": "all",
        "saturation": SATURATION,
        "density": f"{DENSITY} kg/m^3",
        "displaces_fluids": False,
        "mole_fractions": dict(zip(NAMES, FRACTIONS, strict=True)),
        "activity_coefficients": dict(zip(NAMES, ACTIVITY, strict=True)),
    }
    return column(1, 1, FLUX, {"porosity": POROSITY}) | {
        "units": {"length": "m", "time": "day", "concentration": "mol/m^3"},
        "regions": {"all": {}},
        "species": {
            name: {"molar_mass": f"{mass} kg/mol", "solubility": f"{solubility} mol/m^3"}
            for name, mass, solubility in zip(NAMES, MOLAR_MASS, SOLUBILITY, strict=True)
        },
        "napl": {"mixture": napl | transfer},
        "time": {"end": "400 day", "outputs": [f"{time} day" for time in TIMES]},
    }


def checks() -> Iterator[Evidence]:
    kinetic = {"dissolution": "kinetic", "rate": "20 1/day", "exponent": 0.6}
    with Runs() as run:
        for name, keys, rate, exponent in (("equilibrium", {}, 1e4, 0.0), ("kinetic", kinetic, 20.0, 0.6)):
            results, (dissolved, moles) = run(case(keys)), integrate(rate, exponent)
            ours = np.array([[results.field(one, time)[0] for time in TIMES] for one in NAMES])
            curves = {one: (TIMES, *pair) for one, *pair in zip(NAMES, ours, dissolved, strict=True)}
            yield Plot(name.capitalize(), "time (day)", "concentration (mol/m³)", curves)
            worst = (np.abs(ours - dissolved) / dissolved.max(axis=1, keepdims=True)).max()
            yield Check(f"{name}: error of c over its peak", worst, at_most=0.01)
            left = np.array(
                [
                    [entry(results.budget, "amount", time, quantity=one, term="stored:napl") for time in (*TIMES, 400)]
                    for one in NAMES
                ]
            )
            worst = (np.abs(left[:, :-1] - moles) / START[:, None]).max()
            yield Check(f"{name}: error of the NAPL's moles over their start", worst, at_most=0.01)
            yield Check(f"{name}: moles left at the end", left[:, -1].sum(), at_most=0)
        errors = []
        for step in (0.1, 0.05, 0.025):
            results = run(
                case(kinetic), {"time.end": "30 day", "solver.max_step": f"{step} day", "solver.tolerance": 0.01}
            )
            errors.append(relative_rms(np.array([results.field(one)[0] for one in NAMES]), dissolved[:, -1]))
        yield from convergence("kinetic, halving the steps", errors, 1e-3)
        yield from run.soundness()
