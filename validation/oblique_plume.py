"""Plumes in flow at 30° to the grid, where the cross terms of dispersion matter, against Bear (1972).

With s along the flow and n across it, a slug of mass M per unit thickness gives
c = M/(4πθt·√(DL·DT))·exp(−(s − vt)²/(4DL·t) − n²/(4DT·t)), and a steady source Ṁ with decay k gives
c = Ṁ/(2πθ·√(DL·DT))·exp(vs/2DL)·K0(√((v²/4DL + k)·(s²/DL + n²/DT))).
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import k0

from rtsim.arrays import Array

from .harness import About, Evidence, Plot, Runs, axis, convergence, relative_rms

ABOUT = About(
    "Plumes at an angle to the grid",
    "A slug, and a steady source with decay, in flow at 30° to a square grid of 64 m (αL = 2 m, αT = 0.4 m). The "
    "grids have 32² to 128² cells for the slug, and 64² to 256² for the source.",
    "The exact solutions of Bear (1972).",
)
ANGLE, POROSITY, SIZE, SOURCE = np.radians(30), 0.25, 64.0, (16.0, 20.0)
LONGITUDINAL, TRANSVERSE = 2.0, 0.4  # m²/day; the velocity is 1 m/day
END, DECAY = 15.0, 0.1
SPREAD = POROSITY * np.sqrt(LONGITUDINAL * TRANSVERSE)


def case(cells: int) -> dict:
    tilt = {"x": -0.025 * np.cos(ANGLE), "y": -0.025 * np.sin(ANGLE)}
    dispersivity = {"longitudinal": f"{LONGITUDINAL} m", "horizontal": f"{TRANSVERSE} m"}
    return {
        "grid": {"x": axis(0, SIZE, cells), "y": axis(0, SIZE, cells)},
        "materials": {"sand": {"conductivity": "10 m/day", "porosity": POROSITY, "dispersivity": dispersivity}},
        "flow": {"model": "saturated", "steady": True},
        "boundaries": {
            side: {"side": side, "head": "10 m", "gradient": tilt} for side in ("xmin", "xmax", "ymin", "ymax")
        },
        "transport": {"water_diffusion": "0 m^2/s"},
        "species": {"solute": {"molar_mass": "100 g/mol"}},
        "sources": {"spill": {"at": dict(zip("xy", SOURCE, strict=True))}},  # a corner, so four cells share it
    }


def along_and_across(centres: Array) -> tuple[Array, Array]:
    x, y = (centres[:, :2] - SOURCE).T
    return x * np.cos(ANGLE) + y * np.sin(ANGLE), y * np.cos(ANGLE) - x * np.sin(ANGLE)


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        slug, steady = [], []
        for cells in (32, 64, 128):
            one_gram = 1 / (4 * POROSITY * (SIZE / cells) ** 2)
            settings = {"sources.spill.initial_concentration.solute": f"{one_gram} mg/L", "time.end": f"{END} day"}
            results = run(case(cells), settings | {"solver.tolerance": 2e-5})
            s, n = along_and_across(results.cell_centres)
            shape = np.exp(-((s - END) ** 2 / LONGITUDINAL + n**2 / TRANSVERSE) / (4 * END))
            slug.append(relative_rms(results.field("solute"), shape / (4 * np.pi * END * SPREAD)))
        rows = {f"y = {y:g} m": np.isclose(results.cell_centres[:, 1], y) for y in (24.25, 27.25, 32.25)}
        x, ours, exact = results.cell_centres[:, 0], results.field("solute"), shape / (4 * np.pi * END * SPREAD)
        curves = {name: (x[row], ours[row], exact[row]) for name, row in rows.items()}
        yield Plot("The slug, on the finest grid", "x (m)", "concentration (mg/L)", curves)

        for cells in (64, 128, 256):  # finer, since the plume is narrow next to its source
            settings = {"sources.spill.mass_rate.solute": "1 g/day", "species.solute.decay": f"{DECAY} 1/day"}
            results = run(case(cells), settings)
            values, (s, n) = results.field("solute"), along_and_across(results.cell_centres)
            distance = np.sqrt((1 / (4 * LONGITUDINAL) + DECAY) * (s**2 / LONGITUDINAL + n**2 / TRANSVERSE))
            exact = np.exp(s / (2 * LONGITUDINAL)) * k0(distance) / (2 * np.pi * SPREAD)
            # Away from the source, where the solution is infinite, and from the edge, which it does not have.
            smooth = (np.hypot(s, n) > 8) & (np.hypot(s, n) < 36)
            steady.append(relative_rms(values[smooth], exact[smooth]))
        yield from convergence("slug", slug, 0.02)
        yield from convergence("steady source", steady, 0.01)
        yield from run.soundness()
