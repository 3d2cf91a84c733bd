"""Flow and transport on triangles, tetrahedra and sheared grids of the unit square or cube, under refinement.

Flow: h = x·z. It is linear on each side, and solves ∇·(K·∇h) + s = 0 with the uniform source s = −2·Kxz.
Transport: D·c'' − v·c' − k·c = 0 with c(0) = 1 and c'(1) = 0, along uniform flow. Across it, D is a tenth.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rtsim.arrays import Array

from .harness import About, Evidence, Plot, Runs, column, convergence, relative_rms
from .meshing import KINDS, mesh_table

ABOUT = About(
    "Triangles, tetrahedra and sheared grids",
    "Steady flow with an anisotropic conductivity, a full tensor in 2-D, and steady transport with decay. The points "
    "of the triangles and tetrahedra are moved at random, and the grids are sheared by up to 45°.",
    "Exact solutions.",
)
DISPERSIVITY, DECAY, CROSS = 0.1, 2.0, 1.0  # m, 1/day, m/day; the water moves at 1 m/day


def flow_case(mesh: dict[str, Any]) -> dict[str, Any]:
    sides: dict[str, Any] = {
        "xmin": {"head": "0 m"},
        "zmin": {"head": "0 m"},
        "xmax": {"head": "0 m", "gradient": {"z": 1}},
        "zmax": {"head": "0 m", "gradient": {"x": 1}},
    }
    conductivity = {"x": "5 m/day", "z": "1 m/day"}
    if "axes" in mesh:
        conductivity["xz"], sides["ymax"] = f"{CROSS} m/day", {"flux": f"{-2 * CROSS} m/day"}
    return {
        "mesh": mesh,
        "materials": {"sand": {"conductivity": conductivity, "porosity": 0.25}},
        "flow": {"model": "saturated", "steady": True},
        "boundaries": {side: {"side": side, **keys} for side, keys in sides.items()},
    }


def transport_case(mesh: dict[str, Any]) -> dict[str, Any]:
    across = f"{DISPERSIVITY / 10} m"
    spread = {"longitudinal": f"{DISPERSIVITY} m", "horizontal": across, "vertical": across}
    tables = column(1, 1, 0.25, {"porosity": 0.25, "dispersivity": spread})
    tables["boundaries"]["inlet"]["fixed_concentration"] = {"solute": "1 mg/L"}
    del tables["grid"]
    return tables | {"mesh": mesh, "species": {"solute": {"molar_mass": "100 g/mol", "decay": f"{DECAY} 1/day"}}}


def concentration(x: Array) -> Array:
    rising, falling = np.sort(np.roots([DISPERSIVITY, -1, -DECAY]))[::-1]
    share = -falling / rising * np.exp(falling - rising)
    return np.asarray((np.exp(falling * x) + share * np.exp(rising * x)) / (1 + share))


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        curves = {}
        for kind in KINDS:
            flat = kind in KINDS[:2]
            heads, solutes = [], []
            for count in (12, 24, 48) if flat else (4, 8, 16) if kind == "tetrahedra" else (6, 12, 24):
                mesh = mesh_table(run.name, kind, [count] * (3 - flat), [1.0] * (3 - flat))
                results = run(flow_case(mesh))
                x, _, z = results.cell_centres.T
                heads.append(relative_rms(results.field("head"), x * z))
                values = run(transport_case(mesh)).field("solute")
                solutes.append(relative_rms(values, concentration(x)))
            yield from convergence(f"{kind}, head", heads, 2e-3)
            yield from convergence(f"{kind}, concentration", solutes, 5e-3)
            some = np.argsort(x)[:: len(x) // 60]
            curves[kind] = x[some], values[some], concentration(x[some])
        yield Plot("Some cells of each finest mesh", "x (m)", "concentration (mg/L)", curves)
        yield from run.soundness()
