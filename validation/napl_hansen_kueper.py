"""Three solvents dissolving from one cell, against the semi-analytical table of Hansen and Kueper (2007).

The table neglects what the pore water holds. That is 6% of the TCM at first, so the two may differ by as much;
with the pore water made negligible, they must agree closely.
"""

from collections.abc import Iterator

import numpy as np

from .harness import About, Check, Evidence, Plot, Runs, column, entry, reference

ABOUT = About(
    "Three solvents dissolving",
    "A DNAPL of PCE, TCE and TCM dissolves from one flushed cell.",
    "The semi-analytical table of Hansen and Kueper (2007).",
    "the comparison is on one grid.",
)
NAMES = ("PCE", "TCE", "TCM")
MOLES, SOLUBILITY = np.array([122.14, 111.11, 30.99]), np.array([1.15, 10.65, 72.86])  # per m³ of bulk, and of water
MOLAR_MASS = np.array([0.16583, 0.13139, 0.11938])
LENGTH, FLUX, GONE = 1 / 3, 0.1, 3.3715e7  # m, m/day, and the seconds after which the table has no NAPL


def case(porosity: float, times: list[float]) -> dict:
    """The same moles, whatever the porosity: the density makes up for it."""
    napl = {"region": "all", "saturation": 0.1, "density": f"{MOLES @ MOLAR_MASS / (0.1 * porosity)} kg/m^3"}
    return column(LENGTH, 1, FLUX, {"porosity": porosity}) | {
        "units": {"length": "m", "time": "s", "concentration": "mol/m^3"},
        "regions": {"all": {}},
        "species": {
            name: {"molar_mass": f"{mass} kg/mol", "solubility": f"{solubility} mol/m^3"}
            for name, mass, solubility in zip(NAMES, MOLAR_MASS, SOLUBILITY, strict=True)
        },
        "napl": {"dnapl": napl | {"mole_fractions": dict(zip(NAMES, MOLES / MOLES.sum(), strict=True))}},
        "time": {"end": f"{1.01 * GONE} s", "outputs": [f"{time} s" for time in times]},
    }


def checks() -> Iterator[Evidence]:
    table = reference("napl_hansen_kueper/semi_analytical.csv").query("0 < time_s < 3.3e7")
    table = table.iloc[[0, 1, 3, *range(7, len(table), 12)]]
    times = table.time_s.tolist()
    with Runs() as run:
        for label, porosity, limit in (("as published", 0.25, 0.06), ("negligible pore water", 0.0025, 0.005)):
            results = run(case(porosity, times))
            napl, dissolved, end, curves = [], [], 0.0, {}
            for name, start in zip(NAMES, MOLES, strict=True):
                left = [entry(results.budget, "amount", time, quantity=name, term="stored:napl") for time in times]
                napl.append(np.abs(np.array(left) / LENGTH - table[f"napl_{name}"]).max() / start)
                ours, theirs = [results.field(name, time)[0] for time in times], table[f"aq_{name}"]
                dissolved.append(np.abs(ours - theirs).max() / theirs.max())
                curves[name] = np.array(times) / 86400, ours, theirs.to_numpy()
                end += entry(results.budget, "amount", quantity=name, term="stored:napl")
            yield Plot(label.capitalize(), "time (day)", "concentration (mol/m³)", curves)
            yield Check(f"{label}: difference in NAPL moles over their start", max(napl), at_most=limit)
            yield Check(f"{label}: difference in concentration over its peak", max(dissolved), at_most=limit)
            yield Check(f"{label}: moles left 1% after the table's NAPL has gone", end, at_most=0)
        yield from run.soundness()
