"""Steady infiltration and evaporation above a water table, against Gardner (1958).

With K = Ks·exp(αψ) and a downward flux q, ψ(z) = ln(q/Ks + (1 − q/Ks)·exp(−αz))/α.
"""

from collections.abc import Iterator

import numpy as np

from .harness import About, Evidence, Plot, Runs, axis, convergence, relative_rms

ABOUT = About(
    "Steady flow above a water table",
    "A column of 2 m of Gardner soil (α = 2 1/m, Ks = 1 m/day) takes in 0.1 m/day, or gives up 0.01 m/day, on 20, 40 "
    "and 80 cells.",
    "The exact solution of Gardner (1958).",
)
ALPHA, HEIGHT = 2.0, 2.0  # 1/m and m; Ks is 1 m/day


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        curves = {}
        for name, flux in (("infiltration", 0.1), ("evaporation", -0.01)):
            errors = []
            for cells in (20, 40, 80):
                soil = {"conductivity": "1 m/day", "porosity": 0.4, "gardner": {"alpha": f"{ALPHA} 1/m"}}
                results = run(
                    {
                        "grid": {"z": axis(0, HEIGHT, cells)},
                        "materials": {"soil": soil},
                        "flow": {"model": "richards", "steady": True},
                        "boundaries": {
                            "surface": {"side": "zmax", "recharge": f"{flux} m/day"},
                            "water_table": {"side": "zmin", "pressure_head": "0 m"},
                        },
                    }
                )
                exact = np.log(flux + (1 - flux) * np.exp(-ALPHA * results.cell_centres[:, 2])) / ALPHA
                errors.append(relative_rms(results.field("pressure_head"), exact))
            curves[name] = results.cell_centres[:, 2], results.field("pressure_head"), exact
            yield from convergence(f"pressure head, {name}", errors, 1e-3)
        yield Plot("On the finest grid", "height (m)", "pressure head (m)", curves)
        yield from run.soundness()
