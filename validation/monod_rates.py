"""Calibration recovers the Monod rates that made synthetic samples (`cases/monod_transect.toml`)."""

from collections.abc import Iterator

from .harness import About, Evidence
from .recovery import recovered

ABOUT = About(
    "Monod rates from a transect",
    "Toluene degrades with oxygen and sulfate. Two rates and a half-saturation start three to five times off.",
    "The values that made the samples, which have a scatter of 10%.",
    "the same grid made the data, so this tests the search and its limits, and not the solver.",
)


def checks() -> Iterator[Evidence]:
    yield from recovered("monod_transect", {"aerobic": 0.05, "sulfate": 0.01, "half_saturation": 1.0}, "xy")
