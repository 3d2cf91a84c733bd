"""A front from a fixed concentration, against Ogata and Banks (1961), and with sorption and decay after Bear (1972).

c/c0 = ½·exp((v − u)x/2D)·erfc((Rx − ut)/(2√(DRt))) + ½·exp((v + u)x/2D)·erfc((Rx + ut)/(2√(DRt))),
with u = √(v² + 4kD) for decay in the water at the rate k.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import erfc, erfcx

from rtsim.arrays import Array

from .harness import TIGHT, About, Check, Evidence, Plot, Runs, column, convergence, relative_rms

ABOUT = About(
    "A front in a column",
    "A concentration is held at the inlet of a column of 100 m for 40 days (v = 1 m/day, D = 1 m²/day): a tracer, and "
    "a solute with R = 2 that decays at 0.05 1/day. The grids have 100, 200 and 400 cells.",
    "The exact solutions of Ogata and Banks (1961) and Bear (1972).",
)
VELOCITY, DISPERSION, END = 1.0, 1.0, 40.0  # m/day, m²/day, days
MATERIAL = {"porosity": 0.25, "bulk_density": "2 kg/L", "dispersivity": {"longitudinal": "1 m"}}

# The species' keys, with the retardation and the decay rate that they mean.
VARIANTS: dict[str, tuple[dict, float, float]] = {
    "tracer": ({}, 1.0, 0.0),
    "decay in the water": ({"kd": "0.125 L/kg", "decay": "0.05 1/day"}, 2.0, 0.05),
    "sorbed mass decays too": ({"kd": "0.125 L/kg", "decay": "0.05 1/day", "decay_sorbed": True}, 2.0, 0.1),
}


def exact(x: Array, retardation: float, decay: float) -> Array:
    speed = np.sqrt(VELOCITY**2 + 4 * decay * DISPERSION)
    behind, ahead = (
        (retardation * x + sign * speed * END) / (2 * np.sqrt(DISPERSION * retardation * END)) for sign in (-1, 1)
    )
    first = np.exp((VELOCITY - speed) * x / (2 * DISPERSION)) * erfc(behind)
    return (first + np.exp((VELOCITY + speed) * x / (2 * DISPERSION) - ahead**2) * erfcx(ahead)) / 2


def case(cells: int, species: dict) -> dict:
    tables = column(100, cells, 0.25, MATERIAL)
    tables["boundaries"]["inlet"]["fixed_concentration"] = {"solute": "1 mg/L"}
    return tables | {"species": {"solute": {"molar_mass": "100 g/mol", **species}}, "time": {"end": f"{END} day"}}


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        curves = {}
        for name, (species, retardation, decay) in VARIANTS.items():
            errors = []
            for cells in (100, 200, 400):
                results = run(case(cells, species), TIGHT)
                errors.append(
                    relative_rms(results.field("solute"), exact(results.cell_centres[:, 0], retardation, decay))
                )
            x = results.cell_centres[:, 0]
            curves[name] = x, results.field("solute"), exact(x, retardation, decay)
            yield from convergence(name, errors, 1e-3)
        results = run(case(400, {}))
        worst = np.abs(results.field("solute") - exact(results.cell_centres[:, 0], 1.0, 0.0)).max()
        yield Check("tracer, default tolerance: largest error in c/c0", worst, at_most=5e-3)
        yield Plot("On the finest grid", "x (m)", "c/c0", curves)
        yield from run.soundness()
