"""Roots in Gardner's soil over a water table, under steady rain that carries a solute.

With no water stress the downward flux q(z) is the rain less what the roots above have taken. In Gardner's soil
dK/dz = α·(q − K), which is integrated upwards from K = Ks at the water table. With no dispersion, and roots that take
the share f of the concentration, c = c0·(q/q0)^(f − 1).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from rtsim.arrays import Array

from .harness import About, Evidence, Plot, Runs, axis, beside, convergence, entry, relative_rms

ABOUT = About(
    "Root uptake",
    "Rain of 4 mm/day falls on 2 m of soil. Roots that thin out towards 1 m take 3 mm/day, and 30% of the solute's "
    "concentration with it.",
    "The exact solution below.",
)
ALPHA, CONDUCTIVITY, RAIN, TRANSPIRATION, SHARE = 2.0, 0.1, 0.004, 0.003, 0.3


def flux(z: Any) -> Any:
    return RAIN - TRANSPIRATION * (1 - np.maximum(z - 1, 0) ** 2)


def pressure_head(z: Array) -> Array:
    found = solve_ivp(
        lambda at, own: ALPHA * (flux(at) - own), (0, 2), [CONDUCTIVITY], t_eval=z, rtol=1e-11, atol=1e-14
    )
    return np.asarray(np.log(found.y[0] / CONDUCTIVITY) / ALPHA)


def case(cells: int) -> dict[str, Any]:
    soil = {"conductivity": f"{CONDUCTIVITY} m/day", "porosity": 0.4, "gardner": {"alpha": f"{ALPHA} 1/m"}}
    grass = {"transpiration": f"{TRANSPIRATION} m/day", "depth": "1 m", "density": [1, 0], "uptake": {"salt": SHARE}}
    return {
        "grid": {"z": axis(0, 2, cells)},
        "materials": {"soil": soil},
        "flow": {"model": "richards", "steady": True},
        "transport": {"water_diffusion": "0 m^2/s"},
        "species": {"salt": {"molar_mass": "100 g/mol"}},
        "boundaries": {
            "sky": {"recharge": f"{RAIN} m/day", "concentration": {"salt": "1 mg/L"}},
            "base": {"side": "zmin", "head": "0 m"},
        },
        "roots": {"grass": grass},
    }


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        heads, solutes = [], []
        for cells in (20, 40, 80):
            results = run(case(cells))
            z, salt = results.cell_centres[:, 2], results.field("salt")
            exact = (flux(z) / RAIN) ** (SHARE - 1)
            heads.append(relative_rms(results.field("pressure_head"), pressure_head(z)))
            solutes.append(relative_rms(salt, exact))
        yield from convergence("pressure head", heads, 1e-3)
        yield from convergence("solute", solutes, 5e-3, 1.4)  # the limiter is first-order in the top cell
        taken = entry(results.budget, "rate", quantity="water", term="roots:grass")
        yield beside("transpiration (m/day)", -taken, TRANSPIRATION, 1e-9)
        yield Plot("The solute", "z (m)", "concentration (mg/L)", {"": (z, salt, exact)})
        yield from run.soundness()
