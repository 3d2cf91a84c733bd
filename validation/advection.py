"""A smooth front with no dispersion at all, so that the limiter acts on every face. It must move unchanged."""

from collections.abc import Iterator

import numpy as np
from scipy.special import erfc

from rtsim.arrays import Array

from .harness import TIGHT, About, Check, Evidence, Plot, Runs, column, convergence, relative_rms

ABOUT = About(
    "Advection alone",
    "A smooth front moves 30 m with no dispersion, so that the limiter acts on every face. The grids have 50, 100 and "
    "200 cells.",
    "The same front, shifted.",
)
TRAVEL = 30.0  # m, at 1 m/day


def front(x: Array) -> Array:
    return erfc((x - 30) / 6) / 2


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        errors = []
        for cells in (50, 100, 200):
            centres = (np.arange(cells) + 0.5) * 100 / cells
            tables = column(100, cells, 0.25, {"porosity": 0.25})
            tables["boundaries"]["inlet"]["concentration"] = {"solute": "1 mg/L"}
            tables["sources"] = {
                f"cell{cell}": {"at": {"x": x}, "initial_concentration": {"solute": f"{value:.20f} mg/L"}}
                for cell, (x, value) in enumerate(zip(centres, front(centres), strict=True))
            }
            tables |= {"species": {"solute": {"molar_mass": "100 g/mol"}}, "time": {"end": f"{TRAVEL} day"}}
            values = run(tables, TIGHT).field("solute")
            errors.append(relative_rms(values, front(centres - TRAVEL)))
        yield from convergence("front", errors, 1e-3)
        yield Check("overshoot", values.max() - 1, at_most=1e-6)
        yield Plot("On the finest grid", "x (m)", "c/c0", {"": (centres, values, front(centres - TRAVEL))})
        yield from run.soundness()
