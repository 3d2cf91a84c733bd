"""A skimming well in a round pool of LNAPL, against the same pool in vertical equilibrium.

With b the thickness in a well, the pool holds V(b) per area, and has the transmissivity T(b) = K·(ρ/μr)·∫krn dz. Then

    ∂V/∂t = (1/r)·∂/∂r(r·(1 − ρ)·T·∂b/∂r),   with b = 0 in the well,

which is solved here by the method of lines. It leaves out the time that NAPL takes to drain from above the pool.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp

from rtsim.arrays import Array

from .harness import About, Check, Evidence, Plot, Runs, axis, beside, entry
from .lnapl_equilibrium import ALPHA, DENSITY, POROSITY, TABLE, VOLUME, N, profile
from .lnapl_equilibrium import case as column

ABOUT = About(
    "Skimming",
    "The LNAPL of `lnapl_equilibrium` comes to rest in a round basin of 30 m. Then a well in its middle skims it for "
    "three years.",
    "The pool in vertical equilibrium, as solved below.",
)
WELL, REACH, START, DAYS = 0.1, 30.0, 1e4, np.array([100.0, 300.0, 1000.0])


def layer(thickness: float) -> tuple[float, float]:
    """V [m] and T [m²/day], for Mualem's permeability."""
    z, top = np.linspace(0, 4, 4001), TABLE + (1 - DENSITY) * thickness
    heads = 72 / 45 * (1 - DENSITY) * (z - top + thickness), 72 / 27 * DENSITY * (z - top)
    water, liquid = ((1 + (ALPHA * np.maximum(head, 0)) ** N) ** (1 / N - 1) for head in heads)
    lower, upper = ((1 - one ** (N / (N - 1))) ** (1 - 1 / N) for one in (water, np.maximum(liquid, water)))
    permeability = np.sqrt(np.maximum(liquid - water, 0)) * (lower - upper) ** 2
    return float(POROSITY * np.trapezoid(profile(z, thickness), z)), float(
        10 * DENSITY / 2 * np.trapezoid(permeability, z)
    )


def in_equilibrium() -> tuple[float, Array]:
    """The transmissivity at the start, and the volumes skimmed by the DAYS."""
    thicknesses = np.linspace(0, 1.5, 301)
    volumes, transmissivities = np.array([layer(one) for one in thicknesses]).T
    potentials = (1 - DENSITY) * cumulative_trapezoid(transmissivities, thicknesses, initial=0)
    edges = np.geomspace(WELL, REACH, 61)
    areas, centres = np.pi * np.diff(edges**2), np.sqrt(edges[1:] * edges[:-1])
    conductances = 2 * np.pi / np.diff(np.log([WELL, *centres]))

    def change(_: float, own: Array) -> Array:
        inwards = conductances * np.diff(np.interp(own, volumes, potentials), prepend=0.0)
        return np.diff(inwards, append=0.0) / areas

    left = solve_ivp(change, (0, DAYS[-1]), np.full(60, VOLUME), "BDF", DAYS, rtol=1e-6, atol=1e-9).y
    return float(np.interp(VOLUME, volumes, transmissivities)), areas @ (VOLUME - left)


def case() -> dict[str, Any]:
    tables, area = column(1), np.pi * (REACH**2 - WELL**2)
    tables["grid"] = {"r": axis(WELL, REACH, 48, 1.1), "z": axis(0.5, 2.5, 25)}
    tables["spills"]["tank"]["rate"]["values"][0] = f"{VOLUME * area} m^3/day"
    tables["wells"] = {"skimmer": {"at": {"r": 0}, "radius": f"{WELL} m", "skim": [f"{START} day"]}}
    tables["time"] = {"end": f"{START + DAYS[-1]} day", "outputs": [f"{START + day} day" for day in (0, *DAYS)]}
    return tables | {"observations": {"far": {"at": {"r": 20}, "screen": [0.5, 2.5], "recovery": True}}}


def checks() -> Iterator[Evidence]:
    transmissivity, exact = in_equilibrium()
    with Runs() as run:
        results = run(case(), {"solver.tolerance": 0.002})
        for variable, right in (("transmissivity", transmissivity), ("recoverable", VOLUME)):
            shown = entry(results.observations, "value", START, variable=f"napl:{variable}")
            yield beside(f"{variable} at rest", shown, right, 0.02)
        ours = -np.array(
            [entry(results.budget, "amount", START + day, quantity="napl", term="well:skimmer") for day in DAYS]
        )
        yield Check("largest difference of the volume skimmed", float(np.abs(ours / exact - 1).max()), at_most=0.1)
        yield Plot("Skimmed", "time (day)", "NAPL (m³)", {"": (DAYS, ours, exact)})
        yield from run.soundness()
