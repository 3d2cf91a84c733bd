"""A reactive barrier that is built and wears out, against Wehner and Wilhelm (1956).

The steady share that passes a first-order zone of width w, with q = √(1 + 4·k·α/v) and P = w/α, is

    4·q·exp(P·(1 − q)/2) / ((1 + q)² − (1 − q)²·exp(−P·q))
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .harness import CASES, About, Check, Evidence, Plot, Runs, beside, convergence, entry

ABOUT = About(
    "A reactive barrier",
    "Water with 1,000 µg/L of TCE passes a wall of 2 or 4 m at 50 m/year, with αL = 0.5 m. The wall degrades it at 0.2 "
    "per day, from year 5 to year 15: as a reaction with a region, and as a material with its own decay.",
    "The exact solution of Wehner and Wilhelm (1956).",
)


def passing(width: float) -> float:
    """µg/L."""
    root, peclet = np.sqrt(1 + 4 * 0.2 * 365.25 * 0.5 / 50), width / 0.5
    return float(
        4e3 * root * np.exp(peclet * (1 - root) / 2) / ((1 + root) ** 2 - (1 - root) ** 2 * np.exp(-peclet * root))
    )


def checks() -> Iterator[Evidence]:
    case = CASES / "barrier.toml"
    fence: dict[str, Any] = {"name": "fence", "variable": "TCE"}
    with Runs() as run:
        table = run(case).observations
        for year, exact in ((5, 1000), (12, passing(2)), (20, 1000)):
            yield beside(f"2 m, after {year} years (µg/L)", entry(table, "value", year, **fence), exact, 0.02)
        wall: dict[str, Any] = {
            "region": "wall",
            "during": ["5 year"],
            "decay": {"TCE": "0.2 1/day"},
            "conductivity": "10 m/day",
        }
        wall |= {"porosity": 0.25, "dispersivity": {"longitudinal": "0.5 m"}}
        table = run(case, {"reactions": None, "regions.wall.x": [40, 44], "materials.iron": wall}).observations
        yield beside("a material of 4 m (µg/L)", entry(table, "value", 12, **fence), passing(4), 0.02)

        steady = {"time": None, "outcomes": None, "reactions.iron.during": None}
        runs = (run(case, steady | {"grid.x[0].cells": cells}) for cells in (250, 500, 1000))
        errors = [abs(entry(one.observations, "value", **fence) / passing(2) - 1) for one in runs]
        yield from convergence("the steady share", errors, 0.02)
        widths = np.arange(1.0, 6)
        runs = (run(case, steady | {"regions.wall.x": [40, 40 + width]}) for width in widths)
        ours, right = (
            np.array([entry(one.observations, "value", **fence) for one in runs]),
            np.array([*map(passing, widths)]),
        )
        yield Check("largest error for 1 to 5 m", float(np.abs(ours / right - 1).max()), at_most=0.02)
        yield Plot("Behind the wall", "its width (m)", "TCE (µg/L)", {"": (widths, ours, right)})
        yield from run.soundness()
