"""A spill sinks through a column and comes to rest on the water table. With no spill, the flow is Richards'.

At rest, a well holds NAPL from z_nw to z_an. The capillary heads are h_nw = (1 − ρ)·(z − z_nw) and h_an = ρ·(z − z_an),
with ρ the NAPL's density over the water's. Then Sn = S*(β_an·h_an) − S*(β_nw·h_nw), and the volume fixes z_an − z_nw.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq

from rtsim.arrays import Array

from .harness import About, Check, Evidence, Plot, Runs, axis, convergence, entry
from .pools import mean_difference, oil

ABOUT = About(
    "An LNAPL at rest, and none at all",
    "0.12 m of a NAPL is poured on 4 m of sand with a water table at 1.5 m, and left for 10,000 years, so that the "
    "soil above drains fully. Then rain falls on the same column with nothing spilled.",
    "The profile of vertical equilibrium; and the Richards solver, which has its own evidence.",
)
ALPHA, N, POROSITY, RESIDUAL, DENSITY, TABLE, VOLUME = 4.0, 3.0, 0.35, 0.035, 0.8, 1.5, 0.12


def case(cells: int) -> dict[str, Any]:
    curve = {"alpha": f"{ALPHA} 1/m", "n": N, "residual_water_content": RESIDUAL}
    return {
        "grid": {"z": axis(0, 4, cells)},
        "materials": {"sand": {"conductivity": "10 m/day", "porosity": POROSITY, "van_genuchten": curve}},
        "flow": {"model": "richards", "steady": False, "initial": "steady"},
        "boundaries": {"base": {"side": "zmin", "head": f"{TABLE} m"}},
        "napl": {"oil": oil(2)},
        "spills": {"tank": {"rate": {"times": ["0 day", "1 day"], "values": [f"{VOLUME} m^3/day", "0 m^3/day"]}}},
        "time": {"end": "10000 year"},
        "observations": {"well": {"at": {}, "screen": [0, 4]}},
    }


def profile(z: Array, thickness: float) -> Array:
    def filled(head: Array) -> Array:
        return (1 + (ALPHA * np.maximum(head, 0)) ** N) ** (1 / N - 1)

    top = TABLE + (1 - DENSITY) * thickness
    between = filled(72 / 27 * DENSITY * (z - top)) - filled(72 / 45 * (1 - DENSITY) * (z - top + thickness))
    return (1 - RESIDUAL / POROSITY) * np.maximum(between, 0.0)


def checks() -> Iterator[Evidence]:
    fine = np.linspace(0, 4, 40_001)
    thickness = brentq(lambda trial: POROSITY * np.trapezoid(profile(fine, trial), fine) - VOLUME, 0.1, 3)
    with Runs() as run:
        errors = []
        for cells in (20, 40, 80):
            results = run(case(cells))
            z, saturation = results.cell_centres[:, 2], results.field("napl_saturation")
            errors.append(mean_difference(saturation, profile(z, thickness)))
        yield from convergence("mean error of the saturation", errors, 1e-3)
        shown = entry(results.observations, "value", name="well", variable="napl:thickness")
        yield Check("error of the thickness in a well", abs(shown / thickness - 1), at_most=0.01)
        yield Plot("At rest", "z (m)", "NAPL saturation", {"": (z, saturation, profile(z, thickness))})

        rain: dict[str, Any] = {"boundaries.ground.recharge": "0.2 m/day", "flow.initial": {"head": f"{TABLE} m"}}
        rain |= {"spills": None, "time.end": "1 day", "solver.tolerance": 1e-6}
        both, alone = (run(case(80), rain | more).field("water_content") for more in ({}, {"napl": None}))
        yield Check("no NAPL: largest difference in water content", float(np.abs(both - alone).max()), at_most=1e-4)
        yield from run.soundness()
