"""Plumes in flow at 30° to the grid, where the cross terms of dispersion matter, against Bear (1972).

With s along the flow and n across it, a slug of mass M per unit thickness gives
c = M/(4πθt·√(DL·DT))·exp(−(s − vt)²/(4DL·t) − n²/(4DT·t)), and a steady source Ṁ with decay k gives
c = Ṁ/(2πθ·√(DL·DT))·exp(vs/2DL)·K0(√((v²/4DL + k)·(s²/DL + n²/DT))).
"""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from scipy.special import k0, k0e

from rtsim import Results
from rtsim.arrays import Array

from .harness import About, Check, Evidence, Plot, Runs, axis, convergence, relative_rms

ABOUT = About(
    "Plumes at an angle to the grid",
    "A slug, and a steady source of 4 × 4 m with decay, in flow at 30° to a square grid of 64 m (αL = 2 m, "
    "αT = 0.4 m). The grids have 32² to 128² cells. And the narrow plume of a steady point source (αL = 4 m, "
    "αT = 0.1 m) on cells of 2 m and 1 m, at several angles, on its axis from 60 to 100 m.",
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
            settings: dict = {
                "sources.spill.initial_concentration.solute": f"{one_gram} mg/L",
                "time.end": f"{END} day",
            }
            results = run(case(cells), settings | {"solver.tolerance": 2e-5})
            s, n = along_and_across(results.cell_centres)
            shape = np.exp(-((s - END) ** 2 / LONGITUDINAL + n**2 / TRANSVERSE) / (4 * END))
            slug.append(relative_rms(results.field("solute"), shape / (4 * np.pi * END * SPREAD)))
        rows = {f"y = {y:g} m": np.isclose(results.cell_centres[:, 1], y) for y in (24.25, 27.25, 32.25)}
        x, ours, exact = results.cell_centres[:, 0], results.field("solute"), shape / (4 * np.pi * END * SPREAD)
        curves = {name: (x[row], ours[row], exact[row]) for name, row in rows.items()}
        yield Plot("The slug, on the finest grid", "x (m)", "concentration (mg/L)", curves)

        square = {name: [middle - 2, middle + 2] for name, middle in zip("xy", SOURCE, strict=True)}
        settings = {"regions.square": square, "species.solute.decay": f"{DECAY} 1/day"}
        settings |= {"sources.spill": {"region": "square", "mass_rate": {"solute": "1 g/day"}}}
        for cells in (32, 64, 128):
            results = run(case(cells), settings)
            # Away from the source, and from the edge, which the solution does not have.
            smooth = np.abs(np.hypot(*along_and_across(results.cell_centres)) - 22) < 14
            steady.append(relative_rms(results.field("solute")[smooth], of_the_square(results.cell_centres[smooth])))
        yield from convergence("slug", slug, 0.02)
        yield from convergence("steady source", steady, 0.01)
        for size, limit, angles in ((2, 0.2, (10, 20, 30, 37, 45)), (1, 0.06, (37,))):
            errors = [axis_error(run, *narrow_plume([size, size], angle)) for angle in angles]
            yield Check(f"narrow plume on cells of {size} m: error on its axis", max(errors), at_most=limit)
        yield from run.soundness()


def of_the_square(centres: Array) -> Array:
    """The steady point source, averaged over 4 × 4 m by Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    total = np.zeros(len(centres))
    for (x, across), (y, up) in product(zip(2 * nodes, weights / 2, strict=True), repeat=2):
        s, n = along_and_across(centres - [x, y, 0])
        distance = np.sqrt((1 / (4 * LONGITUDINAL) + DECAY) * (s**2 / LONGITUDINAL + n**2 / TRANSVERSE))
        total += across * up * np.exp(s / (2 * LONGITUDINAL)) * k0(distance) / (2 * np.pi * SPREAD)
    return total


def narrow_plume(sizes: list[float], angle: float, dip: float = 0.0, far: int = 100) -> tuple[dict, Array]:
    """A source of 1 g/day at a corner of cells of these sizes, in 2-D or 3-D; and the exact observations."""
    turn, dip = np.radians([angle, dip])
    way = dict(
        zip("xyz"[: len(sizes)], [np.cos(turn) * np.cos(dip), np.sin(turn) * np.cos(dip), np.sin(dip)], strict=False)
    )
    ends = [
        (-np.ceil(14 / size), np.ceil((far * part + 18) / size)) for size, part in zip(sizes, way.values(), strict=True)
    ]
    tilt, distances = {name: -0.025 * part for name, part in way.items()}, np.arange(60.0, far + 1, 4)
    tables: dict = case(1) | {
        "grid": {
            name: axis(low * size, high * size, int(high - low))
            for name, size, (low, high) in zip(way, sizes, ends, strict=True)
        },
        "boundaries": {
            name + end: {"side": name + end, "head": "10 m", "gradient": tilt} for name in way for end in ("min", "max")
        },
        "sources": {"spill": {"at": dict.fromkeys(way, 0.0), "mass_rate": {"solute": "1 g/day"}}},
        "observations": {f"{s:g} m": {"at": {name: s * part for name, part in way.items()}} for s in distances},
    }
    across = dict.fromkeys(["horizontal", "vertical"][: len(sizes) - 1], "0.1 m")
    tables["materials"]["sand"]["dispersivity"] = {"longitudinal": "4 m"} | across
    if len(sizes) == 3:
        return tables, 1 / (4 * np.pi * POROSITY * 0.1 * distances)
    return tables, k0e(distances / 8) / (2 * np.pi * POROSITY * np.sqrt(0.4))


def axis_error(run: Callable[[dict], Results], tables: dict, exact: Array) -> float:
    return float(np.abs(run(tables).observations.query("variable == 'solute'").value / exact - 1).max())
