"""The classic solutions against their finite-volume twins."""

from collections.abc import Iterator

from .harness import About, Evidence
from .twins import twin_checks

ABOUT = About(
    "Classic solutions and their twins",
    "The shipped cases plug_flow, well_travel, ogata_banks, patch_source, point_source and slug, each by its formula "
    "and by finite volumes. Domenico's formula is an approximation, so study_domenico is run where it becomes exact: "
    "steady, with a longitudinal dispersivity of 0.05 m. For the same reason, the instantaneous reaction and the "
    "declining source of the case bioscreen are put on the exact patch; its twin has a real, very fast reaction.",
    "Ogata and Banks (1961), Domenico (1987), Wexler (1992) and Newell et al. (1996).",
)
EXACT_LIMIT = {"screening.aquifer.dispersivity.longitudinal": "0.05 m", "time": None, "observations.beside": None}


def checks() -> Iterator[Evidence]:
    yield from twin_checks("Plug flow", "plug_flow", "column", "arriving")
    yield from twin_checks("Travel to a well", "well_travel", "path_1", "travel")
    yield from twin_checks("Ogata-Banks, a pulse", "ogata_banks", "aquifer", "history:far")
    yield from twin_checks("Patch, a chain", "patch_source", "aquifer", "along-x")
    yield from twin_checks("Domenico", "study_domenico", "aquifer", "along-y", EXACT_LIMIT)
    yield from twin_checks("Instantaneous reaction", "bioscreen", "aquifer", "along-x", {"screening.model": "patch"})
    yield from twin_checks("Point source", "point_source", "aquifer", "along-y")
    yield from twin_checks("Slug", "slug", "aquifer", "history:centre")
