"""Water drives a NAPL through a level column, with no capillary pressure.

A saturation S moves at q·f'(S)/φ, where f = λw/(λw + λn) is the water's share of the flow. The front is a shock up to
the saturation at which the line from the initial state touches f.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rtsim.arrays import Array

from .harness import About, Check, Evidence, Plot, Runs
from .pools import full_column, mean_difference, oil, stone_tables

ABOUT = About(
    "Buckley and Leverett's displacement",
    "Water enters 10 m of sand that holds 80% of a NAPL of twice its viscosity, at 0.1 m/day for 10 days. Both "
    "relative permeabilities are squares, given as Stone's tables. A shock converges at first order at best.",
    "The exact solution.",
)
RESIDUAL, POROSITY, VISCOSITY, PASSED = 0.2, 0.3, 2.0, 1.0  # the last in m


def effective(saturation: Array) -> Array:
    return np.clip((saturation - RESIDUAL) / (1 - RESIDUAL), 0, 1)


def case(cells: int) -> dict[str, Any]:
    tables = stone_tables(np.linspace(RESIDUAL, 1, 41), lambda s: effective(s) ** 2, lambda s: (1 - effective(s)) ** 2)
    napl = oil(VISCOSITY, saturation=1 - RESIDUAL)
    del napl["mobile"]["tensions"]
    return full_column(10, cells, {"conductivity": "10 m/day", "porosity": POROSITY, "stone": tables}, napl) | {
        "boundaries": {"inlet": {"side": "xmin", "flux": "0.1 m/day"}, "outlet": {"side": "xmax", "head": "10 m"}},
        "time": {"end": "10 day"},
    }


def exact(x: Array) -> tuple[Array, float]:
    """The NAPL's saturation, and the place of the shock."""
    water = np.linspace(1, (1 + VISCOSITY) ** -0.5, 5000)  # effective; the last is the shock's
    slope = 2 * water * (1 - water) / VISCOSITY / (water**2 + (1 - water) ** 2 / VISCOSITY) ** 2
    places = PASSED * slope / (POROSITY * (1 - RESIDUAL))
    return (1 - RESIDUAL) * (1 - np.interp(x, places, water, right=0.0)), float(places[-1])


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        errors = []
        for cells in (100, 200, 400):
            results = run(case(cells), {"solver.tolerance": 2e-5})
            x, saturation = results.cell_centres[:, 0], results.field("napl_saturation")
            expected, shock = exact(x)
            errors.append(mean_difference(saturation, expected))
        yield Check("mean error of the saturation on the finest grid", errors[-1], at_most=0.01)
        yield Check("observed order", float(np.log2(errors[-2] / errors[-1])), at_least=0.7, kind="order")
        middle = (1 - RESIDUAL) * (1 - (1 + VISCOSITY) ** -0.5 / 2)
        yield Check("error of the shock's place", abs(x[np.argmax(saturation > middle)] / shock - 1), at_most=0.02)
        usual = run(case(400)).field("napl_saturation")
        yield Check("the same mean error on the default tolerance", mean_difference(usual, expected), at_most=0.01)
        yield Plot("After 10 days", "x (m)", "NAPL saturation", {"": (x[::5], saturation[::5], expected[::5])})
        yield from run.soundness()
