"""A DNAPL that comes to rest on a silt, and one that spills from lens to lens.

At a depth d below the top of a pool at rest, the capillary head is the sand's entry head plus (ρ − 1)·d. The saturation
follows from the sand's curve, and the volume fixes the top.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from rtsim.arrays import Array

from .harness import CASES, About, Check, Evidence, Plot, Runs, entry
from .pools import mean_difference

ABOUT = About(
    "A mobile DNAPL",
    "0.14 m of a solvent sinks through sand onto a silt, as in `rtsim example pool_on_silt`. The same with ten times "
    "less entry pressure, which it overcomes. And the first 126 s in the cell of Kueper and Frind, on three grids.",
    "The profile of capillary equilibrium. For the cell only its inputs are at hand, so it is a test of refinement.",
)


def at_rest(z: Array) -> Array:
    def profile(levels: Array, top: float) -> Array:
        return 0.9 * (1 - (0.075 / (0.075 + 0.46 * np.maximum(top - levels, 0))) ** 2.5) * (levels > 1)

    fine = np.linspace(1, 4, 30_001)
    return profile(z, brentq(lambda top: 0.35 * np.trapezoid(profile(fine, top), fine) - 0.14, 1.1, 3))


def checks() -> Iterator[Evidence]:
    case = CASES / "pool_on_silt.toml"
    with Runs() as run:
        results = run(case, {"grid.z[0].cells": 80})
        z, saturation = results.cell_centres[:, 2], results.field("napl_saturation")
        yield Check("largest error of the saturation", float(np.abs(saturation - at_rest(z)).max()), at_most=0.03)
        yield Check("saturation in the silt", float(saturation[z < 1].max()), at_most=0)
        yield Plot("At rest on the silt", "z (m)", "NAPL saturation", {"": (z, saturation, at_rest(z))})
        coarse = {"grid.z[0].cells": 40, "solver.tolerance": 0.005}
        results = run(case, coarse | {"materials.silt.brooks_corey.air_entry": "0.15 m"})
        yield Check(
            "with a low entry pressure: saturation in the silt", results.field("napl_saturation")[0], at_least=0.3
        )

        fields, volumes = [], []
        for times in (1, 2, 4):
            results = run(
                CASES / "kueper_frind.toml",
                {"grid.x[0].cells": 14 * times, "grid.z[0].cells": 10 * times, "time.end": "126 s"},
            )
            fields.append(results.field("napl_saturation").reshape(10, times, 14, times).mean(axis=(1, 3)))
            volumes.append(entry(results.observations, "value", name="in_finest", variable="volume"))
        changes = mean_difference(*fields[:2]), mean_difference(*fields[1:])
        yield Check("the cell: observed order", float(np.log2(changes[0] / changes[1])), at_least=0.7, kind="order")
        yield Check("the cell: NAPL in the finest sand (m³)", max(volumes), at_most=0)
        yield from run.soundness()
