"""Models I to V against their finite-volume twins."""

from collections.abc import Iterator

from .harness import About, Evidence
from .twins import twin_checks

ABOUT = About(
    "Screening models I to V and their twins",
    "The shipped cases machine_factory, fractured_clay, dry_cleaner, covered_source and dry_cleaner_direct. Each is "
    "solved by its analytical model, and by finite volumes under the same assumptions: first the cover, and then the "
    "aquifer in 2-D and in 3-D. Concentrations at points and screens, and mass discharges, are compared.",
    "The analytical models of Locatelli et al. (2019). The two sides share no solution code, so each checks the other.",
)


def checks() -> Iterator[Evidence]:
    yield from twin_checks("I, aquitard", "machine_factory", "aquifer_3d", "along-x")
    yield from twin_checks("II, fractured clay", "fractured_clay", "cover", "cover")
    yield from twin_checks("III, vadose zone", "dry_cleaner", "cover", "top")
    yield from twin_checks("IV, under a seal", "covered_source", "cover", "along-x")
    yield from twin_checks("V, direct", "dry_cleaner_direct", "aquifer_3d", "along-z")
