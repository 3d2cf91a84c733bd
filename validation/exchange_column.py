"""Cation exchange in a column, as in example 11 of PHREEQC's manual (Parkhurst and Appelo 2013)."""

from collections.abc import Iterator

import numpy as np

from .harness import CASES, About, Check, Evidence, Plot, Runs, curve

ABOUT = About(
    "Cation exchange",
    "The shipped case exchange_column: calcium chloride flushes sodium, and then potassium, from an exchanger.",
    "The TRANSPORT of PHREEQC 3.8.6 on 160 cells. From 80 cells to those, its values move by up to 0.01 mmol/L.",
    "the reference has a grid of its own. The case trace_metal has the order.",
)
HOURS = np.array([8.0, 10, 12, 14, 16, 18])  # a pore volume takes 8
EFFLUENT = {
    "Na": [1.0000, 0.9881, 0.5760, 0.1146, 0.0097, 0.0008],
    "K": [0.2000, 0.2119, 0.6240, 1.0854, 0.1504, 0.0122],
    "Ca": [0, 0, 0, 0, 0.5199, 0.5935],
    "Cl": [0.6522, 1.0445, 1.1707, 1.1957, 1.1995, 1.1999],
}


def checks() -> Iterator[Evidence]:
    with Runs() as run:
        results = run(CASES / "exchange_column.toml")
        curves = {
            name: (HOURS, np.interp(HOURS, *curve(results, "outlet", name)), np.array(own))
            for name, own in EFFLUENT.items()
        }
        for name, (_, ours, theirs) in curves.items():
            yield Check(f"{name}: largest difference (mmol/L)", np.abs(ours - theirs).max(), at_most=0.03)
        yield Plot("The effluent", "time (hour)", "concentration (mmol/L)", curves)
        (hours, potassium), calcium = curve(results, "outlet", "K"), curve(results, "outlet", "Ca")[1]
        yield Check("the peak of K, against 1.140 mmol/L", abs(potassium.max() - 1.140), at_most=0.03)
        arrival = np.interp(0.3, np.maximum.accumulate(calcium), hours) / 8
        yield Check("pore volumes until Ca is 0.3 mmol/L, against 1.885", abs(arrival - 1.885), at_most=0.02)
        yield Check("the pH of these salts, against 7", np.abs(curve(results, "outlet", "pH")[1] - 7).max(), 0.05)
        yield from run.soundness()
