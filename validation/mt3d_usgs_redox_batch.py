"""One or two donors and five acceptors that inhibit each other, against MT3D-USGS's regression output.

MT3D-USGS counts mass. With one molar mass for all species, its mass ratios are the equations' coefficients. What
iron reduction and methanogenesis have left to use is a species each.
"""

from collections.abc import Iterator

import numpy as np

from .harness import About, Check, Evidence, Plot, Runs, batch, course, reference

ABOUT = About(
    "Five acceptors in a batch",
    "One or two donors use five acceptors that inhibit each other, over 3,000 days.",
    "MT3D-USGS's regression output.",
    "there is one cell.",
)
# At the start [mg/L], and what a unit of the donor uses.
ACCEPTORS = {"O2": (6, 3.14), "NO3": (17, 4.9), "iron": (50.499, 21.8), "SO4": (100, 4.7), "methane": (2.0499, 0.78)}


def case(donors: int, days: list[float]) -> dict:
    start = {f"donor{number}": 10 / donors for number in range(1, donors + 1)}
    reactions = {
        f"{donor}_{name}": {
            "equation": f"{donor} + {used} {name} ->",
            "rate": "1.68e-3 1/day",
            "order": {donor: 1},
            "monod": {name: "0.5 mg/L"},
            "inhibition": dict.fromkeys(list(ACCEPTORS)[:place], "0.01 mg/L"),
        }
        for donor in start
        for place, (name, (_, used)) in enumerate(ACCEPTORS.items())
    }
    start |= {name: initial for name, (initial, _) in ACCEPTORS.items()}
    tables = batch({name: {"initial": f"{value} mg/L"} for name, value in start.items()}, reactions, days)
    return tables | {"units": {"length": "m", "concentration": "mg/L"}}


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        curves = {}
        for donors in (1, 2):
            table = reference(f"mt3d_usgs_redox_batch/{donors}ED5EAs.csv")
            ours = course(run(case(donors, table.time_d.tolist())), "donor1")
            curves[f"one of {donors}"] = table.time_d.to_numpy(), ours, table.donor1_mg_L.to_numpy()
            worst = np.abs(ours / table.donor1_mg_L - 1).max()
            yield Check(f"{donors} donor{'s' * (donors > 1)}: largest relative difference", worst, at_most=0.015)
        yield Plot("The donor", "time (day)", "concentration (mg/L)", curves)
        yield from run.soundness()
