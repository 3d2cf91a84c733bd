"""Tanklager 1 with oxygen (`cases/tl1_oxygen.toml`), against the soil gas that Miles (2007) measured there.

In the field, total volatile organics drop away within 1 to 2 m of the capillary fringe.
"""

import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .harness import CASES, About, Check, Evidence, Plot, Runs

ABOUT = About(
    "Vapour and oxygen at Tanklager 1",
    "The shipped case tl1_oxygen, on about half its columns and for 24 years: oxygen from the ground surface "
    "degrades the vapours above the kerosene. Nothing was fitted to this site.",
    "The soil gas that Miles (2007) measured there. The line in the figure is his upper figure of 2 m.",
    "this is a comparison with the field, on one grid.",
)
CASE, NAPL_TOP, OPEN_SAND = CASES / "tl1_oxygen.toml", 10.7, 70.0  # m
# What is checked is vertical, so the rows stay as they are.
FEWER_COLUMNS = {"grid.x[0].cells": 7, "grid.x[1].cells": 39, "grid.x[2].cells": 36}


def checks(overrides: Mapping[str, Any] = FEWER_COLUMNS) -> Iterator[Evidence]:
    species = tomllib.loads(CASE.read_text("utf-8"))["species"]
    with Runs() as run:
        results = run(CASE, {"time.end": "24 year", **overrides})
        x, _, z = results.cell_centres.T
        above = (x == x[np.abs(x - OPEN_SAND).argmin()]) & (z > NAPL_TOP)
        heights = []
        for year in results.times[1:]:
            vapour = sum(
                keys["henry"] * results.field(name, year)[above] for name, keys in species.items() if name != "O2"
            )
            height = z[above][vapour >= 0.01 * np.max(vapour)].max() - NAPL_TOP
            heights.append(height)
            yield Check(f"year {year:g}: height above the NAPL with over 1% of the vapour (m)", height, at_most=2)
        curve = results.times[1:], heights, [2.0] * len(heights)
        yield Plot("In open sand", "time (year)", "height of the vapour (m)", {"": curve})
        yield from run.soundness()
