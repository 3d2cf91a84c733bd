"""A trace of strontium on an exchanger that is full of calcium, which is linear sorption.

    R = 1 + (K_Sr/K_Ca)·capacity/(2·Ca),  with log K of 0.91 and 0.8 in phreeqc.dat

The inlet has a flux condition, and the exact solution is that of van Genuchten and Alves (1982), case A2.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import erfc, erfcx

from rtsim.arrays import Array

from .harness import About, Evidence, Plot, Runs, column, convergence

ABOUT = About(
    "A trace metal, and the order of the splitting",
    "Strontium moves twenty times more slowly than the water, on 15 to 60 cells, with steps that halve with the cells.",
    "The exact solution below.",
)
CAPACITY, CALCIUM, TRACE = 30.0, 1.0, 1e-5  # meq/L and mmol/L
RETARDATION = 1 + 10 ** (0.91 - 0.8) * CAPACITY / (2 * CALCIUM)
LENGTH, SPEED, DISPERSIVITY, DAYS = 3.0, 1.0, 0.1, 20.0


def exact(x: Array) -> Array:
    moved = SPEED * DAYS / RETARDATION
    spread = 2 * np.sqrt(DISPERSIVITY * moved)
    behind = np.sqrt(moved / (np.pi * DISPERSIVITY)) - (1 + (x + moved) / DISPERSIVITY) / 2 * erfcx(
        (x + moved) / spread
    )
    return np.asarray(erfc((x - moved) / spread) / 2 + np.exp(-(((x - moved) / spread) ** 2)) * behind)


def case(cells: int, tolerance: float) -> dict:
    tables = column(
        LENGTH, cells, 0.25 * SPEED, {"porosity": 0.25, "dispersivity": {"longitudinal": f"{DISPERSIVITY} m"}}
    )
    salt = {"Ca": f"{CALCIUM} mmol/L", "Cl": f"{2 * CALCIUM} mmol/L"}
    waters = {"clean": {"pH": 7, "totals": salt}, "spiked": {"pH": 7, "totals": salt | {"Sr": f"{TRACE} mmol/L"}}}
    tables["boundaries"]["inlet"]["water"] = "spiked"
    tables["transport"]["temperature"] = "25 degC"
    return tables | {
        "units": {"length": "m", "concentration": "mmol/L"},
        "geochemistry": {
            "waters": waters,
            "zones": {"all": {"water": "clean", "exchange": {"X": f"{CAPACITY} meq/L"}}},
        },
        "time": {"end": f"{DAYS} day"},
        "solver": {"tolerance": tolerance},
    }


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        errors = []
        for cells, tolerance in ((15, 4e-3), (30, 5e-4), (60, 6.25e-5)):
            x, ours = (np.arange(cells) + 0.5) * LENGTH / cells, run(case(cells, tolerance)).field("Sr") / TRACE
            errors.append(np.abs(ours - exact(x)).max())
        yield from convergence("largest error over the inflow's concentration", errors, 5e-3)
        yield Plot("After 20 days", "x (m)", "share of the inflow's strontium", {"Sr": (x, ours, exact(x))})
        yield from run.soundness()
