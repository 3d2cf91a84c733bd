"""A branching chain with unequal sorption, A → B, A → C, B → C, against its exact solutions.

    R·∂c/∂t = D·∂²c/∂x² − v·∂c/∂x + K·c,   with a diagonal R and a triangular K.

A slug's Fourier transform in x is exp(R⁻¹·(K − D·ω² − i·v·ω)·t) times that at the start. Behind an inlet, the steady
state is a sum over K's eigenvectors of exp(m·x), with D·m² − v·m + λ = 0.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm

from rtsim.arrays import Array

from .harness import TIGHT, About, Check, Evidence, Plot, Runs, column, convergence, relative_rms

ABOUT = About(
    "A decay chain with unequal sorption",
    "Three species with R = 4, 2 and 1 react as A → B, A → C and B → C in a column of 120 m: as a slug over 40 days "
    "on 240 to 960 cells, and in the steady state behind an inlet on 120 to 480.",
    "The exact solutions below.",
)
VELOCITY, DISPERSION, END, LENGTH, SLUG = 1.0, 0.5, 40.0, 120.0, (18.0, 24.0)  # m/day, m²/day, days, m, m
RETARDATION = {"A": 4.0, "B": 2.0, "C": 1.0}
LINKS = [("A", "B", 0.8, 0.06), ("A", "C", 1.0, 0.02), ("B", "C", 0.5, 0.05)]  # from, to, molar yield, rate per day
LAST_DECAY = 0.03


def matrix(sorbed: bool) -> Array:
    """K. Where the sorbed mass reacts too, each rate is its species' retardation times as high."""
    names, rates = list(RETARDATION), np.diag([0.0, 0.0, -LAST_DECAY])
    for parent, daughter, moles, rate in LINKS:
        first, second = names.index(parent), names.index(daughter)
        rates[[first, second], first] += np.array([-1, moles]) * rate * (RETARDATION[parent] if sorbed else 1)
    return rates


def slug(x: Array, sorbed: bool) -> Array:
    waves, retardation = np.arange(0.5, 800) * np.pi / 400, np.array(list(RETARDATION.values()))
    spreading = (DISPERSION * waves**2 + 1j * VELOCITY * waves)[:, None, None] * np.eye(3)
    start = (np.exp(-1j * waves * SLUG[0]) - np.exp(-1j * waves * SLUG[1])) / (1j * waves)
    spectra = expm((matrix(sorbed) - spreading) / retardation[:, None] * END)[:, :, 0] * start[:, None]
    return (spectra.T @ np.exp(1j * np.outer(waves, x))).real / 400


def steady(x: Array) -> Array:
    values, vectors = np.linalg.eig(matrix(False))
    slopes = (VELOCITY - np.sqrt(VELOCITY**2 - 4 * DISPERSION * values)) / (2 * DISPERSION)
    amounts = np.linalg.solve(vectors, [1, 0, 0]) * VELOCITY / (VELOCITY - DISPERSION * slopes)
    return vectors @ (amounts[:, None] * np.exp(np.outer(slopes, x)))


def case(cells: int, sorbed: bool) -> dict:
    material = {"porosity": 0.25, "bulk_density": "2 kg/L", "dispersivity": {"longitudinal": f"{DISPERSION} m"}}
    tables: dict = column(LENGTH, cells, 0.25, material) | {"units": {"length": "m", "concentration": "mol/m^3"}}
    masses = {"A": 166, "B": 131, "C": 97}
    tables["species"] = {
        name: {"molar_mass": f"{masses[name]} g/mol", "kd": f"{(one - 1) / 8} L/kg"}
        for name, one in RETARDATION.items()
    }
    tables["species"]["C"]["decay"] = f"{LAST_DECAY} 1/day"
    tables["reactions"] = {
        first + second: {
            "equation": f"{first} -> {moles} {second}",
            "rate": f"{rate} 1/day",
            "order": {first: 1},
            "sorbed": sorbed,
        }
        for first, second, moles, rate in LINKS
    }
    return tables


def checks() -> Iterator[Evidence]:
    released = {"regions.slug.x": SLUG, "time.end": f"{END} day"}
    released |= {"sources.slug.region": "slug", "sources.slug.initial_concentration.A": "1 mol/m^3"}
    curves = {}
    with Runs() as run:

        def error(cells: int, sorbed: bool, overrides: dict) -> float:
            results = run(case(cells, sorbed), overrides)
            x = results.cell_centres[:, 0]
            exact, inside = slug(x, sorbed) if results.times else steady(x), x < LENGTH - 10
            for name, own in zip(RETARDATION, exact, strict=True):
                curves[name] = x[inside], results.field(name)[inside], own[inside]
            return max(relative_rms(ours, own) for _, ours, own in curves.values())

        for label, sorbed in (("a slug", False), ("a slug whose sorbed mass reacts too", True)):
            yield from convergence(label, [error(cells, sorbed, released | TIGHT) for cells in (240, 480, 960)], 2e-3)
        yield Check("a slug, default tolerance: error", error(480, False, released), at_most=0.01)
        yield Plot("The slug, default tolerance", "x (m)", "concentration (mol/m³)", dict(curves))
        inlet = {"boundaries.inlet.concentration.A": "1 mol/m^3"}
        yield from convergence("the steady state", [error(cells, False, inlet) for cells in (120, 240, 480)], 1e-3)
        yield from run.soundness()
