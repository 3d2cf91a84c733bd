"""Calibration recovers the conductivities and recharge that made 47 synthetic heads (`cases/brand_heads.toml`)."""

from collections.abc import Iterator

from .harness import About, Evidence
from .recovery import recovered

ABOUT = About(
    "Conductivity and recharge from heads",
    "Steady unconfined flow at the synthetic airfield, with two wells. Three parameters start at least twice off.",
    "The values that made the heads, which have a scatter of 1 cm.",
    "the same mesh made the data, so this tests the search and its limits, and not the solver.",
)
TRUTH = {"medium_sand": 7e-4, "coarse_sand": 1.8e-3, "recharge": 0.5}


def checks() -> Iterator[Evidence]:
    yield from recovered("brand_heads", TRUTH, "")
