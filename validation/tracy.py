"""Two-dimensional infiltration into a dry square, transient and steady, against Tracy (2006).

In a Gardner soil u = exp(αψ) − exp(αψr) obeys a linear equation. It is zero at first and on three sides, and
follows a sine along the top.
"""

from collections.abc import Iterator

import numpy as np

from rtsim.arrays import Array

from .harness import TIGHT, About, Evidence, Plot, Runs, axis, convergence, relative_rms

ABOUT = About(
    "Infiltration into a dry square",
    "Water enters a square of 2 m of dry Gardner soil through its top, for 0.1 day and to the steady state, on 16², "
    "32² and 64² cells.",
    "The exact solution of Tracy (2006).",
)
ALPHA, SIZE, DRY = 1.0, 2.0, -2.0  # 1/m, m and m; Ks is 1 m/day
POROSITY, RESIDUAL, END = 0.45, 0.15, 0.1  # the end is in days
FLOOR = np.exp(ALPHA * DRY)


def exact(x: Array, z: Array, time: float) -> Array:
    """The saturation above its initial value, u."""
    capacity = ALPHA * (POROSITY - RESIDUAL)
    beta = np.hypot(ALPHA / 2, np.pi / SIZE)
    modes = np.arange(1, 60)[:, None]
    waves = modes * np.pi / SIZE
    rates = (beta**2 + waves**2) / capacity
    fading = 2 / (SIZE * capacity) * ((-1.0) ** modes * waves / rates * np.sin(waves * z) * np.exp(-rates * time))
    profile = np.sinh(beta * z) / np.sinh(beta * SIZE) + fading.sum(axis=0)
    return (1 - FLOOR) * np.sin(np.pi * x / SIZE) * np.exp(ALPHA * (SIZE - z) / 2) * profile


def case(cells: int, steady: bool) -> dict:
    boundaries: dict = {side: {"side": side, "pressure_head": f"{DRY} m"} for side in ("xmin", "xmax", "zmin")}
    edges = np.linspace(0, SIZE, cells + 1)
    for face in range(cells):
        value = np.log(FLOOR + (1 - FLOOR) * np.sin(np.pi * (face + 0.5) / cells)) / ALPHA
        boundaries[f"top{face}"] = {"side": "zmax", "x": edges[face : face + 2], "pressure_head": f"{value} m"}
    curve = {"alpha": f"{ALPHA} 1/m", "residual_water_content": RESIDUAL}
    return {
        "grid": {"x": axis(0, SIZE, cells), "z": axis(0, SIZE, cells)},
        "materials": {"soil": {"conductivity": "1 m/day", "porosity": POROSITY, "gardner": curve}},
        "flow": {"model": "richards", "steady": steady, "initial": None if steady else {"pressure_head": f"{DRY} m"}},
        "boundaries": boundaries,
        "time": None if steady else {"end": f"{END} day"},
    }


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        curves = {}
        for name, time in (("transient", END), ("steady", np.inf)):
            errors = []
            for cells in (16, 32, 64):
                results = run(case(cells, time == np.inf), TIGHT)
                x, _, z = results.cell_centres.T
                ours = np.exp(ALPHA * results.field("pressure_head")) - FLOOR
                errors.append(relative_rms(ours, exact(x, z, time)))
            middle = slice(cells // 2, None, cells)
            curves[name] = z[middle], ours[middle], exact(x, z, time)[middle]
            yield from convergence(f"rise of the saturation, {name}", errors, 2e-3)
        yield Plot("Up the middle, on the finest grid", "height (m)", "rise of the saturation", curves)
        yield from run.soundness()
