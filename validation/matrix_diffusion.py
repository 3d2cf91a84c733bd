"""Parallel fractures in a porous rock, against CRAFLUSH's values for the solution of Sudicky and Frind (1982).

In a steady state a chain with the rate matrix K takes φm·Dm·(2·share/L)·Λ·tanh(Λ·L/2)·c into slabs of thickness L,
with Λ = √(−K/Dm). With no dispersion, the fractures' concentration is then a matrix exponential along the flow.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm, sqrtm, tanhm

from rtsim.arrays import Array

from .harness import CASES, About, Check, Evidence, Plot, Runs, axis, convergence, entry, relative_rms

ABOUT = About(
    "Matrix diffusion",
    "A solvent enters fractures for 50 years and then diffuses back, as in `rtsim example back_diffusion`. The case of "
    "Tang et al. (1981), in its first four days. And the steady state of a decay chain in the matrix.",
    "Outputs of Sudicky's CRAFLUSH, from github.com/ignasi-p/fractureTransport; and the exact solution below.",
)
YEARS, PLACES = (49.909, 100, 150, 200), (6, 12, 18, 24)
CRAFLUSH = np.array(
    [
        [0.50628, 0.12496, 0.01854, 0.00184],
        [0.31976, 0.31485, 0.13612, 0.03679],
        [0.12185, 0.27880, 0.24491, 0.12612],
        [0.03753, 0.16222, 0.24407, 0.20454],
    ]
)
DAYS, TANG = (1, 2, 3, 4), np.array([0.02224, 0.04997, 0.07364, 0.09400])
TANGS_CASE = {
    "units.time": "day",
    "grid.x": axis(0, 6, 150, 1.015),
    "time": {"end": "4 day", "outputs": [f"{day} day" for day in DAYS]},
    "transport.water_diffusion": "1e-10 m^2/s",
    "materials.rock": {"conductivity": "1 m/day", "porosity": 0.0012, "dispersivity": {"longitudinal": "0.76 m"}},
    "materials.rock.matrix": {"share": 0.9988, "thickness": "0.09988 m", "porosity": 0.35, "tortuosity": 1},
    "boundaries.inlet.flux": f"{8.68056e-6 * 0.0012} m/s",
    "observations": {"probe": {"at": {"x": 0.76}}},
}
RATES = np.array([[-0.02, 0.0], [0.02, -0.05]])  # per year
CHAIN = {
    "time": None,
    "boundaries.inlet.fixed_concentration": None,
    "boundaries.inlet.concentration.solvent": "1 mg/L",
    "materials.rock.dispersivity": None,
    "species.daughter": {"molar_mass": "131.4 g/mol"},
    "materials.rock.decay.daughter": "0.05 1/year",
    "reactions.chain": {"equation": "solvent -> daughter", "rate": "0.02 1/year", "order": {"solvent": 1}},
}


def chain(x: Array) -> Array:
    diffusion = 0.1 * 1e-9 * 365.25 * 86400
    root = sqrtm(-RATES / diffusion)
    loss = 0.1 * diffusion * 2 * 0.9998 / 0.4999 * root @ tanhm(root * 0.4999 / 2) - 0.0002 * RATES
    return np.array([expm(-loss * one / 0.02)[:, 0] for one in x]).T


def checks() -> Iterator[Evidence]:
    case = CASES / "back_diffusion.toml"
    with Runs() as run:
        table = run(case, {"observations.x18.at.x": 18}).observations.query("variable == 'solvent'")
        ours = np.array([[entry(table, "value", year, name=f"x{x}") for x in PLACES] for year in YEARS])
        yield Check("back diffusion: largest difference", float(np.abs(ours - CRAFLUSH).max()), at_most=0.005)
        curves = {f"{year:.0f} years": (np.array(PLACES), ours[at], CRAFLUSH[at]) for at, year in enumerate(YEARS)}
        yield Plot("In the fractures; the source stops at 50 years", "x (m)", "concentration (mg/L)", curves)
        table = run(case, TANGS_CASE).observations
        ours = np.array([entry(table, "value", day, variable="solvent") for day in DAYS])
        yield Check("Tang et al.: largest relative difference", float(np.abs(ours / TANG - 1).max()), at_most=0.02)
        errors = []
        for cells in (16, 32, 64):
            results = run(case, CHAIN | {"grid.x[0].cells": cells})
            x, fields = results.cell_centres[:, 0], np.array([results.field(name) for name in ("solvent", "daughter")])
            clear = (x > 15) & (x < 45)  # with no dispersion, the cells at both ends are first-order
            errors.append(max(map(relative_rms, fields[:, clear], chain(x[clear]))))
        yield from convergence("a steady chain", errors, 0.02)
        yield from run.soundness()
