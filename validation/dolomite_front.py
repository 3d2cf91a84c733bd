"""Calcite and dolomite in a column, after Engesgaard and Kipp (1992)."""

from collections.abc import Iterator

import numpy as np

from .harness import CASES, About, Check, Evidence, Plot, Runs, beside

ABOUT = About(
    "Fronts of minerals",
    "The shipped case dolomite_front: magnesium chloride turns calcite into dolomite, and then dissolves that.",
    "The TRANSPORT of PHREEQC 3.8.6 on 200 cells. From 100 cells to those, its values move by up to 0.004.",
    "the reference has a grid of its own. The case trace_metal has the order.",
)
PLACES = np.array([0.10, 0.15, 0.20, 0.25])
PROFILES = {
    "pH": [9.707, 9.687, 9.691, 9.826],
    "Ca": [0.0561, 0.0844, 0.2077, 0.1777],
    "Mg": [1.0225, 0.8433, 0.3711, 0.0902],
    "Cl": [1.9514, 1.6716, 0.9969, 0.3279],
    "Calcite": [0, 0, 0, 0.1228],
    "Dolomite": [0.0686, 0.0672, 0.0639, 0],
}


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        results, centres = run(CASES / "dolomite_front.toml"), np.linspace(0.0025, 0.4975, 100)
        curves = {
            name: (PLACES, np.interp(PLACES, centres, results.field(name)), np.array(own))
            for name, own in PROFILES.items()
        }
        for name, (_, ours, theirs) in curves.items():
            yield Check(f"{name}: largest difference", np.abs(ours - theirs).max(), 0.05 if name == "pH" else 0.03)
        del curves["pH"]
        yield Plot("After 0.4 pore volumes", "x (m)", "water and minerals (mmol/L)", curves)
        for name, integral in (("Dolomite", 0.00835), ("Calcite", 0.03484)):
            yield beside(f"{name} in all (mmol/L·m)", 0.5 * results.field(name).mean(), integral, 0.03)
        ends = centres[results.field("Dolomite") > 0][[0, -1]]
        yield Check("the ends of the dolomite, against 0.0875 and 0.215 m", np.abs(ends - [0.0875, 0.215]).max(), 0.01)
        yield from run.soundness()
