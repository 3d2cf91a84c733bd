"""A Monod chain with PHREEQC's pH and minerals, against a titration in PHREEQC alone.

There, toluene is added to the water step by step, and the goethite while it is that acceptor's turn. Left to free
equilibrium, the goethite would go only with the sulfate, and the pH after it would be 7.22 in place of 7.90.
"""

from collections.abc import Iterator

import numpy as np

from .harness import CASES, About, Check, Evidence, Plot, Runs, curve

ABOUT = About(
    "Degradation with pH and minerals",
    "The shipped case toluene_batch: five acceptors in turn, with calcite, siderite and mackinawite.",
    "A titration in PHREEQC 3.8.6, with the order of the acceptors imposed and ammonium blocked.",
    "a batch has no grid, and its water depends on the toluene that is used, not on the steps.",
)
USED = np.array([0, 0.03, 0.08, 0.13, 0.23, 0.43])  # mmol/L of toluene, as each acceptor ends
WATER = {
    "pH": [7.307, 7.246, 7.230, 7.904, 7.598, 7.381],
    "alkalinity": [3.388, 3.647, 3.895, 1.844, 3.018, 3.699],
    "Ca": [1.694, 1.824, 1.767, 0.738, 0.875, 1.213],
    "Fe2": [0, 0, 0, 0.0036, 0.0044, 0.0062],
    "Siderite": [0, 0, 0, 1.796, 1.347, 1.344],
    "Mackinawite": [0, 0, 0, 0, 0.449, 0.450],
    "CH4": [0, 0, 0, 0, 0.001, 0.900],
}


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        results = run(CASES / "toluene_batch.toml")
        used = 0.5 - curve(results, "batch", "toluene")[1]
        curves = {
            name: (USED, np.interp(USED, used, curve(results, "batch", name)[1]), np.array(own))
            for name, own in WATER.items()
        }
        for name, (_, ours, theirs) in curves.items():
            yield Check(f"{name}: largest difference", np.abs(ours - theirs).max(), 0.05 if name == "pH" else 0.03)
        yield Plot("The pH", "toluene used (mmol/L)", "pH", {"pH": curves.pop("pH")})
        yield Plot("The water and its minerals", "toluene used (mmol/L)", "mmol/L, or meq/L", curves)
        yield from run.soundness()
