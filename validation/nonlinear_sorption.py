"""Fronts with Freundlich and Langmuir sorption, against the method of characteristics.

Loading gives a shock, at q·t·c0/(θ·c0 + ρb·s(c0)). Flushing gives a wave in which c is found at q·t/(θ + ρb·s'(c)).
"""

from collections.abc import Callable, Iterator

import numpy as np

from .harness import About, Check, Evidence, Plot, Runs, column

ABOUT = About(
    "Freundlich and Langmuir fronts",
    "A column of 10 m and 200 cells is loaded with 4 mg/L, or flushed from that, for 10 days with no dispersion.",
    "The positions of the shock and of the wave, by the method of characteristics.",
    "the solutions have a jump or a kink, so their positions are checked instead.",
)
FLUX, POROSITY, DENSITY, END, CELLS = 0.25, 0.25, 2.0, 10.0, 200  # m/day, -, kg/L, days; c0 is 4 mg/L

# The species' keys, s(c) in mg/kg, and its slope.
ISOTHERMS: dict[str, tuple[dict, Callable, Callable]] = {
    "Freundlich": (
        {"freundlich": {"kf": "0.3 mg/kg", "exponent": 0.6, "reference": "1 mg/L"}},
        lambda c: 0.3 * c**0.6,
        lambda c: 0.18 * c**-0.4,
    ),
    "Langmuir": (
        {"langmuir": {"capacity": "1 mg/kg", "affinity": "0.5 L/mg"}},
        lambda c: 0.5 * c / (1 + 0.5 * c),
        lambda c: 0.5 / (1 + 0.5 * c) ** 2,
    ),
}


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        curves = {}
        for name, (keys, sorbed, slope) in ISOTHERMS.items():
            tables = column(10, CELLS, FLUX, {"porosity": POROSITY, "bulk_density": f"{DENSITY} kg/L"})
            tables |= {"species": {"solute": {"molar_mass": "100 g/mol", **keys}}, "time": {"end": f"{END} day"}}
            results = run(tables, {"boundaries.inlet.concentration.solute": "4 mg/L"})
            x = results.cell_centres[:, 0]
            shock = FLUX * END * 4 / (POROSITY * 4 + DENSITY * sorbed(4.0))
            found = np.interp(-2.0, -results.field("solute"), x)
            yield Check(f"{name} shock: relative error of its position", abs(found / shock - 1), at_most=0.01)

            levels = np.array([0.5, 1.0, 2.0, 3.0])
            found_wave = np.interp(levels, run(tables, {"species.solute.initial": "4 mg/L"}).field("solute"), x)
            worst = np.abs(found_wave * (POROSITY + DENSITY * slope(levels)) / (FLUX * END) - 1).max()
            curves[name] = levels, found_wave, FLUX * END / (POROSITY + DENSITY * slope(levels))
            yield Check(f"{name} wave: relative error of its position", worst, at_most=0.02)
        yield Plot("The wave", "concentration (mg/L)", "its position (m)", curves)
        yield from run.soundness()
