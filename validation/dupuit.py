"""The unconfined model against Dupuit's parabola, Charny's discharge and Boussinesq's recession.

Between two ditches with recharge, h² = h₁² − (h₁² − h₂²)·x/L + R·x·(L − x)/K. Without recharge the discharge through
a dam with a seepage face is exactly K·(h₁² − h₂²)/(2L). An aquifer that drains to its base comes to hold a volume V
whose inverse grows at the rate 4.46·K/(4·0.773·Sy²·L³).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import beta

from rtsim.arrays import Array

from .harness import About, Check, Evidence, Plot, Runs, axis, convergence, entry
from .meshing import mesh_table

ABOUT = About(
    "Unconfined flow",
    "A strip of 200 m between heads of 8 and 3 m, with recharge: in one layer, in ten of which most are dry, and on "
    "triangles. A dam with a seepage face. The strip draining to its base.",
    "The exact solutions of Dupuit, Charny and Boussinesq.",
)
LENGTH, LEFT, RIGHT, CONDUCTIVITY, RECHARGE, YIELD = 200.0, 8.0, 3.0, 10.0, 0.01, 0.2  # m and days


def strip(cells: int, layers: int = 1) -> dict[str, Any]:
    # Dupuit's flow meets no resistance on its way up or down.
    conductivity = {"horizontal": f"{CONDUCTIVITY} m/day", "vertical": f"{1000 * CONDUCTIVITY} m/day"}
    return {
        "grid": {"x": axis(0, LENGTH, cells), "z": axis(0, 15, layers)},
        "materials": {"sand": {"conductivity": conductivity, "porosity": 0.3, "specific_yield": YIELD}},
        "flow": {"model": "unconfined", "steady": True},
        "boundaries": {
            "left": {"side": "xmin", "head": f"{LEFT} m"},
            "right": {"side": "xmax", "head": f"{RIGHT} m"},
            "ground": {"recharge": f"{RECHARGE} m/day"},
        },
    }


def parabola(x: Array) -> Array:
    return np.sqrt(LEFT**2 - (LEFT**2 - RIGHT**2) * x / LENGTH + RECHARGE * x * (LENGTH - x) / CONDUCTIVITY)


def _parabolas(run: Runs) -> Iterator[Evidence]:
    def error(tables: dict[str, Any], overrides: dict[str, Any] | None = None) -> tuple[float, tuple[Array, ...]]:
        results = run(tables, overrides)
        x, heads = results.cell_centres[:, 0], results.field("head")
        some = np.argsort(x)[:: max(len(x) // 40, 1)]
        return float(np.sqrt(np.mean((heads / parabola(x) - 1) ** 2))), (x[some], heads[some], parabola(x[some]))

    yield from convergence("one layer", [error(strip(cells))[0] for cells in (20, 40, 80)], 1e-3)
    plans = [{"file": mesh_table(run.name, "triangles", [n, n // 4], [LENGTH, 50.0])["file"]} for n in (16, 32, 64)]
    layers = {"grid": None, "layers.sand": {"top": 15, "bottom": 0}}
    yield from convergence("triangles", [error(strip(1), layers | {"mesh": plan})[0] for plan in plans], 1e-3)
    worst, curve = error(strip(80, 10))
    yield Check("ten layers: error of the heads, those of dry cells too", worst, at_most=5e-3)
    yield Plot("Ten layers", "x (m)", "head (m)", {"": curve})


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        yield from _parabolas(run)

        dam = {"boundaries.ground": None, "boundaries.right.seepage": True, "materials.sand.conductivity": "10 m/day"}
        triangles = {"grid": None, "mesh": mesh_table(run.name, "triangles", [30, 30], [10.0, 10.0])}
        for name, space in (
            ("a grid", {"grid": {"x": axis(0, 10, 30), "z": axis(0, 10, 30)}}),
            ("triangles", triangles),
        ):
            discharge = entry(run(strip(1), dam | space).budget, "rate", term="boundary:left")
            exact = CONDUCTIVITY * (LEFT**2 - RIGHT**2) / 20
            yield Check(f"dam on {name}: error of the discharge", abs(discharge / exact - 1), at_most=0.02)

        draining = {"boundaries": {"ditch": {"side": "xmin", "seepage": True}}, "flow.steady": False}
        draining |= {"flow.initial.water_table": "8 m", "time": {"end": "400 day", "outputs": ["200 day"]}}
        budget = run(strip(100), draining).budget
        first, second = (8 * LENGTH * YIELD + entry(budget, "amount", day, term="boundary:ditch") for day in (200, 400))
        rate = CONDUCTIVITY * beta(2 / 3, 1 / 2) ** 3 / (12 * YIELD**2 * LENGTH**3)  # the same, in closed form
        yield Check("recession: error of its rate", abs((1 / second - 1 / first) / 200 / rate - 1), at_most=0.01)
        yield from run.soundness()
