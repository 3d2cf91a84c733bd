"""Capillarity draws water into a closed, level column, and as much NAPL leaves against it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .harness import REFERENCE_FOLDER, About, Check, Evidence, Plot, Runs
from .pools import WEIGHT, full_column, mean_difference, oil

ABOUT = About(
    "McWhorter and Sunada's imbibition",
    "Brooks and Corey's curves, with an entry pressure of 5 kPa and λ = 3, and a NAPL of 5 cP. The water's saturation "
    "is 0.05 at first, and 0.8 at the inlet. Relative permeabilities are taken upstream, which is first-order.",
    "The semi-analytical profile at 1,000 s, from R. Fučík's solver by way of OpenGeoSys.",
)
STUCK = 0.001  # the NAPL that the reference never moves, which here is a part of the grains


def saturation_of_napl(water: float) -> float:
    return 1 - water / (1 - STUCK)


def case(cells: int) -> dict[str, Any]:
    curve = {"air_entry": f"{5000 / WEIGHT * 72 / 45} m", "pore_size_index": 3, "residual_water_content": 0.15 * 0.02}
    sand = {"conductivity": f"{1e-10 * WEIGHT / 1e-3} m/s", "porosity": 0.15 * (1 - STUCK), "brooks_corey": curve}
    inlet = {"side": "xmin", "head": "10 m", "napl_saturation": saturation_of_napl(0.8)}
    tables = full_column(0.8, cells, sand, oil(5, saturation=saturation_of_napl(0.05)))
    return tables | {"boundaries": {"inlet": inlet}, "time": {"end": "1000 s"}}


def checks() -> Iterator[Evidence]:
    _, places, values = np.loadtxt(REFERENCE_FOLDER / "mcwhorter_sunada/profile.csv", delimiter=",", skiprows=1).T
    with Runs() as run:
        errors = []
        for cells in (100, 200, 400):
            results = run(case(cells))
            x, water = results.cell_centres[:, 0], results.field("saturation") * (1 - STUCK)
            expected = np.interp(x, places, values, right=0.05)
            errors.append(mean_difference(water, expected))
        yield Check("mean error of the saturation on the finest grid", errors[-1], at_most=0.005)
        yield Check("observed order", float(np.log2(errors[-2] / errors[-1])), at_least=0.7, kind="order")
        yield Check(
            "error of the water taken up", abs((water - 0.05).sum() / (expected - 0.05).sum() - 1), at_most=0.02
        )
        yield Plot("After 1,000 s", "x (m)", "water saturation", {"": (x[::5], water[::5], expected[::5])})
        yield from run.soundness()
