"""Drawdown round a well in a confined aquifer, on a graded radial grid, against Theis (1935).

s = Q/(4πT)·E1(r²S/(4Tt)).
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import exp1

from .harness import TIGHT, About, Check, Evidence, Plot, Runs, axis, convergence, relative_rms

ABOUT = About(
    "Drawdown round a well",
    "A well draws 500 m³/day from a confined aquifer (T = 100 m²/day, S = 0.001) for a day, on 30, 60 and 120 graded "
    "rings.",
    "The exact solution of Theis (1935).",
)
RATE, TRANSMISSIVITY, STORATIVITY = 500.0, 100.0, 1e-3  # m³/day, m²/day, -; the aquifer is 10 m thick
WELL, RIM = 0.05, 5000.0


def case(cells: int) -> dict:
    return {
        "grid": {"r": axis(WELL, RIM, cells, (RIM / WELL) ** (1 / cells)), "z": axis(0, 10, 1)},
        "materials": {"sand": {"conductivity": "10 m/day", "porosity": 0.3, "specific_storage": "1e-4 1/m"}},
        "flow": {"model": "saturated", "steady": False, "initial": {"head": "50 m"}},
        "boundaries": {"well": {"side": "rmin", "rate": f"{-RATE} m^3/day"}},
        "time": {"end": "1 day"},
        "observations": {"piezometer": {"at": {"r": 30}}},
    }


def drawdown(radius: np.ndarray | float, time: np.ndarray | float) -> np.ndarray:
    return RATE / (4 * np.pi * TRANSMISSIVITY) * exp1(radius**2 * STORATIVITY / (4 * TRANSMISSIVITY * time))


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        errors = []
        for cells in (30, 60, 120):
            results = run(case(cells), TIGHT)
            errors.append(relative_rms(50 - results.field("head"), drawdown(results.cell_centres[:, 0], 1.0)))
        yield from convergence("drawdown after a day", errors, 1e-3)

        heads = run(case(120)).observations.query("variable == 'head' and time > 0.01")
        worst = np.abs((50 - heads.value) / drawdown(30.0, heads.time) - 1).max()
        yield Check("drawdown at 30 m over time, default tolerance: largest relative error", worst, at_most=0.01)
        curve = heads.time.to_numpy(), 50 - heads.value.to_numpy(), np.asarray(drawdown(30.0, heads.time))
        yield Plot("At 30 m", "time (day)", "drawdown (m)", {"": curve}, "x")
        yield from run.soundness()
