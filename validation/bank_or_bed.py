"""How groundwater divides between a stream's bank and its bed."""

import math
from collections.abc import Iterator

from scipy.optimize import brentq
from scipy.special import ellipe, ellipk

from .harness import CASES, About, Check, Evidence, Plot, Runs, convergence, entry

ABOUT = About(
    "Through the bank or through the bed",
    "The shipped section bank_or_bed, and the same stream in an aquifer that is 3 km deep.",
    "Deep down, Schwarz and Christoffel's map of the outside of a rectangle gives the bank's share of the water. "
    "Aisopou et al. (2015) find that sources within 0.5 km discharge through the bank. That distance is this share "
    "of the catchment, whose size they do not print; ours is 1 km.",
)
CASE = CASES / "bank_or_bed.toml"
DISTANCES = (200, 500, 700, 900)


def bank_share(depth: float, half_width: float) -> float:
    """In even ground, with the water coming from afar."""

    def side(square: float) -> float:
        return float(ellipe(square) - (1 - square) * ellipk(square))

    square = brentq(lambda one: side(one) / side(1 - one) - depth / half_width, 1e-9, 1 - 1e-9)
    return 2 * math.asin(math.sqrt(square)) / math.pi


def deep(level: int) -> dict:
    def segment(end: float, cells: int, stretch: float) -> dict:
        return {"to": end, "cells": cells * level, "growth": stretch ** (1 / (cells * level))}

    return {
        "grid.x": [{"from": -10000} | segment(0, 20, 1e-6), segment(5, 8, 100)],
        "grid.z": [{"from": -3000} | segment(-1.7, 20, 1e-6), segment(0, 8, 100)],
        "boundaries": {"surface": {"side": "zmax", "x": [0, 5], "head": "0 m"}, "far": {"side": "xmin", "head": "1 m"}},
        "materials.water.conductivity": "100 m/s",
        "species": None,
    }


def checks() -> Iterator[Evidence]:
    def share(table: object, variable: str) -> float:
        bank, bed = (entry(table, "value", name=name, variable=variable) for name in ("bank", "bed"))
        return bank / (bank + bed)

    with Runs() as run:
        exact = bank_share(1.7 * math.sqrt(10), 5)
        errors = [abs(share(run(CASE, deep(level)).observations, "water") / exact - 1) for level in (1, 2, 4)]
        # The flux is infinite at the corner, which limits the order of a share to 2/3.
        yield from convergence(f"The bank's share of {exact:.4f}", errors, 0.005, order=0.6)
        table = run(CASE).observations
        divide, shares = 1000 * share(table, "water"), [share(table, f"from_{distance}") for distance in DISTANCES]
        yield Check("The farthest source whose water takes the bank (m)", divide, at_least=500)
        for distance, own in zip(DISTANCES, shares, strict=True):
            if abs(distance - divide) > 100:
                way = "bank" if distance < divide else "bed"
                yield Check(f"From {distance} m: the share through the {way}", abs(own - (way == "bed")), at_least=0.99)
        streamlines = [float(distance < divide) for distance in DISTANCES]
        curves = {"tracers, and streamlines": (DISTANCES, shares, streamlines)}
        yield Plot("The share through the bank", "distance of the source (m)", "share", curves)
        yield from run.soundness()
