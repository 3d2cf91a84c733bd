"""A steady point source with decay in uniform 3-D flow, on boxes, on prisms and on tetrahedra, under refinement.

c = M/(4π·θ·√(Dy·Dz)·R)·exp((v·x − R·√(v² + 4·k·Dx))/(2·Dx)), with R² = x² + y²·Dx/Dy + z²·Dx/Dz.
A quarter of the plume is solved, since the planes y = 0 and z = 0 are mirrors.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import rtsim
from rtsim.arrays import Array

from .harness import About, Evidence, Plot, Runs, axis, column, convergence, relative_rms
from .meshing import mesh_table

ABOUT = About(
    "A point source in three dimensions",
    "1 g/day enters water that moves at 1 m/day, with dispersivities of 2, 0.5 and 0.125 m and decay at 0.1 per day. "
    "The cells from 6 to 15 m downstream, in the inner half of the width and the height, are compared.",
    "The exact solution (Wexler 1992), for a point at the centroid of the source's cells along the flow.",
)
DISPERSION, DECAY, POROSITY = np.array([2.0, 0.5, 0.125]), 0.1, 0.25  # m²/day, 1/day
SIZES, SOURCE = [36.0, 12.0, 6.0], 12.0  # m


def case(space: dict[str, Any], cell: float) -> dict[str, Any]:
    spread = {
        name: f"{value} m" for name, value in zip(("longitudinal", "horizontal", "vertical"), DISPERSION, strict=True)
    }
    tables = column(1, 1, POROSITY, {"porosity": POROSITY, "dispersivity": spread})
    del tables["grid"]
    # The cells next to the point, as many on each side of it.
    near = {"x": [SOURCE - cell, SOURCE + cell], "y": [0, cell / 2], "z": [0, cell / 4]}
    return (
        tables
        | space
        | {
            "regions": {"leak": near},
            "species": {"solute": {"molar_mass": "100 g/mol", "decay": f"{DECAY} 1/day"}},
            "sources": {"leak": {"region": "leak", "mass_rate": {"solute": "0.25 g/day"}}},
        }
    )


def exact(points: Array) -> Array:
    offsets = points - [SOURCE, 0, 0]
    distance = np.sqrt(offsets**2 @ (DISPERSION[0] / DISPERSION))
    fading = (offsets[:, 0] - distance * np.sqrt(1 + 4 * DECAY * DISPERSION[0])) / (2 * DISPERSION[0])
    return np.asarray(np.exp(fading) / (4 * np.pi * POROSITY * np.sqrt(DISPERSION[1:].prod()) * distance))


def shift(results: rtsim.Results, leak: dict[str, list[float]]) -> float:
    """How far along x the cells of the source lie from the point. On random cells that is a first-order error."""
    centres = results.cell_centres
    inside = np.all(
        [(low < along) & (along < high) for along, (low, high) in zip(centres.T, leak.values(), strict=True)], axis=0
    )
    volumes = results.to_pyvista().compute_cell_sizes(length=False, area=False)["Volume"]
    return float(np.average(centres[inside, 0], weights=volumes[inside])) - SOURCE


def space(folder: str, kind: str, count: int) -> dict[str, Any]:
    counts = [3 * count, 2 * count, 2 * count]
    if kind == "boxes":
        return {"grid": {name: axis(0, size, cells) for name, size, cells in zip("xyz", SIZES, counts, strict=True)}}
    if kind == "tetrahedra":
        return {"mesh": mesh_table(folder, kind, counts, SIZES)}
    plan = mesh_table(folder, "triangles", counts[:2], SIZES[:2])["file"]
    return {"mesh": {"file": plan}, "layers": {"sand": {"top": SIZES[2], "bottom": 0, "cells": counts[2]}}}


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        curves = {}
        for kind, counts in {"boxes": (4, 8, 16), "prisms": (4, 8, 16), "tetrahedra": (2, 4, 8)}.items():
            errors = []
            for count in counts:
                tables = case(space(run.name, kind, count), SIZES[0] / (3 * count))
                results = run(tables)
                centres = results.cell_centres
                # Clear of the source and of the closed sides.
                counted = (np.abs(centres - [SOURCE + 10.5, 0, 0]) < [4.5, 6, 3]).all(axis=1)
                values = results.field("solute")[counted]
                expected = exact(centres[counted] - [shift(results, tables["regions"]["leak"]), 0, 0])
                errors.append(relative_rms(values, expected))
            yield from convergence(kind, errors, 0.05)
            some = np.argsort(-expected)[:3000:30]
            curves[kind] = None, values[some], expected[some]
        yield Plot("Some cells of each finest mesh", "exact (mg/L)", "rtsim (mg/L)", curves, "xy")
        yield from run.soundness()
